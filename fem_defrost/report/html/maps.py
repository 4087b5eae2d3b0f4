"""Maps, films and the pattern as blocks of a page. Their lines and labels are SVG and HTML, so they scale."""

import base64
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.report import style
from fem_defrost.report.figures.axes import number, round_step, ticks
from fem_defrost.report.figures.descriptions import Film, Map, Plot
from fem_defrost.report.figures.flat_views import Sheet
from fem_defrost.report.figures.pattern import Pattern
from fem_defrost.report.html.charts import plot_figure
from fem_defrost.report.html.page import Custom, asset, plain_data, render

_STEPS = 4094  # from a map's lower limit to its upper; the next number stands for no value


class Frame:
    """Places things on a sheet's picture, for the templates."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet

    def path(self, lines: Iterable[FloatArray]) -> str:
        """In a view box 1000 high."""
        size = np.array([1000 * self.sheet.aspect, -1000])
        placed = ((self.sheet.shares(line) - [0, 1]) * size for line in lines)
        return "".join("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in line) for line in placed)

    def place(self, point: FloatArray) -> str:
        across, up = 100 * self.sheet.shares(point)
        return f"left:{across:.2f}%;top:{100 - up:.2f}%"

    def ticks(self, axis: int) -> list[tuple[str, float, str]]:
        length = min(self.sheet.aspect ** (-1 if axis else 1), 1)  # as a share of the longer side
        low, high = self.sheet.bounds[:, axis]
        most = max(round(8 * length**0.6), 1)
        return _marks(low, high, most)[: 1 if most == 1 else None]


def _marks(low: float, high: float, most: int = 6) -> list[tuple[str, float, str]]:
    """Round values, each with its place in per cent. Where room is short, the minor ones are left out."""
    step = round_step(high - low, most)
    return [
        (number(value), round(100 * (value - low) / (high - low), 2), "minor" * (round(value / step) % 2))
        for value in ticks(low, high, most)
    ]


def pattern_block(pattern: Pattern) -> Custom:
    html = render("pattern.html", pattern=pattern, frame=Frame(pattern.sheet), style=style)
    return Custom(html, style=asset("map.css"), caption=pattern.caption)


def film_block(film: Film) -> Custom:
    maps = [panel for panel in film.panels if isinstance(panel, Map)]
    sheets = list(dict.fromkeys(panel.sheet for panel in maps))
    data = {
        "labels": film.labels,
        "poster": film.poster,
        "steps": _STEPS,
        "blank": style.BLANK,
        "sheets": [_sheet_data(sheet) for sheet in sheets],
        "panels": [
            _map_data(panel, sheets.index(panel.sheet)) if isinstance(panel, Map) else _plot_data(panel, film)
            for panel in film.panels
        ],
    }
    html = render("film.html", film=film, frame_of=Frame, marks=_marks, colours=style.colours)
    uses_plotly = len(maps) < len(film.panels)
    return Custom(html, asset("film.js"), data, asset("map.css"), film.caption, uses_plotly)


def _sheet_data(sheet: Sheet) -> dict[str, Any]:
    return {
        "aspect": sheet.aspect,
        "points": _packed(np.rint(65535 * sheet.shares(sheet.points)).reshape(1, -1)),
        "triangles": _packed(sheet.triangles.reshape(1, -1)),
    }


def _map_data(panel: Map, sheet: int) -> dict[str, Any]:
    low, high = panel.limits
    steps = np.rint(_STEPS * np.clip((panel.values - low) / (high - low), 0, 1))
    return {
        "sheet": sheet,
        "values": _packed(np.nan_to_num(steps, nan=_STEPS + 1)),
        "limits": panel.limits,
        "fronts": [Frame(panel.sheet).path(lines) for lines in panel.fronts],
        "unit": panel.unit,
        "colours": style.colours(panel.scale),
    }


def _plot_data(plot: Plot, film: Film) -> dict[str, Any]:
    figure = plain_data(plot_figure(plot, film.poster), for_plotly=True)
    return {"figure": figure, "frames": [line.y for line in plot.lines] if len(film.labels) > 1 else None}


def _packed(rows: Any) -> dict[str, Any]:
    """Whole numbers below 65536. Each row's change from the last, low bytes before high, deflates well."""
    changes = np.diff(rows.astype(np.int64), axis=0, prepend=0).astype("<u2")
    planes = changes.ravel().view(np.uint8).reshape(-1, 2).T
    return {"row": rows.shape[1], "text": base64.b64encode(zlib.compress(planes.tobytes(), 4)).decode()}
