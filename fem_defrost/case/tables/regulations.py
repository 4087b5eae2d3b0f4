"""The zones and targets of the EU and US rules for defrosting and demisting, as data.

A figure is `READ` if it was checked against the legal text, and `UNCHECKED` if it is second-hand.
Angles are in degrees from straight ahead, for left-hand drive. Targets are (seconds, share).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

READ, UNCHECKED, GIVEN = "read", "unchecked", "given"
MIRROR = "mirror"  # as `right`: the left plane's mirror image about Y = 0
SIDES = ("left", "right", "up", "down")
WIDEST_VEHICLE = 10.0  # m; more than this is a width in another unit


class Figure(NamedTuple):
    value: Any
    status: str


@dataclass(frozen=True)
class Rule:
    source: str
    figures: Mapping[str, Figure]  # by the keys of [regulation.zones.NAME]
    mirror_of: str = ""  # the zone whose image about Y = 0 this is, and whose figures it shares
    is_optional: bool = False  # built only if the case names it

    def value(self, key: str, default: Any = None) -> Any:
        return self.figures[key].value if key in self.figures else default

    def completed(self, given: Mapping[str, Any], original: "Rule | None") -> "Rule":
        changes = {key: Figure(value, GIVEN) for key, value in given.items()}
        return replace(self, figures={**(original.figures if original else {}), **self.figures, **changes})

    def marked(self, status: str) -> list[str]:
        return [key for key, figure in self.figures.items() if figure.status == status]

    def in_words(self, status: str) -> list[str]:
        return [f"the angle {key}" if key in SIDES else key for key in self.marked(status)]


class Chamber(NamedTuple):
    """The conditions of a test."""

    test: str
    temperatures: tuple[float, ...]  # °C, among which the maker chooses
    ice: Figure  # kg/m²


def _angles(status: str, *angles: float | str) -> dict[str, Figure]:
    return {side: Figure(angle, status) for side, angle in zip(SIDES, angles, strict=True)}


def _target(status: str, minutes: float, share: float) -> dict[str, Figure]:
    return {"targets": Figure(((60.0 * minutes, share),), status)}


# Read, in Directive 78/318/EEC: V1 and V2 in metres from the R point, for a seat back at 25°.
EU_EYES = ((0.068, -0.005, 0.665), (0.068, -0.005, 0.589))
USUAL_SEAT_BACK = 25.0  # degrees
# Read, in Annex IV of that directive: the mm by which both points move, for each degree from 5 to 40.
_SEAT_BACKS = range(5, 41)
_REARWARD_SHIFTS = (
    -186, -177, -167, -157, -147, -137, -128, -118, -109,  -99,  -90,  -81,
     -72,  -62,  -53,  -44,  -35,  -26,  -18,   -9,    0,    9,   17,   26,
      34,   43,   51,   59,   67,   76,   84,   92,  100,  108,  115,  123,
)  # fmt: skip
_UPWARD_SHIFTS = (
      28,   27,   27,   27,   26,   25,   24,   23,   22,   21,   20,   18,
      17,   15,   13,   11,    9,    7,    5,    3,    0,   -3,   -5,   -8,
     -11,  -14,  -18,  -21,  -24,  -28,  -32,  -35,  -39,  -43,  -48,  -52,
)  # fmt: skip


def eu_eyes(seat_back: float) -> list[tuple[float, float, float]]:
    """Return V1 and V2 in metres from the R point. Between whole degrees, the table is interpolated."""
    rearward = float(np.interp(seat_back, _SEAT_BACKS, _REARWARD_SHIFTS)) / 1000
    upward = float(np.interp(seat_back, _SEAT_BACKS, _UPWARD_SHIFTS)) / 1000
    return [(x + rearward, y, z + upward) for x, y, z in EU_EYES]


_EU = "Regulation (EU) 2021/535, Annex VI, Part 2"
_WHOLE_B = "Its area B is the reduced one of UN Regulation 43, so this zone may be somewhat too large"
EU = {
    "A": Rule(_EU, _angles(UNCHECKED, 13, 20, 3, 1) | _target(READ, 20, 0.8)),
    "A_passenger": Rule(
        f'{_EU}, whose "comparable" area is taken as A mirrored', _target(READ, 25, 0.8), mirror_of="A"
    ),
    "B": Rule(
        f"{_EU}. {_WHOLE_B}",
        _angles(UNCHECKED, 17, MIRROR, 7, 5) | {"margin": Figure(0.025, UNCHECKED)} | _target(READ, 40, 0.95),
    ),
}

EU_DEMIST = {
    name: Rule(EU[name].source, {**EU[name].figures, **_target(READ, 10, share)})
    for name, share in (("A", 0.9), ("B", 0.8))
}
# Read: steam runs for 5 min, at 70 g/h for each seat. Observers then enter, and it starts 1 min later.
STEAMING_TIME = 360.0  # s

# The temperatures are all read. That of the US is 0 °F.
CHAMBERS = {
    "eu": Chamber("the EU's defrosting test", (-8.0, -18.0), ice=Figure(0.44, READ)),
    "eu-demist": Chamber("the EU's demisting test", (-3.0,), ice=Figure(0.0, READ)),
    "fmvss103": Chamber("the US defrosting test", (-160 / 9,), ice=Figure(0.46, UNCHECKED)),
}

_US = "FMVSS 103, with the zones of FMVSS 104 and the given eye points in place of its eye contour"
# Read: for vehicles under each width in metres, the angles of zones A, B and C.
_US_ANGLES = {
    1.52: ((16, 49, 7, 5), (13, 46, 4, 3), (7, 15, 3, 1)),
    1.63: ((17, 51, 8, 5), (13, 49, 4, 3), (7, 15, 3, 1)),
    1.73: ((17, 53, 9, 5), (14, 51, 5, 3), (8, 15, 4, 1)),
    math.inf: ((18, 56, 10, 5), (14, 53, 5, 3), (10, 15, 5, 1)),
}


def us_rules(vehicle_width: float) -> dict[str, Rule]:
    row = next(angles for under, angles in _US_ANGLES.items() if round(vehicle_width, 9) < under)
    large, middle, small = (_angles(READ, *angles) | {"margin": Figure(0.025, READ)} for angles in row)
    return {
        "A": Rule(_US, large | _target(UNCHECKED, 40, 0.95)),
        "B": Rule(_US, middle, is_optional=True),
        "C": Rule(_US, small | _target(UNCHECKED, 20, 0.8)),
        "C_passenger": Rule(_US, _target(UNCHECKED, 25, 0.8), mirror_of="C"),
    }
