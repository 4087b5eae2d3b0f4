"""Pictures of a recovered field, with the places marked where the data say little."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from fem_defrost.arrays import FloatArray
from fem_defrost.inverse.fields.recovery import LITTLE_SUPPORT, Recovery
from fem_defrost.mesh.triangles import own_plane
from fem_defrost.report.style import BLUE, GRID, INK, Scale, colour_map, matplotlib_style

_MOST_DOTS = 3_000
_FLAT = 1e-6  # of the extent


def field_figure(recovery: Recovery) -> Figure:
    """The field, and beside or under it its support."""
    sheet = recovery.inversion.final.sheet
    label = f"{'cabin.htc' if recovery.is_map else 'Temperature'} ({recovery.unit})"
    with matplotlib_style():
        if sheet.dimension == 2:
            return _on_surface(recovery, label)
        return _along_line(recovery, label)


def _on_surface(recovery: Recovery, label: str) -> Figure:
    view, names = _view(recovery.coordinates)
    flat = recovery.coordinates @ view
    mesh = Triangulation(flat[:, 0], flat[:, 1], recovery.inversion.final.sheet.simplices)
    shape = np.clip(np.ptp(flat[:, 1]) / np.ptp(flat[:, 0]), 0.25, 1.2)
    figure = Figure(figsize=(11, 1 + 4 * shape))
    field, support = figure.subplots(1, 2, sharey=True)

    def paint(axes: Axes, values: FloatArray, scale: Scale, title: str, **limits: Any) -> None:
        painted = axes.tripcolor(mesh, values, shading="gouraud", cmap=colour_map(scale), **limits)
        figure.colorbar(painted, ax=axes, shrink=0.8)
        axes.set(aspect="equal", title=title, xlabel=names[0])

    paint(field, recovery.values, "heat" if recovery.is_map else "temperature", label)
    paint(support, recovery.support, "ice", "Support from the data", vmin=0, vmax=1.15)
    support.collections[0].colorbar.ax.set_ylim(0, 1)
    field.set_ylabel(names[1])
    if recovery.support.min() < LITTLE_SUPPORT:
        for axes in (field, support):
            unseen = axes.tricontourf(
                mesh, recovery.support, [-1, LITTLE_SUPPORT], colors="none", hatches=["//"]
            )
            unseen.set(edgecolor="white", linewidth=0)
    if len(recovery.points) <= _MOST_DOTS and recovery.axes == tuple(range(len(view))):
        support.plot(*(recovery.points @ view).T, ".", color=INK, markersize=2)
    return figure


def _view(coordinates: FloatArray) -> tuple[FloatArray, list[str]]:
    """The two directions (axes, 2) that show a surface best, and their names."""
    spans = np.ptp(coordinates, axis=0)
    if len(own := np.flatnonzero(spans > _FLAT * spans.max())) == 2:
        return np.eye(len(spans))[:, own], [f"{'xyz'[axis]} (m)" for axis in own]
    plane = own_plane(coordinates)[:2]
    nearest = np.abs(plane).argmax(axis=1)
    view = plane.T * np.sign(plane[[0, 1], nearest])
    return view, [f"In the surface's plane, toward {'xyz'[axis]} (m)" for axis in nearest]


def _along_line(recovery: Recovery, label: str) -> Figure:
    """Against the coordinate that changes most. A boundary may be curved or closed, so each cell is drawn."""
    axis = int(np.ptp(recovery.coordinates, axis=0).argmax())
    cells = recovery.inversion.final.sheet.simplices
    figure = Figure(figsize=(9, 4.6))
    field, support = figure.subplots(2, sharex=True, height_ratios=(3, 1))

    def broken(values: FloatArray) -> FloatArray:
        return np.column_stack([values[cells], np.full(len(cells), np.nan)]).ravel()

    places = broken(recovery.coordinates[:, axis])
    is_unseen = broken(recovery.support) < LITTLE_SUPPORT
    for axes, values in ((field, recovery.values), (support, recovery.support)):
        axes.plot(
            places, broken(values), "o" if cells.shape[1] == 1 else "-", color=BLUE, solid_capstyle="round"
        )
        axes.fill_between(places, 0, 1, is_unseen.tolist(), color=GRID, transform=axes.get_xaxis_transform())
    if axis in recovery.axes and len(recovery.points) <= _MOST_DOTS:
        seen = recovery.points[:, recovery.axes.index(axis)]
        support.plot(seen, np.full(len(seen), 0.06), "|", color=INK)
    field.set(title=label)
    support.set(title="Support from the data", xlabel=f"{'xyz'[axis]} (m)", ylim=(0, 1.05))
    return figure
