"""What `fit` returns, and its document."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.errors import warn
from fem_defrost.inverse.parameters.fitted_case import fitted_case_text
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

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VALUE_HEADER = ("Key", "Value", "Standard error", "Unit", "First guess")
_MOST_MARKERS = 20_000
_MOST_KEY_FIGURES = 4


@dataclass(frozen=True, repr=False)
class Fit(Presentable):
    """The result of `fit`. A notebook shows its values, and the readings with the fitted curves.

    Attributes:
        summary: The content of `fit.json`, with the `correlations`, the `misfit` and any `warnings`.
        residuals: Each reading minus its fitted value, in K.
    """

    first_guess: Case
    summary: dict[str, Any]
    keys: list[FreeKey]
    readings: Readings
    sensors: list[str]  # PROBE.FACE
    residuals: FloatArray  # K, measured less fitted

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
        return (
            f"The fit matches {summary['readings']:,} readings to {summary['misfit']:.2g} K RMS, "
            f"after {summary['forward_runs']} runs of the case."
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
        sections = [
            Section("Readings and residuals", [PageOnly(self._pictures)]),
            Section("Values", [Table(_VALUE_HEADER, rows, caption)]),
        ]
        if len(rows) > 1:
            caption = "Near 1 or -1, a change in one key can be offset by the other."
            correlations = Table(("", *self.values), self.correlation_rows(), caption)
            sections.append(Section("Correlations", [correlations]))
        return Document(
            command="fit",
            kind="Fit to measurements",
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
            files=[
                DataFile("fitted.toml", partial(self._write_case, folder=folder), label="Fitted case"),
                DataFile("residuals.csv", self._write_residuals),
            ],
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
        text = fitted_case_text(self.first_guess, values, folder or final_folder(path.parent))
        if text is None:
            warn("The case holds Python objects, so no fitted.toml is written. Use the `case` of the fit.")
        else:
            path.write_text(text, encoding="utf-8")

    def _write_residuals(self, path: Path) -> None:
        readings = self.readings
        columns = {
            "sensor": [self.sensors[number] for number in readings.sensors],
            "time (s)": readings.times.tolist(),
            "measured (degC)": readings.values.tolist(),
            "fitted (degC)": (readings.values - self.residuals).tolist(),
            "residual (K)": self.residuals.tolist(),
        }
        write_csv(path, list(columns), zip(*columns.values(), strict=True))

    def _pictures(self) -> list[Picture]:
        return [Picture(plot, half=True) for plot in self._plots()]

    def _plots(self) -> tuple[Plot, Plot]:
        """Plot against time, or in a steady case against the sensors' names."""
        readings = self.readings
        is_steady = self.first_guess.time is None
        fitted_style: LineStyle = "missed" if is_steady else "solid"
        stride = len(readings) // _MOST_MARKERS + 1
        temperature_lines = []
        residual_lines = []
        for number, name in enumerate(self.sensors):
            (own,) = np.nonzero(readings.sensors == number)
            own = own[np.argsort(readings.times[own], kind="stable")][::stride]
            places = np.full(len(own), float(number)) if is_steady else readings.times[own]
            measured = Line(name, places, readings.values[own], colour(number), "points")
            fitted = Line("", places, measured.y - self.residuals[own], measured.colour, fitted_style)
            temperature_lines += [measured, fitted]
            residual_lines.append(measured._replace(y=self.residuals[own]))
        label = "" if is_steady else "Time (s)"
        names = self.sensors if is_steady else []
        thinned = f" One reading in {stride} is shown." if stride > 1 else ""
        legend = f"Dots are measured, and {'diamonds' if is_steady else 'lines'} fitted.{thinned}"
        advice = f"A good fit leaves noise with no pattern.{thinned}"
        return (
            Plot(label, "Temperature (°C)", temperature_lines, legend, x_names=names),
            Plot(label, "Measured − fitted (K)", residual_lines, advice, x_names=names, levels=[("y", 0)]),
        )


def _rounded(value: float, error: float | None) -> tuple[str, str]:
    """Write the error to two digits, and the value to the same place."""
    if not error or not value:
        return f"{value:.5g}", "unknown" if error is None else f"{error:.2g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return f"{float(f'{value:.{min(max(digits, 2), 7)}g}'):.7g}", f"{float(f'{error:.2g}'):g}"
