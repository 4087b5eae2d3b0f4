"""How a text table is laid out: what parts its cells, which row is its header, and where its data start."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter
from typing import TypeAlias

from fem_defrost.errors import InputError
from fem_defrost.io.tables import headings
from fem_defrost.io.tables.numerals import is_gap, is_numeral

SPACES = " "
SAMPLED_ROWS = 400  # the data must start well within these
LINE_CHARACTERS = 100_000
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A|NV\b)|%|//)+")  # but not a spreadsheet's #DIV/0!
_UNIT_IN_BRACKETS = r"\s{0,4}\[[^\]]{0,60}\]|\s{0,4}\((?:[^()]|\([^()]{0,60}\)){0,60}\)"
_WORD = re.compile(rf'"([^"]*)"|((?:{_UNIT_IN_BRACKETS}|\S)+)')

Row: TypeAlias = tuple[int, list[str]]  # its line number and its cells


@dataclass(frozen=True)
class Layout:
    delimiter: str
    headings: list[str]  # one for each column; all empty if the table has no header
    header_rows: list[list[str]]  # as they stand in the file, which may repeat them
    first_line: int  # of the data


def is_comment(cells: list[str]) -> bool:
    return _COMMENT.match(cells[0]) is not None


def rows_of(text: str, delimiter: str) -> Iterator[Row]:
    """Each row that is not empty."""
    if delimiter == SPACES:
        for number, line in enumerate(_lines(text), 1):
            if cells := _words(line) if '"' in line or "(" in line or "[" in line else line.split():
                yield number, cells
        return
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number + 3 or (reader.line_num > number and cells[-1].endswith("\n")):
                raise csv.Error
            if "".join(cells).strip():
                yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f'line {number} opens a quotation mark (") and does not close it. Mend that.'
        ) from None


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        if end - start > LINE_CHARACTERS:
            raise InputError(
                f"a line has {end - start:,} characters, and the limit is {LINE_CHARACTERS:,}. "
                "Give each point or time a row of its own."
            )
        yield text[start:end]
        start = end


def _words(line: str) -> list[str]:
    """Split at spaces, but keep quoted text whole, and a bracketed unit with its name."""
    line = line.strip()
    if line.startswith('("') and line.endswith(")"):  # the header of a Fluent report
        line = line[1:-1]
    return [quoted or bare.strip() for quoted, bare in _WORD.findall(line)]


def find_layout(text: str) -> Layout:
    delimiter, rows = _split_sample(text)
    counted = [(line, numbers) for line, cells in rows if (numbers := _numerals(cells))]
    later = [numbers for _, numbers in counted[len(counted) // 2 :]]
    counts = Counter(column for numbers in later for column in numbers)
    numeric = {column for column, count in counts.items() if 2 * count >= len(later)} or set(counts)
    fullest = max(counted, key=lambda row: len(row[1] & numeric))[0]
    start = next(index for index, (line, _) in enumerate(rows) if line == fullest)
    width = len(rows[start][1])

    # Rows just above the first full one are data too, with gaps or slips, if they hold a number.
    while start and (_numerals(rows[start - 1][1]) & numeric or all(map(is_gap, rows[start - 1][1]))):
        start -= 1
    while all(map(is_gap, rows[start][1])):  # a rule under the header
        start += 1
    if start == 0 and len(counted) > 1 and _names_a_role(rows[0][1]):
        start = 1  # a header whose channels are named by numbers
    lines = list(islice(_lines(text), rows[start][0]))
    candidates = [
        (cells, names)
        for line, cells in rows[:start]
        if (names := _as_header(cells, lines[line - 1], delimiter, numeric, width))
    ]
    if not candidates:
        if delimiter == SPACES and _holds_a_delimiter(rows[start][1]):
            raise InputError(
                f"line {rows[start][0]} has text beside its numbers. A unit belongs in the header."
            )
        widest = max(len(cells) for _, cells in rows[start:] if not is_comment(cells))
        return Layout(delimiter, [""] * widest, [], rows[start][0])
    return Layout(delimiter, *_header_among(candidates), rows[start][0])


def _header_among(candidates: list[tuple[list[str], list[str]]]) -> tuple[list[str], list[list[str]]]:
    """The headings, and the rows that give them. Each candidate is a row's cells and its names."""
    *above, (cells, names) = candidates
    if not above or _names_a_role(names):
        return names, [cells]
    upper_cells, upper = above[-1]
    are_units = [headings.is_unit(name) for name in names if name]
    if all(are_units) or (any(are_units) and _names_a_role(upper)):
        return list(map(_with_unit, upper, names + [""] * len(upper))), [upper_cells, cells]
    if is_comment(cells) and any(_names_a_role(earlier) for _, earlier in above):
        return _header_among(above)  # a remark under the header
    return names, [cells]


def _names_a_role(names: list[str]) -> bool:
    bare = [headings.split_heading(name)[0] for name in names if not headings.is_unit(name)]
    return any(
        name == "t" or headings.names_time(name) or headings.axis_named(name) is not None for name in bare
    )


def _with_unit(name: str, unit: str) -> str:
    unit = re.sub(r"^\[(.*)\]$|^\((.*)\)$", r"\1\2", unit)
    return f"{name} [{unit}]" if unit and not headings.split_heading(name)[1] else name


def _split_sample(text: str) -> tuple[str, list[Row]]:
    """The first rows, split by the delimiter that leaves the most digits within numbers, and even rows."""
    found, failure = [], None
    for delimiter in _DELIMITERS:
        if delimiter not in text and delimiter != SPACES:
            continue
        try:
            rows = list(islice(rows_of(text, delimiter), SAMPLED_ROWS))
        except InputError as error:
            failure = failure or error
            continue
        tail = [cells for _, cells in rows if re.search(r"\d", "".join(cells))]
        tail = [cells for cells in tail[len(tail) // 2 :][-40:] if len(cells) > 1]
        numerals = [[cells[column] for column in _numerals(cells)] for cells in tail]
        if digits := sum(len(re.findall(r"\d", "".join(cells))) for cells in numerals):
            widths = Counter(len(cells) for _, cells in rows[-40:] if len(_numerals(cells)) > 1)
            ragged = widths.total() - max(widths.values(), default=0)
            if delimiter == SPACES and any(map(_holds_a_delimiter, tail)):
                digits = 0  # the spaces are within cells, as in "31 Jan 2024 08:00,-18"
            found.append(((digits, -ragged), delimiter, rows))
    if not found or (failure and max(found, key=itemgetter(0))[1] == SPACES):
        raise failure or InputError(
            "no rows of numbers were found. A table needs a header, and under it at least two columns, "
            "parted by commas, semicolons, tabs or spaces."
        )
    return max(found, key=itemgetter(0))[1:]


def _holds_a_delimiter(cells: list[str]) -> bool:
    return not is_comment(cells) and any(
        re.search(r"[,;|]-?\d|^[,;|]$", cell) and not is_numeral(cell) for cell in cells
    )


def _numerals(cells: list[str]) -> set[int]:
    return set() if is_comment(cells) else {column for column, cell in enumerate(cells) if is_numeral(cell)}


def _as_header(cells: list[str], line: str, delimiter: str, numeric: set[int], width: int) -> list[str]:
    """The row's names, if it has some for most columns of numbers."""
    if comment := _COMMENT.match(cells[0]):
        first = cells[0][comment.end() :]
        cells = [first, *cells[1:]] if first.strip() or len(cells) == width else cells[1:]
    if delimiter == SPACES and len(cells) != width:  # names of several words, or a header with commas
        bare = _COMMENT.sub("", line, count=1) if comment else line
        cells = re.split(r"\s*[,;\t]\s*|\s{2,}", bare.strip())
        if len(cells) != width:
            return []
    names = [cell.strip().strip("'") for cell in cells]
    named = {column for column, name in enumerate(names) if re.search(r"[\w%]", name)}
    return names if len(named) > 1 and 2 * len(named & numeric) >= min(len(numeric), 2 * len(named)) else []
