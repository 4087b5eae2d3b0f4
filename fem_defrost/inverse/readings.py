"""Measured values with their times, as any table of readings gives them, and a table of measured points."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.case import Case
from fem_defrost.errors import InputError, collecting_warnings, warn
from fem_defrost.io.formats import read_table
from fem_defrost.io.tables import columns
from fem_defrost.io.tables.table import DataColumn, DataTable

_ROUNDING = 1e-9
_EARLY = 3  # Bare times may be minutes if, as such, they would end within so many times the run.
_LIKE_KELVIN = 150  # no frosted glass is this warm in °C
# The reader's advice names keys of a case file, which a file on the command line can't have.
_ADVICE = {
    r"(Say which|Name or number the right columns), as in .*": "Keep only one of them.",
    r"; or, for a field, add skip_empty .*": ".",
    r'Add decimal = "," .*': "Write its numbers with a decimal point, and no mark between thousands.",
}


@dataclass(frozen=True)
class Readings:
    """One entry for each measured value."""

    table: DataTable
    rows: IntArray  # in the table
    sensors: IntArray  # the number of the series, or of the point
    times: FloatArray  # s; 0 in a steady case
    values: FloatArray  # in the unit of the series, which for a temperature is °C

    def __len__(self) -> int:
        return len(self.values)


def rms(values: FloatArray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def check_noise(noise: float | None) -> None:
    if noise is not None and not 0 <= noise < math.inf:
        raise InputError(
            "must be 0 or more. Give the standard deviation of a reading, such as 0.1.", "--noise"
        )


def read_points(path: Path, case: Case) -> tuple[Readings, FloatArray, tuple[int, ...]]:
    """Return the readings, the distinct points in metres, and their axes, with 0 for x."""
    with advising():
        table = read_table(path)
        clock = clock_of(table, case)
        coordinates = columns.coordinate_columns(table)
        if not coordinates:
            raise table.error(f"none of the columns {table.listing()} is a coordinate. Head them x, y or z.")
        named = table.matches("ice_outer") or table.matches("temperature")
        taken = [*coordinates.values(), *filter(None, [clock])]
        column = named[0] if len(named) == 1 else columns.value_column(table, units.TEMPERATURE, taken)
        values = measured_values(table, column, units.TEMPERATURE, case)
        (rows,) = np.nonzero(~np.isnan(values))
        _, times = times_of(table, clock, rows, case)
        places = coordinates_of(table, list(coordinates.values()), rows)
    points, sensors = np.unique(places, axis=0, return_inverse=True)
    return Readings(table, rows, sensors.ravel(), times, values[rows]), points, tuple(coordinates)


def coordinates_of(table: DataTable, axes: list[DataColumn], rows: IntArray) -> FloatArray:
    """Return the points in some rows, in metres. One unit may stand for all, as in "x, y, z (mm)"."""
    stated = {column.unit for column in axes} - {""}
    shared = stated.pop() if len(stated) == 1 else None
    in_metres = [table.converted(column, units.COORDINATE, column.unit or shared) for column in axes]
    return np.column_stack([complete(table, *pair, rows) for pair in zip(axes, in_metres, strict=True)])


@contextmanager
def advising() -> Iterator[None]:
    """Reword the errors of a table's reader for a file on the command line."""
    try:
        yield
    except InputError as error:
        for pattern, advice in _ADVICE.items():
            error.problem = re.sub(pattern, advice, error.problem)
        raise


def measured_values(table: DataTable, column: DataColumn, quantity: units.Quantity, case: Case) -> FloatArray:
    """Return a column in the quantity's own unit, with NaN where there is no reading."""
    values = table.converted(column, quantity)
    if not column.has_numbers:
        return values
    may_be_kelvin = quantity is units.TEMPERATURE and case.is_layered and not column.unit
    if may_be_kelvin and np.nanmedian(values) > _LIKE_KELVIN:
        raise table.error(
            f'column "{column.heading}" has no unit, and its values look like kelvin. '
            f'Head it "{column.name} (K)", or "{column.name} (degC)".'
        )
    for row in (int(np.nanargmin(values)), int(np.nanargmax(values))):
        objection = quantity.objection(values[row])
        if objection:
            raise table.error(
                f'{table.place(row)}: "{column.heading}" {objection}, but is {quantity.show(values[row])}. '
                "Check its unit, and leave the cell empty where there is no reading."
            )
    return values


def clock_of(table: DataTable, case: Case) -> DataColumn | None:
    clock = columns.time_column(table)
    if clock is None and case.time:
        raise table.error(f'none of the columns {table.listing()} is the time. Head that one "time (s)".')
    return clock


def check_counted_from_start(table: DataTable, clock: DataColumn, case: Case) -> None:
    """Refuse times that are easily misread in a record of the ice, which starts minutes into a test."""
    assert case.time
    with collecting_warnings([]):
        times = columns.seconds(table, clock)
    if np.isnan(times).all():
        return
    if np.nanmin(times) == 0 < np.nanmin(clock.values):
        raise table.error(
            f'"{clock.heading}" seems to hold times of day, which don\'t say when the test began. '
            'Give the minutes since its start, under the heading "time (min)".'
        )
    is_bare = not (clock.is_clock or table.with_unit(clock, units.INSTANT).unit)
    if is_bare and 0 < 60 * np.nanmax(times) <= _EARLY * case.time.end:
        raise table.error(
            f'"{clock.heading}" has no unit, and may hold minutes. '
            f'Head it "{clock.name} (min)" or "{clock.name} (s)".'
        )


def times_of(
    table: DataTable, clock: DataColumn | None, rows: IntArray, case: Case, until: float | None = None
) -> tuple[BoolArray, FloatArray]:
    """Say which of the rows are no later than `until`, and return the times of those within the run."""
    if not len(rows):
        raise table.error("there are no readings in it, only empty cells.")
    times: FloatArray = np.zeros(len(rows))
    if clock is not None:
        times = complete(table, clock, columns.seconds(table, clock), rows)
    is_kept = times <= (math.inf if until is None else until * (1 + _ROUNDING))
    if not is_kept.any():
        raise InputError(
            f"the first reading comes later, at {times.min():g} s. Give a later time.", "--until"
        )
    times = times[is_kept]
    if case.time is None:
        if np.ptp(times):
            warn(f"{table.path.name}: the case is steady, so all times count as readings of one state.")
        return is_kept, np.zeros(len(times))
    _check_within_run(table, rows[is_kept], times, case.time.end)
    return is_kept, np.minimum(times, case.time.end)


def _check_within_run(table: DataTable, rows: IntArray, times: FloatArray, end: float) -> None:
    (outside,) = np.nonzero((times < 0) | (times > end * (1 + _ROUNDING)))
    if len(outside):
        first = outside[rows[outside].argmin()]
        raise table.error(
            f"{len(outside):,} of {len(times):,} readings lie outside the run, which goes from 0 to "
            f"{end:g} s; the first is at {times[first]:g} s, on {table.place(rows[first])}. "
            "Remove them, check the unit of the time, or raise time.end. `fit` can also stop at --until."
        )
    if not times.any():
        raise table.error("all readings are from time 0, when nothing has happened yet. Add later ones.")


def complete(table: DataTable, column: DataColumn, values: FloatArray, rows: IntArray) -> FloatArray:
    """Return the values in the rows that hold a reading."""
    gaps = rows[~(np.abs(values[rows]) <= units.TIME.highest)]
    if len(gaps):
        raise table.error(
            f'{table.place(gaps.min())} has a reading but no usable "{column.heading}". '
            "Fill that in, or remove the row."
        )
    return values[rows]
