"""A sensitivity study, from its ranges to its summary."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.errors import InputError, unknown, warn
from fem_defrost.results.headlines import duration
from fem_defrost.studies.case_row import is_event
from fem_defrost.studies.keys import Range, clear_times, read_ranges
from fem_defrost.studies.labels import spoken, target_name
from fem_defrost.studies.plan import plan_ranges
from fem_defrost.studies.sensitivities.derivatives import case_count, local_derivatives
from fem_defrost.studies.sensitivities.findings import answer, listings, sensitivity_page
from fem_defrost.studies.sensitivities.sampling import (
    chances_of_missing,
    morris_design,
    morris_indices,
    sobol_design,
    sobol_indices,
    spread_of,
)
from fem_defrost.studies.study import Options, Study, require
from fem_defrost.studies.study_result import Row, StudyResult
from fem_defrost.studies.variations import check_count

METHODS = ("local", "morris", "sobol", "spread")


def sensitivity(
    case: Case,
    vary: Mapping[str, Sequence[Any]],
    methods: Sequence[str] = METHODS,
    output: str = "clear_time",
    samples: int = 64,
    trajectories: int = 10,
    seed: int = 0,
    clear_by: float | str | None = None,
    **options: Unpack[Options],
) -> StudyResult:
    """Find which uncertain inputs matter to a result, how far it spreads, and how likely a missed target is.

    Args:
        case: The case to study.
        vary: For each dotted key, its range as `(low, high)` or `(low, high, "log")`. The inputs are taken
            as independent, and as uniform within their ranges.
        methods: Any of `"local"`, `"morris"`, `"sobol"` and `"spread"`. `"sobol"` includes `"spread"`.
        output: The result to study, named as a column of the CSV file.
        samples: The number of Sobol samples, which is rounded up to a power of two.
        trajectories: The number of Morris trajectories.
        seed: The seed of the sampling. The same seed gives the same figures.
        clear_by: A time for the whole glass, to estimate the chance that it is missed.
        **options: `out`, `report`, `workers`, `scheduler` and `progress`, as for `sweep`.

    Returns:
        The study. Its `summary` has an entry for each method.
    """
    if not vary:
        raise InputError("there is nothing to vary. Give --vary KEY=LOW:HIGH.")
    chosen = _read_methods(methods)
    for name, number, least in (
        ("samples", samples, 2),
        ("trajectories", trajectories, 2),
        ("seed", seed, 0),
    ):
        if type(number) is not int or number < least:
            raise InputError(f"give a whole number of {least} or more.", f"--{name}")
    balanced = 1 << (samples - 1).bit_length()  # Sobol's points fill the ranges evenly only in such numbers
    count = _case_count(chosen, len(vary), balanced, trajectories)
    check_count(count, "Lower --samples, or pick the keys that matter with --method morris first.")
    deadline = None if clear_by is None else _read_deadline(case, clear_by)
    if chosen != ["local"]:
        require("SALib")
    ranges = read_ranges(case, vary)
    plan = plan_ranges(case, ranges)
    if output == "clear_time":  # on bare glass it is the mist's
        output = next(iter(clear_times(case)), output)
    plan.check_output(output)
    with Study("sensitivity", plan, options, count) as study:
        keys, spans = list(vary), [each.as_data() for each in ranges]
        found: dict[str, Any] = {"output": output, "seed": seed, "ranges": spans}
        if "local" in chosen:
            found["local"] = local_derivatives(study, ranges, output)
        if "morris" in chosen:
            design = morris_design(keys, trajectories, seed)
            groups = _run(study, ranges, design, ["morris"] * design.shape[1])
            found["morris"] = morris_indices(keys, design, _results(groups, output), seed)
            found["morris"]["never"] = _count_never(groups, output, "Morris")
        if "spread" in chosen:
            if balanced != samples:
                warn(f"The {samples} samples are raised to {balanced}, the next power of two.")
            design = sobol_design(keys, balanced, seed)
            between = ["sobol"] * len(keys) if "sobol" in chosen else []
            groups = _run(
                study, ranges, design if between else design[:, [0, -1]], ["spread", *between, "spread"]
            )
            if between:
                found["sobol"] = sobol_indices(keys, _results(groups, output), seed)
                found["sobol"]["never"] = _count_never(groups, output, "Sobol")
            draws = [row for group in groups for row in (group[0], group[-1])]
            found["spread"] = spread_of(draws, output)
            found["targets"] = chances_of_missing(draws, plan, deadline)
        if (
            output == "clear_time"
            and plan.targets
            and any(row["status"] == "not clear" for row in study.rows())
        ):
            reached = target_name(plan.targets[0], "reached")
            warn(
                f"Some cases never clear completely. To study a zone's time instead, add --output {reached}."
            )
        summary = study.summary(found)
        return study.publish(
            StudyResult(summary, study.rows(), answer(summary), listings(summary), sensitivity_page)
        )


def _read_methods(methods: Sequence[str]) -> list[str]:
    texts = [methods] if isinstance(methods, str) else methods
    names = [name.strip().lower() for text in texts for name in text.split(",")]
    for name in names or [""]:
        if name not in METHODS:
            raise InputError(unknown("method", name, METHODS, always_list=True), "--method")
    return [name for name in METHODS if name in names or (name == "spread" and "sobol" in names)]


def _case_count(methods: list[str], keys: int, samples: int, trajectories: int) -> int:
    counts = {
        "local": case_count(keys),
        "morris": trajectories * (keys + 1),
        "sobol": samples * keys,
        "spread": samples * 2,
    }
    return sum(counts[name] for name in methods)


def _read_deadline(case: Case, clear_by: float | str) -> float:
    time = units.read_option(clear_by, units.DURATION, "--clear-by")
    if case.time is None or not clear_times(case):
        raise InputError("nothing clears in this case. Leave it out.", "--clear-by")
    if time > case.time.end:
        raise InputError(f"the case ends sooner, at {duration(case.time.end)}. Raise time.end.", "--clear-by")
    return time


def _run(study: Study, ranges: Sequence[Range], design: FloatArray, methods: list[str]) -> list[list[Row]]:
    """The rows, in the design's groups. `methods` labels the cases of a group."""
    cases = [
        {span.key: span.at(share) for span, share in zip(ranges, point, strict=True)}
        for point in design.reshape(-1, len(ranges))
    ]
    rows = study.run(cases, [{"method": name} for name in methods] * len(design))
    return [rows[start : start + len(methods)] for start in range(0, len(rows), len(methods))]


def _results(groups: list[list[Row]], output: str) -> FloatArray:
    """NaN for a case that failed, and the end of the run for an event that never came."""
    stand_in = "end_time" if is_event(output) else output
    return np.array(
        [[row.get(stand_in if row.get(output) is None else output) for row in group] for group in groups],
        dtype=float,
    )


def _count_never(groups: list[list[Row]], output: str, method: str) -> int:
    rows = [row for group in groups for row in group]
    if never := sum(row["error"] is None and row[output] is None for row in rows) * is_event(output):
        warn(
            f"In {never:,} of {len(rows):,} {method} cases, {spoken(output)} lies past the end of the run. "
            "The indices take the end of the run in its place, which distorts them. Raise time.end."
        )
    return never
