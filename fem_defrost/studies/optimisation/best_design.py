"""`optimize`: it reads what is asked, runs the search as a study, and gathers the answer."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.case.dotted_keys import number_at, value_at
from fem_defrost.case.fields import Field
from fem_defrost.case.fields.forms import Formula
from fem_defrost.case.uncertain import uncertain_inputs
from fem_defrost.errors import InputError, warn
from fem_defrost.studies.case_row import Row
from fem_defrost.studies.goal import WarmestSurface
from fem_defrost.studies.goals import goals_of_case, warn_of_unjudged_events
from fem_defrost.studies.keys import Range, read_ranges
from fem_defrost.studies.labels import amount
from fem_defrost.studies.optimisation.answer import Answer, design_as_data
from fem_defrost.studies.optimisation.design_files import design_files
from fem_defrost.studies.optimisation.document import optimisation_document
from fem_defrost.studies.optimisation.front import FURTHER_DESIGNS, trade_off
from fem_defrost.studies.optimisation.limits import limits_of
from fem_defrost.studies.optimisation.problem import ENERGY, Problem
from fem_defrost.studies.optimisation.stages import MOST_ACCURATE_RUNS, search
from fem_defrost.studies.optimisation.trials import Design, Trials, best_of
from fem_defrost.studies.options import Options, check_options, check_whole_number
from fem_defrost.studies.plan import Plan, plan_ranges
from fem_defrost.studies.study import Study
from fem_defrost.studies.study_result import StudyResult
from fem_defrost.studies.variations import check_count
from fem_defrost.studies.wanted_chance import read_chance
from fem_defrost.wording import duration

ROUGH_ACCURACY = 0.07
MOST_INPUTS = 16
_FEWEST_RUNS = 2 * MOST_ACCURATE_RUNS  # for each design that is searched for
_AT_THE_END = 0.005  # of a range


def optimize(
    case: Case,
    vary: Mapping[str, Sequence[Any]],
    minimize: str | None = None,
    maximize: str | None = None,
    limits: Sequence[str] = (),
    chance: float | str | None = None,
    front: bool = False,
    most_runs: int | None = None,
    seed: int = 0,
    on_better: Callable[[dict[str, Any]], object] | None = None,
    should_stop: Callable[[], bool] | None = None,
    **options: Unpack[Options],
) -> StudyResult:
    """Find the design that meets the case's targets and keeps its limits with the least energy.

    Args:
        case: The starting design.
        vary: For each dotted key, its range as `(low, high)` or `(low, high, "log")`.
        minimize: The result to make least. By default it is the energy drawn, `"consumption.total"`.
        maximize: A result to make greatest, in place of that.
        limits: Further bounds on results, such as `["clear_time<=10 min"]`.
        chance: The probability with which the targets must be met, such as 0.9.
        front: Whether to find the trade-off between the objective and the time, too.
        most_runs: The budget. By default it is 160, and 30 more for each key; with `front`, twice that.
        seed: The seed of the search.
        on_better: It is called with each better design of the rough search, as a dictionary of `values`,
            `objective`, `passed` and `runs`.
        should_stop: It is asked between runs. Once it is true, the best design so far is confirmed.
        **options: `out`, `report`, `workers`, `scheduler`, `progress` and `phenomena`, as for `sweep`.

    Returns:
        The study. Its `summary` has the design's `values` in SI units, its `objective`, and whether it has
        `passed`. If no design passes, they are those of the nearest.
    """
    check_options("optimize", options)
    if not 0 < len(vary) <= MOST_INPUTS:
        raise InputError(
            f"give from 1 to {MOST_INPUTS} keys. `sensitivity` shows which matter most.", "--vary"
        )
    check_whole_number(seed, least=0, option="--seed")
    runs = _budget(most_runs, len(vary), front)
    ranges = read_ranges(case, vary)
    case, plan = _planned(case, ranges, options)
    problem = _problem(plan, minimize, maximize, limits)
    if front and not problem.goals:
        raise InputError("the trade-off is with the time of the targets, and the case has none.", "--front")
    wanted = read_chance(case, chance)
    if wanted and not problem.goals:
        raise InputError("a chance is that of meeting the targets, and the case has none.", "--chance")
    with Study("optimize", plan, options, expected=runs) as study:
        if problem.goals:
            warn_of_unjudged_events(plan)
        trials = Trials(
            study, case, wanted, ranges, _teller(problem, on_better), should_stop or (lambda: False)
        )
        answer = _answer(trials, problem, case, runs, seed, front)
        _warn_of_the_answer(answer, trials)
        usual_runs = _budget(None, len(vary), front)
        if runs < usual_runs / 2 and answer.passed and problem.requirements and not answer.binding:
            warn(f"So few runs may not have reached the best design. The default is {usual_runs}.")
        entries = answer.summary_entries() | {"chance": wanted, "seed": seed, "most_runs": runs}
        findings = study.findings(study.summary(entries, answer=answer.best.row))
        files = design_files(case, answer, options.get("phenomena", ()), with_chance=bool(wanted))
        return study.publish(StudyResult.of(findings, optimisation_document(findings, answer, files)))


def _budget(most_runs: int | None, keys: int, front: bool) -> int:
    if most_runs is None:
        return (160 + 30 * keys) * (2 if front else 1)
    fewest = _FEWEST_RUNS * (2 * FURTHER_DESIGNS if front else 1)
    check_whole_number(most_runs, least=fewest, option="--max-runs")
    check_count(most_runs, "Lower --max-runs.")
    return most_runs


def _planned(case: Case, ranges: list[Range], options: Options) -> tuple[Case, Plan]:
    """Plan the rough runs. A case that ends before a target is due is lengthened, or it could never pass."""

    def rough_plan(case: Case) -> Plan:
        rough = case.with_values({"numerics.accuracy": max(ROUGH_ACCURACY, case.numerics.accuracy)})
        observers = [WarmestSurface] if case.is_layered and case.ice else []
        return plan_ranges(rough, ranges, [*options.get("phenomena", ()), *observers])

    plan = rough_plan(case)
    latest = max((goal.time for goal in goals_of_case(plan)), default=0.0)
    if case.time is None or latest <= case.time.end:
        return case, plan
    longer = case.with_values({"time.end": latest})
    plan = rough_plan(longer)
    plan.warnings.append(
        f"The case ends at {duration(case.time.end)}, before its last target is due. So time.end is raised "
        f"to {duration(latest)}, in best.toml too."
    )
    return longer, plan


def _problem(plan: Plan, minimize: str | None, maximize: str | None, limits: Sequence[str]) -> Problem:
    if minimize and maximize:
        raise InputError("give only one of --minimize and --maximize. Bound the other by --limit.")
    goals = goals_of_case(plan) if plan.case.time else []
    if not (minimize or maximize):
        if ENERGY not in plan.columns:
            raise InputError(
                "nothing in this case draws energy over time. Name another result.", "--minimize"
            )
        if not (goals or limits):
            raise InputError(
                "the case has no targets, so the least energy is simply the least heat. Add some, or a "
                '[regulation]; or give a limit, such as "clear_time<=10 min".',
                "--limit",
            )
    objective = plan.output(maximize or minimize or ENERGY, "--maximize" if maximize else "--minimize")
    return Problem(objective, bool(maximize), goals, limits_of(plan, limits))


def _teller(
    problem: Problem, on_better: Callable[[dict[str, Any]], object] | None
) -> Callable[[Design], None]:
    """Return a function that passes on each design which is better than all before it."""
    best_rank = np.inf

    def tell(design: Design) -> None:
        nonlocal best_rank
        if on_better and not design.row["error"] and problem.rank(design.row) < best_rank:
            best_rank = problem.rank(design.row)
            on_better(design_as_data(problem, design.values, design.row) | {"runs": design.row["case"]})

    return tell


def _answer(trials: Trials, problem: Problem, case: Case, runs: int, seed: int, with_front: bool) -> Answer:
    own_values = {span.key: _own_number(case, span.key) for span in trials.ranges}
    start, start_point = _start(trials, own_values)
    runs_of_front = runs // 2 if with_front else 0
    best = search(trials, problem.corrected_for_chance(start), start_point, runs - runs_of_front - 1, seed)
    front = []
    if with_front and problem.passes(best.row) and not trials.should_stop():
        front = trade_off(trials, problem, best, runs_of_front)
        best = best_of(front, problem)
    return Answer(
        problem=problem,
        ranges=list(trials.ranges),
        best=best,
        start=start,
        start_values=own_values,
        tried=trials.rough_designs,
        front=front,
        is_uncertain=bool(uncertain_inputs(case)),
    )


def _own_number(case: Case, key: str) -> float | None:
    """Return the case's value at a key, also if a formula of parameters gives it."""
    value = value_at(case, key)
    if isinstance(value, Field) and isinstance(value.form, Formula) and isinstance(value.form.term, float):
        return value.form.term
    return number_at(case, key)


def _start(trials: Trials, own_values: dict[str, float | None]) -> tuple[Row, FloatArray | None]:
    """Solve the case as it is. If it lies within the ranges it competes, so the answer is never worse."""
    numbers = []
    for span in trials.ranges:
        value = own_values[span.key]
        if value is None or not span.low <= value <= span.high:
            return trials.accurate_row({}), None
        numbers.append(float(value))
    design = trials.accurate(numbers)
    return design.row, design.point


def _warn_of_the_answer(answer: Answer, trials: Trials) -> None:
    if trials.should_stop():
        warn("The search was stopped early, so there may be a better design.")
    if answer.best.row["error"]:
        return
    for span, share in zip(answer.ranges, answer.best.point, strict=True):
        if not _AT_THE_END < share < 1 - _AT_THE_END:
            warn(
                f"{span.key} is at the {'lower' if share < 0.5 else 'upper'} end of its range, "
                f"{amount(span.at(round(share)), span.unit)}. A wider range may hold a better design."
            )
