"""Sizing: the value of one key at which the case's targets, or a given time, are just met."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, Unpack

from fem_defrost import units
from fem_defrost.case import Case
from fem_defrost.errors import DefrostError, InputError, unknown, warn
from fem_defrost.model.prepared import models_by_pane
from fem_defrost.studies.case_row import Row
from fem_defrost.studies.goal import Goal
from fem_defrost.studies.goals import (
    goals_of_case,
    goals_of_whole,
    goals_of_zone,
    warn_of_unjudged_events,
    with_deadlines,
    zone_option,
)
from fem_defrost.studies.keys import Range, read_ranges
from fem_defrost.studies.labels import amount
from fem_defrost.studies.options import Options, check_options
from fem_defrost.studies.plan import Plan, plan_ranges
from fem_defrost.studies.search import Search
from fem_defrost.studies.sizing_document import sizing_document
from fem_defrost.studies.study import Study
from fem_defrost.studies.study_result import StudyResult, stored_value
from fem_defrost.studies.wanted_chance import PROBABILITY, read_chance
from fem_defrost.wording import duration

_SCAN = 5  # values across the range, solved side by side before the search
_TOLERANCE = 1e-4  # of the value; the adaptive steps' own error is larger
_TOLERANCE_WITH_CHANCE = 3e-3  # Each try is then many runs, and their estimate is rougher.
_OVERRUN = 1.25  # of the time asked for, where the case ends before it
_MOST_MARGIN = 0.9
_NOTHING_CLEARS = "nothing clears in this case. Sizing needs ice or mist, and a [time] table."


def size(
    case: Case,
    key: str,
    ends: Sequence[Any],
    clear_by: float | str | None = None,
    zone: str | None = None,
    fraction: float | str = 1.0,
    margin: float | str = 0.0,
    chance: float | str | None = None,
    **options: Unpack[Options],
) -> StudyResult:
    """Find the value of one input at which the case's targets, or a given clear time, are just met.

    Args:
        case: The case to size.
        key: The dotted key of the input, such as `"heaters.0.voltage"`.
        ends: The range to search, as `(low, high)` or `(low, high, "log")`.
        clear_by: A time at which nothing may block the view, in place of the case's targets.
        zone: The name of a zone, to judge it alone. That of a further pane is `"PANE.ZONE"`.
        fraction: With `clear_by`, the share of each pane or of the zone that must be clear.
        margin: The share of its time that each target must have to spare, such as `"5 %"`.
        chance: The probability with which all the case's targets must be met, such as 0.9.
        **options: `out`, `report`, `workers`, `scheduler`, `progress` and `phenomena`, as for `sweep`.

    Returns:
        The study. `summary["value"]` is the answer in SI units, on the side that passes, or None if the
        range holds no answer.
    """
    check_options("size", options)
    time = None if clear_by is None else units.read_option(clear_by, units.DURATION, "--clear-by")
    share = units.read_option(fraction, units.POSITIVE_SHARE, "--fraction")
    spare = units.read_option(margin, units.SHARE, "--margin")
    if spare > _MOST_MARGIN:
        raise InputError(f'must be at most {100 * _MOST_MARGIN:g} %. Write it like "5 %".', "--margin")
    if case.time is None:
        raise InputError(_NOTHING_CLEARS, file=case.source)
    if time is None and share != 1:
        problem = "the case's targets have their own shares. Add --clear-by, or leave this out."
        raise InputError(problem, "--fraction")
    wanted = read_chance(case, chance)
    if wanted and (time is not None or zone is not None or spare):
        problem = "a chance is that of all the case's own targets. Leave out --clear-by, --zone and --margin."
        raise InputError(problem, "--chance")
    (span,) = read_ranges(case, {key: ends})
    plan, goals = _plan_with_goals(case, span, time, zone, share, options)
    goals = [goal.with_margin(spare) for goal in goals]
    with Study("size", replace(plan, chance=wanted), options, expected=2 * _SCAN) as study:
        if any(goal.zone or goal.fraction < 1 for goal in goals):
            warn_of_unjudged_events(plan)
        search = _search(study, span, goals, is_for_targets=time is None)
        if search.has_jump and not search.is_for_targets:
            assert search.found and search.missed
            warn(
                f"The clear time jumps at this value: on one side it is "
                f"{duration(search.found[search.binding.event])}, and on the other "
                f"{search.outcome(search.binding, search.missed)}."
            )
        findings = study.findings(
            study.summary(_summary_entries(search) | {"margin": spare, "chance": wanted}, answer=search.found)
        )
        return study.publish(StudyResult.of(findings, sizing_document(findings, search)))


def _plan_with_goals(
    case: Case, span: Range, time: float | None, zone: str | None, share: float, options: Options
) -> tuple[Plan, list[Goal]]:
    """Plan the runs, and lengthen them if they would end before a goal is due."""

    def planned(case: Case) -> Plan:
        phenomena = list(options.get("phenomena", ()))
        if time is not None:
            case, observers = with_deadlines(case, [time], zone, share)
            phenomena += observers
        return plan_ranges(case, [span], phenomena)

    assert case.time
    plan = planned(case)
    if not plan.clearing_events:
        raise InputError(_NOTHING_CLEARS, file=case.source)
    goals = goals_of_whole(plan, 0, time) if time is not None and zone is None else _zone_goals(plan, zone)
    if share < 1:
        # The clear time of anything else is that of all the glass.
        goals = [goal for goal in goals if goal.share]
    latest = max(goal.time for goal in goals)
    if latest > case.time.end:
        plan = planned(case.with_values({"time.end": _OVERRUN * latest}))
        longer = duration(_OVERRUN * latest)
        plan.warnings.append(
            f"The case ends at {duration(case.time.end)}, so these runs go on to {longer}. To see the "
            f"answer in a run, raise time.end to at least {duration(latest)}."
        )
    return plan, goals


def _zone_goals(plan: Plan, chosen: str | None) -> list[Goal]:
    """Return the goals of one zone, or of all."""
    goals = goals_of_case(plan)
    if chosen is not None:
        models = models_by_pane(plan.model)
        by_option = {
            zone_option(pane, zone.name): goals_of_zone(zone, pane)
            for pane in models
            for zone in models[pane].zones
        }
        if chosen not in by_option:
            raise InputError(unknown("zone", chosen, by_option, always_list=True), "--zone")
        goals = by_option[chosen]
    if not goals:
        owner = f'zone "{chosen}"' if chosen else "the case"
        raise InputError(
            f'{owner} has no targets. Add some, or a [regulation]; or give a time, such as "10 min".',
            "--clear-by",
        )
    return goals


def _search(study: Study, span: Range, goals: list[Goal], is_for_targets: bool) -> Search:
    """Scan the range, and narrow down the first change of the verdict."""
    scan = study.run([{span.key: value} for value in span.spaced(_SCAN)])
    search = Search(span, goals, is_for_targets, study.plan.clearing_events, scan)
    brackets = [
        (low, high) for low, high in pairwise(search.solved) if search.passes(low) != search.passes(high)
    ]
    if len(brackets) > 1:
        warn(f"The verdict changes {len(brackets)} times in this range. The answer is the lowest such value.")
    if not brackets:
        return search
    found, missed = _narrowed(study, search, brackets[0])
    return search._replace(found=found, missed=missed)


def _narrowed(study: Study, search: Search, bracket: tuple[Row, Row]) -> tuple[Row, Row]:
    """Apply Brent's method. Return the case that just passes, and the one beside it that just misses."""
    from scipy.optimize import brentq

    key = search.span.key
    tried = {row[key]: row for row in bracket}

    def lead(value: float) -> float:
        if value not in tried:
            (tried[value],) = study.run([{key: value}])
        error = tried[value]["error"]
        if error:
            raise DefrostError(f"The search stopped at {key} = {amount(value, search.span.unit)}: {error}")
        return search.lead(tried[value]) or 1e-9  # At 0 the search would stop, though less may do.

    low, high = tried
    tolerance = _TOLERANCE_WITH_CHANCE if study.plan.chance else _TOLERANCE
    floor = 1e-3 * tolerance * (low if low > 0 else high - low)  # for a value at or near 0
    root = brentq(lead, low, high, xtol=floor, rtol=tolerance, maxiter=200)
    nearest_first = sorted(tried.values(), key=lambda row: abs(row[key] - root))
    found = next(row for row in nearest_first if search.passes(row))
    missed = next(row for row in nearest_first if not search.passes(row))
    return found, missed


def _summary_entries(search: Search) -> dict[str, Any]:
    key = search.span.key
    found = search.found
    binding = search.binding
    return {
        "key": key,
        "value": found[key] if found else None,
        "unit": search.span.unit,
        "time": stored_value(found[binding.event]) if found else None,
        "pass_probability": found.get(PROBABILITY) if found else None,
        "clears": search.passing_side,
        "clear_by": binding.time,
        "zone": binding.zone,
        "pane": binding.pane or None,
        "fraction": binding.fraction,
        "output": binding.event,
        "goals": [
            {"name": goal.subject, "output": goal.event, "time": goal.time, "binding": goal is binding}
            for goal in search.goals
        ],
        "range": search.span.as_data(),
        "ends": [
            {"value": row[key], "time": stored_value(row.get(binding.event)), "error": row["error"]}
            for row in (search.scan[0], search.scan[-1])
        ],
    }
