"""Plots and bars as Plotly's figures, which are plain dictionaries."""

import math
from typing import Any

import numpy as np

from fem_defrost.report import style
from fem_defrost.report.figures.descriptions import Bars, BarSet, Line, Note, Plot, Span

PlotlyPart = dict[str, Any]

_MARKERS = {  # the symbol, and its size in px
    "points": ("circle", 5),
    "joined": ("circle", 6),
    "beyond": ("triangle-up-open", 10),
    "met": ("diamond", 13),
    "missed": ("diamond-open", 12),
}
_LONGEST_NAME = 40
_TITLE_PLACE = {"x": 0, "xref": "paper", "y": 1, "yanchor": "top", "pad": {"t": 6}}


def plot_figure(plot: Plot, frame: int = 0) -> PlotlyPart:
    legend_entries = sum(bool(line.name) for line in plot.lines)
    legend_rows = min(math.ceil(legend_entries / 2), 2)  # at most, in a narrow panel under its title
    layout: PlotlyPart = {
        "xaxis": {"title": {"text": plot.x_label}, "range": plot.x_range, "showgrid": not plot.spans},
        "yaxis": {"title": {"text": plot.y_label}, "range": plot.y_limits},
        "title": {"text": plot.title, "font": {"size": 14, "weight": 600}, **_TITLE_PLACE},
        "margin": {"t": 30 + (24 * legend_rows if plot.title else 0)},
        "barmode": "overlay",
        "showlegend": legend_entries > 0,
        "hovermode": "closest",
        "shapes": [*map(_shading, plot.spans), *(_level(axis, value) for axis, value in plot.levels)],
        "annotations": [*map(_span_name, plot.named_spans), *(_note(plot, note) for note in plot.notes)],
    }
    for name in plot.log:
        axis = layout[f"{name}axis"]
        axis["type"] = "log"
        if axis["range"]:
            axis["range"] = np.log10(axis["range"])
    if plot.x_names:
        layout["xaxis"] |= {"tickvals": range(len(plot.x_names)), "ticktext": plot.x_names}
    if plot.is_true_to_scale:
        layout["yaxis"]["scaleanchor"] = "x"
    traces = [_trace(line, frame, width) for line, width in zip(plot.lines, plot.widths, strict=True)]
    return {"data": traces, "layout": layout}


def bars_figure(bars: Bars) -> PlotlyPart:
    across: PlotlyPart = {"title": {"text": bars.label}, "zeroline": True}
    labelled = [value for each in bars.sets if each.texts for value in each.values]
    if labelled:
        low = min(0, *labelled)
        high = max(0, *labelled)
        room = 0.4 * (high - low or 1)  # for the texts
        across["range"] = (low - room if low < 0 else low, high + room)
    down = {"autorange": "reversed", "showgrid": False, "type": "category"}
    traces = [_bar_trace(bars, each) for each in bars.sets]
    return {"data": traces, "layout": {"xaxis": across, "yaxis": down, "bargap": 0.4}}


def _shading(span: Span) -> PlotlyPart:
    return {
        "type": "rect",
        "x0": span.start,
        "x1": span.end,
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "fillcolor": span.colour,
        "opacity": 0.8,
        "line": {"width": 0},
        "layer": "below",
    }


def _span_name(span: Span) -> PlotlyPart:
    return {
        "text": span.name,
        "x": (span.start + span.end) / 2,
        "yref": "paper",
        "y": 1,
        "yanchor": "top",
        "showarrow": False,
        "font": {"size": 11, "color": style.MUTED},
    }


def _level(axis: str, value: float) -> PlotlyPart:
    """Draw a dashed line across the whole plot, at a value on one axis."""
    other = "y" if axis == "x" else "x"
    return {
        "type": "line",
        "line": {"dash": "dash", "width": 1.5, "color": style.MUTED},
        f"{other}ref": "paper",
        f"{other}0": 0,
        f"{other}1": 1,
        f"{axis}0": value,
        f"{axis}1": value,
    }


def _note(plot: Plot, note: Note) -> PlotlyPart:
    annotation = {
        "text": note.text,
        "x": np.log10(note.x) if "x" in plot.log else note.x,
        "y": np.log10(note.y) if "y" in plot.log else note.y,
    }
    if note.is_bare:
        return annotation | {"showarrow": False}
    right, up = plot.away_from_edges(note)
    return annotation | {
        "ax": 44 * right,
        "ay": -24 * up,
        "arrowcolor": style.MUTED,
        "arrowwidth": 1,
        "arrowhead": 6,
        "bgcolor": "rgba(255,255,255,0.85)",
    }


def _trace(line: Line, frame: int, width: float) -> PlotlyPart:
    name = line.name if len(line.name) <= _LONGEST_NAME else line.name[: _LONGEST_NAME - 1] + "…"
    reading = "%{x:.4~g}, %{y:.5~g}"
    if line.texts:
        reading += "<br>%{text}"
    trace = {
        "x": line.x,
        "y": line.at(frame),
        "name": name,
        "showlegend": bool(name),
        "text": line.texts,
        "hovertemplate": reading,
        "error_y": _whiskers(line.errors),
    }
    if line.style == "columns":
        return trace | {"type": "bar", "marker": {"color": line.colour}, "textposition": "none"}
    if line.style not in _MARKERS:
        stroke = {"color": line.colour, "dash": line.style, "width": 2.2 * width}
        return trace | {"mode": "lines", "line": stroke}
    symbol, size = _MARKERS[line.style]
    outline = {"width": 2 if symbol.endswith("open") else 0}
    marker = {"symbol": symbol, "color": line.colour, "size": size, "line": outline}
    mode = "lines+markers" if line.style == "joined" else "markers"
    return trace | {"mode": mode, "cliponaxis": False, "marker": marker}


def _bar_trace(bars: Bars, bar_set: BarSet) -> PlotlyPart:
    return {
        "type": "bar",
        "orientation": "h",
        "x": bar_set.values,
        "y": bars.names,
        "text": bar_set.texts,
        "name": bar_set.name,
        "showlegend": bool(bar_set.name),
        "error_x": _whiskers(bar_set.errors),
        "textposition": "outside",
        "cliponaxis": False,
        "textangle": 0,
        "marker": {"color": bar_set.colour},
    }


def _whiskers(errors: Any) -> PlotlyPart:
    return {"visible": errors is not None, "array": errors, "thickness": 1, "color": style.INK}
