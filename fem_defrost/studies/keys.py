"""What stands at a dotted key of a case: its number, its unit, and the ranges over which it can vary."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from fem_defrost import units
from fem_defrost.case import Case
from fem_defrost.case.fields import Field
from fem_defrost.case.fields.forms import Formula
from fem_defrost.case.parameter_uses import uses_of
from fem_defrost.case.values import Table
from fem_defrost.errors import InputError, unknown
from fem_defrost.studies.panes import key_in_pane

Values = Mapping[str, Any]  # by dotted key
_COORDINATE = re.compile(
    r"\.(between|at|towards|position|aim|seat|eyes|outline|holes|bus_bars|wires)(\.\d+)+$"
)


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def numbered(case: Case, key: str) -> str:
    """With an entry's number for its name: "vents.0.flow" for "vents.left.flow"."""
    table, _, rest = key.partition(".")
    name, dot, rest = rest.partition(".")
    entries = getattr(case, table, None) if table in type(case).model_fields else None
    names = [getattr(each, "name", None) for each in entries] if isinstance(entries, tuple) else []
    return f"{table}.{names.index(name)}{dot}{rest}" if name in names and not name.isdecimal() else key


def value_at(case: Case, key: str) -> Any:
    """The value as the case has understood it; None if it has none there."""
    _, case, key = key_in_pane(case, key)
    value: Any = case
    for part in numbered(case, key).split("."):
        if isinstance(value, Table | Mapping):
            value = dict(value).get(part)
        elif isinstance(value, tuple) and part.isdecimal() and int(part) < len(value):
            value = value[int(part)]
        else:
            return None
    return value


def number_at(case: Case, key: str) -> float | None:
    """In SI units. None for all but a plain value: a formula, a series, a text."""
    value = value_at(case, key)
    if isinstance(value, Field) and isinstance(form := value.form, Formula):
        return form.term if isinstance(form.term, float) and form.text == f"{form.term:g}" else None
    return value if is_number(value) else None


def unit_at(case: Case, key: str) -> str:
    _, case, key = key_in_pane(case, key)
    if isinstance(value := value_at(case, key), Field):
        return value.quantity.unit
    if _COORDINATE.search(key) and is_number(value):
        return units.COORDINATE.unit
    path, _, name = key.rpartition(".")
    if path == "parameters":
        return _unit_of_parameter(case, name)
    if not isinstance(table := value_at(case, path), Table) or name not in type(table).model_fields:
        return ""
    return quantity.unit if (quantity := table.quantity(name)) else ""


def _unit_of_parameter(case: Case, name: str) -> str:
    """That of the numbers, fields and entries of series which consist of this name alone."""
    found = set()
    for key, formula in uses_of(case, name):
        if formula.strip() != name or key.startswith("parameters."):
            continue
        holder = re.sub(r"(\.\d+)+$", "", key)  # of a series, or of a list of numbers
        if isinstance(field := value_at(case, holder), Field) and holder != key:
            found.add(units.INSTANT.unit if key.endswith(".0") else field.quantity.unit)
        else:
            found.add(unit_at(case, key) or unit_at(case, holder))
    return found.pop() if len(found) == 1 else ""


def given_at(tables: Any, key: str) -> Any:
    """The value as it was written; None if there is none."""
    with suppress(LookupError, TypeError):
        for part in key.split("."):
            tables = tables[int(part) if isinstance(tables, list) else part]
        return tables
    return None


def check_key(case: Case, key: str) -> None:
    """Catch what a case would take without a word, though the study's author can hardly mean it."""
    _, own_case, own_key = key_in_pane(case, key)
    table, _, name = own_key.partition(".")
    if table == "parameters" and name and name not in own_case.parameters:
        problem = unknown("parameter", name, own_case.parameters)
        raise InputError(f"{problem} A study varies those under [parameters].", key, case.source)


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
