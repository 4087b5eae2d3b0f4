"""A sizing's answer, its table of the values tried, and its plots."""

from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import partial

from fem_defrost.phenomenon import NEVER
from fem_defrost.report import style
from fem_defrost.report.document import Badge, Block, Document, PageOnly, Picture, Section, Table
from fem_defrost.report.figures.descriptions import Line
from fem_defrost.studies.case_row import Row
from fem_defrost.studies.goal import Goal
from fem_defrost.studies.labels import amount, verdict_badge, with_unit
from fem_defrost.studies.plots import MOST_PLOTS, column, result_against
from fem_defrost.studies.search import Search
from fem_defrost.studies.study_result import Findings, study_document, tally
from fem_defrost.studies.wanted_chance import PROBABILITY
from fem_defrost.wording import capitalised, duration, percent

_DIGITS = 4  # of the value in the answer
_SECONDS_IN_AN_HOUR = 3600


def sizing_document(findings: Findings, search: Search) -> Document:
    if search.found is None:
        answer = _no_answer(search, findings.summary["margin"], findings.summary["chance"])
    elif findings.summary["chance"]:
        answer = _answer_with_chance(search, search.found, findings.summary["chance"])
    elif search.has_margin:
        answer = _answer_with_margin(search, search.found, findings.summary["margin"])
    elif search.is_for_targets:
        answer = _answer_for_targets(search, search.found)
    else:
        answer = _answer_for_time(search)
    answer.append(tally(findings, with_unclear=False))  # The other values were only tried.
    sections = [
        Section("The search", [PageOnly(partial(_plots, findings, search))]),
        Section("Values tried", [_table_of_values(findings, search)]),
    ]
    return study_document(
        findings,
        "Sizing",
        answer,
        sections,
        tone="plain" if findings.replaced else "good",
        has_answer=search.found is not None,
    )


def _with_value(search: Search) -> str:
    """The value is rounded toward the side that passes, so that it can be used as it is printed."""
    assert search.found
    span = search.span
    rounding = ROUND_CEILING if search.passing_side == "above" else ROUND_FLOOR
    value = float(Context(_DIGITS, rounding).create_decimal(repr(search.found[span.key])))
    words = f"With {span.key} = {amount(value, span.unit)}"
    if span.unit == "m³/s":  # Blowers are rated by the hour.
        words += f" ({_SECONDS_IN_AN_HOUR * value:.4g} m³/h)"
    return words


def _deadline(goal: Goal) -> str:
    if goal.start:
        return f"{duration(goal.time)} ({duration(goal.time - goal.start)} into the test)"
    return duration(goal.time)


def _answer_for_time(search: Search) -> list[str]:
    goal = search.binding
    more, less = ("more", "less") if search.passing_side == "above" else ("less", "more")
    if search.has_jump:
        return [
            f"{_with_value(search)}, {goal.subject} is clear at {_deadline(goal)}.",
            f"With a little {less}, it is not.",
        ]
    return [
        f"{_with_value(search)}, {goal.subject} just clears by {_deadline(goal)}.",
        f"With {more}, it clears sooner.",
    ]


def _answer_for_targets(search: Search, found: Row) -> list[str]:
    binding = search.binding
    others = [goal for goal in search.goals if goal is not binding]
    sentences = [
        f"{_with_value(search)}, {'all targets are' if others else 'the target is'} just met.",
        f"That is the {_extreme(search)} value that passes.",
        f"The binding target is {binding.subject} clear by {_deadline(binding)}.",
    ]
    if search.has_jump:
        sentences.append(
            f"It is reached after {duration(found[binding.event])}, but just past this value it no longer "
            "holds when it is due."
        )
    for goal in others:
        sentences.append(f"{capitalised(search.outcome(goal, found))}, and is due by {duration(goal.time)}.")
    remaining = [event.clears for event in search.clearing_events if found.get(event.name) == NEVER]
    for obstruction in dict.fromkeys(remaining):
        sentences.append(f"Some {obstruction} remains at the end, which the targets allow.")
    return sentences


def _answer_with_margin(search: Search, found: Row, margin: float) -> list[str]:
    met = "all targets are met" if search.is_for_targets else f"{search.binding.subject} is clear"
    sentences = [
        f"{_with_value(search)}, {met} with {100 * margin:g} % of the time to spare.",
        f"That is the {_extreme(search)} value that keeps this margin.",
    ]
    return sentences + _times_of_goals(search, found)


def _answer_with_chance(search: Search, found: Row, chance: float) -> list[str]:
    sentences = [
        f"{_with_value(search)}, the chance of passing is {percent(found[PROBABILITY])}.",
        f"That is the {_extreme(search)} value with a chance of {100 * chance:g} %.",
    ]
    return sentences + _times_of_goals(search, found)


def _extreme(search: Search) -> str:
    return "least" if search.passing_side == "above" else "greatest"


def _times_of_goals(search: Search, found: Row) -> list[str]:
    return [
        f"{capitalised(search.outcome(goal, found))}, and is due by {_deadline(goal)}."
        for goal in search.goals
    ]


def _no_answer(search: Search, margin: float, chance: float | None) -> list[str]:
    span = search.span
    first = search.goals[0]
    aim = "just meets the targets"
    if not search.is_for_targets:
        subject = "all panes" if any(goal.pane != first.pane for goal in search.goals) else first.subject
        aim = f"makes {subject} clear just at {duration(first.time)}"
    if margin:
        aim = f"leaves just {100 * margin:g} % of the time to spare"
    if chance:
        aim = f"passes with a chance of just {100 * chance:g} %"
    sentences = [f"No value of {span.key} in this range {aim}."]
    for row in (search.scan[0], search.scan[-1]):
        if row["error"]:
            outcome = f"the case fails: {row['error'].rstrip('.')}"
        elif chance:
            outcome = f"the chance is {percent(row[PROBABILITY])}"
        else:
            outcome = search.outcome(search.tightest(row), row)
        sentences.append(f"At {amount(row[span.key], span.unit)}, {outcome}.")
    if any(map(search.misses_only_the_margin, search.solved)):
        less, option = ("a lower chance", "chance") if chance else ("less to spare", "margin")
        sentences.append(f"Some values pass, but with {less}. Widen the range, or lower the {option}.")
    elif search.solved:
        which = "Every" if search.passes(search.solved[0]) else "No"
        sentences.append(f"{which} value tried passes. Widen the range.")
    return sentences


def _time_cell(goal: Goal, row: Row) -> str:
    """The search ends among times that differ by less than a second, so these are written in full."""
    time = row[goal.event]
    if time == NEVER:
        return "not in the run"
    text = amount(time, "s", 6)
    if time > goal.time and text == amount(goal.time, "s", 6):
        return f"just after {text}"
    return text


def _table_of_values(findings: Findings, search: Search) -> Table:
    key = search.span.key
    titles = ["Clear after"]
    if search.is_for_targets or len(search.goals) > 1:
        titles = [capitalised(goal.subject) for goal in search.goals]
    if findings.summary["chance"]:
        titles.append("Chance")
    lines = []
    for row in sorted(findings.rows, key=lambda row: row[key]):
        cells: list[str | Badge] = [amount(row[key], digits=7)]
        if row["error"]:
            cells += [row["error"], *("" for _ in titles[1:]), Badge("failed", "bad")]
        else:
            cells += [_time_cell(goal, row) for goal in search.goals]
            if findings.summary["chance"]:
                cells.append(percent(row[PROBABILITY]))
            is_tight = search.misses_only_the_margin(row)
            cells.append(Badge("too narrow") if is_tight else verdict_badge(search.passes(row)))
        lines.append(cells)
    return Table([with_unit(key, search.span.unit), *titles, "Verdict"], lines, may_be_cut=True)


def _plots(findings: Findings, search: Search) -> list[Block]:
    if not search.solved:
        return []
    span = search.span
    binding = search.binding
    goals = [binding, *(goal for goal in search.goals if goal is not binding)]
    pictures: list[Block] = []
    for goal in goals[:MOST_PLOTS]:
        plot = result_against(
            findings.columns[goal.event],
            span.key,
            span.unit,
            {"values tried": findings.rows},
            is_logarithmic=span.is_logarithmic,
        )
        lines = list(plot.lines)
        if search.found and goal is binding:
            x, y = column([search.found], span.key), column([search.found], goal.event)
            lines.append(Line("answer", x, y, style.ORANGE, "met"))
        plot = replace(
            plot,
            y_label="Clear after (s)",
            lines=lines,
            levels=[("y", min(goal.time, goal.aim))],
            caption=f"When {goal.subject} clears. The dashed line is the time asked for.",
        )
        pictures.append(Picture(plot, half=goal is not binding))
    return pictures
