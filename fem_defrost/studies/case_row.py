"""One case's row of results. They equal those of `simulate`, without the history and the animation."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fem_defrost.case.dotted_keys import MAIN, key_in_cab
from fem_defrost.model import Model
from fem_defrost.phenomenon import NEVER, Kind, Quantity
from fem_defrost.results.observers import CORE_TOPICS
from fem_defrost.results.recording import declared_run, record
from fem_defrost.results.run import Run, on_pane
from fem_defrost.studies.wanted_chance import chance_results

Row = dict[str, Any]  # a case's labels, inputs and results
Columns = dict[str, Quantity]  # what each result of a row means, by its dotted name in summary.json

WHOLE_GLASS = "(whole glass)"  # the name of the zone that a study adds
# These results count every target, so they would take that zone's for the design's own.
OF_ALL_TARGETS = ("passed", "consumption.until_passed")
_LONGEST_LIST = 20


@dataclass(frozen=True)
class Outcome:
    """What comes back from a case, in the form in which it is saved.

    As in summary.json, an event that has not happened is None. `not_applicable` names those that can't.
    """

    results: Row = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    not_applicable: list[str] = field(default_factory=list)

    def values(self, columns: Columns) -> Row:
        """Return the results, with NEVER for each event that applies to the case and was not reached."""
        values = dict(self.results)
        for name, value in self.results.items():
            if value is None and columns[name].kind is Kind.EVENT_TIME and name not in self.not_applicable:
                values[name] = NEVER
        return values


def measure(model: Model, chance: float | None = None) -> Outcome:
    """Solve a model, and return its row of results. With `chance`, they say how far it is from that."""
    run = record(model, numbers_only=True)
    results = {}
    not_applicable = []
    for column in (*_columns(run), *(chance_results(run, chance) if chance else ())):
        results[column.name] = column.stored_value
        if column.kind is Kind.EVENT_TIME and column.value is None:
            if column.clears:
                results[column.name] = 0.0  # What never blocked the view has been clear from the start.
            else:
                not_applicable.append(column.name)
    return Outcome(results, run.summary["warnings"], not_applicable=not_applicable)


def declared_columns(model: Model) -> Columns:
    """Return the results that `measure` would give, and solve no step."""
    return {column.name: column for column in _columns(declared_run(model))}


def clearing_events(columns: Columns) -> list[Quantity]:
    """Return the times at which the whole glass is rid of each thing that can block the view."""
    return [column for column in columns.values() if column.clears and not column.is_local]


def target_column(target: Mapping[str, Any], part: str) -> str:
    """Return the name of a result of a target, which has a "zone", an "index" and perhaps a "pane".

    `part` is "cleared", "reached" or "passed".
    """
    return key_in_cab(target.get("pane", MAIN), f"zones.{target['zone']}.targets.{target['index']}.{part}")


def _columns(run: Run) -> Iterator[Quantity]:
    if run.model.schedule:
        yield Quantity("end_time", "End of the run", "s", float(run.history["time"][-1]), kind=Kind.DETAIL)
    has_added_targets = any(zone.name == WHOLE_GLASS for zone in run.model.zones)
    for column in _columns_of_pane(run):
        if not (has_added_targets and column.name in OF_ALL_TARGETS):
            yield column
    for name, pane in run.panes.items():
        for column in _columns_of_pane(pane):
            yield on_pane(name, column)


def _columns_of_pane(run: Run) -> Iterator[Quantity]:
    # Some results have no title because they don't apply, and only keep the summary's keys complete.
    placeholders = {
        each.name for _, observer in run.model.observers_by_topic() for each in observer.defaults()
    }
    for topic in run.topics:
        for quantity in topic.quantities:
            if quantity.title or not (topic.title in CORE_TOPICS or quantity.name in placeholders):
                yield from _single_values(quantity)
        for series in topic.series:
            yield replace(series, title=_title_of_last_value(series, run))


def _single_values(quantity: Quantity) -> Iterator[Quantity]:
    """A short list, such as a place or some frequencies, gives a column for each entry."""
    if np.ndim(quantity.value) == 0:
        yield quantity
    elif np.ndim(quantity.value) == 1 and len(quantity.value) <= _LONGEST_LIST:
        for index, value in enumerate(quantity.value):
            title = f"{quantity.title} ({index + 1})" if quantity.title else ""
            yield replace(quantity, key=(*quantity.path, index), title=title, value=value)


def _title_of_last_value(series: Quantity, run: Run) -> str:
    """Series may share a title, and then their labels tell them apart."""
    if not series.title:
        return ""
    title = f"{series.title} at the end" if run.model.schedule else series.title
    return f"{title} ({series.label})" if series.label else title
