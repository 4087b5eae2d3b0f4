"""A flat mesh made to follow lines: fine across them, and as coarse as it was along them.

New nodes stand on rays at right angles to the lines, out to halfway to the next line. Delaunay's triangles
of such nodes are long but not obtuse, so temperatures still can't overshoot.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import scipy
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.errors import DefrostError
from fem_defrost.mesh.cells import LINE, QUAD, TRIANGLE, Block, Cells, compacted, joined, simplices
from fem_defrost.mesh.topology import among
from fem_defrost.mesh.triangles import (
    border_edges,
    directed_edges,
    edge_sharing,
    nearest_on_segments,
    signed_areas,
)
from fem_defrost.reuse import reused

Places = NDArray[Any]  # points of the plane, as complex numbers
_SHARP_TURN = 0.5  # rad
_GROWTH_ALONG = 0.4  # of the distance from an end, a corner or a crossing
_CROWDED = 0.6  # of the spacing: no two nodes are nearer
_SHEAR = np.array([[1, 0], [0.004, 1]])  # settles which diagonal cuts a rectangle, the same in all
_MOST_ROUNDS = 40
_FAN_OVERLAP = 0.15  # cells, by which the rays around a point may pass the middle to another line


@dataclass(frozen=True)
class Grading:
    """Cells across a line: `size` at the line, and longer by `growth` times their distance from it."""

    size: float
    growth: float

    def at(self, distance: FloatArray) -> FloatArray:
        return self.size + self.growth * distance

    def offsets(self, largest: float) -> FloatArray:
        """Return the distances of the rows of nodes from a line, until their spacing reaches `largest`."""
        count = math.ceil(math.log(max(largest / self.size, 1)) / math.log1p(self.growth))
        return np.asarray(((1 + self.growth) ** np.arange(count + 1.0) - 1) * self.size / self.growth)


@reused
def refined_along(
    flat: FloatArray, cells: Cells, lines: Sequence[BaseGeometry], grading: Grading
) -> tuple[FloatArray, Cells]:
    """Return the new points (n, 2) and anticlockwise cells. A point among the lines is refined around."""
    triangles = simplices(cells)
    border = border_edges(triangles)
    areas = np.abs(signed_areas(flat[triangles]))
    sizes = np.sqrt(2.3 * np.bincount(triangles.ravel(), areas.repeat(3)) / np.bincount(triangles.ravel()))
    region = cast(BaseGeometry, shapely.build_area(shapely.multilinestrings(flat[border])))
    shapely.prepare(region)
    to_lines = _distance_from(lines, grading.size / 4, farthest=grading.offsets(sizes.max())[-1])

    candidates = _nodes_on_rays(lines, to_lines, grading, region, flat, sizes)
    if not len(candidates):
        return flat, cells
    new = _thinned(candidates)
    # An old inner node stays where the new cells would be no smaller, and no new node is near.
    stays = grading.at(to_lines(flat @ [1, 1j])) > 0.8 * sizes
    stays &= scipy.spatial.KDTree(new).query(flat)[0] > 0.5 * sizes
    stays[border] = False

    points, triangles = _triangulated(np.vstack([flat[stays], new]), flat[border], grading.size)
    triangles = triangles[shapely.contains_xy(region, *points[triangles].mean(axis=1).T)]
    has_quads = any(block.kind is QUAD for block in cells)
    used, cells = compacted(_paired(points, triangles) if has_quads else (Block(TRIANGLE, triangles),))
    return points[used], cells


def _nodes_on_rays(
    lines: Sequence[BaseGeometry],
    to_lines: Callable[[Places], FloatArray],
    grading: Grading,
    region: BaseGeometry,
    old_points: FloatArray,
    old_sizes: FloatArray,
) -> FloatArray:
    """Return rows (x, y, spacing) of new nodes, wherever they lie closer than the old ones."""
    old_nodes = scipy.spatial.KDTree(old_points)
    offsets = grading.offsets(old_sizes.max())
    to_border = _distance_from(shapely.boundary(region), grading.size / 4, farthest=old_sizes.max())

    def old_size(places: Places) -> FloatArray:
        return np.asarray(old_sizes[old_nodes.query(_pairs(places))[1]])

    found = []
    for starts, directions, overlap in _rays(lines, grading, old_size):
        places = (starts + np.outer(offsets, directions)).ravel()
        is_inside = shapely.contains_xy(region, places.real, places.imag)
        places = places[is_inside]
        distances = offsets.repeat(len(starts))[is_inside]
        spacing = grading.at(distances)
        is_kept = to_lines(places) > distances - overlap * spacing
        is_kept &= to_border(places) > 0.45 * spacing
        is_kept &= spacing < 0.8 * old_size(places)
        found.append(np.column_stack([_pairs(places), spacing])[is_kept])
    return np.vstack(found)


def _rays(
    lines: Sequence[BaseGeometry], grading: Grading, old_size: Callable[[Places], FloatArray]
) -> Iterator[tuple[Places, Places, float]]:
    """Yield rays' starts and directions, and by how many cells another line may be nearer than their own."""
    angle = min(1.3 * grading.growth, _SHARP_TURN)
    fan = np.exp(1j * np.linspace(0, 2 * np.pi, 4 * math.ceil(np.pi / 2 / angle), endpoint=False))
    points = _places([each for each in lines if not each.length])
    yield points.repeat(len(fan)), np.tile(fan, len(points)), _FAN_OVERLAP
    simplified = shapely.simplify([each for each in lines if each.length], grading.size / 10)
    if not len(simplified):
        return
    turns = [_turns(line) for line in simplified]
    pieces = shapely.get_parts(shapely.union_all(simplified))  # They end where lines cross.
    sharp = np.concatenate([vertices[angles > _SHARP_TURN] for vertices, angles in turns])
    to_ends = _distance_from([*shapely.boundary(pieces), shapely.MultiPoint(_pairs(sharp))], math.inf)

    # Each line carries on the rays of its neighbour, so they go in order from one side to the other.
    centres = _places(shapely.centroid(simplified))
    outermost = centres[np.abs(centres - centres.mean()).argmax()]
    done: dict[int, Places] = {}
    for index in np.argsort(np.abs(centres - outermost)):
        line = simplified[index]
        vertices, angles = turns[index]
        corners = vertices[angles > angle / 2]
        along = np.linspace(0, line.length, math.ceil(2 * line.length / grading.size) + 1)
        places = _on(line, along)
        spacing = np.minimum(old_size(places), grading.size + _GROWTH_ALONG * to_ends(places))
        beside = done[min(done, key=lambda other: abs(centres[other] - centres[index]))] if done else corners
        at_corners = line.project(shapely.points(_pairs(corners)))
        stations = _stations(along, spacing, at_corners, line.project(shapely.points(_pairs(beside))))
        starts = _on(line, stations)
        done[index] = starts
        normals = _normals(line, stations, np.interp(stations, along, spacing))
        yield np.r_[starts, starts], np.r_[normals, -normals], _CROWDED
        corner_normals = _normals(line, at_corners, grading.size)
        yield corners.repeat(len(fan)), np.outer(corner_normals, fan).ravel(), _FAN_OVERLAP


def _turns(line: shapely.LineString) -> tuple[Places, FloatArray]:
    """Return a line's vertices, and the angle by which it turns at each. An end is a half turn."""
    vertices = _places(line)
    spans = np.diff(vertices)
    turns = np.abs(np.angle(np.r_[spans, spans[0]] * np.r_[spans[-1], spans].conj()))
    if not line.is_closed:
        turns[[0, -1]] = np.pi
    return vertices, turns


def _stations(
    along: FloatArray, spacing: FloatArray, corners: FloatArray, preferred: FloatArray
) -> FloatArray:
    """Choose lengths along a line, `spacing` apart: its ends and corners, then the preferred, then any."""
    count = np.r_[0, np.cumsum(np.diff(along) / spacing[1:])]  # of cells, from the start
    taken = np.unique(np.interp(np.r_[0, corners, along[-1]], along, count))
    for each in np.interp(preferred, along, count):
        if np.abs(taken - each).min() > _CROWDED:
            taken = np.append(taken, each)
    taken.sort()
    parts = np.maximum(np.ceil(np.diff(taken) - 0.3), 1).astype(int)
    return np.interp(np.interp(np.arange(parts.sum() + 1), np.r_[0, parts.cumsum()], taken), count, along)


def _normals(line: shapely.LineString, stations: FloatArray, reach: FloatArray | float) -> Places:
    return np.asarray(1j * np.exp(1j * np.angle(_on(line, stations + reach) - _on(line, stations - reach))))


def _on(line: shapely.LineString, lengths: FloatArray) -> Places:
    vertices = _places(line)
    along = np.r_[0, np.abs(np.diff(vertices)).cumsum()]
    return np.asarray(np.interp(lengths % along[-1] if line.is_closed else lengths, along, vertices))


def _thinned(candidates: FloatArray) -> FloatArray:
    """Of rows (x, y, spacing), return the points that no finer one crowds."""
    candidates = candidates[np.argsort(candidates[:, 2], kind="stable")]
    points = candidates[:, :2]
    near = scipy.spatial.KDTree(points).query_ball_point(points, _CROWDED * candidates[:, 2])
    kept: set[int] = set()
    for index, others in enumerate(near):
        if kept.isdisjoint(others):
            kept.add(index)
    return points[sorted(kept)]


def _triangulated(inner: FloatArray, border: FloatArray, size: float) -> tuple[FloatArray, IntArray]:
    """Make Delaunay's triangles. Edges (n, 2, 2) of the border are split until none faces an obtuse angle."""
    tree = scipy.spatial.KDTree(inner)
    middle = border.mean(axis=(0, 1))
    span = np.ptp(border, (0, 1)).max()
    frame = 3 * span * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])  # keeps the border off the hull
    for _ in range(_MOST_ROUNDS):
        lengths = np.linalg.norm(border[:, 1] - border[:, 0], axis=1)
        gaps, nearest = tree.query(border.mean(axis=1))
        margin = np.minimum(0.4 * size / lengths, 0.5)
        shares = nearest_on_segments(inner[nearest], border)[0].clip(margin, 1 - margin)
        is_split = gaps < 0.499 * lengths
        if not is_split.any():
            rim, edges = np.unique(border.reshape(-1, 2), axis=0, return_inverse=True)
            points = np.vstack([rim, inner])
            triangles = scipy.spatial.Delaunay(np.vstack([(points - middle) @ _SHEAR, frame])).simplices
            triangles = triangles[(triangles < len(points)).all(axis=1)]
            made = (Block(LINE, directed_edges(triangles)),)
            is_split = ~among(Block(LINE, edges.reshape(-1, 2)), made)
            shares = np.full(len(border), 0.5)
            if not is_split.any():
                return points, triangles
        starts, ends = border[is_split, 0], border[is_split, 1]
        between = starts + shares[is_split, None] * (ends - starts)
        border = np.vstack([border[~is_split], np.stack([starts, between], 1), np.stack([between, ends], 1)])
    raise DefrostError("The mesh can't be refined up to the edge of the glass. Simplify the outline.")


def _paired(points: FloatArray, triangles: IntArray) -> Cells:
    """Join each two triangles that are nearly the halves of a rectangle into a quadrilateral."""
    corners = points[triangles] @ [1, 1j]
    apexes = np.roll(corners, 1, axis=1)
    opposite = np.angle((corners - apexes).conj() * (np.roll(corners, -1, axis=1) - apexes))
    is_diagonal = (opposite == opposite.max(axis=1, keepdims=True)) & (np.abs(opposite - np.pi / 2) < 0.3)
    is_diagonal &= is_diagonal.sum(axis=1, keepdims=True) == 1
    pairs = edge_sharing(triangles)[1]
    halves, edges = np.divmod(pairs[is_diagonal.ravel()[pairs].all(axis=1)], 3)
    quads = triangles[halves[:, :, None], (edges[:, :, None] + [1, 2]) % 3].reshape(-1, 4)
    return joined([Block(QUAD, quads), Block(TRIANGLE, np.delete(triangles, halves.ravel(), axis=0))])


def _distance_from(shapes: Any, step: float, farthest: float = math.inf) -> Callable[[Places], FloatArray]:
    """Return the distance to the shapes, sampled `step` apart. To save time, it is inf beyond `farthest`."""
    tree = scipy.spatial.KDTree(shapely.get_coordinates(shapely.segmentize(shapes, step)))
    return lambda places: np.asarray(tree.query(_pairs(places), distance_upper_bound=farthest)[0])


def _places(shapes: Any) -> Places:
    return np.asarray(shapely.get_coordinates(shapes) @ [1, 1j])


def _pairs(places: Places) -> FloatArray:
    return np.column_stack([places.real, places.imag])
