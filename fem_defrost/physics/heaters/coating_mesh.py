"""The coating's own triangles, whose edges follow its holes and bus bars."""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise

import numpy as np
import shapely
import skfem
from shapely.geometry.base import BaseGeometry

from fem_defrost.arrays import FloatArray, IntArray, csr_array
from fem_defrost.errors import InputError
from fem_defrost.geometry.heaters.layout import CONTACT, Layout
from fem_defrost.mesh.gmsh_process import run_gmsh

_CELLS_ACROSS = 20
_LEAST_STEP = 0.02  # of the logarithm of a value
_BISECTIONS = 14
# Shares of the pane's extent.
_SIMPLIFIED = CONTACT / 10
_HAIRLINE = 1e-6
ROUNDING = 2e-7


@lru_cache(maxsize=8)
def coated_region(layout: Layout) -> tuple[BaseGeometry, tuple[BaseGeometry, ...]]:
    """The glass without the holes, and the bars. A bar along an edge shares its points with that."""
    extent = layout.chart.extent
    region, contact = layout.chart.outline.simplify(_SIMPLIFIED * extent), CONTACT * extent
    if layout.holes:
        holes = [
            hole.simplify(min(_SIMPLIFIED * extent, hole.area / hole.length / 100)) for hole in layout.holes
        ]
        # Grown by a hairline, holes that meet at a point let no current through that point's node.
        region -= shapely.union_all(shapely.buffer(holes, _HAIRLINE * extent, join_style="mitre"))
        # A hole that is drawn up to an edge must not leave a bridge of coating by rounding.
        core = region.buffer(-contact / 2, join_style="mitre", mitre_limit=50)
        slivers = region - core.buffer(0.51 * contact, join_style="mitre", mitre_limit=50)
        region -= slivers.buffer(2 * _HAIRLINE * extent, join_style="mitre")
        region = region.simplify(_HAIRLINE * extent / 10)
    if region.area < CONTACT * extent**2:
        raise InputError("the holes leave no coating. List only the uncoated parts.")
    bars = []
    for drawn in layout.bars:
        lines = []
        for line in shapely.get_parts(drawn.simplify(_SIMPLIFIED * extent)):
            lines.append(_snapped(line, region, contact))
            region = shapely.snap(region, lines[-1], ROUNDING * extent)
        bars.append(shapely.MultiLineString(lines))
    return region, tuple(bars)


def _snapped(line: shapely.LineString, region: BaseGeometry, contact: float) -> shapely.LineString:
    """The line, through the region's corners and on its edges wherever it is within `contact` of them.

    Unlike shapely's snap, it takes an end to the nearest corner alone, and so never across a hairline slit.
    """
    points, corners = (np.asarray(shapely.points(shapely.get_coordinates(each))) for each in (line, region))
    places = shapely.get_coordinates(points)
    for target in (region.boundary, shapely.multipoints(corners)):
        ways = np.asarray(shapely.shortest_line(target, points))
        is_near = shapely.length(ways) < contact
        places[is_near] = shapely.get_coordinates(ways[is_near])[::2]
    line = shapely.LineString(places)
    gaps = shapely.distance(shapely.multipoints(places), corners)
    passed = corners[shapely.dwithin(line, corners, contact) & (gaps > 0)]
    own, along = np.r_[0, np.linalg.norm(np.diff(places, axis=0), axis=1).cumsum()], line.project(passed)
    is_within = (along > 0) & (along < own[-1] * (1 - ROUNDING))
    order = np.argsort(np.r_[own, along[is_within]], kind="stable")
    return shapely.LineString(np.vstack([places, shapely.get_coordinates(passed[is_within])])[order])


@lru_cache(maxsize=8)  # a study runs many cases on one heater
def coating_mesh(layout: Layout) -> skfem.MeshTri1:
    """On the chart."""
    region, bars = coated_region(layout)
    # Gmsh's tolerances are made for shapes near the origin and of about unit size.
    origin, scale = np.array(region.bounds[:2]), layout.chart.extent
    grid = 10 ** math.floor(math.log10(ROUNDING / 2 * scale))  # points that are nearer become one
    lines = shapely.get_parts(shapely.union_all([region.boundary, *bars], grid_size=grid))
    faces, cuts, dangles, _ = map(shapely.get_parts, shapely.polygonize_full(lines))
    loose = [*cuts, *dangles]
    numbers: dict[tuple[float, ...], int] = {}

    def numbered(line: BaseGeometry) -> list[int]:
        return [numbers.setdefault(point, len(numbers)) for point in line.coords]

    described = [
        {
            "rings": [numbered(ring) for ring in shapely.get_rings(face)],
            "lines": [ends for line in loose if face.contains(line) for ends in pairwise(numbered(line))],
        }
        for face in faces
        if region.contains(face.point_on_surface())
    ]
    points = ((np.array(list(numbers)) - origin) / scale).tolist()
    mesh = run_gmsh("mesh_faces", points=points, faces=described, size=1 / _CELLS_ACROSS)
    return _mesh(mesh.points[:, :2] * scale + origin, mesh.get_cells_type("triangle"))


def cut_at_steps(
    mesh: skfem.MeshTri1, values_at: Callable[[FloatArray], FloatArray]
) -> tuple[skfem.MeshTri1, IntArray]:
    """The mesh with edges along the steps of a positive function, and for each node an old one beside it."""
    points, triangles, edges = mesh.p.T, mesh.t.T, mesh.facets.T
    ends, values = points[edges], np.log(values_at(points))[edges]
    for _ in range(_BISECTIONS):
        is_steep = np.abs(values[:, 1] - values[:, 0]) > _LEAST_STEP
        edges, ends, values = edges[is_steep], ends[is_steep], values[is_steep]
        if not len(edges):
            return mesh, np.arange(len(points))
        between = np.log(values_at(middles := ends.mean(axis=1)))
        calm_end = np.arange(len(edges)), np.abs(values - between[:, None]).argmin(axis=1)
        ends[calm_end], values[calm_end] = middles, between
    is_within = (ends != points[edges]).any(axis=2).all(axis=1)  # else the step is at a node already
    edges, crossings = edges[is_within], ends[is_within].mean(axis=1)
    size = len(points) + len(edges)
    numbers = csr_array((np.arange(len(points), size), tuple(edges.T)), shape=(size, size))
    numbers = csr_array(numbers + numbers.T)
    for _ in range(3):  # each pass splits one edge of a cell, from the corner opposite
        new = numbers[triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()].reshape(-1, 3)
        is_cut = new.any(axis=1)
        turns = (new[is_cut].argmax(axis=1)[:, None] + np.arange(3)) % 3
        cut = np.column_stack([np.take_along_axis(triangles[is_cut], turns, 1), new[is_cut].max(axis=1)])
        triangles = np.vstack([triangles[~is_cut], cut[:, [0, 3, 2]], cut[:, [3, 1, 2]]])
    return _mesh(np.vstack([points, crossings]), triangles), np.r_[np.arange(len(points)), edges[:, 0]]


def _mesh(points: FloatArray, triangles: IntArray) -> skfem.MeshTri1:
    return skfem.MeshTri1(np.ascontiguousarray(points.T), np.ascontiguousarray(triangles.T, np.int32))
