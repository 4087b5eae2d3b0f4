"""A sensitivity study, from its ranges to its summary."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, Unpack

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.errors import InputError, unknown, warn
from fem_defrost.phenomenon import NEVER, Quantity
from fem_defrost.studies.case_row import OF_ALL_TARGETS, Row, target_column
from fem_defrost.studies.goals import with_deadlines
from fem_defrost.studies.labels import spoken
from fem_defrost.studies.options import Options, check_options, check_whole_number, require
from fem_defrost.studies.plan import Plan
from fem_defrost.studies.sensitivities.chances import (
    chance_of_missing_any,
    chances_of_missing,
    own_targets,
    spread_of,
)
from fem_defrost.studies.sensitivities.derivatives import case_count, local_derivatives
from fem_defrost.studies.sensitivities.document import sensitivity_document
from fem_defrost.studies.sensitivities.sampling import (
    morris_design,
    morris_indices,
    sobol_design,
    sobol_indices,
)
from fem_defrost.studies.sensitivities.spaces import GivenRanges, Space, StatedUncertainty
from fem_defrost.studies.study import Study
from fem_defrost.studies.study_result import StudyResult
from fem_defrost.studies.variations import check_count
from fem_defrost.wording import duration

METHODS = ("local", "morris", "sobol", "spread")
_NOTHING_CLEARS = "nothing clears in this case. Leave it out."


def sensitivity(
    case: Case,
    vary: Mapping[str, Sequence[Any]] | None = None,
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
            as independent, and as uniform within their ranges. Without it, the study samples the case's
            `[uncertainty]` and the errors of its models, and takes no local derivatives.
        methods: Any of `"local"`, `"morris"`, `"sobol"` and `"spread"`. `"sobol"` includes `"spread"`.
        output: The result to study, named as a column of the CSV file.
        samples: The number of Sobol samples, which is rounded up to a power of two.
        trajectories: The number of Morris trajectories.
        seed: The seed of the sampling. The same seed gives the same figures.
        clear_by: A time for the whole glass, to estimate the chance that anything blocks the view then.
        **options: `out`, `report`, `workers`, `scheduler`, `progress` and `phenomena`, as for `sweep`.

    Returns:
        The study. Its `summary` has an entry for each method.
    """
    check_options("sensitivity", options)
    space: Space = GivenRanges(case, vary) if vary else StatedUncertainty(case)
    chosen = _read_methods(methods, has_ranges=bool(vary))
    check_whole_number(samples, least=2, option="--samples")
    check_whole_number(trajectories, least=2, option="--trajectories")
    check_whole_number(seed, least=0, option="--seed")
    balanced = 1 << (samples - 1).bit_length()  # Sobol's points fill the ranges evenly only in powers of two.
    count = _case_count(chosen, len(space.names), balanced, trajectories)
    check_count(count, "Lower --samples, or pick the keys that matter with --method morris first.")
    asked = None if clear_by is None else _read_deadline(case, clear_by)
    if chosen != ["local"]:
        require("SALib")
    plan, deadlines = _plan_with_deadlines(case, space, asked, output, options)
    if output == "clear_time" and plan.clearing_events:  # On bare glass, something else has to clear.
        output = plan.clearing_events[0].name
    result = plan.output(output)
    with Study("sensitivity", plan, options, count) as study:
        entries: dict[str, Any] = {"output": output, "seed": seed, "clear_by": asked}
        entries["ranges"] = space.as_data()
        study.warnings.extend(space.warnings)
        if "local" in chosen and isinstance(space, GivenRanges):
            entries["local"] = local_derivatives(study, space.ranges, result)
        if "morris" in chosen:
            entries["morris"] = _morris(study, space, result, trajectories, seed)
        if "spread" in chosen:
            if balanced != samples:
                warn(f"The {samples} samples are raised to {balanced}, the next power of two.")
            groups = _sobol_groups(study, space, balanced, seed, with_mixed_cases="sobol" in chosen)
            if "sobol" in chosen:
                entries["sobol"] = sobol_indices(space.names, _results(groups, result), seed)
                entries["sobol"]["never"] = _count_never(groups, result, "Sobol")
            draws = [row for group in groups for row in (group[0], group[-1])]
            entries["spread"] = spread_of(draws, output)
            entries["targets"] = chances_of_missing(draws, plan, deadlines)
            entries["all_targets"] = chance_of_missing_any(draws, plan)
        _suggest_a_zones_time(study, result)
        findings = study.findings(study.summary(entries))
        return study.publish(StudyResult.of(findings, sensitivity_document(findings)))


def _read_methods(methods: Sequence[str], has_ranges: bool) -> list[str]:
    texts = [methods] if isinstance(methods, str) else methods
    names = [name.strip().lower() for text in texts for name in text.split(",")]
    for name in names or [""]:
        if name not in METHODS:
            raise InputError(unknown("method", name, METHODS, always_list=True), "--method")
    if not has_ranges and "local" in names:
        if set(names) != set(METHODS):
            raise InputError("local derivatives need ranges. Give --vary KEY=LOW:HIGH.", "--method")
        names = [name for name in names if name != "local"]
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
    if case.time is None:
        raise InputError(_NOTHING_CLEARS, "--clear-by")
    if time > case.time.end:
        raise InputError(f"the case ends sooner, at {duration(case.time.end)}. Raise time.end.", "--clear-by")
    return time


def _plan_with_deadlines(
    case: Case, space: Space, asked: float | None, output: str, options: Options
) -> tuple[Plan, list[float]]:
    """If anything clears, have the whole glass judged at the time asked for and at the end of the run."""
    phenomena = list(options.get("phenomena", ()))
    plan = space.plan(case, phenomena)
    if case.time is None or not plan.clearing_events:
        if asked is not None:
            raise InputError(_NOTHING_CLEARS, "--clear-by")
        return plan, []
    if output in OF_ALL_TARGETS:
        if asked is not None:
            raise InputError(
                f"can't be judged beside {output}, which is about the case's own targets. Leave it out.",
                "--clear-by",
            )
        return plan, []
    deadlines = [case.time.end] if asked in (None, case.time.end) else [asked, case.time.end]
    case, observers = with_deadlines(case, deadlines)
    return space.plan(case, [*phenomena, *observers]), deadlines


def _morris(study: Study, space: Space, output: Quantity, trajectories: int, seed: int) -> dict[str, Any]:
    keys = space.names
    design = morris_design(keys, trajectories, seed)
    groups = _run(study, space, design, ["morris"] * design.shape[1])
    indices = morris_indices(keys, design, _results(groups, output), seed)
    return indices | {"never": _count_never(groups, output, "Morris")}


def _sobol_groups(
    study: Study, space: Space, samples: int, seed: int, with_mixed_cases: bool
) -> list[list[Row]]:
    """The two ends of each group are independent draws. Only the indices need the cases between them."""
    design = sobol_design(space.names, samples, seed)
    if with_mixed_cases:
        return _run(study, space, design, ["spread", *("sobol" for _ in space.names), "spread"])
    return _run(study, space, design[:, [0, -1]], ["spread", "spread"])


def _run(study: Study, space: Space, design: FloatArray, methods: list[str]) -> list[list[Row]]:
    """Solve a design, and return the rows in the design's groups. `methods` labels the cases of a group."""
    cases = [space.case_at(point) for point in design.reshape(-1, len(space.names))]
    labels = [{"method": name} | columns for name, (_, columns) in zip(cycle(methods), cases)]
    rows = study.run([values for values, _ in cases], labels)
    return [rows[start : start + len(methods)] for start in range(0, len(rows), len(methods))]


def _results(groups: list[list[Row]], output: Quantity) -> FloatArray:
    """The end of the run stands in for an event that never came, and NaN for a result that a case lacks."""

    def result(row: Row) -> Any:
        value = row.get(output.name)
        return row["end_time"] if value == NEVER else value

    return np.array([[result(row) for row in group] for group in groups], dtype=float)


def _count_never(groups: list[list[Row]], output: Quantity, method: str) -> int:
    values = [row.get(output.name) for group in groups for row in group]
    never = values.count(NEVER)
    if never:
        warn(
            f"In {never:,} of {len(values):,} {method} cases, {spoken(output)} lies past the end of the run. "
            "The indices take the end of the run in its place, which distorts them. Raise time.end."
        )
    return never


def _suggest_a_zones_time(study: Study, output: Quantity) -> None:
    targets = own_targets(study.plan)
    if not targets or not output.clears or output.is_local:
        return
    if any(row.get(output.name) == NEVER for row in study.rows()):
        reached = target_column(targets[0], "reached")
        warn(f"Some cases never clear completely. To study a zone's time instead, add --output {reached}.")
