"""sweep.html"""

from typing import Any

from fem_defrost.report import style
from fem_defrost.report.html.page import Block, Chart, Page, Section
from fem_defrost.studies.keys import is_number
from fem_defrost.studies.labels import Units, amount, inputs_in_words
from fem_defrost.studies.pages.charts import (
    Row,
    Trace,
    input_axis,
    level_line,
    never_marks,
    places,
    result_axis,
    study_page,
    table_of,
)
from fem_defrost.studies.study_result import StudyResult

_MOST_CHARTS = 12  # in a section


def sweep_page(result: StudyResult) -> Page:
    summary, rows = result.summary, result.rows
    keys = (
        [key for key in summary["keys"] if len({row[key] for row in rows}) > 1]
        or summary["keys"][:1]
        or ["case"]
    )
    name, units = summary["output"], summary["units"]
    effects: list[Block] = []
    if name:
        effects += [_against(key, keys, rows, name, units) for key in keys[:_MOST_CHARTS]]
        effects += _grid_map(keys, rows, name, units)
    zones: list[Block] = [
        _against(keys[0], keys, rows, f"zones.{each['zone']}.targets.{each['index']}.cleared", units, each)
        for each in summary["targets"][:_MOST_CHARTS]
        if name
    ]
    sections = [
        Section("Along each key", effects),
        Section("Zones", zones),
        Section("Cases", [table_of(result.listings[0])]),
    ]
    return study_page(result, "Sweep", sections, "plain" if name else "bad")


def _against(
    key: str, keys: list[str], rows: list[Row], name: str, units: Units, target: dict[str, Any] | None = None
) -> Chart:
    others = [other for other in keys if other != key]
    layout: dict[str, Any] = {"xaxis": input_axis(key, rows, units), "yaxis": result_axis(name, units)}
    caption = "A line joins cases that differ only in this key." if others else ""
    if target:
        layout["yaxis"] = {
            "title": {"text": "Clear share of the zone"},
            "tickformat": ".0%",
            "range": [-0.03, 1.03],
        }
        layout["shapes"] = [level_line(target["fraction"])]
        caption = f'Zone "{target["zone"]}" at {amount(target["time"], "s")}. The dashed line is its target.'
    traces = _lines(key, others, rows, name, units, layout["xaxis"]["type"] != "category")
    figure = {"data": [*traces, *never_marks(rows, key, name)], "layout": layout}
    return Chart(figure, caption, half=bool(others or target))


def _lines(
    key: str, others: list[str], rows: list[Row], name: str, units: Units, is_ordered: bool
) -> list[Trace]:
    """One for each combination of the other keys. If they are too many for a legend, they share a trace."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in sorted(rows, key=lambda row: row[key]) if is_ordered else rows:
        groups.setdefault(tuple(row[other] for other in others), []).append(row)
    traces: list[Trace] = [
        {
            "x": places(group, key),
            "y": [row.get(name) for row in group],
            "text": [
                f"case {row['case']}: {inputs_in_words(row, others, units)}"
                if others
                else f"case {row['case']}"
                for row in group
            ],
            "name": group[0].get("name") or inputs_in_words(group[0], others, units),
            "mode": "lines+markers" if is_ordered else "markers",
            "showlegend": bool(others),
            "hovertemplate": "%{x}, %{y:.5~g}<br>%{text}<extra></extra>",
        }
        for group in groups.values()
    ]
    if len(traces) <= len(style.PALETTE) and len(others) < 3:
        return traces
    joined = {
        part: [value for trace in traces for value in (*trace[part], None)] for part in ("x", "y", "text")
    }
    return [
        traces[0]
        | joined
        | {"showlegend": False, "opacity": 0.6, "line": {"width": 1}, "marker": {"size": 5}}
    ]


def _grid_map(keys: list[str], rows: list[Row], name: str, units: Units) -> list[Chart]:
    """For a full grid over two keys."""
    if len(keys) != 2 or not all(is_number(row[key]) for row in rows for key in keys):
        return []
    across, up = (sorted({row[key] for row in rows}) for key in keys)
    found = {(row[keys[0]], row[keys[1]]): row[name] for row in rows}
    if min(len(across), len(up)) < 3 or len(found) < len(across) * len(up):
        return []
    trace = {
        "type": "heatmap",
        "x": [amount(value, digits=6) for value in across],
        "y": [amount(value, digits=6) for value in up],
        "z": [[found[x, y] for x in across] for y in up],
        "colorscale": style.colour_scale("time"),
        "colorbar": {"title": result_axis(name, units)["title"] | {"side": "right"}},
        "texttemplate": "%{z:.4~g}" if max(len(across), len(up)) <= 10 else "",
        "hoverongaps": False,
    }
    layout = {
        f"{axis}axis": input_axis(key, rows, units, False) | {"type": "category", "showgrid": False}
        for axis, key in zip("xy", keys, strict=True)
    }
    gaps = "A blank cell is a case that failed, or that did not get there within the run." * (
        None in found.values()
    )
    return [Chart({"data": [trace], "layout": layout}, gaps, height=420)]
