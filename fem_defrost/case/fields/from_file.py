"""From a file and its options to a series or a map, with each value checked on the way."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import scipy

from fem_defrost import units
from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.case.fields.forms import Form, Sampler, Surroundings
from fem_defrost.case.fields.maps import FileSeries, Frame, Map
from fem_defrost.case.fields.point_cloud import Cloud, merged
from fem_defrost.case.fields.samples import FileOptions, Samples
from fem_defrost.io.formats import read_table
from fem_defrost.io.tables.labels import check_one_series
from fem_defrost.io.tables.table import DataTable
from fem_defrost.mesh.sites import Sites

MAP_TIMES = 20_000
POINT_SETS = 200  # of a map whose points change with time
_SPIKE, _FAULT = 40, 100  # K
_LATE_START = 3600  # s
_DRIEST = 0.03  # no weather stays below this relative humidity


@dataclass(frozen=True)
class FileField(Form):
    """A file that is yet to be read, once the case's folder is known."""

    options: FileOptions
    quantity: units.Quantity

    @property
    def variables(self) -> frozenset[str]:
        return frozenset()

    def on(self, sites: Sites) -> Sampler:
        return self.resolved(Surroundings({}, Path())).on(sites)

    def describe(self) -> str:
        return str(self.options.file)

    def resolved(self, surroundings: Surroundings) -> Form:
        path = surroundings.folder / self.describe().replace("\\", "/")  # as written on Windows
        table = read_table(path, self.options.decimal, self.options.column, self.options.sheet)
        return _form_of(table, self, surroundings.is_outline, surroundings.is_solid)


@lru_cache(maxsize=8)  # an unchanged file gives the very same table, and so keeps its search trees
def _form_of(table: DataTable, field: FileField, is_outline: bool, is_solid: bool) -> Form:
    if table.is_series and not field.options.coordinates:
        check_one_series(table, field.options.column)
    samples = Samples(table, field.options, field.quantity)
    if field.quantity.name == "relative humidity" and 0 < samples.values.max() < _DRIEST:
        samples.warnings.append(
            f"its relative humidity is at most {100 * samples.values.max():.2g} %. If the values are in "
            'kg/kg, convert them. If 1 stands for 100 %, add value_unit = "-".'
        )
    if samples.times is not None:
        first, span = samples.times.min(), np.ptp(samples.times)
        if span and first > max(_LATE_START, span):
            samples.warnings.append(
                f"its first time is {first:g} s, and its first values hold until then. "
                "Count the times from the start of the run, and give their unit in the header."
            )
        if not np.ptp(samples.points, axis=0).any():
            return _series(samples, samples.times)
    frame = Frame(samples.axes, is_outline, samples.metres, samples.has_length_unit)
    return _map(samples, frame, is_solid)


def _series(samples: Samples, times: FloatArray) -> FileSeries:
    steps = np.diff(times)
    is_reversed = bool((steps <= 0).all() and steps.any())
    rows = np.arange(len(times))[:: -1 if is_reversed else 1]
    rows = rows[np.argsort(times[rows], kind="stable")]
    times, values = times[rows], samples.values[rows]
    (jumps,) = np.nonzero((np.diff(times) == 0) & (np.diff(values) != 0))
    # Two rows with one time make a jump, but only if their order tells which value comes first.
    is_doubtful = (np.abs(rows[jumps + 1] - rows[jumps]) > 1) | (np.diff(times[jumps], append=np.inf) == 0)
    if len(jumps) and (is_doubtful.any() or not (is_reversed or (steps >= 0).all())):
        first = jumps[is_doubtful.argmax()]
        raise samples.table.error(
            f"{samples.place(rows[first])} and {samples.place(rows[first + 1])} give different values for "
            f"{times[first]:g} s. Keep one row for each time; a jump takes two, in a table sorted by time. "
            'If this is a map, name its columns, as in coordinates = ["x", "y"].'
        )
    if samples.quantity.unit == "°C" and len(values) > 2:
        _check_spikes(samples, rows, has_no_jumps=not len(jumps))
    return FileSeries(times, values, samples.origin())


def _check_spikes(samples: Samples, rows: IntArray, has_no_jumps: bool) -> None:
    """An error code may be any number. A table that was typed by hand may hold a true pulse."""
    is_long = len(rows) > 6
    values = samples.values[rows]
    if has_no_jumps and len(np.unique(values)) > 4:  # a run of one code counts as one value
        rows = rows[np.diff(values, prepend=np.nan) != 0]
        values = samples.values[rows]
    is_logged = has_no_jumps and len(np.unique(values)) > 8
    departures = np.abs(values - scipy.ndimage.median_filter(values, 5 if is_logged else 3, mode="nearest"))
    if departures.max() > (max(_SPIKE, 5 * np.median(np.abs(np.diff(values)))) if is_long else _FAULT):
        text = f"{samples.reading(rows[departures.argmax()])} lies far from its neighbours."
        if is_logged and departures.max() > _FAULT:
            raise samples.table.error(f"{text} It looks like an error code. Remove its row.")
        samples.warnings.append(f"{text} If it is an error code, remove its row.")


def _map(samples: Samples, frame: Frame, is_solid: bool) -> Map:
    row_times = np.zeros(len(samples.values)) if samples.times is None else samples.times
    times, counts = np.unique(row_times, return_counts=True)
    points, numbers = merged(samples.points)
    clouds: dict[bytes, Cloud] = {}
    by_time, values, clashes = [], [], []
    if len(times) > MAP_TIMES:
        raise _bad_times(samples, f"has {len(times):,} different times, and the limit is {MAP_TIMES:,}")
    noticeable = 0.01 * np.ptp(samples.values)
    for rows in np.split(np.argsort(row_times, kind="stable"), np.cumsum(counts)[:-1]):
        present, where = np.unique(numbers[rows], return_inverse=True)
        key = hashlib.sha256(present.tobytes()).digest()
        if key not in clouds:
            clouds[key] = Cloud(points[present], is_solid)
        if len(clouds) > POINT_SETS:
            raise _bad_times(samples, f"has other points at each time, past the limit of {POINT_SETS} sets")
        if len(present) == 1 < len(times):
            raise _bad_times(samples, f"has only one point at {row_times[rows[0]]:g} s")
        by_time.append(clouds[key])
        values.append(np.bincount(where, samples.values[rows]) / np.bincount(where))
        clashes.append(rows[np.abs(samples.values[rows] - values[-1][where]) > noticeable + 1e-9])
    if len(clashing := np.concatenate(clashes)):
        samples.warnings.append(
            f"{len(clashing):,} rows give different values for the same point, first at "
            f"{samples.place(clashing[0])}, and their mean is used. If they stand for different times, "
            "name that column as time_column."
        )
    return Map(samples.origin(), frame, times, tuple(by_time), tuple(values))


def _bad_times(samples: Samples, problem: str) -> Exception:
    assert samples.time_column is not None
    return samples.table.error(
        f'the map {problem}. Give the same points at each time; or, if "{samples.time_column.heading}" '
        "is not a time, add time_column = false."
    )
