"""What `recover` returns, and its document."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.inverse.fields.gauss_newton import Inversion
from fem_defrost.inverse.fields.recovery_plots import (
    LITTLE_SUPPORT,
    SMOOTHING_RULES,
    DrawnField,
    field_and_support,
    l_curve,
    residual_plot,
)
from fem_defrost.inverse.readings import Readings
from fem_defrost.report.document import (
    Block,
    DataFile,
    Document,
    KeyFigure,
    PageOnly,
    Paragraph,
    Picture,
    Section,
)
from fem_defrost.report.figures.descriptions import Panels
from fem_defrost.report.html.page import Page
from fem_defrost.report.presentable import Presentable
from fem_defrost.results.files import write_csv
from fem_defrost.wording import percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["LITTLE_SUPPORT", "Recovery", "field_figure"]


@dataclass(frozen=True, repr=False)
class Recovery(Presentable):
    """The result of `recover`. A notebook shows the field and its support.

    Attributes:
        summary: The content of `recover.json`, with the `misfit` and any `warnings`.
        coordinates: The position of each node, in m.
        values: The recovered field at those nodes, in W/(m² K) for a map and in °C for a boundary.
        support: How well the data determine the field at each node, from 0 (not at all) to 1. Below 0.5,
            the value is only extrapolated from its surroundings.
    """

    case: Case
    summary: dict[str, Any]
    coordinates: FloatArray  # (nodes, axes), in m
    values: FloatArray  # W/(m² K) or °C
    support: FloatArray
    inversion: Inversion
    readings: Readings
    points: FloatArray  # of the readings' sensors
    axes: tuple[int, ...]  # of those points

    @property
    def is_map(self) -> bool:
        """Whether this is a map of `cabin.htc`, and not the temperature of a boundary."""
        return self.case.is_layered

    @property
    def unit(self) -> str:
        return "W/(m² K)" if self.is_map else "°C"

    @property
    def file_name(self) -> str:
        return "htc.csv" if self.is_map else "boundary.csv"

    def answer(self) -> list[str]:
        """Say in a few sentences what was found, and how well it matches."""
        summary = self.summary
        digits = 3 if self.is_map else 5
        lowest, mean, highest = (f"{summary[key]:.{digits}g}" for key in ("lowest", "mean", "highest"))
        subject = "The heat transfer at the cabin face" if self.is_map else "The boundary's temperature"
        return [
            f"{subject} runs from {lowest} to {highest} {self.unit}, with a mean of {mean}.",
            f"It matches {summary['readings']:,} readings at {summary['points']:,} points to "
            f"{summary['misfit']:.2g} K RMS. The discretisation error is about "
            f"{summary['discretisation_error']:.2g} K.",
            f"The smoothing was chosen by {SMOOTHING_RULES[summary['smoothing']['rule']]}.",
            f"It cost as much as {summary['forward_runs']} runs of the case.",
        ]

    def document(self) -> Document:
        headline, *sentences = self.answer()
        heading = "htc" if self.is_map else "temperature (degC)"
        use = f'To use it in a case, write {self.summary["recovered"]} = {{ file = "{self.file_name}" }}.'
        return Document(
            command="recover",
            kind="Recovered heat transfer" if self.is_map else "Recovered boundary",
            title=self.case.title,
            headline=headline,
            sentences=sentences,
            warnings=self.summary["warnings"],
            key_figures=self._key_figures(),
            sections=[
                Section(
                    "The field, and its support from the data",
                    [PageOnly(self._field_picture), Paragraph(use)],
                ),
                Section("Residuals and smoothing", [PageOnly(self._quality_pictures)]),
            ],
            summary=self.summary,
            files=[
                DataFile(self.file_name, partial(self._write_nodal, heading, self.values), "Recovered field"),
                DataFile("support.csv", partial(self._write_nodal, "support", self.support)),
            ],
        )

    def page(self) -> Page:
        """Return the document as a page that renders itself."""
        return Page.of(self.document())

    def _key_figures(self) -> list[KeyFigure]:
        summary = self.summary
        unseen = percent(summary["unseen_fraction"])
        return [
            KeyFigure("Mean", f"{summary['mean']:.4g} {self.unit}", f"over {summary['unknowns']:,} nodes"),
            KeyFigure("Misfit", f"{summary['misfit']:.2g} K", f"RMS, to {self.readings.table.path.name}"),
            KeyFigure("Poorly determined", unseen, f"with a support under {LITTLE_SUPPORT:g}"),
        ]

    def _field_picture(self) -> list[Block]:
        return [Picture(_panels(self))]

    def _quality_pictures(self) -> list[Block]:
        plots = [residual_plot(self.readings, self.points, self.inversion.residuals)]
        if self.inversion.final.mesh.dimension > 0:  # A single value has no roughness.
            plots.append(l_curve(self.inversion))
        return [Picture(plot, half=True) for plot in plots]

    def _write_nodal(self, heading: str, values: FloatArray, path: Path) -> None:
        axes = "xyz"[: self.coordinates.shape[1]]
        write_csv(path, [*axes, heading], np.column_stack([self.coordinates, values]).tolist())


def field_figure(recovery: Recovery) -> "Figure":
    """Draw a recovered field and its support, as a Matplotlib figure."""
    from fem_defrost.report.stills import still

    return still(_panels(recovery))


def _panels(recovery: Recovery) -> Panels:
    field = DrawnField(
        title="Heat transfer coefficient" if recovery.is_map else "Temperature",
        unit=recovery.unit,
        scale="heat" if recovery.is_map else "temperature",
        coordinates=recovery.coordinates,
        cells=recovery.inversion.final.mesh.simplices,
        values=recovery.values,
        support=recovery.support,
        points=recovery.points,
        axes=recovery.axes,
    )
    return field_and_support(field)
