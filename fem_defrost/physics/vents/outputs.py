"""What is said about the vents: their facts, energy and maps, and where they leave the fitted range."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.case.fields import Field
from fem_defrost.case.fields.timeline import telling_times
from fem_defrost.case.tables.vents import SPEED, STILL_AIR_HTC
from fem_defrost.errors import InputError, warn
from fem_defrost.mesh.sites import SOMEWHERE, Sites
from fem_defrost.phenomenon import Fact, Moment, Observer, Quantity, Shape
from fem_defrost.physics.air import Air
from fem_defrost.physics.vents.slots import Slot
from fem_defrost.physics.vents.wall_jet import FITTED, SPEED_EXPONENT, VISCOSITY, wall_jet

_AIR_HEAT_CAPACITY = 1.2 * 1006  # J/(m³ K)
_BRIEFLY = (
    0.1  # of the time for which a fan runs; it may be slower than the range for that long, as it starts
)
_SLACK = 0.01  # of a range's ends, which are rounded
_OUTSIDE_SITES = 50
_CAVEAT = (
    "The cabin side's h comes from a model fitted to CFD, and has not been compared with measurements. "
    "Within its range it misses the CFD's mean h by up to 10 % (19 % for an aimed slot with no offset), "
    "and the local h by 6 to 27 % RMS."
)


class _Course(NamedTuple):
    """A vent over the run, in the middles of short stretches of time."""

    times: FloatArray
    lengths: FloatArray  # s; 1 in a steady case
    speeds: FloatArray
    temperatures: FloatArray


def _course(slot: Slot, end: float) -> _Course:
    fields = slot.vent.blower, slot.vent.temperature
    edges = (
        np.unique([time for field in fields for time in telling_times(field, end)]) if end else np.zeros(2)
    )
    times = (edges[1:] + edges[:-1]) / 2
    blower, temperatures = (_history(field, SOMEWHERE, times) for field in fields)
    return _Course(
        times,
        np.diff(edges) if end else np.ones(1),
        blower / (1 if slot.vent.speed else slot.area),
        temperatures,
    )


def _history(field: Field, sites: Sites, times: FloatArray) -> FloatArray:
    return np.asarray(field.factor * field.form.history(sites, times).mean(axis=1))


class VentOutputs(Observer):
    def __init__(self, case: Case, sites: Sites, slots: Sequence[Slot], air: Callable[[float], Air]) -> None:
        self._case, self._sites, self._slots, self._air = case, sites, slots, air
        self._courses = [_course(slot, case.time.end if case.time else 0.0) for slot in slots]
        for slot, course in zip(slots, self._courses, strict=True):
            _check_range(slot, course)

    def maps(self, last: Moment) -> Iterator[Quantity]:
        air = self._air(last.time)
        yield Quantity("cabin_htc", "Heat transfer from the vents", "W/(m² K)", air.htc)
        yield Quantity("cabin_air_temperature", "Air at the cabin face", "°C", air.temperature)

    def totals(self, last: Moment) -> Iterator[Quantity]:
        if (outside := self._case.outside.temperature) is None:
            return
        few = self._sites[np.linspace(0, len(self._sites) - 1, _OUTSIDE_SITES).astype(int)]
        what, unit = ("energy", "J") if self._case.time else ("power", "W")
        for slot in self._slots:
            course, name = _course(slot, last.time), slot.vent.name
            rise = course.temperatures - _history(
                outside, few if outside.depends_on(*"xyz") else SOMEWHERE, course.times
            )
            heat = _AIR_HEAT_CAPACITY * slot.area * float((course.speeds * rise * course.lengths).sum())
            title = f'Heat for the air of vent "{name}"'
            yield Quantity(("vents", name, what), title, unit + "/m" * math.isinf(slot.width), heat)

    def remarks(self, last: Moment) -> Iterator[str]:
        yield _CAVEAT

    def facts(self) -> Iterator[Fact]:
        for slot, course in zip(self._slots, self._courses, strict=True):
            speed, is_endless = course.speeds.max(), math.isinf(slot.width)
            size = (
                "endless, " if is_endless else f"{1e3 * slot.width:.4g} × "
            ) + f"{1e3 * slot.vent.gap:.4g} mm"
            flow = f"{3600 * speed * slot.area:.3g} m³/h{' for each metre' * is_endless}"
            up_to = "up to " * bool(np.ptp(course.speeds))
            remark = f"{up_to}{speed:.3g} m/s, {flow}, Re = {speed * slot.vent.gap / VISCOSITY:,.0f}"
            yield Fact(f'Vent "{slot.vent.name}"', size, remark)
        yield Fact("Vent model", "fitted to CFD", "not compared with measurements")

    def shapes(self) -> Iterator[Shape]:
        return (Shape("slot", slot.ends, slot.vent.name, slot.direction) for slot in self._slots)


def _check_range(slot: Slot, course: _Course) -> None:
    vent, is_on = slot.vent, course.speeds > 0
    if not is_on.any():
        return
    fastest = float(course.speeds.max())
    if fastest > SPEED.highest:
        problem = f'vent "{vent.name}" would blow at {fastest:.3g} m/s. Bare flows are m³/s.'
        raise InputError(f'{problem} Give a unit, as in "90 m^3/h".', vent.blower.key)
    slowest = np.quantile(
        course.speeds[is_on], _BRIEFLY, method="inverted_cdf", weights=course.lengths[is_on]
    )
    x, y = slot.places.T
    is_swept = (y > 0) & (wall_jet(vent, slot.width, x, y)[0] * fastest**SPEED_EXPONENT > STILL_AIR_HTC)
    if y.max() <= vent.gap:
        warn(f'Vent "{vent.name}" blows away from the glass. Check its turn.')
    values: dict[str, list[float]] = {
        "gap": [1e3 * vent.gap],
        "speed": [fastest, float(slowest)],
        "Reynolds number": [speed * vent.gap / VISCOSITY for speed in (fastest, float(slowest))],
        "width": [slot.width],
        "reach": [y[is_swept].max(initial=0)],
        "fan": [vent.fan],
        "offset": [1e3 * vent.offset],
        "angle": [vent.angle],
    }
    strays = []
    for name, (low, high, unit) in FITTED.items():
        if beyond := [each for each in values[name] if not low * (1 - _SLACK) <= each <= high * (1 + _SLACK)]:
            fitted = f"from {low:,g}" if math.isinf(high) else f"{low:,g} to {high:,g}"
            strays.append(
                f"its {name} is {float(f'{beyond[0]:.3g}'):,g} {unit}".strip()
                + f" (fitted: {fitted} {unit}".rstrip()
                + ")"
            )
    if strays:
        warn(
            f'Vent "{vent.name}" is outside the range in which the model was fitted: {", and ".join(strays)}.'
        )
