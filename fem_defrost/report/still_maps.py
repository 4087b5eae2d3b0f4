"""Maps and the defrost pattern in Matplotlib."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.tri import Triangulation

from fem_defrost.arrays import FloatArray
from fem_defrost.report import style
from fem_defrost.report.figures.descriptions import Map
from fem_defrost.report.figures.flat_views import FlatView
from fem_defrost.report.figures.pattern import Pattern
from fem_defrost.report.style import literal

_SHADES = 40
PAPER = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": "none", "alpha": 0.9}
_LABELS: dict[str, dict[str, Any]] = {
    "time": {"ha": "center", "bbox": PAPER, "size": 8.5},
    "probe": {"va": "center", "bbox": PAPER, "size": 8.5, "style": "italic"},
    "shape": {"ha": "center", "va": "center", "bbox": PAPER, "size": 7.5},
    "ice": {"ha": "center", "bbox": PAPER, "size": 12},
    "zone": {"color": "white", "bbox": PAPER | {"facecolor": style.INK, "alpha": 1}, "size": 9},
}


def draw_pattern(figure: Figure, pattern: Pattern) -> None:
    axes = figure.add_subplot()
    bands = pattern.bands
    if pattern.remaining:
        ice = _filled(axes, pattern.glass, facecolor=style.FROST, edgecolor=style.HATCH, hatch="///")
        axes.legend([ice], [pattern.remaining], loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    for band in reversed(bands):
        _filled(axes, band.rings, facecolor=band.colour)
    _lines(axes, [line for band in bands for line in band.front], color=style.INK, linewidth=0.6, alpha=0.6)
    _frame(axes, pattern.view, weight=1.2, is_named=True)
    for label in pattern.labels:
        text = literal(label.text)
        if label.kind == "time":
            text += f" {pattern.unit.name}"
        axes.text(label.point[0], label.point[1], text, va="center", zorder=6, **_LABELS[label.kind])
    if pattern.has_key:
        levels = pattern.levels
        key = ScalarMappable(
            BoundaryNorm(levels, len(bands)), ListedColormap([band.colour for band in bands])
        )
        bar = _colour_bar(axes, key, f"{pattern.title} ({pattern.unit.name})")
        bar.set_ticks(levels, labels=pattern.level_names)


def draw_map(axes: Axes, panel: Map, is_named: bool) -> Callable[[int], None]:
    """Draw a map, and return the function that paints one of its frames."""
    view = panel.view
    colours = style.colour_map(panel.scale)
    is_blank = np.isnan(panel.values[0])[view.triangles].any(axis=1)
    x, y = view.points.T
    if is_blank.any():
        grey = ListedColormap([style.BLANK])
        axes.tripcolor(
            x, y, np.zeros(is_blank.sum()), triangles=view.triangles[is_blank], cmap=grey, rasterized=True
        )
    front = _lines(axes, [], color=style.ORANGE, linewidth=1.5)
    if panel.dots is not None:
        axes.plot(*panel.dots.T, ".", color=style.INK, markersize=2)
    _frame(axes, view, weight=0.6, is_named=is_named)
    axes.set_title(literal(panel.title), size=10, weight="bold")
    key = ScalarMappable(cmap=colours)
    key.set_clim(*panel.limits)
    _colour_bar(axes, key, panel.unit)
    low, high = panel.limits
    levels = np.linspace(low, high, _SHADES) + 1e-4 * (high - low) * np.linspace(-1, 1, _SHADES)
    mesh = Triangulation(x, y, view.triangles[~is_blank])
    painted: list[Any] = []

    def show(frame: int) -> None:
        if painted:
            painted.pop().remove()
        values = np.nan_to_num(panel.values[frame], nan=low).clip(low, high)
        painted.append(axes.tricontourf(mesh, values, levels, cmap=colours, zorder=0))
        painted[0].set_edgecolor("face")  # or a viewer of SVG would show seams
        painted[0].set_linewidth(0.3)
        front.set_segments(panel.front(frame))

    return show


def _frame(axes: Axes, view: FlatView, weight: float, is_named: bool) -> None:
    """The axes, outlines, zones and probes."""
    zones = [ring for rings in view.zones.values() for ring in rings]
    _lines(axes, zones, color="white", linewidth=1.8 * weight)
    _lines(axes, zones, color=style.INK, linewidth=weight, linestyle=(0, (4, 2.5)))
    _lines(axes, view.borders, color=style.INK, linewidth=weight, clip_on=False)
    for kind, (colour, width) in style.STROKES.items():
        if lines := view.strokes(kind):
            _lines(axes, lines, color="white", alpha=0.7, linewidth=0.75 * width + 0.9, clip_on=False)
            _lines(axes, lines, color=colour, linewidth=0.75 * width, clip_on=False)
    for name, (x, y) in view.shape_names.items() if is_named else ():
        axes.text(x, y, literal(name), zorder=5, **_LABELS["shape"])
    for index, (name, point) in enumerate([*view.probes.items(), *view.marks]):
        is_probe = index < len(view.probes)
        axes.plot(
            *point, "o" if is_probe else "s", ms=5, mfc="white", color=style.INK, zorder=5, clip_on=False
        )
        side, align = (-7, "right") if view.is_on_right(point) else (7, "left")
        look: dict[str, Any] = _LABELS["probe"] | {
            "ha": align,
            "visible": is_named or not is_probe,
            "zorder": 5,
        }
        axes.annotate(literal(name), point.tolist(), (side, 0), textcoords="offset points", **look)
    axes.set(xlim=view.bounds[:, 0], ylim=view.bounds[:, 1], xlabel=view.labels[0], ylabel=view.labels[1])
    axes.set_box_aspect(1 / view.aspect)
    axes.spines[["left", "bottom"]].set_position(("outward", 5))


def _colour_bar(axes: Axes, key: ScalarMappable, label: str) -> Any:
    bar = axes.figure.colorbar(key, ax=axes, location="bottom", shrink=0.6, aspect=32, pad=0.02, label=label)
    bar.ax.spines[:].set_linewidth(0.4)
    return bar


def _lines(axes: Axes, lines: Sequence[FloatArray], **look: Any) -> LineCollection:
    collection = LineCollection(lines, zorder=3, **look)
    axes.add_collection(collection, autolim=False)
    return collection


def _filled(axes: Axes, rings: Sequence[FloatArray], **look: Any) -> PathPatch:
    patch = PathPatch(
        Path.make_compound_path(*(Path(ring, closed=True) for ring in rings)), linewidth=0, **look
    )
    axes.add_artist(patch)
    return patch
