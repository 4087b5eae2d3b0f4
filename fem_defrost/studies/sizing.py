"""Sizing: the value of one key at which the glass, or a zone, just clears in time."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from itertools import pairwise
from typing import Any, Unpack

from fem_defrost import units
from fem_defrost.case import Case
from fem_defrost.errors import DefrostError, InputError, collecting_warnings, unknown, warn
from fem_defrost.results.headlines import Listing, duration
from fem_defrost.studies.keys import Range, read_ranges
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

    def is_met(self, row: Row) -> bool:
        return self.lead(row) >= 0

    def lead(self, row: Row) -> float:
        """Above 0 if in time. As a rate, it is nearly linear in the heat, and finite for never."""
        return (
            -1.0 if (time := row[self.result]) is None else float(self.time / max(time, 1e-6 * self.time) - 1)
        )


def size(
    case: Case,
    key: str,
    ends: Sequence[Any],
    clear_by: float | str,
    zone: str | None = None,
    fraction: float | str = 1.0,
    **options: Unpack[Options],
) -> StudyResult:
    """The value between `ends` at which `fraction` of the glass, or of `zone`, clears at `clear_by`.

    It is `summary["value"]`, and lies on the side that clears in time. It is None if the range holds none.
    """
    time = units.read_option(clear_by, units.DURATION, "--clear-by")
    share = units.read_option(fraction, units.POSITIVE_SHARE, "--fraction")
    early: list[str] = []
    with collecting_warnings(early):
        case, goal = _with_goal(_long_enough(case, time), time, zone, share)
    (span,) = read_ranges(case, {key: ends})
    with Study("size", plan_ranges(case, [span]), options, expected=2 * _SCAN) as study:
        study.warnings += early
        scan = study.run([{key: value} for value in span.spaced(_SCAN)])
        found = _search(study, span, goal, [row for row in scan if row["error"] is None])
        findings = {
            "key": key,
            "value": found and found[key],
            "unit": span.unit,
            "time": found and found[goal.result],
            "clears": found
            and ("below" if goal.is_met(next(row for row in scan if not row["error"])) else "above"),
            "clear_by": time,
            "zone": zone,
            "fraction": share,
            "output": goal.result,
            "range": span.as_data(),
            "ends": [
                {"value": row[key], "time": row.get(goal.result), "error": row["error"]}
                for row in (scan[0], scan[-1])
            ],
        }
        summary, rows = study.summary(findings), study.rows()
        answer = [*_answer(summary, goal, scan), tally(summary)]
        return study.publish(StudyResult(summary, rows, answer, [_listing(summary, rows, goal)], size_page))


def _long_enough(case: Case, time: float) -> Case:
    if case.time is None or not case.melting:
        raise InputError(
            "nothing clears in this case. Sizing needs ice, and a [time] table.", file=case.source
        )
    if time <= case.time.end:
        return case
    warn(f"The case ends at {duration(case.time.end)}, so these runs go on to {duration(_OVERRUN * time)}.")
    return case.with_values({"time.end": _OVERRUN * time})


def _with_goal(case: Case, time: float, zone: str | None, share: float) -> tuple[Case, _Goal]:
    """The case with the goal as a zone's only target, unless the goal is its own clear time."""
    subject = f'zone "{zone}"' if zone else "the glass" if case.is_layered else "the ice"
    if zone is None and share == 1:
        return case, _Goal(time, "clear_time", subject)
    if not case.is_layered:
        raise InputError(
            "a mesh case has no zones and no area. Leave out --zone and --fraction.", file=case.source
        )
    keys = {each.name: f"zones.{index}.targets" for index, each in enumerate(case.zones)}
    keys |= {
        name: f"regulation.zones.{name}.targets"
        for name in (case.regulation.rules if case.regulation else ())
    }
    targets = [{"time": time, "fraction": share}]
    values: dict[str, Any]
    if zone is None:
        values = {f"zones.{len(case.zones)}": {"name": _WHOLE_GLASS, "outline": "all", "targets": targets}}
    elif zone in keys:
        values = {keys[zone]: targets}
    else:
        raise InputError(unknown("zone", zone, keys, always_list=True), "--zone")
    subject = subject if share == 1 else f"{100 * share:g} % of {subject}"
    return case.with_values(values), _Goal(time, f"zones.{zone or _WHOLE_GLASS}.targets.0.reached", subject)


def _search(study: Study, span: Range, goal: _Goal, scan: list[Row]) -> Row | None:
    """Brent's method, between the first two neighbours of the scan that differ in their verdict."""
    from scipy.optimize import brentq

    brackets = [pair for pair in pairwise(scan) if goal.is_met(pair[0]) != goal.is_met(pair[1])]
    if not brackets:
        return None
    if len(brackets) > 1:
        warn(f"The verdict changes {len(brackets)} times. This is the lowest. Narrow the range.")
    tried = {row[span.key]: row for row in brackets[0]}

    def lead(value: float) -> float:
        if value not in tried:
            (tried[value],) = study.run([{span.key: value}])
        if error := tried[value]["error"]:
            raise DefrostError(f"The search stopped at {span.key} = {amount(value, span.unit)}: {error}")
        return goal.lead(tried[value])

    low, high = tried
    floor = 1e-3 * _TOLERANCE * (low if low > 0 else high - low)  # for a value at or near 0
    root = brentq(lead, low, high, xtol=floor, rtol=_TOLERANCE, maxiter=200)
    found = min(filter(goal.is_met, tried.values()), key=lambda row: abs(row[span.key] - root))
    if goal.lead(found) > _JUMP:
        warn(
            f"The time jumps at this value: on one side it is {duration(found[goal.result])}, "
            f"and on the other later than {duration(goal.time)}."
        )
    return found


def _answer(summary: dict[str, Any], goal: _Goal, scan: list[Row]) -> list[str]:
    key, unit, deadline = summary["key"], summary["unit"], duration(goal.time)
    if summary["value"] is not None:
        # Rounded toward the side that clears, so that the figure can be used as it is printed.
        side, rounding = ("more", ROUND_CEILING) if summary["clears"] == "above" else ("less", ROUND_FLOOR)
        value = float(Context(4, rounding).create_decimal(repr(summary["value"])))
        return [
            f"With {key} = {amount(value, unit)}, {goal.subject} just clears by {deadline}.",
            f"With {side}, it clears sooner.",
        ]
    lines = [f"No value of {key} in this range makes {goal.subject} clear just at {deadline}."]
    for row in (scan[0], scan[-1]):
        if row["error"]:
            gives = f"the case fails: {row['error'].rstrip('.')}"
        elif row[goal.result] is None:
            gives = f"it is not clear when the run ends, after {duration(row['end_time'])}"
        else:
            gives = f"it clears after {duration(row[goal.result])} ({row[goal.result]:,.0f} s)"
        lines.append(f"At {amount(row[key], unit)}, {gives}.")
    if solved := [row for row in scan if not row["error"]]:
        lines.append(
            f"{'Every' if goal.is_met(solved[0]) else 'No'} value tried is in time. Widen the range."
        )
    return lines


def _listing(summary: dict[str, Any], rows: list[Row], goal: _Goal) -> Listing:
    key, known = summary["key"], summary["units"]
    lines = [
        [amount(row[key], digits=7), row["error"], "failed"]
        if row["error"]
        else [
            amount(row[key], digits=7),
            "not in the run" if row[goal.result] is None else amount(row[goal.result], "s", 6),
            "passed" if goal.is_met(row) else "missed",
        ]
        for row in sorted(rows, key=lambda row: row[key])
    ]
    return Listing("Values tried", [with_unit(key, known), "Clear after", "Verdict"], lines)
