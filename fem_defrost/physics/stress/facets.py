"""A mesh of flat triangles with the unknowns of a shell.

Each vertex has three displacements. Each edge has three more unknowns at its middle: how far that moves along
the edge and across it, beyond the mean of its ends, and the slope across the edge. The vertices come first.
"""

from functools import cached_property

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.mesh.cells import TRIANGLE, unit_vectors
from fem_defrost.mesh.topology import is_outer, linked_groups, row_labels
from fem_defrost.mesh.triangles import area_vectors, signed_areas

# The three unknowns of an edge
ALONG = 0
ACROSS = 1
SLOPE = 2

_FLAT = 1e-9  # radians


class Facets:
    """`frames` holds each triangle's two axes and its normal. By default its first side is its first axis."""

    def __init__(self, points: FloatArray, triangles: IntArray, frames: FloatArray | None = None) -> None:
        self.points = points
        self.triangles = triangles
        self.frames = _frames_of(points[triangles]) if frames is None else frames
        sides = np.sort(triangles[:, np.array(TRIANGLE.facets)].reshape(-1, 2), axis=1)
        self.edges_of_cells = row_labels(sides).reshape(-1, 3)
        self.edges = np.empty((self.edges_of_cells.max() + 1, 2), dtype=triangles.dtype)  # their two vertices
        self.edges[self.edges_of_cells.ravel()] = sides
        self.size = 3 * (len(points) + len(self.edges))
        self.unknowns = self.unknowns_at(triangles, self.edges_of_cells).reshape(-1, 18).astype(np.int32)
        # Each triangle's corners in its own two axes, as (cells, 3, 2).
        self.flat_corners = (points[triangles] - points[triangles[:, :1]]) @ self.frames[:, :2].mT

    def unknowns_at(self, vertices: IntArray, edges: IntArray) -> IntArray:
        """Return the three unknowns of each of these vertices and edges, along a new last axis."""
        return 3 * np.concatenate([vertices, len(self.points) + edges], axis=-1)[..., None] + np.arange(3)

    def edge_unknowns(self, edges: IntArray, which: int) -> IntArray:
        """Return one of the three unknowns of each of these edges, such as SLOPE."""
        return 3 * (len(self.points) + edges) + which

    def spans(self, edges: IntArray | slice) -> FloatArray:
        """Return the vector from the first vertex of each of these edges to its second."""
        return np.asarray(np.diff(self.points[self.edges[edges]], axis=1)[:, 0])

    @cached_property
    def cells_of_edges(self) -> IntArray:
        """The triangles on either side of each edge, as (2, edges). On the border they are the same."""
        cells_by_edge = np.argsort(self.edges_of_cells.ravel()) // 3
        counts = np.bincount(self.edges_of_cells.ravel())
        ends = counts.cumsum()
        return np.array([cells_by_edge[ends - counts], cells_by_edge[ends - 1]])

    @cached_property
    def border(self) -> IntArray:
        """The edges that have only one triangle."""
        return np.flatnonzero(self.cells_of_edges[0] == self.cells_of_edges[1])

    @cached_property
    def is_on_border(self) -> BoolArray:
        return self.edge_counts(self.border) > 0

    @cached_property
    def pieces(self) -> IntArray:
        """A label for each vertex, which is equal for vertices that edges join."""
        return linked_groups(len(self.points), *self.edges.T)

    @cached_property
    def rim(self) -> IntArray:
        """The border without the holes."""
        return self.border[is_outer(self.edges[self.border], self.points, self.pieces)]

    def edge_counts(self, edges: IntArray | BoolArray) -> IntArray:
        """Count how many of these edges end at each vertex."""
        return np.bincount(self.edges[edges].ravel(), minlength=len(self.points))

    def with_neighbours(self, is_chosen: BoolArray) -> BoolArray:
        """Choose the neighbours of the chosen vertices too."""
        return self.edge_counts(np.asarray(is_chosen[self.edges].any(axis=1))) > 0

    def angle_sums(self) -> FloatArray:
        """Return the sum of the triangles' angles at each vertex. On a straight border it is π."""
        as_complex = np.array([1, 1j])
        to_previous = (np.roll(self.flat_corners, 1, axis=1) - self.flat_corners) @ as_complex
        to_next = (np.roll(self.flat_corners, -1, axis=1) - self.flat_corners) @ as_complex
        angles = np.abs(np.angle(to_previous / to_next))
        return np.asarray(np.bincount(self.triangles.ravel(), angles.ravel(), len(self.points)), float)

    def sag(self) -> float:
        """Estimate the m by which the facets stand off the smooth surface, or those of a coarser file do.

        Chords that meet at an angle θ on a curvature κ stand off by θ² / (8 κ).
        """
        normals = self.frames[:, 2]
        first, second = self.cells_of_edges
        angles = np.linalg.norm(normals[first] - normals[second], axis=1)
        if angles.max() < _FLAT:
            return 0.0
        folds = angles * np.linalg.norm(self.spans(slice(None)), axis=1)
        curvature = folds.sum() / np.abs(signed_areas(self.flat_corners)).sum()
        return float(np.average(angles, weights=folds) ** 2 / (8 * curvature))


def _frames_of(corners: FloatArray) -> FloatArray:
    first_axes = unit_vectors(corners[:, 1] - corners[:, 0])
    normals = unit_vectors(area_vectors(corners))
    return np.stack([first_axes, np.cross(normals, first_axes), normals], axis=1)
