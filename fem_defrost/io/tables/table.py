"""A table of data as it was read: named columns with their units, and where each row came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.errors import InputError, quoted, unknown
from fem_defrost.io.tables import headings

TABLE_BYTES = 500_000_000


@dataclass(frozen=True, eq=False)
class DataColumn:
    heading: str  # as in the file; the column's number, from 1, if it has none
    name: str  # the heading without its unit
    unit: str
    values: FloatArray  # NaN for a gap, and for a cell that is no number
    flaw: str = ""  # about the first cell that is neither a number nor a gap
    is_clock: bool = False  # its cells are like 0:01:30, and its values in seconds

    @classmethod
    def headed(cls, heading: str, values: FloatArray, flaw: str = "", is_clock: bool = False) -> "DataColumn":
        values.flags.writeable = False  # tables are cached, and so shared
        name, unit = headings.split_heading(heading)
        return cls(" ".join(heading.split()), name, "s" if is_clock else unit, values, flaw, is_clock)

    @property
    def has_numbers(self) -> bool:
        return not np.isnan(self.values).all()

    def repeats(self, other: "DataColumn") -> bool:
        return self.unit == other.unit and np.array_equal(self.values, other.values, equal_nan=True)


@dataclass(frozen=True, eq=False)
class DataTable:
    path: Path
    columns: tuple[DataColumn, ...]
    lines: IntArray  # of each row in the file, from 1; in a VTU file, the number of its point or cell
    row_name: str = "line"

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def has_header(self) -> bool:
        return any(column.heading != str(number) for number, column in enumerate(self.columns, 1))

    def place(self, row: int) -> str:
        return f"{self.row_name} {self.lines[row]}"

    def error(self, problem: str) -> InputError:
        return InputError(problem, file=self.path)

    def listing(self) -> str:
        return quoted(column.heading for column in self.columns[:40])

    def matches(self, name: str) -> list[DataColumn]:
        """The columns of that name, spelt as nearly as any is: with or without unit, in any letter case."""
        for spell in (str.strip, str.casefold, headings.plain):
            wanted = spell(name)
            if found := [each for each in self.columns if wanted in (spell(each.heading), spell(each.name))]:
                return found
        return []

    def column(self, name: str | int) -> DataColumn:
        """The column of that name, or of that number from 1."""
        if found := self.matches(str(name)):
            if not all(other.repeats(found[0]) for other in found):
                numbers = " or ".join(str(self.columns.index(each) + 1) for each in found)
                raise self.error(f'{len(found)} columns are named "{name}". Give its number: {numbers}.')
            return found[0]
        if isinstance(name, int) and 1 <= name <= len(self.columns):
            return self.columns[name - 1]
        known = [column.heading for column in self.columns[:40]]
        raise self.error(unknown("column", str(name), known, always_list=True))

    def converted(self, column: DataColumn, quantity: units.Quantity, unit: str | None = None) -> FloatArray:
        """The values in the quantity's own unit, with NaN for gaps. `unit` overrides the header's."""
        if column.flaw:
            raise self.error(column.flaw)
        try:
            factor, offset = headings.conversion(column.unit if unit is None else unit, quantity)
        except ValueError as error:
            raise self.error(f'in column "{column.heading}", {error}') from None
        with np.errstate(over="ignore"):
            return column.values * factor + offset


def table_with(tables: Sequence[DataTable], column: str | int | None) -> DataTable:
    """Of a file's tables, the first that has the column. With none named, they must all hold the same."""
    held = [
        [each.heading for each in table.columns if headings.axis_named(each.name) is None] for table in tables
    ]
    names = [name for own in held for name in own]
    if column is None and any(own != held[0] for own in held):
        raise tables[0].error(
            f'each of {quoted(names)} could hold the values. Say which, as in column = "{names[0]}".'
        )
    for table in tables:
        if column is None or len(tables) == 1 or table.matches(str(column)):
            return table
    raise tables[0].error(unknown("column", str(column), names, always_list=True))
