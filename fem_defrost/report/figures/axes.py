"""Round numbers for axes, and the units that suit them."""

import math
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray

_MOST_POINTS = 1200


class Unit(NamedTuple):
    name: str
    size: float  # in SI


def time_unit(seconds: float) -> Unit:
    """The unit for times up to this one."""
    if seconds < 240:
        return Unit("s", 1)
    return Unit("min", 60) if seconds < 18_000 else Unit("h", 3600)


def length_unit(metres: float) -> Unit:
    if metres < 1e-4:
        return Unit("µm", 1e-6)
    return Unit("mm", 1e-3) if metres < 0.1 else Unit("m", 1)


def prefixed(unit: str, largest: float) -> Unit:
    """The multiple that suits values up to this one, if the unit takes prefixes."""
    if unit in ("s", "m"):
        return time_unit(largest) if unit == "s" else length_unit(largest)
    if unit == "kg/m²" and largest < 1:
        return Unit("g/m²", 1e-3)
    prefixes = (("M", 1e6), ("k", 1e3)) if unit.partition("/")[0] in ("W", "J", "Pa") else ()
    return next(
        (Unit(prefix + unit, size) for prefix, size in prefixes if largest >= 2 * size), Unit(unit, 1)
    )


def round_step(span: float, most: int) -> float:
    """The least of ..., 0.5, 1, 2, 5, 10, ... that covers the span in at most so many steps."""
    decade = 10.0 ** math.floor(math.log10(span / most))
    return next(factor * decade for factor in (1, 2, 5, 10) if factor * decade * most >= span * (1 - 1e-9))


def ticks(low: float, high: float, most: int) -> FloatArray:
    step = round_step(high - low, most)
    return step * np.arange(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1.0)


def number(value: float) -> str:
    return f"{value:z.7g}".replace("-", "−")


def value_range(values: FloatArray, is_field: bool = True) -> tuple[float, float]:
    """The least and the greatest value. An even field gets room around it, lest its rounding be coloured."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    rounding = 1e-5 * max(abs(low), abs(high), 1e-3) if is_field else 0.0
    if high - low > rounding:
        return low, high
    return low - 1, high + 1


def telling_points(values: FloatArray) -> IntArray:
    """Few enough points of a long series to draw, with its ends and every peak that would show."""
    if len(values) <= _MOST_POINTS:
        return np.arange(len(values))
    kept = [0, len(values) - 1]
    for part in np.array_split(np.arange(len(values)), _MOST_POINTS // 2):
        kept += [part[values[part].argmin()], part[values[part].argmax()]]
    return np.unique(kept)


def evenly_chosen(count: int, most: int) -> list[int]:
    """At most so many of range(count), with the first and the last."""
    return sorted({round(place) for place in np.linspace(0, count - 1, min(count, most))})
