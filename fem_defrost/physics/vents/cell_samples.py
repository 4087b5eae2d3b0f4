"""Samples within each cell, from which sharp jets get nodal values that keep their integrals."""

import math

import numpy as np

from fem_defrost.arrays import FloatArray, Sparse, csr_array
from fem_defrost.mesh.surface import Surface

_SPACING = 0.006  # m, at the default accuracy
_FEWEST_CUTS, _MOST_CUTS = 2, 8  # of a triangle's edge; a line is cut into as many parts as a triangle


class CellSamples:
    """Each simplex of a surface is cut into equal parts. Samples are (..., simplices, parts)."""

    def __init__(self, surface: Surface, coarseness: float = 1.0) -> None:
        self.surface = surface
        self._simplices = surface.simplices
        cuts = min(max(math.ceil(surface.size / (coarseness * _SPACING)), _FEWEST_CUTS), _MOST_CUTS)
        if surface.dimension == 1:
            cuts = cuts**2
        self._weights, self._scales = _equal_parts(surface.dimension, cuts)
        self._to_corners = (self._weights / self._weights.sum(axis=0)).astype(np.float32)
        self._gathering = _gathering(surface)

    def of(self, nodal: FloatArray) -> FloatArray:
        """The samples of a function that is linear in each simplex."""
        return np.asarray(nodal[self._simplices] @ self._weights.T)

    def positive_shares(self, nodal: FloatArray) -> FloatArray:
        """The share of each part in which such a function is positive."""
        corners = nodal[self._simplices]
        centres = self.of(nodal)
        shares = (centres > 0).astype(float)
        is_cut = (corners.min(axis=1) < 0) & (corners.max(axis=1) > 0)
        offsets = corners[is_cut] - corners[is_cut].mean(axis=1, keepdims=True)
        shares[is_cut] = _positive_share(centres[is_cut, :, None] + self._scales[:, None] * offsets[:, None])
        return shares

    def means(self, samples: FloatArray) -> FloatArray:
        """The mean around each node, weighted by its hat function, as (..., nodes)."""
        at_corners = (samples @ self._to_corners).reshape(-1, self._gathering.shape[1])
        return np.reshape([self._gathering @ row for row in at_corners], (*samples.shape[:-2], -1))


def _gathering(surface: Surface) -> Sparse:
    """Each node's mean of the values at its cells' corners, weighted by the cells' sizes."""
    nodes = surface.simplices.ravel()
    sizes = np.repeat(surface.measures, surface.dimension + 1)
    return csr_array((sizes / np.bincount(nodes, sizes)[nodes], (nodes, np.arange(len(nodes)))))


def _equal_parts(dimension: int, cuts: int) -> tuple[FloatArray, FloatArray]:
    """The centres (parts, corners) of a line's or a triangle's parts, and their scales.

    A part that stands upside down has a negative scale.
    """
    grid = np.indices((cuts,) * dimension).reshape(dimension, -1).T
    local = np.vstack([grid + (1 + flipped) / (dimension + 1) for flipped in range(dimension)]) / cuts
    scales = np.repeat([1 / cuts, -1 / cuts][:dimension], len(grid))
    is_inside = local.sum(axis=1) < 1
    return np.column_stack([1 - local.sum(axis=1), local])[is_inside], scales[is_inside]


def _positive_share(corners: FloatArray) -> FloatArray:
    """The share of lines or triangles in which a linear function with these values (..., corners) is > 0."""
    low, *between, high = np.moveaxis(np.sort(corners), -1, 0)
    above = np.maximum(high, 0)
    below = np.maximum(-low, 0)
    share = above / (above + below + 1e-300)
    for middle in between:
        positive_tip = share * above / (above - np.minimum(middle, 0) + 1e-300)
        negative_tip = (1 - share) * below / (below + np.abs(middle) + 1e-300)
        share = np.where(middle <= 0, positive_tip, 1 - negative_tip)
    return np.asarray(share)
