"""The glass in the vehicle, with what lies on it and the driver's eyes: the picture of `check`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.case import Case
from fem_defrost.case.tables.geometry import Pane
from fem_defrost.geometry.bending import Bend
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.surface import Surface
from fem_defrost.mesh.triangles import border_lines
from fem_defrost.model import Model
from fem_defrost.report import style
from fem_defrost.report.figures.cross_sections import body_views, section_view
from fem_defrost.report.figures.descriptions import Line, LineStyle, Panels, Plot
from fem_defrost.report.figures.flat_views import (
    MOST_MARKS,
    AffineMap,
    FlatView,
    shapes_of,
)
from fem_defrost.report.pane_names import MAIN_PANE, pane_heading

VEHICLE_AXES = ("X, rearward", "Y, to the right", "Z, up")
_SIGHTS = {"From behind": (1, 2), "From the left": (0, 2), "From above": (0, 1)}
_ZONE_COLOURS = (style.GREEN, style.PURPLE, style.SKY, style.ORANGE)


class Part(NamedTuple):
    name: str
    points: FloatArray  # (n, 3), in the vehicle's frame; a row of NaN parts two lines
    colour: str
    is_line: bool = True


def has_layout(model: Model) -> bool:
    """Tell whether there is a shape to draw, which a column or a line lacks."""
    return model.domain.dimension > 1


def layout(model: Model, case: Case) -> Panels:
    """Draw a model that `has_layout`. `case` has the eyes, which the model may lack."""
    domain = model.domain
    if isinstance(domain, Body):
        plots = [_regions(view, list(domain.regions)) for view in body_views(model, domain)]
        return Panels(plots, "The regions of the mesh, in the file's coordinates.")
    if domain.surface.dimension == 1:
        return Panels([_section(model, domain)], "The section laid straight, with the outside on top.")
    found = parts(model, case, domain.surface)
    plots = []
    for title, (across, up) in _SIGHTS.items():
        lines = []
        for part in found:
            name = "" if plots else part.name  # one legend serves all three views
            look: LineStyle = "solid" if part.is_line else "points"
            lines.append(Line(name, part.points[:, across], part.points[:, up], part.colour, look))
        labels = (f"{VEHICLE_AXES[across]} (m)", f"{VEHICLE_AXES[up]} (m)")
        plots.append(Plot(*labels, lines, title=title, is_true_to_scale=True))
    caption = "In the vehicle's frame. A windshield is wide along Y, and its top leans to the rear."
    return Panels(plots, caption, has_lead=True)


def _section(model: Model, laminate: Laminate) -> Plot:
    """Draw the layers, with each cover as a line a little below the cabin face."""
    view = section_view(laminate)
    plot = _regions(view, laminate.stack.names)
    (left, bottom), (right, top) = view.bounds
    per_metre = (right - left) / np.ptp(laminate.surface.sites.coordinates[:, 0])
    heights = np.full(2, bottom - 0.04 * (top - bottom))
    covers = [
        Line(f"cover {shape.name}", per_metre * shape.points[:, 0], heights, style.STROKES["cover"].colour)
        for shape in shapes_of(model)
        if shape.kind == "cover"
    ]
    return replace(plot, lines=[*plot.lines, *covers])


def cab_layout(model: Model) -> Panels:
    """Draw each pane of a cab that `has_layout`, from the side on which it looks largest."""
    plots = []
    for name, pane in {MAIN_PANE: model, **model.panes}.items():
        if has_layout(pane):
            views = [view for view in layout(pane, pane.case).panels if isinstance(view, Plot)]
            largest = max(views, key=lambda view: _spread(view.lines[0]))
            named_lines = zip(largest.lines, views[0].lines, strict=True)  # Only the first view has a legend.
            lines = [line._replace(name=named.name) for line, named in named_lines]
            title = ", ".join(filter(None, [pane_heading(name), largest.title.lower()]))
            plots.append(replace(largest, lines=lines, title=title))
    return Panels(plots, "Each pane in the frame of its own case.")


def _spread(line: Line) -> float:
    """Return the area of the box around a line."""
    return float((np.nanmax(line.x) - np.nanmin(line.x)) * (np.nanmax(line.y) - np.nanmin(line.y)))


def parts(model: Model, case: Case, surface: Surface) -> list[Part]:
    positions = surface.sites.positions
    found = [Part("glass", _edges(positions, surface.simplices), style.INK)]
    for index, zone in enumerate(model.zones[:MOST_MARKS]):
        edges = _edges(zone.patch.at_vertices(positions), zone.patch.simplices)
        found.append(Part(f"zone {zone.name}", edges, _ZONE_COLOURS[index % len(_ZONE_COLOURS)]))
    shapes = [shape for shape in shapes_of(model) if len(shape.points) > 1]
    # The vents come first, and are drawn last so that no wiper's border hides them.
    for kind in reversed(dict.fromkeys(shape.kind for shape in shapes)):
        lines = (_in_vehicle(each.points, case, surface) for each in shapes if each.kind == kind)
        found.append(Part(kind, _apart(lines), style.STROKES[kind].colour))
    if probes := [place.interpolate(positions.T) for place in model.probes.values()]:
        found.append(Part("probes", np.array(probes), style.MUTED, is_line=False))
    eyes = [eye for zone in case.zones if zone.sight for eye in zone.sight.eyes]
    if case.regulation:
        eyes += case.regulation.eye_points
    if eyes:
        found.append(Part("eyes", np.array(eyes), style.BLUE, is_line=False))
    return found


def _in_vehicle(line: FloatArray, case: Case, surface: Surface) -> FloatArray:
    if surface.is_imported:
        return AffineMap(surface.sites.coordinates, surface.sites.positions)(line)
    pane = case.geometry
    assert isinstance(pane, Pane)
    fine = shapely.segmentize(shapely.LineString(line[:, :2]), 2 * surface.size)
    return Bend(pane.radius_x, pane.radius_y, pane.rake).positions(shapely.get_coordinates(fine))


def _edges(points: FloatArray, triangles: IntArray) -> FloatArray:
    return _apart(border_lines(points, triangles))


def _apart(lines: Iterable[FloatArray]) -> FloatArray:
    return np.vstack([row for line in lines for row in (line, np.full(line.shape[1], np.nan))])


def _regions(view: FlatView, names: Sequence[str]) -> Plot:
    owners, lines = view.regions[view.triangles[:, 0]], []
    for index in np.unique(owners):
        x, y = _edges(view.points, view.triangles[owners == index]).T
        lines.append(Line(names[index], x, y, style.colour(index)))
    return Plot(*view.labels, lines, title=view.name, is_true_to_scale=view.is_true_to_scale)
