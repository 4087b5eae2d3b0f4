"""Reading a text table, however it was saved."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count, dropwhile, islice
from pathlib import Path

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.errors import InputError
from fem_defrost.io.tables import cfd_exports, clocks, headings, labels, numerals
from fem_defrost.io.tables.layout import SPACES, Layout, Row, find_layout, is_comment, rows_of
from fem_defrost.io.tables.table import ROWS, TABLE_BYTES, DataColumn, DataTable
from fem_defrost.io.tables.weather_files import with_epw_header
from fem_defrost.io.text import read_text

COLUMNS = 2_000
CELLS = 100_000_000
_CELLS_AT_ONCE = 50_000  # as Python strings, which take ten times the room of numbers
_SECTION = re.compile(r"(?m)^\[([A-Za-z][A-Za-z ]{3,})\][ \t,;]*$")
_SUMMARY = re.compile(
    r"(?i)(max(imum)?|min(imum)?|av(g|erage)|mean|median|mittel(wert)?|std|sum(me)?|total"
    r"|st(andard|d)?\.? ?dev\w*|count|range|samples|(end|stop)(ed)? ?(time|at))\b[^\d]{0,20}"
)
_TWO_PARTS = re.compile(r"(?i)(hh?|hours?|m?m|min):(mm|ss|min|s)|of day|uhrzeit")
_MINUTES_FIRST = re.compile(r"(?i)(?<![a-z:])(m?m|min):s")
_PADDED = re.compile(r"\s*0\d{3}(\d\d)?\s*")
_MOST_WORDS = 50  # that are kept of a column
_CUT_OFF = "The file seems to be cut off: export or copy it again."


def read_delimited(path: Path, decimal: str | None) -> list[DataTable]:
    text = with_epw_header(read_text(path, TABLE_BYTES))
    return cfd_exports.tables_in(path, text) or [
        _with_spatial_fields(table_in(path, _without_other_sections(text), decimal), text)
    ]


def _with_spatial_fields(table: DataTable, text: str) -> DataTable:
    """A CFX profile lists its coordinates, which may have any names. Cylindrical ones are not read."""
    found = re.search(r"(?im)^\[Spatial Fields\].*\n(.*)", text[:2000])
    names = [name.strip() for name in re.split("[,;]", found[1]) if name.strip()] if found else []
    if len(names) != 3 or any(name.lower() in ("r", "theta") or headings.names_role(name) for name in names):
        return table
    axes = dict(zip(names, "xyz", strict=True))
    renamed = (replace(each, name=axes.get(each.name, each.name)) for each in table.columns)
    return replace(table, columns=tuple(renamed))


def table_in(path: Path, text: str, decimal: str | None) -> DataTable:
    if (length := text.count("\n")) > ROWS:
        raise InputError(f"the file has {length:,} lines, and the limit is {ROWS:,}. Export fewer points.")
    layout = find_layout(text)
    width = len(layout.headings)
    if width > COLUMNS or width * length > CELLS:
        raise InputError(
            f"the table has {width:,} columns of {length:,} lines, and the limits are {COLUMNS:,} columns "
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
    if not lines:
        raise InputError("no rows of numbers were found under its header.")
    named = zip(readers, layout.aliases, strict=True)
    finished = tuple(replace(reader.finished(), aliases=tuple(aliases)) for reader, aliases in named)
    footer = text.rsplit("\n", length - int(lines[-1][-1]) + 1)[1:]
    table = DataTable(path, finished, np.concatenate(lines), notes=layout.notes + "\n".join(footer[:50]))
    _check_ending(text, layout, table)
    return _unfolded(labels.with_units_from_cells(table), layout.headings, readers[0].decimal)


def _unfolded(table: DataTable, names: list[str], decimal: str | None) -> DataTable:
    """A row for each value of a grid, or of COMSOL's columns for each time; any other table as it is."""
    first, *rest = table.columns
    timed = {each: found for each in rest if (found := re.fullmatch(r"(.*?) ?@ ?t=(\S+)", each.heading))}
    if axes := headings.grid_axes(names[0]):
        labels = {each: name for each, name in zip(rest, names[1:], strict=True) if each.has_numbers}
        name, unit = headings.split_heading(axes[0])
        fixed = [replace(first, heading=axes[0], name=name, unit=unit or first.unit)]
        across, heading = _ColumnReader(axes[1], decimal), "value"
    elif len(quantities := {found[1] for found in timed.values()}) == 1:
        labels = {each: found[2] for each, found in timed.items()}
        fixed = [each for each in table.columns if each not in timed]
        across, heading = _ColumnReader("time", "."), quantities.pop()
    else:
        return table
    if len(labels) < 2:
        return table
    across.add(list(labels.values()), [int(table.lines[0]) - 1] * len(labels))
    steps = across.finished()
    own_units = {each.unit for each in labels}
    values = DataColumn.headed(heading, np.column_stack([each.values for each in labels]).ravel())
    flaw = max(each.flaw for each in labels)
    if not flaw and len(own_units) > 1:
        flaw = "its columns have different units."
    columns = (
        *(replace(each, values=each.values.repeat(len(labels))) for each in fixed),
        replace(steps, values=np.tile(steps.values, len(table))),
        replace(values, flaw=flaw, unit=values.unit or max(own_units)),
    )
    return replace(table, columns=columns, lines=table.lines.repeat(len(labels)))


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
    width, last = len(layout.headings), layout.first_line
    wordy: list[Row] = []  # they are a footer, unless more numbers follow
    for line, cells in dropwhile(lambda row: row[0] < layout.first_line, rows_of(text, layout.delimiter)):
        if not (cells[0][-1:].isdigit() and cells[0].lstrip("-")[:1].isdigit() and cells[-1][-1:].isdigit()):
            if is_comment(cells) or cells in layout.header_rows:
                continue
            # A label stands in place of a number, or before the numbers. Elsewhere "max" may be a setting.
            places = [at for at in (0, *layout.numeric) if at < len(cells)]
            is_summary = any(_SUMMARY.fullmatch(cells[at].strip()) for at in places)
            is_apart = line > last + 1 + len(wordy) and re.match(r"[^\W\d]{3}", cells[0])
            if (is_summary or is_apart) and sum(map(numerals.is_numeral, cells)) < len(layout.numeric):
                wordy += [] if is_summary else [(line, (cells + [""] * width)[:width])]
                continue
            # A row such as "10 min,40 C" is a slip to be refused, and no footer.
            if not (any(map(numerals.is_numeral, cells)) or _are_mistyped_numbers(cells)):
                wordy.append((line, (cells + [""] * width)[:width]))
                continue
        if wordy:
            yield from wordy
            wordy.clear()
        last = line
        yield line, cells if len(cells) == width else _fitted(line, cells, layout)


def _are_mistyped_numbers(cells: list[str]) -> bool:
    return len(cells) > 1 and all(cell.lstrip("+-−")[:1].isdigit() for cell in cells[:2])


def _fitted(line: int, cells: list[str], layout: Layout) -> list[str]:
    width = len(layout.headings)
    problem = f"line {line} has {len(cells)} cells, but the table has {width} columns."
    if any(map(numerals.is_numeral, cells[width:])):
        if layout.delimiter == ",":
            problem += " If its numbers have commas, separate the cells by semicolons."
        raise InputError(f"{problem} Give each column a name in the header.")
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
    parts: list[FloatArray] = field(default_factory=list)
    kinds: Counter[str] = field(default_factory=Counter)  # of the cells that are not plain numbers
    dates: dict[str, list[int]] = field(default_factory=dict)  # the rows of each
    is_time_of_day: bool = False
    first_unit_line: int = 0
    doubt: str = ""
    is_padded: bool = False
    words: dict[str, None] = field(default_factory=dict)

    @cached_property
    def expects_dates(self) -> bool:
        return headings.names_date(headings.split_heading(self.heading)[0])

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        values = self._all_plain(cells)
        if values is None:
            values = np.array(list(map(self._read, cells, lines, count(sum(map(len, self.parts))))))
        self.parts.append(values)
        self.is_padded |= any(map(_PADDED.fullmatch, cells[:100]))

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

    def _read(self, cell: str, line: int, row: int) -> float:
        if (number := numerals.read_number(cell, self.decimal)) is not None:
            return number
        clock = clocks.read_clock(cell) or clocks.read_date(cell, self.expects_dates)
        if clock:
            if clock.is_short and not self.doubt and not _TWO_PARTS.search(self.heading):
                self.doubt = self._about(cell, line)
            self.kinds["dates" if clock.date else "clock times"] += 1
            self.is_time_of_day |= clock.is_time_of_day
            if clock.date:
                self.dates.setdefault(clock.date, []).append(row)
            return clock.seconds / (60 if clock.is_short and _MINUTES_FIRST.search(self.heading) else 1)
        bare, unit = numerals.without_unit(cell)
        if unit and (number := numerals.read_number(bare, self.decimal)) is not None:
            self.kinds[unit] += 1
            self.first_unit_line = self.first_unit_line or line
            return number
        if len(self.words) < _MOST_WORDS and not numerals.is_gap(cell):
            self.words[" ".join(cell.split())[:60]] = None
            self.flaw = self.flaw or self._about(cell, line)
        return np.nan

    def _about(self, cell: str, line: int) -> str:
        diagnosis = _diagnosis(numerals.without_unit(cell)[0])
        return f'line {line}, column "{self.heading}": "{cell.strip():.40}" {diagnosis}'

    def finished(self) -> DataColumn:
        values, flaw = np.concatenate(self.parts), ""
        self.parts.clear()
        if self.dates and (midnights := clocks.midnights(list(self.dates), self.heading)):
            for midnight, rows in zip(midnights, self.dates.values(), strict=True):
                values[rows] += midnight
        elif self.dates:
            flaw = f'has unclear dates, such as "{next(iter(self.dates))}". Write them as 2024-01-31.'
        column = DataColumn.headed(self.heading, values)
        kinds = list(self.kinds)
        if self.kinds.total() < np.isfinite(values).sum():
            kinds.append("plain numbers")
        is_clock = bool({"dates", "clock times"} & {*kinds})
        unit = "s" if is_clock else next(iter(self.kinds), column.unit)
        if len(kinds) > 1:
            where = f" (line {self.first_unit_line} has a unit)" if self.first_unit_line else ""
            flaw = f"mixes {kinds[0]} and {kinds[1]}{where}. Write all its cells one way."
        elif not is_clock and column.unit not in ("", unit) and headings.unit_spelt(column.unit):
            flaw = f"has cells in {unit}, which its heading contradicts. Correct one of them."
        flaw = self.flaw or (flaw and f'column "{self.heading}" {flaw}')
        return replace(
            column,
            unit=unit,
            flaw=flaw,
            is_clock=is_clock,
            is_time_of_day=self.is_time_of_day,
            doubt=self.doubt,
            is_padded=self.is_padded,
            words=tuple(self.words),
        )


def _diagnosis(cell: str) -> str:
    if numerals.is_ambiguous(cell):
        return 'may have decimals or thousands. Say which mark is decimal: decimal = "," or decimal = ".".'
    if re.fullmatch(r"\s*(\([\d.,]+\)|[\d.,]+-)\s*", cell):
        return "is not a number. Write a negative one with its minus sign in front."
    if re.search(r"\d:\d\d", cell) and not clocks.read_clock(cell):
        return "is no time that can be read. Write it like 0:01:30 or 2024-01-31 08:00."
    if ":" in cell and clocks.read_clock(cell):
        return (
            'can be read in several ways. Head the column "time (mm:ss)" or "time (hh:mm)", or write 0:01:30.'
        )
    return "is not a number. Correct it, or remove the row."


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
