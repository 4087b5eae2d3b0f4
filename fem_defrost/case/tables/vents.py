"""The `[[vents]]` tables."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any, Self

import pydantic
from pydantic import PlainValidator

from fem_defrost import units
from fem_defrost.case.fields import Field, read_field
from fem_defrost.case.tables.areas import Points, read_points
from fem_defrost.case.tables.boundaries import Face
from fem_defrost.case.values import Name, Point, Table, is_list, measured, varying, written_as
from fem_defrost.errors import InputError, quoted

MOST_VENTS = 24
MOST_SLOT_POINTS = 200
STILL_AIR_HTC = 4.0  # W/(m² K), assumed for natural convection
_FLOW = units.Quantity("volume flow", "m³/s", '"90 m^3/h"', lowest=0, highest=1e6)
_GAP = units.Quantity("length", "m", '"12 mm"', lowest=1e-4, highest=0.5)
_OFFSET = units.Quantity("length", "m", '"30 mm"', lowest=0, highest=1)
_DIAMETER = units.Quantity("length", "m", '"60 mm"', lowest=1e-4, highest=1)
_DISTANCE = units.Quantity("length", "m", '"250 mm"', lowest=0, highest=10, above_lowest=True)
_FAN = units.Quantity("angle", "deg", "20", lowest=0, highest=80)
_ANGLE = units.Quantity("angle", "deg", "35", lowest=0, highest=90)
_TURN = units.Quantity("angle", "deg", "15", lowest=-180, highest=180)
_SPREAD = units.Quantity("plain number", "", "0.16", lowest=0, highest=10, above_lowest=True)
_FACTOR = units.Quantity("plain number", "", "1.1", lowest=0, highest=100, above_lowest=True)
_STEEPEST_SLOT = 80  # degrees
_SQUARE_ON = 90.0  # degrees
_IN_TIME = ("t",)

_SLOT_KEYS = ("between", "gap", "fan", "offset", "turn")
_LANDING_KEYS = ("at", "distance", "angle", "towards")
_AIMING_KEYS = ("position", "aim")
_NOZZLE_KEYS = ("diameter", "at", "distance", "towards", *_AIMING_KEYS)


def _read_line(given: Any) -> Points:
    points = read_points(given, MOST_SLOT_POINTS) if is_list(given) else ()
    counts = {len(point) for point in points}
    if len(points) < 2 or counts not in ({1}, {2}, {3}):
        raise ValueError(
            "give the slot's two ends, such as [[0.1, 0], [0.4, 0]], or more points for a bent slot, "
            "with as many coordinates each."
        )
    return points


class Vent(Table):
    """An outlet that blows a jet onto the cabin face: a slot, with `between` and `gap`, or a round nozzle,
    with `diameter`. Give its `speed` or its `flow`."""

    name: Name
    """What the results and the pictures call this vent."""
    between: Annotated[Points, PlainValidator(_read_line), written_as("two or more points", "m")] | None = (
        None
    )
    """A slot's two ends, in either order, in the coordinates of probes, or more points for a bent slot. It
    blows at right angles to itself, onto the glass beside it. Where both sides have glass, it blows toward
    the middle. Required for a slot."""
    gap: Annotated[float, measured(_GAP)] | None = None
    """The width of a slot's opening. Required for a slot."""
    diameter: Annotated[float, measured(_DIAMETER)] | None = None
    """The diameter of a round nozzle. Required for a nozzle."""
    speed: Annotated[Field, varying(units.SPEED, allowed=_IN_TIME)] | None = None
    """The air's mean speed in the outlet, where 0 is a blower that is off. Required without `flow`."""
    flow: Annotated[Field, varying(_FLOW, allowed=_IN_TIME)] | None = None
    """The air's volume flow through the outlet, where 0 is a blower that is off. Required without `speed`."""
    temperature: Annotated[Field, varying(units.TEMPERATURE, allowed=_IN_TIME)] | None = None
    """The air's temperature in the outlet. Default: that of the air from [hvac], which is then required."""
    fan: Annotated[float, measured(_FAN)] = 0.0
    """The angle by which the air fans outward at each end of a slot."""
    offset: Annotated[float, measured(_OFFSET)] = 0.0
    """The distance from the glass to a slot's nearer lip."""
    angle: Annotated[float, measured(_ANGLE)] | None = None
    """The angle between the jet and the glass. Default: 0 for a slot, which then blows along the glass, and
    90 for a nozzle."""
    turn: Annotated[float, measured(_TURN)] = 0.0
    """The angle by which a slot is swung about its middle, clockwise as seen from the cabin."""
    at: Point | None = None
    """The point at which a nozzle's axis meets the glass, in the coordinates of probes. A nozzle needs this
    or `position`."""
    distance: Annotated[float, measured(_DISTANCE)] | None = None
    """The length of a nozzle's jet, from the outlet to `at`. Required with `at`."""
    towards: Point | None = None
    """A point that a slanted nozzle's jet heads for along the glass, in the coordinates of probes. Default:
    the middle of the glass."""
    position: Point | None = None
    """The middle of a nozzle's outlet, as [X, Y, Z] in the vehicle frame. With `aim`, it takes the place of
    `at`, `distance`, `angle` and `towards`."""
    aim: Point | None = None
    """A second point on a nozzle's axis, in the vehicle frame. The ray from `position` through it must meet
    the glass. Required with `position`."""
    spread: Annotated[float, measured(_SPREAD)] = 0.16
    """The sideways growth of the jet's half-width, for each unit of its run. The default is assumed, and
    0.08 to 0.28 is plausible."""
    htc_factor: Annotated[float, measured(_FACTOR)] = 1.0
    """A factor on the heat transfer coefficient that the model gives this jet, to match measurements."""
    effectiveness_factor: Annotated[float, measured(_FACTOR)] = 1.0
    """A factor on the share of the outlet's warmth that this jet keeps, to match measurements."""
    recirculated: Annotated[Field, varying(units.SHARE, allowed=_IN_TIME)] = pydantic.Field(
        0, validate_default=True
    )
    """The share of the air that is drawn from the cabin, and not from outside. It matters for mist, and for
    the heat that warms the air. A vent without a temperature takes that of [hvac]."""

    @pydantic.model_validator(mode="after")
    def _speed_or_flow(self) -> Self:
        if self.speed is None and self.flow is None:
            raise ValueError(
                f'vent "{self.name}" has neither "speed" nor "flow". Add one, such as speed = 7.'
            )
        if self.speed is not None and self.flow is not None:
            raise ValueError(
                f'vent "{self.name}" has both "speed" and "flow", and one fixes the other. Remove one.'
            )
        return self

    @pydantic.model_validator(mode="after")
    def _slot_or_nozzle(self) -> Self:
        of_slot = self._given(_SLOT_KEYS)
        of_nozzle = self._given(_NOZZLE_KEYS)
        if of_slot and of_nozzle:
            raise ValueError(
                f'vent "{self.name}" has {quoted(of_slot)} of a slot, and {quoted(of_nozzle)} of a round '
                "nozzle. Remove the keys of one kind."
            )
        if of_slot:
            self._check_slot()
        elif of_nozzle:
            self._check_nozzle()
        else:
            raise ValueError(
                f'vent "{self.name}" has no outlet. Give "between" and "gap" for a slot, or "diameter", "at" '
                'and "distance" for a round nozzle.'
            )
        if self.angle is None and self.position is None:
            # Set in this way, it still counts as a default.
            vars(self)["angle"] = 0.0 if of_slot else _SQUARE_ON
        return self

    def _check_slot(self) -> None:
        self._need("slot", "between", "gap")
        if self.angle and self.angle > _STEEPEST_SLOT:
            raise ValueError(
                f'slot "{self.name}" has an angle of {self.angle:g}°, but its jet must run one way along the '
                f"glass. Make it at most {_STEEPEST_SLOT}°."
            )

    def _check_nozzle(self) -> None:
        landing = self._given(_LANDING_KEYS)
        aiming = self._given(_AIMING_KEYS)
        if landing and aiming:
            raise ValueError(
                f'nozzle "{self.name}" is placed twice: by {quoted(landing)}, and by {quoted(aiming)}. '
                "Remove the one or the other."
            )
        if not aiming:
            self._need("nozzle", "diameter", "at", "distance")
            if self.angle == 0:
                raise ValueError(
                    f'nozzle "{self.name}" would never meet the glass at an angle of 0. Give the angle '
                    "between its jet and the glass, which is 90 if it blows square on."
                )
            return
        self._need("nozzle", "diameter", "position", "aim")
        for key in _AIMING_KEYS:
            if len(getattr(self, key)) != 3:
                raise ValueError(f'the "{key}" of nozzle "{self.name}" needs three coordinates: [X, Y, Z].')
        if self.position == self.aim:
            raise ValueError(
                f'nozzle "{self.name}" has its "aim" at its own "position". Give a point that it blows at.'
            )

    def _given(self, keys: Sequence[str]) -> list[str]:
        """Those of these keys that differ from their defaults."""
        return [key for key in keys if getattr(self, key) != type(self).model_fields[key].default]

    def _need(self, kind: str, *keys: str) -> None:
        missing = [key for key in keys if getattr(self, key) is None]
        if missing:
            raise ValueError(f'{kind} "{self.name}" lacks {quoted(missing)}. It needs {quoted(keys)}.')

    @property
    def blower(self) -> Field:
        """Its speed or its flow, whichever is given."""
        given = self.speed or self.flow
        assert given is not None
        return given


def cabin_with_vents(cabin: Face, vents: Sequence[Vent], kind: str, has_hvac: bool, is_solved: bool) -> Face:
    """Check that the vents fit the case. With vents, the cabin's htc is the least one, and has a default.

    `is_solved` says whether the cabin's temperature is.
    """
    if not vents:
        return cabin
    if kind == "column":
        raise InputError(
            'a jet needs glass to run along. Use a "section" or a "pane", or give cabin.htc.', "vents"
        )
    for name, count in Counter(vent.name for vent in vents).items():
        if count > 1:
            raise InputError(f'{count} vents are named "{name}". Give each its own name.', "vents")
    for index, vent in enumerate(vents):
        if vent.temperature is None and not has_hvac:
            problem = f'is missing. Give vent "{vent.name}" a temperature, or add an [hvac] that supplies it.'
            raise InputError(problem, f"vents.{index}.temperature")
        if vent.temperature is None and "recirculated" in vent.model_fields_set:
            problem = f'vent "{vent.name}" takes its air from [hvac]. Set hvac.recirculated in its place.'
            raise InputError(problem, f"vents.{index}.recirculated")
    if cabin.temperature is None and not is_solved:
        problem = "is missing. The jets mix with the cabin's air, so add its temperature under [cabin]."
        raise InputError(problem, "cabin.temperature")
    if cabin.htc is None:
        vars(cabin)["htc"] = read_field(STILL_AIR_HTC, units.HTC)  # so that it still counts as a default
    return cabin
