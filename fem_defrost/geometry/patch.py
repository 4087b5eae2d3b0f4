"""A part of a surface, in simplices that may be cut from the surface's own."""

from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse


@dataclass(frozen=True)
class Patch:
    simplices: IntArray  # (cells, corners), by the patch's own vertices
    measures: FloatArray
    interpolation: "Sparse | None" = None  # (vertices, nodes of the surface); None: they are the same

    @property
    def area(self) -> float:
        return float(self.measures.sum())

    def at_vertices(self, nodal: FloatArray) -> FloatArray:
        return nodal if self.interpolation is None else np.asarray(self.interpolation @ nodal)

    def share_above_zero(self, nodal: FloatArray) -> float:
        """The share of the patch on which a function, linear in each simplex, is not negative."""
        values = self.at_vertices(nodal)
        is_above = (values >= 0).astype(np.int8)
        corners = self.simplices.shape[1]
        counts = sum(is_above[self.simplices[:, corner]] for corner in range(corners))
        shares = np.asarray(counts == corners, dtype=float)
        (cut,) = np.nonzero((counts > 0) & (counts < corners))
        if len(cut):
            # The zero line cuts off one corner, in a simplex whose edges are shortened in proportion.
            is_lone_above = np.asarray(counts)[cut] == 1
            signed = np.sort(values[self.simplices[cut]] * np.where(is_lone_above, -1, 1)[:, None], axis=1)
            corner_share = (signed[:, :1] / (signed[:, :1] - signed[:, 1:])).prod(axis=1)
            shares[cut] = np.where(is_lone_above, corner_share, 1 - corner_share)
        return float((shares * self.measures).sum() / self.measures.sum())
