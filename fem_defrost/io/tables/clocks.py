"""Clock times and dates, in the spellings of loggers and spreadsheets."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import NamedTuple

HOUR = 3600.0
DAY = 24 * HOUR
_CLOCK = re.compile(
    r"(?:(?P<date>[\w ,./-]{5,40}?)(?:,? +|[T_]|(?<=[A-Za-z]\d{4}):))??"
    r"(?P<hours>\d{1,4}):(?P<minutes>[0-5]\d(?:[.,]\d+)?)"
    r"(?::(?P<seconds>[0-5]\d(?:[.,]\d+|:\d{3})?))?(?: ?(?P<half>[AaPp])\.? ?[Mm]\.?)?"
    r"(?: ?(?P<zone>Z|UTC|GMT|Uhr|[A-Z]{1,3}T)?(?:(?P<east>[-+]\d\d):?(?P<more>\d\d)?)?)"
    r"(?P<year> \d{4}|,? [\d./-]{6,10})?"
)
_NUMBERS_OF_DATE = re.compile(r"\d{1,4}([-/.]) ?\d\d?\1 ?\d{1,4}\.?|\d{8}")
_MONTHS = "jan|feb|m(?:ar|är|rz)|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz]"
_MONTH = re.compile(rf"(?i)(?<![a-z])(?:{_MONTHS})")
_MONTH_NUMBERS = re.split(r"\|(?![^(]*\))", _MONTHS)


class Clock(NamedTuple):
    seconds: float  # with a time of two parts taken as hours and minutes
    date: str
    is_short: bool  # like 01:30, which may as well be minutes and seconds
    is_time_of_day: bool


def read_clock(cell: str) -> Clock | None:
    """Of 0:01:30, 1:30 PM, 2024-01-31T08:00:00Z, 1/31/24 8:00:00:250 or 31 Jan 2024 08:00."""
    if ":" not in cell or len(cell) > 70 or not (found := _CLOCK.fullmatch(" ".join(cell.split()))):
        return None
    day, half = ((found["date"] or "") + (found["year"] or "")).strip(", "), found["half"]
    if day and not (_NUMBERS_OF_DATE.fullmatch(day) or (_MONTH.search(day) and re.search(r"\d", day))):
        return None
    hours = int(found["hours"]) % 12 + 12 * (half in "Pp") if half else int(found["hours"])
    minutes, seconds = (float(re.sub("[,:]", ".", found[key] or "0")) for key in ("minutes", "seconds"))
    total = HOUR * hours + 60 * minutes + seconds
    if day and found["east"]:
        total -= HOUR * int(found["east"]) + 60 * int(found["east"][0] + (found["more"] or "0"))
    elif found["east"]:
        return None
    is_time_of_day = bool(day or half or found["zone"])
    if found["seconds"] is None and not found["minutes"].isdigit():  # 01:30.5
        return Clock(total / 60, day, False, False)
    return Clock(total, day, found["seconds"] is None and not is_time_of_day, is_time_of_day)


def read_date(cell: str) -> Clock | None:
    """Of a date alone, such as 31.01.2024."""
    text = cell.strip()
    return Clock(0, text, False, True) if _NUMBERS_OF_DATE.fullmatch(text) and not text.isdigit() else None


def midnights(dates: Sequence[str]) -> list[float] | None:
    """The seconds since 1970 at which each date starts; None if the order of day and month is in doubt.

    There is no doubt if only one order gives dates that follow each other, or if all give the same steps.
    """
    readings = []
    for order in ("dmy", "mdy", "ymd"):
        with suppress(ValueError, OverflowError):
            readings.append([DAY * (_date(text, order) - date(1970, 1, 1)).days for text in dates])
    readings = [each for each in readings if max(each) - min(each) < DAY * len(dates)] or readings
    steps = {tuple(day - each[0] for day in each) for each in readings}
    return readings[0] if len(steps) == 1 else None


def _date(text: str, order: str) -> date:
    numbers = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\d+", text)
    if name := _MONTH.search(text):
        month = next(at for at, each in enumerate(_MONTH_NUMBERS, 1) if re.match(each, name[0].lower()))
        numbers.insert(order.index("m"), str(month))
    parts = dict(zip(order, numbers, strict=True))
    if order == "mdy" and "." in text and not name:
        raise ValueError(text)
    return date(int(parts["y"]) + 2000 * (len(parts["y"]) < 3), int(parts["m"]), int(parts["d"]))
