"""What a figure shows, apart from how it is drawn.

A `Picture` puts any description into a document, and `stills.still` draws it with Matplotlib.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import shapely

from fem_defrost.arrays import FloatArray
from fem_defrost.report.figures.axes import value_range
from fem_defrost.report.figures.flat_views import FlatView
from fem_defrost.report.figures.pattern import Pattern
from fem_defrost.report.style import Scale

# "joined" is points on a line, "columns" a histogram's, and "beyond" marks a value that lies past the point.
LineStyle = Literal["solid", "dash", "dot", "joined", "points", "columns", "met", "missed", "beyond"]
_APART = 0.008  # of the plot: curves that stay closer than this coincide
_MOST_COMPARED = 20


class Line(NamedTuple):
    name: str  # "": not in the legend
    x: FloatArray
    y: FloatArray  # NaN leaves a gap; among panels that go through time, (frames, points)
    colour: str
    style: LineStyle = "solid"
    errors: FloatArray | None = None  # ± of y, as whiskers
    texts: Sequence[str] = ()  # a page shows them when a point is pointed at

    def at(self, frame: int) -> FloatArray:
        return self.y[frame] if self.y.ndim == 2 else self.y


class Span(NamedTuple):
    """A shaded stretch of the x axis, such as a layer."""

    name: str
    start: float
    end: float
    colour: str


class Note(NamedTuple):
    text: str
    x: float
    y: float
    is_bare: bool = False  # the text stands on the point, with no leader


@dataclass(frozen=True)
class Plot:
    x_label: str
    y_label: str
    lines: Sequence[Line]
    caption: str = ""
    spans: Sequence[Span] = ()
    notes: Sequence[Note] = ()
    y_range: tuple[float, float] | None = None
    title: str = ""
    log: Literal["", "x", "y", "xy"] = ""  # the logarithmic axes
    x_names: Sequence[str] = ()  # for categories, which stand at x = 0, 1, ...
    levels: Sequence[tuple[Literal["x", "y"], float]] = ()  # dashed lines across the plot, at these values
    is_true_to_scale: bool = False
    x_limits: tuple[float, float] | None = None

    @property
    def widths(self) -> list[float]:
        """Of each line, as a factor. One that later lines would hide is wider, and shows on both sides."""
        curves = {
            index: line for index, line in enumerate(self.lines) if line.style == "solid" and line.y.ndim == 1
        }
        points = {index: np.column_stack([line.x, line.y]) for index, line in curves.items()}
        points = {index: each for index, each in points.items() if len(each) > 1 and np.isfinite(each).all()}
        widths = [1.0] * len(self.lines)
        if 1 < len(points) <= _MOST_COMPARED and not self.log:
            size = np.maximum(np.ptp(np.vstack(list(points.values())), axis=0), 1e-300)
            paths = shapely.simplify(
                [shapely.LineString(each / size) for each in points.values()], _APART / 10
            )
            for place, index in enumerate(points):
                hiding = (shapely.hausdorff_distance(paths[place], paths[place + 1 :]) < _APART).sum()
                widths[index] += 1.7 * min(int(hiding), 3)
        return widths

    @property
    def x_range(self) -> tuple[float, float] | None:
        """Curves fill the width. None leaves it to the library, which gives marks their room."""
        if self.x_limits or self.x_names:
            return self.x_limits or (-0.5, len(self.x_names) - 0.5)
        curves = [line.x for line in self.lines if line.style in ("solid", "dash", "dot") and len(line.x) > 1]
        if (
            "x" in self.log
            or self.is_true_to_scale
            or not curves
            or any(line.style == "joined" for line in self.lines)
        ):
            return None
        low, high = value_range(np.concatenate([line.x for line in self.lines]), is_field=False)
        has_marks = any(line.style != "solid" and len(line.x) == 1 and line.x >= high for line in self.lines)
        if has_marks:
            high += 0.02 * (high - low)
        return low, high

    @property
    def y_limits(self) -> tuple[float, float] | None:
        """None leaves them to the library. Spans need room above the lines for their names."""
        if self.y_range or not self.spans:
            return self.y_range
        low, high = value_range(np.concatenate([line.y.ravel() for line in self.lines]))
        return low - 0.06 * (high - low), high + 0.13 * (high - low)

    def away_from_edges(self, note: Note) -> tuple[int, int]:
        """The way to the right and upward, each as 1 or −1, in which a note's text has room."""
        x, y = np.mean(self.x_range or note.x), np.mean(self.y_limits or note.y)
        return (1 if note.x < x else -1), (1 if note.y < y else -1)

    @property
    def named_spans(self) -> list[Span]:
        """Those wide enough to bear their names."""
        low, high = self.x_range or (0, 0)
        return [span for span in self.spans if span.end - span.start > 0.013 * len(span.name) * (high - low)]


class BarSet(NamedTuple):
    """One bar for each of the names."""

    name: str  # "": not in the legend
    values: Sequence[float]
    colour: str | Sequence[str]
    texts: Sequence[str] = ()  # beside the bars
    errors: Sequence[float] | None = None  # ±, as whiskers


@dataclass(frozen=True)
class Bars:
    label: str
    names: Sequence[str]
    sets: Sequence[BarSet]
    caption: str = ""


@dataclass(frozen=True)
class Map:
    title: str
    unit: str
    view: FlatView
    values: FloatArray  # (frames, vertices); NaN where the quantity has no meaning
    scale: Scale
    limits: tuple[float, float]
    front_levels: FloatArray | None = None  # like the values; a line is drawn where they are zero
    dots: FloatArray | None = None  # (points, 2), such as where it was measured

    @property
    def is_wide(self) -> bool:
        """Whether it wants a row to itself."""
        return self.view.aspect > 2.6

    def front(self, frame: int) -> list[FloatArray]:
        """Return the lines to draw on a frame."""
        return [] if self.front_levels is None else self.view.contour(self.front_levels[frame])


@dataclass(frozen=True)
class Panels:
    """Panels that go through time together. With one frame it is a still picture."""

    panels: Sequence[Map | Plot]
    caption: str = ""
    labels: Sequence[str] = ("",)  # of each frame
    poster: int = 0  # the frame that stands for the whole
    has_lead: bool = False  # the first panel is drawn large, beside the others


Description = Plot | Bars | Panels | Pattern
