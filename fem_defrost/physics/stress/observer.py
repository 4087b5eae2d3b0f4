"""What a run reports of stress and vibration."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray
from fem_defrost.phenomenon import Kind, Moment, Observer, Quantity, Shape
from fem_defrost.physics.stress import validity
from fem_defrost.physics.stress.fibres import part_in_words
from fem_defrost.physics.stress.glass import Glass, Solution
from fem_defrost.physics.stress.history import PeakHistory, StressHistory
from fem_defrost.wording import duration

_CUT_EDGE = 0.8  # of the strength of a face, for annealed glass
_NOTABLE_STRESS = 1.0  # Pa


class _Peak(NamedTuple):
    """The highest principal stress of the run so far, in some of the glass."""

    stress: float  # Pa
    time: float  # s
    place: int
    part: str  # the key of its layer or region
    over_strength: float | None  # None if that part has no strength
    solution: Solution


class StressObserver(Observer):
    """Solves the stress at each step of one run.

    `reference` holds the stress-free temperatures at the places. If it is None, they are those at time 0.
    """

    def __init__(self, glass: Glass, reference: FloatArray | None, is_steady: bool) -> None:
        self._glass = glass
        self._reference = reference
        self._is_steady = is_steady
        self._history = StressHistory(glass)
        self._largest_output_deflection = 0.0  # m
        self._buckled_solution: Solution | None = None
        self._known_buckling_factor: float | None = None

    # During the run

    def observe(self, now: Moment) -> None:
        if self._reference is None:
            self._reference = now.temperature[self._glass.fibres.nodes]
        self._history.add(now.time, self._warming(now))

    def _warming(self, now: Moment) -> FloatArray:
        assert self._reference is not None
        return now.temperature[self._glass.fibres.nodes] - self._reference

    def fields(self, now: Moment) -> Iterator[Quantity]:
        glass = self._glass
        (solution,) = glass.solve([self._warming(now)])
        self._largest_output_deflection = max(self._largest_output_deflection, self._deflection(solution))
        node_count = len(now.temperature)
        yield Quantity("stress", "Largest principal stress", "Pa", self._nodal_stress(solution, node_count))
        at_sites = np.zeros((len(glass.sites), 3), dtype=np.float32)
        at_sites[glass.fibres.sites] = glass.assembled.movement(solution.displacement)
        levels = node_count // len(at_sites)
        yield Quantity("displacement", "Displacement", "m", np.tile(at_sites, (levels, 1)))

    def _nodal_stress(self, solution: Solution, node_count: int) -> np.ndarray:
        """A node between two layers shows the stress of the stiffer one, and a node in ice none."""
        fibres = self._glass.fibres
        stress = np.zeros(node_count, dtype=np.float32)
        for part in fibres.stiffest_first[::-1]:
            is_in_part = np.broadcast_to(fibres.parts == part, fibres.nodes.shape)
            stress[fibres.nodes[is_in_part]] = solution.stress[is_in_part]
        return stress

    def quantities(self, now: Moment) -> Iterator[Quantity]:
        anywhere, at_edge = self._peaks()
        yield from self._peak_quantities("stress.peak", "peak stress", anywhere)
        yield from self._peak_quantities("stress.edge_peak", "peak stress at the edge", at_edge)
        # A weak ply may break before the one with the peak does.
        parts = validity.stresses_and_strengths(self._glass.fibres, self._history.highest)
        if parts:
            used = max(stress / strength for stress, strength in parts.values())
            yield Quantity(
                "stress.strength_used", "Stress over strength", "", used, kind=Kind.DETAIL, limit=1
            )
        # The two eigenproblems are costly, so the start of a run only declares their results.
        frequencies = np.full(self._glass.table.modes, np.nan)
        buckling_factor = None
        if not self._is_at_start(now):
            frequencies = self._glass.modes.frequencies
            buckling_factor = self._buckling_factor()
        kind = Kind.TOTAL if len(frequencies) else Kind.DETAIL
        yield Quantity("stress.frequencies", "Natural frequencies", "Hz", frequencies, kind=kind)
        yield Quantity("stress.buckling_factor", "Buckling factor", "", buckling_factor)

    def _peak_quantities(self, key: str, name: str, peak: _Peak) -> Iterator[Quantity]:
        title = name.capitalize()
        yield Quantity(key, title, "Pa", peak.stress, kind=Kind.PEAK)
        yield Quantity(f"{key}_time", f"Time of the {name}", "s", peak.time, kind=Kind.DETAIL)
        yield Quantity(f"{key}_at", f"Place of the {name}", "m", self._point(peak), kind=Kind.DETAIL)
        yield Quantity(f"{key}_in", f"Part with the {name}", "", peak.part, kind=Kind.DETAIL)
        yield Quantity(f"{key}_over_strength", f"{title} over the strength", "", peak.over_strength)

    # After the run

    def histories(self, last: Moment) -> Iterator[Quantity]:
        history = self._history
        history.solve_waiting_steps()
        title = "Largest stress in the glass"
        yield Quantity("stress.largest", title, "Pa", np.array(history.anywhere.values), label="anywhere")
        at_edge = np.array(history.at_edge.values)
        yield Quantity("stress.largest_at_edge", title, "Pa", at_edge, label="at the edge")
        title = "Stress at the probes"
        for name, (outer, inner) in zip(self._glass.probes, np.transpose(history.at_probes), strict=True):
            if self._glass.surface:
                yield Quantity(("probes", name, "stress_outer"), title, "Pa", outer, label=f"{name}, outer")
                yield Quantity(("probes", name, "stress_inner"), title, "Pa", inner, label=f"{name}, inner")
            else:
                yield Quantity(("probes", name, "stress"), title, "Pa", outer, label=name)

    def maps(self, last: Moment) -> Iterator[Quantity]:
        glass = self._glass
        peak, _ = self._peaks()
        when = self._when(peak)
        stress = glass.on_sites(glass.fibres.in_plies(peak.solution.stress))
        mark = Shape("mark", glass.point(peak.place)[None], f"peak, {_megapascals(peak.stress)}")
        yield Quantity("stress_at_peak", f"Largest stress in the glass{when}", "Pa", stress, shapes=[mark])
        title = "Deflection toward the cabin" if glass.surface else "Displacement"
        deflection = glass.on_sites(glass.deflection(peak.solution.displacement))
        yield Quantity("deflection_at_peak", title + when, "m", deflection)
        if self._is_at_start(last):
            return
        for number, (frequency, shape) in enumerate(zip(*glass.modes, strict=True), start=1):
            yield Quantity(f"mode_{number}", f"Mode {number}, {frequency:.4g} Hz", "", glass.on_sites(shape))

    def remarks(self, last: Moment) -> Iterator[str]:
        if self._is_at_start(last):
            return
        anywhere, at_edge = self._peaks()
        self._warn_of_validity([anywhere, at_edge])
        if anywhere.stress == at_edge.stress:
            yield self._sentence("Peak stress, which is at the edge", at_edge, is_at_edge=True)
        else:
            yield self._sentence("Peak stress", anywhere, is_at_edge=False)
            yield self._sentence("Peak stress at the edge", at_edge, is_at_edge=True)
        yield "This is an elastic estimate, with perfectly bonded layers. A cut edge is weaker than a face."
        frequencies = self._glass.modes.frequencies
        if len(frequencies):
            yield f"The lowest natural frequency is {frequencies[0]:.4g} Hz, without ice or stress."

    def _sentence(self, title: str, peak: _Peak, is_at_edge: bool) -> str:
        point = ", ".join(f"{coordinate:zg}" for coordinate in self._point(peak).round(3))
        where = f"at ({point}) m in {part_in_words(peak.part)}"
        text = f"{title}: {_megapascals(peak.stress)}{self._when(peak)}, {where}"
        if peak.over_strength is not None:
            text += f". That is {100 * peak.over_strength:z.0f} % of its strength"
            if is_at_edge:
                of_edge = 100 * peak.over_strength / _CUT_EDGE
                text += f", or {of_edge:z.0f} % of a cut edge's, taken as {100 * _CUT_EDGE:g} % as strong"
        return f"{text}."

    def _warn_of_validity(self, peaks: list[_Peak]) -> None:
        history = self._history
        at_peaks = [each.solution for each in (history.anywhere, history.at_edge, history.compression)]
        deflection = max(self._largest_output_deflection, *map(self._deflection, at_peaks))
        validity.warn_of_breaking(self._glass.fibres, history.highest)
        validity.warn_of_buckling(self._buckling_factor())
        validity.warn_of_deflection(self._glass, deflection)
        validity.warn_of_corners(self._glass, [peak.place for peak in peaks if peak.stress > _NOTABLE_STRESS])

    # What several of those need

    def _is_at_start(self, now: Moment) -> bool:
        return now.time == 0 and not self._is_steady

    def _peaks(self) -> tuple[_Peak, _Peak]:
        """Return the peak anywhere in the glass, and the peak at its edge."""
        self._history.solve_waiting_steps()
        is_edge = self._glass.fibres.is_edge
        anywhere = self._peak(self._history.anywhere, among=np.ones_like(is_edge))
        at_edge = self._peak(self._history.at_edge, among=is_edge)
        return anywhere, at_edge

    def _peak(self, history: PeakHistory, among: BoolArray) -> _Peak:
        fibres = self._glass.fibres
        place, part = fibres.highest_ply(history.solution.stress, among)
        strength = fibres.materials[part].strength
        return _Peak(
            stress=history.peak,
            time=history.time,
            place=place,
            part=part,
            over_strength=history.peak / strength if strength else None,
            solution=history.solution,
        )

    def _buckling_factor(self) -> float | None:
        """Return that of the step with the most compression. It is solved only once for that step."""
        compression = self._history.compression
        if compression.peak > 0 and compression.solution is not self._buckled_solution:
            self._known_buckling_factor = self._glass.buckling_factor(compression.solution)
            self._buckled_solution = compression.solution
        return self._known_buckling_factor

    def _deflection(self, solution: Solution) -> float:
        return float(np.abs(self._glass.deflection(solution.displacement)).max())

    def _point(self, peak: _Peak) -> FloatArray:
        return self._glass.point(peak.place)[: self._glass.coordinate_count]

    def _when(self, peak: _Peak) -> str:
        return "" if self._is_steady else f" after {duration(peak.time)}"


def _megapascals(stress: float) -> str:
    """Write a stress to three digits, with no exponent."""
    rounded = float(f"{round(stress) / 1e6:.3g}")
    return f"{rounded:g} MPa"
