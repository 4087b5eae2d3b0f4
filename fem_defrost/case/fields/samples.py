"""The keys of a field that is read from a file, and its rows as points, times and values in SI units."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from fem_defrost import units
from fem_defrost.arrays import FloatArray
from fem_defrost.case.fields.maps import Origin
from fem_defrost.errors import collecting_warnings, unknown
from fem_defrost.io.tables import columns, headings
from fem_defrost.io.tables.table import DataColumn, DataTable
from fem_defrost.mesh.sites import SPACE

_LIKE_KELVIN = 150  # a bare temperature above this is more likely in kelvin than in °C
_MOST_OVERSHOOT = 1.1  # of a share that is measured
_SCALING_KEYS = ("times", "reference")
_Text = Annotated[str, Field(pattern=r"\S")]


class FileOptions(BaseModel, frozen=True, strict=True):
    """Each description says what the key must be."""

    file: _Text | Path = Field(description="a file name in quotes")
    column: _Text | int | None = Field(None, description="a column's name in quotes, or its number")
    sheet: _Text | int | None = Field(None, description="a sheet's name in quotes, or its number")
    coordinates: tuple[_Text | int, ...] | None = Field(
        None,
        min_length=1,
        max_length=3,
        description='a list of one to three different columns, such as ["x", "y"]',
    )
    time_column: _Text | int | Literal[False] | None = Field(
        None, description="a column's name or number, or false"
    )
    unit: _Text | None = Field(None, description='a length unit, such as "mm"')
    value_unit: _Text | None = Field(None, description='a unit in quotes, such as "K"')
    time_unit: _Text | None = Field(None, description='a unit in quotes, such as "min"')
    decimal: Literal[".", ","] | None = Field(None, description='"." or ","')
    clip: bool = Field(False, description="true or false")
    skip_empty: bool = Field(False, description="true or false")


def read_options(given: Mapping[str, Any]) -> FileOptions:
    keys = FileOptions.model_fields
    strangers = [key for key in given if key not in (*keys, *_SCALING_KEYS)]
    if strangers:
        raise ValueError(unknown("key", str(strangers[0]), [*keys, *_SCALING_KEYS]))
    if "file" not in given:
        raise ValueError('names no file. Write it like { file = "cfd.csv" }.')
    plain = {key: tuple(value) if isinstance(value, list) else value for key, value in given.items()}
    if type(given.get("unit")) in (int, float):
        plain["unit"] = str(given["unit"])
    try:
        options = FileOptions.model_validate(plain)
    except ValidationError as error:
        key = str(error.errors()[0]["loc"][0])
        raise ValueError(f'"{key}" must be {keys[key].description}.') from None
    if options.coordinates and len(set(map(str, options.coordinates))) < len(options.coordinates):
        raise ValueError(f'"coordinates" must be {keys["coordinates"].description}.')
    if not str(options.file).isprintable():
        raise ValueError("a \\ in the file's name has become a special character. Write the path with /.")
    metres_in(options.unit or "m")
    return options


def metres_in(unit: str) -> float:
    """Of "mm", or of a length such as "0.5 m"."""
    if units.split_unit(unit):
        return units.read_value(unit, units.LENGTH)
    return headings.conversion(unit, units.LENGTH)[0]


class Samples:
    """The rows of a table that a field uses, in SI units and checked.

    Attributes:
        points: The coordinates of each row, as (rows, axes). A series has no axes.
        times: The time of each row, or None for a steady map.
        values: The field's value in each row.
        axes: Which coordinates the points have, with 0 for x.
        metres: The length of the unit in which the coordinates were read.
    """

    def __init__(self, table: DataTable, options: FileOptions, quantity: units.Quantity) -> None:
        self.table = table
        self.quantity = quantity
        self._options = options
        self.warnings: list[str] = []
        self._choose_columns()
        self.axes = tuple(self._coordinates)
        self.metres = 1.0
        self.has_length_unit = False
        self.points = self._read_points()
        self.times = self._read_times(self.time_column) if self.time_column else None
        self.values = self._read_values(self._column)
        self._rows = np.arange(len(table))
        self._drop_gaps()
        self._refuse_bare_kelvin()
        if quantity.is_share:
            self._limit_share()
        self._keep_within_range()

    def place(self, row: int) -> str:
        return self.table.place(int(self._rows[row]))

    def reading(self, row: int) -> str:
        return f"{self._column.values[self._rows[row]]:g} at {self.place(row)}"

    def origin(self) -> Origin:
        unit = self._options.value_unit or self._column.unit
        stated = ""
        if unit:
            stated = f" in {unit}"
        elif self.quantity.unit:
            stated = " with no unit"
        summary = (
            f'column "{self._column.name}"{stated}: {len(self.values):,} rows, '
            f"{self.values.min():.4g} to {self.values.max():.4g} {self.quantity.unit}"
        )
        return Origin(self.table.path, summary.strip(), tuple(self.warnings), has_unit=bool(unit))

    def _choose_columns(self) -> None:
        """What the options don't name is found by the table's headings."""
        table, options = self.table, self._options
        named = None if options.column is None else table.column(options.column)
        self._coordinates = self._coordinate_columns(beside=named)
        self.time_column = self._time_column(beside=named)
        self._column = named or columns.value_column(table, self.quantity, self._argument_columns)
        if not options.value_unit:
            self._column = table.with_unit(self._column, self.quantity)
        if not options.unit:
            self._coordinates = {
                axis: table.with_unit(each, units.COORDINATE) for axis, each in self._coordinates.items()
            }
        if options.skip_empty:
            self._empty_the_error_codes()

    @property
    def _argument_columns(self) -> list[DataColumn]:
        """Those of the coordinates and of the time."""
        coordinates = list(self._coordinates.values())
        return [*coordinates, self.time_column] if self.time_column else coordinates

    def _coordinate_columns(self, beside: DataColumn | None) -> dict[int, DataColumn]:
        if self._options.coordinates:
            return columns.by_axis([self.table.column(name) for name in self._options.coordinates])
        found = columns.coordinate_columns(self.table)
        return {axis: column for axis, column in found.items() if column is not beside}

    def _time_column(self, beside: DataColumn | None) -> DataColumn | None:
        wanted = self._options.time_column
        if wanted is None:
            found = columns.time_column(self.table)
            if found and found is not beside and found not in self._coordinates.values():
                return found
        elif wanted is not False:
            return self.table.column(wanted)
        return None if self._coordinates else self._first_of_two_columns()

    def _empty_the_error_codes(self) -> None:
        is_code = self._column.error_codes(self.quantity)
        if is_code.any():
            code = self._column.values[is_code][0]
            self.warnings.append(f"{code:g} is taken for a logger's error code, and so as empty.")
            self._column = replace(self._column, values=np.where(is_code, np.nan, self._column.values))

    def _first_of_two_columns(self) -> DataColumn:
        table = self.table
        is_bare = not table.has_header and table.lines[0] == 1  # a line above might tell of units
        if is_bare and sum(column.has_numbers for column in table.columns) == 2:
            self.warnings.append(
                "with no header, the first column is taken for the time. Add one, or time_column = 1."
            )
            return table.columns[0]
        lack = f"none of the columns {table.listing()} is named as" if table.has_header else "no header names"
        raise table.error(
            f"{lack} a time or a coordinate. Head them time, x, y or z; or give their names or numbers, "
            'as in time_column = 1 or coordinates = [1, 2]. A grid needs a corner cell such as "y \\ x".'
        )

    def _read_values(self, column: DataColumn) -> FloatArray:
        quantity = self.quantity
        unit = self._options.value_unit
        if column.is_clock:
            raise self.table.error(f'column "{column.heading}" holds clock times, not a {quantity.name}.')
        self._compare_units(column, quantity, unit, "value_unit")
        return self.table.converted(column, quantity, unit)

    def _compare_units(
        self, column: DataColumn, quantity: units.Quantity, unit: str | None, key: str
    ) -> None:
        """Refuse a header's unit that doesn't fit, unless `key` overrides it; warn if that differs."""
        try:
            own = headings.conversion(column.unit, quantity)
        except ValueError as error:
            if unit is None:
                advice = f'Or choose another column, or give the unit as "{key}".'
                raise self.table.error(f'in column "{column.heading}", {error} {advice}') from None
            return
        if unit is None:
            return
        try:
            stated = (metres_in(unit), 0) if key == "unit" else headings.conversion(unit, quantity)
        except ValueError as error:
            raise self.table.error(f'in "{key}", {error}') from None
        text = f'the header says {column.unit}, but {key} = "{unit}" is used.'
        if column.unit and not np.allclose(own, stated, atol=0) and text not in self.warnings:
            self.warnings.append(text)

    def _read_points(self) -> FloatArray:
        unit = self._options.unit
        if unit and not self._coordinates:
            raise self.table.error(
                '"unit" is that of the coordinates, and this file has none. Use "value_unit" or "time_unit".'
            )
        for column in self._coordinates.values():
            self._compare_units(column, units.COORDINATE, unit, "unit")
        # A header may give the unit only once, as in "x, y, z (mm)".
        stated = {column.unit for column in self._coordinates.values()} - {""}
        shared = min(stated) if len(stated) == 1 else "m"
        self.has_length_unit = bool(unit or stated)
        points = np.empty((len(self.table), len(self._coordinates)))
        for index, column in enumerate(self._coordinates.values()):
            self.metres = metres_in(unit or column.unit or shared)
            points[:, index] = self.table.converted(column, units.COORDINATE, "m")
            self._refuse_beyond(
                units.COORDINATE.highest / self.metres, points[:, index], column, "coordinate"
            )
            points[:, index] *= self.metres
        return points.round(12)  # points that differ only by rounding are one

    def _read_times(self, column: DataColumn) -> FloatArray:
        self._compare_units(column, units.INSTANT, self._options.time_unit, "time_unit")
        with collecting_warnings(self.warnings):
            times = columns.seconds(self.table, column, self._options.time_unit)
        self._refuse_beyond(units.TIME.highest, times, column, "time")
        return times

    def _refuse_beyond(self, highest: float, values: FloatArray, column: DataColumn, role: str) -> None:
        is_far = np.abs(values) > highest
        if is_far.any():
            place = self.table.place(int(is_far.argmax()))
            raise self.table.error(f'{place}: "{column.heading}" is too large for a {role}. Correct it.')

    def _drop_gaps(self) -> None:
        used = [*self._argument_columns, self._column]
        gaps = np.array([np.isnan(column.values) for column in used])
        has_gap = np.asarray(gaps.any(axis=0))
        if not has_gap.any():
            return
        first = int(has_gap.argmax())
        heading = used[int(gaps[:, first].argmax())].heading
        found = (
            f'{has_gap.sum():,} of {len(has_gap):,} rows, first at {self.place(first)} in column "{heading}"'
        )
        if has_gap.all() or not self._options.skip_empty:
            remedy = (
                "choose another column" if has_gap.all() else "add skip_empty = true to leave those rows out"
            )
            problem = f"there are empty cells in {found}. Fill them in, or {remedy}."
            if 0 < first == len(has_gap) - 1:
                problem += " The file may be cut off."
            raise self.table.error(problem)
        self.warnings.append(f"because of empty cells, it skipped {found}.")
        self._rows = np.flatnonzero(~has_gap)
        self.points = self.points[self._rows]
        self.values = self.values[self._rows]
        self.times = None if self.times is None else self.times[self._rows]

    def _refuse_bare_kelvin(self) -> None:
        has_unit = self._options.value_unit or self._column.unit
        if self.quantity == units.TEMPERATURE and not has_unit and np.median(self.values) > _LIKE_KELVIN:
            raise self.table.error(
                f'column "{self._column.heading}" has no unit, and its values ({self.values.min():g} to '
                f'{self.values.max():g}) look like kelvin. Add value_unit = "K", or value_unit = "°C".'
            )

    def _limit_share(self) -> None:
        """A humidity sensor in fog reads a little over 100 %."""
        highest = int(self.values.argmax())
        if self.values[highest] <= 1:
            return
        found = f'column "{self._column.heading}" exceeds 100 %, with {self.reading(highest)}.'
        if self.values[highest] > _MOST_OVERSHOOT:
            has_unit = self._options.value_unit or self._column.unit
            remedy = "Correct it." if has_unit else 'If it is in per cent, add value_unit = "%".'
            raise self.table.error(f"{found} {remedy}")
        if not self._options.clip:
            raise self.table.error(f"{found} Add clip = true to lower such values to 100 %.")
        self.warnings.append(f"{found} Such values were lowered to 100 %.")
        self.values = np.minimum(self.values, 1)

    def _keep_within_range(self) -> None:
        quantity = self.quantity
        heading = self._column.heading
        is_negative = self.values < 0
        if self._options.clip and (quantity.above_lowest or quantity == units.TEMPERATURE):
            raise self.table.error(f"a {quantity.name} can't be clipped at 0. Remove clip.")
        if is_negative.any() and (self._options.clip or (quantity.lowest == 0 and not quantity.above_lowest)):
            worst = int(self.values.argmin())
            found = (
                f'{is_negative.sum():,} of {len(self.values):,} values in column "{heading}" are negative, '
                f"down to {quantity.show(self.values[worst])} at {self._whereabouts(worst)}"
            )
            if not self._options.clip:
                raise self.table.error(
                    f"{found}. CFD gives such coefficients where the wall is near the reference temperature. "
                    "Export them for another reference temperature, or add clip = true to raise them to 0."
                )
            self.warnings.append(f"{found}. They were raised to 0.")
            self.values = np.maximum(self.values, 0)
        for row in (int(self.values.argmin()), int(self.values.argmax())):
            objection = quantity.objection(self.values[row])
            if objection:
                raise self.table.error(
                    f'"{heading}" {objection}, but is {quantity.show(self.values[row])} at '
                    f"{self._whereabouts(row)}. Correct it, or check its unit."
                )

    def _whereabouts(self, row: int) -> str:
        parts = [
            f"{SPACE[axis]} = {value:.4g} m" for axis, value in zip(self.axes, self.points[row], strict=True)
        ]
        if self.times is not None:
            parts.append(f"t = {self.times[row]:g} s")
        return f"{self.place(row)} ({', '.join(parts)})"
