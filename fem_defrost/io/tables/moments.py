"""Arithmetic on whole columns of dates and times of day, which are in seconds with NaN for a gap."""

from datetime import UTC, datetime

import numpy as np

from fem_defrost.arrays import FloatArray

HOUR = 3600.0
DAY = 24 * HOUR
YEAR = 365.25 * DAY
SERIAL_DAYS = (30_000, 70_000)  # since 1900, as spreadsheets count
SERIAL_DAY_OF_1970 = 25_569


def listed(values: FloatArray) -> FloatArray:
    return values[~np.isnan(values)]


def midnights_of(year: FloatArray | None, month: FloatArray, day: FloatArray) -> FloatArray:
    """Return the seconds since 1970. Dates without a year lie in a leap year only if they must."""
    if year is None:
        year = np.full(len(day), 2000.0 if ((month == 2) & (day == 29)).any() else 2001.0)
    months = 12 * (np.where(year < 100, year + 2000, year) - 1970) + month - 1
    first_days = np.nan_to_num(months).astype(int).astype("datetime64[M]").astype("datetime64[D]")
    return np.where(np.isnan(months), np.nan, DAY * (first_days.astype(int) + day - 1))


def packed_clocks(numbers: FloatArray) -> FloatArray:
    """Read HHMM, or HHMMSS if any number is too large for that. What is neither gives NaN."""
    digits = numbers if (numbers > 2400).any() else 100 * numbers
    hours, minutes, seconds = digits // 10_000, digits // 100 % 100, digits % 100
    is_valid = (numbers >= 0) & (numbers % 1 == 0) & (digits <= 240_000) & (minutes < 60) & (seconds < 60)
    return np.where(is_valid, HOUR * hours + 60 * minutes + seconds, np.nan)


def packed_dates(numbers: FloatArray) -> FloatArray:
    """Read YYYYMMDD with any of HH, MM and SS after it, or YYMMDDHHMM and YYMMDDHHMMSS. Else give NaN."""
    length = len(f"{np.nanmax(numbers, initial=0):.0f}")
    if length not in (8, 10, 12, 14):
        return np.full(len(numbers), np.nan)
    moments = _from_fourteen_digits(numbers * 10 ** (14 - length))
    # Two digits are a year only from 2020 to 2029, since other such numbers may be time stamps in seconds.
    if length in (10, 12) and np.isnan(moments).all() and np.nanmax(numbers) // 10 ** (length - 1) == 2:
        return _from_fourteen_digits(20e12 + numbers * 10 ** (12 - length))
    return moments


def _from_fourteen_digits(digits: FloatArray) -> FloatArray:
    year, month, day = digits // 1e10, digits // 1e8 % 100, digits // 1e6 % 100
    is_valid = (year >= 1900) & (year < 2100) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    midnights = midnights_of(np.where(is_valid, year, np.nan), month, day)
    return midnights + packed_clocks(np.append(digits % 1e6, 240_000))[:-1]  # the last one settles HHMMSS


def passes_midnight(times: FloatArray) -> bool:
    """Whether times of day run forward in steps of under half a day, and start anew on the way."""
    steps = np.diff(times)
    is_within_day = ((times >= 0) & (times <= DAY)).all()
    return bool(is_within_day and (steps < 0).any() and (steps > 0).any() and (steps % DAY < DAY / 2).all())


def past_midnight(times: FloatArray) -> FloatArray:
    """Count times of day on from the first midnight, in a log that has no dates."""
    given = listed(times)
    if not len(given) or given.max() > DAY:
        return times
    days = np.zeros(len(times))
    days[~np.isnan(times)] = np.cumsum(np.diff(given, prepend=given[0]) < -DAY / 2)
    if (np.diff(listed(times + DAY * days)) >= 0).all():
        return times + DAY * days
    is_one_night = (np.diff(np.sort(given)) > DAY / 2).any()  # whose rows are in any order
    return np.where(times < DAY / 2, times + DAY, times) if is_one_night else times


def in_one_year(moments: FloatArray) -> FloatArray:
    """Join the months of a typical meteorological year, each of which comes from another real one."""
    steps = np.diff(moments, prepend=moments[0])
    years = np.round(steps / YEAR)
    is_seam = (years != 0) & (np.abs(steps - years * YEAR) < 4 * DAY)
    if not is_seam.any() or not 0 <= np.median(steps) <= DAY:
        return moments
    days = (moments // DAY).astype(int).astype("datetime64[D]")
    day = np.timedelta64(1, "D")
    is_turn_of_month = (days - day).astype("datetime64[M]") != (days + day).astype("datetime64[M]")
    within_day = DAY - (-steps % DAY)
    jumps = np.where(is_seam & is_turn_of_month, steps - within_day, 0.0)
    return np.asarray(moments - np.cumsum(jumps))


def may_change_clocks(moment: float) -> bool:
    """Whether it lies in the small hours of a Sunday in spring or autumn."""
    when = datetime.fromtimestamp(min(max(moment, 0), 200 * YEAR), UTC)
    return when.isoweekday() == 7 and when.hour < 4 and when.month in (3, 4, 9, 10, 11)
