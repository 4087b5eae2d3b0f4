"""Conjugate gradients, and BiCGStab for the unsymmetric matrices of a flow.

Both are preconditioned by incomplete factors, which have entries only where the matrix has them. SciPy has
no such factors, and its iterations stop on a residual in watts, where a step needs an error in kelvins.
The preconditioned residual P⁻¹ (b − A T) is in kelvins, and so stands in for that error.
"""

from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.compiled import kernel
from fem_defrost.solver import tridiagonal

Rows: TypeAlias = tuple[IntArray, IntArray, FloatArray]  # compressed rows: starts, sorted columns, values

_ROUNDING = 1e-14
_SKEW = 1e-13  # of the diagonal; more is no rounding, but a flow
_CAUTION = 1e-3  # on the tolerance: the error is larger than it looks through the preconditioner
_DIAGONAL_SHIFTS = [1e-3 * 4**power for power in range(10)]


class StoppingRule(NamedTuple):
    tolerance: float  # K, on the error of any node
    heat_tolerance: float  # W, on the sum of the residuals
    most_iterations: int


class _Preconditioner(NamedTuple):
    """The factors L D Lᵀ of a laminate's tridiagonal columns, or else the incomplete ones of the matrix."""

    above: FloatArray  # as in `tridiagonal.py`; with no rows, `lower` holds L instead
    lower: Rows
    inverse_pivots: FloatArray  # D⁻¹


class ConjugateGradients:
    """Solves with one symmetric matrix, to which any diagonal may be added.

    Memory sets the pace, so only the lower half of the matrix is read. The preconditioner solves the
    columns of a laminate, and in any other mesh is incomplete Cholesky.
    """

    def __init__(self, matrix: Sparse, stride: int) -> None:
        matrix.sort_indices()
        self.matrix = matrix
        size = matrix.shape[0]
        # Unsigned indices spare each access a test for a negative one.
        starts = np.asarray(matrix.indptr, np.int32).view(np.uint32)
        columns = np.asarray(matrix.indices, np.int32).view(np.uint32)
        self._lower, self.diagonal, skew = _lower_half((starts, columns, matrix.data), _probe(size))
        self.is_symmetric = bool((np.abs(skew) <= _SKEW * np.abs(self.diagonal)).all())

        kept = _within_columns(self._lower, stride) if stride else self._lower
        kept_starts, kept_columns, self._kept_values = kept
        self.above = None  # each node's entry for the one above it, if the columns are tridiagonal
        if stride and size % stride == 0 and np.array_equal(kept_columns, np.arange(size - stride)):
            self.above = np.concatenate([np.zeros(stride), self._kept_values]).reshape(-1, stride)
        self._preconditioner = _Preconditioner(
            above=np.empty((0, 0)) if self.above is None else self.above,
            lower=(kept_starts, kept_columns, self._kept_values.copy()),
            inverse_pivots=np.empty(size),
        )
        self._factorised_diagonal: FloatArray = np.empty(0)

    def residual(self, diagonal: FloatArray, load: FloatArray, solution: FloatArray) -> FloatArray:
        """Return b − A T, with this diagonal in place of the matrix's own."""
        product = np.empty(len(load))
        _multiply(self._lower, diagonal, solution, product)
        return np.subtract(load, product, out=product)

    def solve(self, added: FloatArray, load: FloatArray, solution: FloatArray, stop: StoppingRule) -> bool:
        """Improve `solution` in place, and say whether it has converged."""
        diagonal = self.diagonal + added
        if not np.array_equal(diagonal, self._factorised_diagonal):
            # Positive off-diagonal entries can break the factors down, and a larger diagonal mends that.
            shifted = (diagonal * (1 + shift) for shift in _DIAGONAL_SHIFTS)
            if not (self._factorise(diagonal) or any(map(self._factorise, shifted))):
                self._factorised_diagonal = np.empty(0)
                return False
            self._factorised_diagonal = diagonal
        return _conjugate_gradients(self._lower, diagonal, self._preconditioner, load, solution, stop)

    def _factorise(self, diagonal: FloatArray) -> bool:
        above, lower, inverse_pivots = self._preconditioner
        if len(above):
            shape = above.shape
            return tridiagonal.factorise(above, diagonal.reshape(shape), inverse_pivots.reshape(shape))
        lower[2][:] = self._kept_values
        return _incomplete_cholesky(lower, diagonal, inverse_pivots)


@kernel
def _conjugate_gradients(
    lower: Rows,
    diagonal: FloatArray,
    preconditioner: _Preconditioner,
    load: FloatArray,
    solution: FloatArray,
    stop: StoppingRule,
) -> bool:
    """Iterate  z = P⁻¹ r,  p ← z + β p,  T ← T + α p,  r ← r − α A p, and say whether it has converged.

    β is the ratio of r · z to its last value, and α = r · z / p · A p.
    """
    size = len(load)
    inverse_pivots = preconditioner.inverse_pivots
    residual = np.empty(size)
    preconditioned = np.empty(size)
    direction = np.zeros(size)
    product = np.empty(size)
    _multiply(lower, diagonal, solution, product)
    rounding = 0.0
    for node in range(size):
        residual[node] = load[node] - product[node]
        rounding = max(rounding, _ROUNDING * abs(solution[node]))
    last_energy = np.inf
    for iteration in range(stop.most_iterations):
        _precondition(preconditioner, residual, preconditioned)
        energy = 0.0  # r · z
        largest = 0.0
        missing_heat = 0.0
        for node in range(size):
            energy += residual[node] * preconditioned[node]
            largest = max(largest, abs(preconditioned[node]))
            missing_heat += residual[node] if inverse_pivots[node] else 0.0  # a given T has no equation
        if not np.isfinite(energy):
            return False
        # The error is up to z times the condition number, which the square of the iterations follows.
        error = largest * (3 + iteration) ** 2
        if (error <= stop.tolerance and abs(missing_heat) <= stop.heat_tolerance) or largest <= rounding:
            return True
        for node in range(size):
            direction[node] = preconditioned[node] + energy / last_energy * direction[node]
        step_length = energy / _multiply(lower, diagonal, direction, product)
        last_energy = energy
        for node in range(size):
            solution[node] += step_length * direction[node]
            residual[node] -= step_length * product[node]
    return False


@kernel
def _multiply(lower: Rows, diagonal: FloatArray, vector: FloatArray, result: FloatArray) -> float:
    """Write A x into `result`, and return x · A x. An infinite diagonal entry counts as 0."""
    starts, columns, values = lower
    inner_product = 0.0
    for row in range(len(vector)):
        own = vector[row]
        from_left = 0.0
        for entry in range(starts[row], starts[row + 1]):
            column = columns[entry]
            value = values[entry]
            from_left += value * vector[column]
            result[column] += value * own  # the entry's mirror image, above the diagonal
        total = from_left + (diagonal[row] * own if diagonal[row] < np.inf else 0.0)
        result[row] = total
        inner_product += own * (from_left + total)
    return inner_product


@kernel
def _precondition(preconditioner: _Preconditioner, residual: FloatArray, result: FloatArray) -> None:
    """Solve L D Lᵀ z = r into `result`."""
    above, (starts, columns, values), inverse_pivots = preconditioner
    if len(above):
        shape = above.shape
        tridiagonal.solve(
            above, inverse_pivots.reshape(shape), residual.reshape(shape), result.reshape(shape)
        )
        return
    for row in range(len(residual)):
        value = residual[row]
        for entry in range(starts[row], starts[row + 1]):
            value -= values[entry] * result[columns[entry]]
        result[row] = value
    for row in range(len(residual)):
        result[row] *= inverse_pivots[row]
    for row in range(len(residual) - 1, -1, -1):
        value = result[row]
        for entry in range(starts[row], starts[row + 1]):
            result[columns[entry]] -= values[entry] * value


@kernel
def _incomplete_cholesky(lower: Rows, diagonal: FloatArray, inverse_pivots: FloatArray) -> bool:
    """Turn `lower` into the L of L D Lᵀ, with no fill, and say whether all pivots are positive.

    An infinite diagonal entry takes its node out of the problem.
    """
    starts, columns, values = lower
    scaled_row = np.zeros(len(diagonal))  # the current row of L D
    for row in range(len(diagonal)):
        pivot = diagonal[row]
        for entry in range(starts[row], starts[row + 1]):
            column = columns[entry]
            value = values[entry]
            for other in range(starts[column], starts[column + 1]):
                value -= values[other] * scaled_row[columns[other]]
            scaled_row[column] = value
            values[entry] = value * inverse_pivots[column]
            pivot -= value * values[entry]
        for entry in range(starts[row], starts[row + 1]):
            scaled_row[columns[entry]] = 0
            if pivot == np.inf:
                values[entry] = 0
        if not pivot > 0:
            return False
        inverse_pivots[row] = 1 / pivot
    return True


@lru_cache(maxsize=1)
def _probe(size: int) -> FloatArray:
    """An irregular vector x, for which (A − Aᵀ) x is 0 only if A is symmetric."""
    return np.random.default_rng(0).random(size)


@kernel
def _lower_half(rows: Rows, probe: FloatArray) -> tuple[Rows, FloatArray, FloatArray]:
    """Return, in one pass, the entries left of the diagonal, the diagonal, and (A − Aᵀ) times the probe."""
    starts, columns, values = rows
    kept_starts = np.zeros_like(starts)
    kept_columns = np.empty_like(columns)
    kept_values = np.empty_like(values)
    kept = 0
    diagonal = np.zeros(len(probe))
    skew = np.zeros(len(probe))
    for row in range(len(probe)):
        product = 0.0
        for entry in range(starts[row], starts[row + 1]):
            column = columns[entry]
            value = values[entry]
            product += value * probe[column]
            skew[column] -= value * probe[row]
            if column == row:
                diagonal[row] += value
            elif column < row:
                kept_columns[kept] = column
                kept_values[kept] = value
                kept += 1
        skew[row] += product
        kept_starts[row + 1] = kept
    return (kept_starts, kept_columns[:kept], kept_values[:kept]), diagonal, skew


@kernel
def _within_columns(lower: Rows, stride: int) -> Rows:
    """Keep only the entries that join a node of a laminate to the two above it."""
    starts, columns, values = lower
    kept_starts = np.zeros_like(starts)
    kept_columns = np.empty_like(columns)
    kept_values = np.empty_like(values)
    kept = 0
    for row in range(len(starts) - 1):
        for entry in range(starts[row], starts[row + 1]):
            if row - columns[entry] in (stride, 2 * stride):
                kept_columns[kept] = columns[entry]
                kept_values[kept] = values[entry]
                kept += 1
        kept_starts[row + 1] = kept
    return kept_starts, kept_columns[:kept], kept_values[:kept]


def solve_unsymmetric(
    matrix: Sparse, added: FloatArray, load: FloatArray, solution: FloatArray, stop: StoppingRule
) -> bool:
    """Improve `solution` in place by SciPy's BiCGStab with incomplete LU. Say whether it has converged."""
    free = np.flatnonzero(np.isfinite(added))
    if not len(free):
        return True
    reduced = csr_array(matrix[free][:, free] + diagonal_matrix(added[free]))
    reduced.sort_indices()
    factors = (reduced.indptr, reduced.indices, reduced.data.copy())
    pivot_places = np.empty(len(free), np.int64)
    if not _incomplete_lu(factors, pivot_places):
        return False

    def precondition(heat: FloatArray) -> FloatArray:
        return _substitute_lu(factors, pivot_places, heat)

    def free_residual() -> FloatArray:
        return np.asarray((load - matrix @ solution)[free] - added[free] * solution[free])

    # Preconditioned from the left, the residual that SciPy watches is in kelvins.
    operator = LinearOperator(reduced.shape, lambda change: precondition(reduced @ change), dtype=float)
    rounding = _ROUNDING * float(np.linalg.norm(solution))
    residual = free_residual()
    # If the tolerance leaves too much heat missing, a second round goes down to rounding.
    for wanted in (max(_CAUTION * stop.tolerance, rounding), rounding):
        with np.errstate(all="ignore"):
            change, has_failed = bicgstab(
                operator, precondition(residual), rtol=_ROUNDING, atol=wanted, maxiter=stop.most_iterations
            )
        solution[free] += change
        residual = free_residual()  # the iteration's own residual drifts away from the true one
        if has_failed or not np.abs(precondition(residual)).max() <= max(100 * wanted, rounding):
            return False
        if abs(residual.sum()) <= stop.heat_tolerance:
            break
    return True


@kernel
def _incomplete_lu(factors: Rows, pivot_places: IntArray) -> bool:
    """Turn a matrix into its L and U, with no fill, and note where each row has its pivot.

    Say whether all pivots are positive, as they are for an M-matrix.
    """
    starts, columns, values = factors
    places = np.full(len(pivot_places), -1)  # of the current row's entries, by column
    for row in range(len(pivot_places)):
        for entry in range(starts[row], starts[row + 1]):
            places[columns[entry]] = entry
        pivot_places[row] = places[row]
        for entry in range(starts[row], pivot_places[row]):
            earlier_row = columns[entry]
            values[entry] /= values[pivot_places[earlier_row]]
            for other in range(pivot_places[earlier_row] + 1, starts[earlier_row + 1]):
                if places[columns[other]] >= 0:
                    values[places[columns[other]]] -= values[entry] * values[other]
        if pivot_places[row] < 0 or not values[pivot_places[row]] > 0:
            return False
        for entry in range(starts[row], starts[row + 1]):
            places[columns[entry]] = -1
    return True


@kernel
def _substitute_lu(factors: Rows, pivot_places: IntArray, residual: FloatArray) -> FloatArray:
    """Solve L U z = r."""
    starts, columns, values = factors
    result = residual.copy()
    for row in range(len(result)):
        for entry in range(starts[row], pivot_places[row]):
            result[row] -= values[entry] * result[columns[entry]]
    for row in range(len(result) - 1, -1, -1):
        for entry in range(pivot_places[row] + 1, starts[row + 1]):
            result[row] -= values[entry] * result[columns[entry]]
        result[row] /= values[pivot_places[row]]
    return result
