"""What a run reports of the swing under the pressure of `[dynamics]`."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case.tables.dynamics import Dynamics
from fem_defrost.errors import warn
from fem_defrost.phenomenon import Fact, Kind, Moment, Observer, Quantity, Shape
from fem_defrost.physics.stress import validity
from fem_defrost.physics.stress.glass import Glass
from fem_defrost.physics.stress.vibration import Vibration

_CURVE_PARTS = 1000  # A long curve is thinned to the highest and the lowest point of each.
_MOST_MISSED = 0.05  # of the peak stress, that the modes may leave out without a warning
_METHODS = {"newmark": "Newmark's method", "central": "central differences", "modal": "modal superposition"}


class _Envelope:
    """The extremes that each place has reached so far, and the course of the whole glass's."""

    def __init__(self, glass: Glass) -> None:
        self._glass = glass
        self.stress = np.zeros(glass.fibres.nodes.shape)  # Pa, the highest of each fibre
        self.deflection: FloatArray = np.zeros(len(glass.fibres.sites))  # m, when it was farthest
        self.deflections = [0.0]  # m, at each step, of the place that is farthest out or in
        self.stresses = [0.0]  # Pa, at each step, the highest in the plies

    def add(self, displacement: FloatArray) -> None:
        stress = self._glass.stress_of(displacement)
        np.maximum(self.stress, stress, out=self.stress)
        self.stresses.append(float(self._glass.fibres.in_plies(stress).max()))
        deflection = self._glass.deflection(displacement)
        farthest = float(deflection[np.abs(deflection).argmax()])
        self.deflections.append(farthest)
        if abs(farthest) > np.abs(self.deflection).max():
            self.deflection = deflection


class Swing(Observer):
    """The swing has a clock of its own and doesn't depend on the heat, so it is solved only once."""

    topic = "Swing under pressure"

    def __init__(self, glass: Glass, table: Dynamics, is_steady: bool) -> None:
        self._glass = glass
        self._table = table
        self._is_steady = is_steady
        self._survey = table.pressure.survey(glass.sites)
        self._vibration = Vibration(glass, table)
        if "modes" in table.model_fields_set and table.method != "modal":
            warn(f'dynamics.modes has no effect, since the method is "{table.method}" and not "modal".')

    def facts(self) -> Iterator[Fact]:
        vibration = self._vibration
        method = self._table.method
        modes = f"{len(vibration.omegas)} modes" if method == "modal" else ""
        yield Fact("Pressure on the cabin face", self._table.pressure.describe(), self._survey or "")
        yield Fact("The swing is solved by", _METHODS[method], modes)
        yield Fact("Steps of the swing", f"{vibration.step_count:,}", f"{vibration.step:.3g} s long")
        yield Fact("Longest natural period", f"{2 * np.pi / vibration.omegas[0]:.4g} s", "without ice")

    @cached_property
    def _solved(self) -> _Envelope:
        envelope = _Envelope(self._glass)
        for displacement in self._vibration.displacements():
            envelope.add(displacement)
        return envelope

    def _only_declares(self, now: Moment) -> bool:
        return now.time == 0 and not self._is_steady

    def quantities(self, now: Moment) -> Iterator[Quantity]:
        envelope = _Envelope(self._glass) if self._only_declares(now) else self._solved
        step = self._vibration.step
        distances = np.abs(envelope.deflections)
        farthest = float(distances.max())
        when = step * int(distances.argmax())
        yield Quantity("dynamics.peak_displacement", "Largest deflection", "m", farthest, kind=Kind.PEAK)
        yield Quantity("dynamics.peak_time", "Time of the largest deflection", "s", when, kind=Kind.DETAIL)
        title = "Largest stress of the swing"
        yield Quantity("dynamics.peak_stress", title, "Pa", max(envelope.stresses), kind=Kind.PEAK)
        curve = _curve(step, envelope.deflections)
        title = "Deflection toward the cabin, where it is largest"
        yield Quantity("dynamics.displacement", title, "m", curve, kind=Kind.CURVE)
        curve = _curve(step, envelope.stresses)
        yield Quantity("dynamics.stress", "Largest stress in the glass", "Pa", curve, kind=Kind.CURVE)

    def maps(self, last: Moment) -> Iterator[Quantity]:
        if self._only_declares(last):
            return
        glass = self._glass
        title = "Deflection toward the cabin, at the farthest swing"
        yield Quantity("swing_deflection", title, "m", glass.on_sites(self._solved.deflection))
        stress = glass.fibres.in_plies(self._solved.stress)
        mark = Shape("mark", glass.point(int(stress.argmax()))[None], "peak")
        title = "Largest stress during the swing"
        yield Quantity("swing_stress", title, "Pa", glass.on_sites(stress), shapes=[mark])

    def remarks(self, last: Moment) -> Iterator[str]:
        if self._only_declares(last):
            return
        self._warn_of_validity()
        when = self._vibration.step * np.abs(self._solved.deflections).argmax()
        yield (
            f"The glass is farthest from rest {1000 * when:.4g} ms into the swing. The thermal stress is not "
            "added to the swing's, and the run's error estimate does not cover the swing."
        )

    def _warn_of_validity(self) -> None:
        glass = self._glass
        envelope = self._solved
        distances = np.abs(envelope.deflections)
        if distances.argmax() == len(distances) - 1:
            warn("The swing still grows at dynamics.end, so its peak may come later. Lengthen that time.")
        validity.warn_of_breaking(glass.fibres, envelope.stress)
        validity.warn_of_deflection(glass, float(distances.max()))
        if envelope.stress.any():
            validity.warn_of_corners(glass, [int(glass.fibres.in_plies(envelope.stress).argmax())])
        if self._table.method == "modal":
            self._warn_of_missing_modes()

    def _warn_of_missing_modes(self) -> None:
        vibration = self._vibration
        missed = self._glass.stress_of(vibration.beyond_the_modes())
        stress = self._glass.fibres.in_plies(missed).max()
        if stress > _MOST_MISSED * max(self._solved.stresses):
            warn(
                f"The {len(vibration.omegas)} modes leave out a stress of about {stress / 1e6:.2g} MPa. "
                'Raise dynamics.modes, or use method = "newmark".'
            )


def _curve(step: float, values: list[float]) -> FloatArray:
    """Return pairs of a time and a value, given the value at time 0 and after each step."""
    heights = np.array(values)
    kept = {0, len(heights) - 1}
    for part in np.array_split(np.arange(len(heights)), min(_CURVE_PARTS, len(heights))):
        kept |= {part[heights[part].argmin()], part[heights[part].argmax()]}
    numbers = np.array(sorted(kept))
    return np.column_stack([step * numbers, heights[numbers]])
