"""One case's row of results. They equal those of `simulate`, without the history and the animation."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from fem_defrost.model import Model
from fem_defrost.phenomenon import Kind, Quantity
from fem_defrost.results.recording import declared_quantities, record

Results = dict[str, float | bool | None]  # by their dotted names in summary.json

_LONGEST_LIST = 20


def measure(model: Model) -> tuple[Results, list[str]]:
    """Solve a model, and return its row of results and its warnings."""
    run = record(model, numbers_only=True)
    row = {column.name: _cell(column) for column in _columns(model, run.quantities.values())}
    return row, run.summary["warnings"]


def result_units(model: Model) -> dict[str, str]:
    """Return the results that `measure` would give, with their units, and solve no step."""
    return {column.name: column.unit for column in _columns(model, declared_quantities(model).values())}


def _columns(model: Model, quantities: Iterable[Quantity]) -> Iterator[Quantity]:
    """A short list, such as a place or some frequencies, gives a column for each entry."""
    if model.schedule:
        yield Quantity("end_time", "End of the run", "s", model.schedule.end, kind=Kind.DETAIL)
    for quantity in quantities:
        if not quantity.title and quantity.kind is not Kind.TOTAL:
            continue
        if np.ndim(quantity.value) == 0:
            yield quantity
        elif np.ndim(quantity.value) == 1 and len(quantity.value) <= _LONGEST_LIST:
            for index, value in enumerate(quantity.value):
                yield replace(quantity, key=(*quantity.path, index), value=value)


def _cell(quantity: Quantity) -> float | bool | None:
    if quantity.clears and quantity.value is None:
        return 0.0  # There was nothing to clear, whereas an empty cell means "not within the run".
    value: float | bool | None = quantity.stored_value
    return value


def is_event(name: str) -> bool:
    """Whether this result is a time, for which None means: not within the run."""
    return name.rpartition(".")[2] in ("clear_time", "mist_clear_time", "onset_time", "reached")
