"""Sizing: the value of one key at which the case's targets, or a given time, are just met."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from itertools import pairwise
from typing import Any, Unpack

from fem_defrost import units
from fem_defrost.case import Case
from fem_defrost.errors import DefrostError, InputError, unknown, warn
from fem_defrost.geometry.vision_zones import Zone
from fem_defrost.results.headlines import Listing, duration, percent
from fem_defrost.studies.keys import Range, clear_times, read_ranges
from fem_defrost.studies.labels import amount, tally, with_unit
from fem_defrost.studies.pages import size_page
from fem_defrost.studies.plan import plan_ranges
from fem_defrost.studies.study import Options, Study
from fem_defrost.studies.study_result import Row, StudyResult

_SCAN = 5  # values across the range, solved side by side before the search
_TOLERANCE = 1e-4  # of the value; the adaptive steps' own error is larger
_OVERRUN = 1.25  # of the time asked for, where the case ends before it
_JUMP = 0.02  # of the time asked for
_WHOLE_GLASS = "(whole glass)"


@dataclass(frozen=True)
class _Goal:
    time: float
    result: str  # the name of the time that must come before it
    subject: str
    zone: str | None = None
    fraction: float = 1.0
    start: float = 0.0  # of a regulation's test
    is_own: bool = False  # a target of the case, which is judged at its time, as a run judges it

    @property
    def deadline(self) -> str:
        return duration(self.time) + f" ({duration(self.time - self.start)} into the test)" * bool(self.start)

    def is_met(self, row: Row) -> bool:
        return self.lead(row) >= 0

    def lead(self, row: Row) -> float:
        """Above 0 if in time. As a rate, it is nearly linear in the heat, and finite for never."""
        time = row[self.result]
        rate = -1.0 if time is None else (self.time + 1e-9) / max(time, 1e-6 * self.time, 1e-9) - 1
        if not self.is_own:
            return rate
        if row[self._beside("passed")]:
            return max(rate, 0.0)
        # It may have cleared and frozen again, or the run may have ended first.
        return rate if -1 < rate < 0 else float((row[self._beside("cleared")] or 0) - self.fraction)

    def outcome(self, row: Row) -> str:
        if self.is_own and not self.is_met(row) and (share := row[self._beside("cleared")]) is not None:
            return f'zone "{self.zone}" is {percent(share)} clear at {duration(self.time)}'
        subject, time = self.subject if self.is_own else "it", row[self.result]
        if time is None:
            return f"{subject} is not clear when the run ends, after {duration(row['end_time'])}"
        return f"{subject} clears after {duration(time)} ({time:,.0f} s)"

    def _beside(self, part: str) -> str:
        return self.result.removesuffix("reached") + part


def _tightest(goals: Sequence[_Goal], row: Row) -> _Goal:
    return min(goals, key=lambda goal: goal.lead(row))


def _lead(goals: Sequence[_Goal], row: Row) -> float:
    return _tightest(goals, row).lead(row)


def size(
    case: Case,
    key: str,
    ends: Sequence[Any],
    clear_by: float | str | None = None,
    zone: str | None = None,
    fraction: float | str = 1.0,
    **options: Unpack[Options],
) -> StudyResult:
    """Find the value of one input at which the case's targets, or a given clear time, are just met.

    Args:
        case: The case to size.
        key: The dotted key of the input, such as `"heaters.0.voltage"`.
        ends: The range to search, as `(low, high)` or `(low, high, "log")`.
        clear_by: A time by which the glass must be clear, in place of the case's targets.
        zone: The name of a zone, to judge it alone.
        fraction: With `clear_by`, the share of the glass or the zone that must be clear.
        **options: `out`, `report`, `workers`, `scheduler` and `progress`, as for `sweep`.

    Returns:
        The study. `summary["value"]` is the answer in SI units, on the side that passes, or None if the
        range holds no answer.
    """
    time = None if clear_by is None else units.read_option(clear_by, units.DURATION, "--clear-by")
    share = units.read_option(fraction, units.POSITIVE_SHARE, "--fraction")
    if not clear_times(case):
        raise InputError(
            "nothing clears in this case. Sizing needs ice or mist, and a [time] table.", file=case.source
        )
    if time is not None:
        case, zone = _with_target(case, time, zone, share)
    elif share != 1:
        raise InputError(
            "the case's targets have their own shares. Add --clear-by, or leave this out.", "--fraction"
        )
    (span,) = read_ranges(case, {key: ends})
    plan = plan_ranges(case, [span])
    goals = _goals(case, plan.model.zones, time, zone)
    assert case.time
    if (latest := max(goal.time for goal in goals)) > case.time.end:
        plan = plan_ranges(case.with_values({"time.end": _OVERRUN * latest}), [span])
        longer = duration(_OVERRUN * latest)
        plan.warnings.append(f"The case ends at {duration(case.time.end)}, so these runs go on to {longer}.")
    with Study("size", plan, options, expected=2 * _SCAN) as study:
        scan = study.run([{key: value} for value in span.spaced(_SCAN)])
        solved = [row for row in scan if row["error"] is None]
        found = _search(study, span, goals, solved)
        nearest = found or max(solved, key=lambda row: _lead(goals, row), default=None)
        binding = _tightest(goals, nearest) if nearest else goals[0]
        findings = {
            "key": key,
            "value": found and found[key],
            "unit": span.unit,
            "time": found and found[binding.result],
            "clears": found and ("below" if _lead(goals, solved[0]) >= 0 else "above"),
            "clear_by": binding.time,
            "zone": binding.zone,
            "fraction": binding.fraction,
            "output": binding.result,
            "goals": [
                {"name": goal.subject, "output": goal.result, "time": goal.time, "binding": goal is binding}
                for goal in goals
            ],
            "range": span.as_data(),
            "ends": [
                {"value": row[key], "time": row.get(binding.result), "error": row["error"]}
                for row in (scan[0], scan[-1])
            ],
        }
        summary, rows = study.summary(findings, found), study.rows()
        answer = _found(summary, goals, binding, found) if found else _not_found(summary, goals, scan)
        listings = [_listing(summary, rows, goals)]
        answer.append(tally(summary, with_unclear=False))  # the other values were only tried
        return study.publish(StudyResult(summary, rows, answer, listings, size_page))


def _with_target(case: Case, time: float, zone: str | None, share: float) -> tuple[Case, str | None]:
    """The case with the goal as a zone's only target, and that zone; or None for the case's clear time."""
    if zone is None and share == 1 and clear_times(case) == ["clear_time"]:
        return case, None
    if not case.is_layered:
        raise InputError(
            "a mesh case has no zones and no area. Leave out --zone and --fraction.", file=case.source
        )
    targets = [{"time": time, "fraction": share}]
    if zone is None:
        whole = {"name": _WHOLE_GLASS, "outline": "all", "targets": targets}
        return case.with_values({f"zones.{len(case.zones)}": whole}), _WHOLE_GLASS
    keys = {each.name: f"zones.{index}.targets" for index, each in enumerate(case.zones)}
    keys |= {
        name: f"regulation.zones.{name}.targets"
        for name in (case.regulation.rules if case.regulation else ())
    }
    if zone not in keys:
        raise InputError(unknown("zone", zone, keys, always_list=True), "--zone")
    return case.with_values({keys[zone]: targets}), zone


def _goals(case: Case, zones: Sequence[Zone], time: float | None, chosen: str | None) -> list[_Goal]:
    if time is not None and chosen is None:
        return [_Goal(time, "clear_time", "the glass" if case.is_layered else "the ice")]
    if chosen not in (None, *(names := [zone.name for zone in zones])):
        raise InputError(unknown("zone", str(chosen), names, always_list=True), "--zone")
    goals = []
    for zone in (each for each in zones if chosen in (None, each.name)):
        name, subject = (
            (None, "the glass") if zone.name == _WHOLE_GLASS else (zone.name, f'zone "{zone.name}"')
        )
        for index, target in enumerate(zone.targets):
            part = subject if target.fraction == 1 else f"{100 * target.fraction:g} % of {subject}"
            result = f"zones.{zone.name}.targets.{index}.reached"
            goals.append(
                _Goal(target.time, result, part, name, target.fraction, zone.start, is_own=time is None)
            )
    if not goals:
        owner = f'zone "{chosen}"' if chosen else "the case"
        raise InputError(
            f'{owner} has no targets. Add some, or a [regulation]; or give a time, such as "10 min".',
            "--clear-by",
        )
    return goals


def _search(study: Study, span: Range, goals: Sequence[_Goal], scan: list[Row]) -> Row | None:
    """Brent's method, between the first two neighbours of the scan that differ in their verdict."""
    from scipy.optimize import brentq

    def is_met(row: Row) -> bool:
        return _lead(goals, row) >= 0

    brackets = [pair for pair in pairwise(scan) if is_met(pair[0]) != is_met(pair[1])]
    if not brackets:
        return None
    if len(brackets) > 1:
        warn(f"The verdict changes {len(brackets)} times in this range. The answer is the lowest such value.")
    tried = {row[span.key]: row for row in brackets[0]}

    def lead(value: float) -> float:
        if value not in tried:
            (tried[value],) = study.run([{span.key: value}])
        if error := tried[value]["error"]:
            raise DefrostError(f"The search stopped at {span.key} = {amount(value, span.unit)}: {error}")
        return _lead(goals, tried[value]) or 1e-9  # at 0 the search would stop, though less may do

    low, high = tried
    floor = 1e-3 * _TOLERANCE * (low if low > 0 else high - low)  # for a value at or near 0
    root = brentq(lead, low, high, xtol=floor, rtol=_TOLERANCE, maxiter=200)
    found = min(filter(is_met, tried.values()), key=lambda row: abs(row[span.key] - root))
    if (goal := _tightest(goals, found)).lead(found) > _JUMP and not goal.is_own:
        warn(
            f"The clear time jumps at this value: on one side it is {duration(found[goal.result])}, "
            f"and on the other later than {duration(goal.time)}."
        )
    return found


def _found(summary: dict[str, Any], goals: Sequence[_Goal], binding: _Goal, row: Row) -> list[str]:
    # Rounded toward the side that clears, so that the figure can be used as it is printed.
    side, rounding = ("more", ROUND_CEILING) if summary["clears"] == "above" else ("less", ROUND_FLOOR)
    value = float(Context(4, rounding).create_decimal(repr(summary["value"])))
    given, deadline = f"With {summary['key']} = {amount(value, summary['unit'])}", binding.deadline
    if summary["unit"] == "m³/s":  # as blowers are rated
        given += f" ({3600 * value:.4g} m³/h)"
    if not binding.is_own:
        return [f"{given}, {binding.subject} just clears by {deadline}.", f"With {side}, it clears sooner."]
    extreme = "least" if side == "more" else "greatest"
    others = [
        f"{goal.outcome(row)}, and is due by {duration(goal.time)}" for goal in goals if goal is not binding
    ]
    return [
        f"{given}, {'all targets are' if others else 'the target is'} just met.",
        f"That is the {extreme} value that passes.",
        f"The binding target is {binding.subject} clear by {deadline}.",
        *(f"{text[0].upper()}{text[1:]}." for text in others),
        *["Some ice remains at the end, which the targets allow."] * (row.get("clear_time", 0) is None),
    ]


def _not_found(summary: dict[str, Any], goals: Sequence[_Goal], scan: list[Row]) -> list[str]:
    key, first = summary["key"], goals[0]
    aim = (
        "just meets the targets"
        if first.is_own
        else f"makes {first.subject} clear just at {duration(first.time)}"
    )
    lines = [f"No value of {key} in this range {aim}."]
    for row in (scan[0], scan[-1]):
        gives = (
            f"the case fails: {row['error'].rstrip('.')}"
            if row["error"]
            else _tightest(goals, row).outcome(row)
        )
        lines.append(f"At {amount(row[key], summary['unit'])}, {gives}.")
    if solved := [row for row in scan if not row["error"]]:
        lines.append(
            f"{'Every' if _lead(goals, solved[0]) >= 0 else 'No'} value tried passes. Widen the range."
        )
    return lines


def _time_beside(time: float | None, deadline: float) -> str:
    if time is None:
        return "not in the run"
    text = amount(time, "s", 6)
    return f"just after {text}" if time > deadline and text == amount(deadline, "s", 6) else text


def _listing(summary: dict[str, Any], rows: list[Row], goals: Sequence[_Goal]) -> Listing:
    key, lines = summary["key"], []
    for row in sorted(rows, key=lambda row: row[key]):
        if row["error"]:
            cells = [row["error"], *[""] * (len(goals) - 1), "failed"]
        else:
            cells = [_time_beside(row[goal.result], goal.time) for goal in goals]
            cells.append("passed" if _lead(goals, row) >= 0 else "missed")
        lines.append([amount(row[key], digits=7), *cells])
    titles = [
        f"{goal.subject[0].upper()}{goal.subject[1:]}" if goal.is_own else "Clear after" for goal in goals
    ]
    return Listing("Values tried", [with_unit(key, summary["units"]), *titles, "Verdict"], lines)
