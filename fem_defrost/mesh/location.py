"""Finding the cell that holds a point, and the weights that interpolate there."""

from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.mesh.cells import Block, CellKind, Cells

_NEWTON_STEPS = 12
_CANDIDATES = 64


@dataclass(frozen=True)
class Location:
    nodes: IntArray
    weights: FloatArray
    distance: float  # from the point that was asked for
    cell_size: float

    def interpolate(self, values: FloatArray) -> FloatArray:
        """From nodal values along the last axis."""
        return np.asarray(values[..., self.nodes] @ self.weights)


class Locator:
    def __init__(self, points: FloatArray, cells: Cells) -> None:
        self._points = points
        self._boxes = [
            (block, points[block.nodes].min(axis=1), points[block.nodes].max(axis=1)) for block in cells
        ]

    def nearest(self, point: FloatArray) -> Location:
        """The place in the mesh that is the point itself, or else about the nearest to it."""
        found = []
        for block, low, high in self._boxes:
            gaps = np.linalg.norm(np.clip(point, low, high) - point, axis=1)
            count = min(max(_CANDIDATES, int((gaps == 0).sum())), len(gaps))
            near = np.argpartition(gaps, count - 1)[:count]
            found.append(self._nearest_in(Block(block.kind, block.nodes[near]), point))
        return min(found, key=lambda location: location.distance)

    def _nearest_in(self, block: Block, point: FloatArray) -> Location:
        points = self._points[block.nodes]
        weights = shape_weights(block.kind, points - point)
        distances = np.linalg.norm(np.einsum("nc,nck->nk", weights, points) - point, axis=1)
        best = distances.argmin()
        size = float(np.linalg.norm(np.ptp(points[best], axis=0)))
        return Location(block.nodes[best], weights[best], float(distances[best]), size)


def shape_weights(kind: CellKind, points: FloatArray) -> FloatArray:
    """Invert each cell's mapping at the origin by Gauss-Newton steps, and come back into the cell."""
    local = np.tile(kind.centre, (len(points), 1))
    for _ in range(min(kind.dimension, 1) if kind.is_affine else _NEWTON_STEPS):
        miss = np.einsum("nc,nck->nk", kind.shape_values(local), points)
        jacobians = np.einsum("nca,nck->nka", kind.shape_slopes(local), points)
        local = np.clip(local - np.einsum("nak,nk->na", np.linalg.pinv(jacobians), miss), -1, 2)
    local = np.clip(local, 0, 1)
    within = local[:, : kind.simplex_axes]
    within /= np.maximum(within.sum(axis=1, keepdims=True), 1)
    return kind.shape_values(local)
