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
from fem_defrost.io.tables.clocks import read_clock
from fem_defrost.io.tables.numerals import is_gap, is_numeral

SPACES = " "
SAMPLED_ROWS = 400  # the data must start well within these
LINE_CHARACTERS = 100_000
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A|NV\b)|%|//)+")  # but not a spreadsheet's #DIV/0!
_HEADER_ROWS = 4
_DATE_HEADER = re.compile(r"(?i)date|datum|year")
_LABEL_OF_UNITS = re.compile(r"(?i)(y_|eng\w*\.? ?)?(units?|einheit(en)?)(_label)?:?")
_UNIT_IN_BRACKETS = r"\s{0,4}\[[^\]]{0,60}\]|\s{0,4}\((?:[^()]|\([^()]{0,60}\)){0,60}\)"
_WORD = re.compile(rf'"([^"]*)"|((?:{_UNIT_IN_BRACKETS}|\S)+)')

Row: TypeAlias = tuple[int, list[str]]  # its line number and its cells


@dataclass(frozen=True)
class Layout:
    delimiter: str
    headings: list[str]  # one for each column; all empty if the table has no header
    header_rows: list[list[str]]  # as they stand in the file, which may repeat them
    first_line: int  # of the data
    numeric: set[int]  # the columns that hold numbers in a full row
    notes: str  # the text above the data, beside the header
    aliases: list[list[str]]  # for each column, its cells in the header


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
    counted = [(line, found) for line, cells in rows if (found := _numerals(cells))]
    counted = _without_preamble(counted, rows)
    later = [numbers for _, numbers in counted[len(counted) // 2 :]]
    counts = Counter(column for numbers in later for column in numbers)
    numeric = {column for column, count in counts.items() if 2 * count >= len(later)} or set(counts)
    fullest = max(counted, key=lambda row: len(row[1] & numeric))[0]
    start = next(index for index, (line, _) in enumerate(rows) if line == fullest)
    width, full = len(rows[start][1]), _numerals(rows[start][1])

    # Rows just above the first full one are data too, with gaps or slips, if they hold a number.
    while start and not _is_header(rows[start - 1][1]):
        if not (_numerals(rows[start - 1][1]) & numeric or all(map(is_gap, rows[start - 1][1]))):
            break
        start -= 1
    while all(map(is_gap, rows[start][1])):  # a rule under the header
        start += 1
    if start < len(rows) - 1 and len(counted) > 1 and _is_header(rows[start][1]):
        start += 1
    lines = list(islice(_lines(text), rows[start][0]))
    above = [(cells, _names_in(cells, lines[line - 1], delimiter, width)) for line, cells in rows[:start]]
    candidates = [at for at, (_, names) in enumerate(above) if _could_head(names, numeric)]
    first_line = rows[start][0]
    if not candidates:
        if delimiter == SPACES and _holds_a_delimiter(rows[start][1]):
            raise InputError(f"line {first_line} has text beside its numbers. A unit belongs in the header.")
        widest = max(len(cells) for _, cells in rows[start:] if not is_comment(cells))
        return Layout(delimiter, [""] * widest, [], first_line, full, "".join(lines[:-1]), [[]] * widest)
    top = _row_of_names(above, candidates)
    names = above[top][1]
    lower = [at for at in range(top + 1, start) if not is_comment(above[at][0]) or _are_units(above[at][1])]
    labelled = [at for at in range(top) if _LABEL_OF_UNITS.fullmatch(above[at][0][0].strip())]
    unit_rows = [at for at in lower if any(map(headings.is_unit, filter(None, above[at][1])))]
    unit_rows += [at for at in labelled if 1 < len(list(filter(None, above[at][1]))) == len(numeric)]
    if top > 0 and all(headings.is_unit(each) for each in above[top - 1][1] or "?"):
        unit_rows.append(top - 1)
    blank = [""] * len(names)
    given = above[unit_rows[0]][1] + blank if unit_rows else blank
    used = {rows[at][0] for at in [top, *unit_rows[:1]]}
    notes = "".join(line for number, line in enumerate(lines[:-1], 1) if number not in used)
    aliases = [list(each) for each in zip(names, *(above[at][1] + blank for at in lower), strict=False)]
    header_rows = [above[at][0] for at in [top, *lower]]
    full_headings = list(map(_with_unit, names, given))
    return Layout(delimiter, full_headings, header_rows, first_line, full, notes, aliases)


def _without_preamble(counted: list[tuple[int, set[int]]], rows: list[Row]) -> list[tuple[int, set[int]]]:
    """Leave out a small table about the site, which stands above the first header that names a time."""
    wordy = (row for row in rows if len(row[1]) > 1 and not _numerals(row[1]))
    header = next((line for line, cells in wordy if _names_a_role(cells) or _DATE_HEADER.match(cells[0])), 0)
    below = [row for row in counted if row[0] > header]
    return below if 2 * len(below) > len(counted) else counted


def _row_of_names(above: list[tuple[list[str], list[str]]], candidates: list[int]) -> int:
    """Of the rows just above the data, the last that names a time or a coordinate. Units may follow it."""
    last_of_names = [at for at in candidates[-2:] if not _are_units(above[at][1])] or candidates
    width = len(above[last_of_names[-1]][1])  # a row of units may end early
    ends = [at for at in range(candidates[-1]) if _ends_header(above[at][0], at in candidates)]
    near = [at for at in candidates[-_HEADER_ROWS:] if at > max(ends, default=-1)]
    near = [at for at in near if abs(len(above[at][1]) - width) <= 1 or at == candidates[-1]]
    named = [at for at in near if not _are_units(above[at][1])]
    with_role = [at for at in named if _names_a_role(above[at][1])]
    if _names_a_role(above[near[-1]][1]) and not with_role:
        return near[-1]
    return (with_role or named or near)[-1]


def _ends_header(cells: list[str], could_head: bool) -> bool:
    """Going up from the data, a title or a setting such as "Time, 11:45:00" does."""
    if is_comment(cells):
        return False
    return any(map(read_clock, cells)) or (not could_head and bool(cells[0].strip()))


def _are_units(names: list[str]) -> bool:
    given = [name for name in names if name]
    scales = [name for name in given if len(name) > 1 and headings.unit_spelt(name) in ("°C", "°F", "K")]
    return bool(scales) or 2 * sum(map(headings.is_unit, given)) > len(given)


def _is_header(cells: list[str]) -> bool:
    """One whose channels are named by numbers, or the first row of a grid."""
    return not is_comment(cells) and (_names_a_role(cells) or bool(headings.grid_axes(cells[0])))


def _names_a_role(names: list[str]) -> bool:
    bare = [headings.split_heading(name)[0] for name in names if not headings.is_unit(name)]
    return any(map(headings.names_role, bare))


def _with_unit(name: str, unit: str) -> str:
    unit = re.sub(r"^\[(.*)\]$|^\((.*)\)$", r"\1\2", unit)
    is_label = _LABEL_OF_UNITS.fullmatch(unit) or (headings.names_role(unit) and not headings.is_unit(unit))
    return f"{name} [{unit}]" if unit and not is_label and not headings.split_heading(name)[1] else name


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
            widths = Counter(max(own) for _, cells in rows[-40:] if len(own := _numerals(cells)) > 1)
            ragged = widths.total() - max(widths.values(), default=0)
            if delimiter == SPACES and any(map(_holds_a_delimiter, tail)):
                digits = 0  # the spaces are within cells, as in "31 Jan 2024 08:00,-18"
            found.append(((digits, -ragged), delimiter, rows))
    if not found or (failure and max(found, key=itemgetter(0))[1] == SPACES):
        raise failure or InputError(
            "no rows of numbers were found. A table needs a header, and under it at least two columns, "
            "separated by commas, semicolons, tabs or spaces."
        )
    return max(found, key=itemgetter(0))[1:]


def _holds_a_delimiter(cells: list[str]) -> bool:
    return not is_comment(cells) and any(
        re.search(r"[,;|]-?\d|^[,;|]$", cell) and not is_numeral(cell) for cell in cells
    )


def _numerals(cells: list[str]) -> set[int]:
    return set() if is_comment(cells) else {column for column, cell in enumerate(cells) if is_numeral(cell)}


def _names_in(cells: list[str], line: str, delimiter: str, width: int) -> list[str]:
    """The row's cells, as they would be if it were the header."""
    if comment := _COMMENT.match(cells[0]):
        first = cells[0][comment.end() :]
        cells = [first, *cells[1:]] if first.strip() or len(cells) == width else cells[1:]
    if delimiter == SPACES and len(cells) != width:  # names of several words, or a header with commas
        if len(cells) < width and all(map(headings.is_unit, cells)):
            return cells
        bare = _COMMENT.sub("", line, count=1) if comment else line
        cells = re.split(r"\s*[,;\t]\s*|\s{2,}", bare.strip())
        if len(cells) != width:
            return []
    return [cell.strip().strip("'") for cell in cells]


def _could_head(names: list[str], numeric: set[int]) -> bool:
    """Whether the row has names for most columns of numbers."""
    named = {column for column, name in enumerate(names) if re.search(r"[\w%]", name)}
    return len(named) > 1 and 2 * len(named & numeric) >= min(len(numeric), 2 * len(named))
