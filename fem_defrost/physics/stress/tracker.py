"""What a run reports of stress and vibration."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.phenomenon import Moment, Observer, Quantity, Shape
from fem_defrost.physics.stress import validity
from fem_defrost.physics.stress.course import Course, Record
from fem_defrost.physics.stress.glass import Glass, Solution

_CUT_EDGE = 0.8  # of the strength of a face, for annealed glass


class _Peak(NamedTuple):
    key: str  # in the summary
    title: str
    record: Record
    place: int
    part: str


class StressTracker(Observer):
    def __init__(self, glass: Glass, reference: FloatArray | None) -> None:
        """`reference` holds the stress-free temperatures at the places. None: those of the first state."""
        self._glass, self._reference, self._course = glass, reference, Course(glass)
        self._farthest = 0.0  # m, of the deflection at the output times

    def observe(self, now: Moment) -> None:
        self._course.add(now.time, self._warming(now))

    def histories(self, last: Moment) -> Iterator[Quantity]:
        course, title = self._course, "Largest stress in the glass"
        course.catch_up()
        yield Quantity("stress.largest", title, "Pa", np.array(course.anywhere.values), label="anywhere")
        yield Quantity(
            "stress.largest_at_edge", title, "Pa", np.array(course.at_edge.values), label="at the edge"
        )
        keys = ("stress_outer", "stress_inner") if self._glass.surface else ("stress",)
        for name, faces in zip(self._glass.probes, np.transpose(course.probes), strict=True):
            for key, series in zip(keys, faces, strict=False):
                label = ", ".join([name, *key.split("_")[1:]])
                yield Quantity(("probes", name, key), "Stress at the probes", "Pa", series, label=label)

    def fields(self, now: Moment) -> Iterator[Quantity]:
        glass, fibres = self._glass, self._glass.fibres
        (solution,) = glass.solve([self._warming(now)])
        self._farthest = max(self._farthest, self._deflection(solution))
        stress = np.zeros(len(now.temperature), dtype=np.float32)
        for part in fibres.stiffest_first[::-1]:  # a node between two layers shows the stiffer
            is_in = np.broadcast_to(fibres.parts == part, fibres.nodes.shape)
            stress[fibres.nodes[is_in]] = solution.stress[is_in]
        yield Quantity("stress", "Largest principal stress", "Pa", stress)
        movement = np.zeros((len(glass.sites), 3), dtype=np.float32)
        movement[fibres.sites] = glass.assembled.movement(solution.displacement)
        yield Quantity(
            "displacement", "Displacement", "m", np.tile(movement, (len(stress) // len(movement), 1))
        )

    def maps(self, last: Moment) -> Iterator[Quantity]:
        glass, (_, _, record, place, _) = self._glass, self._peaks[0]
        mark = Shape("mark", glass.point(place)[None], f"peak, {_megapascals(record.peak)}")
        stress, when = glass.on_sites(glass.fibres.in_plies(record.solution.stress)), _when(record, last)
        yield Quantity("stress_at_peak", f"Largest stress in the glass{when}", "Pa", stress, shapes=[mark])
        title = "Deflection toward the cabin" if glass.surface else "Displacement"
        deflection = glass.on_sites(glass.deflection(record.solution.displacement))
        yield Quantity("deflection_at_peak", title + when, "m", deflection)
        for number, (frequency, shape) in enumerate(zip(*glass.modes, strict=True), 1):
            yield Quantity(f"mode_{number}", f"Mode {number}, {frequency:.4g} Hz", "", glass.on_sites(shape))

    def totals(self, last: Moment) -> Iterator[Quantity]:
        glass, course = self._glass, self._course
        for peak in self._peaks:
            key = f"stress.{peak.key}"
            yield Quantity(key, peak.title, "Pa", peak.record.peak)
            yield Quantity(f"{key}_time", "", "s", peak.record.time)
            yield Quantity(f"{key}_at", "", "m", glass.point(peak.place)[: glass.axes])
            yield Quantity(f"{key}_in", "", "", peak.part)
            yield Quantity(f"{key}_over_strength", "", "", self._over_strength(peak))
        yield Quantity("stress.frequencies", "", "Hz", glass.modes[0])
        factor = glass.buckling_factor(course.compression.solution) if course.compression.peak > 0 else None
        yield Quantity("stress.buckling_factor", "", "", factor)
        records = course.anywhere, course.at_edge, course.compression
        validity.warn_of_breaking(glass.fibres, course.highest)
        validity.warn_of_buckling(factor)
        validity.warn_of_deflection(
            glass, max(self._farthest, *(self._deflection(each.solution) for each in records))
        )
        validity.warn_of_corners(glass, [peak.place for peak in self._peaks if peak.record.peak > 1])

    def remarks(self, last: Moment) -> Iterator[str]:
        glass, (anywhere, at_edge) = self._glass, self._peaks
        is_at_edge = anywhere.record.peak == at_edge.record.peak
        for peak in (
            [at_edge._replace(title="Peak stress, which is at the edge")] if is_at_edge else self._peaks
        ):
            point = ", ".join(f"{each + 0:g}" for each in glass.point(peak.place)[: glass.axes].round(3))
            share = self._over_strength(peak)
            verdict = "" if share is None else f". That is {100 * share:z.0f} % of its strength"
            if share is not None and (is_at_edge or peak is at_edge):
                of_edge = 100 * share / _CUT_EDGE
                verdict += f", or {of_edge:z.0f} % of a cut edge's, taken as {100 * _CUT_EDGE:g} % as strong"
            value = _megapascals(peak.record.peak) + _when(peak.record, last)
            yield f"{peak.title}: {value}, at ({point}) m in {peak.part}{verdict}."
        yield "This is an elastic estimate, with perfectly bonded layers. A cut edge is weaker than a face."
        if len(frequencies := glass.modes[0]):
            yield f"The lowest natural frequency is {frequencies[0]:.4g} Hz, without ice or stress."

    def _deflection(self, solution: Solution) -> float:
        return float(np.abs(self._glass.deflection(solution.displacement)).max())

    def _warming(self, now: Moment) -> FloatArray:
        temperature = now.temperature[self._glass.fibres.nodes]
        if self._reference is None:
            self._reference = temperature
        return temperature - self._reference

    @cached_property
    def _peaks(self) -> list[_Peak]:
        course, fibres = self._course, self._glass.fibres
        course.catch_up()
        return [
            _Peak(key, title, record, *fibres.highest_ply(record.solution.stress, among))
            for key, title, record, among in (
                ("peak", "Peak stress", course.anywhere, np.ones_like(fibres.is_edge)),
                ("edge_peak", "Peak stress at the edge", course.at_edge, fibres.is_edge),
            )
        ]

    def _over_strength(self, peak: _Peak) -> float | None:
        strength = self._glass.fibres.materials[peak.part].strength
        return peak.record.peak / strength if strength else None


def _when(record: Record, last: Moment) -> str:
    return f" at {float(f'{record.time:.4g}'):g} s" if last.time else ""


def _megapascals(stress: float) -> str:
    return f"{float(f'{round(stress) / 1e6:.3g}'):g} MPa"
