"""The `[[wipers]]` table."""

from typing import Annotated, Any, Self

import pydantic
from pydantic import PlainValidator

from fem_defrost import units
from fem_defrost.case.numbers import read_number
from fem_defrost.case.tables.areas import Area
from fem_defrost.case.values import Point, Time, is_list, measured, written_as
from fem_defrost.errors import InputError

MOST_WIPERS = 10
FULL_TURN = 360.0  # degrees
_RADIUS = units.Quantity("length", "m", '"600 mm"', lowest=0, highest=1e9)
_DIRECTION = units.Quantity("angle", "deg", "30", lowest=-FULL_TURN, highest=FULL_TURN)
_SECTOR_KEYS = ("pivot", "reach", "sweep")


def _read_pair(given: Any, quantity: units.Quantity, advice: str) -> tuple[float, float]:
    if not is_list(given) or len(given) != 2:
        raise ValueError(advice)
    return read_number(given[0], quantity), read_number(given[1], quantity)


def _read_reach(given: Any) -> tuple[float, float]:
    advice = "give the distances from the pivot to the blade's inner and outer end, such as [0.2, 0.75]."
    inner, outer = _read_pair(given, _RADIUS, advice)
    if inner >= outer:
        raise ValueError(f"{inner:g} m is not less than {outer:g} m. So {advice}")
    return inner, outer


def _read_sweep(given: Any) -> tuple[float, float]:
    advice = "give the two angles at which the blade turns back, such as [10, 100]."
    first, second = _read_pair(given, _DIRECTION, advice)
    if not 0 < abs(second - first) <= FULL_TURN:
        raise ValueError(f"the angles must differ, by at most {FULL_TURN:g} degrees. So {advice}")
    return first, second


class Wiper(Area):
    """A blade that sweeps a sector of the glass, or an `outline`, all the time."""

    pivot: Point | None = None
    """The point about which the blade turns, which may lie beyond the edge of the glass. Required for a
    sector."""
    reach: (
        Annotated[tuple[float, float], PlainValidator(_read_reach), written_as("[inner, outer]", "m")] | None
    ) = None
    """The distances from the pivot to the two ends of the blade. Required for a sector."""
    sweep: (
        Annotated[tuple[float, float], PlainValidator(_read_sweep), written_as("[from, to]", "deg")] | None
    ) = None
    """The angles between which it sweeps, from x toward y, in either order. Required for a sector."""
    start: Time = 0.0
    """The time at which the wiper is switched on."""
    removes_at: Annotated[float, measured(units.POSITIVE_SHARE)] = 0.5
    """The melted share of a point's ice at which the blade takes all that is left. The default is assumed."""

    @pydantic.model_validator(mode="after")
    def _be_one_shape(self) -> Self:
        given = [key for key in _SECTOR_KEYS if getattr(self, key) is not None]
        if given and self.outline is not None:
            raise ValueError(f'"{given[0]}" belongs to a sector, which has no "outline". Remove one of them.')
        for key in _SECTOR_KEYS:
            if given and key not in given:
                raise ValueError(f'a sector needs "pivot", "reach" and "sweep". Add "{key}".')
        if self.pivot is not None and len(self.pivot) < 2:
            raise ValueError('give "pivot" as [x, y], or on an imported surface as [x, y, z].')
        return self

    def check_fit(self, kind: str, key: str) -> None:
        if self.pivot is not None and kind != "pane":
            instead = "Give outline = [from, to]." if kind == "section" else "Give the wiper only a name."
            raise InputError(f"a sector needs a whole pane, not a {kind}. {instead}", f"{key}.pivot")
        if self.pivot is None and self.outline is None and kind == "pane":
            raise InputError('it sweeps nothing. Give "pivot", "reach" and "sweep", or an "outline".', key)
        if self.pivot is None:
            super().check_fit(kind, key)
