"""An optimisation's answer, its tables of the two designs and of the trade-off, and its plots."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fem_defrost.phenomenon import NEVER, Quantity
from fem_defrost.report import style
from fem_defrost.report.document import (
    Badge,
    Block,
    DataFile,
    Document,
    PageOnly,
    Paragraph,
    Picture,
    Section,
    Table,
)
from fem_defrost.report.figures.axes import prefixed
from fem_defrost.report.figures.descriptions import Line, LineStyle, Plot
from fem_defrost.studies.case_row import Row
from fem_defrost.studies.goal import Goal
from fem_defrost.studies.labels import amount, result_in_words, title_of, verdict_badge, with_unit
from fem_defrost.studies.optimisation.answer import Answer
from fem_defrost.studies.optimisation.limits import Limit
from fem_defrost.studies.plots import MOST_PLOTS, column
from fem_defrost.studies.study_result import Findings, study_document, tally
from fem_defrost.studies.wanted_chance import PROBABILITY
from fem_defrost.wording import capitalised, duration, listed, percent

_DIGITS = 10  # The values are round already, and must be shown whole.
_JOULES_IN_A_WATT_HOUR = 3600
_SECONDS_IN_A_MINUTE = 60


def optimisation_document(findings: Findings, answer: Answer, files: Sequence[DataFile]) -> Document:
    sentences = _found(answer) if answer.passed else _nothing_found(answer)
    wanted = findings.summary["chance"]
    if wanted and not answer.best.row["error"]:
        chance = percent(answer.best.row[PROBABILITY])
        whose = "Its" if answer.passed else "The nearest design's"
        sentences.insert(1, f"{whose} chance of passing is {chance}, where {100 * wanted:g} % is asked for.")
    if not wanted and answer.is_uncertain and any(isinstance(each, Goal) for each in answer.binding):
        sentences.append(
            "It only just passes, and its inputs are uncertain. For a safe design, add --chance."
        )
    sentences.append(tally(findings, with_unclear=False))
    sections = []
    if not answer.best.row["error"]:
        names = Paragraph(f"Beside this page lie {listed([file.name for file in files])}.")
        tables = [_table_of_values(answer), _table_of_results(answer)]
        sections.append(Section("The design", [*tables, PageOnly(partial(list, [names]))]))
        if answer.front:
            plot = PageOnly(partial(_plot_of_front, answer))
            sections.append(Section("The trade-off with time", [plot, _table_of_front(answer)]))
        sections.append(Section("The search", [PageOnly(partial(_plots_of_search, answer))]))
    document = study_document(findings, "Optimisation", sentences, sections, "good", answer.passed)
    return replace(document, files=files)


# Sentences


def _found(answer: Answer) -> list[str]:
    problem = answer.problem
    objective = problem.objective
    best = answer.best.row[objective.name]
    sentences = [f"The best design found passes. {title_of(objective)}: {result_in_words(objective, best)}."]
    start = answer.start[objective.name]
    if not problem.passes(answer.start):
        chance = answer.start.get(PROBABILITY)
        verdict = "does not pass" if chance is None else f"falls short, with a chance of {percent(chance)}"
        sentences.append(f"The starting design {verdict}.")
    elif start != best:
        change = ""
        if objective.unit != "°C" and 0 < start < NEVER and 0 <= best < NEVER:
            change = f", so this is {100 * abs(best / start - 1):.1f} % {'less' if best < start else 'more'}"
        sentences.append(f"The starting design gives {result_in_words(objective, start)}{change}.")
    if answer.binding:
        sentences.append(f"It is held back by {listed([_in_words(each) for each in answer.binding])}.")
    elif problem.requirements:
        sentences.append("No target or limit holds it back.")
    return sentences


def _nothing_found(answer: Answer) -> list[str]:
    row = answer.best.row
    if row["error"]:
        return ["No design could be solved at the case's own accuracy.", row["error"]]
    sentences = ["No design that was tried passes."]
    for each in answer.missed:
        if isinstance(each, Goal) and each.is_met(row):
            continue  # It lacks only the chance, which has its own sentence.
        sentences.append(f"The nearest misses {_in_words(each)}: it gives {_outcome(each, row)}.")
    if not answer.missed:
        objective = answer.problem.objective
        value = result_in_words(objective, row.get(objective.name))
        sentences.append(f"{title_of(objective)}: {value}.")
    return [*sentences, "Widen the ranges, vary more keys, or raise --max-runs."]


def _in_words(requirement: Goal | Limit) -> str:
    if isinstance(requirement, Goal):
        return f"the target of {requirement.subject} clear by {duration(requirement.time)}"
    title = title_of(requirement.result)
    return f"the limit on {title[:1].lower()}{title[1:]} ({requirement.demand})"


def _outcome(requirement: Goal | Limit, row: Row) -> str:
    if row["error"]:
        return "–"
    if isinstance(requirement, Limit):
        return result_in_words(requirement.result, row.get(requirement.result.name))
    share = row[requirement.share] if requirement.share else None
    if share is None:
        return "no verdict, as the run ends too soon"
    reached = f", reached after {duration(row[requirement.event])}" if requirement.is_met(row) else ""
    return f"{percent(share)} when due{reached}"


# Tables


def _table_of_values(answer: Answer) -> Table:
    rows = [
        [
            with_unit(span.key, span.unit),
            f"{amount(span.low)} to {amount(span.high)}",
            amount(answer.start_values[span.key]),
            amount(answer.best.values[span.key], digits=_DIGITS),
        ]
        for span in answer.ranges
    ]
    return Table(["Input", "Range", "Start", "Best" if answer.passed else "Nearest"], rows)


def _table_of_results(answer: Answer) -> Table:
    problem = answer.problem
    objective = problem.objective
    both = (answer.start, answer.best.row)
    values = [result_in_words(objective, row.get(objective.name)) for row in both]
    rows: list[list[str | Badge]] = [
        [title_of(objective), "greatest" if problem.is_maximised else "least", *values, ""]
    ]
    binding = answer.binding
    for each in problem.requirements:
        if isinstance(each, Goal):
            asked = [capitalised(each.subject), f"clear by {duration(each.time)}"]
        else:
            asked = [title_of(each.result), each.demand]
        verdict = Badge("binds") if each in binding else verdict_badge(each not in answer.missed)
        rows.append([*asked, *(_outcome(each, row) for row in both), verdict])
    return Table(
        ["Result", "Asked", "Start", "Best" if answer.passed else "Nearest", ""], rows, as_cards=True
    )


def _table_of_front(answer: Answer) -> Table:
    objective = answer.problem.objective
    rows = [
        [
            duration(answer.problem.time_of(design.row)),
            result_in_words(objective, design.row[objective.name]),
            *(amount(value, digits=_DIGITS) for value in design.values.values()),
        ]
        for design in answer.front
    ]
    keys = [with_unit(span.key, span.unit) for span in answer.ranges]
    caption = "The best design is also the fastest, so there is no trade-off." if len(rows) == 1 else ""
    return Table(["All targets reached after", title_of(objective), *keys], rows, caption, as_cards=True)


# Plots


def _axis_of(objective: Quantity, rows: Sequence[Row]) -> tuple[str, float]:
    """Return the label of the objective's axis, and the size of its unit."""
    if objective.unit.partition("/")[0] == "J":
        return with_unit(title_of(objective), f"Wh{objective.unit[1:]}"), _JOULES_IN_A_WATT_HOUR
    largest = np.nan_to_num(np.abs(column(rows, objective.name))).max()
    multiple = prefixed(objective.unit, float(largest))
    return with_unit(title_of(objective), multiple.name), multiple.size


def _plots_of_search(answer: Answer) -> list[Block]:
    problem = answer.problem
    rows = [design.row for design in answer.tried if not design.row["error"]]
    label, size = _axis_of(problem.objective, [*rows, answer.best.row])
    groups: list[tuple[str, list[Row], str, LineStyle]] = [
        ("misses", [row for row in rows if not problem.passes(row)], style.RED, "points"),
        ("passes", [row for row in rows if problem.passes(row)], style.BLUE, "points"),
        ("best" if answer.passed else "nearest", [answer.best.row], style.ORANGE, "met"),
    ]

    def against(key: str, x_label: str) -> Plot:
        lines = [
            Line(name, column(group, key), column(group, problem.objective.name) / size, colour, look)
            for name, group, colour, look in groups
            if np.isfinite(column(group, problem.objective.name)).any()
        ]
        return Plot(x_label, label, lines)

    caption = "Each point is a rough run. The answer is confirmed at the case's own accuracy."
    pictures: list[Block] = [Picture(replace(against("case", "Run"), caption=caption))]
    for span in answer.ranges[:MOST_PLOTS]:
        plot = against(span.key, with_unit(span.key, span.unit))
        pictures.append(Picture(replace(plot, log="x" if span.is_logarithmic else ""), half=True))
    return pictures


def _plot_of_front(answer: Answer) -> list[Block]:
    problem = answer.problem
    front = [design.row for design in answer.front]
    label, size = _axis_of(problem.objective, front)

    def line(name: str, rows: list[Row], colour: str, look: LineStyle) -> Line:
        minutes = np.array([problem.time_of(row) for row in rows]) / _SECONDS_IN_A_MINUTE
        return Line(name, minutes, column(rows, problem.objective.name) / size, colour, look)

    lines = [line("best for its time", front, style.BLUE, "joined")]
    if problem.passes(answer.start):
        lines.append(line("start", [answer.start], style.ORANGE, "points"))
    return [Picture(Plot("All targets reached after (min)", label, lines))]
