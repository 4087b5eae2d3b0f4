"""Conjugate gradients, and BiCGStab for the unsymmetric matrices of flow, with incomplete factors.

SciPy has no such factors without fill, and its iterations stop on a residual, where a step needs kelvins.
"""

from typing import TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.solver.compiled import kernel

Rows: TypeAlias = tuple[IntArray, IntArray, FloatArray]  # starts, sorted columns, values

_ROUNDING = 1e-14
_CAUTION = 1e-3  # on the tolerance: the error is larger than it looks through the preconditioner


def solve_symmetric(
    rows: Rows,
    added: FloatArray,
    load: FloatArray,
    solution: FloatArray,
    stride: int,
    tolerance: float,
    heat_tolerance: float,
    most_iterations: int,
) -> bool:
    """Improve `solution` in place, and say whether it has converged."""
    lower, diagonal = _lower_part(rows, added, stride)
    factor, inverse_pivots, shift = (lower[0], lower[1], lower[2].copy()), np.empty(len(load)), 1e-3
    is_factored = _factorise(factor, diagonal, inverse_pivots)
    while not is_factored and shift < 1e3:  # positive off-diagonal entries can break it down
        factor[2][:] = lower[2]
        is_factored, shift = _factorise(factor, diagonal * (1 + shift), inverse_pivots), 4 * shift
    finite = np.where(np.isfinite(added), added, 0.0)
    tolerances = (tolerance, heat_tolerance)
    return is_factored and _iterate(
        rows, finite, factor, inverse_pivots, load, solution, tolerances, most_iterations
    )


@kernel
def _lower_part(rows: Rows, added: FloatArray, stride: int) -> tuple[Rows, FloatArray]:
    """The entries that the preconditioner keeps, left of the diagonal; and the diagonal."""
    starts, columns, values = rows
    kept_starts, diagonal = np.zeros_like(starts), added.copy()
    kept_columns, kept_values, kept = np.empty_like(columns), np.empty_like(values), 0
    for row in range(len(added)):
        for entry in range(starts[row], starts[row + 1]):
            distance = row - columns[entry]
            if distance == 0:
                diagonal[row] += values[entry]
            elif distance > 0 and (stride == 0 or distance in (stride, 2 * stride)):
                kept_columns[kept], kept_values[kept] = columns[entry], values[entry]
                kept += 1
        kept_starts[row + 1] = kept
    return (kept_starts, kept_columns[:kept], kept_values[:kept]), diagonal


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
def _precondition(factor: Rows, inverse_pivots: FloatArray, residual: FloatArray, result: FloatArray) -> None:
    starts, columns, values = factor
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
def _multiply(rows: Rows, added: FloatArray, vector: FloatArray, result: FloatArray) -> float:
    """The product into `result`; and its inner product with the vector."""
    starts, columns, values = rows
    inner = 0.0
    for row in range(len(vector)):
        value = added[row] * vector[row]
        for entry in range(starts[row], starts[row + 1]):
            value += values[entry] * vector[columns[entry]]
        result[row] = value
        inner += value * vector[row]
    return inner


@kernel
def _iterate(
    rows: Rows,
    added: FloatArray,
    factor: Rows,
    inverse_pivots: FloatArray,
    load: FloatArray,
    solution: FloatArray,
    tolerances: tuple[float, float],
    most_iterations: int,
) -> bool:
    size = len(load)
    residual, smoothed, direction, product = np.empty(size), np.empty(size), np.zeros(size), np.empty(size)
    _multiply(rows, added, solution, product)
    rounding = 0.0
    for node in range(size):
        residual[node] = load[node] - product[node]
        rounding = max(rounding, _ROUNDING * abs(solution[node]))
    previous = np.inf
    for iteration in range(most_iterations):
        _precondition(factor, inverse_pivots, residual, smoothed)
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
        length, previous = energy / _multiply(rows, added, direction, product), energy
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
