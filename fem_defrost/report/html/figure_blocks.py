"""Any figure as a block of a page. The lines and labels of maps are SVG and HTML, so that they scale."""

import base64
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.report import style
from fem_defrost.report.document import Chart, Custom, Document, Picture
from fem_defrost.report.figures.axes import number, round_step, ticks
from fem_defrost.report.figures.descriptions import Bars, Line, Map, Panels, Plot
from fem_defrost.report.figures.flat_views import FlatView
from fem_defrost.report.figures.pattern import Pattern
from fem_defrost.report.html.templating import asset, plain_data, render

_MARKERS = {"points": ("circle", 5), "joined": ("circle", 6), "beyond": ("triangle-up-open", 10)}
_MARKERS |= {"met": ("diamond", 13), "missed": ("diamond-open", 12)}
_LONGEST_NAME = 40
_TITLE_PLACE = {"x": 0, "xref": "paper", "y": 1, "yanchor": "top", "pad": {"t": 6}}
_STEPS = 4094  # from a map's lower limit to its upper; the next number stands for no value


class Frame:
    """Places things on a view's picture, for the templates."""

    def __init__(self, view: FlatView) -> None:
        self.view, self.strokes = view, style.STROKES

    def path(self, lines: Iterable[FloatArray]) -> str:
        """In a view box 1000 high."""
        size = np.array([1000 * self.view.aspect, -1000])
        placed = ((self.view.shares(line) - [0, 1]) * size for line in lines)
        return "".join("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in line) for line in placed)

    def place(self, point: FloatArray) -> str:
        across, up = 100 * self.view.shares(point)
        return f"left:{across:.2f}%;top:{100 - up:.2f}%"

    def ticks(self, axis: int) -> list[tuple[str, float, str]]:
        length = min(self.view.aspect ** (-1 if axis else 1), 1)  # as a share of the longer side
        low, high = self.view.bounds[:, axis]
        most = max(round(8 * length**0.6), 1)
        return _marks(low, high, most)[: 1 if most == 1 else None]


def _marks(low: float, high: float, most: int = 6) -> list[tuple[str, float, str]]:
    """Round values, each with its place in per cent. Where room is short, the minor ones are left out."""
    step = round_step(high - low, most)
    return [
        (number(value), round(100 * (value - low) / (high - low), 2), "minor" * (round(value / step) % 2))
        for value in ticks(low, high, most)
    ]


block = Picture


def notebook_html(page: Document, most_rows: int = 0) -> str:
    from fem_defrost.report.html import notebook

    return notebook.notebook_html(page)


def drawn(picture: Picture) -> Chart | Custom:
    """Turn a described figure into a Plotly chart, or into a widget if it has maps."""
    shown, half = picture.description, picture.half
    if isinstance(shown, Pattern):
        html = render("pattern.html", pattern=shown, frame=Frame(shown.view), style=style)
        return Custom(html, style=asset("map.css"), caption=shown.caption)
    if isinstance(shown, Panels):
        return _panels_block(shown)
    if isinstance(shown, Bars):
        height = 70 + (18 + 12 * len(shown.sets)) * len(shown.names) + 30 * (len(shown.sets) > 1)
        return Chart(_bars_figure(shown), shown.caption, max(height, 340 * half), half)
    return Chart(_plot_figure(shown), shown.caption, 340, half)


def _panels_block(shown: Panels) -> Custom:
    maps = [panel for panel in shown.panels if isinstance(panel, Map)]
    views = {id(panel.view.points): panel.view for panel in maps}  # they may differ in their shapes alone
    data = {
        "labels": shown.labels,
        "poster": shown.poster,
        "steps": _STEPS,
        "blank": style.BLANK,
        "views": [_view_data(view) for view in views.values()],
        "panels": [
            _map_data(panel, list(views).index(id(panel.view.points)))
            if isinstance(panel, Map)
            else _plot_data(panel, shown)
            for panel in shown.panels
        ],
    }
    html = render("panels.html", shown=shown, frame_of=Frame, marks=_marks, colours=style.colours)
    uses_plotly = len(maps) < len(shown.panels)
    return Custom(html, asset("panels.js"), data, asset("map.css"), shown.caption, uses_plotly)


def _view_data(view: FlatView) -> dict[str, Any]:
    return {
        "aspect": view.aspect,
        "points": _packed(np.rint(65535 * view.shares(view.points)).reshape(1, -1)),
        "triangles": _packed(view.triangles.reshape(1, -1)),
    }


def _map_data(panel: Map, view: int) -> dict[str, Any]:
    low, high = panel.limits
    steps = np.rint(_STEPS * np.clip((panel.values - low) / (high - low), 0, 1))
    return {
        "view": view,
        "values": _packed(np.nan_to_num(steps, nan=_STEPS + 1)),
        "limits": panel.limits,
        "fronts": [Frame(panel.view).path(lines) for lines in panel.fronts],
        "unit": panel.unit,
        "colours": style.colours(panel.scale),
    }


def _plot_data(plot: Plot, shown: Panels) -> dict[str, Any]:
    figure = plain_data(_plot_figure(plot, shown.poster), for_plotly=True)
    return {"figure": figure, "frames": [line.y for line in plot.lines] if len(shown.labels) > 1 else None}


def _packed(rows: Any) -> dict[str, Any]:
    """Whole numbers below 65536. Each row's change from the last, low bytes before high, deflates well."""
    changes = np.diff(rows.astype(np.int64), axis=0, prepend=0).astype("<u2")
    planes = changes.ravel().view(np.uint8).reshape(-1, 2).T
    return {"row": rows.shape[1], "text": base64.b64encode(zlib.compress(planes.tobytes(), 4)).decode()}


def _plot_figure(plot: Plot, frame: int = 0) -> dict[str, Any]:
    layout: dict[str, Any] = {
        "xaxis": {"title": {"text": plot.x_label}, "range": plot.x_range, "showgrid": not plot.spans},
        "yaxis": {"title": {"text": plot.y_label}, "range": plot.y_limits},
        "title": {"text": plot.title, "font": {"size": 14, "weight": 600}} | _TITLE_PLACE,
        "margin": {"t": 30 + 24 * bool(plot.title and any(line.name for line in plot.lines))},
        "barmode": "overlay",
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
    for note in plot.notes:
        right, up = plot.away_from_edges(note)
        place = {
            axis: np.log10(at) if axis in plot.log else at for axis, at in (("x", note.x), ("y", note.y))
        }
        leader = {
            "ax": 44 * right,
            "ay": -24 * up,
            "arrowcolor": style.MUTED,
            "arrowwidth": 1,
            "arrowhead": 6,
        }
        leader["bgcolor"] = "rgba(255,255,255,0.85)"
        layout["annotations"].append(
            {"text": note.text} | place | ({"showarrow": False} if note.is_bare else leader)
        )
    for axis, value in plot.levels:
        other, look = "xy".replace(axis, ""), {"dash": "dash", "width": 1.5, "color": style.MUTED}
        ends = {f"{other}ref": "paper", f"{other}0": 0, f"{other}1": 1, f"{axis}0": value, f"{axis}1": value}
        layout["shapes"].append({"type": "line", "line": look} | ends)
    for scale in (layout[f"{name}axis"] for name in plot.log):
        scale |= {"type": "log", "range": scale["range"] and np.log10(scale["range"])}
    if plot.x_names:
        layout["xaxis"] |= {"tickvals": range(len(plot.x_names)), "ticktext": plot.x_names}
    if plot.is_true_to_scale:
        layout["yaxis"]["scaleanchor"] = "x"
    traces = [_trace(line, frame, width) for line, width in zip(plot.lines, plot.widths, strict=True)]
    return {"data": traces, "layout": layout}


def _trace(line: Line, frame: int, width: float) -> dict[str, Any]:
    name = line.name if len(line.name) <= _LONGEST_NAME else line.name[: _LONGEST_NAME - 1] + "…"
    trace = {"x": line.x, "y": line.at(frame), "name": name, "showlegend": bool(name), "text": line.texts}
    trace["hovertemplate"] = "%{x:.4~g}, %{y:.5~g}" + "<br>%{text}" * bool(line.texts)
    trace["error_y"] = _whiskers(line.errors)
    if line.style == "columns":
        return trace | {"type": "bar", "marker": {"color": line.colour}, "textposition": "none"}
    if line.style not in _MARKERS:
        return trace | {
            "mode": "lines",
            "line": {"color": line.colour, "dash": line.style, "width": 2.2 * width},
        }
    symbol, size = _MARKERS[line.style]
    marker = {"symbol": symbol, "color": line.colour, "size": size, "line": {"width": 2 * ("open" in symbol)}}
    mode = "lines+markers" if line.style == "joined" else "markers"
    return trace | {"mode": mode, "cliponaxis": False, "marker": marker}


def _bars_figure(bars: Bars) -> dict[str, Any]:
    traces = [
        {"type": "bar", "orientation": "h", "x": each.values, "y": bars.names, "text": each.texts}
        | {"name": each.name, "showlegend": bool(each.name), "error_x": _whiskers(each.errors)}
        | {"textposition": "outside", "cliponaxis": False, "textangle": 0, "marker": {"color": each.colour}}
        for each in bars.sets
    ]
    across: dict[str, Any] = {"title": {"text": bars.label}, "zeroline": True}
    if values := [value for each in bars.sets if each.texts for value in each.values]:
        low, high = min(0, *values), max(0, *values)
        room = 0.4 * (high - low or 1)  # for the texts
        across["range"] = (low - room * (low < 0), high + room)
    down = {"autorange": "reversed", "showgrid": False, "type": "category"}
    return {"data": traces, "layout": {"xaxis": across, "yaxis": down, "bargap": 0.4}}


def _whiskers(errors: Any) -> dict[str, Any]:
    return {"visible": errors is not None, "array": errors, "thickness": 1, "color": style.INK}
