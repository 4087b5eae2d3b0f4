"""Which column of a table is its time, and that time in seconds since the start of the run."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError, collecting_warnings, quoted, warn
from fem_defrost.io.tables import headings, moments
from fem_defrost.io.tables.calendars import Calendar
from fem_defrost.io.tables.moments import DAY, HOUR, SERIAL_DAYS, listed
from fem_defrost.io.tables.table import DataColumn, DataTable

_OF_DAY = re.compile(r"(?i)of ?_?day|clock|uhrzeit|heure|local|utc|gmt|stamp|stempel|date")
_ELAPSED = re.compile(r"(?i)elapsed|duration|relative|since|run ?time|laufzeit|dauer|stopwatch")
_STAMPS = (5e8, 5e9)  # s since 1970, or since 1904 as LabVIEW counts


def time_column(table: DataTable) -> DataColumn | None:
    """Find the time by its name, its unit or its cells. Of a date and a time of day, return the latter."""
    placeless = [column for column in table.columns if headings.axis_named(column.name) is None]
    others = [column for column in placeless if not headings.names_counter(column.name)]
    first = others[:1] if table.is_series else []
    calendar = Calendar(table)
    numbers = [column for column in others if not column.is_clock and not calendar.includes(column)]
    named = [column for column in others if headings.names_time(column.name) or column.name == "X_Value"]
    by_name = [column for column in numbers if column in named and column.has_numbers]
    by_unit = [column for column in numbers if column.unit in headings.TIME_UNITS]
    clock = calendar.leader
    clocks = []
    if clock:  # another one that is as fine must be the same, or the same in another time zone
        rivals = [each for each in others if each.is_clock and not calendar.includes(each)]
        rivals = [each for each in rivals if each.variety >= clock.variety]
        clocks = [clock, *(each for each in rivals if not _keeps_step(table, each, clock))]
    if clock and clock.variety > 1 and table.is_series:  # a number of seconds must keep step with the clock
        by_name = [column for column in by_name if _is_ordered(column)]
        by_unit = [column for column in by_unit if _keeps_step(table, column, clock)]
        if not all(_keeps_step(table, column, clock) for column in by_name):
            by_name.append(clock)
    for found in (
        by_name,
        [column for column in first if column.heading == "t" and _is_ordered(column)],
        [column for column in by_unit if not table.is_series or _is_ordered(column) or column is others[0]],
        clocks,
        named,
        # A capital T is a temperature, unless it leads a table that has nothing else to go by.
        [column for column in others if column.heading == "t" and len(others) > 1][:1],
        [column for column in first if column.heading == "T"],
        [column for column in others[:1] if headings.names_date(column.name) or column.name.lower() == "ts"],
    ):
        if not all(column.repeats(found[0]) for column in found):
            raise table.error(
                f"each of {quoted(column.heading for column in found)} could be the time. "
                f'Say which, as in time_column = "{found[0].heading}".'
            )
        if found:
            return found[0]
    return None


def _is_ordered(column: DataColumn) -> bool:
    steps = np.diff(listed(column.values))
    return len(column.values) == 1 or bool((steps >= 0).all() != (steps <= 0).all())


def _keeps_step(table: DataTable, column: DataColumn, clock: DataColumn) -> bool:
    if not column.has_numbers:
        return False
    with collecting_warnings([]), suppress(InputError):
        own, clocked = (np.ptp(listed(seconds(table, each))) for each in (column, clock))
        return (column.is_clock or _is_ordered(column)) and bool(abs(own - clocked) <= 0.05 * clocked + 1)
    return _is_ordered(column) and not column.flaw


def seconds(table: DataTable, column: DataColumn, unit: str | None = None) -> FloatArray:
    """Return a column's times in seconds, with the help of the columns of dates beside it.

    Dates, time stamps and times of day count from the earliest of them. `unit` overrides the header's.
    """
    if unit and not column.is_clock:
        stated = replace(column, unit=headings.unit_spelt(unit) or unit)
        table = replace(table, columns=tuple(stated if each is column else each for each in table.columns))
        column = stated
    times = table.converted(column, units.INSTANT)
    if not column.has_numbers or np.isinf(times).any():
        return times
    if column.is_clock and not column.is_time_of_day and _ELAPSED.search(column.heading):
        if column.doubt:
            raise table.error(column.doubt)
        return times
    calendar = Calendar(table, column)
    if calendar.leader and calendar.includes(column):
        return _since_start(calendar.leader, calendar)
    is_bare = not table.with_unit(column, units.INSTANT).unit
    if is_bare and table.is_series:
        _question_bare_numbers(table, column, calendar)
    return _counted_seconds(column, times, is_bare)


def _since_start(clock: DataColumn, calendar: Calendar) -> FloatArray:
    """A time of day counts from the earliest row, and a stopwatch from 0:00:00."""
    times = calendar.seconds(clock)
    first, second = np.r_[np.unique(listed(times)), np.inf][:2]
    is_time_of_day = clock.is_time_of_day or calendar.day_count or _OF_DAY.search(clock.heading)
    if is_time_of_day or abs(first) >= HOUR:
        return np.asarray(times - first)
    if first > 1.5 * (second - first):
        warn(
            f'"{clock.heading}" starts at {first:g} s, and is taken for the time since the run began. '
            'If it is the time of day, head it "time of day".'
        )
    return times


def _question_bare_numbers(table: DataTable, column: DataColumn, calendar: Calendar) -> None:
    """Numbers without a unit are seconds, unless they look like a time of day."""
    values = listed(column.values)
    as_clock = moments.packed_clocks(values)
    if values.max() >= 100 and not np.isnan(as_clock).any():
        is_evener = len(values) > 4 and np.ptp(np.diff(as_clock)) == 0 < np.ptp(np.diff(values))
        if column.is_padded or calendar.day_count == 1 or is_evener or moments.passes_midnight(as_clock):
            raise table.error(
                f'"{column.heading}" may hold seconds, or times of day such as 2130 for 21:30. '
                f'Head it "{column.name} (s)" or "{column.name} (hhmm)".'
            )
    if values.max() > 20 and moments.passes_midnight(values * HOUR):
        raise table.error(f'"{column.heading}" seems to hold hours of the day. Head it "{column.name} (h)".')
    if calendar.day_count == 1 and 0 < values.max() <= 24:
        warn(f'"{column.heading}" is taken for seconds. If it holds hours of the day, head it "hour".')


def _counted_seconds(column: DataColumn, times: FloatArray, is_bare: bool) -> FloatArray:
    """Numbers count from 0, unless they are so large that they count from a computer's epoch."""
    first, span = np.nanmin(times), np.ptp(listed(times))
    for tick in (1, 1e-3, 1e-6, 1e-9) if is_bare else (1,):
        if _STAMPS[0] < first * tick < _STAMPS[1]:
            return np.asarray((times - first) * tick)
    has_fractions = (listed(times) % 1).any()
    is_in_days = 0 < span < 1 or (has_fractions and (headings.names_date(column.name) or span < 40))
    if is_bare and SERIAL_DAYS[0] < first < SERIAL_DAYS[1] and is_in_days:
        warn(f'"{column.heading}" is taken for a spreadsheet\'s dates, in days, counted from the earliest.')
        return np.asarray(np.round((times - first) * DAY, 3))
    if SERIAL_DAYS[0] < first / DAY < SERIAL_DAYS[1]:
        return np.asarray(times - first)
    if is_bare and 0 < span < first < 1:
        warn(f'"{column.heading}" spans only {span:.2g} s. If it is in days or hours, give its unit.')
    return times
