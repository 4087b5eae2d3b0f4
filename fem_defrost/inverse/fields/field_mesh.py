"""The line or surface on which an unknown field lives, and the measure of that field's roughness."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array, dot
from fem_defrost.assembly import elements, matrices
from fem_defrost.mesh.cells import FACET_KINDS, Block
from fem_defrost.mesh.topology import linked_groups

_TREND_LENGTH = 0.25  # of the extent; farther than this from the data, the field levels off


@dataclass(frozen=True)
class FieldMesh:
    positions: FloatArray  # (nodes, 3)
    simplices: IntArray  # points, lines or triangles
    has_level_rim: bool = False  # a slope across the rim counts as a kink, as if a mirror stood there

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def dimension(self) -> int:
        return int(self.simplices.shape[1]) - 1

    @cached_property
    def areas(self) -> FloatArray:
        """The length or area that belongs to each node."""
        return matrices.node_shares((self._block,), self.positions)

    @cached_property
    def stiffness(self) -> Sparse:
        return matrices.gathered(self.simplices, self._local_stiffness, len(self))

    @property
    def extent(self) -> float:
        return float(self.areas.sum() ** (1 / max(self.dimension, 1)))

    @property
    def spacing(self) -> float:
        return float(self.areas.mean() ** (1 / max(self.dimension, 1)))

    @cached_property
    def anchors(self) -> IntArray:
        """A node of each piece. Pieces don't touch, so a field's level on each is free."""
        return np.unique(linked_groups(len(self), *self.stiffness.nonzero()), return_index=True)[1]

    @property
    def pieces(self) -> int:
        return len(self.anchors)

    @cached_property
    def penalty(self) -> Sparse:
        """R, for which uᵀ R u is about ∫ |∇∇u|² + |∇u|² / L².

        Curvature, not slope: a penalty on the slope alone leaves a spike at each lone reading, and
        flattens the field toward the rim, where the vents are.
        """
        if not self.dimension:
            return self.stiffness
        kinks = self._kinks()
        return csr_array(kinks.T @ kinks + self.stiffness / (_TREND_LENGTH * self.extent) ** 2)

    def roughness(self, values: FloatArray) -> float:
        level = values - values.mean()
        return max(dot(level, self.penalty @ level), 0.0)

    def sharpening(self, length: float) -> Sparse:
        """Return 1 − length² Δ, the inverse of a blur over that length."""
        laplacian = matrices.diagonal_matrix(1 / self.areas) @ self.stiffness
        return csr_array(matrices.diagonal_matrix(np.ones(len(self))) + length**2 * laplacian)

    def mean(self, values: FloatArray) -> float:
        return float(np.average(values, weights=self.areas))

    @property
    def _block(self) -> Block:
        return Block(FACET_KINDS[self.dimension + 1], self.simplices)

    @cached_property
    def _local_stiffness(self) -> FloatArray:
        return elements.stiffness_matrices(self._block.kind, self.positions[self.simplices])

    def _kinks(self) -> Sparse:
        """Return the jump in slope across each facet between two cells, weighted so that the squares add up.

        A row of a cell's stiffness matrix gives the slope across the facet that faces that row's corner.
        """
        corners = self.dimension + 1
        facets = np.stack([np.delete(self.simplices, corner, axis=1) for corner in range(corners)], axis=1)
        _, labels, counts = np.unique(
            np.sort(facets.reshape(-1, self.dimension)), axis=0, return_inverse=True, return_counts=True
        )
        sizes = elements.corner_shares(self._block.kind, self.positions[self.simplices]).sum(axis=1)
        labels = labels.ravel()
        cells = np.arange(len(labels)) // corners
        weights = np.sqrt(self.dimension * corners / np.bincount(labels, sizes[cells]))
        if not self.has_level_rim:
            weights[counts != 2] = 0
        entries = weights[labels, None] * self._local_stiffness.reshape(-1, corners)
        places = (np.repeat(labels, corners), self.simplices[cells].ravel().astype(np.int_))
        return csr_array((entries.ravel().astype(np.float64), places), shape=(len(counts), len(self)))
