"""The plots of a recovered field: the field itself, its support, the residuals and the L-curve."""

from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.inverse.fields.gauss_newton import Inversion
from fem_defrost.inverse.readings import Readings
from fem_defrost.mesh.triangles import own_plane
from fem_defrost.report import style
from fem_defrost.report.figures.axes import value_range
from fem_defrost.report.figures.descriptions import Line, LineStyle, Map, Panels, Plot
from fem_defrost.report.figures.flat_views import FlatView
from fem_defrost.wording import duration

LITTLE_SUPPORT = 0.5
SMOOTHING_RULES = {
    "discrepancy": "the discrepancy principle",
    "L-curve": "the corner of the L-curve",
    "likelihood": "maximum likelihood, as the L-curve has no clear corner",
}
_MOST_DOTS = 3_000
_FLAT = 1e-6  # of the extent


@dataclass(frozen=True)
class DrawnField:
    """A field on a mesh of points, lines or triangles, with the points at which the data were measured."""

    title: str
    unit: str
    scale: style.Scale
    coordinates: FloatArray  # (nodes, axes), in m
    cells: IntArray
    values: FloatArray
    support: FloatArray
    points: FloatArray
    axes: tuple[int, ...]  # of those points


def field_and_support(field: DrawnField) -> Panels:
    caption = (
        "The support is near 1 where the readings determine the field, and near 0 where they say nothing. "
        f"A line marks where it is {LITTLE_SUPPORT:g}. Below that, the values are only extrapolated from "
        "their surroundings. Black marks are the measured points."
    )
    is_on_triangles = field.cells.shape[1] == 3
    return Panels(_maps(field) if is_on_triangles else _profiles(field), caption)


def _maps(field: DrawnField) -> list[Map]:
    directions, labels = _plane_of_view(field.coordinates)
    view = FlatView.of(field.coordinates @ directions, field.cells, labels)
    dots = None
    if len(field.points) <= _MOST_DOTS and field.axes == tuple(range(field.coordinates.shape[1])):
        dots = field.points @ directions
    edge = field.support[None] - LITTLE_SUPPORT
    return [
        Map(field.title, field.unit, view, field.values[None], field.scale, value_range(field.values), edge),
        Map("Support from the data", "", view, field.support[None], "ice", (0, 1), edge, dots),
    ]


def _plane_of_view(coordinates: FloatArray) -> tuple[FloatArray, tuple[str, str]]:
    """Return the two directions of the picture as columns, and the labels of its axes."""
    spans = np.ptp(coordinates, axis=0)
    spanned = np.flatnonzero(spans > _FLAT * spans.max())
    plane: FloatArray
    if len(spanned) == 2:
        plane = np.eye(len(spans))[spanned]
        words = ""
    else:
        plane = own_plane(coordinates)[:2]
        words = "In the surface's plane, toward "
    nearest_axes = np.abs(plane).argmax(axis=1)
    across, up = (f"{words}{'xyz'[axis]} (m)" for axis in nearest_axes)
    return plane.T * np.sign(plane[[0, 1], nearest_axes]), (across, up)


def _profiles(field: DrawnField) -> list[Plot]:
    """Plot against the coordinate that changes most."""

    def cell_by_cell(nodal: FloatArray) -> FloatArray:
        """A boundary may be curved or closed, so each cell is a line of its own."""
        return np.column_stack([nodal[field.cells], np.full(len(field.cells), np.nan)]).ravel()

    axis = int(np.ptp(field.coordinates, axis=0).argmax())
    label = f"{'xyz'[axis]} (m)"
    places = cell_by_cell(field.coordinates[:, axis])
    look: LineStyle = "points" if field.cells.shape[1] == 1 else "solid"
    value_line = Line("", places, cell_by_cell(field.values), style.BLUE, look)
    support_lines = [Line("", places, cell_by_cell(field.support), style.BLUE, look)]
    if axis in field.axes and len(field.points) <= _MOST_DOTS:
        measured = field.points[:, field.axes.index(axis)]
        support_lines.append(Line("", measured, np.full(len(measured), 0.03), style.INK, "points"))
    return [
        Plot(label, f"{field.title} ({field.unit})", [value_line]),
        Plot(
            label, "Support from the data", support_lines, y_range=(0, 1.05), levels=[("y", LITTLE_SUPPORT)]
        ),
    ]


def residual_plot(readings: Readings, points: FloatArray, residuals: FloatArray) -> Plot:
    shown = np.random.default_rng(0).permutation(len(readings))[:_MOST_DOTS]
    has_times = readings.times.any()
    texts = []
    for point, time in zip(points[readings.sensors[shown]], readings.times[shown], strict=True):
        place = f"({', '.join(f'{value:.4g}' for value in point)}) m"
        texts.append(f"{place}, {duration(time)}" if has_times else place)
    dots = Line("", readings.values[shown], residuals[shown], style.BLUE, "points", texts=texts)
    caption = "A pattern here means that another input of the case is wrong."
    if len(shown) < len(readings):
        caption += f" These are {len(shown):,} readings, drawn at random."
    return Plot("Measured (°C)", "Measured − model (K)", [dots], caption, levels=[("y", 0)])


def l_curve(inversion: Inversion) -> Plot:
    final = inversion.final
    trials = [*final.curve, final.solve(inversion.choice.trial.weight)]
    x, y = np.sqrt([(trial.misfit / len(final), trial.roughness) for trial in trials]).T
    texts = [f"smoothed over {final.length_of(trial.weight):.2g} m" for trial in trials]
    lines = [
        Line("Other weights", x[:-1], y[:-1], style.BLUE, "joined", texts=texts[:-1]),
        Line("Chosen", x[-1:], y[-1:], style.RED, "met", texts=texts[-1:]),
    ]
    rule = SMOOTHING_RULES[inversion.choice.rule]
    caption = f"The L-curve: smoother fields fit less well. The weight was chosen by {rule}."
    return Plot("Misfit (K RMS)", "Roughness", lines, caption, log="xy")
