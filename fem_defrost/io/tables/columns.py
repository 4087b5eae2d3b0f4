"""Which columns of a table are its time, its coordinates and its values."""

import re
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError, collecting_warnings, quoted, warn
from fem_defrost.io.tables import headings
from fem_defrost.io.tables.clocks import DAY, HOUR
from fem_defrost.io.tables.table import DataColumn, DataTable

_OF_DAY = re.compile(r"(?i)of ?_?day|clock|uhrzeit|heure|local|utc|gmt|stamp|stempel|date")
_ELAPSED = re.compile(r"(?i)elapsed|duration|relative|since|run ?time|laufzeit|dauer|stopwatch")
_STAMPS = (5e8, 5e9)  # s since 1970, or since 1904 as LabVIEW counts
_SERIAL_DAYS = (30_000, 70_000)  # since 1900, as spreadsheets count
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
    named = [column for column in others if headings.names_time(column.name) or column.name == "X_Value"]
    numeric = [column for column in named if column.has_numbers and not column.is_clock]
    by_unit = [column for column in others if column.unit in headings.TIME_UNITS and not column.is_clock]
    # Of a date and a time of day, the latter has more values.
    clocks = sorted((column for column in others if column.is_clock), key=_variety, reverse=True)
    clocks = [column for column in clocks if _variety(column) == _variety(clocks[0]) and not _is_date(column)]
    if clocks and _variety(clocks[0]) > 1 and is_series:  # a number of seconds must keep step with the clock
        numeric = [column for column in numeric if _is_ordered(column)]
        by_unit = [column for column in by_unit if _keeps_step(table, column, clocks[0])]
        numeric += [] if all(_keeps_step(table, column, clocks[0]) for column in numeric) else clocks[:1]
    for found in (
        numeric,
        [column for column in others[:1] if column.heading == "t" and is_series and _is_ordered(column)],
        [column for column in by_unit if not is_series or _is_ordered(column) or column is others[0]],
        clocks,
        named,
        # A capital T is a temperature, unless it leads a table that has nothing else to go by.
        [column for column in others if column.heading == "t" and len(others) > 1][:1],
        [column for column in others[:1] if column.heading == "T" and is_series],
        [column for column in others[:1] if headings.plain(column.name) in ("date", "datum", "ts")],
    ):
        if not all(column.repeats(found[0]) for column in found):
            raise table.error(
                f"each of {quoted(column.heading for column in found)} could be the time. "
                f'Say which, as in time_column = "{found[0].heading}".'
            )
        if found:
            return found[0]
    return None


def _listed(values: FloatArray) -> FloatArray:
    return values[~np.isnan(values)]


def _variety(column: DataColumn) -> int:
    return len(np.unique(_listed(column.values)))


def _is_date(column: DataColumn) -> bool:
    return column.is_clock and bool(
        (_listed(column.values) % DAY == 0).all() and np.nanmin(column.values) > DAY
    )


def _is_ordered(column: DataColumn) -> bool:
    steps = np.diff(_listed(column.values))
    return len(column.values) == 1 or bool((steps >= 0).all() != (steps <= 0).all())


def _keeps_step(table: DataTable, column: DataColumn, clock: DataColumn) -> bool:
    if not column.has_numbers:
        return False
    with collecting_warnings([]), suppress(InputError):
        own, clocked = (np.ptp(_listed(seconds(table, each))) for each in (column, clock))
        return _is_ordered(column) and bool(abs(own - clocked) <= 0.05 * clocked + 1)
    return clock.flaw != "" or not column.flaw


def seconds(table: DataTable, column: DataColumn, unit: str | None = None) -> FloatArray:
    """A column of times in seconds. Dates, time stamps and times of day count from the earliest of them."""
    times = table.converted(column, units.INSTANT, None if column.is_clock else unit)
    if not column.has_numbers or np.isinf(times).any():
        return times
    if column.is_clock:
        return _clock_seconds(table, column, times)
    first, span = np.nanmin(times), np.ptp(_listed(times))
    is_bare = not unit and not table.with_unit(column, units.INSTANT).unit
    for tick in (1, 1e-3, 1e-6, 1e-9) if is_bare else (1,):
        if _STAMPS[0] < first * tick < _STAMPS[1]:
            return (times - first) * tick
    if is_bare and _SERIAL_DAYS[0] < first < _SERIAL_DAYS[1] and 0 < span < 1:
        warn(
            f'"{column.heading}" is taken for a spreadsheet\'s dates, in days, and counted from the earliest.'
        )
        return np.round((times - first) * DAY, 3)
    if _SERIAL_DAYS[0] < first / DAY < _SERIAL_DAYS[1]:
        return times - first
    if is_bare and 0 < span < first < 1:
        warn(f'"{column.heading}" spans only {span:.2g} s. If it is in days or hours, give its unit.')
    return times


def _clock_seconds(table: DataTable, column: DataColumn, times: FloatArray) -> FloatArray:
    listed = _listed(times)
    if listed.min() >= HOUR and listed.max() < 13 * HOUR and _goes_from_twelve_to_one(listed):
        raise table.error(
            f'column "{column.heading}" goes from 12 to 1 o\'clock. Add AM and PM, or use a 24-hour clock.'
        )
    dates = [each for each in table.columns if each is not column and _is_date(each) and not each.flaw]
    is_elapsed = bool(_ELAPSED.search(column.heading)) and not column.is_time_of_day
    if listed.max() < DAY and not is_elapsed:  # the log may run past midnight
        turns = np.cumsum(np.diff(listed, prepend=listed[0]) < -DAY / 2)
        if dates and _variety(dates[0]) > 1:
            times = times + dates[0].values
        elif turns.any() and (np.diff(listed + DAY * turns) >= 0).all():
            times[~np.isnan(times)] += DAY * turns
        elif np.diff(np.sort(listed), prepend=listed.min()).max() > DAY / 2 and (np.diff(listed) < 0).any():
            times = np.where(times < DAY / 2, times + DAY, times)
    for other in table.columns:  # some loggers give the milliseconds a column of their own
        if headings.unit_spelt(other.name) == "ms" and (other.values < 1000).all() and not (listed % 1).any():
            times = times + other.values / 1000
    first, second = np.r_[np.unique(_listed(times)), np.inf, np.inf][:2]
    if is_elapsed:
        return times
    if first >= HOUR or column.is_time_of_day or dates or _OF_DAY.search(column.heading):
        return np.asarray(times - first)
    if first > 1.5 * (second - first):
        warn(
            f'"{column.heading}" starts at {first:g} s, and is taken for the time since the run began. '
            'If it is the time of day, head it "time of day".'
        )
    return times


def _goes_from_twelve_to_one(times: FloatArray) -> bool:
    """In a log that otherwise runs forward."""
    falls = np.flatnonzero(np.diff(times) < 0)
    return len(falls) == 1 and (times[falls[0] : falls[0] + 2] // HOUR).tolist() == [12, 1]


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
            f'its one column of values is "{found[0].heading}", which does not seem to be a {quantity.name}. '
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
