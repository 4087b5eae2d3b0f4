"""What `fit` returns, and its document. Without keys it is just a run beside a test."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.errors import warn
from fem_defrost.inverse.parameters.fitted_case import fitted_case_text, with_uncertainty
from fem_defrost.inverse.parameters.free_keys import FreeKey
from fem_defrost.inverse.parameters.log_views import ComparedLog
from fem_defrost.inverse.parameters.measurements import Measurements
from fem_defrost.inverse.readings import Readings
from fem_defrost.inverse.tracings import views
from fem_defrost.inverse.tracings.misses import EdgeFinder
from fem_defrost.report.document import DataFile, Document, KeyFigure, Section, Table
from fem_defrost.report.figures.descriptions import Description, Panels
from fem_defrost.report.folder import write_document
from fem_defrost.report.html.page import Page
from fem_defrost.report.presentable import Presentable
from fem_defrost.results.folder import final_folder
from fem_defrost.results.run import Run
from fem_defrost.version import __version__
from fem_defrost.wording import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VALUE_HEADER = ("Key", "Value", "Standard error", "Unit", "First guess", "95 % interval")
_SOURCE_HEADER = ("Key", "Noise", "Correlated misses", "Mesh and steps", "Other good fits")
_ESTIMATES = ("values", "errors", "intervals", "error_parts", "units", "correlations", "uncertainty")
_MOST_KEY_FIGURES = 4


@dataclass(frozen=True, repr=False)
class Fit(Presentable):
    """The result of `fit` or `predict`. A notebook shows its values, and the measurements beside the run.

    Attributes:
        summary: The content of `fit.json`, with the `correlations`, the `misfit` and any `warnings`.
        residuals: Each reading of the logs minus its fitted value, in K or in the unit of its series.
    """

    first_guess: Case
    summary: dict[str, Any]
    keys: list[FreeKey]
    readings: Readings | None  # of the logs
    sensors: list[str]  # PROBE.FACE, or the name of another series
    residuals: FloatArray
    log: ComparedLog | None = None
    traced: Sequence[views.TracedPane] = ()

    @property
    def values(self) -> dict[str, float]:
        """The fitted value of each key, in SI units and °C."""
        return dict(self.summary["values"])

    @property
    def errors(self) -> dict[str, float | None]:
        """The standard error of each key, or None where the data don't determine it."""
        return dict(self.summary["errors"])

    @property
    def intervals(self) -> dict[str, list[float] | None]:
        """The two ends of each key's 95 % interval, or None where the data don't determine it."""
        return dict(self.summary["intervals"])

    @property
    def case(self) -> Case:
        """The case with the fitted values, and with their errors in its `[uncertainty]`."""
        values = {place: self.values[key.key] for key in self.keys for place in key.places}
        return with_uncertainty(self.first_guess.with_values(values), self.summary["uncertainty"])

    def match(self) -> str:
        """Say what the run matches how well, as in "90 readings to 0.1 K RMS"."""
        parts = [self.log.in_words()] if self.log else []
        if self.traced:
            parts.append(views.misses_in_words(self.traced))
        return ", and ".join(parts)

    def answer(self) -> str:
        """Say in one sentence how well the fit matches."""
        if not self.keys:
            return f"With nothing fitted, the case matches {self.match()}."
        return f"The fit matches {self.match()}, after {self.summary['forward_runs']} runs of the case."

    def value_rows(self) -> list[tuple[str, ...]]:
        """Write each key with its value, its standard error, its unit and its first guess."""
        rows: list[tuple[str, ...]] = []
        for key in self.keys:
            error = self.errors[key.key]
            value = _rounded(self.values[key.key], error)
            rows.append((key.key, value, _two_digits(error), key.quantity.unit, f"{key.guess:g}"))
        return rows

    def correlation_rows(self) -> list[tuple[str, ...]]:
        """Write each key with its correlation to every key."""
        return [
            (key, *("" if value is None else f"{value:.3f}" for value in row.values()))
            for key, row in self.summary["correlations"].items()
        ]

    def document(self, folder: Path | None = None) -> Document:
        """Describe the fit. The paths in fitted.toml lead from `folder`, by default where it is saved."""
        sections = [views.tracing_section(pane) for pane in self.traced]
        files = []
        if self.traced:
            files.append(DataFile("misses.csv", partial(views.write_misses, self.traced)))
        if self.log:
            sections.append(self.log.section())
            files.append(DataFile("residuals.csv", self.log.write_residuals))
        sentences = []
        if self.summary["files"]:
            sentences.append(f"The measurements are those of {listed(self.summary['files'])}.")
        if self.keys:
            sections = [*self._value_sections(), *sections]
            files.append(DataFile("fitted.toml", partial(self._write_case, folder), label="Fitted case"))
            sentences.append(self._about_uncertainty())
        return Document(
            command="fit",
            kind="Fit to measurements" if self.keys else "Comparison with measurements",
            title=self.first_guess.title,
            headline=self.answer(),
            sentences=sentences,
            warnings=self.summary["warnings"],
            key_figures=[
                KeyFigure(key, f"{value} {unit}".strip(), f"standard error {error}")
                for key, value, error, unit, _ in self.value_rows()[:_MOST_KEY_FIGURES]
            ],
            sections=sections,
            summary=self.summary,
            files=files,
        )

    def _value_sections(self) -> list[Section]:
        rows = []
        source_rows = []
        for key, row in zip(self.values, self.value_rows(), strict=True):
            ends = [_rounded(end, self.errors[key]) for end in self.intervals[key] or ()]
            rows.append((*row, " to ".join(ends)))
            if ends:
                parts = self.summary["error_parts"].values()
                source_rows.append((key, *(_two_digits(part[key]) for part in parts)))
        values = Table(_VALUE_HEADER, rows, "The errors take all other inputs of the case as exact.")
        sources = Table(
            _SOURCE_HEADER, source_rows, "The squares of these add up to that of the standard error."
        )
        sections = [Section("Values", [values]), Section("Sources of the errors", [sources])]
        if len(rows) > 1:
            caption = "Near 1 or -1, a change in one key can be offset by the other."
            sections.append(
                Section("Correlations", [Table(("", *self.values), self.correlation_rows(), caption)])
            )
        return sections

    def _about_uncertainty(self) -> str:
        left_out = [key for key in self.values if key not in self.summary["uncertainty"]]
        if left_out:
            return f"The data leave {listed(left_out)} open, so the fitted case states no error there."
        kept = "errors and their correlations" if len(self.keys) > 1 else "error"
        return f"The fitted case has the {kept} in its [uncertainty]."

    def picture(self) -> Description:
        """Describe the first tracings over the pattern, or without any the readings and their residuals."""
        if self.traced:
            return self.traced[0].pattern()
        assert self.log
        return Panels(self.log.plots())

    def figure(self) -> "Figure":
        """Draw the tracings over the pattern, or else the readings and residuals, as a Matplotlib figure."""
        from fem_defrost.report.stills import still

        return still(self.picture())

    def page(self) -> Page:
        """Return the document as a page that renders itself."""
        return Page.of(self.document())

    def write_files(self, staging: Path, folder: Path | None = None, report: bool = True) -> None:  # type: ignore[override]
        """Write into `staging` the files that are meant for `folder`."""
        write_document(self.document(folder), staging, report)

    def _write_case(self, folder: Path | None, path: Path) -> None:
        values = {place: (self.values[key.key], key.quantity) for key in self.keys for place in key.places}
        folder = folder or final_folder(path.parent)
        text = fitted_case_text(self.first_guess, values, folder, self.summary["uncertainty"])
        if text is None:
            warn("The case holds Python objects, so no fitted.toml is written. Use the `case` of the fit.")
        else:
            path.write_text(text, encoding="utf-8")


def comparison(
    case: Case, measurements: Measurements, runs: Mapping[str, Run], keys: Sequence[FreeKey] = ()
) -> Fit:
    """Hold the runs of a case's panes against the measurements. A fit then adds its estimates."""
    summary: dict[str, Any] = {"format": 1, "version": __version__}
    summary |= {name: {} for name in _ESTIMATES}
    summary |= {
        "entangled": [],
        "files": [path.name for path in measurements.files],
        "readings": len(measurements),
    }
    result = Fit(case, summary, list(keys), measurements.readings, [], np.empty(0))

    traced = []
    for points in measurements.tracings:
        run = runs[points.pane]
        traced.append(views.TracedPane(points, run, EdgeFinder(points, run.model).misses(run)))
        traced[-1].warn_of_refreezing()
    if traced:
        summary |= {"misfit": views.overall_misses(traced)["distance"], "misfit_unit": "m", "sensors": {}}
        summary["tracings"] = [entry for pane in traced for entry in pane.entries()]
    if measurements.readings:
        log = ComparedLog(
            measurements.readings,
            measurements.sensors,
            measurements.log_residuals(runs),
            is_steady=case.time is None,
            computed="fitted" if keys else "predicted",
        )
        summary |= log.summary()
        result = replace(result, sensors=list(summary["sensors"]), residuals=log.residuals, log=log)
    summary |= {"forward_runs": 1, "warnings": []}
    return replace(result, traced=traced)


def _two_digits(error: float | None) -> str:
    return "unknown" if error is None else f"{float(f'{error:.2g}'):g}"


def _rounded(value: float, error: float | None) -> str:
    """Write a value to the place of its error's second digit."""
    if not error or not value:
        return f"{value:.5g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return f"{float(f'{value:.{min(max(digits, 2), 7)}g}'):.7g}"
