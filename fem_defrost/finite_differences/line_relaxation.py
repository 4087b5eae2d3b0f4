"""Line over-relaxation: each column's five-band system is solved exactly, with its neighbours held.

Within a column this is the thesis's semismooth Newton method. Each node of the ice is frozen, melting or
melted; the system is linear for such a guess, and nodes that contradict theirs move to the next branch.
"""

from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.compiled import inner_kernel, kernel

FROZEN, MELTING, MELTED = -1, 0, 1
_SLACK = 1e-10  # so that rounding can't toss a node between two branches
_WIDE_SPAN = 1e-2  # K; above it, the temperature gives f with less rounding than the balance does
_MOST_SWEEPS = 200_000
_MOST_TURNS = 3  # of a column's branches in one step, after which it is no longer over-relaxed


class Equations(NamedTuple):
    """The equations of a step. With T′ for the temperatures of its neighbours, each column obeys

    (bands + transfers) T + sheets · Σ links · (T − T′) + latent · f = loads
    """

    bands: FloatArray  # (levels, 5)
    transfers: FloatArray  # (2, columns)
    loads: FloatArray  # (columns, levels)
    sheets: FloatArray  # W/K, of each level: conductivity times width
    starts: IntArray  # the links, in compressed rows, for a square metre of the column
    neighbours: IntArray
    links: FloatArray
    latent: FloatArray  # for each level of the ice; empty if f is known
    thresholds: FloatArray  # (columns, levels of the ice), °C: where f leaves 0
    span: float  # K, from there to where it reaches 1
    leak: float  # 1/K, the slope of f beyond 0 and 1


class _Workspace(NamedTuple):
    """What the sweeps keep for each column, and room for the column at hand."""

    branches: IntArray  # (columns, levels of the ice)
    factors: FloatArray  # (columns, levels, 5)
    best_omegas: FloatArray  # the factors of over-relaxation
    turns: IntArray  # the number of sweeps in which a column's branches have moved
    right_side: FloatArray
    solved: FloatArray
    moves: IntArray


class _Column(NamedTuple):
    """The equations of one column, while its neighbours are held."""

    number: int
    link_sum: float
    right_side: FloatArray
    branches: IntArray
    factors: FloatArray  # (levels, 5), of its matrix


@kernel
def relax(
    equations: Equations,
    temperature: FloatArray,
    melted: FloatArray,
    branches: IntArray,
    factors: FloatArray,
    tolerance: float,
) -> int:
    """Solve in place, and return the number of sweeps, or 0 on failure. `factors` is room to work in."""
    columns, levels = temperature.shape
    work = _Workspace(
        branches=branches,
        factors=factors,
        best_omegas=np.ones(columns),
        turns=np.zeros(columns, dtype=np.int32),
        right_side=np.empty(levels),
        solved=np.empty(levels),
        moves=np.zeros(len(equations.latent), dtype=np.int8),
    )
    for sweep in range(1, _MOST_SWEEPS):
        error = _sweep(equations, temperature, melted, work, is_first=sweep == 1)
        if error == np.inf:
            return 0
        if error < tolerance or not len(equations.links):
            return sweep
    return 0


@inner_kernel
def _sweep(
    equations: Equations, temperature: FloatArray, melted: FloatArray, work: _Workspace, is_first: bool
) -> float:
    """Relax each column in turn. Return an estimate of the error in K, which is infinite on failure."""
    ice_levels = len(equations.latent)
    error = 0.0
    for number in range(len(temperature)):
        link_sum = _hold_neighbours(equations, number, temperature, work.right_side)
        column = _Column(number, link_sum, work.right_side, work.branches[number], work.factors[number])

        # Newton's method: solve for these branches, and move the nodes that contradict theirs.
        for attempt in range(100 + 20 * ice_levels**2):
            if is_first or attempt > 0:
                _write_matrix(equations, column)
                _factorise(column.factors)
                work.best_omegas[number] = _best_omega(equations, column, work.solved)
            _solve(equations, column, work.solved)
            if not _find_moves(equations, column, work.solved, melted[number], work.moves):
                break
            _move(column.branches, work.moves, frozen_first=attempt > 10 + 2 * ice_levels)
        else:
            return np.inf
        if not np.isfinite(work.solved[0]):
            return np.inf

        if attempt > 0:
            work.turns[number] += 1
        omega = 1.0 if attempt > 0 or work.turns[number] > _MOST_TURNS else work.best_omegas[number]
        largest_change = 0.0
        for level in range(len(work.solved)):
            change = work.solved[level] - temperature[number, level]
            temperature[number, level] += omega * change
            largest_change = max(largest_change, abs(change))
        error = max(error, largest_change / (2 - work.best_omegas[number]))
    return error


@inner_kernel
def _hold_neighbours(
    equations: Equations, number: int, temperature: FloatArray, right_side: FloatArray
) -> float:
    """Write a column's loads and its neighbours' heat into `right_side`, and return the sum of its links."""
    for level in range(len(right_side)):
        right_side[level] = 0.0
    link_sum = 0.0
    for link in range(equations.starts[number], equations.starts[number + 1]):
        weight = equations.links[link]
        neighbour = equations.neighbours[link]
        link_sum += weight
        for level in range(len(right_side)):
            right_side[level] += weight * temperature[neighbour, level]
    for level in range(len(right_side)):
        right_side[level] = equations.loads[number, level] + equations.sheets[level] * right_side[level]
    return link_sum


@inner_kernel
def _write_matrix(equations: Equations, column: _Column) -> None:
    """Write the five bands of the column's matrix, for its present branches, into its `factors`."""
    rows = column.factors
    for level in range(len(rows)):
        for band in range(5):
            rows[level, band] = equations.bands[level, band]
        rows[level, 2] += column.link_sum * equations.sheets[level]
    rows[0, 2] += equations.transfers[0, column.number]
    rows[-1, 2] += equations.transfers[1, column.number]
    for level in range(1, len(equations.latent) - 1):
        if column.branches[level] == MELTING:
            # The row is multiplied by the span, so that a span of 0 pins the node at the melting point.
            for band in range(5):
                rows[level, band] *= equations.span
            rows[level, 2] += equations.latent[level]
        else:
            rows[level, 2] += equations.latent[level] * equations.leak


@inner_kernel
def _solve(equations: Equations, column: _Column, solved: FloatArray) -> None:
    """Write the column's temperatures, for its present branches, into `solved`."""
    for level in range(len(solved)):
        solved[level] = column.right_side[level]
    for level in range(1, len(equations.latent) - 1):
        latent = equations.latent[level]
        threshold = equations.thresholds[column.number, level]
        if column.branches[level] == MELTING:
            solved[level] = equations.span * solved[level] + latent * threshold
        elif column.branches[level] == MELTED:
            solved[level] += latent * (equations.leak * (threshold + equations.span) - 1)
        else:
            solved[level] += latent * equations.leak * threshold
    _substitute(column.factors, solved)


@inner_kernel
def _find_moves(
    equations: Equations, column: _Column, solved: FloatArray, melted: FloatArray, moves: IntArray
) -> bool:
    """Write each node's f, and the move (−1, 0 or 1) that its branch needs. Tell whether any must move."""
    span = equations.span
    must_move = False
    for level in range(1, len(equations.latent) - 1):
        excess = solved[level] - equations.thresholds[column.number, level]
        if column.branches[level] == FROZEN:
            fraction = equations.leak * excess
            move = int(excess > _SLACK)
        elif column.branches[level] == MELTED:
            fraction = 1 + equations.leak * (excess - span)
            move = -int(excess < span - _SLACK)
        else:
            surplus = column.right_side[level] - column.link_sum * equations.sheets[level] * solved[level]
            for band in range(1, 4):
                surplus -= equations.bands[level, band] * solved[level + band - 2]
            fraction = excess / span if span > _WIDE_SPAN else surplus / equations.latent[level]
            move = int(fraction > 1 + _SLACK) - int(fraction < -_SLACK)
        melted[level] = fraction
        moves[level] = move
        must_move |= move != 0
    return must_move


@inner_kernel
def _move(branches: IntArray, moves: IntArray, frozen_first: bool) -> None:
    """Move the nodes' branches. Moving all at once can cycle, but settling the frozen ones first can't."""
    only_frozen = False
    for level in range(len(moves)):
        if frozen_first and moves[level] and min(branches[level], branches[level] + moves[level]) == FROZEN:
            only_frozen = True
    for level in range(len(moves)):
        if not only_frozen or min(branches[level], branches[level] + moves[level]) == FROZEN:
            branches[level] += moves[level]


@inner_kernel
def _factorise(rows: FloatArray) -> None:
    """Turn five bands into L U, without pivoting. A row then has L's two entries, 1/pivot, and U's two.

    The entries of both are divided by the pivot.
    """
    near_1 = near_2 = far_1 = far_2 = 0.0  # U's entries in the last row, and in the one before
    for level in range(len(rows)):
        second = rows[level, 0]
        first = rows[level, 1] - second * far_1
        inverse = 1 / (rows[level, 2] - second * far_2 - first * near_1)
        far_1, far_2 = near_1, near_2
        near_1, near_2 = (rows[level, 3] - first * near_2) * inverse, rows[level, 4] * inverse
        rows[level, 0], rows[level, 1] = second * inverse, first * inverse
        rows[level, 2] = inverse
        rows[level, 3], rows[level, 4] = near_1, near_2


@inner_kernel
def _substitute(factors: FloatArray, values: FloatArray) -> None:
    """Turn a right-hand side into the solution, forward through L and then backward through U."""
    near = far = 0.0  # the last value, and the one before
    for level in range(len(values)):
        known = values[level] * factors[level, 2] - factors[level, 0] * far
        far, near = near, known - factors[level, 1] * near
        values[level] = near
    near = far = 0.0
    for level in range(len(values) - 1, -1, -1):
        known = values[level] - factors[level, 4] * far
        far, near = near, known - factors[level, 3] * near
        values[level] = near


@inner_kernel
def _best_omega(equations: Equations, column: _Column, response: FloatArray) -> float:
    """Return Young's ω = 2 / (1 + √(1 − ρ²)). The column warms by up to ρ if its neighbours warm by 1 K."""
    for level in range(len(response)):
        response[level] = column.link_sum * equations.sheets[level]
        if 0 < level < len(equations.latent) - 1 and column.branches[level] == MELTING:
            response[level] *= equations.span
    _substitute(column.factors, response)
    rho = 0.0
    for level in range(len(response)):
        rho = max(rho, response[level])
    return float(2 / (1 + np.sqrt(1 - min(rho, 0.9999) ** 2)))
