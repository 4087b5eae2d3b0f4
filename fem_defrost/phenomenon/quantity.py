"""A result together with its meaning, so that no reader has to guess that from its name."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray

NEVER = math.inf  # the time of an event that the run does not reach


class Kind(Enum):
    """What sort of result a quantity is. Studies, error estimates and reports choose results by this."""

    EVENT_TIME = "event time"  # s into the run; NEVER if it isn't reached, and None if it doesn't apply
    SHARE = "share"  # of a whole, from 0 to 1
    PEAK = "peak"  # the largest value anywhere and at any time
    CONSUMPTION = "consumption"  # J that the vehicle has to supply
    TOTAL = "total"  # any other number for the whole run, such as a resistance or a count
    SERIES = "series"  # a number at every step, such as a temperature
    CURVE = "curve"  # pairs of a time in s and a value, by a clock other than the run's
    VERDICT = "verdict"  # True or False, and None if it can't be judged
    DETAIL = "detail"  # what only qualifies another result, such as the place of a peak


class Shape(NamedTuple):
    """A line on the glass, or with one point a mark, for pictures."""

    kind: str  # "slot", "nozzle", "bus bar", "wire", "hole", "cover" or "mark"
    points: FloatArray  # (n, 2 or 3), in the coordinates of probes
    name: str = ""  # written beside it
    direction: FloatArray | None = None  # of a vent: the way that it blows, in the same coordinates


@dataclass(frozen=True)
class Quantity:
    """A result, with the key under which it is stored and the title, unit and kind under which it is shown.

    >>> lamp = Quantity("lamp.off_time", "The lamp goes out", "s", NEVER, kind=Kind.EVENT_TIME)
    >>> lamp.path, lamp.is_reached, lamp.stored_value
    (('lamp', 'off_time'), False, None)
    """

    key: str | tuple[str | int, ...]  # dotted; or in parts, where a user's name may itself hold a dot
    title: str  # Series of one title share a plot. A quantity without a title is only stored.
    unit: str
    value: Any
    label: str = ""  # of a series, in the legend of its plot; the key by default
    contours: "Quantity | None" = None  # of a map: a second field, drawn as lines of equal value
    shapes: Sequence[Shape] = ()  # of a map: drawn on this one alone, such as its peak
    kind: Kind = Kind.TOTAL  # What an observer gives as a series is of the kind SERIES, unless it is a share.
    clears: str = ""  # of an event time: what no longer blocks the view from then on, such as "ice"
    part_of: str = ""  # the name of the quantity that it and its fellows add up to; the report draws them
    limit: float | None = None  # the most that the materials allow; `optimize` keeps a design within it

    @property
    def path(self) -> tuple[str | int, ...]:
        """The way to it through the tables and lists of the summary."""
        return tuple(self.key.split(".")) if isinstance(self.key, str) else tuple(self.key)

    @property
    def path_in_pane(self) -> tuple[str | int, ...]:
        """Its path within the results of its own pane, if it belongs to a cab's further pane."""
        return self.path[2:] if self.path[0] == "panes" else self.path

    @property
    def is_local(self) -> bool:
        """Whether it belongs to one probe or one zone."""
        return self.path_in_pane[0] in ("probes", "zones")

    @property
    def name(self) -> str:
        """The dotted key, which heads its column in a table."""
        return ".".join(map(str, self.path))

    @property
    def is_reached(self) -> bool:
        """Whether this event applies to the case and has happened within the run."""
        return self.value is not None and bool(self.value < NEVER)

    @property
    def stored_value(self) -> Any:
        """The value as JSON holds it, in which an event that has not happened is null."""
        if self.kind is Kind.EVENT_TIME and not self.is_reached:
            return None
        return np.asarray(self.value).tolist()
