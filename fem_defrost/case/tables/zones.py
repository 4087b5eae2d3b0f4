"""The `[[zones]]` and `[regulation]` tables."""

from typing import Annotated, Any, Literal, Self

import numpy as np
import pydantic
from pydantic import PlainValidator

from fem_defrost import units
from fem_defrost.case.numbers import read_number
from fem_defrost.case.tables import regulations
from fem_defrost.case.values import Length, Share, Table, Time, measured, one_of, written_as
from fem_defrost.errors import InputError, unknown

MOST_ZONES = 100
_MOST_TARGETS = 100
_MOST_POINTS = 10_000
_SIGHT_ANGLE = units.Quantity("angle", "deg", "13", lowest=-89, highest=89)
_MARGIN = units.Quantity("length", "m", '"25 mm"', lowest=0, highest=1e9)
# The coordinates that a point of a zone's outline may have, and what to say otherwise.
_OUTLINES_BY_KIND = {
    "column": ({0}, "a column is one point, so its zone has no outline. Remove it."),
    "section": ({1}, 'on a section, give the stretch of x as [from, to], or "all".'),
    "pane": ({2, 3}, 'on a pane, give three or more corners, or "all" for the whole glass.'),
}

Points = tuple[tuple[float, ...], ...]


def _is_list(given: Any) -> bool:
    return isinstance(given, list | tuple | np.ndarray)


def _read_points(rows: Any) -> Points:
    if len(rows) > _MOST_POINTS:
        raise ValueError(f"has {len(rows):,} points, and the limit is {_MOST_POINTS:,}.")
    return tuple(
        tuple(read_number(part, units.COORDINATE) for part in (row if _is_list(row) else [row]))
        for row in rows
    )


def _read_outline(given: Any) -> Points | Literal["all"]:
    if isinstance(given, str) and given.strip().lower() == "all":
        return "all"
    points = _read_points(given) if _is_list(given) else ()
    widths = {len(point) for point in points}
    if (widths == {1} and len(points) == 2) or (widths in ({2}, {3}) and len(points) >= 3):
        return points
    raise ValueError(
        "give three or more corners, all as [x, y] or all as [x, y, z]. "
        'On a section give [from, to], and for the whole glass "all".'
    )


def _read_eyes(given: Any) -> Points:
    is_several = _is_list(given) and any(map(_is_list, given))
    points = _read_points(given if is_several else [given])
    if {len(point) for point in points} != {3}:
        raise ValueError("give a point as [X, Y, Z] in the vehicle frame, such as [1.05, -0.35, 0.2].")
    return points


def _read_seat(given: Any) -> tuple[float, ...]:
    return _read_eyes([given])[0]


def _read_right(given: Any) -> float | str:
    is_mirror = isinstance(given, str) and given.strip().lower() == regulations.MIRROR
    return regulations.MIRROR if is_mirror else read_number(given, _SIGHT_ANGLE)


class Target(Table):
    """The share of a zone that must be clear at a time."""

    time: Time
    """The time by which the zone must be clear."""
    fraction: Share
    """The share of the zone's area that must be clear by then, from 0 to 1."""


Targets = Annotated[tuple[Target, ...], pydantic.Field(max_length=_MOST_TARGETS)]
SightAngle = Annotated[float, measured(_SIGHT_ANGLE)]


class DrawnZone(Table):
    """A part of the glass that is judged by itself."""

    name: Annotated[str, pydantic.Field(min_length=1, coerce_numbers_to_str=True)]
    """What the results call this zone."""
    outline: (
        Annotated[
            Points | Literal["all"],
            PlainValidator(_read_outline),
            written_as('corners, [from, to], or "all"', "m"),
        ]
        | None
    ) = None
    """The zone's border. On a section it is a stretch of x, and "all" is the whole glass. Required, unless
    the geometry is a column."""
    targets: Targets = ()
    """The shares of the zone that must be clear, each with its time."""

    def check_fit(self, kind: str, key: str) -> None:
        """Refuse an outline that means nothing on this kind of geometry."""
        widths, advice = _OUTLINES_BY_KIND[kind]
        if self.outline != "all" and (len(self.outline[0]) if self.outline else 0) not in widths:
            raise InputError(advice, key)


class ZoneFigures(Table):
    """Figures that replace those of one zone. Left and right are those of left-hand drive."""

    left: SightAngle | None = None
    """The angle from straight ahead to the zone's left border. Default: the regulation's."""
    right: (
        Annotated[float | str, PlainValidator(_read_right), written_as('number, or "mirror"', "deg")] | None
    ) = None
    """The angle to its right border, or "mirror" for the left one's mirror image. Default: the
    regulation's."""
    up: SightAngle | None = None
    """The angle from level to its upper border. Default: the regulation's."""
    down: SightAngle | None = None
    """The angle from level to its lower border. Default: the regulation's."""
    margin: Annotated[float, measured(_MARGIN)] | None = None
    """The distance that the zone keeps from the edge of the glass. Default: the regulation's."""
    targets: Targets | None = None
    """The shares of the zone that must be clear, each with its time. Default: the regulation's."""


class Regulation(Table):
    """A legal test. The vehicle frame has X rearward, Y to the driver's right, and Z up."""

    name: Annotated[Literal["eu", "eu-demist", "fmvss103"], one_of("eu", "eu-demist", "fmvss103")]
    """The test: EU defrosting, EU demisting, or US defrosting."""
    start: Time | None = None
    """The time from which the targets count. Default: 0, and 6 min for "eu-demist"."""
    seat: Annotated[tuple[float, ...], PlainValidator(_read_seat), written_as("[X, Y, Z]", "m")] | None = None
    """The seating reference point (R point) of the driver, in the vehicle frame. The EU tests need this or
    `eyes`."""
    eyes: (
        Annotated[Points, PlainValidator(_read_eyes), written_as("[X, Y, Z], or a list of them", "m")] | None
    ) = None
    """The driver's eye points, in the vehicle frame. Required for "fmvss103"."""
    vehicle_width: Length | None = None
    """The overall width of the vehicle, which sets the zones' angles. Required for "fmvss103"."""
    zones: dict[str, ZoneFigures] = pydantic.Field(default_factory=dict)
    """Angles, margins and targets that replace the regulation's own, by the name of the zone."""

    @pydantic.model_validator(mode="after")
    def _need_the_driver(self) -> Self:
        if self.name != "fmvss103":
            if (self.seat is None) == (self.eyes is None):
                raise ValueError('give "seat", the R point as [X, Y, Z], or else "eyes". Give only one.')
            if self.vehicle_width is not None:
                raise ValueError('the EU zones don\'t depend on "vehicle_width". Remove it.')
        elif self.eyes is None or self.vehicle_width is None or self.seat is not None:
            raise ValueError('"fmvss103" takes "eyes" and "vehicle_width", and no "seat". Give those two.')
        elif self.vehicle_width > regulations.WIDEST_VEHICLE:
            raise ValueError(f'vehicle_width is {self.vehicle_width:g} m. Add its unit, as in "1800 mm".')
        for name in self.zones:
            if name not in self._own_rules():
                raise ValueError(unknown("zone", name, self._own_rules(), always_list=True))
        return self

    @property
    def start_time(self) -> float:
        if self.start is not None:
            return self.start
        return regulations.STEAMING_TIME if self.name == "eu-demist" else 0.0

    @property
    def is_right_hand_drive(self) -> bool:
        return (self.seat[1] if self.seat else sum(eye[1] for eye in self.eyes or ())) > 0

    @property
    def eye_points(self) -> Points:
        if self.seat is None:
            return self.eyes or ()
        x, y, z = self.seat
        side = -1 if self.is_right_hand_drive else 1
        return tuple((x + rear, y + side * right, z + up) for rear, right, up in regulations.EU_EYES)

    @property
    def rules(self) -> dict[str, regulations.Rule]:
        """Each zone's rule, with the case's figures in place of its own. Its targets count from `start`."""
        rules: dict[str, regulations.Rule] = {}
        for name, rule in self._own_rules().items():
            if rule.is_optional and name not in self.zones:
                continue
            given = {key: value for key, value in self.zones.get(name, ()) if value is not None}
            if "targets" in given:
                given["targets"] = tuple((target.time, target.fraction) for target in given["targets"])
            rules[name] = rule.completed(given, rules.get(rule.mirror_of))
        return rules

    def _own_rules(self) -> dict[str, regulations.Rule]:
        if self.vehicle_width is not None:
            return regulations.us_rules(self.vehicle_width)
        return regulations.EU_DEMIST if self.name == "eu-demist" else regulations.EU
