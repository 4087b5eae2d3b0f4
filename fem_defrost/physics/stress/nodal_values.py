"""From values in cells to values at vertices, by fitting a plane over the cells around each.

This is Zienkiewicz and Zhu's patch recovery. Unlike a mean, it is exact for linear fields on graded meshes
and at the border.
"""

import numpy as np
from numpy.typing import NDArray

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array, row_sums
from fem_defrost.mesh.cells import unit_vectors
from fem_defrost.physics.stress.facets import Facets

_FEWEST_CELLS = 5  # in a patch of one ring


class Recovery:
    def __init__(self, facets: Facets, normals: FloatArray) -> None:
        self._facets, count = facets, len(facets.triangles)
        corners = facets.triangles.ravel(), np.arange(count).repeat(3)
        self._around = csr_array((np.ones(3 * count), corners), shape=(len(normals), count))
        # Each vertex takes its first axis from one of its cells.
        first = facets.frames[self._around.indices[self._around.indptr[:-1]], 0]
        second = unit_vectors(np.cross(normals, first))
        self.axes = np.stack([np.cross(second, normals), second], axis=1)

    def fitted(self) -> Sparse:
        """Weights (vertices, cells)."""
        facets, around = self._facets, self._around
        (lacking,) = np.nonzero(facets.is_on_border | (row_sums(around) < _FEWEST_CELLS))
        wider, near = (around[lacking] @ around.T @ around).tocoo(), around.tocoo()
        is_kept = ~np.isin(near.row, lacking)
        vertices, cells = np.r_[near.row[is_kept], lacking[wider.row]], np.r_[near.col[is_kept], wider.col]
        offsets = facets.points[facets.triangles].mean(axis=1)[cells] - facets.points[vertices]
        reach = np.sqrt(np.bincount(vertices, (offsets**2).sum(axis=1)) / np.bincount(vertices))
        flat = np.einsum("nak,nk->na", self.axes[vertices], offsets) / reach[vertices, None]
        terms = np.column_stack([np.ones(len(flat)), flat])
        gram = np.zeros((len(reach), 3, 3))
        np.add.at(gram, vertices, terms[:, :, None] * terms[:, None])
        # Where the cells lie in one line, as at a sharp tip, the fit takes no slope across it.
        value_rows = np.linalg.inv(gram + np.diag([0, 1e-4, 1e-4]))[:, 0]
        return csr_array(((value_rows[vertices] * terms).sum(axis=1), (vertices, cells)), shape=around.shape)

    def turned(self, weights: Sparse, samples: int = 1) -> Sparse:
        """Weights for strains: from (cells, samples, parts) in the cells' frames to (parts, vertices)."""
        entries, count = weights.tocoo(), weights.shape[0]
        vertices, columns = entries.row, entries.col
        turn = entries.data * turning(self._facets.frames[columns // samples, :2], self.axes[vertices, 0])
        blocks = [
            (0, 0, entries.data),
            (1, 1, turn.real),
            (1, 2, -turn.imag),
            (2, 1, turn.imag),
            (2, 2, turn.real),
        ]
        rows, sources, values = (
            np.concatenate(each)
            for each in zip(
                *((row * count + vertices, 3 * columns + at, data) for row, at, data in blocks), strict=True
            )
        )
        return csr_array((values, (rows, sources)), shape=(3 * count, 3 * weights.shape[1]))


def turning(axes: FloatArray, new_first_axes: FloatArray) -> NDArray[np.complex128]:
    """The factors that take a distortion (εx − εy) + i γxy to new axes. Mohr's circle turns twice as far."""
    x, y = np.einsum("nak,nk->an", axes, new_first_axes)
    return np.asarray((x - 1j * y) ** 2 / (x**2 + y**2))


def corner_means(places: IntArray) -> Sparse:
    """Weights (places, cells × 3 corners), for a field that each cell gives at its corners."""
    corners = places.ravel()
    return csr_array((1 / np.bincount(corners)[corners], (corners, np.arange(len(corners)))))
