"""The values that a study runs through: the texts of `--vary`, or a CSV file with a row for each case."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fem_defrost.case.overrides import read_settings
from fem_defrost.errors import InputError, blaming
from fem_defrost.io.tables import numerals
from fem_defrost.io.text import read_text

MOST_CASES = 50_000
_TABLE_BYTES = 50_000_000
NAME = "name"  # the column that labels the rows, and sets nothing
_HEADING = re.compile(r"(.+?)\s*(?:\((.*)\)|\[(.*)\])")
_SPACED = re.compile(r"[-+−.\d][^:,]*(:[^:,]*)+")
_QUOTED_OR_CHARACTER = re.compile(r""""[^"]*"|'[^']*'|.""", re.DOTALL)


@dataclass(frozen=True)
class Spaced:
    """A range for `sweep`: `count` evenly spaced values from `low` to `high`, including both ends.

    With `log`, their logarithms are evenly spaced. The ends may carry units, such as `"3 mm"`.
    """

    low: Any
    high: Any
    count: int
    log: bool = False


def check_count(count: int, advice: str) -> None:
    if count > MOST_CASES:
        raise InputError(f"this study has {count:,} cases, and the limit is {MOST_CASES:,}. {advice}")


def read_value(text: str) -> Any:
    """As `--set` reads it: a TOML value, or else bare text. ".5" and "05" are numbers too."""
    if re.fullmatch(r"[-+]?(\d*\.\d+|\d+\.|0\d+)([eE][-+]?\d+)?", text.strip()):
        return float(text)
    return read_settings([f"value={text}"])["value"]


def read_lists(options: Iterable[str]) -> dict[str, list[Any] | Spaced]:
    lists: dict[str, list[Any] | Spaced] = {}
    for key, text in _by_key(options, "KEY=A,B,C", "cabin.htc=20,40,80").items():
        if _SPACED.fullmatch(text):
            lists[key] = _spaced(key, text)
        elif all(parts := _split(text, ",")):
            lists[key] = list(map(read_value, parts))
        else:
            raise InputError(f'"{text:.60}" has an empty place. Put one value between two commas.', key)
    return lists


def read_ends(options: Iterable[str]) -> dict[str, list[Any]]:
    texts = _by_key(options, "KEY=LOW:HIGH", "cabin.htc=20:80")
    return {key: list(map(read_value, _split(text, ":"))) for key, text in texts.items()}


def _spaced(key: str, text: str) -> Spaced:
    low, high, *rest = map(read_value, _split(text, ":"))
    if not rest or type(rest[0]) is not int or rest[0] < 2 or rest[1:] not in ([], ["log"]):
        raise InputError(
            f"a sweep takes a list, A,B,C, or two ends and a count of 2 or more, as in {low}:{high}:5 "
            f"or {low}:{high}:5:log.",
            key,
        )
    return Spaced(low, high, rest[0], len(rest) == 2)


def _by_key(options: Iterable[str], form: str, example: str) -> dict[str, str]:
    texts: dict[str, str] = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        if not key or not text:
            raise InputError(f'"{option:.60}" is not {form}. Write it like {example}.', "--vary")
        if key in texts:
            raise InputError(f"{key} is given twice. Give all its values at once.", "--vary")
        texts[key] = text
    return texts


def _split(text: str, separator: str) -> list[str]:
    """At each separator outside quotes and brackets, so that formulas and series stay whole."""
    parts, depth = [""], 0
    for token in _QUOTED_OR_CHARACTER.findall(text):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == separator and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def read_case_table(path: Path) -> dict[str, dict[str, Any]]:
    """Each row's values, by where the row stands. An empty cell leaves the case's own value."""
    with blaming(path):
        if path.suffix.lower() in (".xlsx", ".xlsm", ".xls", ".ods"):
            raise InputError("this is a workbook. Save its sheet as CSV.")
        delimiter, rows = _cells(read_text(path, _TABLE_BYTES))
        if len(rows) < 2:
            raise InputError("there are no cases. Put keys in the first row, and a case in each row below.")
        headings = [_heading(cell) for cell in rows.pop(min(rows))]
        check_count(len(rows), "Split the table.")
        for key, count in Counter(key for key, _ in headings if key).items():
            if count > 1:
                raise InputError(f'{count} columns are headed "{key}". Keep one.')
        marks = numerals.decimal_marks([cell for cells in rows.values() for cell in cells])
        decimal = "." if delimiter == "," else None
        if len(marks) == 1:
            decimal = marks.pop()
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
            bare = int(cell) if cell.isdecimal() else number
            values[key] = f"{number!r} {unit}" if unit else bare
        elif numerals.is_ambiguous(cell):
            raise InputError(
                f'"{cell}" may have decimals or thousands. Write it with neither, or with 0 added.', line
            )
        else:
            values[key] = read_value(cell)
    return values
