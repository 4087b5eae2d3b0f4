"""What a figure shows, apart from how it is drawn. The page and Matplotlib both draw from these."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.report.figures.axes import value_range
from fem_defrost.report.figures.flat_views import Sheet
from fem_defrost.report.style import Scale


class Line(NamedTuple):
    name: str  # "": not in the legend
    x: FloatArray
    y: FloatArray  # in a film, (frames, points)
    colour: str
    style: Literal["solid", "dash", "dot", "points", "met", "missed"] = "solid"  # the last two mark targets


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

    @property
    def x_range(self) -> tuple[float, float]:
        low, high = min(line.x.min() for line in self.lines), max(line.x.max() for line in self.lines)
        has_marks = any(
            line.style in ("points", "met", "missed") and line.x.max() >= high for line in self.lines
        )
        return float(low), float(high + 0.02 * (high - low) * has_marks)

    @property
    def y_limits(self) -> tuple[float, float] | None:
        """None leaves them to the library. Spans need room above the lines for their names."""
        if self.y_range or not self.spans:
            return self.y_range
        low, high = value_range(np.concatenate([line.y.ravel() for line in self.lines]))
        return low - 0.06 * (high - low), high + 0.13 * (high - low)

    def away_from_edges(self, note: Note) -> tuple[int, int]:
        """The way to the right and upward, each as 1 or −1, in which a note's text has room."""
        heights = self.y_limits or (note.y, note.y)
        return (1 if note.x < np.mean(self.x_range) else -1), (1 if note.y < np.mean(heights) else -1)

    @property
    def named_spans(self) -> list[Span]:
        """Those wide enough to bear their names."""
        low, high = self.x_range
        return [span for span in self.spans if span.end - span.start > 0.013 * len(span.name) * (high - low)]


@dataclass(frozen=True)
class Bars:
    label: str
    names: Sequence[str]
    values: Sequence[float]
    texts: Sequence[str]
    colours: Sequence[str]
    caption: str = ""


@dataclass(frozen=True)
class Map:
    title: str
    unit: str
    sheet: Sheet
    values: FloatArray  # (frames, vertices); NaN where the quantity has no meaning
    scale: Scale
    limits: tuple[float, float]
    fronts: Sequence[Sequence[FloatArray]] = ()  # lines to draw on each frame

    @property
    def is_wide(self) -> bool:
        """Whether it wants a row to itself."""
        return self.sheet.aspect > 2.6


@dataclass(frozen=True)
class Film:
    """Panels that go through time together. With one frame it is a still picture."""

    panels: Sequence[Map | Plot]
    caption: str = ""
    labels: Sequence[str] = ("",)  # of each frame
    poster: int = 0  # the frame that stands for the whole
    has_lead: bool = False  # the first panel is drawn large, beside the others
