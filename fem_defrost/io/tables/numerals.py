"""The cells of a table as numbers: with either decimal mark, in groups of thousands, or with a unit."""

import math
import re
from collections.abc import Sequence

from fem_defrost.io.tables.clocks import read_clock
from fem_defrost.io.tables.headings import unit_spelt

# What spreadsheets and loggers write where they have no value.
_GAP = re.compile(
    r"(?i)[-–—+*]*|[-+]?nan|n/?a|#n/a|#nv|#[a-z/0]+[!?]|null|none|[-+]?over(load)?|burnout|open|err(or)?"
    r"|missing|/{2,}|(?-i:MM?)"
)
_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "－": "-", "．": ".", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"}
)
_PLAIN = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<by>[ ',.])\d{3}(?:(?P=by)\d{3})*(?:(?!(?P=by))[.,]\d*)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_WITH_UNIT = re.compile(r"(.{0,40}?\d)\s?((?![eEdD][-+]?\d)[^\d\s.,\'’:/-].{0,30})")
# A number in which the mark can't be one that groups thousands.
_DECIMAL = {
    mark: re.compile(
        rf"(?m)^ *(?![-+−]?[1-9]\d{{0,2}}[{mark}]\d{{3}} *$)[-+−]?[\d{others}]*[{mark}]\d+(?:[eE].*)? *$"
    )
    for mark, others in ((".", ",'"), (",", ".'"))
}


def is_gap(cell: str) -> bool:
    return _GAP.fullmatch(cell.strip()) is not None


def is_numeral(cell: str) -> bool:
    return read_number(without_unit(cell)[0], ".") is not None or read_clock(cell) is not None


def is_ambiguous(cell: str) -> bool:
    """Whether it is like 1,200: a little over one, or over a thousand."""
    return _EITHER_WAY.fullmatch(cell.translate(_SIGNS).strip()) is not None


def decimal_marks(cells: Sequence[str]) -> set[str]:
    """The marks that some cell shows to be decimal ones."""
    has_units = any(without_unit(cell)[1] for cell in cells[:5])
    text = "\n".join([without_unit(cell)[0] for cell in cells] if has_units else cells)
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


def without_unit(cell: str) -> tuple[str, str]:
    """The number and the unit of a cell such as "-18.0 °C"; or else the cell as it is."""
    found = _WITH_UNIT.fullmatch(cell.strip())
    return (found[1], unit) if found and (unit := unit_spelt(found[2])) else (cell, "")
