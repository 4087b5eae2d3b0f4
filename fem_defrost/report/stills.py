"""The figures of a run in Matplotlib, for papers and slides."""

import io
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator
from PIL import Image

from fem_defrost.report import still_maps, style
from fem_defrost.report.figures.descriptions import Bars, Description, Line, Map, Panels, Plot
from fem_defrost.report.figures.pattern import Pattern
from fem_defrost.report.style import literal

_MILLISECONDS_PER_FRAME = 130
_WIDTH = 9.0  # inches
_LOOKS: dict[str, dict[str, Any]] = {
    "solid": {},
    "joined": {"marker": "o", "markersize": 4.5},
    "beyond": {"linestyle": "", "marker": "^", "markerfacecolor": "none"},
    "dash": {"linestyle": "--"},
    "dot": {"linestyle": ":"},
    "points": {"linestyle": "", "marker": "."},
    "met": {"linestyle": "", "marker": "D", "clip_on": False},
    "missed": {"linestyle": "", "marker": "D", "clip_on": False, "markerfacecolor": "none"},
}


class NotebookFigure(Figure):
    """A figure that pyplot doesn't hold on to, and that a notebook shows all the same."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


class Animation(FuncAnimation):
    def _repr_html_(self) -> str:
        return self.to_jshtml()


def still(shown: Description, figure: Figure | None = None) -> Figure:
    with style.matplotlib_style():
        figure = _sized(shown, figure)
        if isinstance(shown, Pattern):
            still_maps.draw_pattern(figure, shown)
        elif isinstance(shown, Panels):
            _draw_panels(figure, shown)(shown.poster)
        else:
            axes = figure.add_subplot()
            _draw_bars(axes, shown) if isinstance(shown, Bars) else _draw_plot(axes, shown)
            figure.supxlabel(literal(textwrap.fill(shown.caption, 110)), fontsize=8, color=style.MUTED)
    return figure


def animation(shown: Panels, figure: Figure | None = None) -> Animation:
    return Animation(*_staged(shown, figure), len(shown.labels), interval=_MILLISECONDS_PER_FRAME)


def save_gif(shown: Panels, path: Path) -> None:
    """Quicker than the animation's own `save`, which draws the axes twice a frame."""
    figure, show = _staged(shown, None)
    figure.set_dpi(80)
    canvas: Any = FigureCanvasAgg(figure)

    def contents() -> list[Any]:
        inside = (each for axes in figure.axes for each in (*axes.collections, *axes.lines, *axes.texts))
        return [*sorted(inside, key=lambda artist: artist.zorder), *figure.texts]

    for artist in contents():
        artist.set_visible(False)
    canvas.draw()
    empty_axes = canvas.copy_from_bbox(figure.bbox)
    for artist in contents():
        artist.set_visible(True)

    def picture(frame: int) -> Image.Image:
        show(frame)
        canvas.restore_region(empty_axes)
        for artist in contents():
            figure.draw_artist(artist)
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    # One palette for all, or the lettering would flicker. The colour bars hold every colour that can come.
    palette = picture(shown.poster).quantize(method=Image.Quantize.MAXCOVERAGE)
    first, *rest = (
        picture(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in range(len(shown.labels))
    )
    durations = [_MILLISECONDS_PER_FRAME] * len(rest) + [1500]  # it rests on the last frame
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0)


def _staged(shown: Panels, figure: Figure | None) -> tuple[Figure, Callable[[int], list[Any]]]:
    with style.matplotlib_style():
        figure = _sized(shown, figure)
        show = _draw_panels(figure, shown)
        show(shown.poster)
        figure.draw_without_rendering()
    figure.set_layout_engine("none")  # or the panels would twitch from frame to frame
    return figure, show


def _sized(shown: Description, figure: Figure | None) -> Figure:
    if figure is not None:
        figure.set_layout_engine("constrained")
        return figure
    if isinstance(shown, Pattern):
        return NotebookFigure((_WIDTH, min((_WIDTH - 0.8) / shown.view.aspect, 6) + 1.3))
    if not isinstance(shown, Panels):
        return NotebookFigure((7, 3 if isinstance(shown, Bars) else 4.4))
    grid = _grid(shown)
    width = _WIDTH / len(grid[0])
    heights = [
        min((width - 0.8) / panel.view.aspect, 4.2) + 1.35 if isinstance(panel, Map) else 3.2
        for panel in shown.panels
    ]
    if shown.has_lead:
        return NotebookFigure((_WIDTH, min(2 * heights[0], _WIDTH) + 2))
    row_heights = [max(heights[index] for index in row if index >= 0) for row in grid]
    return NotebookFigure((_WIDTH, sum(row_heights) + 0.3))


def _grid(shown: Panels) -> list[list[int]]:
    """The number of the panel in each place; -1 is empty."""
    count = len(shown.panels)
    if shown.has_lead:
        return [[0, 0], [1, 2]]
    if count == 1 or (count == 2 and all(isinstance(each, Map) and each.is_wide for each in shown.panels)):
        return [[index] for index in range(count)]
    return [[index, index + 1 if index + 1 < count else -1] for index in range(0, count, 2)]


def _draw_panels(figure: Figure, shown: Panels) -> Callable[[int], list[Any]]:
    """Draw all panels, and return the function that shows one of their frames."""
    grid: Any = _grid(shown)
    places = figure.subplot_mosaic(
        grid, empty_sentinel=-1, height_ratios=[2, 1.2] if shown.has_lead else None
    )
    updates = [
        still_maps.draw_map(places[index], panel, index == 0)
        if isinstance(panel, Map)
        else _draw_plot(places[index], panel)
        for index, panel in enumerate(shown.panels)
    ]
    heading = figure.suptitle("", x=0.01, ha="left", fontweight="bold")

    def show(frame: int) -> list[Any]:
        heading.set_text(shown.labels[frame])
        for update in updates:
            update(frame)
        return []

    return show


def _draw_plot(axes: Axes, plot: Plot) -> Callable[[int], None]:
    drawn = [_draw_line(axes, line, width) for line, width in zip(plot.lines, plot.widths, strict=True)]
    for span in plot.spans:
        axes.axvspan(span.start, span.end, color=span.colour, linewidth=0, zorder=0, alpha=0.8)
    look: dict[str, Any] = {"ha": "center", "va": "top", "size": 8, "color": style.MUTED}
    for span in plot.named_spans:
        middle = (span.start + span.end) / 2
        axes.text(middle, 0.98, literal(span.name), transform=axes.get_xaxis_transform(), **look)
    look |= {"va": "center", "size": 9, "color": style.INK, "bbox": still_maps.PAPER}
    look["arrowprops"] = {"arrowstyle": "-", "color": style.MUTED, "linewidth": 0.8}
    for note in plot.notes:
        if note.is_bare:
            axes.text(note.x, note.y, literal(note.text), ha="center", va="center", size=9)
            continue
        right, up = plot.away_from_edges(note)
        axes.annotate(
            literal(note.text), (note.x, note.y), (34 * right, 18 * up), textcoords="offset points", **look
        )
    for axis, value in plot.levels:
        (axes.axvline if axis == "x" else axes.axhline)(value, color=style.MUTED, linewidth=1, linestyle="--")
    axes.set(**{f"{axis}scale": "log" for axis in plot.log})
    axes.set(xlabel=literal(plot.x_label), ylabel=literal(plot.y_label))
    if plot.x_range:
        axes.set_xlim(plot.x_range)
    if plot.y_limits:
        axes.set_ylim(plot.y_limits)
    for scale in (getattr(axes, f"{name}axis") for name in plot.log):
        if np.ptp(np.log10(scale.get_view_interval())) < 2:  # too few decades to read by
            scale.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter="")
    for name in {"x", "y"}.difference(plot.log):
        _label_in_full(getattr(axes, f"{name}axis"))
    if plot.is_true_to_scale:
        axes.set_aspect("equal", adjustable="datalim")
    if plot.x_names:
        axes.set_xticks(range(len(plot.x_names)), map(literal, plot.x_names))
    axes.grid(axis="y" if plot.spans else "both")
    rows = _legend(axes, drawn, [line.name for line in plot.lines])
    axes.set_title(literal(plot.title), size=10, weight="bold", pad=6 + 16 * rows)

    def show(frame: int) -> None:
        for each, line in zip(drawn, plot.lines, strict=True):
            if line.y.ndim == 2:
                each.set_ydata(line.y[frame])

    return show


def _label_in_full(axis: Axis) -> None:
    """Matplotlib would put a common factor or offset above the plot, where the legend hides it."""

    def label(value: float, _: object) -> str:
        is_zero = abs(value) < 1e-9 * np.ptp(axis.get_view_interval())
        return f"{0 if is_zero else value:.10g}".replace("-", "−").replace("e−0", "e−")

    axis.set_major_formatter(label)
    if isinstance(axis, XAxis) and np.abs(axis.get_view_interval()).max() < 0.01:  # long labels need room
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def _draw_line(axes: Axes, line: Line, width: float) -> Any:
    if line.errors is not None:
        axes.errorbar(line.x, line.at(0), line.errors, fmt="none", color=style.INK, linewidth=0.8, capsize=2)
    if line.style == "columns":
        return axes.bar(line.x, line.y, 0.9 * min(np.diff(line.x), default=1), color=line.colour)
    return axes.plot(line.x, line.at(0), color=line.colour, linewidth=1.8 * width, **_LOOKS[line.style])[0]


def _draw_bars(axes: Axes, bars: Bars) -> None:
    thickness = 0.6 / len(bars.sets)
    drawn = []
    for index, each in enumerate(bars.sets):
        places = np.arange(len(bars.names)) + thickness * (index + 0.5) - 0.3
        drawn.append(axes.barh(places, each.values, thickness, color=each.colour, xerr=each.errors))
        if each.texts:
            axes.bar_label(drawn[-1], list(each.texts), padding=4, size=9)
    axes.set_yticks(range(len(bars.names)), map(literal, bars.names))
    axes.invert_yaxis()
    axes.margins(x=0.2)
    axes.set_xlabel(literal(bars.label))
    axes.grid(axis="x")
    _legend(axes, drawn, [each.name for each in bars.sets])


def _legend(axes: Axes, drawn: list[Any], names: list[str]) -> int:
    """Put a legend above the axes, and return the number of its rows."""
    named = {literal(name): each for each, name in zip(drawn, names, strict=True) if name}
    width = axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi  # inches
    columns = max(int(width / (0.5 + 0.06 * max(map(len, named), default=0))), 1)
    if named:
        look: dict[str, Any] = {"loc": "lower left", "fontsize": 9, "borderaxespad": 0, "columnspacing": 1.2}
        axes.legend(named.values(), named, bbox_to_anchor=(0, 1), ncols=columns, **look)
    return -(-len(named) // columns)
