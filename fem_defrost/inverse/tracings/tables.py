"""Tracings in a table, which has a row for each point:  time (min), line, x (mm), y (mm)."""

import re

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.errors import collecting_warnings, quoted, warn
from fem_defrost.inverse.readings import check_counted_from_start, clock_of, complete, coordinates_of
from fem_defrost.inverse.tracings.tracing import Tracing
from fem_defrost.io.tables import columns, headings
from fem_defrost.io.tables.table import DataColumn, DataTable

_LINE_NAME = re.compile(r"((poly)?line|linie|piece|curve|outline|contour|tracing)(id|no|nr|number|name)?")
_PANE_NAME = re.compile(r"(pane|window|glass)(id|no|nr|number|name)?")
_GAP = 5.0  # times the usual step from point to point. A longer step leads to another piece.


def tracings_in_table(table: DataTable, case: Case, pane: str) -> list[Tracing]:
    """Return one tracing for each time and line. Its rows need not stand together."""
    clock = clock_of(table, case)
    assert clock
    axes = columns.coordinate_columns(table)
    if 0 not in axes or 1 not in axes:
        raise table.error(f"tracings need the columns x and y, and it has {table.listing()}. Add the other.")
    others = [column for column in table.columns if column is not clock and column not in axes.values()]
    line_column = next((each for each in others if _LINE_NAME.fullmatch(headings.plain(each.name))), None)
    _question_other_columns(table, [column for column in others if column is not line_column])

    (rows,) = np.nonzero(~np.isnan([column.values for column in axes.values()]).all(axis=0))
    if not len(rows):
        raise table.error("there are no points in it, only empty cells.")
    points = coordinates_of(table, list(axes.values()), rows)
    check_counted_from_start(table, clock, case)
    with collecting_warnings([]):  # They doubt a clock that doesn't start at 0, and no tracing's does.
        times = complete(table, clock, columns.seconds(table, clock), rows)
    has_numbered_lines = line_column is not None and not np.isnan(line_column.values[rows]).any()
    lines = line_column.values[rows] if line_column and has_numbered_lines else np.zeros(len(rows))

    tracings = []
    for time, line in np.unique(np.column_stack([times, lines]), axis=0):
        own = points[(times == time) & (lines == line)]
        for piece in [own] if has_numbered_lines else _split_at_gaps(own):
            tracings.append(Tracing(float(time), piece, pane, file=table.path))
    return tracings


def _split_at_gaps(points: FloatArray) -> list[FloatArray]:
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    if not steps.any():
        return [points]
    return np.split(points, np.flatnonzero(steps > _GAP * np.median(steps[steps > 0])) + 1)


def _question_other_columns(table: DataTable, others: list[DataColumn]) -> None:
    """Refuse the columns which show that the points are something else, and name those that are left out."""
    for column in others:
        if _PANE_NAME.fullmatch(headings.plain(column.name)):
            raise table.error(
                f'column "{column.heading}" is not read, since a file holds the tracings of one pane. '
                "Remove it, and give a further pane's file as NAME=FILE."
            )
        is_named_so = headings.quantity_named(column.name) is units.TEMPERATURE
        if is_named_so or column.name in ("T", "ice_outer") or column.unit in ("°C", "°F", "K"):
            raise table.error(
                f'with its coordinates and "{column.heading}", it seems to hold infrared pictures, which '
                "`recover` takes. If its points do trace the edge of the ice, remove that column."
            )
    unread = [each.heading for each in others if each.has_numbers and not headings.names_counter(each.name)]
    if unread:
        warn(f"{table.path.name}: {quoted(unread[:10])} left out, since tracings need no such column.")
