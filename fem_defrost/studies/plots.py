"""A result against an input, which is the plot that all studies draw."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case.dotted_keys import is_number
from fem_defrost.phenomenon import NEVER, Quantity
from fem_defrost.report import style
from fem_defrost.report.figures.descriptions import Line, LineStyle, Plot
from fem_defrost.studies.case_row import Row
from fem_defrost.studies.labels import title_of, with_unit

MOST_PLOTS = 12  # in a section
_WIDE_SPAN = 50  # a ratio past which an axis is logarithmic


def column(rows: Sequence[Mapping[str, Any]], name: str) -> FloatArray:
    """Return the values of one name. NaN stands where a row has none, or has not reached that event."""
    values = np.array([row.get(name) for row in rows], dtype=float)
    return np.where(values == NEVER, np.nan, values)


def axis_label(result: Quantity) -> str:
    return with_unit(title_of(result), result.unit)


def result_against(
    result: Quantity,
    key: str,
    unit: str | None,
    groups: Mapping[str, list[Row]],
    look: LineStyle = "joined",
    is_logarithmic: bool | None = None,
) -> Plot:
    """Plot a result against a key, with a line for each named group of cases."""
    rows = [row for group in groups.values() for row in group]
    values = list(dict.fromkeys(row[key] for row in rows))
    categories = {}  # the place of each value on the axis, if they are not all numbers
    if not all(map(is_number, values)):
        categories = {value: place for place, value in enumerate(values)}
        look = "points"
    if is_logarithmic is None:
        is_logarithmic = not categories and 0 < _WIDE_SPAN * min(values) < max(values)

    def place_of(row: Row) -> Any:
        return categories.get(row[key], row[key])

    def line(label: str, cases: list[Row], name: str, colour: str, line_style: LineStyle) -> Line:
        cases = sorted(cases, key=place_of)
        places = np.array([place_of(row) for row in cases], dtype=float)
        texts = [f"case {row['case']} {label}" for row in cases]
        return Line(label, places, column(cases, name), colour, line_style, texts=texts)

    lines = [
        line(label, group, result.name, style.colour(number), look)
        for number, (label, group) in enumerate(groups.items())
    ]
    if len(lines) > len(style.PALETTE):  # There are too many for a legend.
        lines = [_as_one_line(lines)]
    late = [row for row in rows if row.get(result.name) == NEVER]
    if late:
        lines.append(line("not within the run", late, "end_time", style.INK, "beyond"))
    return Plot(
        x_label=with_unit(key, unit),
        y_label=axis_label(result),
        lines=lines,
        log="x" if is_logarithmic else "",
        x_names=["as in the case" if value is None else str(value) for value in categories],
    )


def _as_one_line(lines: list[Line]) -> Line:
    """Join some lines, with a gap after each."""
    return lines[0]._replace(
        name="",
        x=np.concatenate([np.append(line.x, np.nan) for line in lines]),
        y=np.concatenate([np.append(line.y, np.nan) for line in lines]),
        texts=[text for line in lines for text in (*line.texts, "")],
    )
