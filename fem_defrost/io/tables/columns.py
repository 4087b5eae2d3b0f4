"""Which columns of a table are its time, its coordinates and its values."""

from collections.abc import Collection
from contextlib import suppress

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import FloatArray
from fem_defrost.errors import quoted
from fem_defrost.io.tables import headings
from fem_defrost.io.tables.table import DataColumn, DataTable

_HOUR = 3600.0
_DAY = 24 * _HOUR
_OFTEN_LOGGED = (units.TEMPERATURE, units.HTC, units.FLUX, units.INSTANT, units.LENGTH, units.NUMBER)


def coordinate_columns(table: DataTable) -> dict[int, DataColumn]:
    """By axis, with 0 for x; empty if there are none. Fluent may write each twice."""
    found: dict[int, DataColumn] = {}
    for column in table.columns:
        if (axis := headings.axis_named(column.name)) is None:
            continue
        first = found.setdefault(axis, column)
        if not np.allclose(column.values, first.values, rtol=1e-5, atol=1e-9, equal_nan=True):
            raise table.error(
                f'both "{first.heading}" and "{column.heading}" could be the {"xyz"[axis]} coordinate, and '
                'they differ. Name or number the right columns, as in coordinates = ["x", "y", "z"].'
            )
    return dict(sorted(found.items()))


def by_axis(chosen: list[DataColumn]) -> dict[int, DataColumn]:
    """Columns that the user lists as coordinates: x, y and z in turn, unless they are such as y alone."""
    axes = [axis for column in chosen if (axis := headings.axis_named(column.name)) is not None]
    is_named_in_order = len(axes) == len(chosen) and axes == sorted(set(axes))
    return dict(zip(axes if is_named_in_order else range(len(chosen)), chosen, strict=True))


def time_column(table: DataTable) -> DataColumn | None:
    """By its name, or else by its unit, or else by its cells."""
    placeless = [column for column in table.columns if headings.axis_named(column.name) is None]
    others = [column for column in placeless if not headings.names_counter(column.name)]
    is_series = len(placeless) == len(table.columns)
    named = [column for column in others if headings.names_time(column.name)]
    for found in (
        [column for column in named if column.has_numbers and not column.is_clock],
        [column for column in others if column.unit in headings.TIME_UNITS and not column.is_clock],
        [column for column in others if column.is_clock],
        named,
        # A capital T is a temperature, unless it leads a table that has nothing else to go by.
        [column for column in others if column.heading == "t" and len(others) > 1][:1],
        [column for column in others[:1] if column.heading == "T" and is_series],
    ):
        if not all(column.repeats(found[0]) for column in found):
            raise table.error(
                f"each of {quoted(column.heading for column in found)} could be the time. "
                f'Say which, as in time_column = "{found[0].heading}".'
            )
        if found:
            return found[0]
    return None


def seconds(table: DataTable, column: DataColumn, unit: str | None = None) -> FloatArray:
    """A column of times in seconds. Dates and times of day count from the earliest of them."""
    times = table.converted(column, units.INSTANT, None if column.is_clock else unit)
    if not column.is_clock:
        return times
    listed = times[~np.isnan(times)]
    ordered = np.sort(listed)
    if ordered[0] >= _HOUR and ordered[-1] < 13 * _HOUR and _goes_from_twelve_to_one(listed):
        raise table.error(
            f'column "{column.heading}" goes from 12 to 1 o\'clock. Add AM and PM, or use a 24-hour clock.'
        )
    if ordered[-1] < _DAY and np.diff(ordered, prepend=ordered[0]).max() > _DAY / 2:
        times = np.where(times < _DAY / 2, times + _DAY, times)  # the log runs past midnight
    start = np.nanmin(times)
    return times - start if start >= _HOUR else times


def _goes_from_twelve_to_one(times: FloatArray) -> bool:
    """In a log that otherwise runs forward."""
    falls = np.flatnonzero(np.diff(times) < 0)
    return len(falls) == 1 and (times[falls[0] : falls[0] + 2] // _HOUR).tolist() == [12, 1]


def value_column(table: DataTable, quantity: units.Quantity, taken: Collection[DataColumn]) -> DataColumn:
    """The one column, beside those `taken`, that can hold the quantity."""
    found = spare_columns(table, taken)
    if len(found) > 1:
        found = [column for column in found if column.has_numbers] or found
    if len(found) > 1:
        found = [column for column in found if _may_hold(column, quantity)] or found
    if not found:
        raise table.error(f"there is no column for the {quantity.name}, only {table.listing()}. Add one.")
    if not all(column.repeats(found[0]) for column in found):
        raise table.error(
            f"each of {quoted(column.heading for column in found[:40])} could be the {quantity.name}. "
            f'Say which, as in column = "{found[0].name}".'
        )
    if not found[0].unit and headings.quantity_named(found[0].name) not in (None, quantity):
        raise table.error(
            f'its one column of values is "{found[0].heading}", which seems to be no {quantity.name}. '
            f'If it is one, add column = "{found[0].name}".'
        )
    return found[0]


def spare_columns(table: DataTable, taken: Collection[DataColumn]) -> list[DataColumn]:
    """Those that are not taken, and are no coordinates, times or row numbers."""
    return [
        column
        for column in table.columns
        if column not in taken
        and headings.axis_named(column.name) is None
        and not (column.is_clock or headings.names_time(column.name) or headings.names_counter(column.name))
        and not (column is table.columns[0] and column.heading == "1" and table.has_header)  # an index
    ]


def _may_hold(column: DataColumn, quantity: units.Quantity) -> bool:
    """False only if its unit is plainly that of something else."""
    for other in (quantity, *_OFTEN_LOGGED):
        with suppress(ValueError):
            headings.conversion(column.unit, other)
            return other is quantity
    return not units.is_unit(column.unit)
