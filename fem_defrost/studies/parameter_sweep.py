"""A sweep: every combination of some values, a table of cases, or both at once."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from fem_defrost.case import Case
from fem_defrost.errors import InputError, counted
from fem_defrost.results.headlines import Listing
from fem_defrost.studies.case_row import is_event
from fem_defrost.studies.keys import Values, clear_times, read_range
from fem_defrost.studies.labels import (
    amount,
    inputs_in_words,
    result_in_words,
    spoken,
    tally,
    target_name,
    with_unit,
)
from fem_defrost.studies.pages import sweep_page
from fem_defrost.studies.plan import Plan, plan_rows
from fem_defrost.studies.study import Options, Study
from fem_defrost.studies.study_result import Row, StudyResult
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

    Returns:
        The study, with a row for each case in `rows`.
    """
    if not vary and table is None:
        raise InputError("there is nothing to vary. Give --vary KEY=A,B,C, or --table FILE.")
    listed = _listed(table)
    lists = {key: _as_list(key, given) for key, given in (vary or {}).items()}
    counts = [
        len(listed),
        *(each.count if isinstance(each, Spaced) else len(each) for each in lists.values()),
    ]
    check_count(math.prod(counts), "Give fewer values or keys; `sensitivity` needs far fewer cases.")
    for key in lists:
        if any(key in row for row in listed.values()):
            raise InputError("this is varied by the table too. Keep only one of the two.", key)
    grid = _grid(case, lists, _without_name(next(iter(listed.values()))))
    rows = [_without_name(row) | point for row in listed.values() for point in grid]
    is_named = any(NAME in row for row in listed.values())
    labels = [{NAME: row.get(NAME)} for row in listed.values() for _ in grid] if is_named else []
    places = [place for place in listed for _ in grid] if table is not None else []
    plan = plan_rows(case, rows, places)
    if output is not None:
        plan.check_output(output)
    with Study("sweep", plan, options, len(rows)) as study:
        study.run(rows, labels)
        done = study.rows()
        findings: dict[str, Any] = {
            "keys": list(plan.inputs),
            "output": _main_result(done, plan, output),
        }
        findings["targets"] = plan.targets
        summary = study.summary(findings) | {"rows": done}
        return study.publish(StudyResult(summary, done, _answer(summary), [_listing(summary)], sweep_page))


def _listed(table: str | os.PathLike[str] | Sequence[Values] | None) -> Mapping[str, Values]:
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
    if isinstance(given, str | Mapping) or not np.iterable(given) or not (values := list(map(_plain, given))):
        raise InputError("give a list of one or more values.", key)
    return values


def _grid(case: Case, lists: Mapping[str, list[Any] | Spaced], others: Values) -> list[dict[str, Any]]:
    """The last key changes fastest."""
    starts = {
        **others,
        **{key: each.low if isinstance(each, Spaced) else each[0] for key, each in lists.items()},
    }
    axes = [
        read_range(case, key, [each.low, each.high, *["log"] * each.log], starts).spaced(each.count)
        if isinstance(each, Spaced)
        else each
        for key, each in lists.items()
    ]
    return [dict(zip(lists, point, strict=True)) for point in product(*axes)]


def _main_result(rows: list[Row], plan: Plan, chosen: str | None) -> str | None:
    """The clear time, or if it never comes a target's; without ice, a probe's temperature or the heat."""
    endings = (".temperature", ".ice_outer", "energy.supplied")
    others = [name for name in rows[0] if name.endswith(endings) and name not in plan.inputs]
    times = [*clear_times(plan.case), *(target_name(each, "reached") for each in plan.targets)]
    times.sort(key=lambda name: all(row.get(name) is None for row in rows))
    return next((name for name in (chosen, *times, *others) if name in rows[0]), None)


def _answer(summary: dict[str, Any]) -> list[str]:
    name, units = summary["output"], summary["units"]
    if name is None:
        return ["Every case failed.", tally(summary)]
    rows = sorted((row for row in summary["rows"] if row[name] is not None), key=lambda row: row[name])
    subject = spoken(name) if spoken(name) == name else spoken(name).capitalize()
    lines = [
        "The ice clears in none of the cases."
        if name == "clear_time"
        else f"{subject} is reached in none of the cases."
    ]
    if rows:
        ends = [result_in_words(name, row[name], units) for row in (rows[0], rows[-1])]
        lines = [
            f"{subject} is {ends[0]}."
            if ends[0] == ends[1]
            else f"{subject} runs from {ends[0]} to {ends[1]}."
        ]
        if name.endswith("clear_time") and len(rows) + summary["cases"]["failed"] < len(summary["rows"]):
            lines[0] = f"{lines[0][:-1]}, in the {len(rows):,} of {len(summary['rows']):,} cases that clear."
    if len(rows) > 1:
        words = ("Soonest", "Latest") if is_event(name) else ("Lowest", "Highest")
        for word, row in zip(words, (rows[0], rows[-1]), strict=True):
            lines.append(f"{word}: {row.get(NAME) or inputs_in_words(row, summary['keys'], units)}.")
    if verdicts := _verdicts(summary):
        passed = sum(all(row[each] for each in verdicts) for row in summary["rows"])
        lines.insert(0, f"All zones pass in {passed:,} of {counted(len(summary['rows']), 'case')}.")
    return [*lines, tally(summary)]


def _verdicts(summary: dict[str, Any]) -> list[str]:
    names = summary["rows"][0]
    return [name for name in names if name.endswith(".passed") and f"{name[:-7]}.targets.0.passed" in names]


def _listing(summary: dict[str, Any]) -> Listing:
    units, first = summary["units"], summary["rows"][0]
    inputs = [*[NAME] * (NAME in first), *summary["keys"]]
    usual = ["onset_time", "clear_time", "cleared_fraction"] * (summary["output"] != "mist_clear_time")
    results = [
        name for name in dict.fromkeys([*usual, summary["output"], *_verdicts(summary)]) if name in first
    ]
    has_errors = bool(summary["cases"]["failed"])
    titles = {
        "onset_time": "Onset",
        "clear_time": "Clear",
        "cleared_fraction": "Clear at the end",
        "mist_clear_time": "Free of mist",
    }
    titles |= {name: f"Zone {name[6:-7]}" for name in _verdicts(summary)}
    header = [
        "Case",
        *(with_unit(key, units) for key in inputs),
        *(titles.get(name, name) for name in results),
    ]
    rows = [
        [
            str(row["case"]),
            *(amount(row[key], digits=6) for key in inputs),
            *("" if row["error"] else result_in_words(name, row[name], units) for name in results),
            *[row["error"] or ""] * has_errors,
        ]
        for row in summary["rows"]
    ]
    return Listing("Cases", header + ["Error"] * has_errors, rows)
