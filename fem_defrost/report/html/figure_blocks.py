"""Any figure as a block of a page. The lines and labels of maps are SVG and HTML, so that they scale."""

import base64
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.report import style
from fem_defrost.report.document import Chart, Custom, Picture
from fem_defrost.report.figures.axes import number, round_step, ticks
from fem_defrost.report.figures.descriptions import Bars, Map, Panels, Plot
from fem_defrost.report.figures.flat_views import FlatView
from fem_defrost.report.figures.pattern import Pattern
from fem_defrost.report.html.charts import bars_figure, plot_figure
from fem_defrost.report.html.templating import asset, plain_data, render

_PLOT_HEIGHT = 340  # px
_STEPS = 4094  # from a map's lower limit to its upper; the next number stands for no value


class Frame:
    """Places things on a view's picture, for the templates."""

    def __init__(self, view: FlatView) -> None:
        self.view = view
        self.strokes = style.STROKES

    def path(self, lines: Iterable[FloatArray]) -> str:
        """Write lines as an SVG path, in a view box that is 1000 high."""
        size = np.array([1000 * self.view.aspect, -1000])
        placed = ((self.view.shares(line) - [0, 1]) * size for line in lines)
        return "".join("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in line.tolist()) for line in placed)

    def place(self, point: FloatArray) -> str:
        across, up = 100 * self.view.shares(point)
        return f"left:{across:.2f}%;top:{100 - up:.2f}%"

    def ticks(self, axis: int) -> list[tuple[str, float, str]]:
        length = min(self.view.aspect ** (-1 if axis else 1), 1)  # as a share of the longer side
        low, high = self.view.bounds[:, axis]
        most = max(round(8 * length**0.6), 1)
        return _marks(low, high, most)[: 1 if most == 1 else None]


def _marks(low: float, high: float, most: int = 6) -> list[tuple[str, float, str]]:
    """Choose round values, each with its place in per cent. A narrow page leaves out the minor ones."""
    step = round_step(high - low, most)
    marks = []
    for value in ticks(low, high, most):
        place = round(100 * (value - low) / (high - low), 2)
        is_minor = round(value / step) % 2 == 1
        marks.append((number(value), place, "minor" if is_minor else ""))
    return marks


def drawn(picture: Picture) -> Chart | Custom:
    """Turn a described figure into a Plotly chart, or into a widget if it has maps."""
    shown = picture.description
    if isinstance(shown, Pattern):
        html = render("pattern.html", pattern=shown, frame=Frame(shown.view), style=style)
        return Custom(html, style=asset("map.css"), caption=shown.caption)
    if isinstance(shown, Panels):
        return _panels_block(shown)
    if isinstance(shown, Bars):
        height = 70 + (18 + 12 * len(shown.sets)) * len(shown.names)
        if len(shown.sets) > 1:
            height += 30  # for the legend
        if picture.half:
            height = max(height, _PLOT_HEIGHT)
        return Chart(bars_figure(shown), shown.caption, height, picture.half)
    return Chart(plot_figure(shown), shown.caption, _PLOT_HEIGHT, picture.half)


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
        "fronts": [Frame(panel.view).path(panel.front(frame)) for frame in range(len(steps))],
        "unit": panel.unit,
        "colours": style.colours(panel.scale),
    }


def _plot_data(plot: Plot, shown: Panels) -> dict[str, Any]:
    figure = plain_data(plot_figure(plot, shown.poster), for_plotly=True)
    return {"figure": figure, "frames": [line.y for line in plot.lines] if len(shown.labels) > 1 else None}


def _packed(rows: Any) -> dict[str, Any]:
    """Compress rows of whole numbers below 65536.

    Each row's change from the last deflates well, if the low bytes come before the high ones.
    """
    changes = np.diff(rows.astype(np.int64), axis=0, prepend=0).astype("<u2")
    planes = changes.ravel().view(np.uint8).reshape(-1, 2).T
    return {"row": rows.shape[1], "text": base64.b64encode(zlib.compress(planes.tobytes(), 4)).decode()}
