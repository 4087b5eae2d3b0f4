"""The date and the time of day of a table's rows, settled from all the columns that tell of them.

A row's moment is a day plus a time of day. One column may hold both, or they may be spread over six.
"""

import re

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.errors import warn
from fem_defrost.io.tables import headings, moments
from fem_defrost.io.tables.moments import DAY, HOUR, listed
from fem_defrost.io.tables.table import DataColumn, DataTable

_PARTS = {  # each part's names, and the range of its numbers
    "year": ("year|yyyy|yy|yr|jahr|annee|ano|jaar|rok", 0, 2200),
    "month": ("month|mm|mo|mon|monat|mois|mes|maand|mesic", 1, 12),
    "day": ("day|dd|dy|tag|jour|dia|dag|den", 1, 31),
    "day of year": ("doy|dayofyear|julianday|jday|day", 1, 366),
    "hour": ("hour|hh|hr|stunde|heure|hora|uur|hodina", 0, 24),
    "minute": ("minute|mm|mn|mi|min", 0, 60),
    "second": ("second|ss|sec|sekunde", 0, 60),
}
_DATE_PARTS = ("date", "year", "month", "day", "day of year")
_PACKED_CLOCK = re.compile(r"(?i)hh?:?mm|h(ou)?r_?mi?n|uhrzeit")
_FIXED_ZONE = re.compile(r"(?i)utc|gmt(?![-+])|\blst\b|standard")


class Calendar:
    """The columns of a table that tell the date and the time of day. The user may have `chosen` one."""

    def __init__(self, table: DataTable, chosen: DataColumn | None = None) -> None:
        self._table = table
        self.parts: dict[str, DataColumn] = {}
        for column in table.columns:
            part = self._part_held(column, column is chosen)
            rival = self.parts.get(part)
            is_finer = rival is None or (rival is not chosen and column.variety > rival.variety)
            if part and (is_finer or column is chosen):
                self.parts[part] = column
        self.days = self._midnights()
        self.day_count = 0 if self.days is None else len(np.unique(listed(self.days)))
        self.leader = self._leading_column(chosen)

    def includes(self, column: DataColumn) -> bool:
        helpers = [self.parts.get(part) for part in (*_DATE_PARTS, "minute", "second")]
        return self.leader is not None and column in (self.leader, *helpers)

    def seconds(self, leader: DataColumn) -> FloatArray:
        """Return each row's seconds since 1970, or since the first midnight if the table has no dates."""
        if leader is self.parts.get("stamp"):
            times = leader.values if leader.is_clock else moments.packed_dates(leader.values)
        else:
            times = self._times_of_day(leader)
            self._refuse_twelve_hours(leader, listed(times) // HOUR)
            if self.day_count < 2:  # a single date may be that of the start
                times = moments.past_midnight(times)
            times = times if self.days is None else times + self.days
        for column in self._table.columns:  # some loggers give the milliseconds a column of their own
            is_milliseconds = headings.unit_spelt(column.name) == "ms" and (column.values < 1000).all()
            if is_milliseconds and not (listed(times) % 1).any():
                times = times + column.values / 1000
        (rows,) = np.nonzero(~np.isnan(times))
        if not len(rows):
            raise self._table.error(f'the dates of "{leader.heading}" are unclear. Write them as 2024-01-31.')
        settled = np.full(len(times), np.nan)
        settled[rows] = moments.in_one_year(times[rows])
        self._check_steps(settled, rows, is_local=not _FIXED_ZONE.search(leader.heading))
        return settled

    def _part_held(self, column: DataColumn, is_chosen: bool) -> str:
        """One of `_PARTS`, "stamp", "date", "clock", "time" for other numbers of time, or else nothing."""
        values = listed(column.values)
        if column.is_clock:
            if column.is_time_of_day and not (values % DAY).any():
                return "date"
            return "stamp" if column.is_time_of_day and np.abs(values).max() > 2 * DAY else "clock"
        is_date = headings.names_date(column.name)
        if not len(values):
            return "date" if is_date and len(column.words) > 1 else ""
        is_time = is_chosen or headings.names_time(column.name) or bool(_PACKED_CLOCK.search(column.name))
        if (is_date or is_time) and not column.unit and not np.isnan(moments.packed_dates(values)).any():
            return "date" if values.max() < 1e8 else "stamp"
        for part, (names, lowest, highest) in _PARTS.items():
            fits = lowest <= values.min() and values.max() <= highest and self._may_follow(part, column)
            if fits and re.fullmatch(names, headings.plain(column.name)):
                return part
        if is_date and not is_time and values.max() < 1e8 and not (values % 1).any():
            return "date"
        return "time" if is_time or column.unit == "h" else ""

    def _may_follow(self, part: str, column: DataColumn) -> bool:
        """Whether it fits the parts to its left: "mm" may be a month or a minute, and "min" a minimum."""
        if part == "month":
            return "hour" not in self.parts or len(column.name) > 2
        if part == "minute":
            return "hour" in self.parts and not (column.name.lower() == "min" and self._table.matches("max"))
        return part != "second" or "minute" in self.parts

    def _midnights(self) -> FloatArray | None:
        """The seconds since 1970 at which each row's day starts, if the table tells."""
        values = {part: column.values for part, column in self.parts.items()}
        if "date" in values:
            date = values["date"]
            if self.parts["date"].is_clock:
                return date
            is_serial = (date > moments.SERIAL_DAYS[0]) & (date < moments.SERIAL_DAYS[1])
            return np.where(is_serial, (date - moments.SERIAL_DAY_OF_1970) * DAY, moments.packed_dates(date))
        if "month" in values and "day" in values:
            return moments.midnights_of(values.get("year"), values["month"], values["day"])
        day = values.get("day of year", values.get("day"))
        if day is None or (day % 1 > 0).any():
            return None
        if "year" in values and "day of year" in values:
            return moments.midnights_of(values["year"], np.ones(len(day)), day)
        return None if (np.diff(day) < 0).any() else day * DAY

    def _leading_column(self, chosen: DataColumn | None) -> DataColumn | None:
        """The column that stands for them all: that of the time of day, or else that of daily dates."""
        times = [self.parts[part] for part in ("stamp", "clock", "hour", "time") if part in self.parts]
        telling = [column for column in times if self._tells_time_of_day(column)]
        if telling:
            return max(telling, key=lambda column: (column is chosen, column.variety > 1))
        if not times and self.day_count == len(self._table) > 1 and {"date", "month"} & self.parts.keys():
            return self.parts.get("date") or self.parts.get("day")
        return None

    def _tells_time_of_day(self, column: DataColumn) -> bool:
        """Plain numbers may as well count from the start of the run."""
        if column.is_clock or column is self.parts.get("stamp"):
            return True
        if column is self.parts.get("hour") and ("minute" in self.parts or self.days is not None):
            return True
        values = listed(column.values)
        is_large_hour = column.unit == "h" and values.max() >= 100  # such as 2130, headed "Hour"
        fits_hhmm = not np.isnan(moments.packed_clocks(values)).any()
        may_be_packed = fits_hhmm and (is_large_hour or not column.unit)
        if may_be_packed and _PACKED_CLOCK.search(column.heading):
            return True
        if self.days is None:
            return column.unit == "h" and self._table.is_series and moments.passes_midnight(values * HOUR)
        if self.day_count == 1:
            return may_be_packed and (column.is_padded or is_large_hour)
        by_day = listed(column.values[np.lexsort([column.values, self.days])])
        return bool((np.diff(by_day) < 0).any() or column.variety == 1)  # it starts anew each day

    def _times_of_day(self, leader: DataColumn) -> FloatArray:
        """The seconds since midnight."""
        for column in self.parts.values():
            if column.flaw and self.includes(column):
                raise self._table.error(column.flaw)
        if leader in map(self.parts.get, _DATE_PARTS):
            return np.zeros(len(leader.values))
        if leader is self.parts.get("hour") and "minute" in self.parts:
            seconds = self.parts["second"].values if "second" in self.parts else 0.0
            return HOUR * leader.values + 60 * self.parts["minute"].values + seconds
        if not leader.is_clock:
            return self._evenest_reading(leader)
        is_told_by_day = self.days is not None and np.nanmax(leader.values) <= DAY
        if leader.doubt and not (is_told_by_day or moments.passes_midnight(listed(leader.values))):
            raise self._table.error(leader.doubt)
        return leader.values

    def _evenest_reading(self, column: DataColumn) -> FloatArray:
        """Read such as 2130, 21.5, 21.30 or 0.896 in the way that leaves the least gap at midnight."""
        values = column.values
        if column.unit and np.nanmax(stated := self._table.converted(column, units.INSTANT)) <= DAY:
            return stated
        packed = moments.packed_clocks(values)
        with_point = moments.packed_clocks(np.round(values * 100, 6))
        readings = [packed, values * HOUR, with_point, values * DAY, values * 60, values]
        valid = [each for each in readings if (each[~np.isnan(values)] <= DAY).all()]
        if not valid:
            raise self._table.error(f'"{column.heading}" is no time of day. Write it as 21:30:00.')
        if self.days is None or self.day_count < 2:
            return valid[0]
        gaps = [np.square(np.diff(listed(np.sort(self.days + each)))).sum() for each in valid]
        return valid[np.argmin(gaps)]

    def _refuse_twelve_hours(self, leader: DataColumn, hours: FloatArray) -> None:
        is_apart = any({"AM", "PM"} <= set(map(str.upper, each.words)) for each in self._table.columns)
        turns = ((hours[:-1] == 12) & (hours[1:] == 1)).any()
        if ((hours >= 1) & (hours <= 12)).all() and (turns or is_apart):
            problem = "goes from 12 to 1 o'clock" if turns else "has its AM and PM in another column"
            remedy = "Add AM and PM to its cells, or use a 24-hour clock."
            raise self._table.error(f'column "{leader.heading}" {problem}. {remedy}')

    def _check_steps(self, times: FloatArray, rows: IntArray, is_local: bool) -> None:
        """Question a log that runs forward, except that it slips by an hour or goes back by a day."""
        steps = np.diff(times[rows])
        usual = np.median(steps) if len(steps) > 2 else 0.0
        is_shuffled = (steps < 0).sum() > 1 + np.ptp(times[rows]) / DAY
        if is_shuffled or not 0 < usual <= HOUR:
            return
        remedy = "Write the times in UTC, or with their offsets, as in 2024-10-27T02:30+01:00."
        slips = np.round((steps - usual) / 60) * 60  # a logger's steps vary by some seconds
        for at in np.flatnonzero(np.isin(slips, [-DAY, -HOUR, HOUR])):
            clock = f"at {self._table.place(rows[at + 1])} the clock"
            may_change = is_local and moments.may_change_clocks(times[rows[at]])
            if slips[at] == -DAY:
                raise self._table.error(f"{clock} passes midnight, but the date stays. Correct the date.")
            if steps[at] < 0 or (slips[at] < 0 and may_change):
                raise self._table.error(f"{clock} goes back an hour, as when daylight saving ends. {remedy}")
            if may_change:
                warn(f"{clock} skips an hour, as when daylight saving starts. {remedy}")
