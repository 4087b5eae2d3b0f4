"""From an outline to the part of the mesh that it encloses, as for a zone or a cover."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.case.tables.areas import Area
from fem_defrost.case.tables.geometry import Pane
from fem_defrost.case.tables.heaters import MOST_LINES, DrawingLayer
from fem_defrost.errors import InputError, warn
from fem_defrost.geometry.drawing import layer_curves
from fem_defrost.geometry.outline import drawing_origin, simple_polygon
from fem_defrost.geometry.sight_lines import extent_in_words
from fem_defrost.mesh.patch import Cutout, Patch
from fem_defrost.mesh.surface import Surface
from fem_defrost.mesh.triangles import own_plane, signed_areas
from fem_defrost.reuse import reused

_NOTHING = 1e-9  # of an area's own size
_NEARLY_ALL = 0.99


def patch_of(area: Area, noun: str, case: Case, surface: Surface, key: str, overhang: str = "") -> Patch:
    """Return the glass within an area's outline. `key` is that of its table, such as "zones.0"."""
    if area.outline is None or area.outline == "all":
        return Cutout.whole(surface).patch(surface)
    key = f"{key}.outline"
    if isinstance(area.outline, DrawingLayer):
        rings = [curve[:-1] for curve in drawn_curves(area.outline, case, key, closed="a curve")]
    else:
        rings = [np.array(area.outline)]
    return patch_within(rings, f'{noun} "{area.name}"', surface, key, overhang)


@reused
def patch_within(
    rings: Sequence[FloatArray], label: str, surface: Surface, key: str, overhang: str = ""
) -> Patch:
    """Return the glass within rings of corners. A ring inside another is a hole in it.

    Rings that miss the glass are refused, in the name of `label`. If `overhang` is a sentence, then rings
    that lie partly off the glass bring a warning that ends with it.
    """
    corners = np.vstack(rings)
    points = surface.sites.coordinates
    if surface.dimension == 1:
        cutout, share = _between(corners.min(), corners.max(), surface, key)
    elif surface.is_imported:
        cutout, share = _projected([_in_space(ring, points, key) for ring in rings], points, surface, key)
    elif corners[:, 2:].any():
        points = surface.sites.positions
        cutout, share = _projected(rings, points, surface, key)
    else:
        polygon = _enclosed([simple_polygon(tuple(map(tuple, ring[:, :2])), key) for ring in rings])
        cutout = Cutout.whole(surface).within(polygon, points[:, :2])
        share = _seen_areas(cutout, points[:, :2]).sum() / polygon.area

    if share < _NOTHING:
        axes = corners.shape[1]
        raise InputError(
            f"{label} lies off the glass. It spans {extent_in_words(corners)}, and the glass "
            f"{extent_in_words(points[:, :axes])}. Move it, or check its unit: bare numbers are metres.",
            key,
        )
    if overhang and share < _NEARLY_ALL:
        warn(f"Only {100 * share:.3g} % of {label} lies on the glass. {overhang}")
    return cutout.patch(surface)


def drawn_curves(layer: DrawingLayer, case: Case, key: str, closed: str = "") -> list[FloatArray]:
    """Return the curves on a layer of a drawing, in metres. If they must be closed, `closed` names one."""
    pane = case.geometry
    assert isinstance(pane, Pane)
    path = case.folder / layer.file
    is_outline = pane.file is not None and (case.folder / pane.file).resolve() == path.resolve()
    try:
        curves = layer_curves(path, layer.layer, layer.unit or (pane.unit if is_outline else None))
    except InputError as error:
        raise InputError(error.problem, key, error.file) from None
    if len(curves) > MOST_LINES:
        raise InputError(f"the layer has {len(curves):,} curves, and the limit is {MOST_LINES:,}.", key)
    for curve in curves:
        if closed and ((curve[0] != curve[-1]).any() or len(curve) < 4):
            problem = f"{closed} on this layer is open at [{curve[0, 0]:g}, {curve[0, 1]:g}] m. Close it."
            raise InputError(problem, key)
    origin = drawing_origin(pane, case.folder, case.drawn_layers)
    return [curve - origin for curve in curves]


def _enclosed(polygons: list[shapely.Polygon]) -> BaseGeometry:
    """Join polygons, from the largest down. One that lies wholly inside the others is cut out of them."""

    def joined(whole: BaseGeometry, polygon: BaseGeometry) -> BaseGeometry:
        return whole - polygon if whole.contains_properly(polygon) else whole | polygon

    by_size: list[BaseGeometry] = sorted(polygons, key=lambda polygon: -polygon.area)
    return reduce(joined, by_size)


def _between(start: float, end: float, surface: Surface, key: str) -> tuple[Cutout, float]:
    """Return a stretch of a section, and its share that lies on the glass."""
    if start == end:
        raise InputError("it has no length. Give two different places along the glass.", key)
    along = surface.sites.coordinates[:, 0]
    cutout = Cutout.whole(surface).where_positive(along - start)
    cutout = cutout.where_positive(end - cutout.at_vertices(along))
    return cutout, (min(end, along.max()) - max(start, along.min())) / (end - start)


def _in_space(corners: FloatArray, points: FloatArray, key: str) -> FloatArray:
    if corners.shape[1] == 3:
        return corners
    if np.ptp(points[:, 2]) > 1e-6 * np.ptp(points, axis=0).max():
        problem = "on this imported surface, give each corner as [x, y, z] in the file's coordinates."
        raise InputError(problem, key)
    return np.column_stack([corners, np.full(len(corners), points[0, 2])])


def _projected(
    rings: Sequence[FloatArray], points: FloatArray, surface: Surface, key: str
) -> tuple[Cutout, float]:
    """Return the glass that an outline covers when it moves along its normal, and its share that does so."""
    corners = np.vstack(rings)
    centre = corners.mean(axis=0)
    axes = own_plane(corners)
    polygons = [shapely.Polygon((ring - centre) @ axes[:2].T) for ring in rings]
    if any(not each.is_valid or each.area <= _NOTHING * each.length**2 for each in polygons):
        raise InputError("it crosses itself, or has no area. List its corners in order around it.", key)
    polygon = _enclosed(polygons)
    seen = (points - centre) @ axes.T
    cutout = Cutout.whole(surface)
    areas = signed_areas(seen[cutout.simplices, :2])
    # Glass that wraps around is met twice, from the front and from behind. The nearer meeting is meant.
    sides = [cutout.only(facing) for facing in (areas > 0, areas < 0)]
    sides = [side.within(polygon, side.at_vertices(seen[:, :2])) for side in sides]
    cutout = min(sides, key=lambda side: _mean_depth(side.at_vertices(seen[:, 2])))
    return cutout, np.abs(_seen_areas(cutout, seen[:, :2])).sum() / polygon.area


def _mean_depth(depths: FloatArray) -> float:
    return float(np.abs(depths).mean()) if len(depths) else np.inf


def _seen_areas(cutout: Cutout, flat: FloatArray) -> FloatArray:
    return signed_areas(cutout.at_vertices(flat)[cutout.simplices])
