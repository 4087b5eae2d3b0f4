"""A table of data as it was read: named columns with their units, and where each row came from."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.errors import InputError, quoted, unknown
from fem_defrost.io.tables import headings
from fem_defrost.io.tables.moments import listed

TABLE_BYTES = 500_000_000
ROWS = 5_000_000
# What a title may call each quantity, by its unit, as in "All temperatures in °F".
_SUBJECTS = {
    "°C": "temp|values|readings|data",
    "m": "length|coord|dimension|position|distance",
    "s": "time|zeit",
}
_WATER_CONTENT = re.compile(r"(?i)(?<![a-z])(ratio|mixing|specific|abs(olute)?|k?g.{0,5}(kg|m3))(?![a-z])")
# What loggers write for a broken sensor or a value out of range, beside rows of nines and of eights.
_ERROR_CODE = re.compile(
    r"-?(?:[679]?9{2,}(?:\.9+)?|8{3,}(?:\.8+)?|327\.?6\.?[78]|655\.?3\.?5|.*e\+[3-9]\d)|-127"
)


@dataclass(frozen=True, eq=False)
class DataColumn:
    heading: str  # as in the file; the column's number, from 1, if it has none
    name: str  # the heading without its unit
    unit: str
    values: FloatArray  # NaN for a gap, and for a cell that is no number
    flaw: str = ""  # about the first cell that is neither a number nor a gap
    is_clock: bool = False  # its cells are like 0:01:30, and its values in seconds
    is_time_of_day: bool = False  # by its dates, or by AM and PM
    aliases: tuple[str, ...] = ()  # from further rows of the header
    doubt: str = ""  # about a clock such as 01:30, which is read as hh:mm but may be mm:ss
    is_padded: bool = False  # a time with leading zeros, such as 0100
    words: tuple[str, ...] = ()  # the first few different cells that are no numbers

    @classmethod
    def headed(cls, heading: str, values: FloatArray) -> "DataColumn":
        values.flags.writeable = False  # tables are cached, and so shared
        return cls(" ".join(heading.split()), *headings.split_heading(heading), values)

    def error_codes(self, quantity: units.Quantity) -> BoolArray:
        """Tell which values are such as 7999 or -99.9, and lie far from all the others."""
        if quantity.unit in ("m", "s", "") and not quantity.is_share:
            return np.zeros(len(self.values), bool)
        distinct = np.unique(listed(self.values))
        ends = np.unique(np.r_[distinct[:3], distinct[-3:]])
        suspects = [value for value in ends if _ERROR_CODE.fullmatch(f"{value:.7g}")]
        others = np.setdiff1d(distinct, suspects)
        return np.isin(self.values, [value for value in suspects if _is_far(value, others, quantity)])

    @property
    def has_numbers(self) -> bool:
        return not np.isnan(self.values).all()

    @cached_property
    def variety(self) -> int:
        """The count of its different numbers."""
        return len(np.unique(listed(self.values)))

    def repeats(self, other: "DataColumn") -> bool:
        return self.unit == other.unit and np.array_equal(self.values, other.values, equal_nan=True)


@dataclass(frozen=True, eq=False)
class DataTable:
    path: Path
    columns: tuple[DataColumn, ...]
    lines: IntArray  # of each row in the file, from 1; in a VTU file, the number of its point or cell
    row_name: str = "line"
    notes: str = ""  # the text above its header, and under its rows

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def has_header(self) -> bool:
        return any(column.heading != str(number) for number, column in enumerate(self.columns, 1))

    @property
    def is_series(self) -> bool:
        return all(headings.axis_named(column.name) is None for column in self.columns)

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
        return [each for each in self.columns if name.strip().casefold() in map(str.casefold, each.aliases)]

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

    def with_unit(self, column: DataColumn, quantity: units.Quantity) -> DataColumn:
        """The column, with the unit that the text above the header gives it if it has none of its own."""
        if "humidity" in quantity.name and not column.unit and _WATER_CONTENT.search(column.heading):
            raise self.error(
                f'column "{column.heading}" seems to be a water content, as in g/kg, and no {quantity.name}. '
                'Choose another column; or, if it is one, add value_unit = "%", or "-" for 0 to 1.'
            )
        if column.unit or not quantity.unit:
            return column
        subject = _SUBJECTS.get(quantity.unit, "htc|coef|flux|values|data")
        lead = rf"(?:{subject})[^\n,;]{{0,20}}?(?:[ _](?:in|units?|scale)\b|:)"
        statements = re.findall(rf"(?im)(?:{lead}|^\W*(?:all )?(?:units?|scale)\b)(.*)", self.notes)
        stated = dict(_units_among(statements, quantity))
        if len(stated) == 1:
            return replace(column, unit=stated.popitem()[1])
        hints = list(stated.values())
        if quantity.unit not in ("m", "s"):
            # Kelvin betrays itself by its values.
            mentions = [each[0] for each in units.TEMPERATURE_UNIT.finditer(units.plain_spelling(self.notes))]
            mentions += re.findall(rf"\b{headings.HEAT_UNIT}|(?<=[(\[])F(?=[)\]])", self.notes)
            others = _units_among([*mentions, *(each.unit for each in self.columns)], quantity)
            hints += [unit for scale, unit in others if scale[0] != 1]
        if in_heading := headings.hinted_unit(" ".join([column.heading, *column.aliases]), quantity):
            hints.append(in_heading)
        if quantity.unit == "°C":
            hints += self._hints_of_weather_services(column)
        if hints:
            key = {units.COORDINATE: "unit", units.INSTANT: "time_unit"}.get(quantity, "value_unit")
            raise self.error(
                f'column "{column.heading}" has no clear unit, and the header hints at "{hints[0]:.40}". '
                f'Give it in brackets after the name, or add {key} = "{quantity.unit}" or whichever is right.'
            )
        return column

    def _hints_of_weather_services(self, column: DataColumn) -> list[str]:
        """Some give a bare temperature in tenths of a degree, or in °F beside other imperial units."""
        legend = rf"(?im)^\W*{re.escape(column.name)}\b.*?(?:\b0[.,]1|tenths? of(?: a)?) ?(?:°|deg|grad)"
        if re.search(legend, self.notes) or (column.name in ("TMP", "DEW") and self.matches("REPORT_TYPE")):
            return ["0.1 °C"]
        if re.match(r"Hourly(DryBulb|WetBulb|DewPoint)", column.name):  # NOAA has used both scales
            return ["°F"]
        return re.findall(r"(?i)(?<![a-z])(?:mph|in ?hg)(?![a-z])", self.listing())

    def converted(self, column: DataColumn, quantity: units.Quantity, unit: str | None = None) -> FloatArray:
        """The values in the quantity's own unit, with NaN for gaps. `unit` overrides the header's."""
        if column.flaw:
            raise self.error(column.flaw)
        if (is_code := column.error_codes(quantity)).any():
            row = int(is_code.argmax())
            raise self.error(
                f'{self.place(row)}: {column.values[row]:g} in column "{column.heading}" looks like an '
                "error code. Empty such cells; or, for a field, add skip_empty = true to leave them out."
            )
        unit = self.with_unit(column, quantity).unit if unit is None else unit
        try:
            factor, offset = headings.conversion(unit, quantity)
        except ValueError as error:
            raise self.error(f'in column "{column.heading}", {error}') from None
        with np.errstate(over="ignore"):
            return column.values * factor + offset


def _is_far(suspect: float, others: FloatArray, quantity: units.Quantity) -> bool:
    """Whether a number that is often an error code can't be a reading, by the column's other values."""
    gap = np.abs(others - suspect).min(initial=np.inf)
    if quantity.is_share:
        return not 0 <= suspect <= 110  # in per cent
    if quantity.unit == "°C":
        if 0 < suspect < 600:  # hot air may well have 99 °C, but its log then comes near that
            return bool(99 <= suspect < 100 and gap > 40 and (suspect > 99 or len(others) > 2))
        return bool(gap > (100 if suspect > 0 else 10))
    if len(others) < 5:  # too few to tell a code from a step
        return bool(suspect <= -999 or (suspect >= 9999 and quantity.unit == "W/m²"))
    return bool(gap > 3 * np.ptp(others))


def _units_among(texts: Sequence[str], quantity: units.Quantity) -> Iterator[tuple[tuple[float, float], str]]:
    """The units of that quantity with which the texts' phrases start, each after its factor and offset."""
    phrases = (each for text in dict.fromkeys(texts) for each in re.split(r"[,;\t:=]| and ", text[:200]))
    for phrase in phrases:
        words = phrase.strip(" \"'[]").split()
        for count in range(min(len(words), 4), 0, -1):
            text = " ".join(words[:count])
            text = text.strip("()") if text.count("(") != text.count(")") or text[0] == "(" else text
            if unit := headings.unit_spelt(text.strip("[].")):
                with suppress(ValueError):
                    yield headings.conversion(unit, quantity), unit
                    break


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
