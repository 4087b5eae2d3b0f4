"""Conjugate gradients, and BiCGStab for the unsymmetric matrices of flow, with incomplete factors.

SciPy has no such factors without fill, and its iterations stop on a residual, where a step needs kelvins.
"""

from functools import lru_cache
from itertools import chain
from typing import TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.compiled import kernel
from fem_defrost.solver import tridiagonal

Rows: TypeAlias = tuple[IntArray, IntArray, FloatArray]  # starts, sorted columns, values
# An incomplete factor, or else the `above` of a laminate's columns; and the inverse pivots of either.
Preconditioner: TypeAlias = tuple[Rows, FloatArray, FloatArray]

_ROUNDING = 1e-14
_SKEW = 1e-13  # of the diagonal; more is no rounding, but a flow
_CAUTION = 1e-3  # on the tolerance: the error is larger than it looks through the preconditioner


class ConjugateGradients:
    """For one matrix, with any diagonal added to it. Memory sets the pace, so only its lower half is read.

    The preconditioner solves the columns of a laminate, and in any other mesh is incomplete Cholesky.
    """

    def __init__(self, matrix: Sparse, stride: int) -> None:
        matrix.sort_indices()
        self.matrix, size = matrix, matrix.shape[0]
        # Unsigned indices spare each access a test for a negative one.
        starts, columns = (
            np.asarray(each, np.int32).view(np.uint32) for each in (matrix.indptr, matrix.indices)
        )
        self._lower, self.diagonal, skew = _lower_half((starts, columns, matrix.data), _probe(size))
        self.is_symmetric = bool((np.abs(skew) <= _SKEW * np.abs(self.diagonal)).all())
        self._kept = _within_columns(self._lower, stride) if stride else self._lower
        self.above = None  # each node's entry for the one above it, if the columns are tridiagonal
        if stride and size % stride == 0 and np.array_equal(self._kept[1], np.arange(size - stride)):
            self.above = np.concatenate([np.zeros(stride), self._kept[2]]).reshape(-1, stride)
        self._factor = (*self._kept[:2], self._kept[2].copy())
        self._inverse_pivots, self._factored = np.empty(size), np.empty(0)

    def residual(self, diagonal: FloatArray, load: FloatArray, solution: FloatArray) -> FloatArray:
        """With this diagonal in place of the matrix's own."""
        product = np.empty(len(load))
        _multiply(self._lower, diagonal, solution, product)
        return np.subtract(load, product, out=product)

    def solve(
        self,
        added: FloatArray,
        load: FloatArray,
        solution: FloatArray,
        tolerances: tuple[float, float],
        most_iterations: int,
    ) -> bool:
        """Improve `solution` in place, to tolerances in K and in W, and say whether it has converged."""
        diagonal = self.diagonal + added
        if not np.array_equal(diagonal, self._factored):
            # Positive off-diagonal entries can break the factors down, and a larger diagonal mends that.
            shifted = chain([diagonal], (diagonal * (1 + 1e-3 * 4**power) for power in range(10)))
            self._factored = diagonal if any(map(self._factorise, shifted)) else np.empty(0)
        above = np.empty((0, 0)) if self.above is None else self.above
        preconditioner = (self._factor, above, self._inverse_pivots)
        return len(self._factored) > 0 and _iterate(
            self._lower, diagonal, preconditioner, load, solution, tolerances, most_iterations
        )

    def _factorise(self, diagonal: FloatArray) -> bool:
        if self.above is not None:
            shape = self.above.shape
            return tridiagonal.factorise(
                self.above, diagonal.reshape(shape), self._inverse_pivots.reshape(shape)
            )
        self._factor[2][:] = self._kept[2]
        return _factorise(self._factor, diagonal, self._inverse_pivots)


@lru_cache(maxsize=1)
def _probe(size: int) -> FloatArray:
    return np.random.default_rng(0).random(size)


@kernel
def _lower_half(rows: Rows, probe: FloatArray) -> tuple[Rows, FloatArray, FloatArray]:
    """The entries left of the diagonal; the diagonal; and (A − Aᵀ) probe."""
    starts, columns, values = rows
    kept_starts, diagonal, skew = np.zeros_like(starts), np.zeros(len(probe)), np.zeros(len(probe))
    kept_columns, kept_values, kept = np.empty_like(columns), np.empty_like(values), 0
    for row in range(len(probe)):
        product = 0.0
        for entry in range(starts[row], starts[row + 1]):
            column, value = columns[entry], values[entry]
            product += value * probe[column]
            skew[column] -= value * probe[row]
            if column == row:
                diagonal[row] += value
            elif column < row:
                kept_columns[kept], kept_values[kept] = column, value
                kept += 1
        skew[row] += product
        kept_starts[row + 1] = kept
    return (kept_starts, kept_columns[:kept], kept_values[:kept]), diagonal, skew


@kernel
def _within_columns(lower: Rows, stride: int) -> Rows:
    """The entries that join a node to the two above it."""
    starts, columns, values = lower
    kept_starts, kept = np.zeros_like(starts), 0
    kept_columns, kept_values = np.empty_like(columns), np.empty_like(values)
    for row in range(len(starts) - 1):
        for entry in range(starts[row], starts[row + 1]):
            if row - columns[entry] in (stride, 2 * stride):
                kept_columns[kept], kept_values[kept] = columns[entry], values[entry]
                kept += 1
        kept_starts[row + 1] = kept
    return kept_starts, kept_columns[:kept], kept_values[:kept]


@kernel
def _factorise(lower: Rows, diagonal: FloatArray, inverse_pivots: FloatArray) -> bool:
    """L D Lᵀ with no fill, in place. An infinite diagonal entry takes its node out of the problem."""
    starts, columns, values = lower
    scaled_row = np.zeros(len(diagonal))  # the current row of L D
    for row in range(len(diagonal)):
        pivot = diagonal[row]
        for entry in range(starts[row], starts[row + 1]):
            column, value = columns[entry], values[entry]
            for other in range(starts[column], starts[column + 1]):
                value -= values[other] * scaled_row[columns[other]]
            scaled_row[column], values[entry] = value, value * inverse_pivots[column]
            pivot -= value * values[entry]
        for entry in range(starts[row], starts[row + 1]):
            scaled_row[columns[entry]] = 0
            if pivot == np.inf:
                values[entry] = 0
        if not pivot > 0:
            return False
        inverse_pivots[row] = 1 / pivot
    return True


@kernel
def _precondition(preconditioner: Preconditioner, residual: FloatArray, result: FloatArray) -> None:
    (starts, columns, values), above, inverse_pivots = preconditioner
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
def _multiply(lower: Rows, diagonal: FloatArray, vector: FloatArray, result: FloatArray) -> float:
    """The product into `result`; and its inner product with the vector."""
    starts, columns, values = lower
    inner = 0.0
    for row in range(len(vector)):
        own, left = vector[row], 0.0
        for entry in range(starts[row], starts[row + 1]):
            column, value = columns[entry], values[entry]
            left += value * vector[column]
            result[column] += value * own
        result[row] = total = left + (diagonal[row] * own if diagonal[row] < np.inf else 0.0)
        inner += own * (left + total)
    return inner


@kernel
def _iterate(
    lower: Rows,
    diagonal: FloatArray,
    preconditioner: Preconditioner,
    load: FloatArray,
    solution: FloatArray,
    tolerances: tuple[float, float],
    most_iterations: int,
) -> bool:
    size, inverse_pivots = len(load), preconditioner[2]
    residual, smoothed, direction, product = np.empty(size), np.empty(size), np.zeros(size), np.empty(size)
    _multiply(lower, diagonal, solution, product)
    rounding = 0.0
    for node in range(size):
        residual[node] = load[node] - product[node]
        rounding = max(rounding, _ROUNDING * abs(solution[node]))
    previous = np.inf
    for iteration in range(most_iterations):
        _precondition(preconditioner, residual, smoothed)
        energy, largest, missing_heat = 0.0, 0.0, 0.0
        for node in range(size):
            energy += residual[node] * smoothed[node]
            largest = max(largest, abs(smoothed[node]))
            missing_heat += residual[node] if inverse_pivots[node] else 0.0
        # The error is the smoothed residual times the condition number, which the iterations' square follows.
        is_close = largest * (3 + iteration) ** 2 <= tolerances[0] and abs(missing_heat) <= tolerances[1]
        if is_close or largest <= rounding or not np.isfinite(energy):
            return bool(np.isfinite(energy))
        for node in range(size):
            direction[node] = smoothed[node] + energy / previous * direction[node]
        length, previous = energy / _multiply(lower, diagonal, direction, product), energy
        for node in range(size):
            solution[node] += length * direction[node]
            residual[node] -= length * product[node]
    return False


def solve_unsymmetric(
    matrix: Sparse,
    added: FloatArray,
    load: FloatArray,
    solution: FloatArray,
    tolerance: float,
    heat_tolerance: float,
    most_iterations: int,
) -> bool:
    """The same by SciPy's BiCGStab, with incomplete LU."""
    from scipy.sparse.linalg import LinearOperator, bicgstab

    (free,) = np.nonzero(np.isfinite(added))
    if not len(free):
        return True
    reduced = csr_array(matrix[free][:, free] + diagonal_matrix(added[free]))
    reduced.sort_indices()
    factors, pivots = (reduced.indptr, reduced.indices, reduced.data.copy()), np.empty(len(free), np.int64)
    if not _factorise_lu(factors, pivots):
        return False

    def residual() -> FloatArray:
        return np.asarray((load - matrix @ solution)[free] - added[free] * solution[free])

    # Preconditioned from the left, the residual is in kelvins.
    operator = LinearOperator(
        reduced.shape, lambda step: _through_lu(factors, pivots, reduced @ step), dtype=float
    )
    rounding = _ROUNDING * float(np.linalg.norm(solution))
    for wanted in (max(_CAUTION * tolerance, rounding), rounding):
        start = _through_lu(factors, pivots, residual())
        with np.errstate(all="ignore"):
            step, failure = bicgstab(operator, start, rtol=_ROUNDING, atol=wanted, maxiter=most_iterations)
        solution[free] += step
        left = residual()
        # The iteration's own residual drifts away from the true one.
        if failure or not np.abs(_through_lu(factors, pivots, left)).max() <= max(100 * wanted, rounding):
            return False
        if abs(left.sum()) <= heat_tolerance:
            break
    return True


@kernel
def _factorise_lu(factors: Rows, pivots: IntArray) -> bool:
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
def _through_lu(factors: Rows, pivots: IntArray, residual: FloatArray) -> FloatArray:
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
