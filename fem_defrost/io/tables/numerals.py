"""The cells of a table as numbers: with either decimal mark, in groups of thousands, or as clock times."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime

_GAPS = frozenset(["", "-", "--", "---", "–", "—", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none"])
_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "－": "-", "．": ".", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"}
)
_PLAIN = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<by>[ ',.])\d{3}(?:(?P=by)\d{3})*(?:(?!(?P=by))[.,]\d*)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_CLOCK = re.compile(r"(\d{1,4}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)(?: ?([AaPp])\.?[Mm]\.?)?")
_DATED = re.compile(r"(?:\d{4}[-/]\d\d[-/]\d\d|(\d\d?)\.(\d\d?)\.(\d{4}))[ T]\d\d:\d\d.*")
# A number in which the mark can't be one that groups thousands.
_DECIMAL = {
    mark: re.compile(
        rf"(?m)^ *(?![-+−]?[1-9]\d{{0,2}}[{mark}]\d{{3}} *$)[-+−]?[\d{others}]*[{mark}]\d+(?:[eE].*)? *$"
    )
    for mark, others in ((".", ",'"), (",", ".'"))
}


def is_gap(cell: str) -> bool:
    return cell.strip().lower() in _GAPS


def is_numeral(cell: str) -> bool:
    return read_number(cell, ".") is not None or read_clock(cell) is not None


def is_ambiguous(cell: str) -> bool:
    """Whether it is like 1,200: a little over one, or over a thousand."""
    return _EITHER_WAY.fullmatch(cell.translate(_SIGNS).strip()) is not None


def decimal_marks(cells: Sequence[str]) -> set[str]:
    """The marks that some cell shows to be decimal ones."""
    text = "\n".join(cells)
    return {mark for mark, pattern in _DECIMAL.items() if mark in text and pattern.search(text)}


def read_number(cell: str, decimal: str | None) -> float | None:
    """None if the cell is no number, or if its value hangs on a decimal mark that isn't known."""
    cell = cell.translate(_SIGNS).strip()
    if doubtful := _EITHER_WAY.fullmatch(cell):
        return float(cell.replace(doubtful[1], "." if doubtful[1] == decimal else "")) if decimal else None
    if grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped["by"], "")
    if not _PLAIN.fullmatch(cell):
        return None
    number = float(cell.replace(",", ".").lower().replace("d", "e"))  # Fortran writes 1.0D+02
    return number if math.isfinite(number) else None


def read_clock(cell: str) -> float | None:
    """The seconds of 0:01:30 or 1:30:00 PM, or since 1970 of 2024-01-31 08:00:00 or 31.01.2024 08:00:00."""
    cell = cell.strip()
    if clock := _CLOCK.fullmatch(cell):
        hours = int(clock[1]) % 12 + 12 * (clock[4] in "Pp") if clock[4] else int(clock[1])
        return hours * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    if not (dated := _DATED.fullmatch(cell)):
        return None
    if dated[3]:
        cell = f"{dated[3]}-{dated[2]:0>2}-{dated[1]:0>2}{cell[dated.end(3) :]}"
    try:
        moment = datetime.fromisoformat(cell.replace("/", "-"))
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
