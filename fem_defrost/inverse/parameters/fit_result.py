"""What `fit` returns, and its document."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.errors import warn
from fem_defrost.inverse.parameters.free_keys import FreeKey
from fem_defrost.inverse.readings import Readings
from fem_defrost.report.document import DataFile, Document, KeyFigure, PageOnly, Picture, Section, Table
from fem_defrost.report.figures.descriptions import Line, LineStyle, Panels, Plot
from fem_defrost.report.folder import write_document
from fem_defrost.report.html.page import Page
from fem_defrost.report.presentable import Presentable
from fem_defrost.report.style import colour
from fem_defrost.results.files import write_csv
from fem_defrost.results.folder import final_folder
from fem_defrost.studies.case_file import case_file_text
from fem_defrost.studies.labels import with_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VALUE_HEADER = ("Key", "Value", "Standard error", "Unit", "First guess")
_SENSOR_HEADER = ("Sensor", "Readings", "RMS", "Mean", "Largest", "Unit")
_MOST_MARKERS = 20_000
_MOST_KEY_FIGURES = 4


@dataclass(frozen=True, repr=False)
class Fit(Presentable):
    """The result of `fit` or `predict`. A notebook shows its values, and the readings with the fitted curves.

    Attributes:
        summary: The content of `fit.json`, with the `correlations`, the `misfit` and any `warnings`.
        residuals: Each reading minus its fitted value, in K or in the unit of its series.
    """

    first_guess: Case
    summary: dict[str, Any]
    keys: list[FreeKey]
    readings: Readings
    sensors: list[str]  # PROBE.FACE, or the name of another series
    residuals: FloatArray  # measured less fitted

    @property
    def values(self) -> dict[str, float]:
        """The fitted value of each key, in SI units and °C."""
        return dict(self.summary["values"])

    @property
    def errors(self) -> dict[str, float | None]:
        """The standard error of each key, or None where the data don't determine it."""
        return dict(self.summary["errors"])

    @property
    def case(self) -> Case:
        """The case with the fitted values."""
        return self.first_guess.with_values(self.values)

    def answer(self) -> str:
        """Say in one sentence how well the fit matches."""
        summary = self.summary
        misfit = f"{summary['misfit']:.2g} {summary['misfit_unit']}".strip()
        count = sum(
            sensor["readings"]
            for sensor in summary["sensors"].values()
            if unit_of_difference(sensor["unit"]) == summary["misfit_unit"]
        )
        readings = f"{count:,} readings"
        if count < summary["readings"]:
            readings = f"{count:,} of its {summary['readings']:,} readings"
        if not self.keys:
            return f"With nothing fitted, the case matches {readings} to {misfit} RMS."
        return (
            f"The fit matches {readings} to {misfit} RMS, after {summary['forward_runs']} runs of the case."
        )

    def value_rows(self) -> list[tuple[str, ...]]:
        """Write each key with its value, its standard error, its unit and its first guess."""
        rows: list[tuple[str, ...]] = []
        for key in self.keys:
            value, error = _rounded(self.values[key.key], self.errors[key.key])
            rows.append((key.key, value, error, key.quantity.unit, f"{key.guess:g}"))
        return rows

    def correlation_rows(self) -> list[tuple[str, ...]]:
        """Write each key with its correlation to every key."""
        return [
            (key, *("" if value is None else f"{value:.3f}" for value in row.values()))
            for key, row in self.summary["correlations"].items()
        ]

    def document(self, folder: Path | None = None) -> Document:
        """Describe the fit. The paths in fitted.toml lead from `folder`, by default where it is saved."""
        rows = self.value_rows()
        caption = "The errors hold if the rest of the case is right and the residuals are noise."
        sections = [Section("Readings and residuals", [PageOnly(self._pictures)])]
        files = [DataFile("residuals.csv", self._write_residuals)]
        if rows:
            sections.append(Section("Values", [Table(_VALUE_HEADER, rows, caption)]))
            files.insert(
                0, DataFile("fitted.toml", partial(self._write_case, folder=folder), label="Fitted case")
            )
        if len(rows) > 1:
            caption = "Near 1 or -1, a change in one key can be offset by the other."
            correlations = Table(("", *self.values), self.correlation_rows(), caption)
            sections.append(Section("Correlations", [correlations]))
        sections.append(Section("Residuals of each sensor", [self._sensor_table()]))
        return Document(
            command="fit",
            kind="Fit to measurements" if rows else "Comparison with measurements",
            title=self.first_guess.title,
            headline=self.answer(),
            sentences=[f"The readings are those of {self.readings.table.path.name}."],
            warnings=self.summary["warnings"],
            key_figures=[
                KeyFigure(key, f"{value} {unit}".strip(), f"standard error {error}")
                for key, value, error, unit, _ in rows[:_MOST_KEY_FIGURES]
            ],
            sections=sections,
            summary=self.summary,
            files=files,
        )

    def figure(self) -> "Figure":
        """Draw the readings with the fitted curves, and the residuals, as a Matplotlib figure."""
        from fem_defrost.report.stills import still

        return still(Panels(self._plots()))

    def page(self) -> Page:
        """Return the document as a page that renders itself."""
        return Page.of(self.document())

    def write_files(self, staging: Path, folder: Path | None = None, report: bool = True) -> None:  # type: ignore[override]
        """Write into `staging` the files that are meant for `folder`."""
        write_document(self.document(folder), staging, report)

    def _write_case(self, path: Path, folder: Path | None) -> None:
        values = {key.key: (self.values[key.key], key.quantity) for key in self.keys}
        text = case_file_text(self.first_guess, values, folder or final_folder(path.parent))
        if text is None:
            warn("The case holds Python objects, so no fitted.toml is written. Use the `case` of the fit.")
        else:
            path.write_text(text, encoding="utf-8")

    @property
    def _units(self) -> list[str]:
        """The unit of each sensor."""
        return [self.summary["sensors"][name]["unit"] for name in self.sensors]

    @property
    def _modelled(self) -> str:
        return "fitted" if self.keys else "predicted"

    def _sensor_table(self) -> Table:
        rows = []
        for name, sensor in self.summary["sensors"].items():
            figures = [f"{sensor[part]:.3g}" for part in ("misfit", "mean", "largest")]
            rows.append((name, f"{sensor['readings']:,}", *figures, unit_of_difference(sensor["unit"])))
        caption = f"A residual is a reading less its {self._modelled} value."
        return Table(_SENSOR_HEADER, rows, caption, may_be_cut=True)

    def _write_residuals(self, path: Path) -> None:
        """Temperatures have their unit in the headings. With other readings, each row has its own."""
        readings = self.readings
        sensor_units = self._units
        has_only_temperatures = set(sensor_units) == {units.TEMPERATURE.unit}
        headings = ["measured", "fitted", "residual"]
        if has_only_temperatures:
            headings = ["measured (degC)", "fitted (degC)", "residual (K)"]
        columns = {
            "sensor": [self.sensors[number] for number in readings.sensors],
            "time (s)": readings.times.tolist(),
            headings[0]: readings.values.tolist(),
            headings[1]: (readings.values - self.residuals).tolist(),
            headings[2]: self.residuals.tolist(),
        }
        if not has_only_temperatures:
            columns["unit"] = [sensor_units[number] for number in readings.sensors]
        write_csv(path, list(columns), zip(*columns.values(), strict=True))

    def _pictures(self) -> list[Picture]:
        return [Picture(plot, half=True) for plot in self._plots()]

    def _plots(self) -> tuple[Plot, ...]:
        return tuple(plot for unit in dict.fromkeys(self._units) for plot in self._plots_in(unit))

    def _plots_in(self, unit: str) -> tuple[Plot, Plot]:
        """Plot the readings in one unit against time, or in a steady case against the sensors' names."""
        readings = self.readings
        is_steady = self.first_guess.time is None
        fitted_style: LineStyle = "missed" if is_steady else "solid"
        stride = len(readings) // _MOST_MARKERS + 1
        numbers = [number for number, own_unit in enumerate(self._units) if own_unit == unit]
        value_lines = []
        residual_lines = []
        for place, number in enumerate(numbers):
            (own,) = np.nonzero(readings.sensors == number)
            own = own[np.argsort(readings.times[own], kind="stable")][::stride]
            places = np.full(len(own), float(place)) if is_steady else readings.times[own]
            measured = Line(self.sensors[number], places, readings.values[own], colour(number), "points")
            fitted = Line("", places, measured.y - self.residuals[own], measured.colour, fitted_style)
            value_lines += [measured, fitted]
            residual_lines.append(measured._replace(y=self.residuals[own]))
        label = "" if is_steady else "Time (s)"
        names = [self.sensors[number] for number in numbers] if is_steady else []
        thinned = f" One reading in {stride} is shown." if stride > 1 else ""
        legend = f"Dots are measured, and {'diamonds' if is_steady else 'lines'} {self._modelled}.{thinned}"
        advice = f"A good fit leaves noise with no pattern.{thinned}"
        value_label = with_unit("Temperature" if unit == units.TEMPERATURE.unit else "Reading", unit)
        residual_label = with_unit(f"Measured − {self._modelled}", unit_of_difference(unit))
        return (
            Plot(label, value_label, value_lines, legend, x_names=names),
            Plot(label, residual_label, residual_lines, advice, x_names=names, levels=[("y", 0)]),
        )


def unit_of_difference(unit: str) -> str:
    return "K" if unit == units.TEMPERATURE.unit else unit


def _rounded(value: float, error: float | None) -> tuple[str, str]:
    """Write the error to two digits, and the value to the same place."""
    if not error or not value:
        return f"{value:.5g}", "unknown" if error is None else f"{error:.2g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return f"{float(f'{value:.{min(max(digits, 2), 7)}g}'):.7g}", f"{float(f'{error:.2g}'):g}"
