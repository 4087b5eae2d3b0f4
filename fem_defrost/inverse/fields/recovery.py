"""What `recover` returns, with the ways to show and to save it."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.inverse.fields.gauss_newton import Inversion
from fem_defrost.inverse.readings import Readings
from fem_defrost.mesh.triangles import own_plane
from fem_defrost.report import style
from fem_defrost.report.figures.axes import value_range
from fem_defrost.report.figures.descriptions import Line, LineStyle, Map, Panels, Plot
from fem_defrost.report.figures.flat_views import FlatView
from fem_defrost.report.html.figure_blocks import block, notebook_html
from fem_defrost.report.html.page import Fact, Page, Paragraph, Section
from fem_defrost.results.files import write_csv, write_json
from fem_defrost.results.folder import writing_to

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LITTLE_SUPPORT = 0.5
_MOST_DOTS = 3_000
_FLAT = 1e-6  # of the extent
_RULES = {
    "discrepancy": "the discrepancy principle",
    "L-curve": "the corner of the L-curve",
    "likelihood": "maximum likelihood, as the L-curve has no clear corner",
}


@dataclass(frozen=True, repr=False)
class Recovery:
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
        summary, digits = self.summary, 3 if self.is_map else 5
        lowest, mean, highest = (f"{summary[key]:.{digits}g}" for key in ("lowest", "mean", "highest"))
        return [
            f"{summary['recovered']} runs from {lowest} to {highest} {self.unit}, with a mean of {mean}.",
            f"It matches {summary['readings']:,} readings at {summary['points']:,} points to "
            f"{summary['misfit']:.2g} K RMS. The discretisation error is about "
            f"{summary['discretisation_error']:.2g} K.",
            f"The smoothing was chosen by {_RULES[summary['smoothing']['rule']]}.",
            f"It cost as much as {summary['forward_runs']} runs of the case.",
        ]

    def __repr__(self) -> str:
        return "\n".join(self.answer())

    def _repr_html_(self) -> str:
        return notebook_html(self.page())

    def save(self, folder: str | os.PathLike[str], report: bool = True) -> None:
        """Write the files of `fem-defrost recover` into a folder. Without `report`, there is no page."""
        with writing_to(Path(folder), "recover") as staging:
            self.write_files(staging, report)

    def write_files(self, folder: Path, report: bool = True) -> None:
        """Write straight into an existing folder."""
        write_json(folder / "recover.json", self.summary)
        axes, heading = "xyz"[: self.coordinates.shape[1]], "htc" if self.is_map else "temperature (degC)"
        for name, column, values in (
            (self.file_name, heading, self.values),
            ("support.csv", "support", self.support),
        ):
            write_csv(folder / name, [*axes, column], np.column_stack([self.coordinates, values]).tolist())
        if report:
            (folder / "recover.html").write_text(self.page().html(), encoding="utf-8")

    def page(self) -> Page:
        summary, (headline, *sentences) = self.summary, self.answer()
        use = Paragraph(
            f'To use it in a case, write {summary["recovered"]} = {{ file = "{self.file_name}" }}.'
        )
        facts = [
            Fact("Mean", f"{summary['mean']:.4g} {self.unit}", f"over {summary['unknowns']:,} nodes"),
            Fact("Misfit", f"{summary['misfit']:.2g} K", f"RMS, to {self.readings.table.path.name}"),
            Fact(
                "Poorly determined",
                f"{100 * summary['unseen_fraction']:.0f} %",
                f"with a support under {LITTLE_SUPPORT:g}",
            ),
        ]
        plots = [
            _residuals(self),
            *([_l_curve(self.inversion)] if self.inversion.final.mesh.dimension else []),
        ]
        sections = [
            Section("The field, and its support from the data", [block(_field_and_support(self)), use]),
            Section("Residuals and smoothing", [block(plot, half=True) for plot in plots]),
        ]
        kind = "Recovered heat transfer" if self.is_map else "Recovered boundary"
        return Page(self.case.title, headline, sentences, summary["warnings"], sections, kind, facts=facts)


def field_figure(recovery: Recovery) -> "Figure":
    """Draw a recovered field and its support, as a Matplotlib figure."""
    from fem_defrost.report.stills import still

    return still(_field_and_support(recovery))


def _field_and_support(recovery: Recovery) -> Panels:
    name = "cabin.htc" if recovery.is_map else "Temperature"
    panels = (_maps if recovery.inversion.final.mesh.dimension == 2 else _profiles)(recovery, name)
    caption = (
        "The support is near 1 where the readings determine the field, and near 0 where they say nothing. "
        f"A line marks where it is {LITTLE_SUPPORT:g}. Below that, the values are only extrapolated from "
        "their surroundings. Black marks are the measured points."
    )
    return Panels(panels, caption)


def _maps(recovery: Recovery, name: str) -> list[Map]:
    spans = np.ptp(recovery.coordinates, axis=0)
    plane: FloatArray
    if len(own := np.flatnonzero(spans > _FLAT * spans.max())) == 2:
        plane, words = np.eye(len(spans))[own], ""
    else:
        plane, words = own_plane(recovery.coordinates)[:2], "In the surface's plane, toward "
    nearest = np.abs(plane).argmax(axis=1)
    directions = plane.T * np.sign(plane[[0, 1], nearest])
    across, up = (f"{words}{'xyz'[axis]} (m)" for axis in nearest)
    view = FlatView.of(
        recovery.coordinates @ directions, recovery.inversion.final.mesh.simplices, (across, up)
    )
    has_dots = len(recovery.points) <= _MOST_DOTS and recovery.axes == tuple(range(len(spans)))
    dots, edge = (
        recovery.points @ directions if has_dots else None,
        [view.contour(recovery.support - LITTLE_SUPPORT)],
    )
    scale: style.Scale = "heat" if recovery.is_map else "temperature"
    return [
        Map(name, recovery.unit, view, recovery.values[None], scale, value_range(recovery.values), edge),
        Map("Support from the data", "", view, recovery.support[None], "ice", (0, 1), edge, dots),
    ]


def _profiles(recovery: Recovery, name: str) -> list[Plot]:
    """Against the coordinate that changes most. A boundary may be curved or closed, so each cell is drawn."""
    axis, cells = int(np.ptp(recovery.coordinates, axis=0).argmax()), recovery.inversion.final.mesh.simplices
    places, values, support = (
        np.column_stack([each[cells], np.full(len(cells), np.nan)]).ravel()
        for each in (recovery.coordinates[:, axis], recovery.values, recovery.support)
    )
    look: LineStyle = "points" if cells.shape[1] == 1 else "solid"
    lines, label = [Line("", places, support, style.BLUE, look)], f"{'xyz'[axis]} (m)"
    if axis in recovery.axes and len(recovery.points) <= _MOST_DOTS:
        seen = recovery.points[:, recovery.axes.index(axis)]
        lines.append(Line("", seen, np.full(len(seen), 0.03), style.INK, "points"))
    return [
        Plot(label, f"{name} ({recovery.unit})", [Line("", places, values, style.BLUE, look)]),
        Plot(label, "Support from the data", lines, y_range=(0, 1.05), levels=[("y", LITTLE_SUPPORT)]),
    ]


def _residuals(recovery: Recovery) -> Plot:
    readings = recovery.readings
    shown = np.random.default_rng(0).permutation(len(readings))[:_MOST_DOTS]
    texts = [
        f"({', '.join(f'{value:.4g}' for value in point)}) m" + f", {time:g} s" * bool(recovery.case.time)
        for point, time in zip(recovery.points[readings.sensors[shown]], readings.times[shown], strict=True)
    ]
    dots = Line(
        "", readings.values[shown], recovery.inversion.residuals[shown], style.BLUE, "points", texts=texts
    )
    sample = f" These are {len(shown):,} readings, drawn at random." * (len(shown) < len(readings))
    caption = f"A pattern here means that another input of the case is wrong.{sample}"
    return Plot("Measured (°C)", "Measured − model (K)", [dots], caption, levels=[("y", 0)])


def _l_curve(inversion: Inversion) -> Plot:
    final, choice = inversion.final, inversion.choice
    trials = [*final.curve, final.solve(choice.trial.weight)]
    x, y = np.sqrt([(trial.misfit / len(final), trial.roughness) for trial in trials]).T
    texts = [f"smoothed over {final.length_of(trial.weight):.2g} m" for trial in trials]
    lines = [
        Line("Other weights", x[:-1], y[:-1], style.BLUE, "joined", texts=texts[:-1]),
        Line("Chosen", x[-1:], y[-1:], style.RED, "met", texts=texts[-1:]),
    ]
    caption = f"The L-curve: smoother fields fit less well. The weight was chosen by {_RULES[choice.rule]}."
    return Plot("Misfit (K RMS)", "Roughness", lines, caption, log="xy")
