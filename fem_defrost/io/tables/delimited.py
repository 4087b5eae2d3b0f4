"""Reading a text table, however it was saved."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import dropwhile, islice
from pathlib import Path

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.errors import InputError
from fem_defrost.io.tables import numerals
from fem_defrost.io.tables.layout import SPACES, Layout, Row, find_layout, is_comment, rows_of
from fem_defrost.io.tables.table import TABLE_BYTES, DataColumn, DataTable
from fem_defrost.io.text import read_text

ROWS = 5_000_000
COLUMNS = 2_000
CELLS = 100_000_000
_CELLS_AT_ONCE = 50_000  # as Python strings, which take ten times the room of numbers
_SECTION = re.compile(r"(?m)^\[([A-Za-z][A-Za-z ]{3,})\][ \t,;]*$")
_CUT_OFF = "The file seems to be cut off: export or copy it again."


def refuse_workbook(path: Path, decimal: str | None) -> None:
    raise InputError("this is a workbook. Save its sheet as CSV.")


def read_delimited(path: Path, decimal: str | None) -> list[DataTable]:
    text = _without_other_sections(read_text(path, TABLE_BYTES))
    if (count := text.count("\n")) > ROWS:
        raise InputError(f"the file has {count:,} lines, and the limit is {ROWS:,}. Export fewer points.")
    layout = find_layout(text)
    width = len(layout.headings)
    if width > COLUMNS or width * count > CELLS:
        raise InputError(
            f"the table has {width:,} columns of {count:,} lines, and the limits are {COLUMNS:,} columns "
            f"and {CELLS:,} cells. Export only the columns that you need."
        )
    readers = [_ColumnReader(name or str(number)) for number, name in enumerate(layout.headings, 1)]
    lines: list[IntArray] = []
    rows = _data_rows(text, layout)
    while chunk := list(islice(rows, _CELLS_AT_ONCE // width)):
        numbers = [line for line, _ in chunk]
        columns = list(zip(*(cells for _, cells in chunk), strict=True))
        if not lines:
            for reader, mark in zip(readers, _decimal_marks(columns, layout), strict=True):
                reader.decimal = decimal or mark
        for reader, cells in zip(readers, columns, strict=True):
            reader.add(cells, numbers)
        lines.append(np.array(numbers))
    table = DataTable(path, tuple(reader.finished() for reader in readers), np.concatenate(lines))
    _check_ending(text, layout, table)
    return [table]


def _without_other_sections(text: str) -> str:
    """Blank all but the [Data] sections of a CFX profile. The lines keep their numbers."""
    if "[" not in text:
        return text
    first, *parts = _SECTION.split(text)
    sections = [("", first), *zip(map(str.lower, parts[::2]), parts[1::2], strict=True)]
    if all(name != "data" for name, _ in sections):
        return text
    return "".join(body if name == "data" else "\n" * body.count("\n") for name, body in sections)


def _data_rows(text: str, layout: Layout) -> Iterator[Row]:
    """The rows under the header, all of its width, without comments, repeated headers and a footer."""
    width = len(layout.headings)
    wordy: list[Row] = []  # they are a footer, unless more numbers follow
    for line, cells in dropwhile(lambda row: row[0] < layout.first_line, rows_of(text, layout.delimiter)):
        if not cells[0][-1:].isdigit() or not cells[0].lstrip("-")[:1].isdigit():
            if is_comment(cells) or cells in layout.header_rows:
                continue
            # A row such as "10 min,40 C" is a slip to be refused, and no footer.
            if not any(map(numerals.is_numeral, cells)) and not _are_mistyped_numbers(cells):
                wordy.append((line, (cells + [""] * width)[:width]))
                continue
        if wordy:
            yield from wordy
            wordy.clear()
        yield line, cells if len(cells) == width else _fitted(line, cells, layout)


def _are_mistyped_numbers(cells: list[str]) -> bool:
    return len(cells) > 1 and all(cell.lstrip("+-−")[:1].isdigit() for cell in cells[:2])


def _fitted(line: int, cells: list[str], layout: Layout) -> list[str]:
    width = len(layout.headings)
    problem = f"line {line} has {len(cells)} cells, but the table has {width} columns."
    if any(map(numerals.is_numeral, cells[width:])):
        advice = "If its numbers have commas, part the cells by semicolons. " * (layout.delimiter == ",")
        raise InputError(f"{problem} {advice}Give each column a name in the header.")
    if len(cells) < width and layout.delimiter == SPACES:
        raise InputError(
            f"{problem} Write NaN for a missing value; or, if the file is cut off, export it again."
        )
    return (cells + [""] * width)[:width]


def _decimal_marks(columns: list[tuple[str, ...]], layout: Layout) -> list[str | None]:
    """Each column's decimal mark: by its own numbers, or else by the others', or else by the delimiter."""
    shown = [numerals.decimal_marks(cells) for cells in columns]
    anywhere = set().union(*shown)
    marks: list[str | None] = []
    for cells, own in zip(columns, shown, strict=True):
        usual = "," if layout.delimiter == ";" else "."
        other = "." if usual == "," else ","
        possible = own or anywhere or (set() if other in "".join(cells) else {usual})
        marks.append(next(iter(possible)) if len(possible) == 1 else None)
    return marks


@dataclass
class _ColumnReader:
    heading: str
    decimal: str | None = None
    flaw: str = ""
    clocks: int = 0
    parts: list[FloatArray] = field(default_factory=list)

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        values = self._all_plain(cells)
        if values is None:
            values = np.array([self._read(cell, line) for cell, line in zip(cells, lines, strict=True)])
        self.parts.append(values)

    def _all_plain(self, cells: Sequence[str]) -> FloatArray | None:
        """The quick way, for cells that Python reads as they are meant."""
        text = "\0".join(cells)
        if "_" in text or (self.decimal != "." and "." in text):
            return None
        try:
            values = np.array(text.replace(",", ".").split("\0") if self.decimal == "," else cells, float)
        except ValueError:
            return None
        return None if np.isinf(values).any() else values

    def _read(self, cell: str, line: int) -> float:
        if (number := numerals.read_number(cell, self.decimal)) is not None:
            return number
        if (seconds := numerals.read_clock(cell)) is not None:
            self.clocks += 1
            return seconds
        if not self.flaw and not numerals.is_gap(cell):
            self.flaw = f'line {line}, column "{self.heading}": "{cell.strip():.40}" {_diagnosis(cell)}'
        return np.nan

    def finished(self) -> DataColumn:
        values = np.concatenate(self.parts)
        self.parts.clear()
        if not self.flaw and 0 < self.clocks < np.isfinite(values).sum():
            self.flaw = f'column "{self.heading}" mixes clock times and numbers. Write them all one way.'
        return DataColumn.headed(self.heading, values, self.flaw, is_clock=self.clocks > 0)


def _diagnosis(cell: str) -> str:
    if numerals.is_ambiguous(cell):
        return 'may have decimals or thousands. Say which mark is decimal: decimal = "," or decimal = ".".'
    if re.search(r"\d:\d\d", cell):
        return "can be read in several ways. Write times as seconds, as 0:01:30 or as 2024-01-31 08:00:00."
    return "is not a number. Correct it, or remove the row. A unit belongs in the header."


def _check_ending(text: str, layout: Layout, table: DataTable) -> None:
    promised = re.match(r"#.*\b(?:FACE|POINT)_DATA +(\d{1,12})", text)  # by OpenFOAM
    if promised and len(table) < int(promised[1]):
        raise InputError(f"line 1 announces {promised[1]} rows, but there are {len(table)}. {_CUT_OFF}")
    if text.endswith("\n") or table.lines[-1] != text.count("\n") + 1 or len(table) < 3:
        return
    # With no line end to vouch for it, the last row must look like those before it.
    ending = text.rsplit("\n", min(len(table), 12))[1:]
    *before, last = (cells for _, cells in rows_of("\n".join(ending).replace('"', ""), layout.delimiter))
    *decimals, shown = (len(re.sub(r"^[^.,]*", "", cells[-1].strip())) for cells in (*before, last))
    is_shorter = len(before) > 8 and len(set(decimals)) == 1 and shown < decimals[0]
    if before and (is_shorter or len(last) < min(map(len, before))):
        raise InputError(
            f"line {table.lines[-1]}, the last, is shorter than the others and has no line end. {_CUT_OFF} "
            "If it is whole, end that line."
        )
