"""SciPy's BiCGStab for the unsymmetric matrices of flow, preconditioned by incomplete LU with no fill.

SciPy's own incomplete LU takes longer to make than a whole solve takes with this one.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.solver.compiled import kernel
from fem_defrost.solver.conjugate_gradients import Rows

_ROUNDING = 1e-14
_CAUTION = 1e-3  # on the tolerance: the error is larger than it looks through the preconditioner


def solve(
    matrix: Sparse,
    added: FloatArray,
    load: FloatArray,
    solution: FloatArray,
    tolerance: float,
    heat_tolerance: float,
    most_iterations: int,
) -> bool:
    """Improve `solution` in place, and say whether it has converged."""
    (free,) = np.nonzero(np.isfinite(added))
    if not len(free):
        return True
    reduced = csr_array(matrix[free][:, free] + diagonal_matrix(added[free]))
    reduced.sort_indices()
    factors, pivots = (reduced.indptr, reduced.indices, reduced.data.copy()), np.empty(len(free), np.int64)
    if not _factorise(factors, pivots):
        return False

    def residual() -> FloatArray:
        return np.asarray((load - matrix @ solution)[free] - added[free] * solution[free])

    # Preconditioned from the left, the residual is in kelvins.
    operator = LinearOperator(
        reduced.shape, lambda step: _applied(factors, pivots, reduced @ step), dtype=float
    )
    rounding = _ROUNDING * float(np.linalg.norm(solution))
    for wanted in (max(_CAUTION * tolerance, rounding), rounding):
        start = _applied(factors, pivots, residual())
        with np.errstate(all="ignore"):
            step, failure = bicgstab(operator, start, rtol=_ROUNDING, atol=wanted, maxiter=most_iterations)
        solution[free] += step
        left = residual()
        # The iteration's own residual drifts away from the true one.
        if failure or not np.abs(_applied(factors, pivots, left)).max() <= max(100 * wanted, rounding):
            return False
        if abs(left.sum()) <= heat_tolerance:
            break
    return True


@kernel
def _factorise(factors: Rows, pivots: IntArray) -> bool:
    """L and U in place, and where each row has its pivot. It can't fail on an M-matrix."""
    starts, columns, values = factors
    places = np.full(len(pivots), -1)  # of the current row's entries, by column
    for row in range(len(pivots)):
        for entry in range(starts[row], starts[row + 1]):
            places[columns[entry]] = entry
        pivots[row] = places[row]
        for entry in range(starts[row], pivots[row]):
            above = columns[entry]
            values[entry] /= values[pivots[above]]
            for other in range(pivots[above] + 1, starts[above + 1]):
                if places[columns[other]] >= 0:
                    values[places[columns[other]]] -= values[entry] * values[other]
        if pivots[row] < 0 or not values[pivots[row]] > 0:
            return False
        for entry in range(starts[row], starts[row + 1]):
            places[columns[entry]] = -1
    return True


@kernel
def _applied(factors: Rows, pivots: IntArray, residual: FloatArray) -> FloatArray:
    starts, columns, values = factors
    result = residual.copy()
    for row in range(len(result)):
        for entry in range(starts[row], pivots[row]):
            result[row] -= values[entry] * result[columns[entry]]
    for row in range(len(result) - 1, -1, -1):
        for entry in range(pivots[row] + 1, starts[row + 1]):
            result[row] -= values[entry] * result[columns[entry]]
        result[row] /= values[pivots[row]]
    return result
