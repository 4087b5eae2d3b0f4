"""A run's quantities in words and as tables, chosen and worded by their kind."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fem_defrost.phenomenon import Kind, Quantity
from fem_defrost.report.document import Table
from fem_defrost.report.figures.axes import prefixed
from fem_defrost.report.targets import VERDICT_WORDS
from fem_defrost.results.run import Run
from fem_defrost.wording import duration, duration_with_error, percent, watt_hours

NOT_REACHED = "not in this run"


def quantity_table(run: Run, quantities: Sequence[Quantity]) -> Table:
    return Table((), [(each.title, value_with_error(run, each)) for each in shown_of(quantities)])


def value_with_error(run: Run, quantity: Quantity) -> str:
    """Write a quantity with its unit, and with its ± where the error estimate gives one."""
    error = run.errors.get(quantity.name)
    if quantity.kind is Kind.EVENT_TIME:
        return duration_with_error(quantity.value, error) if quantity.is_reached else NOT_REACHED
    if quantity.kind is Kind.VERDICT:
        return VERDICT_WORDS[quantity.value]
    if quantity.kind is Kind.SHARE:
        share = percent(quantity.value)
        return share if error is None else f"{share} ± {100 * error:.2g} points"
    amount = amount_in_words(quantity.value, quantity.unit)
    if error is None:
        return amount
    return f"{amount} ± {amount_in_words(float(f'{error:.2g}'), quantity.unit)}"


def shown_of(quantities: Sequence[Quantity]) -> list[Quantity]:
    """Keep the quantities that have a title and apply to the case. Only a verdict of None says something."""
    titled = [each for each in quantities if each.title and each.kind not in (Kind.DETAIL, Kind.CURVE)]
    return [each for each in titled if each.value is not None or each.kind is Kind.VERDICT]


def amount_in_words(value: Any, unit: str) -> str:
    """Write a number, a list of numbers or a text with its unit, in a multiple that suits it."""
    value = np.asarray(value).tolist()
    if isinstance(value, list):
        parts = (f"{part:.4g}" if isinstance(part, float) else str(part) for part in value)
        return f"{', '.join(parts)} {unit}".strip()
    if not isinstance(value, float):
        return f"{value} {unit}".strip()
    if unit == "s" and 0 <= value < np.inf:
        return duration(value)
    if unit in ("J", "J/m", "J/m²"):
        return watt_hours(value) + unit.removeprefix("J")
    multiple = prefixed(unit, abs(value))
    return f"{value / multiple.size:z.4g} {multiple.name}".strip()
