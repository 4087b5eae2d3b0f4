"""A sweep: every combination of some values, a table of cases, or both at once."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from fem_defrost.case import Case
from fem_defrost.errors import InputError
from fem_defrost.phenomenon import NEVER, Kind
from fem_defrost.studies.case_row import clearing_events, target_column
from fem_defrost.studies.keys import Values, read_range
from fem_defrost.studies.options import Options, check_options
from fem_defrost.studies.plan import plan_rows
from fem_defrost.studies.study import Study
from fem_defrost.studies.study_result import StudyResult, stored_rows
from fem_defrost.studies.sweep_document import sweep_document
from fem_defrost.studies.variations import NAME, Spaced, check_count, read_case_table


def sweep(
    case: Case,
    vary: Mapping[str, Iterable[Any] | Spaced] | None = None,
    table: str | os.PathLike[str] | Sequence[Values] | None = None,
    output: str | None = None,
    **options: Unpack[Options],
) -> StudyResult:
    """Solve a case for every combination of some values, for each row of a table, or both.

    Args:
        case: The case to vary.
        vary: For each dotted key, a list of values or a `Spaced` range, as in
            `{"ice.thickness": ["0.3 mm", "0.5 mm"]}`.
        table: A CSV file with a column for each key, or a list with a dictionary of values for each case.
        output: The result to summarise and to plot, such as `"stress.peak"`. By default it is the clear time.
        **options: `out` is a folder for the results and for saved cases, from which a study resumes; without
            it nothing is written. `report=False` leaves out the page. `workers` is the number of processes:
            one for each core by default, or 0 to solve in this process. `scheduler` is the address of a Dask
            cluster, or a Dask cluster or client. `progress` is called with the cases done and their total.
            `phenomena` are added to every case, as by `prepare`, and their results become columns.

    Returns:
        The study, with a row for each case in `rows`.
    """
    check_options("sweep", options)
    if not vary and table is None:
        raise InputError("there is nothing to vary. Give --vary KEY=A,B,C, or --table FILE.")
    listed = _listed(table)
    grid = _grid(case, vary or {}, listed)
    rows = [_without_name(row) | point for row in listed.values() for point in grid]
    labels = []
    if any(NAME in row for row in listed.values()):
        labels = [{NAME: row.get(NAME)} for row in listed.values() for _ in grid]
    places = [] if table is None else [place for place in listed for _ in grid]
    plan = plan_rows(case, rows, options.get("phenomena", ()), places)
    if output is not None:
        plan.output(output)
    with Study("sweep", plan, options, len(rows)) as study:
        study.run(rows, labels)
        if output not in study.columns:
            output = _default_output(study)
        summary = study.summary({"keys": list(plan.inputs), "output": output, "targets": plan.targets})
        summary["rows"] = stored_rows(study.rows())
        findings = study.findings(summary)
        return study.publish(StudyResult.of(findings, sweep_document(findings)))


def _listed(table: str | os.PathLike[str] | Sequence[Values] | None) -> Mapping[str, Values]:
    """Return the rows of a table, by where each was written."""
    if table is None:
        return {"": {}}
    if isinstance(table, str | os.PathLike):
        return read_case_table(Path(table))
    if not len(table) or not all(isinstance(row, Mapping) for row in table):
        raise InputError(
            "give a file, or a list with a dictionary of keys and values for each case.", "table"
        )
    return {f"table, row {index}": row for index, row in enumerate(table)}


def _without_name(row: Values) -> dict[str, Any]:
    return {key: _plain(value) for key, value in row.items() if key != NAME}


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _as_list(key: str, given: Iterable[Any] | Spaced) -> list[Any] | Spaced:
    if isinstance(given, Spaced):
        return given
    is_list = np.iterable(given) and not isinstance(given, str | Mapping)
    values = [_plain(value) for value in given] if is_list else []
    if not values:
        raise InputError("give a list of one or more values.", key)
    return values


def _grid(
    case: Case, vary: Mapping[str, Iterable[Any] | Spaced], listed: Mapping[str, Values]
) -> list[dict[str, Any]]:
    """Return every combination of the values. The last key changes fastest."""
    lists = {key: _as_list(key, given) for key, given in vary.items()}
    counts = [given.count if isinstance(given, Spaced) else len(given) for given in lists.values()]
    advice = "Give fewer values or keys; `sensitivity` needs far fewer cases."
    check_count(len(listed) * math.prod(counts), advice)
    # One key may need another, so each range is read with all keys at their first values.
    first_values = _without_name(next(iter(listed.values())))
    for key, given in lists.items():
        if any(key in row for row in listed.values()):
            raise InputError("this is varied by the table too. Keep only one of the two.", key)
        first_values[key] = given.low if isinstance(given, Spaced) else given[0]
    axes = []
    for key, given in lists.items():
        if isinstance(given, Spaced):
            ends = (given.low, given.high, "log") if given.log else (given.low, given.high)
            axes.append(read_range(case, key, ends, first_values).spaced(given.count))
        else:
            axes.append(given)
    return [dict(zip(lists, point, strict=True)) for point in product(*axes)]


def _default_output(study: Study) -> str | None:
    """Choose a clear time, or if none comes a target's. Without any, a probe's temperature or the heat."""
    rows = study.rows()
    if not study.columns:  # Every case has failed.
        return None
    times = [event.name for event in clearing_events(study.columns)]
    times = [name for name in times if any(row[name] for row in rows)]  # 0 means that nothing had to clear.
    times += [target_column(target, "reached") for target in study.plan.targets]
    times = [name for name in times if name in study.columns]
    reached = [name for name in times if any(row[name] not in (None, NEVER) for row in rows)]
    at_probes = [
        column.name
        for column in study.columns.values()
        if column.path_in_pane[0] == "probes" and column.kind is Kind.SERIES
    ]
    return [*reached, *times, *at_probes, "energy.supplied"][0]
