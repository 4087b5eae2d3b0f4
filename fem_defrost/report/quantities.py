"""A run's quantities as key figures and as tables, chosen and worded by their kind."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fem_defrost.phenomenon import Output
from fem_defrost.report.document import KeyFigure, Table
from fem_defrost.report.figures.axes import prefixed
from fem_defrost.report.findings import error_of, formed_obstructions, had_ice
from fem_defrost.results.observers.energy import extent_unit
from fem_defrost.results.run import Run
from fem_defrost.wording import duration, plus_minus, watt_hours

_NOT_REACHED = "not in this run"


def key_figures(run: Run) -> list[KeyFigure]:
    """List the numbers by which designs are compared, the most telling first."""
    return [*_event_figures(run), *_energy_figures(run)]


def quantity_table(run: Run, quantities: Sequence[Output]) -> Table:
    """List the quantities that have a title and apply to the case."""
    rows = [(each.title, _amount(each.value, each.unit)) for each in quantities if each.title]
    return Table((), rows)


def _event_figures(run: Run) -> list[KeyFigure]:
    if run.case.time is None:
        return []
    figures = []
    if had_ice(run):
        label = "Free of ice" if run.case.is_layered else "All ice melted"
        figures.append(_event_figure(label, run.summary["clear_time"], error_of(run, ["clear_time"])))
    for obstruction in formed_obstructions(run):
        figures.append(
            _event_figure(f"Free of {obstruction.name}", obstruction.clear_time, obstruction.error)
        )
    return figures


def _event_figure(label: str, time: float | None, error: float | None) -> KeyFigure:
    if time is None:
        return KeyFigure(label, _NOT_REACHED)
    return KeyFigure(label, duration(time), plus_minus(time, error))


def _energy_figures(run: Run) -> list[KeyFigure]:
    extent = extent_unit(run.model)
    supplied = run.summary["energy"]["supplied"]
    if run.case.time is None:
        return [KeyFigure("Heat flow", f"{supplied:.5g} W{extent}")]
    figures = []
    spent = [each.value for each in run.outputs.totals if each.unit == "J" and each.path[-1] == "energy"]
    if spent:
        figures.append(KeyFigure("Energy spent", watt_hours(sum(spent)) + extent))
    label = "Heat into the glass" if run.case.is_layered else "Heat supplied"
    figures.append(KeyFigure(label, watt_hours(supplied) + extent))
    return figures


def _amount(value: Any, unit: str) -> str:
    """Write a number, a list of numbers or a text with its unit, in a multiple that suits it."""
    value = np.asarray(value).tolist()
    if value is None:
        return "none"
    if isinstance(value, list):
        parts = (f"{part:.6g}" if isinstance(part, float) else str(part) for part in value)
        return f"{', '.join(parts)} {unit}".strip()
    if not isinstance(value, float):
        return f"{value} {unit}".strip()
    if unit == "s":
        return duration(value)
    base, slash, extent = unit.partition("/")
    if base == "J" and extent in ("", "m", "m²"):
        return watt_hours(value) + slash + extent
    multiple = prefixed(unit, abs(value))
    return f"{value / multiple.size:.4g} {multiple.name}".strip()
