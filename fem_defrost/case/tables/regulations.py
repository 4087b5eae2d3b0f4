"""The zones and targets of the EU and US rules for defrosting and demisting, as data.

A figure is `READ` if it was checked against the legal text, and `UNCHECKED` if it is second-hand.
Angles are in degrees from straight ahead, for left-hand drive. Targets are (seconds, share).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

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


def _angles(status: str, *angles: float | str) -> dict[str, Figure]:
    return {side: Figure(angle, status) for side, angle in zip(SIDES, angles, strict=True)}


def _target(status: str, minutes: float, share: float) -> dict[str, Figure]:
    return {"targets": Figure(((60.0 * minutes, share),), status)}


# Read, in Directive 78/318/EEC: V1 and V2 in metres from the R point, for a seat back at 25°.
EU_EYES = ((0.068, -0.005, 0.665), (0.068, -0.005, 0.589))

_EU = "Regulation (EU) 672/2010, Annex II"
EU = {
    "A": Rule(_EU, _angles(UNCHECKED, 13, 20, 3, 1) | _target(READ, 20, 0.8)),
    "A_passenger": Rule(
        f'{_EU}, whose "comparable" area is taken as A mirrored', _target(READ, 25, 0.8), mirror_of="A"
    ),
    "B": Rule(
        _EU,
        _angles(UNCHECKED, 17, MIRROR, 7, 5) | {"margin": Figure(0.025, UNCHECKED)} | _target(READ, 40, 0.95),
    ),
}

EU_DEMIST = {
    name: Rule(f"{_EU}, 1.2.3", {**EU[name].figures, **_target(READ, 10, share)})
    for name, share in (("A", 0.9), ("B", 0.8))
}
STEAMING_TIME = 360.0  # s. Unchecked: steam, at 70 g/h for each seat, runs this long before the demister.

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
