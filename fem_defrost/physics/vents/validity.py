"""What the vent model rests on, and warnings for vents outside the range in which it was fitted."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fem_defrost.case.tables.vents import STILL_AIR_HTC
from fem_defrost.errors import quoted, warn
from fem_defrost.physics.vents.jet_sum import add_jets
from fem_defrost.physics.vents.outlet import Outlet
from fem_defrost.physics.vents.supply import SpeedRange
from fem_defrost.physics.vents.wall_jet import NozzleJet, SlotJet

NOZZLE_REACH = 15  # diameters from the landing point, to which the fitted maps extend
_SLACK = 0.01  # of a range's ends, which are rounded
_TOUCHING = 2.5  # gaps between the ends of two slots


class Range(NamedTuple):
    low: float
    high: float
    unit: str = ""

    def holds(self, value: float) -> bool:
        return self.low * (1 - _SLACK) <= value <= self.high * (1 + _SLACK)

    def with_unit(self, value: float) -> str:
        return f"{float(f'{value:.3g}'):,g} {self.unit}".rstrip()

    def __str__(self) -> str:
        if math.isinf(self.high):
            return f"from {self.with_unit(self.low)}"
        return f"{self.low:,g} to {self.with_unit(self.high)}"


SLOT_RANGES = {
    "gap": Range(8, 20, "mm"),
    "speed": Range(3, 12, "m/s"),
    "Reynolds number": Range(2_200, 14_000),
    "width": Range(0.1, math.inf, "m"),
    "reach": Range(0, 1.05, "m"),
    "fan": Range(0, 40, "deg"),
    "offset": Range(0, 60, "mm"),
    "angle": Range(0, 45, "deg"),
    "sum of bends": Range(0, 45, "deg"),
}
NOZZLE_RANGES = {
    "Reynolds number": Range(10_000, 50_000),
    "distance": Range(2, 12, "diameters"),
    "angle": Range(10, 90, "deg"),
}


def warn_of_doubtful_vents(outlets: Sequence[Outlet], speed_ranges: Sequence[SpeedRange]) -> None:
    """Warn of the vents that blow at some time, and that the model may get wrong."""
    running = []
    for outlet, speeds in zip(outlets, speed_ranges, strict=True):
        if speeds.fastest:
            running.append(outlet)
            _warn_outside_range(outlet, speeds)
    slots = [outlet for outlet in running if isinstance(outlet.jet, SlotJet)]
    for slot in slots:
        if _blows_off_the_glass(slot):
            warn(f'Vent "{slot.vent.name}" blows away from the glass. Check its turn.')
    _warn_of_colliding_fans(slots)


def reach(outlet: Outlet, speed: float) -> float:
    """How far from the outlet the h of its jet alone exceeds that of still air, on the glass, in m."""
    x, y = outlet.places.T
    jet = outlet.jet.at(x, y)
    htc = add_jets([jet], [speed]).unit_htc[0] * speed**outlet.jet.speed_exponent
    distances = y if isinstance(outlet.jet, SlotJet) else np.hypot(x, y)
    return float(distances[htc > STILL_AIR_HTC].max(initial=0))


def _warn_outside_range(outlet: Outlet, speeds: SpeedRange) -> None:
    ranges = SLOT_RANGES if isinstance(outlet.jet, SlotJet) else NOZZLE_RANGES
    strays: dict[str, str] = {}
    for name, value in _measures(outlet, speeds):
        fitted = ranges[name]
        if not fitted.holds(value):
            strays.setdefault(name, f"its {name} is {fitted.with_unit(value)} (fitted: {fitted})")
    if strays:
        warn(
            f'Vent "{outlet.vent.name}" is outside the range in which the model was fitted: '
            f"{', and '.join(strays.values())}."
        )


def _measures(outlet: Outlet, speeds: SpeedRange) -> Iterator[tuple[str, float]]:
    """The outlet's values, by the names and in the units of its ranges."""
    jet = outlet.jet
    for speed in (speeds.fastest, speeds.slowest):
        if isinstance(jet, SlotJet):
            yield "speed", speed
        yield "Reynolds number", jet.reynolds(speed)
    if isinstance(jet, NozzleJet):
        yield "distance", jet.distance / jet.diameter
    else:
        yield "gap", 1e3 * jet.gap
        yield "width", jet.width
        yield "reach", reach(outlet, speeds.fastest)
        yield "fan", jet.fan
        yield "offset", 1e3 * jet.offset
        yield "sum of bends", outlet.bends
    yield "angle", jet.angle


def _blows_off_the_glass(slot: Outlet) -> bool:
    """Whether no glass lies ahead of a slot, or all of it lies far to one side of the jet."""
    assert isinstance(slot.jet, SlotJet)
    x, y = slot.places[slot.places[:, 1] > slot.jet.gap].T
    swept = slot.jet.half_footprint(y) + slot.jet.fringe(y)
    return bool((x > swept).all() or (x < -swept).all())


def _warn_of_colliding_fans(slots: Sequence[Outlet]) -> None:
    colliding = set()
    for first, second in combinations(slots, 2):
        if _fan_against_each_other(first, second):
            colliding |= {first.vent.name, second.vent.name}
    if colliding:
        names = quoted(slot.vent.name for slot in slots if slot.vent.name in colliding)
        warn(
            f"The slots {names} touch, and fan against each other. Their jets collide, and deliver less heat "
            'than one slot would. If you mean one long or curved slot, give all its points in one "between".'
        )


def _fan_against_each_other(first: Outlet, second: Outlet) -> bool:
    assert first.vent.gap and second.vent.gap and first.direction is not None and second.direction is not None
    if not (first.vent.fan or second.vent.fan) or first.direction @ second.direction <= 0:
        return False
    between_ends = np.linalg.norm(first.points[[0, -1], None] - second.points[[0, -1]], axis=2)
    return bool(between_ends.min() < _TOUCHING * max(first.vent.gap, second.vent.gap))
