"""The part of a laminate's matrix that lies within its columns, which is nearly all of it.

Arrays are (levels, columns), so that loops run across the columns and vectorise. `above` holds each
node's entry for the one above it. Elimination goes up from the cabin, and so meets the ice last.
"""

from collections.abc import Callable

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.assembly.system import IceNodes
from fem_defrost.compiled import kernel
from fem_defrost.solver.phase import FROZEN, KINK_SLACK, MELTED, MELTING
from fem_defrost.solver.step_problem import StepProblem

_MOST_SWEEPS = 8
_TILE = 256  # columns, which iterate together


@kernel
def factorise(above: FloatArray, diagonal: FloatArray, inverse_pivots: FloatArray) -> bool:
    """Say whether all pivots are positive. An infinite diagonal entry takes its node out of the problem."""
    folded, failures = np.zeros(above.shape[1]), 0
    for level in np.arange(len(above))[::-1]:
        for column in range(len(folded)):
            pivot = diagonal[level, column] - folded[column]
            inverse_pivots[level, column] = inverse = 1 / pivot
            folded[column] = above[level, column] ** 2 * inverse
            failures += not pivot > 0
    return failures == 0


@kernel
def solve(above: FloatArray, inverse_pivots: FloatArray, load: FloatArray, result: FloatArray) -> None:
    _go_up(above, inverse_pivots, load, result, 0)
    _go_down(above, inverse_pivots, result, 1)


@kernel
def _go_up(
    above: FloatArray, inverse_pivots: FloatArray, load: FloatArray, result: FloatArray, top: int
) -> FloatArray:
    """Each level up to `top` as it would be under a level at 0; and what the level above `top` then loses."""
    lost = np.zeros(load.shape[1])
    for level in np.arange(top, len(load))[::-1]:
        for column in range(len(lost)):
            result[level, column] = own = (load[level, column] - lost[column]) * inverse_pivots[level, column]
            lost[column] = above[level, column] * own
    return lost


@kernel
def _go_down(above: FloatArray, inverse_pivots: FloatArray, result: FloatArray, top: int) -> None:
    for level in range(top, len(result)):
        own, over = result[level], result[level - 1]
        for column in range(len(own)):
            own[column] -= above[level, column] * inverse_pivots[level, column] * over[column]


def sweep_branches(
    above: FloatArray,
    diagonal: FloatArray,
    spare_at: Callable[[FloatArray], FloatArray],
    ice: IceNodes,
    problem: StepProblem,
    branches: IntArray,
    guess: FloatArray,
) -> tuple[IntArray, FloatArray]:
    """Better branches and temperatures, for ice in the top levels. Sweeps go on while they gain fast.

    `spare_at` gives the heat that some temperatures leave over for melting, by the whole matrix.
    """
    ramp, shape, inverse_pivots = problem.ramp, (-1, above.shape[1]), np.empty_like(above)
    if ramp is None or np.ndim(ramp.width) or not factorise(above, diagonal.reshape(shape), inverse_pivots):
        return branches, guess
    latent, melted, start = (
        each.reshape(shape) for each in (problem.rate * ice.latent, problem.melted, np.array(ramp.start))
    )
    columns = (above, diagonal.reshape(shape), inverse_pivots)
    phase = (latent, melted, start, float(ramp.width), float(ramp.tail))
    predicted, temperature, last_moves = branches.reshape(shape).copy(), guess.reshape(shape).copy(), np.inf
    for _ in range(_MOST_SWEEPS):
        change = spare_at(temperature.ravel()).reshape(shape)
        moves = _melt(columns, phase, change, temperature, predicted)
        temperature += change
        if not 0 < moves < last_moves / 2:
            break
        last_moves = moves
    return predicted.ravel(), temperature.ravel()


@kernel
def _melt(
    columns: tuple[FloatArray, FloatArray, FloatArray],
    phase: tuple[FloatArray, FloatArray, FloatArray, float, float],
    spare: FloatArray,
    temperature: FloatArray,
    branches: IntArray,
) -> int:
    """Newton's method in each column, whose neighbours stay as they are. Return the number of moves.

    `spare` is overwritten with the change of the temperatures.
    """
    (above, diagonal, inverse_pivots), (latents, melted, starts, width, tail) = columns, phase
    levels, moves = len(branches), 0
    lost = _go_up(above, inverse_pivots, spare, spare, levels)
    shape, upward = (levels, _TILE), np.arange(levels)[::-1]
    passed, offset, total, supply = np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape)
    folded, loss, over = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE)
    left = np.empty(_TILE, np.int64)  # of a column's moves
    for begin in range(0, len(lost), _TILE):
        # Unsigned indices spare each access a test for a negative one, which would stop vectorisation.
        first, count = np.uint64(begin), np.uint64(min(_TILE, len(lost) - begin))
        for iteration in range(20 * levels):
            # Moving all nodes at once can cycle, so later only the first of a column moves, by Murty's rule.
            moves_before, most = moves, levels if iteration <= levels else 1
            for at in range(count):
                folded[at] = above[levels, first + at] ** 2 * inverse_pivots[levels, first + at]
                loss[at], over[at], left[at] = lost[first + at], 0.0, most
            for level in upward:
                for at in range(count):
                    node = (level, first + at)
                    branch, latent, link = branches[node], latents[node], above[node]
                    own, given = diagonal[node] - folded[at], spare[node] - loss[at] + latent * melted[node]
                    # The branch is  run · (f − floor) = rise · (change − kink),  which holds a jump too.
                    run, rise = (width, latent) if branch == MELTING else (1.0, latent * tail)
                    floor = 1.0 if branch == MELTED else 0.0
                    kink, inverse = starts[node] + floor * width - temperature[node], 1 / (run * own + rise)
                    share = -run * link * inverse
                    alone = (run * (given - latent * floor) + rise * kink) * inverse
                    total[level, at], supply[level, at] = own, given
                    passed[level, at], offset[level, at] = share, alone
                    folded[at], loss[at] = -link * share, link * alone
            for level in range(levels):
                for at in range(count):
                    node = (level, first + at)
                    branch, start, own = branches[node], starts[node] - temperature[node], total[level, at]
                    excess = supply[level, at] - above[node] * over[at] - own * start
                    full = latents[node] + own * width
                    offset[level, at] = over[at] = change = offset[level, at] + passed[level, at] * over[at]
                    is_melting, beyond = branch == MELTING, change - start
                    up = is_melting & (excess > full) | (branch == FROZEN) & (beyond > KINK_SLACK)
                    down = is_melting & (excess < 0) | (branch == MELTED) & (beyond < width - KINK_SLACK)
                    branches[node] = branch + (up - down) * (left[at] > 0)
                    left[at] -= up | down
                    moves += up | down
            if moves == moves_before:
                break
        for level in range(levels):
            for at in range(count):
                spare[level, first + at] = offset[level, at]
    _go_down(above, inverse_pivots, spare, levels)
    return moves
