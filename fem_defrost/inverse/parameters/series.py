"""The series of a case that readings may stand for, and their values in a run."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import FloatArray
from fem_defrost.case.dotted_keys import MAIN, key_in_cab
from fem_defrost.inverse.readings import Readings
from fem_defrost.phenomenon import Kind
from fem_defrost.results.run import Run


class Series(NamedTuple):
    """A result that has a value at every time, such as the temperature of a probe's face."""

    pane: str
    topic: str
    key: str  # in its pane's history
    quantity: units.Quantity

    @property
    def name(self) -> str:
        """Its name among the results of the whole cab."""
        return key_in_cab(self.pane, self.key)

    @property
    def short_name(self) -> str:
        """The same, but that of a probe is just PROBE.FACE."""
        return key_in_cab(self.pane, self.key.removeprefix("probes."))

    @property
    def is_temperature(self) -> bool:
        return self.quantity is units.TEMPERATURE


def unit_of_difference(unit: str) -> str:
    return "K" if unit == units.TEMPERATURE.unit else unit


def series_of(run: Run) -> list[Series]:
    """List the series of a run, on all its panes."""
    return [
        Series(pane, topic.title, series.name, _quantity(series.unit, series.kind))
        for pane, own in {MAIN: run, **run.panes}.items()
        for topic in own.topics
        for series in topic.series
    ]


def _quantity(unit: str, kind: Kind) -> units.Quantity:
    if unit == units.TEMPERATURE.unit:
        return units.TEMPERATURE
    if kind is Kind.SHARE:
        return units.SHARE
    return units.Quantity("this series", unit, f'"1 {unit}"' if unit else "1")


def values_in(runs: Mapping[str, Run], sensors: Sequence[Series], readings: Readings) -> FloatArray:
    """Return what the runs of the panes give for each reading. A series is linear in time between steps."""
    values = np.empty(len(readings))
    for number, series in enumerate(sensors):
        history = runs[series.pane].history
        is_own = readings.sensors == number
        values[is_own] = np.interp(readings.times[is_own], history["time"], history[series.key])
    return values
