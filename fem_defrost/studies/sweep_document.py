"""A sweep's answer, its table of cases and its plots."""

from dataclasses import replace
from functools import partial
from typing import Any

from fem_defrost.case.dotted_keys import MAIN, is_number, key_in_cab
from fem_defrost.errors import counted
from fem_defrost.phenomenon import NEVER, Kind, Quantity
from fem_defrost.report import style
from fem_defrost.report.document import Badge, Block, Chart, Document, PageOnly, Picture, Section, Table
from fem_defrost.report.figures.descriptions import Plot
from fem_defrost.studies.case_row import Row, target_column
from fem_defrost.studies.labels import (
    amount,
    inputs_in_words,
    result_in_words,
    spoken,
    title_of,
    verdict_badge,
    with_unit,
)
from fem_defrost.studies.panes import pane_of, zone_in_words
from fem_defrost.studies.plots import MOST_PLOTS, axis_label, result_against
from fem_defrost.studies.study_result import Findings, stored_value, study_document, tally
from fem_defrost.studies.variations import NAME
from fem_defrost.wording import capitalised, duration

_FEWEST_GRID_VALUES = 3  # of each key, for a map
_MOST_LABELLED_VALUES = 10


def sweep_document(findings: Findings) -> Document:
    sections = [Section("Cases", [_table_of_cases(findings)])]
    if findings.summary["output"] is None:
        return study_document(findings, "Sweep", ["Every case failed.", tally(findings)], sections)
    plots = [
        Section("The effect of each input", [PageOnly(partial(_effect_plots, findings))]),
        Section("Zones", [PageOnly(partial(_zone_plots, findings))]),
    ]
    answer = [*_verdict_sentences(findings), *_output_sentences(findings), tally(findings)]
    return study_document(findings, "Sweep", answer, [*plots, *sections])


def _zone_verdicts(findings: Findings) -> list[Quantity]:
    names = [
        key_in_cab(target.get("pane", MAIN), f"zones.{target['zone']}.passed")
        for target in findings.summary["targets"]
    ]
    return [findings.columns[name] for name in dict.fromkeys(names)]


def _verdict_sentences(findings: Findings) -> list[str]:
    verdicts = _zone_verdicts(findings)
    if not verdicts:
        return []
    passed = sum(all(row.get(verdict.name) for verdict in verdicts) for row in findings.rows)
    return [f"All zones pass in {passed:,} of {counted(len(findings.rows), 'case')}."]


def _output_sentences(findings: Findings) -> list[str]:
    output = findings.output
    subject = capitalised(spoken(output))
    values = [row.get(output.name) for row in findings.rows if row["error"] is None]
    rows = [row for row in findings.rows if row.get(output.name) not in (None, NEVER)]
    rows.sort(key=lambda row: row[output.name])
    sentences = [_range_sentence(findings, rows, has_unreached=NEVER in values)]
    if rows and None in values:
        sentences.append(f"{subject} does not apply in {counted(values.count(None), 'case')}.")
    if len(rows) > 1:
        words = ("Soonest", "Latest") if output.kind is Kind.EVENT_TIME else ("Lowest", "Highest")
        for word, row in zip(words, (rows[0], rows[-1]), strict=True):
            name = row.get(NAME) or inputs_in_words(row, findings.summary["keys"], findings.units)
            sentences.append(f"{word}: {name}.")
    return sentences


def _range_sentence(findings: Findings, rows: list[Row], has_unreached: bool) -> str:
    """`rows` are those that have a value of the output, in its order."""
    output = findings.output
    subject = capitalised(spoken(output))
    if not rows and not has_unreached:
        return f"{subject} applies to none of the cases."
    if not rows and output.clears and not output.is_local:
        place = "" if pane_of(output) == MAIN else f' on pane "{pane_of(output)}"'
        return f"The {output.clears}{place} clears in none of the cases."
    if not rows:
        return f"{subject} is reached in none of the cases."
    lowest = result_in_words(output, rows[0][output.name])
    highest = result_in_words(output, rows[-1][output.name])
    sentence = f"{subject} is {lowest}" if lowest == highest else f"{subject} runs from {lowest} to {highest}"
    if has_unreached:
        verb = "clear" if output.clears else "reach it"
        sentence += f", in the {len(rows):,} of {len(findings.rows):,} cases that {verb}"
    return f"{sentence}."


def _listed_results(findings: Findings) -> list[Quantity]:
    """Choose the events of the whole glass that some case has to wait for, the output, and the verdicts."""
    results = [
        result
        for result in findings.columns.values()
        if result.kind is Kind.EVENT_TIME
        and result.title
        and not result.is_local
        and (result.clears or pane_of(result) == MAIN)
        and any(row.get(result.name) for row in findings.rows)
    ]
    if any(result.clears == "ice" for result in results) and "cleared_fraction" in findings.columns:
        results.append(replace(findings.columns["cleared_fraction"], title="Free of ice at the end"))
    if findings.summary["output"] is not None:
        results += [findings.output, *_zone_verdicts(findings)]
    first_of_name: dict[str, Quantity] = {}
    for result in results:
        first_of_name.setdefault(result.name, result)
    return list(first_of_name.values())


def _table_of_cases(findings: Findings) -> Table:
    keys = list(findings.summary["keys"])
    if NAME in findings.rows[0]:
        keys.insert(0, NAME)
    results = _listed_results(findings)
    has_errors = findings.summary["cases"]["failed"] > 0
    header = ["Case", *(with_unit(key, findings.units.get(key)) for key in keys), *map(title_of, results)]
    if has_errors:
        header.append("Error")
    lines = []
    for row in findings.rows:
        cells: list[str | Badge] = [str(row["case"])]
        cells += [amount(row[key], digits=6) for key in keys]
        cells += [_cell(result, row) for result in results]
        if has_errors:
            cells.append(row["error"] or "")
        lines.append(cells)
    return Table(header, lines, may_be_cut=True)


def _cell(result: Quantity, row: Row) -> str | Badge:
    if row["error"]:
        return ""
    if result.kind is Kind.VERDICT:
        return verdict_badge(row.get(result.name))
    return result_in_words(result, row.get(result.name))


def _plotted_keys(findings: Findings) -> list[str]:
    keys: list[str] = findings.summary["keys"]
    varied = [key for key in keys if len({row[key] for row in findings.rows}) > 1]
    return varied or keys[:1] or ["case"]


def _plot_along(findings: Findings, key: str, result: Quantity) -> Plot:
    """Each line joins the cases in which all other keys have the same values."""
    others = [other for other in _plotted_keys(findings) if other != key]
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in findings.rows:
        groups.setdefault(tuple(row[other] for other in others), []).append(row)
    named: dict[str, list[Row]] = {}
    for group in groups.values():
        label = ""
        if others:
            label = group[0].get(NAME) or inputs_in_words(group[0], others, findings.units)
        if label in named:
            label += f" (case {group[0]['case']})"
        named[label] = group
    plot = result_against(result, key, findings.units.get(key), named)
    return replace(plot, caption="A line joins cases that differ only in this input.") if others else plot


def _effect_plots(findings: Findings) -> list[Block]:
    keys = _plotted_keys(findings)
    plots = [_plot_along(findings, key, findings.output) for key in keys[:MOST_PLOTS]]
    return [*(Picture(plot, half=len(keys) > 1) for plot in plots), *_grid_map(findings, keys)]


def _zone_plots(findings: Findings) -> list[Block]:
    key = _plotted_keys(findings)[0]
    pictures: list[Block] = []
    for target in findings.summary["targets"][:MOST_PLOTS]:
        share = findings.columns[target_column(target, "cleared")]
        zone = zone_in_words(target["zone"], target.get("pane", MAIN))
        plot = replace(
            _plot_along(findings, key, share),
            y_label="Clear share of the zone",
            y_range=(-0.03, 1.03),
            levels=[("y", target["fraction"])],
            caption=f"{capitalised(zone)} at {duration(target['time'])}. The dashed line is its target.",
        )
        pictures.append(Picture(plot, half=True))
    return pictures


def _grid_map(findings: Findings, keys: list[str]) -> list[Chart]:
    """Draw the output as a map, if the cases are a full grid over two keys."""
    rows = findings.rows
    if len(keys) != 2 or not all(is_number(row[key]) for row in rows for key in keys):
        return []
    x_key, y_key = keys
    x_values = sorted({row[x_key] for row in rows})
    y_values = sorted({row[y_key] for row in rows})
    values = {(row[x_key], row[y_key]): stored_value(row[findings.output.name]) for row in rows}
    if min(len(x_values), len(y_values)) < _FEWEST_GRID_VALUES or len(values) < len(x_values) * len(y_values):
        return []
    trace = {
        "type": "heatmap",
        "x": [amount(value, digits=6) for value in x_values],
        "y": [amount(value, digits=6) for value in y_values],
        "z": [[values[x, y] for x in x_values] for y in y_values],
        "colorscale": style.colour_scale("time"),
        "colorbar": {"title": {"text": axis_label(findings.output), "side": "right"}},
        "texttemplate": "%{z:.4~g}" if max(len(x_values), len(y_values)) <= _MOST_LABELLED_VALUES else "",
        "hoverongaps": False,
    }
    layout = {}
    for axis, key in (("xaxis", x_key), ("yaxis", y_key)):
        title = with_unit(key, findings.units.get(key))
        layout[axis] = {"title": {"text": title}, "type": "category", "showgrid": False}
    caption = ""
    if None in values.values():
        caption = "A blank cell is a case that failed, or in which the event did not happen within the run."
    return [Chart({"data": [trace], "layout": layout}, caption, height=420)]
