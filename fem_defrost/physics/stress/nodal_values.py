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
# Where the cells lie in one line, as at a sharp tip, this keeps the fit from taking a slope across it.
_SLOPE_PENALTY = np.diag([0, 1e-4, 1e-4])


class PatchRecovery:
    """`axes` holds two axes in the tangent plane of each vertex, in which its strain is given."""

    def __init__(self, facets: Facets, normals: FloatArray) -> None:
        self._facets = facets
        vertices = facets.triangles.ravel()
        cells = np.arange(len(facets.triangles)).repeat(3)
        shape = (len(normals), len(facets.triangles))
        self._cells_around = csr_array((np.ones(len(cells)), (vertices, cells)), shape=shape)
        first_cells = self._cells_around.indices[self._cells_around.indptr[:-1]]
        second_axes = unit_vectors(np.cross(normals, facets.frames[first_cells, 0]))
        self.axes = np.stack([np.cross(second_axes, normals), second_axes], axis=1)

    def weights(self) -> Sparse:
        """Return the matrix (vertices, cells) that fits a + b x + c y by least squares, and gives a."""
        points = self._facets.points
        vertices, cells = self._patches()
        offsets = points[self._facets.triangles].mean(axis=1)[cells] - points[vertices]
        radii = np.sqrt(np.bincount(vertices, (offsets**2).sum(axis=1)) / np.bincount(vertices))
        x_and_y = np.einsum("nak,nk->na", self.axes[vertices], offsets) / radii[vertices, None]
        terms = np.column_stack([np.ones(len(cells)), x_and_y])
        normal_equations = np.zeros((len(radii), 3, 3))
        np.add.at(normal_equations, vertices, terms[:, :, None] * terms[:, None])
        rows_of_a = np.linalg.inv(normal_equations + _SLOPE_PENALTY)[:, 0]
        weights = (rows_of_a[vertices] * terms).sum(axis=1)
        return csr_array((weights, (vertices, cells)), shape=self._cells_around.shape)

    def _patches(self) -> tuple[IntArray, IntArray]:
        """Pair each vertex with the cells of its patch. Where one ring of them is too few, it has two."""
        around = self._cells_around
        (lacking,) = np.nonzero(self._facets.is_on_border | (row_sums(around) < _FEWEST_CELLS))
        one_ring = around.tocoo()
        two_rings = (around[lacking] @ around.T @ around).tocoo()
        is_enough = ~np.isin(one_ring.row, lacking)
        vertices = np.concatenate([one_ring.row[is_enough], lacking[two_rings.row]])
        cells = np.concatenate([one_ring.col[is_enough], two_rings.col])
        return vertices, cells

    def for_strains(self, weights: Sparse, samples_per_cell: int = 1) -> Sparse:
        """Widen the weights of a scalar to those of a strain, which must also turn into the vertex's axes.

        The result leads from (cells, samples, 3 components) to (3 components, vertices).
        """
        vertex_count, sample_count = weights.shape
        entries = weights.tocoo()
        vertices = entries.row
        samples = entries.col
        cell_axes = self._facets.frames[samples // samples_per_cell, :2]
        rotated = entries.data * distortion_rotations(cell_axes, self.axes[vertices, 0])
        # The dilation is the same in any axes, and the two distortions turn as one complex number.
        blocks = {
            (0, 0): entries.data,
            (1, 1): rotated.real,
            (1, 2): -rotated.imag,
            (2, 1): rotated.imag,
            (2, 2): rotated.real,
        }
        rows = np.concatenate([new * vertex_count + vertices for new, _ in blocks])
        columns = np.concatenate([3 * samples + old for _, old in blocks])
        values = np.concatenate(list(blocks.values()))
        return csr_array((values, (rows, columns)), shape=(3 * vertex_count, 3 * sample_count))


def distortion_rotations(axes: FloatArray, new_first_axes: FloatArray) -> NDArray[np.complex128]:
    """Return the factors e^(−2iθ) that take a distortion (εx − εy) + i γxy to axes that are turned by θ."""
    x, y = np.einsum("nak,nk->an", axes, new_first_axes)
    return np.asarray((x - 1j * y) ** 2 / (x**2 + y**2))


def corner_means(places: IntArray) -> Sparse:
    """Return the matrix that takes each place's mean of the values that the cells give at their corners."""
    corners = places.ravel()
    weights = 1 / np.bincount(corners)[corners]
    return csr_array((weights, (corners, np.arange(len(corners)))))
