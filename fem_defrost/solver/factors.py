"""The factors of a symmetric positive definite matrix, for solving with many loads."""

from functools import cached_property

import numpy as np
from scipy.sparse.linalg import splu

from fem_defrost.arrays import FloatArray, IntArray, Sparse
from fem_defrost.compiled import kernel

_FEWEST_LOADS = 8
# Entries of the factors. Below, a solve is quick anyway; above, their copy would take too much memory.
_FEWEST_ENTRIES, _MOST_ENTRIES = 200_000, 30_000_000


class Factors:
    def __init__(self, matrix: Sparse) -> None:
        """Raises RuntimeError if the matrix is singular."""
        options = {"SymmetricMode": True}
        self._lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, options=options)

    def solve(self, loads: FloatArray) -> FloatArray:
        """For one load, or for each column."""
        lu = self._lu
        if not _FEWEST_ENTRIES < lu.nnz < _MOST_ENTRIES or loads[0].size < _FEWEST_LOADS:
            return lu.solve(loads)
        solution = np.empty(loads.shape)
        solution[lu.perm_r] = loads
        _substitute(*self._lower, solution)
        return solution[lu.perm_c]

    @cached_property
    def _lower(self) -> tuple[IntArray, IntArray, FloatArray, FloatArray]:
        """L by columns, and D, of L D Lᵀ."""
        lower = self._lu.L
        return (
            lower.indptr.astype(np.uint32),
            lower.indices.view(np.uint32),
            lower.data,
            self._lu.U.diagonal(),
        )


@kernel
def _substitute(
    starts: IntArray, rows: IntArray, values: FloatArray, pivots: FloatArray, x: FloatArray
) -> None:
    """In place. SuperLU takes the loads nearly one by one; side by side, they fill the vector registers."""
    size, count = x.shape
    own = np.empty(count)
    for column in range(size):
        for load in range(count):
            own[load] = x[column, load]
        for entry in range(starts[column], starts[column + 1]):
            row, value = x[rows[entry]], values[entry]
            for load in range(count):
                row[load] -= value * own[load]
        for load in range(count):
            x[column, load] = own[load] / pivots[column]
    for column in range(size - 1, -1, -1):
        for load in range(count):
            own[load], x[column, load] = x[column, load], 0.0  # which leaves out the diagonal's 1
        for entry in range(starts[column], starts[column + 1]):
            row, value = x[rows[entry]], values[entry]
            for load in range(count):
                own[load] -= value * row[load]
        for load in range(count):
            x[column, load] = own[load]
