"""A table of cases in a CSV file: a column for each key, and a row for each case."""

import csv
import io
import re
from collections import Counter
from pathlib import Path
from typing import Any

from fem_defrost.errors import InputError, blaming
from fem_defrost.io.tables import numerals
from fem_defrost.io.text import read_text
from fem_defrost.studies import limits
from fem_defrost.studies.ranges import read_value

NAME = "name"  # the column that labels the rows, and sets nothing
_HEADING = re.compile(r"(.+?)\s*(?:\((.*)\)|\[(.*)\])")


def read_case_table(path: Path) -> dict[str, dict[str, Any]]:
    """Each row's values, by where the row stands. An empty cell leaves the case's own value."""
    with blaming(path):
        if path.suffix.lower() in (".xlsx", ".xlsm", ".xls", ".ods"):
            raise InputError("this is a workbook. Save its sheet as CSV.")
        delimiter, rows = _cells(read_text(path, limits.TABLE_BYTES))
        if len(rows) < 2:
            raise InputError("there are no cases. Put keys in the first row, and a case in each row below.")
        headings = [_heading(cell) for cell in rows.pop(min(rows))]
        limits.check_count(len(rows), "Split the table.")
        for key, count in Counter(key for key, _ in headings if key).items():
            if count > 1:
                raise InputError(f'{count} columns are headed "{key}". Keep one.')
        marks = numerals.decimal_marks([cell for cells in rows.values() for cell in cells])
        decimal = marks.pop() if len(marks) == 1 else "." if delimiter == "," else None
        return {
            f"{path}, line {line}": _values(headings, cells, decimal, f"line {line}")
            for line, cells in rows.items()
        }


def _cells(text: str) -> tuple[str, dict[int, list[str]]]:
    """The delimiter, and by line the rows that hold anything."""
    text = re.sub(r"\Asep=.\n", "\n", text)  # Excel's hint
    header = next((line for line in text.split("\n") if line.strip() and not line.startswith("#")), "")
    delimiter = next((mark for mark in "\t;," if mark in header), ",")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not valid CSV: {error}. Check its quotes.") from None
    return delimiter, {line: cells for line, cells in rows if any(cells) and not _is_comment(cells)}


def _is_comment(cells: list[str]) -> bool:
    return re.match(r"#(\s|$)", cells[0]) is not None  # but "#1" may name a case


def _heading(cell: str) -> tuple[str, str]:
    """The key and the unit of "ice.thickness (mm)"."""
    match = _HEADING.fullmatch(cell)
    key, unit = (match[1], match[2] or match[3] or "") if match else (cell, "")
    return NAME if key.lower() == NAME else key, "" if unit == "-" else unit


def _values(
    headings: list[tuple[str, str]], cells: list[str], decimal: str | None, line: str
) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for column, cell in enumerate(cells):
        key, unit = headings[column] if column < len(headings) else ("", "")
        if not cell:
            continue
        if not key:
            raise InputError(
                f'"{cell:.40}" stands in a column with no key. Head it, or put a cell with commas in quotes.',
                line,
            )
        if key == NAME:
            values[key] = cell
        elif (number := numerals.read_number(cell, decimal)) is not None:
            values[key] = f"{number!r} {unit}" if unit else int(cell) if cell.isdecimal() else number
        elif numerals.is_ambiguous(cell):
            raise InputError(
                f'"{cell}" may have decimals or thousands. Write it with neither, or with 0 added.', line
            )
        else:
            values[key] = read_value(cell)
    return values
