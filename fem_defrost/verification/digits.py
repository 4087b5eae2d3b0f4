"""Numbers with the many digits that a study of errors needs."""

import math
from collections.abc import Sequence


def plain(value: float | None, digits: int = 6) -> str:
    """Write a number. None is the time of an event that never came."""
    return "never" if value is None else f"{value:z.{digits}g}"


def with_error(value: float, error: float) -> str:
    """Write a number to two digits of its error, and to no more than seven of its own.

    >>> with_error(519.9712, 0.123)
    '519.97 ± 0.12'
    """
    last = max(error, 1e-5 * abs(value), 1e-9)
    digits = 1 - math.floor(math.log10(last))
    decimals = max(digits, 0)
    return f"{round(value, digits):z.{decimals}f} ± {round(error, digits):.{decimals}f}"


def order_text(order: float | None) -> str:
    """Write an observed order, or leave its cell empty."""
    return "" if order is None else f"{order:z.2f}"


def with_unit(title: str, unit: str) -> str:
    """Write the heading of a row or a column of numbers."""
    return f"{title}, in {unit}" if unit else title


def cell_counts(counts: Sequence[int]) -> str:
    """Write the numbers of cells through the ice and each layer, such as "10 + 50"."""
    return " + ".join(map(str, counts))
