"""Plots and bars as Plotly figures. They are plain dictionaries, which are far quicker to build."""

from typing import Any

from fem_defrost.report import style
from fem_defrost.report.figures.descriptions import Bars, Line, Plot

_SYMBOLS = {"points": "circle", "met": "diamond", "missed": "diamond-open"}
_LONGEST_NAME = 40


def plot_figure(plot: Plot, frame: int | None = None) -> dict[str, Any]:
    """`frame` chooses among the rows of a film's lines."""
    reach = plot.x_range
    layout: dict[str, Any] = {
        "xaxis": {"title": {"text": plot.x_label}, "range": reach, "showgrid": not plot.spans},
        "yaxis": {"title": {"text": plot.y_label}, "range": plot.y_limits},
        "showlegend": any(line.name for line in plot.lines),
        "hovermode": "closest",
        "shapes": [
            {"type": "rect", "x0": span.start, "x1": span.end, "yref": "paper", "y0": 0, "y1": 1}
            | {"fillcolor": span.colour, "opacity": 0.8, "line": {"width": 0}, "layer": "below"}
            for span in plot.spans
        ],
        "annotations": [
            {"text": span.name, "x": (span.start + span.end) / 2, "yref": "paper", "y": 1, "yanchor": "top"}
            | {"showarrow": False, "font": {"size": 11, "color": style.MUTED}}
            for span in plot.named_spans
        ],
    }
    layout["annotations"] += [
        {"text": note.text, "x": note.x, "y": note.y, "ax": 44 * right, "ay": -24 * up}
        | {"arrowcolor": style.MUTED, "arrowwidth": 1, "arrowhead": 6, "bgcolor": "rgba(255,255,255,0.85)"}
        for note in plot.notes
        for right, up in [plot.away_from_edges(note)]
    ]
    if plot.title:
        layout["title"] = {"text": plot.title, "font": {"size": 14, "weight": 600}}
    traces = [_trace(line if frame is None else line._replace(y=line.y[frame])) for line in plot.lines]
    return {"data": traces, "layout": layout}


def _trace(line: Line) -> dict[str, Any]:
    name = line.name if len(line.name) <= _LONGEST_NAME else line.name[: _LONGEST_NAME - 1] + "…"
    trace = {"x": line.x, "y": line.y, "name": name, "showlegend": bool(name)}
    trace["hovertemplate"] = "%{x:.4~g}, %{y:.4~g}"
    if line.style not in _SYMBOLS:
        return trace | {"mode": "lines", "line": {"color": line.colour, "dash": line.style, "width": 2.2}}
    size, rim = (4, 0) if line.style == "points" else (11, 2)
    marker = {"symbol": _SYMBOLS[line.style], "color": line.colour, "size": size}
    return trace | {
        "mode": "markers",
        "cliponaxis": False,
        "marker": marker | {"line": {"width": rim, "color": line.colour}},
    }


def bars_figure(bars: Bars) -> dict[str, Any]:
    low, high = min(0, *bars.values), max(0, *bars.values)
    room = 0.4 * (high - low or 1)  # for the texts
    reach = (low - room * (low < 0), high + room)
    trace: dict[str, Any] = {
        "type": "bar",
        "orientation": "h",
        "x": bars.values,
        "y": bars.names,
        "text": bars.texts,
    }
    trace |= {"textposition": "outside", "cliponaxis": False, "hoverinfo": "skip", "textangle": 0}
    return {
        "data": [{**trace, "marker": {"color": bars.colours}}],
        "layout": {
            "xaxis": {"title": {"text": bars.label}, "zeroline": True, "range": reach},
            "yaxis": {"autorange": "reversed", "showgrid": False},
            "bargap": 0.4,
        },
    }
