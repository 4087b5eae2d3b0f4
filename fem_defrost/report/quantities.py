"""A run's quantities as key figures and as tables, chosen and worded by their kind."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fem_defrost.phenomenon import Kind, Quantity
from fem_defrost.report.document import KeyFigure, Table
from fem_defrost.report.figures.axes import prefixed
from fem_defrost.report.findings import event_of, formed_obstructions, had_ice, ice_free_share, topics_of
from fem_defrost.report.targets import VERDICT_WORDS
from fem_defrost.results.run import Run
from fem_defrost.wording import duration, duration_with_error, percent, watt_hours

NOT_REACHED = "not in this run"


def key_figures(run: Run) -> list[KeyFigure]:
    """List the numbers by which designs are compared, the most telling first.

    These are when the view clears, any other events, the energy that it takes, and one peak of each topic.
    """
    figures = []
    if run.case.time and had_ice(run):
        label = "Free of ice" if run.case.is_layered else "Ice melted"
        figures.append(_clearing_figure(run, run.quantities["clear_time"], label, ice_free_share(run)))
    for obstruction in formed_obstructions(run):
        label = f"Free of {obstruction.name}"
        free_share = 1 - run.history[obstruction.share][-1]
        figures.append(_clearing_figure(run, event_of(run, obstruction), label, free_share))

    by_topic = [_shown(topic.quantities) for topic in topics_of(run)]
    for quantities in by_topic:
        events = [each for each in quantities if each.kind is Kind.EVENT_TIME and each.path[0] != "probes"]
        figures += [_key_figure(run, event, event.title) for event in events]
    figures.append(_energy_figure(run))
    for quantities in by_topic:
        peaks = [each for each in quantities if each.kind is Kind.PEAK]
        if peaks:
            figures.append(_key_figure(run, peaks[0], peaks[0].title))
    return figures


def quantity_table(run: Run, quantities: Sequence[Quantity]) -> Table:
    return Table((), [(each.title, value_with_error(run, each)) for each in _shown(quantities)])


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


def _shown(quantities: Sequence[Quantity]) -> list[Quantity]:
    """Keep the quantities that have a title and apply to the case. Only a verdict of None says something."""
    titled = [each for each in quantities if each.title and each.kind is not Kind.DETAIL]
    return [each for each in titled if each.value is not None or each.kind is Kind.VERDICT]


def _key_figure(run: Run, quantity: Quantity, label: str) -> KeyFigure:
    value, _, error = value_with_error(run, quantity).partition(" ± ")
    return KeyFigure(label, value, f"± {error}" if error else "")


def _clearing_figure(run: Run, event: Quantity, label: str, free_share: float) -> KeyFigure:
    """Give the time at which all is clear, or else how much is clear at the end."""
    if event.is_reached and free_share == 1:
        return _key_figure(run, event, label)
    return KeyFigure(label, f"{percent(free_share)} at the end")


def _energy_figure(run: Run) -> KeyFigure:
    """Give what the vehicle has to supply, or if nothing says so, the heat that goes in."""
    supplied = run.quantities["energy.supplied"]
    consumed = [each for each in run.quantities.values() if each.kind is Kind.CONSUMPTION]
    if consumed and all(each.unit == supplied.unit for each in consumed):
        label = "Energy spent" if run.case.time else "Power spent"
        return KeyFigure(label, amount_in_words(sum(each.value for each in consumed), supplied.unit))
    return _key_figure(run, supplied, "Heat supplied" if run.case.time else "Heat flow")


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
