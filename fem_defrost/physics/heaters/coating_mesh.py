"""The coating's own triangles, whose edges follow its holes, its bus bars and the steps in its resistance."""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise

import numpy as np
import shapely
import skfem
from shapely.geometry.base import BaseGeometry

from fem_defrost.arrays import FloatArray, IntArray, csr_array
from fem_defrost.geometry.heaters.layout import Layout
from fem_defrost.mesh.gmsh_process import run_gmsh
from fem_defrost.physics.heaters.coated_region import ROUNDING, coated_region

_CELLS_ACROSS = 20
_LEAST_STEP = 0.02  # in the logarithm of a value
_BISECTIONS = 14


@lru_cache(maxsize=8)  # A study runs many cases on one heater.
def coating_mesh(layout: Layout) -> skfem.MeshTri1:
    """Return a coarse mesh of the coating, on the chart."""
    area, bars = coated_region(layout)
    extent = layout.chart.extent
    grid = 10 ** math.floor(math.log10(ROUNDING / 2 * extent))  # Points that are nearer become one.
    lines = shapely.get_parts(shapely.union_all([area.boundary, *bars], grid_size=grid))
    faces, cuts, dangles, _ = map(shapely.get_parts, shapely.polygonize_full(lines))
    inner_lines = [*cuts, *dangles]  # the parts of bars that bound no face
    point_numbers: dict[tuple[float, ...], int] = {}

    def numbered(line: BaseGeometry) -> list[int]:
        return [point_numbers.setdefault(point, len(point_numbers)) for point in line.coords]

    coated_faces = []
    for face in faces:
        if area.contains(face.point_on_surface()):
            rings = [numbered(ring) for ring in shapely.get_rings(face)]
            own_lines = [line for line in inner_lines if face.contains(line)]
            segments = [ends for line in own_lines for ends in pairwise(numbered(line))]
            coated_faces.append({"rings": rings, "lines": segments})

    # Gmsh's tolerances are made for shapes near the origin and of about unit size.
    origin = np.array(area.bounds[:2])
    points = (np.array(list(point_numbers)) - origin) / extent
    mesh = run_gmsh("mesh_faces", points=points.tolist(), faces=coated_faces, size=1 / _CELLS_ACROSS)
    return _skfem_mesh(mesh.points[:, :2] * extent + origin, mesh.get_cells_type("triangle"))


def cut_at_steps(
    mesh: skfem.MeshTri1, values_at: Callable[[FloatArray], FloatArray]
) -> tuple[skfem.MeshTri1, IntArray]:
    """Give a mesh edges along the steps of a positive function.

    Return the new mesh, and for each of its nodes an old one that lies at it or beside it.
    """
    points = mesh.p.T
    old_nodes = np.arange(len(points))
    edges, crossings = _crossings(points, mesh.facets.T, values_at)
    if not len(edges):
        return mesh, old_nodes
    triangles = _split(mesh.t.T, edges, first_new_node=len(points))
    return _skfem_mesh(np.vstack([points, crossings]), triangles), np.concatenate([old_nodes, edges[:, 0]])


def _crossings(
    points: FloatArray, edges: IntArray, values_at: Callable[[FloatArray], FloatArray]
) -> tuple[IntArray, FloatArray]:
    """Return the edges that cross a step, and the points at which they do.

    Each edge is halved again and again, toward its steeper half. A smooth rise fades away, and a step stays.
    """
    brackets = points[edges]
    levels = np.log(values_at(points))[edges]
    for _ in range(_BISECTIONS):
        is_steep = np.abs(levels[:, 1] - levels[:, 0]) > _LEAST_STEP
        edges = edges[is_steep]
        brackets = brackets[is_steep]
        levels = levels[is_steep]
        if not len(edges):
            break
        middles = brackets.mean(axis=1)
        middle_levels = np.log(values_at(middles))
        ends_like_middle = np.arange(len(edges)), np.abs(levels - middle_levels[:, None]).argmin(axis=1)
        brackets[ends_like_middle] = middles
        levels[ends_like_middle] = middle_levels
    # If an end of the bracket has never moved, the step is at that node already.
    is_between_nodes = (brackets != points[edges]).any(axis=2).all(axis=1)
    return edges[is_between_nodes], brackets[is_between_nodes].mean(axis=1)


def _split(triangles: IntArray, edges: IntArray, first_new_node: int) -> IntArray:
    """Put a new node on each of these edges, and join it to the corners opposite."""
    size = first_new_node + len(edges)
    one_way = csr_array((np.arange(first_new_node, size), tuple(edges.T)), shape=(size, size))
    node_between = csr_array(one_way + one_way.T)  # 0 for an edge that has none
    for _ in range(3):  # Each pass splits one side of a triangle.
        on_sides = node_between[triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()].reshape(-1, 3)
        is_cut = on_sides.any(axis=1)
        new = on_sides[is_cut].max(axis=1)
        cut_side_first = (on_sides[is_cut].argmax(axis=1)[:, None] + np.arange(3)) % 3
        start, end, opposite = np.take_along_axis(triangles[is_cut], cut_side_first, axis=1).T
        halves = [np.column_stack([start, new, opposite]), np.column_stack([new, end, opposite])]
        triangles = np.vstack([triangles[~is_cut], *halves])
    return triangles


def _skfem_mesh(points: FloatArray, triangles: IntArray) -> skfem.MeshTri1:
    return skfem.MeshTri1(np.ascontiguousarray(points.T), np.ascontiguousarray(triangles.T, np.int32))
