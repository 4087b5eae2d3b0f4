"""The `[[vents]]` tables."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
import pydantic
from pydantic import PlainValidator

from fem_defrost import units
from fem_defrost.case.fields import Field, read_field
from fem_defrost.case.numbers import read_number
from fem_defrost.case.tables.boundaries import Face
from fem_defrost.case.values import Table, measured, varying, written_as
from fem_defrost.errors import InputError

MOST_VENTS = 24
STILL_AIR_HTC = 4.0  # W/(m² K), assumed for natural convection
SPEED = units.Quantity("speed", "m/s", '"7 m/s"', lowest=0, highest=340)
_FLOW = units.Quantity("volume flow", "m³/s", '"90 m^3/h"', lowest=0, highest=1e6)
_GAP = units.Quantity("length", "m", '"12 mm"', lowest=1e-4, highest=0.5)
_OFFSET = units.Quantity("length", "m", '"30 mm"', lowest=0, highest=1)
_AIM = units.Quantity("angle", "deg", "20", lowest=0, highest=80)
_TURN = units.Quantity("angle", "deg", "15", lowest=-180, highest=180)
_IN_TIME = ("t",)

Ends = tuple[tuple[float, ...], tuple[float, ...]]


def _read_ends(given: Any) -> Ends:
    lists = (list, tuple, np.ndarray)
    ends = [end if isinstance(end, lists) else [end] for end in given] if isinstance(given, lists) else []
    if len(ends) != 2 or len(ends[0]) != len(ends[1]) or not 1 <= len(ends[0]) <= 3:
        raise ValueError(
            "give the slot's two ends, such as [[0.1, 0], [0.4, 0]], with as many coordinates each."
        )
    first, second = (tuple(read_number(part, units.COORDINATE) for part in end) for end in ends)
    return first, second


class Vent(Table):
    """A slot that blows a jet along the cabin face. Give its `speed` or its `flow`."""

    name: Annotated[str, pydantic.Field(min_length=1, coerce_numbers_to_str=True)]
    """What the results and the pictures call this vent."""
    between: Annotated[Ends, PlainValidator(_read_ends), written_as("two points", "m")]
    """The slot's two ends, in either order, in the coordinates of probes. The slot blows at right angles to
    the line between them, toward the middle of the glass."""
    gap: Annotated[float, measured(_GAP)]
    """The width of the slot's opening."""
    speed: Annotated[Field, varying(SPEED, allowed=_IN_TIME)] | None = None
    """The air's mean speed in the slot, where 0 is a blower that is off. Required without `flow`."""
    flow: Annotated[Field, varying(_FLOW, allowed=_IN_TIME)] | None = None
    """The air's volume flow through the slot, where 0 is a blower that is off. Required without `speed`."""
    temperature: Annotated[Field, varying(units.TEMPERATURE, allowed=_IN_TIME)]
    """The air's temperature in the slot."""
    fan: Annotated[float, measured(_AIM)] = 0.0
    """The angle by which the air fans outward at each end of the slot."""
    offset: Annotated[float, measured(_OFFSET)] = 0.0
    """The distance from the glass to the slot's nearer lip."""
    angle: Annotated[float, measured(_AIM)] = 0.0
    """The angle at which the jet aims at the glass. 0 is along it."""
    turn: Annotated[float, measured(_TURN)] = 0.0
    """The angle by which the slot is swung about its middle, clockwise as seen from the cabin."""
    recirculated: Annotated[Field, varying(units.SHARE, allowed=_IN_TIME)] = pydantic.Field(
        0, validate_default=True
    )
    """The share of the air that is drawn from the cabin, and not from outside. It matters only for mist."""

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

    @property
    def blower(self) -> Field:
        """Its speed or its flow, whichever is given."""
        given = self.speed or self.flow
        assert given is not None
        return given


def cabin_with_vents(cabin: Face, vents: Sequence[Vent], kind: str) -> Face:
    """Check that the vents fit the case. With vents, the cabin's htc is the least one, and has a default."""
    if not vents:
        return cabin
    if kind == "column":
        raise InputError(
            'a jet needs glass to run along. Use a "section" or a "pane", or give cabin.htc.', "vents"
        )
    for name, count in Counter(vent.name for vent in vents).items():
        if count > 1:
            raise InputError(f'{count} vents are named "{name}". Give each its own name.', "vents")
    if cabin.temperature is None:
        problem = "is missing. The jets mix with the cabin's air, so add its temperature under [cabin]."
        raise InputError(problem, "cabin.temperature")
    if cabin.htc is None:
        vars(cabin)["htc"] = read_field(STILL_AIR_HTC, units.HTC)  # so that it still counts as a default
    return cabin
