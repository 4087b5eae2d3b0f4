"""The part of a laminate's matrix that lies within its columns, which is tridiagonal and nearly all of it.

It serves twice: as the preconditioner of conjugate gradients, and to predict the branches for Newton's
method. Arrays are (levels, columns), so that loops run across the columns and vectorise. `above` holds each
node's entry for the one above it. This is Thomas's algorithm, whose elimination here goes up from the cabin,
and so meets the ice last:

    pivotₗ = diagonalₗ − aboveₗ₊₁² / pivotₗ₊₁.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.assembly.system import IceNodes
from fem_defrost.compiled import inner_kernel, kernel
from fem_defrost.solver.step_problem import StepProblem
from fem_defrost.solver.sweeps.column_melting import (
    BRANCH,
    DRAIN,
    LATENT_RATE,
    LINK,
    LOAD,
    OFFSET,
    PASSED,
    START,
    WORK_ROWS,
    melt_columns,
)
from fem_defrost.solver.sweeps.lanes import LANES, aligned_rows, get, put, read, write

_MOST_SWEEPS = 8


@kernel
def factorise(above: FloatArray, diagonal: FloatArray, inverse_pivots: FloatArray) -> bool:
    """Fill `inverse_pivots`, and say whether all are positive.

    An infinite diagonal entry takes its node out of the problem.
    """
    eliminated = np.zeros(above.shape[1])
    failures = 0
    for level in np.arange(len(above))[::-1]:
        for column in range(len(eliminated)):
            pivot = diagonal[level, column] - eliminated[column]
            inverse = 1 / pivot
            inverse_pivots[level, column] = inverse
            eliminated[column] = above[level, column] ** 2 * inverse
            failures += not pivot > 0
    return failures == 0


@kernel
def solve(above: FloatArray, inverse_pivots: FloatArray, load: FloatArray, result: FloatArray) -> None:
    """Solve each column's system into `result`."""
    _eliminate_upward(above, inverse_pivots, load, result, 0)
    _substitute_downward(above, inverse_pivots, result, 1)


@kernel
def _eliminate_upward(
    above: FloatArray, inverse_pivots: FloatArray, load: FloatArray, result: FloatArray, top: int
) -> FloatArray:
    """Solve each level up to `top` as if the one above it were at 0.

    Return what this takes from the load of the level above `top`.
    """
    eliminated = np.zeros(load.shape[1])
    for level in np.arange(top, len(load))[::-1]:
        for column in range(len(eliminated)):
            value = (load[level, column] - eliminated[column]) * inverse_pivots[level, column]
            result[level, column] = value
            eliminated[column] = above[level, column] * value
    return eliminated


@kernel
def _substitute_downward(above: FloatArray, inverse_pivots: FloatArray, result: FloatArray, top: int) -> None:
    """Correct each level from `top` on for the value of the one above it."""
    for level in range(top, len(result)):
        values = result[level]
        values_above = result[level - 1]
        for column in range(len(values)):
            values[column] -= above[level, column] * inverse_pivots[level, column] * values_above[column]


class _ColumnProblem(NamedTuple):
    """The columns' part of a step, with its ice in the top levels."""

    above: FloatArray
    diagonal: FloatArray
    inverse_pivots: FloatArray
    latent: FloatArray  # W, rate · Λ
    melted: FloatArray  # f̃
    start: FloatArray  # of the ramp
    width: float
    tail: float


def predict_branches(
    above: FloatArray,
    diagonal: FloatArray,
    residual_at: Callable[[FloatArray], FloatArray],
    ice: IceNodes,
    problem: StepProblem,
    branches: IntArray,
    guess: FloatArray,
) -> tuple[IntArray, FloatArray]:
    """Improve the branches and temperatures by sweeps, each of which melts every column by itself.

    A front takes a Newton iteration for each node that it passes, and within a column those are cheap.
    `residual_at` gives b − A T by the whole matrix. The sweeps go on for as long as they gain fast.
    """
    ramp = problem.ramp
    by_levels = (-1, above.shape[1])
    inverse_pivots = np.empty_like(above)
    if not (ramp and ramp.has_one_shape and factorise(above, diagonal.reshape(by_levels), inverse_pivots)):
        return branches, guess
    columns = _ColumnProblem(
        above=above,
        diagonal=diagonal.reshape(by_levels),
        inverse_pivots=inverse_pivots,
        latent=(problem.rate * ice.latent).reshape(by_levels),
        melted=np.ascontiguousarray(problem.base_melted, dtype=float).reshape(by_levels),
        start=np.full(len(ice), ramp.start, dtype=float).reshape(by_levels),
        width=float(ramp.width),
        tail=float(ramp.tail),
    )
    predicted = branches.reshape(by_levels).astype(float)  # lanes hold no integers
    temperature = guess.reshape(by_levels).copy()
    last_move_count = math.inf
    for _ in range(_MOST_SWEEPS):
        change = residual_at(temperature.ravel()).reshape(by_levels)
        move_count = _sweep(columns, temperature, change, predicted)
        temperature += change
        if not 0 < move_count < last_move_count / 2:
            break
        last_move_count = move_count
    return predicted.ravel().astype(int), temperature.ravel()


@kernel
def _sweep(
    columns: _ColumnProblem, temperature: FloatArray, change: FloatArray, branches: FloatArray
) -> float:
    """Solve each column for the change of its temperatures, and return how often a node changed its branch.

    `change` comes in holding the residual, and `branches` are updated in place.
    """
    ice_levels = len(branches)
    eliminated = _eliminate_upward(columns.above, columns.inverse_pivots, change, change, ice_levels)
    work = aligned_rows(WORK_ROWS * ice_levels)
    move_count = _solve_ice(columns, temperature, eliminated, change, branches, work)
    _substitute_downward(columns.above, columns.inverse_pivots, change, ice_levels)
    return move_count


@inner_kernel
def _solve_ice(
    columns: _ColumnProblem,
    temperature: FloatArray,
    eliminated: FloatArray,
    change: FloatArray,
    branches: FloatArray,
    work: FloatArray,
) -> float:
    """Hand the ice to `melt_columns` bundle by bundle, with the glass under it eliminated."""
    levels = len(branches)
    move_count = 0.0
    for first in range(0, branches.shape[1], LANES):
        to_glass = read(columns.above, levels, first)
        conductance_below = to_glass * to_glass * read(columns.inverse_pivots, levels, first)
        heat_to_glass = read(eliminated, 0, first)
        for level in range(levels - 1, -1, -1):
            rows = level * WORK_ROWS
            link = 0 - read(columns.above, level, first)
            latent = read(columns.latent, level, first)
            heat = read(change, level, first) - heat_to_glass + latent * read(columns.melted, level, first)
            put(work, rows + DRAIN, read(columns.diagonal, level, first) - link - conductance_below)
            put(work, rows + LOAD, heat)
            put(work, rows + LINK, link)
            put(work, rows + LATENT_RATE, latent)
            put(work, rows + START, read(columns.start, level, first) - read(temperature, level, first))
            put(work, rows + BRANCH, read(branches, level, first))
            conductance_below = link
            heat_to_glass = 0.0
        move_count += max(melt_columns(levels, columns.width, columns.tail, work), 0.0)
        level_change = 0.0
        for level in range(levels):
            rows = level * WORK_ROWS
            level_change = get(work, rows + OFFSET) + get(work, rows + PASSED) * level_change
            write(change, level, first, level_change)
            write(branches, level, first, get(work, rows + BRANCH))
    return move_count
