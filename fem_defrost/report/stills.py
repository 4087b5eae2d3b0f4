"""The figures of a run in Matplotlib, for papers and slides."""

import io
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from fem_defrost.report import still_maps, style
from fem_defrost.report.figures.catalogue import Exhibit
from fem_defrost.report.figures.descriptions import Bars, Film, Map, Plot
from fem_defrost.report.figures.pattern import Pattern
from fem_defrost.report.style import literal

_MILLISECONDS_PER_FRAME = 130
_WIDTH = 9.0  # inches
_LOOKS: dict[str, dict[str, Any]] = {
    "solid": {},
    "dash": {"linestyle": "--"},
    "dot": {"linestyle": ":"},
    "points": {"linestyle": "", "marker": "."},
    "met": {"linestyle": "", "marker": "D", "clip_on": False},
    "missed": {"linestyle": "", "marker": "D", "clip_on": False, "markerfacecolor": "none"},
}


class Picture(Figure):
    """A figure that pyplot doesn't hold on to, and that a notebook shows all the same."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


class Animation(FuncAnimation):
    def _repr_html_(self) -> str:
        return self.to_jshtml()


def still(exhibit: Exhibit, figure: Figure | None = None) -> Figure:
    with style.matplotlib_style():
        figure = _sized(exhibit, figure)
        if isinstance(exhibit, Pattern):
            still_maps.draw_pattern(figure, exhibit)
        elif isinstance(exhibit, Film):
            _draw_film(figure, exhibit)(exhibit.poster)
        else:
            axes = figure.add_subplot()
            _draw_bars(axes, exhibit) if isinstance(exhibit, Bars) else _draw_plot(axes, exhibit)
            figure.supxlabel(literal(textwrap.fill(exhibit.caption, 110)), fontsize=8, color=style.MUTED)
    return figure


def animation(film: Film, figure: Figure | None = None) -> Animation:
    return Animation(*_staged(film, figure), len(film.labels), interval=_MILLISECONDS_PER_FRAME)


def save_gif(film: Film, path: Path) -> None:
    """Quicker than the animation's own `save`, which draws the axes twice a frame."""
    figure, show = _staged(film, None)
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
    palette = picture(film.poster).quantize(method=Image.Quantize.MAXCOVERAGE)
    first, *rest = (
        picture(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in range(len(film.labels))
    )
    durations = [_MILLISECONDS_PER_FRAME] * len(rest) + [1500]  # it rests on the last frame
    first.save(path, save_all=True, append_images=rest, duration=durations, loop=0)


def _staged(film: Film, figure: Figure | None) -> tuple[Figure, Callable[[int], list[Any]]]:
    with style.matplotlib_style():
        figure = _sized(film, figure)
        show = _draw_film(figure, film)
        show(film.poster)
        figure.draw_without_rendering()
    figure.set_layout_engine("none")  # or the panels would twitch from frame to frame
    return figure, show


def _sized(exhibit: Exhibit, figure: Figure | None) -> Figure:
    if figure is not None:
        figure.set_layout_engine("constrained")
        return figure
    if isinstance(exhibit, Pattern):
        return Picture((_WIDTH, min((_WIDTH - 0.8) / exhibit.sheet.aspect, 6) + 1.3))
    if not isinstance(exhibit, Film):
        return Picture((7, 3 if isinstance(exhibit, Bars) else 4.4))
    grid = _grid(exhibit)
    width = _WIDTH / len(grid[0])
    heights = [
        min((width - 0.8) / panel.sheet.aspect, 4.2) + 1.35 if isinstance(panel, Map) else 3.2
        for panel in exhibit.panels
    ]
    if exhibit.has_lead:
        return Picture((_WIDTH, min(2 * heights[0], _WIDTH) + 2))
    return Picture((_WIDTH, sum(max(heights[index] for index in row if index >= 0) for row in grid) + 0.3))


def _grid(film: Film) -> list[list[int]]:
    """The number of the panel in each place; -1 is empty."""
    count = len(film.panels)
    if film.has_lead:
        return [[0, 0], [1, 2]]
    if count == 1 or (count == 2 and all(isinstance(each, Map) and each.is_wide for each in film.panels)):
        return [[index] for index in range(count)]
    return [[index, index + 1 if index + 1 < count else -1] for index in range(0, count, 2)]


def _draw_film(figure: Figure, film: Film) -> Callable[[int], list[Any]]:
    """Returns the function that shows a frame."""
    grid: Any = _grid(film)
    places = figure.subplot_mosaic(grid, empty_sentinel=-1, height_ratios=[2, 1] if film.has_lead else None)
    updates = [
        still_maps.draw_map(places[index], panel, index == 0)
        if isinstance(panel, Map)
        else _draw_plot(places[index], panel)
        for index, panel in enumerate(film.panels)
    ]
    heading = figure.suptitle("", x=0.01, ha="left", fontweight="bold")

    def show(frame: int) -> list[Any]:
        heading.set_text(film.labels[frame])
        for update in updates:
            update(frame)
        return []

    return show


def _draw_plot(axes: Axes, plot: Plot) -> Callable[[int], None]:
    drawn = [
        axes.plot(line.x, np.atleast_2d(line.y)[0], color=line.colour, linewidth=1.8, **_LOOKS[line.style])[0]
        for line in plot.lines
    ]
    for span in plot.spans:
        axes.axvspan(span.start, span.end, color=span.colour, linewidth=0, zorder=0, alpha=0.8)
    for span in plot.named_spans:
        middle, frame = (span.start + span.end) / 2, axes.get_xaxis_transform()
        axes.text(
            middle,
            0.98,
            literal(span.name),
            transform=frame,
            ha="center",
            va="top",
            size=8,
            color=style.MUTED,
        )
    for note in plot.notes:
        right, up = plot.away_from_edges(note)
        offset = (34 * right, 18 * up)
        leader = {"arrowstyle": "-", "color": style.MUTED, "linewidth": 0.8}
        axes.annotate(
            literal(note.text),
            (note.x, note.y),
            offset,
            textcoords="offset points",
            arrowprops=leader,
            bbox=still_maps.PAPER,
            ha="center",
            va="center",
            size=9,
        )
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label, xlim=plot.x_range, ylim=plot.y_limits)
    axes.set_title(literal(plot.title), size=10, weight="bold")
    axes.grid(axis="y" if plot.spans else "both")
    if named := [
        (each, literal(line.name)) for each, line in zip(drawn, plot.lines, strict=True) if line.name
    ]:
        handles, names = zip(*named, strict=True)
        columns = 3 if max(map(len, names)) > 12 else 6
        axes.legend(
            handles,
            names,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=columns,
            fontsize=9,
            borderaxespad=0,
            columnspacing=1.2,
        )

    def show(frame: int) -> None:
        for each, line in zip(drawn, plot.lines, strict=True):
            each.set_ydata(line.y[frame])

    return show


def _draw_bars(axes: Axes, bars: Bars) -> None:
    drawn = axes.barh(bars.names, bars.values, 0.6, color=bars.colours)
    axes.bar_label(drawn, list(bars.texts), padding=4, size=9)
    axes.invert_yaxis()
    axes.margins(x=0.2)
    axes.set_xlabel(bars.label)
    axes.grid(axis="x")
