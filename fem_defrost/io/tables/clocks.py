"""Clock times and dates, in the spellings of loggers, weather services and spreadsheets."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from fem_defrost.io.tables.moments import DAY, HOUR

_CLOCK = re.compile(
    r"(?:(?P<date>[\w ,./-]{3,40}?)(?:,? +|[T_]|(?<=[A-Za-z]\d{4}):))??"
    r"(?P<hours>\d{1,4}):(?P<minutes>[0-5]\d(?:[.,]\d+)?)"
    r"(?::(?P<seconds>[0-5]\d(?:[.,]\d+|:\d{3})?))?(?: ?(?P<half>[AaPp])(?:\.? ?[Mm]\.?)?)?"
    r"(?: ?(?P<zone>Z|UTC|GMT|Uhr|MES?Z|[A-Z]{1,3}T)?(?:(?P<east>[-+]\d\d):?(?P<more>\d\d)?(?: UTC)?)?)"
    r"(?P<year> \d{4}|,? [\d./-]{6,10})?"
)
# A date and a clock that lacks some of its colons, such as 20240131:0800, 20240131T080000Z or 2024013108:00.
_COMPACT = re.compile(
    r"((?:19|20)\d{6}|\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4})(?:[ T_:-]|(?=\d\d:))"
    r"([0-2]\d)[:.h]?([0-5]\d)?[:.]?([0-5]\d)? ?(Z|UTC|[-+]\d\d:?\d\d)?"
)
_SUMMER_ZONE = re.compile(r"[A-Z]{1,2}DT|[WCME]EST|MESZ|BST")
_NUMBERS_OF_DATE = re.compile(r"\d{1,4}([-/.]) ?\d\d?\1 ?\d{1,4}\.?|\d{8}")
_WITHOUT_YEAR = re.compile(r"\d\d?/\d\d?|\d\d-\d\d|\d\d?\. ?\d\d?\.")
_MONTHS = "jan|feb|m(?:ar|är|rz)|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz]"
_MONTH = re.compile(rf"(?i)(?<![a-z])(?:{_MONTHS})")
_MONTH_NUMBERS = re.split(r"\|(?![^(]*\))", _MONTHS)


class Clock(NamedTuple):
    seconds: float  # with a time of two parts taken as hours and minutes
    date: str
    is_short: bool  # like 01:30, which may as well be minutes and seconds
    is_time_of_day: bool


def read_clock(cell: str) -> Clock | None:
    """Read such as 0:01:30, 1:30 PM, 2024-01-31T08:00:00Z, 1/31/24 8:00:00:250 or 31 Jan 2024 08:00."""
    if len(cell) > 70:
        return None
    text = re.sub(r"(?<=\d)h(?=\d\d$)", ":", " ".join(cell.split()))  # the French write 8h30
    if compact := _COMPACT.fullmatch(text):
        text = f"{compact[1]} {compact[2]}:{compact[3] or '00'}:{compact[4] or '00'}{compact[5] or ''}"
    found = _CLOCK.fullmatch(text) if ":" in text else None
    if not found:
        return None
    day = ((found["date"] or "") + (found["year"] or "")).strip(", ")
    if not _may_be_date(day) and (day or found["east"]):
        return None
    hours = int(found["hours"])
    if found["half"]:
        hours = hours % 12 + (12 if found["half"] in "Pp" else 0)
    minutes, seconds = (float(re.sub("[,:]", ".", found[key] or "0")) for key in ("minutes", "seconds"))
    total = HOUR * hours + 60 * minutes + seconds
    if found["east"]:
        total -= HOUR * int(found["east"]) + 60 * int(found["east"][0] + (found["more"] or "0"))
    elif day and _SUMMER_ZONE.fullmatch(found["zone"] or ""):
        total -= HOUR
    if found["seconds"] is None and not found["minutes"].isdigit():  # 01:30.5
        return Clock(total / 60, day, is_short=False, is_time_of_day=False)
    is_time_of_day = bool(day or found["half"] or found["zone"])
    return Clock(total, day, found["seconds"] is None and not is_time_of_day, is_time_of_day)


def read_date(cell: str, is_expected: bool) -> Clock | None:
    """Read a date alone, such as 31.01.2024. Such as 1/31 and 31 Jan count only where a date is expected."""
    text = cell.strip()
    is_date = _may_be_date(text) if is_expected else _NUMBERS_OF_DATE.fullmatch(text)
    return Clock(0, text, is_short=False, is_time_of_day=True) if is_date and not text.isdigit() else None


def _may_be_date(text: str) -> bool:
    is_in_words = _MONTH.search(text) and re.search(r"\d", text)
    return bool(_NUMBERS_OF_DATE.fullmatch(text) or _WITHOUT_YEAR.fullmatch(text) or is_in_words)


def midnights(dates: Sequence[str], heading: str) -> list[float] | None:
    """Return the seconds since 1970 at which each date starts, or None if their order is in doubt.

    There is no doubt if the heading gives the order, as in "Date (MM/DD/YYYY)", if only one order gives
    dates that follow each other, or if all give the same steps.
    """
    stated = "".join(re.findall(r"(?<![a-z:])([dmy])\1+(?![a-z:])", heading.lower()))
    orders = ("dmy", "mdy", "ymd")
    readings = {order: reading for order in orders if (reading := _midnights_in(order, dates))}
    if stated in readings:
        return readings[stated]
    successive = [each for each in readings.values() if max(each) - min(each) < DAY * len(dates)]
    likely = successive or list(readings.values())
    steps = {tuple(day - each[0] for day in each) for each in likely}
    return likely[0] if len(steps) == 1 else None


def _midnights_in(order: str, dates: Sequence[str]) -> list[float]:
    """The list is empty unless all the dates are valid in that order."""
    for usual_year in ("2001", "2000"):  # dates without a year lie in a leap year only if they must
        with suppress(ValueError, OverflowError):
            return [DAY * (_date(text, order, usual_year) - date(1970, 1, 1)).days for text in dates]
    return []


def _date(text: str, order: str, usual_year: str) -> date:
    numbers = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\d+", text)
    month_name = _MONTH.search(text)
    lacks_year = len(numbers) == (1 if month_name else 2)
    if "." in text and not month_name and (order == "mdy" or (order == "ymd" and lacks_year)):
        raise ValueError(text)  # nobody writes dots after a leading month
    if lacks_year:
        numbers.insert(order.index("y"), usual_year)
    if month_name:
        month = next(at for at, each in enumerate(_MONTH_NUMBERS, 1) if re.match(each, month_name[0].lower()))
        numbers.insert(order.index("m"), str(month))
    parts = dict(zip(order, numbers, strict=True))
    century = 2000 if len(parts["y"]) < 3 else 0
    return date(century + int(parts["y"]), int(parts["m"]), int(parts["d"]))
