"""The sparse factorisation that every direct solve of the finite elements uses."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.compiled import kernel

# Many loads are substituted side by side, if there are enough of them and the factors are of middling size.
_FEWEST_LOADS = 8
_FEWEST_ENTRIES = 200_000  # below this, a solve is quick anyway
_MOST_ENTRIES = 30_000_000  # above this, a copy of the factors would take too much memory


def is_symmetric(matrix: Any) -> bool:
    """Say whether A x = Aᵀ x, to rounding, for one irregular vector x."""
    probe = np.random.default_rng(0).random(matrix.shape[0])
    difference = np.asarray(matrix @ probe - probe @ matrix)
    return bool((np.abs(difference) <= 1e-10 * np.abs(matrix.diagonal())).all())


class Factors:
    """The factors A = L U of a sparse matrix, by SuperLU. A singular matrix raises `RuntimeError`.

    A symmetric matrix must be positive definite. Its pivots are then taken from the diagonal, so that
    U = D Lᵀ. In any other matrix, such as that of a flow, rows are exchanged where a pivot is small.

    >>> from scipy.sparse import csr_array
    >>> Factors(csr_array([[2.0, -1.0], [-1.0, 2.0]])).solve(np.array([0.0, 3.0]))
    array([1., 2.])
    """

    def __init__(self, matrix: Any, symmetric: bool = True) -> None:
        self._is_symmetric = symmetric
        if symmetric:
            self._lu = splu(
                matrix.tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                relax=1,
                options={"SymmetricMode": True},
            )
        else:
            self._lu = splu(matrix.tocsc(), diag_pivot_thresh=0.1)

    def solve(self, loads: FloatArray) -> FloatArray:
        """Solve A x = b for one load b, or for each column of `loads`."""
        lu = self._lu
        has_many_loads = loads.ndim == 2 and loads.shape[1] >= _FEWEST_LOADS
        if not (self._is_symmetric and has_many_loads and _FEWEST_ENTRIES < lu.nnz < _MOST_ENTRIES):
            return lu.solve(loads)
        solution = np.empty(loads.shape)
        solution[lu.perm_r] = loads
        _substitute(*self._lower_and_pivots, solution)
        return solution[lu.perm_c]

    @cached_property
    def _lower_and_pivots(self) -> tuple[IntArray, IntArray, FloatArray, FloatArray]:
        """L in compressed columns, and D, of A = L D Lᵀ."""
        lower = self._lu.L
        starts = lower.indptr.astype(np.uint32)
        rows = lower.indices.view(np.uint32)
        return starts, rows, lower.data, self._lu.U.diagonal()


@kernel
def _substitute(
    starts: IntArray, rows: IntArray, values: FloatArray, pivots: FloatArray, x: FloatArray
) -> None:
    """Solve L D Lᵀ x = b in place, for each column of x.

    SuperLU takes the loads nearly one by one. Side by side, they fill the vector registers.
    """
    size, load_count = x.shape
    current = np.empty(load_count)
    for column in range(size):  # forward, through L and D
        for load in range(load_count):
            current[load] = x[column, load]
        for entry in range(starts[column], starts[column + 1]):
            row = x[rows[entry]]
            value = values[entry]
            for load in range(load_count):
                row[load] -= value * current[load]
        for load in range(load_count):
            x[column, load] = current[load] / pivots[column]
    for column in range(size - 1, -1, -1):  # backward, through Lᵀ
        for load in range(load_count):
            current[load] = x[column, load]
            x[column, load] = 0.0  # which leaves out the 1 on the diagonal of L
        for entry in range(starts[column], starts[column + 1]):
            row = x[rows[entry]]
            value = values[entry]
            for load in range(load_count):
                current[load] -= value * row[load]
        for load in range(load_count):
            x[column, load] = current[load]
