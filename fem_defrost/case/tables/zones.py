"""The `[[zones]]` and `[regulation]` tables."""

from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import PlainValidator

from fem_defrost import units
from fem_defrost.case.numbers import read_number
from fem_defrost.case.tables import regulations
from fem_defrost.case.tables.areas import Area, Outline, Points, read_points
from fem_defrost.case.values import Length, Share, Table, Time, is_list, measured, one_of, written_as
from fem_defrost.errors import InputError, unknown

MOST_ZONES = 100
_MOST_TARGETS = 100
_SIGHT_ANGLE = units.Quantity("angle", "deg", "13", lowest=-89, highest=89)
_MARGIN = units.Quantity("length", "m", '"25 mm"', lowest=0, highest=1e9)
_SEAT_BACK = units.Quantity("angle", "deg", "25", lowest=5, highest=40)


def _read_eyes(given: Any) -> Points:
    is_several = is_list(given) and any(map(is_list, given))
    points = read_points(given if is_several else [given])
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
RightAngle = Annotated[float | str, PlainValidator(_read_right), written_as('number, or "mirror"', "deg")]
Margin = Annotated[float, measured(_MARGIN)]
Eyes = Annotated[Points, PlainValidator(_read_eyes), written_as("[X, Y, Z], or a list of them", "m")]


class Sight(Table):
    """Sight lines that bound a zone. Left and right are the viewer's, on whichever side the seat is."""

    eyes: Eyes
    """The eye points, in the vehicle frame. They look along −X."""
    left: SightAngle
    """The angle from straight ahead to the zone's left border."""
    right: RightAngle
    """The angle to its right border, or "mirror" for the left one's mirror image about Y = 0."""
    up: SightAngle
    """The angle from level to its upper border."""
    down: SightAngle
    """The angle from level to its lower border."""
    margin: Margin = 0.0
    """The distance that the zone keeps from the edge of the glass."""

    @pydantic.model_validator(mode="after")
    def _leave_an_opening(self) -> Self:
        if len(self.eyes) > 1:  # Their planes stand apart, and may still enclose some glass.
            return self
        for first, second in (("left", "right"), ("up", "down")):
            other_angle = getattr(self, second)
            if other_angle != regulations.MIRROR and getattr(self, first) + other_angle <= 0:
                raise ValueError(
                    f'"{first}" and "{second}" leave nothing between them. Each counts toward its own side, '
                    "so both are usually positive."
                )
        return self

    @property
    def rule(self) -> regulations.Rule:
        return regulations.Rule("", {}).completed({key: value for key, value in self if key != "eyes"}, None)


class DrawnZone(Area):
    """A part of the glass that is judged by itself."""

    outline: Outline | None = None
    """The zone's border. On a section it is a stretch of x, and "all" is the whole glass. Required, unless
    the zone has `sight` or the geometry is a column."""
    sight: Sight | None = None
    """On a pane, sight lines that bound the zone in place of an outline."""
    targets: Targets = ()
    """The shares of the zone that must be clear, each with its time."""

    def check_fit(self, kind: str, key: str) -> None:
        if self.sight is None:
            super().check_fit(kind, key)
        elif self.outline is not None:
            raise InputError('a zone has "outline" or "sight", not both. Remove one.', key)
        elif kind != "pane":
            raise InputError(f"sight lines need a whole pane, not a {kind}. Remove them.", f"{key}.sight")


class ZoneFigures(Table):
    """Figures that replace those of one zone. Left and right are those of left-hand drive."""

    left: SightAngle | None = None
    """The angle from straight ahead to the zone's left border. Default: the regulation's."""
    right: RightAngle | None = None
    """The angle to its right border, or "mirror" for the left one's mirror image. Default: the
    regulation's."""
    up: SightAngle | None = None
    """The angle from level to its upper border. Default: the regulation's."""
    down: SightAngle | None = None
    """The angle from level to its lower border. Default: the regulation's."""
    margin: Margin | None = None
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
    seat_back: Annotated[float, measured(_SEAT_BACK)] = regulations.USUAL_SEAT_BACK
    """The angle of the seat's back from the vertical, from 5 to 40. It moves the eye points of `seat`."""
    eyes: Eyes | None = None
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
        if self.seat is None and self.seat_back != regulations.USUAL_SEAT_BACK:
            raise ValueError('"seat_back" moves the eye points of "seat", but you give "eyes". Remove it.')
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
        offsets = regulations.eu_eyes(self.seat_back)
        return tuple((x + rear, y + side * right, z + up) for rear, right, up in offsets)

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

    @property
    def chamber(self) -> regulations.Chamber:
        return regulations.CHAMBERS[self.name]

    def note(self, rule: regulations.Rule) -> str:
        """Say where a zone's figures come from, and which of them nobody has checked."""
        unchecked = rule.in_words(regulations.UNCHECKED)
        given = rule.in_words(regulations.GIVEN)
        if self.is_right_hand_drive:
            unchecked.append("the mirroring for right-hand drive")
        if self.start:
            given.append(f"the start of the test at {self.start / 60:g} min")
        sentences = [rule.source]
        if unchecked:
            sentences.append(f"Not checked against the legal text: {', '.join(unchecked)}")
        if given:
            sentences.append(f"Set by the case: {', '.join(given)}")
        return ". ".join(sentences) + "."

    def _own_rules(self) -> dict[str, regulations.Rule]:
        if self.vehicle_width is not None:
            return regulations.us_rules(self.vehicle_width)
        return regulations.EU_DEMIST if self.name == "eu-demist" else regulations.EU
