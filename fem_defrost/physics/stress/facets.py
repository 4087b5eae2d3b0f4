"""A mesh of flat triangles with the unknowns of a shell, and what its supports do to them.

Each vertex has three displacements. Each edge has three more unknowns at its middle: how far that moves
along the edge and across it, beyond the mean of its ends, and the slope across it.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, IntArray, Sparse
from fem_defrost.assembly import matrices
from fem_defrost.mesh.cells import TRIANGLE, unit_vectors
from fem_defrost.mesh.topology import linked_groups, row_labels
from fem_defrost.mesh.triangles import area_vectors, signed_areas

_SHARP = np.radians(25)  # a border that turns by less is taken for a smooth curve
_FLAT = 1e-9  # radians


class Facets:
    def __init__(self, points: FloatArray, triangles: IntArray, frames: FloatArray | None = None) -> None:
        """`frames` holds each triangle's two axes and its normal. By default its corners give them."""
        self.points, self.triangles = points, triangles
        if frames is None:
            first = unit_vectors(points[triangles[:, 1]] - points[triangles[:, 0]])
            normals = unit_vectors(area_vectors(points[triangles]))
            frames = np.stack([first, np.cross(normals, first), normals], axis=1)
        self.frames = frames
        ends = np.sort(triangles[:, np.array(TRIANGLE.facets)].reshape(-1, 2), axis=1)
        self.edges_of = row_labels(ends).reshape(-1, 3)
        self.edges = np.empty((self.edges_of.max() + 1, 2), dtype=triangles.dtype)
        self.edges[self.edges_of.ravel()] = ends
        self.size = 3 * (len(points) + len(self.edges))
        self.unknowns = self.unknowns_at(triangles, self.edges_of).reshape(-1, 18).astype(np.int32)
        self.flat = (points[triangles] - points[triangles[:, :1]]) @ frames[:, :2].transpose(0, 2, 1)

    def unknowns_at(self, vertices: IntArray, edges: IntArray) -> IntArray:
        """The three of each vertex and of each edge, along a new last axis."""
        return 3 * np.concatenate([vertices, len(self.points) + edges], axis=-1)[..., None] + np.arange(3)

    @cached_property
    def cells_of(self) -> IntArray:
        """(2, edges): the triangles on either side. On the border they are the same."""
        counts, cells = np.bincount(self.edges_of.ravel()), np.argsort(self.edges_of.ravel()) // 3
        return np.array([cells[counts.cumsum() - counts], cells[counts.cumsum() - 1]])

    @cached_property
    def border(self) -> IntArray:
        return np.flatnonzero(self.cells_of[0] == self.cells_of[1])

    @cached_property
    def pieces(self) -> IntArray:
        """A label for each vertex."""
        return linked_groups(len(self.points), *self.edges.T)

    @cached_property
    def rim(self) -> IntArray:
        """The border without the holes: of each piece, the loop that reaches farthest."""
        ends = self.edges[self.border]
        loops = linked_groups(len(self.points), *ends.T)[ends[:, 0]]
        low, high = np.full((2, loops.max() + 1, 3), [[[np.inf]], [[-np.inf]]])
        np.minimum.at(low, loops, self.points[ends].min(axis=1))
        np.maximum.at(high, loops, self.points[ends].max(axis=1))
        reaches, pieces = np.linalg.norm((high - low)[loops], axis=1), self.pieces[ends[:, 0]]
        farthest = np.zeros(pieces.max() + 1)
        np.maximum.at(farthest, pieces, reaches)
        return self.border[np.flatnonzero(reaches == farthest[pieces])]

    @cached_property
    def is_on_border(self) -> BoolArray:
        return np.bincount(self.edges[self.border].ravel(), minlength=len(self.points)) > 0

    def supported_edges(self, support: str) -> IntArray:
        return self.rim[:0] if support == "free" else self.rim

    def widened(self, is_chosen: BoolArray) -> BoolArray:
        """The chosen vertices and their neighbours."""
        reached = self.edges[is_chosen[self.edges].any(axis=1)]
        return np.bincount(reached.ravel(), minlength=len(self.points)) > 0

    def singular_vertices(self, edges: IntArray, support: str, bends: bool) -> BoolArray:
        """Where stress has no bound, with a support along these edges.

        Those are inward corners, the ends of a rigid support, and the corners of a hinged plate.
        """
        sides = (np.roll(self.flat, shift, axis=1) - self.flat for shift in (1, -1))
        onward, back = (side @ np.array([1, 1j]) for side in sides)
        angles = np.bincount(
            self.triangles.ravel(), np.abs(np.angle(onward / back)).ravel(), len(self.points)
        )
        is_singular: BoolArray = self.is_on_border & (angles > np.pi + _SHARP)
        if support in ("simple", "clamped"):
            held = np.bincount(self.edges[edges].ravel(), minlength=len(self.points))
            is_singular |= (held == 1) | (bends and support == "simple") & (held > 0) & (
                angles < np.pi - _SHARP
            )
        return is_singular

    def sag(self) -> float:
        """m: a measure of how far facets stand off the smooth surface, be they these or a coarser file's.

        Chords that meet at an angle θ on a curvature κ stand off by θ²/(8κ).
        """
        first, second = self.cells_of
        angles = np.linalg.norm(self.frames[first, 2] - self.frames[second, 2], axis=1)
        turns = angles * np.linalg.norm(np.diff(self.points[self.edges], axis=1)[:, 0], axis=1)
        if angles.max() < _FLAT:
            return 0.0
        curvature = turns.sum() / np.abs(signed_areas(self.flat)).sum()
        return float(np.average(angles, weights=turns) ** 2 / (8 * curvature))

    def held(self, edges: IntArray, support: str) -> BoolArray:
        """The unknowns that a support along these edges fixes."""
        is_held = np.zeros(self.size, dtype=bool)
        if support in ("simple", "clamped"):
            is_held[self.unknowns_at(self.edges[edges], edges[:, None])] = True
            is_held[self.unknowns_at(edges[:0], edges)[:, 2]] = support == "clamped"
        return is_held

    def springs(self, edges: IntArray, stiffness: float) -> Sparse:
        """∫ k u · v along these edges, by Simpson's rule."""
        spans = np.diff(self.points[self.edges[edges]], axis=1)[:, 0]
        along = unit_vectors(spans)
        moves = np.zeros((len(edges), 3, 3, 9))  # of the two ends and the middle
        moves[..., :6] = np.kron([[1, 0], [0, 1], [0.5, 0.5]], np.eye(3)).reshape(3, 3, 6)
        moves[:, 2, :, 6], moves[:, 2, :, 7] = along, np.cross(self.frames[self.cells_of[0, edges], 2], along)
        weights = stiffness * np.outer(np.linalg.norm(spans, axis=1), [1 / 6, 1 / 6, 2 / 3])
        local = np.einsum("ep,epki,epkj->eij", weights, moves, moves)
        unknowns = self.unknowns_at(self.edges[edges], edges[:, None]).reshape(-1, 9)
        return matrices.gathered(unknowns, local, self.size)

    def rigid_motions(self, supported: IntArray) -> Iterator[tuple[IntArray, FloatArray]]:
        """Of each piece with none of these edges: along x, y and z, and about them."""
        for piece in np.setdiff1d(self.pieces, self.pieces[self.edges[supported]]):
            vertices = np.flatnonzero(self.pieces == piece)
            edges = np.flatnonzero(self.pieces[self.edges[:, 0]] == piece)
            arms = self.points[vertices] - self.points[vertices].mean(axis=0)
            motions = np.zeros((len(vertices) + len(edges), 3, 6))
            motions[: len(vertices), :, :3] = np.eye(3)
            motions[: len(vertices), :, 3:] = np.cross(np.eye(3), arms[:, None]).mT
            motions[len(vertices) :, 2, 3:] = unit_vectors(
                np.diff(self.points[self.edges[edges]], axis=1)[:, 0]
            )
            yield self.unknowns_at(vertices, edges).ravel(), motions.reshape(-1, 6)
