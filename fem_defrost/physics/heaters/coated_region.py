"""The part of the glass that is coated, and its bus bars, cleaned of what rounding put into a drawing."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError
from fem_defrost.geometry.heaters.layout import CONTACT, Layout

# These are shares of the pane's extent, as CONTACT is.
_SIMPLIFIED = CONTACT / 10
_HAIRLINE = 1e-6
ROUNDING = 2e-7


class CoatedRegion(NamedTuple):
    area: BaseGeometry  # the glass without the holes, on the chart
    bars: tuple[BaseGeometry, ...]  # A bar along an edge shares its points with that edge.


@lru_cache(maxsize=8)
def coated_region(layout: Layout) -> CoatedRegion:
    extent = layout.chart.extent
    area = layout.chart.outline.simplify(_SIMPLIFIED * extent)
    if layout.holes:
        area = _without_slivers(area - _holes(layout), extent)
    if area.area < CONTACT * extent**2:
        raise InputError("the holes leave no coating. List only the uncoated parts.")
    bars = []
    for drawn_bar in layout.bars:
        lines = []
        for drawn_line in shapely.get_parts(drawn_bar.simplify(_SIMPLIFIED * extent)):
            line = _snapped(drawn_line, area, contact=CONTACT * extent)
            area = shapely.snap(area, line, ROUNDING * extent)
            lines.append(line)
        bars.append(shapely.MultiLineString(lines))
    return CoatedRegion(area, tuple(bars))


def _holes(layout: Layout) -> BaseGeometry:
    """Join the holes. They are grown by a hairline, so that no current passes where two meet at a point."""
    extent = layout.chart.extent
    holes = []
    for hole in layout.holes:
        narrowness = hole.area / hole.length  # A slit must not be simplified away.
        holes.append(hole.simplify(min(_SIMPLIFIED * extent, narrowness / 100)))
    return shapely.union_all(shapely.buffer(holes, _HAIRLINE * extent, join_style="mitre"))


def _without_slivers(area: BaseGeometry, extent: float) -> BaseGeometry:
    """Remove strips narrower than CONTACT, such as one between an edge and a hole that is drawn up to it."""
    contact = CONTACT * extent
    shrunk = area.buffer(-contact / 2, join_style="mitre", mitre_limit=50)
    slivers = area - shrunk.buffer(0.51 * contact, join_style="mitre", mitre_limit=50)
    area -= slivers.buffer(2 * _HAIRLINE * extent, join_style="mitre")
    return area.simplify(_HAIRLINE * extent / 10)


def _snapped(line: shapely.LineString, area: BaseGeometry, contact: float) -> shapely.LineString:
    """Lead a line along the area's edges and through its corners, wherever it is within `contact` of them.

    Unlike shapely's snap, this takes an end to the nearest corner alone, and so never across a hairline slit.
    """
    points = np.asarray(shapely.points(shapely.get_coordinates(line)))
    corners = np.asarray(shapely.points(shapely.get_coordinates(area)))
    places = shapely.get_coordinates(points)
    for target in (area.boundary, shapely.multipoints(corners)):  # A corner wins, so it comes last.
        from_target = np.asarray(shapely.shortest_line(target, points))
        is_near = shapely.length(from_target) < contact
        places[is_near] = shapely.get_coordinates(from_target[is_near])[::2]
    return _through_corners(places, corners, contact)


def _through_corners(places: FloatArray, corners: np.ndarray, contact: float) -> shapely.LineString:
    """Return the line through the places, with the corners that it passes put in between them."""
    line = shapely.LineString(places)
    is_new = shapely.distance(shapely.multipoints(places), corners) > 0
    passed = corners[shapely.dwithin(line, corners, contact) & is_new]
    # These two are distances along the line.
    of_places = np.concatenate([[0], np.linalg.norm(np.diff(places, axis=0), axis=1).cumsum()])
    of_corners = line.project(passed)
    is_between_ends = (of_corners > 0) & (of_corners < of_places[-1] * (1 - ROUNDING))
    order = np.argsort(np.concatenate([of_places, of_corners[is_between_ends]]), kind="stable")
    return shapely.LineString(np.vstack([places, shapely.get_coordinates(passed[is_between_ends])])[order])
