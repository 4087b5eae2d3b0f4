"""All that a test has measured, from any number of logs and tracings, as one row of readings."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.case.dotted_keys import MAIN
from fem_defrost.errors import InputError, blaming, unknown
from fem_defrost.inverse.parameters.logs import Meanings, read_log
from fem_defrost.inverse.parameters.series import Series, values_in
from fem_defrost.inverse.readings import Readings, advising, rms
from fem_defrost.inverse.tracings.drawings import tracings_in_drawing
from fem_defrost.inverse.tracings.placing import TracedPoints, placed, traceable_surface
from fem_defrost.inverse.tracings.tables import tracings_in_table
from fem_defrost.inverse.tracings.tracing import Tracing
from fem_defrost.io.formats import format_of, read_table
from fem_defrost.io.tables.columns import coordinate_columns
from fem_defrost.io.tables.table import DataTable
from fem_defrost.model import Model
from fem_defrost.model.prepared import models_by_pane
from fem_defrost.results.run import Run

Source = str | os.PathLike[str] | Tracing
Data = Source | Iterable[Source]

# No instrument tells smaller differences apart, and no discretisation.
_RESOLUTIONS = {units.TEMPERATURE: 0.02, units.SHARE: 0.005}
_RESOLUTION_OF_TRACINGS = 1e-3  # m
_RELATIVE_RESOLUTION = 2e-3  # of the largest reading, in any other unit


@dataclass(frozen=True)
class Measurements:
    """An array with a value for each reading has those of the logs first, and then the traced points."""

    readings: Readings | None  # of all logs
    sensors: list[Series]
    tracings: list[TracedPoints]  # one entry for each traced pane
    files: list[Path]

    def __len__(self) -> int:
        return self.logged + sum(map(len, self.tracings))

    @property
    def logged(self) -> int:
        """The number of readings in the logs."""
        return len(self.readings) if self.readings else 0

    def log_residuals(self, runs: Mapping[str, Run]) -> FloatArray:
        """Return each reading of the logs less its value in the runs of the panes."""
        if not self.readings:
            return np.empty(0)
        residuals: FloatArray = self.readings.values - values_in(runs, self.sensors, self.readings)
        (missing,) = np.nonzero(~np.isfinite(residuals))
        if len(missing):
            series = self.sensors[self.readings.sensors[missing[0]]]
            time = self.readings.times[missing[0]]
            raise InputError(f"the case gives {series.name} no value at {time:g} s. Leave that reading out.")
        return residuals

    @cached_property
    def tracks(self) -> list[IntArray]:
        """The readings that may share an error, in their order: those of each sensor, and of each tracing."""
        tracks: list[IntArray] = []
        if self.readings:
            order = np.lexsort((self.readings.times, self.readings.sensors))
            tracks += np.split(order, np.flatnonzero(np.diff(self.readings.sensors[order])) + 1)
        first = self.logged
        for traced in self.tracings:
            tracks += [first + np.flatnonzero(traced.times == time) for time in np.unique(traced.times)]
            first += len(traced)
        return tracks

    @cached_property
    def resolutions(self) -> FloatArray:
        """The least difference that matters in each reading, in its own unit."""
        resolutions = np.full(len(self), _RESOLUTION_OF_TRACINGS)
        if self.readings:
            for series, own in zip(self.sensors, self.tracks, strict=False):
                largest = np.abs(self.readings.values[own]).max() or 1.0
                resolutions[own] = _RESOLUTIONS.get(series.quantity, _RELATIVE_RESOLUTION * largest)
        return resolutions

    def scatter(self, residuals: FloatArray) -> FloatArray:
        """Return for each reading the RMS residual of all in its unit, but at least their resolution.

        With its inverse as the weight, the fit is the likeliest one where the noise is unknown.
        """
        scatter = np.empty(len(self))
        for own in self._by_unit:
            scatter[own] = max(rms(residuals[own]), self.resolutions[own].max())
        return scatter

    @cached_property
    def _by_unit(self) -> list[IntArray]:
        tracks: dict[str | None, list[IntArray]] = {}
        for number, track in enumerate(self.tracks):
            unit = self.sensors[number].quantity.unit if number < len(self.sensors) else None
            tracks.setdefault(unit, []).append(track)
        return [np.concatenate(own) for own in tracks.values()]


def read_measurements(
    data: Data, model: Model, meanings: Meanings | None = None, until: float | None = None
) -> Measurements:
    """Read logs and tracings. A text such as "door=door.csv" gives the tracings of a further pane."""
    sources = [data] if isinstance(data, str | os.PathLike | Tracing) else list(data)
    if not sources:
        raise InputError("there are no measurements. Give a log or some tracings.")
    models = models_by_pane(model)
    tracings = [source for source in sources if isinstance(source, Tracing)]
    files = dict.fromkeys(_pane_and_path(source) for source in sources if not isinstance(source, Tracing))
    tables = []
    for pane, path in files:
        own = _model_of(pane, models)
        with advising():
            if format_of(path).drawing:
                tracings += tracings_in_drawing(path, own.case, pane, traceable_surface(own))
            elif _is_log(table := read_table(path), meanings or {}):
                if pane != MAIN:
                    raise table.error(
                        f'a log names its pane in its headings, as in "panes.{pane}.PROBE.FACE".'
                    )
                tables.append(table)
            else:
                traceable_surface(own)
                tracings += tracings_in_table(table, own.case, pane)

    logs = [read_log(table, model, own, until) for table, own in _with_meanings(tables, meanings or {})]
    traced = []
    for pane in dict.fromkeys(tracing.pane for tracing in tracings):
        own = _model_of(pane, models)
        with blaming(own.case.source):
            traced.append(placed([each for each in tracings if each.pane == pane], own, until))
    return Measurements(*_joined(logs), traced, [path for _, path in files])


def _pane_and_path(source: str | os.PathLike[str]) -> tuple[str, Path]:
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"{source!r:.60} is neither a file nor a Tracing. Give points as Tracing(time, points)."
        )
    pane, equals, path = os.fspath(source).partition("=")
    is_pane_name = equals and len(Path(pane).parts) == 1 and not Path(source).exists()
    return (pane, Path(path)) if is_pane_name else (MAIN, Path(source))


def _model_of(pane: str, models: Mapping[str, Model]) -> Model:
    if pane not in models:
        raise InputError(unknown("pane", pane, [name for name in models if name != MAIN]))
    return models[pane]


def _is_log(table: DataTable, meanings: Meanings) -> bool:
    """A table with coordinates holds tracings, unless it also has a column for a sensor."""
    coordinates = coordinate_columns(table).values()
    others = [column for column in table.columns if column not in coordinates]
    is_named = any(table.matches(str(heading)) for heading in meanings)
    return not coordinates or is_named or any("." in column.name.strip(".") for column in others)


def _with_meanings(tables: list[DataTable], meanings: Meanings) -> list[tuple[DataTable, Meanings]]:
    """Give each log the meanings of the headings that it has."""
    if len(tables) == 1:
        return [(tables[0], meanings)]
    for heading in meanings:
        if not any(table.matches(str(heading)) for table in tables):
            raise InputError(f'no log has a column "{heading}". Name a column by its heading.', "--column")
    by_heading = {str(heading): series for heading, series in meanings.items()}
    return [
        (table, {heading: series for heading, series in by_heading.items() if table.matches(heading)})
        for table in tables
    ]


def _joined(logs: Sequence[tuple[Readings, list[Series]]]) -> tuple[Readings | None, list[Series]]:
    if not logs:
        return None, []
    sensors = list(dict.fromkeys(series for _, own in logs for series in own))
    numbers = [np.array([sensors.index(series) for series in own])[each.sensors] for each, own in logs]
    readings = replace(
        logs[0][0],
        sensors=np.concatenate(numbers),
        rows=np.concatenate([each.rows for each, _ in logs]),
        times=np.concatenate([each.times for each, _ in logs]),
        values=np.concatenate([each.values for each, _ in logs]),
    )
    return readings, sensors
