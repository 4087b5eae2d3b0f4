"""One sweep of the tuned solver: each column solved exactly, with its neighbours as guessed.

Columns go in tiles, and every inner loop runs across a tile, so that it vectorises. A sweep reads one
array and writes another, so its result doesn't depend on the order of the tiles or the number of threads.

Within a column, a level loses `drain · T` and gains `heat`. Going up from the cabin, each level is folded
into the one above it like a resistor in series, which unlike Gauss's elimination subtracts nothing. That
leaves  T = offset + passed · T_above  for the way back down.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.system import Columns
from fem_defrost.solver.compiled import kernel, parallel_kernel
from fem_defrost.solver.phase import FROZEN, KINK_SLACK, MELTED, MELTING

TILE = 256  # columns: enough for memory to stream, and few enough for a tile's work to stay in the cache
_QUICK_ITERATIONS = 8  # in which all nodes move; after them Newton's safeguard takes over


class ColumnStep(NamedTuple):
    """A `StepProblem` with its arrays as (levels, columns)."""

    rate: float
    temperature: FloatArray
    faces: FloatArray  # the outer and the cabin face's load, and then their transfer
    load: FloatArray  # all other heat; no rows if there is none
    melted: FloatArray  # no rows if nothing can melt in this step
    start: FloatArray
    width: float
    tail: float


@parallel_kernel
def sweep(
    columns: Columns,
    step: ColumnStep,
    guess: FloatArray,
    result: FloatArray,
    melted: FloatArray,
    weight: float,
    reports: FloatArray,
) -> None:
    for tile in prange(len(reports)):
        solve_tile(columns, step, guess, result, melted, weight, reports, np.int64(tile))


@kernel
def solve_tile(
    columns: Columns,
    step: ColumnStep,
    guess: FloatArray,
    result: FloatArray,
    melted: FloatArray,
    weight: float,
    reports: FloatArray,
    tile: int | np.int64,
) -> None:
    """Fill the tile's part of `result` and `melted`, and report its largest change and its missing heat.

    Unless `weight` is 1, `result` holds an earlier iterate, and goes that share of the way to the new one.
    """
    levels, ice_levels = len(guess), len(step.melted)
    # Unsigned indices spare each access a test for a negative one, which would stop vectorisation.
    first, count = np.uint64(tile * TILE), np.uint64(min(TILE, columns.area.shape[1] - tile * TILE))
    drain, heat = np.empty((levels, TILE)), np.empty((levels, TILE))
    _gather(columns, step, guess, first, count, drain, heat)
    _fold_glass(columns, ice_levels, first, count, drain, heat)
    is_settled = ice_levels == 0 or _solve_ice(columns, step, first, count, drain, heat, melted)
    over, largest, missing = np.zeros(TILE), np.zeros(TILE), np.zeros((2, TILE))
    for level in range(levels):
        sheet, row = columns.sheet[level], _own_row(columns.uneven_levels, level)
        for at in range(count):
            temperature = heat[level, at] + drain[level, at] * over[at]
            change = temperature - guess[level, first + at]
            earlier, over[at] = result[level, first + at], temperature
            result[level, first + at] = (
                temperature if weight == 1 else earlier + weight * (temperature - earlier)
            )
            largest[at] = abs(change) if abs(change) > largest[at] else largest[at]
            missing[row, at] += sheet * change
    reports[tile, 0], reports[tile, 1] = 0.0 if is_settled else np.inf, 0.0
    for at in range(count):
        reports[tile, 0] = max(reports[tile, 0], largest[at])
    for row in range(len(columns.spread)):
        for at in range(count):
            reports[tile, 1] += missing[row, at] * columns.spread[row, first + at]


@kernel
def _own_row(uneven_levels: int, level: int) -> int:
    """Of a level's area, spread and weights."""
    return 1 if level < uneven_levels else 0


@kernel
def _link_row(uneven_levels: int, level: int) -> int:
    """Of the area through which a level is joined to the one above it."""
    return level + 1 if 0 < level <= uneven_levels else 0


@kernel
def _gather(
    columns: Columns,
    step: ColumnStep,
    guess: FloatArray,
    first: np.uint64,
    count: np.uint64,
    drain: FloatArray,
    heat: FloatArray,
) -> None:
    """Each level's own drain and heat: from storage, from the neighbouring columns and from outside."""
    last, top = len(guess) - 1, 0
    while top <= last:  # four levels share each look-up of a neighbour
        row = _own_row(columns.uneven_levels, top)
        lowest = columns.uneven_levels - 1 if row else last
        second, third, fourth = min(top + 1, lowest), min(top + 2, lowest), min(top + 3, lowest)
        for at in range(count):
            one = two = three = four = 0.0
            entry, end = np.uint64(columns.starts[first + at]), columns.starts[first + at + np.uint64(1)]
            while entry < end:
                neighbour, weight = columns.neighbours[entry], columns.weights[row, entry]
                one += weight * guess[top, neighbour]
                two += weight * guess[second, neighbour]
                three += weight * guess[third, neighbour]
                four += weight * guess[fourth, neighbour]
                entry += np.uint64(1)
            heat[top, at], heat[second, at], heat[third, at], heat[fourth, at] = one, two, three, four
        top = fourth + 1
    for level in range(last + 1):
        storage, sheet = step.rate * columns.capacity[level], columns.sheet[level]
        row = _own_row(columns.uneven_levels, level)
        for at in range(count):
            column = first + at
            stored = storage * columns.area[row, column]
            drain[level, at] = stored + sheet * columns.spread[row, column]
            heat[level, at] = sheet * heat[level, at] + stored * step.temperature[level, column]
    for level in range(len(step.load)):
        for at in range(count):
            heat[level, at] += step.load[level, first + at]
    for face in range(2):
        for at in range(count):
            heat[face * last, at] += step.faces[face, first + at]
            drain[face * last, at] += step.faces[2 + face, first + at]


@kernel
def _fold_glass(
    columns: Columns, ice_levels: int, first: np.uint64, count: np.uint64, drain: FloatArray, heat: FloatArray
) -> None:
    """Fold the levels that can't melt into the ice. Their `drain` becomes `passed`, and `heat` `offset`."""
    drain_below, heat_below = np.zeros(TILE), np.zeros(TILE)
    for level in range(len(drain) - 1, ice_levels - 1, -1):
        above, row = columns.above[level], _link_row(columns.uneven_levels, level)
        for at in range(count):
            link, own = above * columns.area[row, first + at], drain[level, at] + drain_below[at]
            inverse = 1 / (link + own)
            passed, offset = link * inverse, (heat[level, at] + heat_below[at]) * inverse
            drain[level, at], heat[level, at] = passed, offset
            drain_below[at], heat_below[at] = passed * own, link * offset
    for at in range(count if ice_levels else np.uint64(0)):
        drain[ice_levels - 1, at] += drain_below[at]
        heat[ice_levels - 1, at] += heat_below[at]


@kernel
def _solve_ice(
    columns: Columns,
    step: ColumnStep,
    first: np.uint64,
    count: np.uint64,
    drain: FloatArray,
    heat: FloatArray,
    melted: FloatArray,
) -> bool:
    """Newton's method as in `newton.py`, on all the tile's columns at once. Say whether it has ended."""
    levels, width, tail = len(step.melted), step.width, step.tail
    branches, total, supply = np.empty((levels, TILE)), np.empty((levels, TILE)), np.empty((levels, TILE))
    passed, offset, moves = np.empty((levels, TILE)), np.empty((levels, TILE)), np.empty((levels, TILE))
    for level in range(levels):
        for at in range(count):
            before = melted[level, first + at]
            branches[level, at] = FROZEN if before <= 0 else MELTED if before >= 1 else MELTING
    row = _own_row(columns.uneven_levels, 0)
    upward = np.arange(levels)[::-1]  # with a falling range here, LLVM would skip its vectorised loop
    for iteration in range(20 * levels + 20):
        drain_below, heat_below = np.zeros(TILE), np.zeros(TILE)
        for level in upward:
            above, latent_rate = columns.above[level], step.rate * columns.latent[level]
            link_row = _link_row(columns.uneven_levels, level)
            for at in range(count):
                branch, own = branches[level, at], drain[level, at] + drain_below[at]
                link = above * columns.area[link_row, first + at]
                latent = latent_rate * columns.area[row, first + at]
                given = heat[level, at] + heat_below[at] + latent * step.melted[level, first + at]
                # The branch is  run · (f − floor) = rise · (T − kink),  which holds a jump too.
                run, rise = (width, latent) if branch == MELTING else (1.0, latent * tail)
                floor = 1.0 if branch == MELTED else 0.0
                kink = step.start[level, first + at] + floor * width
                inverse = 1 / (run * (link + own) + rise)
                own_offset = (run * (given - latent * floor) + rise * kink) * inverse
                total[level, at], supply[level, at] = link + own, given
                passed[level, at], offset[level, at] = run * link * inverse, own_offset
                drain_below[at], heat_below[at] = link * (run * own + rise) * inverse, link * own_offset
        moved, over = 0, np.zeros(TILE)
        for level in range(levels):
            above, latent_rate = columns.above[level], step.rate * columns.latent[level]
            link_row = _link_row(columns.uneven_levels, level)
            for at in range(count):
                area, link_area = columns.area[row, first + at], columns.area[link_row, first + at]
                branch, start = branches[level, at], step.start[level, first + at]
                temperature = offset[level, at] + passed[level, at] * over[at]
                excess = supply[level, at] + above * link_area * over[at] - total[level, at] * start
                on_ramp = excess / (latent_rate * area + total[level, at] * width)
                beyond = temperature - start - (width if branch == MELTED else 0.0)
                up = ((branch == MELTING) & (on_ramp > 1)) | ((branch == FROZEN) & (beyond > KINK_SLACK))
                down = ((branch == MELTING) & (on_ramp < 0)) | ((branch == MELTED) & (beyond < -KINK_SLACK))
                off_ramp = tail * beyond + (1.0 if branch == MELTED else 0.0)
                over[at], supply[level, at] = (
                    temperature,
                    on_ramp if branch == MELTING else off_ramp,
                )
                moves[level, at] = 1.0 if up else -1.0 if down else 0.0
                moved += up | down
        if moved == 0:
            for level in range(levels):
                for at in range(count):
                    melted[level, first + at] = supply[level, at]
                    drain[level, at], heat[level, at] = passed[level, at], offset[level, at]
            return True
        _move(branches, moves, count, iteration >= _QUICK_ITERATIONS)
    return False


@kernel
def _move(branches: FloatArray, moves: FloatArray, count: np.uint64, lower_kink_first: bool) -> None:
    must_wait = np.zeros(TILE, dtype=np.bool_)
    for level in range(len(moves) if lower_kink_first else 0):
        for at in range(count):
            must_wait[at] |= 2 * branches[level, at] + moves[level, at] == FROZEN + MELTING
    for level in range(len(moves)):
        for at in range(count):
            is_upper = 2 * branches[level, at] + moves[level, at] == MELTING + MELTED
            branches[level, at] += 0.0 if is_upper & must_wait[at] else moves[level, at]


@kernel
def contraction(columns: Columns, rate: float, spread: float, outer: float, inner: float) -> float:
    """The most that a sweep leaves of an error, in a column with this spread and transfer for its area."""
    levels = len(columns.sheet)
    passed, offset = np.empty(levels), np.empty(levels)
    drain, heat = inner, 0.0
    for level in range(levels - 1, -1, -1):
        link, lateral = columns.above[level], spread * columns.sheet[level]
        own = drain + rate * columns.capacity[level] + lateral + (outer if level == 0 else 0.0)
        passed[level], offset[level] = link / (link + own), (heat + lateral) / (link + own)
        drain, heat = passed[level] * own, link * offset[level]
    response = largest = 0.0
    for level in range(levels):
        response = offset[level] + passed[level] * response
        largest = max(largest, response)
    return largest
