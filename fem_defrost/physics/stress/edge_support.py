"""What a support along some edges does to a mesh of facets."""

from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import BoolArray, IntArray, Sparse
from fem_defrost.assembly import matrices
from fem_defrost.case.tables.stress import Stress
from fem_defrost.mesh.cells import unit_vectors
from fem_defrost.physics.stress.facets import ACROSS, ALONG, SLOPE, Facets
from fem_defrost.physics.stress.structure import LoosePiece

_SHARP = np.radians(25)  # A border that turns by less is taken for a smooth curve.
_SIMPSON = [1 / 6, 1 / 6, 2 / 3]  # the weights of an edge's two ends and of its middle


@dataclass(frozen=True)
class EdgeSupport:
    """The support that the table names, along these edges of the facets."""

    facets: Facets
    table: Stress
    edges: IntArray

    @classmethod
    def along_rim(cls, facets: Facets, table: Stress) -> "EdgeSupport":
        """Return the support of the whole outer edge. A free body's has no edges."""
        edges = np.empty(0, dtype=int) if table.support == "free" else facets.rim
        return cls(facets, table, edges)

    @property
    def is_rigid(self) -> bool:
        return self.table.support in ("simple", "clamped")

    def held_unknowns(self) -> BoolArray:
        is_held = np.zeros(self.facets.size, dtype=bool)
        if self.is_rigid:
            is_held[self._unknowns()] = True
            is_held[self.facets.edge_unknowns(self.edges, SLOPE)] = self.table.support == "clamped"
        return is_held

    def with_springs(self, stiffness: Sparse) -> Sparse:
        """Add the bond's ∫ k u · v ds to a stiffness matrix, if the edges are bonded."""
        if self.table.support != "bonded":
            return stiffness
        facets = self.facets
        spans = facets.spans(self.edges)
        along = unit_vectors(spans)
        normals = facets.frames[facets.cells_of_edges[0, self.edges], 2]
        # From an edge's nine unknowns to the displacements of its two ends and of its middle.
        moves = np.zeros((len(self.edges), 3, 3, 9))
        moves[..., :6] = np.kron([[1, 0], [0, 1], [0.5, 0.5]], np.eye(3)).reshape(3, 3, 6)
        middle = moves[:, 2]
        middle[:, :, 6 + ALONG] = along
        middle[:, :, 6 + ACROSS] = np.cross(normals, along)
        weights = (self.table.bond_stiffness or 0) * np.outer(np.linalg.norm(spans, axis=1), _SIMPSON)
        springs = np.einsum("ep,epki,epkj->eij", weights, moves, moves)
        return stiffness + matrices.gathered(self._unknowns(), springs, facets.size)

    def _unknowns(self) -> IntArray:
        """Return the unknowns of each edge's two ends and of its middle, as (edges, 9)."""
        return self.facets.unknowns_at(self.facets.edges[self.edges], self.edges[:, None]).reshape(-1, 9)

    def loose_pieces(self) -> list[LoosePiece]:
        """Return the pieces that it does not reach. Their motions are along x, y and z, and about them."""
        pieces = self.facets.pieces
        supported = pieces[self.facets.edges[self.edges]]
        return [self._loose_piece(piece) for piece in np.setdiff1d(pieces, supported)]

    def _loose_piece(self, piece: int) -> LoosePiece:
        facets = self.facets
        vertices = np.flatnonzero(facets.pieces == piece)
        edges = np.flatnonzero(facets.pieces[facets.edges[:, 0]] == piece)
        arms = facets.points[vertices] - facets.points[vertices].mean(axis=0)
        of_vertices = np.zeros((len(vertices), 3, 6))
        of_vertices[:, :, :3] = np.eye(3)
        of_vertices[:, :, 3:] = np.cross(np.eye(3), arms[:, None]).mT
        of_edges = np.zeros((len(edges), 3, 6))
        of_edges[:, SLOPE, 3:] = unit_vectors(facets.spans(edges))  # the part of a rotation about the edge
        motions = np.concatenate([of_vertices, of_edges]).reshape(-1, 6)
        return LoosePiece(facets.unknowns_at(vertices, edges).ravel(), motions)

    def singular_vertices(self, bends: bool) -> BoolArray:
        """Find the vertices at which the elastic stress has no bound.

        Those are inward corners, the ends of a rigid support, and the corners of a hinged plate that bends.
        """
        angles = self.facets.angle_sums()
        is_singular: BoolArray = self.facets.is_on_border & (angles > np.pi + _SHARP)
        held_edges = self.facets.edge_counts(self.edges)
        if self.is_rigid:
            is_singular |= held_edges == 1
        if bends and self.table.support == "simple":
            is_singular |= (held_edges > 0) & (angles < np.pi - _SHARP)
        return is_singular


def border_corners(facets: Facets) -> BoolArray:
    """Find the vertices at which the border turns sharply, either way."""
    return np.asarray(facets.is_on_border & (np.abs(facets.angle_sums() - np.pi) > _SHARP))
