"""The pages of a sweep and a sizing, and the plots and tables that all studies' pages use."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.report import style
from fem_defrost.report.figures.descriptions import Line, LineStyle, Plot
from fem_defrost.report.html.figure_blocks import block
from fem_defrost.report.html.page import Badge, Block, Chart, Page, Paragraph, Section, Table, Tone
from fem_defrost.results.headlines import Listing
from fem_defrost.studies.case_row import is_event
from fem_defrost.studies.keys import is_number
from fem_defrost.studies.labels import amount, inputs_in_words, spoken, target_name, with_unit
from fem_defrost.studies.study_result import Row, StudyResult

_MOST_ROWS = 500
_MOST_PLOTS = 12  # in a section
_WIDE_SPAN = 50  # a ratio past which an axis is logarithmic
_TONES: dict[str, Tone] = {"passed": "good", "missed": "bad", "failed": "bad"}


def study_page(result: StudyResult, kind: str, sections: Sequence[Section], tone: Tone = "plain") -> Page:
    summary, (headline, *sentences) = result.summary, result.answer
    notes = [Paragraph(f"{summary['study']}.csv has every case, with all its results.")]
    if values := ", ".join(f"{key} = {amount(value)}" for key, value in summary["settled"].items()):
        notes.insert(0, Paragraph(f"So that the cases share one mesh, each was run with {values}."))
    if causes := ", ".join(summary["refined_for"]):
        notes.insert(0, Paragraph(f"The cases share one mesh, which is refined for {causes}."))
    sections = [*sections, Section("How it was run", notes)]
    return Page(summary["title"] or kind, headline, sentences, summary["warnings"], sections, kind, tone)


def table_of(listing: Listing) -> Table:
    shown, count = listing.rows[:_MOST_ROWS], len(listing.rows)
    rows = [[Badge(cell, _TONES[cell]) if cell in _TONES else cell for cell in row] for row in shown]
    return Table(listing.header, rows, f"The first {_MOST_ROWS} of {count:,} cases." * (count > _MOST_ROWS))


def column(rows: Sequence[Row], name: str) -> FloatArray:
    """NaN where a row has no value."""
    return np.array([row.get(name) for row in rows], dtype=float)


def result_label(summary: Mapping[str, Any]) -> str:
    name, units = summary["output"], summary["units"]
    words = spoken(name).removeprefix("the ")
    return with_unit(name, units).replace(name, name if words == name else words.capitalize(), 1)


def against(
    summary: Mapping[str, Any],
    key: str,
    groups: Mapping[str, list[Row]],
    look: LineStyle = "joined",
    is_logarithmic: bool | None = None,
) -> Plot:
    """The summary's output against a key, for each named group of cases."""
    name, rows = summary["output"], [row for group in groups.values() for row in group]
    values = list(dict.fromkeys(row[key] for row in rows))
    kinds = {} if all(map(is_number, values)) else {value: index for index, value in enumerate(values)}
    if is_logarithmic is None:
        is_logarithmic = not kinds and 0 < _WIDE_SPAN * min(values) < max(values)

    def line(label: str, own: list[Row], result: str, colour: str, look: LineStyle) -> Line:
        own = sorted(own, key=lambda row: kinds.get(row[key], row[key]))
        places = np.array([kinds.get(row[key], row[key]) for row in own], dtype=float)
        texts = [f"case {row['case']} {label}" for row in own]
        return Line(label, places, column(own, result), colour, look, texts=texts)

    lines = [
        line(label, group, name, style.colour(number), "points" if kinds else look)
        for number, (label, group) in enumerate(groups.items())
    ]
    if len(lines) > len(style.PALETTE):  # too many for a legend, so they become one line with gaps
        x, y = np.hstack([np.c_[[each.x, each.y], [np.nan] * 2] for each in lines])
        texts = [text for each in lines for text in (*each.texts, "")]
        lines = [lines[0]._replace(name="", x=x, y=y, texts=texts)]
    if late := [row for row in rows if is_event(name) and row["error"] is None and row[name] is None]:
        lines.append(line("not within the run", late, "end_time", style.INK, "beyond"))
    names = ["as in the case" if value is None else str(value) for value in kinds]
    labels = with_unit(key, summary["units"]), result_label(summary)
    return Plot(*labels, lines, log="x" if is_logarithmic else "", x_names=names)


def size_page(result: StudyResult) -> Page:
    summary, blocks = result.summary, list[Block]()
    is_logarithmic, is_found = summary["range"]["scale"] == "log", summary["value"] is not None
    answer = Line("answer", column([summary], "value"), column([summary], "time"), style.ORANGE, "met")
    for goal in sorted(summary["goals"], key=lambda goal: not goal["binding"])[:_MOST_PLOTS]:
        own = summary | {"output": goal["output"]}
        plot = against(own, summary["key"], {"values tried": result.rows}, "joined", is_logarithmic)
        lines = [*plot.lines, *[answer] * (is_found and goal["binding"])]
        caption = f"When {goal['name']} clears. The dashed line is the time asked for."
        plot = replace(
            plot, y_label="Clear after (s)", lines=lines, levels=[("y", goal["time"])], caption=caption
        )
        blocks.append(block(plot, half=not goal["binding"]))
    search = Section("The search", [*blocks, table_of(result.listings[0])])
    tone: Tone = "bad" if not is_found else "plain" if summary["replaced"] else "good"
    return study_page(result, "Sizing", [search], tone)


def sweep_page(result: StudyResult) -> Page:
    summary, rows = result.summary, result.rows
    varied = [key for key in summary["keys"] if len({row[key] for row in rows}) > 1]
    keys = varied or summary["keys"][:1] or ["case"]

    def along(key: str, name: str) -> Plot:
        others, groups = [other for other in keys if other != key], dict[tuple[Any, ...], list[Row]]()
        for row in rows:
            groups.setdefault(tuple(row[other] for other in others), []).append(row)
        named: dict[str, list[Row]] = {}
        for first, *rest in groups.values():
            label = first.get("name") or inputs_in_words(first, others, summary["units"])
            named[f"{label} (case {first['case']})" if label in named else label * bool(others)] = [
                first,
                *rest,
            ]
        caption = "A line joins cases that differ only in this input." * bool(others)
        return replace(against(summary | {"output": name}, key, named), caption=caption)

    effects: list[Block] = []
    zones: list[Block] = []
    if name := summary["output"]:
        effects += [block(along(key, name), half=len(keys) > 1) for key in keys[:_MOST_PLOTS]]
        effects += _grid_map(summary, keys, rows)
        for target in summary["targets"][:_MOST_PLOTS]:
            plot = along(keys[0], target_name(target, "cleared"))
            caption = (
                f'Zone "{target["zone"]}" at {amount(target["time"], "s")}. The dashed line is its target.'
            )
            plot = replace(plot, y_label="Clear share of the zone", y_range=(-0.03, 1.03), caption=caption)
            zones.append(block(replace(plot, levels=[("y", target["fraction"])]), half=True))
    cases = Section("Cases", [table_of(result.listings[0])])
    sections = [Section("The effect of each input", effects), Section("Zones", zones), cases]
    return study_page(result, "Sweep", sections, "plain" if name else "bad")


def _grid_map(summary: Mapping[str, Any], keys: list[str], rows: list[Row]) -> list[Chart]:
    """For a full grid over two keys."""
    if len(keys) != 2 or not all(is_number(row[key]) for row in rows for key in keys):
        return []
    across, up = (sorted({row[key] for row in rows}) for key in keys)
    found = {(row[keys[0]], row[keys[1]]): row[summary["output"]] for row in rows}
    if min(len(across), len(up)) < 3 or len(found) < len(across) * len(up):
        return []
    trace = {
        "type": "heatmap",
        "x": [amount(value, digits=6) for value in across],
        "y": [amount(value, digits=6) for value in up],
        "z": [[found[x, y] for x in across] for y in up],
        "colorscale": style.colour_scale("time"),
        "colorbar": {"title": {"text": result_label(summary), "side": "right"}},
        "texttemplate": "%{z:.4~g}" if max(len(across), len(up)) <= 10 else "",
        "hoverongaps": False,
    }
    layout = {
        f"{axis}axis": {
            "title": {"text": with_unit(key, summary["units"])},
            "type": "category",
            "showgrid": False,
        }
        for axis, key in zip("xy", keys, strict=True)
    }
    gaps = "A blank cell is a case that failed, or in which the event did not happen within the run."
    return [Chart({"data": [trace], "layout": layout}, gaps * (None in found.values()), height=420)]
