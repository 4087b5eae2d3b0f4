"""The flat outline of a pane, checked before Gmsh sees it: Gmsh hangs on one that crosses itself."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import shapely

from fem_defrost.arrays import FloatArray
from fem_defrost.case.tables.geometry import Corners, Pane
from fem_defrost.errors import InputError
from fem_defrost.geometry.drawing import Drawing, read_drawing
from fem_defrost.io.formats import read_once


def outline_of(
    pane: Pane, folder: Path, others: Iterable[tuple[Path, str]] = ()
) -> tuple[shapely.Polygon, str]:
    """The pane with its holes, in metres, and what was read if it comes from a file.

    `others` are the files and layers of drawings that hold something else, such as a heater's wires.
    """
    assert pane.outline is not None
    scale = pane.unit or 1.0
    if isinstance(pane.outline, Path):
        drawing = _drawing_of(pane, folder, others)
        whole = shapely.transform(drawing.pane, lambda points: points - _origin_in(drawing, pane))
        origin = drawing.origin
    else:
        whole, origin = simple_polygon(pane.outline, "geometry.outline", scale), ""
    holes = [simple_polygon(hole, f"geometry.holes.{at}", scale) for at, hole in enumerate(pane.holes)]
    return with_holes(whole, holes), origin


def drawing_origin(pane: Pane, folder: Path, others: Iterable[tuple[Path, str]]) -> FloatArray:
    """Return the point of a drawing, in metres, that becomes the origin of the outline."""
    return _origin_in(_drawing_of(pane, folder, others), pane) if pane.centred else np.zeros(2)


def _drawing_of(pane: Pane, folder: Path, others: Iterable[tuple[Path, str]]) -> Drawing:
    assert isinstance(pane.outline, Path)
    path = folder / pane.outline
    layers = tuple(layer for file, layer in others if (folder / file).resolve() == path.resolve())
    return read_once(read_drawing, path, pane.part, pane.unit, layers)


def _origin_in(drawing: Drawing, pane: Pane) -> FloatArray:
    left, bottom, right, _ = drawing.pane.bounds
    return np.array([(left + right) / 2, bottom]) if pane.centred else np.zeros(2)


def simple_polygon(corners: Corners, key: str, scale: float = 1.0) -> shapely.Polygon:
    polygon = shapely.Polygon(corners)
    if polygon.convex_hull.area <= 1e-9 * polygon.length**2:
        raise InputError("its corners lie on one line, so it has no area. Check them.", key)
    if not polygon.is_valid:
        place = re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(polygon))
        near = f" at [{float(place[1]):g}, {float(place[2]):g}]" if place else ""
        raise InputError(f"it crosses or touches itself{near}. List its corners in order around it.", key)
    return shapely.Polygon(np.array(corners) * scale)


def with_holes(whole: shapely.Polygon, holes: list[shapely.Polygon]) -> shapely.Polygon:
    shapely.prepare(whole)
    neighbours = shapely.STRtree(holes)
    for index, hole in enumerate(holes):
        key = f"geometry.holes.{index}"
        if not whole.contains_properly(hole):
            raise InputError("it must lie inside the outline, clear of its edge. Move it.", key)
        if (first := neighbours.query(hole, "intersects").min()) != index:
            raise InputError(f"it overlaps hole {first}. Move it, or draw the two as one.", key)
    return shapely.Polygon(whole.exterior, [*whole.interiors, *(hole.exterior for hole in holes)])
