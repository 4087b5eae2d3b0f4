"""A log of a test: which series each of its columns stands for, and the readings in them."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from fem_defrost import units
from fem_defrost.errors import InputError, quoted, unknown, warn
from fem_defrost.inverse.parameters.series import Series, series_of
from fem_defrost.inverse.readings import (
    Readings,
    advising,
    check_counted_from_start,
    clock_of,
    measured_values,
    times_of,
)
from fem_defrost.io.tables import headings
from fem_defrost.io.tables.table import DataColumn, DataTable
from fem_defrost.mesh.laminate import FACES
from fem_defrost.model import Model
from fem_defrost.results.recording import declared_run

_MOST_NAMED = 10  # columns in a warning
_CLEARED = "cleared_fraction"
_ZONE_HEADING = re.compile(r"(?i)^zones?[ ._]|[ ._](clear(ed)?|defrosted)([ _](share|fraction|area))?$")

Meanings = Mapping[str, str] | Mapping[int, str]  # the name of a series, by a column's heading or number


def read_meanings(texts: Sequence[str]) -> dict[str, str]:
    """Read texts of the form COLUMN=SERIES. One without "=" names a column that is headed as its series."""
    meanings = {}
    for text in texts:
        heading, equals, series = (part.strip() for part in text.rpartition("="))
        if not equals:
            heading = series
        if not heading or not series:
            raise InputError(f'"{text}" is not COLUMN=SERIES. Write it like "TC 1=PROBE.FACE".', "--column")
        if heading in meanings:
            raise InputError(f'column "{heading}" is named twice. Name it once.', "--column")
        meanings[heading] = series
    return meanings


def read_log(
    table: DataTable, model: Model, meanings: Meanings | None = None, until: float | None = None
) -> tuple[Readings, list[Series]]:
    """Return the readings up to the time `until`, and the series that each sensor measures."""
    case = model.case
    with advising():
        clock = clock_of(table, case)
        log = _Log(table, clock, model)
        used = log.chosen_columns(meanings) if meanings else log.self_named_columns()
        if clock and case.time and any(series.key.endswith(_CLEARED) for series in used.values()):
            check_counted_from_start(table, clock, case)
        values = np.array(
            [measured_values(table, column, series.quantity, case) for column, series in used.items()]
        )
        which, rows = np.nonzero(~np.isnan(values))
        is_kept, times = times_of(table, clock, rows, case, until)
    which = which[is_kept]
    rows = rows[is_kept]
    series_of_columns = list(used.values())
    for number, column in enumerate(used):
        if meanings and number not in which:
            raise table.error(f'column "{column.heading}" has no readings. Choose another one.')
    sensors = list(dict.fromkeys(series_of_columns[number] for number in np.unique(which)))
    numbers = np.array([sensors.index(each) if each in sensors else -1 for each in series_of_columns])
    return Readings(table, rows, numbers[which], times, values[which, rows]), sensors


class _Log:
    """A table beside the series that its case declares."""

    def __init__(self, table: DataTable, clock: DataColumn | None, model: Model) -> None:
        case = model.case
        self._table = table
        self._clock = clock
        self._case = case
        self._zones = [zone.name for zone in model.zones]
        self._faces = FACES if case.is_layered else ("temperature",)
        run = declared_run(model)
        declared = series_of(run)
        self._short_names = [series.short_name for series in declared]
        self._by_name = {series.short_name: series for series in declared}
        self._by_name |= {series.name: series for series in declared}
        # Only a run's own history has these columns, which are no series of any observer.
        self._marks_of_history = set(run.history) - {"time", *self._by_name}
        self._is_history = {"supplied", "lost"} <= {column.name for column in table.columns}

    def chosen_columns(self, meanings: Meanings) -> dict[DataColumn, Series]:
        """Return the columns that the user has named, and no others."""
        used: dict[DataColumn, Series] = {}
        for heading, name in meanings.items():
            series = self._series_named(name)
            if series is None:
                raise InputError(unknown("series", name, self._short_names, always_list=True), "--column")
            is_number = str(heading).isdecimal()
            column = self._table.column(int(heading) if is_number else heading)
            if column is self._clock:
                raise InputError(f'column "{column.heading}" is the time. Choose another one.', "--column")
            if column in used:
                raise InputError(f'column "{column.heading}" is named twice. Name it once.', "--column")
            used[column] = series
        if not self._is_history:
            others = [column for column in self._table.columns if column not in used]
            usable = [column for column in others if self._series_named(column.name)]
            self._warn_of_left_out(usable, "only the columns that --column names are read")
        return used

    def self_named_columns(self) -> dict[DataColumn, Series]:
        """Return the columns that are headed as a series. Of a run's own history, take the temperatures."""
        used = {}
        strangers = []
        for column in self._table.columns:
            series = self._series_named(column.name)
            if series:
                used[column] = series
            elif not self._is_no_reading(column):
                self._refuse_misnamed(column)
                strangers.append(column)
        if not used:
            raise self._table.error(self._none_is_named())
        reason = "only columns named PROBE.FACE or as a series of the case are read"
        self._warn_of_left_out([column for column in strangers if column.has_numbers], reason)
        temperatures = {column: series for column, series in used.items() if series.is_temperature}
        return temperatures if self._is_history and temperatures else used

    def _series_named(self, name: str) -> Series | None:
        stem, _, face = name.rpartition(".")
        spellings = [name, f"{stem}.{face.strip().lower()}"]
        for given in (name, _ZONE_HEADING.sub("", name)):  # A zone's one series is its cleared share.
            alike = [zone for zone in self._zones if zone.casefold() == given.casefold()]
            spellings.append(f"zones.{alike[0] if len(alike) == 1 else given}.{_CLEARED}")
        if not self._case.is_layered:  # A mesh's probe has no faces to choose from.
            spellings.append(f"probes.{name}.{self._faces[0]}")
        return next((self._by_name[each] for each in spellings if each in self._by_name), None)

    def _is_no_reading(self, column: DataColumn) -> bool:
        is_time = column is self._clock or column.is_clock
        return is_time or headings.names_counter(column.name) or column.name in self._marks_of_history

    def _refuse_misnamed(self, column: DataColumn) -> None:
        """A dotted heading over temperatures was surely meant to be read."""
        if not _may_hold_temperatures(column):
            return
        probes = [probe.name for probe in self._case.probes]
        where = f'in column "{column.heading}",'
        if column.name in probes:
            example = f"{column.name}.{self._faces[0]}"
            raise self._table.error(f'{where} say which face was measured, as in "{example}".')
        probe, dot, face = column.name.removeprefix("probes.").rpartition(".")
        face = face.strip().lower()
        if not (dot and face):
            return
        if probe in probes:
            problem = unknown("face", face, self._faces)
        elif face in self._faces and not probe.startswith("panes."):
            problem = f"{unknown('probe', probe, probes)} Probes go under [[probes]] in the case."
        else:
            problem = unknown("series", column.name, self._short_names)
        raise self._table.error(f"{where} {problem}")

    def _none_is_named(self) -> str:
        temperatures = [series.short_name for series in self._by_name.values() if series.is_temperature]
        example = temperatures[0] if temperatures else f"NAME.{self._faces[0]}"
        return (
            f"none of the columns {self._table.listing()} names a probe, a zone or a series of the case. "
            f'Head them like "{example}", or say what they hold, as in --column "HEADING={example}".'
        )

    def _warn_of_left_out(self, columns: list[DataColumn], reason: str) -> None:
        if columns:
            names = quoted(column.heading for column in columns[:_MOST_NAMED])
            warn(f"{self._table.path.name}: {names} left out, since {reason}.")


def _may_hold_temperatures(column: DataColumn) -> bool:
    try:
        units.conversion(column.unit, units.TEMPERATURE)
    except ValueError:
        return False
    return True
