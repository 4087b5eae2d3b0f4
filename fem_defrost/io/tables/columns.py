"""Which columns of a table are its time, its coordinates and its values."""

from collections.abc import Collection
from contextlib import suppress

import numpy as np

from fem_defrost import units
from fem_defrost.errors import quoted
from fem_defrost.io.tables import headings
from fem_defrost.io.tables.calendars import Calendar
from fem_defrost.io.tables.table import DataColumn, DataTable
from fem_defrost.io.tables.times import seconds as seconds
from fem_defrost.io.tables.times import time_column as time_column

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
    named = headings.quantity_named(found[0].name)
    if not found[0].unit and named and named.unit != quantity.unit:
        raise table.error(
            f'its one column of values is "{found[0].heading}", which does not seem to be a {quantity.name}. '
            f'If it is one, add column = "{found[0].name}".'
        )
    return found[0]


def spare_columns(table: DataTable, taken: Collection[DataColumn]) -> list[DataColumn]:
    """Those that are not taken, and are no coordinates, times or row numbers."""
    calendar = Calendar(table)
    return [
        column
        for column in table.columns
        if column not in taken
        and not calendar.includes(column)
        and headings.axis_named(column.name) is None
        and not (column.is_clock or headings.names_time(column.name) or headings.names_counter(column.name))
        and not (column is table.columns[0] and column.heading == "1" and _is_index(table, column))
    ]


def _is_index(table: DataTable, column: DataColumn) -> bool:
    return table.has_header or (len(table) > 4 and bool((np.diff(column.values) == 1).all()))


def _may_hold(column: DataColumn, quantity: units.Quantity) -> bool:
    """False only if its unit is plainly that of something else."""
    for other in (quantity, *_OFTEN_LOGGED):
        with suppress(ValueError):
            headings.conversion(column.unit, other)
            return other is quantity
    return not units.is_unit(column.unit)
