"""The ranges over which the keys of a case can vary."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_defrost.case import Case
from fem_defrost.case.dotted_keys import check_key, is_number, number_at, unit_at
from fem_defrost.errors import InputError

Values = Mapping[str, Any]  # by dotted key


@dataclass(frozen=True)
class Range:
    """The values of one key, in SI units."""

    key: str
    low: float
    high: float
    unit: str = ""
    is_logarithmic: bool = False

    def at(self, share: float) -> float:
        """The value at a share of the way from the low end to the high one."""
        if self.is_logarithmic:
            value = self.low * (self.high / self.low) ** share
        else:
            value = self.low * (1 - share) + self.high * share
        return min(max(float(f"{value:.14g}"), self.low), self.high)

    def round_at(self, share: float) -> float:
        """The same, with only the digits that tell some thousands of steps along the range apart."""
        value = self.at(share)
        step = min(value, self.high - self.low) if self.is_logarithmic else self.high - self.low
        return min(max(round(value, math.ceil(math.log10(2000 / step))), self.low), self.high)

    def share_of(self, value: float) -> float:
        """The inverse of `at`."""
        if self.is_logarithmic:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def spaced(self, count: int) -> list[float]:
        return [self.at(share) for share in np.linspace(0, 1, count)]

    def as_data(self) -> dict[str, Any]:
        scale = "log" if self.is_logarithmic else "linear"
        return {"key": self.key, "unit": self.unit, "low": self.low, "high": self.high, "scale": scale}


def read_range(case: Case, key: str, given: Sequence[Any], others: Values) -> Range:
    """From (low, high) or (low, high, "log"). `others` holds values for the keys that vary beside it."""

    def refusal(problem: str) -> InputError:
        return InputError(problem, key, case.source)

    if (
        isinstance(given, str)
        or not np.iterable(given)
        or list(given[2:]) not in ([], ["log"])
        or len(given) < 2
    ):
        raise refusal('a range is LOW:HIGH or LOW:HIGH:log; in Python, (low, high) or (low, high, "log").')
    check_key(case, key)
    ends = []
    for end in given[:2]:
        changed = case.with_values({**others, key: end})
        number = number_at(changed, key)
        if number is None and not is_number(end):
            raise refusal(f'"{end!s:.60}" is not a number that can end a range here. Give a bare SI number.')
        if isinstance(number, int):
            raise refusal("this takes whole numbers, so it has no range. List its values in a sweep.")
        ends.append(float(end if number is None else number))
    low, high = ends
    unit = unit_at(changed, key)
    if not low < high or not math.isfinite(high - low):
        raise refusal(
            f"the range runs from {f'{low:g} {unit}'.strip()} to {f'{high:g} {unit}'.strip()}. "
            "Put the lower end first, and give each end its own unit."
        )
    if len(given) == 3 and low <= 0:
        raise refusal(
            f'a logarithmic range must lie above 0, but starts at {low:g}. Raise it, or drop "log".'
        )
    return Range(key, low, high, unit, len(given) == 3)


def read_ranges(case: Case, vary: Mapping[str, Sequence[Any]]) -> list[Range]:
    # One key may need another, as "htc" needs "temperature", so each is read with the others set.
    starts = {key: next(iter(given), None) for key, given in vary.items() if np.iterable(given)}
    starts = {key: start for key, start in starts.items() if not isinstance(vary[key], str)}
    return [read_range(case, key, given, starts) for key, given in vary.items()]
