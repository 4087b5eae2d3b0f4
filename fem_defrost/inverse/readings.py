"""Measured temperatures, from a log with a column for each probe or a table with a row for each point."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.case import Case
from fem_defrost.errors import InputError, quoted, unknown, warn
from fem_defrost.io.formats import read_table
from fem_defrost.io.tables import columns, headings
from fem_defrost.io.tables.table import DataColumn, DataTable
from fem_defrost.mesh.laminate import FACES
from fem_defrost.model import prepare
from fem_defrost.results.recording import declared_run

_LIKE_KELVIN = 150  # no frosted glass is this warm in °C
_MOST_NAMED = 10  # columns in a warning
# The reader's advice names keys of a case file, which a file on the command line can't have.
_ADVICE = {
    r"(Say which|Name or number the right columns), as in .*": "Keep only one of them.",
    r"; or, for a field, add skip_empty .*": ".",
    r'Add decimal = "," .*': "Write its numbers with a decimal point, and no mark between thousands.",
}


@dataclass(frozen=True)
class Readings:
    """One entry for each measured temperature."""

    table: DataTable
    rows: IntArray  # in the table
    sensors: IntArray  # the number of the probe's face, or of the point
    times: FloatArray  # s; 0 in a steady case
    values: FloatArray  # °C

    def __len__(self) -> int:
        return len(self.values)


def check_noise(noise: float | None) -> None:
    if noise is not None and not 0 <= noise < math.inf:
        raise InputError(
            "must be 0 or more. Give the standard deviation of a reading, such as 0.1.", "--noise"
        )


def read_log(path: Path, case: Case) -> tuple[Readings, list[tuple[str, str]]]:
    """Return the readings in the columns named PROBE.FACE, and the probe and the face of each sensor."""
    with _advising():
        table = read_table(path)
        clock = _time_column(table, case)
        used = []
        others = []
        for column in table.columns:
            sensor = _sensor_of(column, case)
            if sensor:
                used.append((column, sensor))
            elif column is not clock:
                others.append(column)
        left_out = _checked_strangers(table, others, case)
        if not used:
            example = f"{case.probes[0].name if case.probes else 'NAME'}.{_faces(case)[0]}"
            raise table.error(
                f'none of the columns {table.listing()} names a probe. Head them like "{example}", '
                "after the [[probes]] of the case."
            )
        if left_out:
            names = quoted(column.heading for column in left_out[:_MOST_NAMED])
            warn(f"{path.name}: {names} left out, since only columns named PROBE.FACE are read.")
        values = np.array([_temperatures(table, column, case) for column, _ in used])
        which, rows = np.nonzero(~np.isnan(values))
        sensors = list(dict.fromkeys(sensor for _, sensor in used))
        numbers = np.array([sensors.index(sensor) for _, sensor in used])
        times = _times(table, clock, rows, case)
    return Readings(table, rows, numbers[which], times, values[which, rows]), sensors


def read_points(path: Path, case: Case) -> tuple[Readings, FloatArray, tuple[int, ...]]:
    """Return the readings, the distinct points in metres, and their axes, with 0 for x."""
    with _advising():
        table = read_table(path)
        clock = _time_column(table, case)
        coordinates = columns.coordinate_columns(table)
        if not coordinates:
            raise table.error(f"none of the columns {table.listing()} is a coordinate. Head them x, y or z.")
        named = table.matches("ice_outer") or table.matches("temperature")
        taken = [*coordinates.values(), *filter(None, [clock])]
        column = named[0] if len(named) == 1 else columns.value_column(table, units.TEMPERATURE, taken)
        values = _temperatures(table, column, case)
        (rows,) = np.nonzero(~np.isnan(values))
        times = _times(table, clock, rows, case)
        stated = {each.unit for each in coordinates.values()} - {""}
        shared = min(stated) if len(stated) == 1 else "m"  # as in "x, y, z (mm)"
        places = [
            _complete(table, each, table.converted(each, units.COORDINATE, each.unit or shared), rows)
            for each in coordinates.values()
        ]
    points, sensors = np.unique(np.column_stack(places), axis=0, return_inverse=True)
    return Readings(table, rows, sensors.ravel(), times, values[rows]), points, tuple(coordinates)


@contextmanager
def _advising() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        for pattern, advice in _ADVICE.items():
            error.problem = re.sub(pattern, advice, error.problem)
        raise


def _faces(case: Case) -> tuple[str, ...]:
    return FACES if case.is_layered else ("temperature",)


def _probe_and_face(column: DataColumn, case: Case) -> tuple[str, str]:
    """Split a column's name. A run's own history puts "probes." before it."""
    probe, _, face = column.name.rpartition(".")
    if all(probe != each.name for each in case.probes):
        probe = probe.removeprefix("probes.")
    return probe, face.strip().lower()


def _sensor_of(column: DataColumn, case: Case) -> tuple[str, str] | None:
    """Return the probe and the face that a column names, if the case has them."""
    probes = [probe.name for probe in case.probes]
    if column.name in probes:
        return None if case.is_layered else (column.name, _faces(case)[0])
    probe, face = _probe_and_face(column, case)
    return (probe, face) if probe in probes and face in _faces(case) else None


def _checked_strangers(table: DataTable, others: list[DataColumn], case: Case) -> list[DataColumn]:
    """Of the columns that name no sensor, return those that the user may have meant to be read.

    The other series of a run's own history are none of these, whatever phenomena the case has.
    """
    others = [column for column in others if not (column.is_clock or headings.names_counter(column.name))]
    if not others:
        return []
    history = declared_run(prepare(case)).history
    strangers = [column for column in others if column.name not in history]
    for column in strangers:
        if _may_hold_temperatures(column):
            _refuse_misnamed_sensor(table, column, case)
    return [column for column in strangers if column.has_numbers]


def _may_hold_temperatures(column: DataColumn) -> bool:
    try:
        units.conversion(column.unit, units.TEMPERATURE)
    except ValueError:
        return False
    return True


def _refuse_misnamed_sensor(table: DataTable, column: DataColumn, case: Case) -> None:
    probes = [probe.name for probe in case.probes]
    faces = _faces(case)
    where = f'in column "{column.heading}",'
    if column.name in probes:
        raise table.error(f'{where} say which face was measured, as in "{column.name}.{faces[0]}".')
    probe, face = _probe_and_face(column, case)
    if "." not in column.name or not face:
        return
    if probe not in probes:
        problem = unknown("probe", probe, probes)
        raise table.error(f"{where} {problem} Probes go under [[probes]] in the case.")
    raise table.error(f"{where} {unknown('face', face, faces)}")


def _temperatures(table: DataTable, column: DataColumn, case: Case) -> FloatArray:
    values = table.converted(column, units.TEMPERATURE)
    if not column.has_numbers:
        return values
    if case.is_layered and not column.unit and np.nanmedian(values) > _LIKE_KELVIN:
        raise table.error(
            f'column "{column.heading}" has no unit, and its values look like kelvin. '
            f'Head it "{column.name} (K)", or "{column.name} (degC)".'
        )
    for row in (int(np.nanargmin(values)), int(np.nanargmax(values))):
        objection = units.TEMPERATURE.objection(values[row])
        if objection:
            raise table.error(
                f'{table.place(row)}: "{column.heading}" {objection}, but is {values[row]:g} °C. '
                "Leave the cell empty where there is no reading."
            )
    return values


def _time_column(table: DataTable, case: Case) -> DataColumn | None:
    clock = columns.time_column(table)
    if clock is None and case.time:
        raise table.error(f'none of the columns {table.listing()} is the time. Head that one "time (s)".')
    return clock


def _times(table: DataTable, clock: DataColumn | None, rows: IntArray, case: Case) -> FloatArray:
    if not len(rows):
        raise table.error("there are no temperatures in it, only empty cells.")
    if clock is None:
        return np.zeros(len(rows))
    times = _complete(table, clock, columns.seconds(table, clock), rows)
    if case.time is None:
        if np.ptp(times):
            warn(f"{table.path.name}: the case is steady, so all times count as readings of one state.")
        return np.zeros(len(rows))
    (outside,) = np.nonzero((times < 0) | (times > case.time.end * (1 + 1e-9)))
    if len(outside):
        first = outside[rows[outside].argmin()]
        raise table.error(
            f"{len(outside):,} of {len(times):,} readings lie outside the run, which goes from 0 to "
            f"{case.time.end:g} s; the first is at {times[first]:g} s, on {table.place(rows[first])}. "
            "Remove them, check the unit of the time, or raise time.end."
        )
    if not times.any():
        raise table.error("all readings are from time 0, when nothing has happened yet. Add later ones.")
    return np.minimum(times, case.time.end)


def _complete(table: DataTable, column: DataColumn, values: FloatArray, rows: IntArray) -> FloatArray:
    """Return the values in the rows that hold a reading."""
    gaps = rows[~(np.abs(values[rows]) <= units.TIME.highest)]
    if len(gaps):
        raise table.error(
            f'{table.place(gaps.min())} has a temperature but no usable "{column.heading}". '
            "Fill that in, or remove the row."
        )
    return values[rows]
