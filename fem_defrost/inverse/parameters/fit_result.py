"""What `fit` returns, with the ways to show and to save it."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.errors import warn
from fem_defrost.inverse.parameters.fitted_case import fitted_case_text
from fem_defrost.inverse.parameters.free_keys import FreeKey
from fem_defrost.inverse.readings import Readings
from fem_defrost.report.figures.descriptions import Line, Panels, Plot
from fem_defrost.report.html.figure_blocks import block, notebook_html
from fem_defrost.report.html.page import Fact, Page, Section, Table
from fem_defrost.report.style import colour
from fem_defrost.results.files import write_csv, write_json
from fem_defrost.results.folder import writing_to

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VALUE_HEADER = ("Key", "Value", "Standard error", "Unit", "First guess")
_MOST_MARKERS = 20_000
_MOST_FACTS = 4


@dataclass(frozen=True, repr=False)
class Fit:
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
        summary = self.summary
        return (
            f"The fit matches {summary['readings']:,} readings to {summary['misfit']:.2g} K RMS, "
            f"after {summary['forward_runs']} runs of the case."
        )

    def value_rows(self) -> list[tuple[str, ...]]:
        rounded = {key: _rounded(value, self.errors[key]) for key, value in self.values.items()}
        return [(key.key, *rounded[key.key], key.quantity.unit, f"{key.guess:g}") for key in self.keys]

    def correlation_rows(self) -> list[tuple[str, ...]]:
        return [
            (key, *("" if value is None else f"{value:.3f}" for value in row.values()))
            for key, row in self.summary["correlations"].items()
        ]

    def __repr__(self) -> str:
        lines = [
            f"{key} = {value} ± {error} {unit}".strip() for key, value, error, unit, _ in self.value_rows()
        ]
        return "\n".join([*lines, self.answer()])

    def _repr_html_(self) -> str:
        return notebook_html(self.page())

    def save(self, folder: str | os.PathLike[str], report: bool = True) -> None:
        """Write the files of `fem-defrost fit` into a folder. Without `report`, there is no page."""
        with writing_to(Path(folder), "fit") as staging:
            self.write_files(staging, Path(folder), report)

    def write_files(self, staging: Path, folder: Path, report: bool = True) -> None:
        """Write into `staging` the files that are meant for `folder`."""
        write_json(staging / "fit.json", self.summary)
        values = {key.key: (self.values[key.key], key.quantity) for key in self.keys}
        if (text := fitted_case_text(self.first_guess, values, folder)) is None:
            warn("The case holds Python objects, so no fitted.toml is written. Use the `case` of the fit.")
        else:
            (staging / "fitted.toml").write_text(text, encoding="utf-8")
        readings = self.readings
        numbers = (readings.times, readings.values, readings.values - self.residuals, self.residuals)
        columns = [[self.sensors[each] for each in readings.sensors], *(each.tolist() for each in numbers)]
        header = ("sensor", "time (s)", "measured (degC)", "fitted (degC)", "residual (K)")
        write_csv(staging / "residuals.csv", header, zip(*columns, strict=True))
        if report:
            (staging / "fit.html").write_text(self.page().html(), encoding="utf-8")

    def page(self) -> Page:
        rows, caption = (
            self.value_rows(),
            "The errors hold if the rest of the case is right and the residuals are noise.",
        )
        tables = [Table(VALUE_HEADER, rows, caption)]
        if len(rows) > 1:
            caption = "Correlations. Near 1 or −1, a change in one key can be offset by the other."
            tables.append(Table(("", *self.values), self.correlation_rows(), caption))
        facts = [
            Fact(key, f"{value} {unit}", f"standard error {error}") for key, value, error, unit, _ in rows
        ]
        plots = [block(plot, half=True) for plot in self._plots()]
        return Page(
            self.first_guess.title,
            self.answer(),
            [f"The readings are those of {self.readings.table.path.name}."],
            self.summary["warnings"],
            [Section("Readings and residuals", plots), Section("Values", tables)],
            "Fit to measurements",
            facts=facts[:_MOST_FACTS],
        )

    def figure(self) -> "Figure":
        """Draw the readings with the fitted curves, and the residuals, as a Matplotlib figure."""
        from fem_defrost.report.stills import still

        return still(Panels(self._plots()))

    def _plots(self) -> tuple[Plot, Plot]:
        readings, names = self.readings, [] if self.first_guess.time else self.sensors
        stride, compared, missed = len(readings) // _MOST_MARKERS + 1, list[Line](), list[Line]()
        for number, name in enumerate(self.sensors):
            (own,) = np.nonzero(readings.sensors == number)
            own = own[np.argsort(readings.times[own], kind="stable")][::stride]
            places = readings.times[own] + number * bool(names)
            dots = Line(name, places, readings.values[own], colour(number), "points")
            fitted = Line(
                "", places, dots.y - self.residuals[own], dots.colour, "missed" if names else "solid"
            )
            compared += [dots, fitted]
            missed.append(dots._replace(y=self.residuals[own]))
        label, thinned = "" if names else "Time (s)", f" One reading in {stride} is shown." * (stride > 1)
        shown = f"Dots are measured, and {'diamonds' if names else 'lines'} fitted.{thinned}"
        judged = f"A good fit leaves noise with no pattern.{thinned}"
        return (
            Plot(label, "Temperature (°C)", compared, shown, x_names=names),
            Plot(label, "Measured − fitted (K)", missed, judged, x_names=names, levels=[("y", 0)]),
        )


def _rounded(value: float, error: float | None) -> tuple[str, str]:
    """The error to two digits, and the value to the same place."""
    if not error or not value:
        return f"{value:.5g}", "unknown" if error is None else f"{error:.2g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return f"{float(f'{value:.{min(max(digits, 2), 7)}g}'):.7g}", f"{float(f'{error:.2g}'):g}"
