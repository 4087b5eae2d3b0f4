"""Logs beside a run: their residuals as numbers, in words, and in plots."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import FloatArray
from fem_defrost.inverse.parameters.series import Series, unit_of_difference
from fem_defrost.inverse.readings import Readings, rms
from fem_defrost.report.document import PageOnly, Picture, Section, Table
from fem_defrost.report.figures.descriptions import Line, LineStyle, Plot
from fem_defrost.report.style import colour
from fem_defrost.results.files import write_csv
from fem_defrost.studies.labels import with_unit

_HEADER = ("Sensor", "Readings", "RMS", "Mean", "Largest", "Unit")
_MOST_MARKERS = 20_000


@dataclass(frozen=True)
class ComparedLog:
    """The readings of all logs, with their residuals in one run."""

    readings: Readings
    sensors: list[Series]
    residuals: FloatArray  # measured less computed
    is_steady: bool
    computed: str  # what the run's values are called: "fitted" or "predicted"

    def summary(self) -> dict[str, Any]:
        """The `misfit` is that of the temperatures, or without any that of the readings in the first unit."""
        by_sensor = {}
        for number, series in enumerate(self.sensors):
            own = self.residuals[self.readings.sensors == number]
            by_sensor[series.short_name] = {
                "unit": series.quantity.unit,
                "readings": len(own),
                "misfit": rms(own),
                "mean": float(own.mean()),
                "largest": float(np.abs(own).max()),
            }
        return {
            "misfit": rms(self._leading_residuals),
            "misfit_unit": unit_of_difference(self._leader.quantity.unit),
            "sensors": by_sensor,
        }

    @property
    def _leader(self) -> Series:
        return next((series for series in self.sensors if series.is_temperature), self.sensors[0])

    @property
    def _leading_residuals(self) -> FloatArray:
        is_leading = np.array([series.quantity.unit == self._leader.quantity.unit for series in self.sensors])
        return np.asarray(self.residuals[is_leading[self.readings.sensors]])

    def in_words(self) -> str:
        """Continue a sentence such as "The fit matches"."""
        residuals = self._leading_residuals
        readings = f"{len(residuals):,} readings"
        if len(residuals) < len(self.readings):
            readings = f"{len(residuals):,} of its {len(self.readings):,} readings"
        quantity = self._leader.quantity
        misfit = f"{rms(residuals):.2g} {unit_of_difference(quantity.unit)}".strip()
        if quantity is units.SHARE:
            misfit = f"{100 * rms(residuals):.2g} percentage points"
        return f"{readings} to {misfit} RMS"

    def section(self) -> Section:
        rows = []
        for name, sensor in self.summary()["sensors"].items():
            figures = [f"{sensor[part]:.3g}" for part in ("misfit", "mean", "largest")]
            rows.append((name, f"{sensor['readings']:,}", *figures, unit_of_difference(sensor["unit"])))
        table = Table(
            _HEADER, rows, f"A residual is a reading less its {self.computed} value.", may_be_cut=True
        )
        pictures = PageOnly(lambda: [Picture(plot, half=True) for plot in self.plots()])
        return Section("Readings and residuals", [pictures, table])

    def write_residuals(self, path: Path) -> None:
        """Temperatures have their unit in the headings. With other readings, each row has its own."""
        readings = self.readings
        has_only_temperatures = all(series.is_temperature for series in self.sensors)
        headings = ["measured", "fitted", "residual"]
        if has_only_temperatures:
            headings = ["measured (degC)", "fitted (degC)", "residual (K)"]
        columns = {
            "sensor": [self.sensors[number].short_name for number in readings.sensors],
            "time (s)": readings.times.tolist(),
            headings[0]: readings.values.tolist(),
            headings[1]: (readings.values - self.residuals).tolist(),
            headings[2]: self.residuals.tolist(),
        }
        if not has_only_temperatures:
            columns["unit"] = [self.sensors[number].quantity.unit for number in readings.sensors]
        write_csv(path, list(columns), zip(*columns.values(), strict=True))

    def plots(self) -> list[Plot]:
        """Plot the readings in each unit, and their residuals."""
        all_units = dict.fromkeys(series.quantity.unit for series in self.sensors)
        return [plot for unit in all_units for plot in self._plots_in(unit)]

    def _plots_in(self, unit: str) -> tuple[Plot, Plot]:
        """Plot against time, or in a steady case against the sensors' names."""
        readings = self.readings
        computed_style: LineStyle = "missed" if self.is_steady else "solid"
        stride = len(readings) // _MOST_MARKERS + 1
        numbers = [number for number, series in enumerate(self.sensors) if series.quantity.unit == unit]
        value_lines = []
        residual_lines = []
        for place, number in enumerate(numbers):
            (own,) = np.nonzero(readings.sensors == number)
            own = own[np.argsort(readings.times[own], kind="stable")][::stride]
            places = np.full(len(own), float(place)) if self.is_steady else readings.times[own]
            name = self.sensors[number].short_name
            measured = Line(name, places, readings.values[own], colour(number), "points")
            computed = Line("", places, measured.y - self.residuals[own], measured.colour, computed_style)
            value_lines += [measured, computed]
            residual_lines.append(measured._replace(y=self.residuals[own]))

        label = "" if self.is_steady else "Time (s)"
        names = [self.sensors[number].short_name for number in numbers] if self.is_steady else []
        thinned = f" One reading in {stride} is shown." if stride > 1 else ""
        legend = (
            f"Dots are measured, and {'diamonds' if self.is_steady else 'lines'} {self.computed}.{thinned}"
        )
        advice = f"A good fit leaves noise with no pattern.{thinned}"
        value_label = with_unit("Temperature" if unit == units.TEMPERATURE.unit else "Reading", unit)
        residual_label = with_unit(f"Measured − {self.computed}", unit_of_difference(unit))
        return (
            Plot(label, value_label, value_lines, legend, x_names=names),
            Plot(label, residual_label, residual_lines, advice, x_names=names, levels=[("y", 0)]),
        )
