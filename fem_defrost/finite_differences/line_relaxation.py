"""Line over-relaxation: each column's five-band system is solved exactly, with its neighbours held.

Within a column this is the thesis's semismooth Newton method. Each node of the ice is frozen, melting or
melted; the system is linear for such a guess, and nodes that contradict theirs move to the next branch.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import numba
import numpy as np

from fem_defrost.arrays import FloatArray, IntArray

Function = TypeVar("Function", bound=Callable[..., Any])

FROZEN, MELTING, MELTED = -1, 0, 1
_SLACK = 1e-10  # so that rounding can't toss a node between two branches
_WIDE_SPAN = 1e-2  # K; above it, the temperature gives f with less rounding than the balance does
_MOST_SWEEPS = 200_000
_MOST_TURNS = 3  # of a column's branches in one step, after which it is no longer over-relaxed


class Equations(NamedTuple):
    """For each column, with T′ for its neighbours:

    (bands + transfers) T + sheets · Σ links · (T − T′) + latent · f = loads
    """

    bands: FloatArray  # (levels, 5)
    transfers: FloatArray  # (2, columns)
    loads: FloatArray  # (columns, levels)
    sheets: FloatArray
    starts: IntArray  # the links, in compressed rows, for a square metre of the column
    neighbours: IntArray
    links: FloatArray
    latent: FloatArray  # for each level of the ice; empty if f is known
    thresholds: FloatArray  # (columns, levels of the ice), °C: where f leaves 0
    span: float  # K, from there to where it reaches 1
    leak: float


def _compiled(function: Function) -> Function:
    dispatcher: Any = numba.njit(function, error_model="numpy", fastmath={"contract"})
    with suppress(RuntimeError):  # no folder for the cache can be written
        dispatcher.enable_caching()
    compiled: Function = dispatcher
    return compiled


@_compiled
def relax(
    equations: Equations,
    temperature: FloatArray,
    melted: FloatArray,
    branches: IntArray,
    factors: FloatArray,
    tolerance: float,
) -> int:
    """Solve in place, and return the number of sweeps, or 0 on failure. `factors` is room to work in."""
    bands, transfers, loads, sheets, starts, neighbours, links, latent, thresholds, span, leak = equations
    (columns, levels), ice = temperature.shape, len(latent)
    right, solved, own = np.empty(levels), np.zeros(levels + 4), np.empty((levels, 5))
    boosts, turns = np.ones(columns), np.zeros(columns, dtype=np.int32)
    moves = np.zeros(ice, dtype=np.int8)
    for sweep in range(1, _MOST_SWEEPS):
        worst = 0.0
        for column in range(columns):
            for level in range(levels):
                right[level] = 0.0
            reach = 0.0
            for link in range(starts[column], starts[column + 1]):
                weight, other = links[link], neighbours[link]
                reach += weight
                for level in range(levels):
                    right[level] += weight * temperature[other, level]
            for level in range(levels):
                right[level] = loads[column, level] + sheets[level] * right[level]

            is_stale, boost = sweep == 1, boosts[column]
            for attempt in range(100 + 20 * ice * ice):
                if is_stale:
                    for level in range(levels):
                        for band in range(5):
                            own[level, band] = bands[level, band]
                        own[level, 2] += reach * sheets[level]
                    own[0, 2] += transfers[0, column]
                    own[-1, 2] += transfers[1, column]
                    # A melting node's row is multiplied by the span, so that a span of 0 pins it.
                    for level in range(1, ice - 1):
                        if branches[column, level] == MELTING:
                            for band in range(5):
                                own[level, band] *= span
                        own[level, 2] += latent[level] * (1.0 if branches[column, level] == MELTING else leak)
                    _factorise(own, factors, column)
                    boost = _best_boost(factors, column, reach, sheets, branches, ice, span, solved)
                    boosts[column] = boost
                for level in range(levels):
                    solved[level + 2] = right[level]
                for level in range(1, ice - 1):
                    heat, threshold = latent[level], thresholds[column, level]
                    if branches[column, level] == MELTING:
                        solved[level + 2] = span * right[level] + heat * threshold
                    elif branches[column, level] == MELTED:
                        solved[level + 2] += heat * (leak * (threshold + span) - 1)
                    else:
                        solved[level + 2] += heat * leak * threshold
                _substitute(factors, column, solved)

                is_stale = is_at_frozen = False
                for level in range(1, ice - 1):
                    branch, excess = branches[column, level], solved[level + 2] - thresholds[column, level]
                    if branch == FROZEN:
                        share, move = leak * excess, int(excess > _SLACK)
                    elif branch == MELTED:
                        share, move = 1 + leak * (excess - span), -int(excess < span - _SLACK)
                    else:
                        left = right[level] - reach * sheets[level] * solved[level + 2]
                        for band in range(1, 4):
                            left -= bands[level, band] * solved[level + band]
                        share = excess / span if span > _WIDE_SPAN else left / latent[level]
                        move = int(share > 1 + _SLACK) - int(share < -_SLACK)
                    melted[column, level], moves[level] = share, move
                    is_stale |= move != 0
                    is_at_frozen |= move != 0 and min(branch, branch + move) == FROZEN
                # Moving all at once can cycle. Settling the frozen nodes first can't (a nested iteration).
                is_careful = is_at_frozen and attempt > 10 + 2 * ice
                for level in range(1, ice - 1 if is_stale else 0):
                    branch = branches[column, level]
                    if not is_careful or min(branch, branch + moves[level]) == FROZEN:
                        branches[column, level] += moves[level]
                if not is_stale:
                    break
            if is_stale:
                return 0
            if attempt:
                turns[column] += 1
            if attempt or turns[column] > _MOST_TURNS:
                boost = 1.0

            largest = 0.0
            for level in range(levels):
                change = solved[level + 2] - temperature[column, level]
                temperature[column, level] += boost * change
                largest = max(largest, abs(change))
            if not np.isfinite(solved[2]):
                return 0
            worst = max(worst, largest / (2 - boosts[column]))
        if worst < tolerance or not len(links):
            return sweep
    return 0


@_compiled
def _factorise(rows: FloatArray, factors: FloatArray, column: int) -> None:
    """L U without pivoting. A row of `factors` has L's two entries, 1/pivot, and U's two over the pivot."""
    near_1 = near_2 = far_1 = far_2 = 0.0  # U's entries in the last row, and in the one before
    for level in range(len(rows)):
        second = rows[level, 0]
        first = rows[level, 1] - second * far_1
        inverse = 1 / (rows[level, 2] - second * far_2 - first * near_1)
        next_1, next_2 = (rows[level, 3] - first * near_2) * inverse, rows[level, 4] * inverse
        far_1, far_2, near_1, near_2 = near_1, near_2, next_1, next_2
        factors[column, level, 0], factors[column, level, 1] = second * inverse, first * inverse
        factors[column, level, 2] = inverse
        factors[column, level, 3], factors[column, level, 4] = next_1, next_2


@_compiled
def _substitute(factors: FloatArray, column: int, values: FloatArray) -> None:
    """From the right-hand side to the solution, in place. `values` has two spare entries at each end."""
    near = far = 0.0
    for level in range(factors.shape[1]):
        known = values[level + 2] * factors[column, level, 2] - factors[column, level, 0] * far
        far, near = near, known - factors[column, level, 1] * near
        values[level + 2] = near
    near = far = 0.0
    for level in range(factors.shape[1] - 1, -1, -1):
        known = values[level + 2] - factors[column, level, 4] * far
        far, near = near, known - factors[column, level, 3] * near
        values[level + 2] = near


@_compiled
def _best_boost(
    factors: FloatArray,
    column: int,
    reach: float,
    sheets: FloatArray,
    branches: IntArray,
    ice: int,
    span: float,
    room: FloatArray,
) -> float:
    """Young's factor, from how far the column follows when all its neighbours warm by one kelvin."""
    for level in range(len(sheets)):
        is_melting = 0 < level < ice - 1 and branches[column, level] == MELTING
        room[level + 2] = reach * sheets[level] * (span if is_melting else 1.0)
    _substitute(factors, column, room)
    following = 0.0
    for level in range(len(sheets)):
        following = max(following, room[level + 2])
    return float(2 / (1 + np.sqrt(1 - min(following, 0.9999) ** 2)))
