"""A column solved exactly, with its neighbours as guessed. Each variable holds a bundle's worth of columns.

A level loses `drain · T` and gains `heat`. Going up from the cabin, each level is folded into the one above
it like a resistor in series, which unlike Gauss's elimination subtracts nothing. That leaves
T = offset + passed · T_above  for the way back down.
"""

from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.system import Columns
from fem_defrost.compiled import inner_kernel
from fem_defrost.solver.phase import FROZEN, KINK_SLACK, MELTED, MELTING
from fem_defrost.solver.sweeps.bundles import Bundles
from fem_defrost.solver.sweeps.lanes import (
    LANES,
    Lanes,
    get,
    is_any,
    larger_size,
    largest,
    prefetch,
    put,
    read,
    total,
    where,
    write,
)

# The working rows of a level. Those from DRAIN on are used only in the ice.
WORK_ROWS = 9
_NEARBY, _PASSED, _OFFSET, _DRAIN, _HEAT, _BRANCH, _TOTAL, _SUPPLY, _MOVE = range(WORK_ROWS)
_QUICK_ITERATIONS = 8  # in which all nodes move; after them Newton's safeguard takes over
# The processor can't foresee so many rows, and memory is slow for short runs. So each row is asked for
# in advance, for this many bundles at a time.
_RUN = 8


class ColumnStep(NamedTuple):
    """A `StepProblem` with its arrays as (levels, columns)."""

    rate: float
    temperature: FloatArray
    outer_load: FloatArray
    outer_transfer: FloatArray
    cabin_load: FloatArray
    cabin_transfer: FloatArray
    load: FloatArray  # all other heat, on consecutive levels
    load_level: int  # the first of those
    melted: FloatArray  # no rows if nothing can melt in this step
    start: FloatArray  # of the ramp; one row if all levels have the same
    width: float
    tail: float


class Iterates(NamedTuple):
    """What a sweep reads, and then what it writes."""

    guess: FloatArray
    guessed_melted: FloatArray
    last_changes: FloatArray  # K, the largest in each column
    result: FloatArray
    melted: FloatArray
    changes: FloatArray


@inner_kernel
def solve_bundle(
    columns: Columns,
    bundles: Bundles,
    step: ColumnStep,
    bundle: int,
    iterates: Iterates,
    weight: float,
    work: FloatArray,
) -> tuple[float, float]:
    """Fill the bundle's part of the new iterate. Give its largest change, and the W that spread into it.

    Unless `weight` is 1, `result` holds an earlier iterate, and goes that share of the way to the new one.
    """
    guess, guessed_melted, _, result, melted, changes = iterates
    first = bundle * LANES
    _gather(columns, bundles, bundle, guess, work)
    _fold_glass(columns, step, first, work)
    is_settled = len(step.melted) == 0 or _solve_ice(columns, step, first, guessed_melted, melted, work)
    of_glass, of_ice = read(columns.spread, 0, first), read(columns.spread, _own_row(columns, 0), first)
    temperature = change = spread_in = 0.0
    for level in range(len(guess)):
        rows, spread = level * WORK_ROWS, of_ice if level < columns.uneven_levels else of_glass
        temperature = get(work, rows + _OFFSET) + get(work, rows + _PASSED) * temperature
        spread_in += columns.sheet[level] * (get(work, rows + _NEARBY) - spread * temperature)
        new = temperature
        if weight != 1:
            earlier = read(result, level, first)
            new = earlier + weight * (temperature - earlier)
        write(result, level, first, new)
        _ask_ahead(result, level, first)
        change = larger_size(change, new - read(guess, level, first))
    write(changes, 0, first, change)
    exists = read(columns.area, 0, first) > 0
    return largest(where(exists, change, 0)) if is_settled else np.inf, total(where(exists, spread_in, 0))


@inner_kernel
def copy_bundle(iterates: Iterates, bundle: int) -> None:
    for level in range(len(iterates.guess)):
        write(iterates.result, level, bundle * LANES, read(iterates.guess, level, bundle * LANES))
        _ask_ahead(iterates.guess, level, bundle * LANES)
        _ask_ahead(iterates.result, level, bundle * LANES)


@inner_kernel
def _ask_ahead(array: FloatArray, level: int, first: int) -> None:
    if (first // LANES + level) % _RUN == 0:
        for bundle in range(_RUN):
            prefetch(array, level, first + (2 + bundle) * LANES)


@inner_kernel
def _own_row(columns: Columns, level: int) -> int:
    """Of a level's area, spread and weights."""
    return 1 if level < columns.uneven_levels else 0


@inner_kernel
def _link(columns: Columns, level: int, first: int) -> Lanes:
    """W/K between a level and the one above it."""
    row = level + 1 if 0 < level <= columns.uneven_levels else 0
    return columns.above[level] * read(columns.area, row, first)


@inner_kernel
def _gather(columns: Columns, bundles: Bundles, bundle: int, guess: FloatArray, work: FloatArray) -> None:
    """At each level, the weighted sum of the neighbours' temperatures. Five levels share each look-up."""
    begin, end, top = bundles.starts[bundle], bundles.starts[bundle + 1], 0
    while top < len(guess):
        row = _own_row(columns, top)
        lowest = (columns.uneven_levels if row else len(guess)) - 1
        levels = top, min(top + 1, lowest), min(top + 2, lowest), min(top + 3, lowest), min(top + 4, lowest)
        a = b = c = d = e = 0.0
        for diagonal in range(begin, end):
            weights, at = (
                get(bundles.weights, row * len(bundles.reaches) + diagonal),
                bundles.reaches[diagonal],
            )
            a += weights * read(guess, levels[0], at)
            b += weights * read(guess, levels[1], at)
            c += weights * read(guess, levels[2], at)
            d += weights * read(guess, levels[3], at)
            e += weights * read(guess, levels[4], at)
        put(work, levels[0] * WORK_ROWS + _NEARBY, a)
        put(work, levels[1] * WORK_ROWS + _NEARBY, b)
        put(work, levels[2] * WORK_ROWS + _NEARBY, c)
        put(work, levels[3] * WORK_ROWS + _NEARBY, d)
        put(work, levels[4] * WORK_ROWS + _NEARBY, e)
        top = levels[4] + 1
    lead = bundles.reaches[end - 1] - bundle * LANES if end > begin else 0
    for level in range(len(guess)):
        _ask_ahead(guess, level, (bundle + lead // LANES + 1) * LANES)


@inner_kernel
def _fold_glass(columns: Columns, step: ColumnStep, first: int, work: FloatArray) -> None:
    """Fold the levels that can't melt into the ice, whose levels are left with their own drain and heat."""
    drain, heat = read(step.cabin_transfer, 0, first), read(step.cabin_load, 0, first)
    area, spread = read(columns.area, 0, first), read(columns.spread, 0, first)
    for level in range(len(step.temperature) - 1, -1, -1):
        if level == columns.uneven_levels - 1:
            area, spread = read(columns.area, 1, first), read(columns.spread, 1, first)
        rows, sheet, stored = (
            level * WORK_ROWS,
            columns.sheet[level],
            step.rate * columns.capacity[level] * area,
        )
        drain += stored + sheet * spread
        heat += sheet * get(work, rows + _NEARBY) + stored * read(step.temperature, level, first)
        _ask_ahead(step.temperature, level, first)
        if 0 <= level - step.load_level < len(step.load):
            heat += read(step.load, level - step.load_level, first)
        if level == 0:
            drain, heat = drain + read(step.outer_transfer, 0, first), heat + read(step.outer_load, 0, first)
        if level < len(step.melted):
            put(work, rows + _DRAIN, drain)
            put(work, rows + _HEAT, heat)
            drain = heat = 0.0
        else:
            link = _link(columns, level, first)
            inverse = 1 / (link + drain)
            passed, offset = link * inverse, heat * inverse
            put(work, rows + _PASSED, passed)
            put(work, rows + _OFFSET, offset)
            drain, heat = passed * drain, link * offset


@inner_kernel
def _solve_ice(
    columns: Columns, step: ColumnStep, first: int, guess: FloatArray, melted: FloatArray, work: FloatArray
) -> bool:
    """Newton's method as in `newton.py`. Say whether it has ended."""
    levels = len(step.melted)
    for level in range(levels):
        _ask_ahead(step.melted, level, first)
        _ask_ahead(guess, level, first)
        _ask_ahead(melted, level, first)
        before = read(guess, level, first)
        put(
            work, level * WORK_ROWS + _BRANCH, where(before <= 0, FROZEN, where(before >= 1, MELTED, MELTING))
        )
    for iteration in range(20 * levels + 20):
        _fold_ice(columns, step, first, work)
        if not _find_moves(columns, step, first, melted, work):
            return True
        _move(levels, work, iteration >= _QUICK_ITERATIONS)
    return False


@inner_kernel
def _fold_ice(columns: Columns, step: ColumnStep, first: int, work: FloatArray) -> None:
    """With each node on the line  run · (f − floor) = rise · (T − kink),  which holds a jump too."""
    drain = heat = 0.0
    for level in range(len(step.melted) - 1, -1, -1):
        rows, link = level * WORK_ROWS, _link(columns, level, first)
        latent = step.rate * columns.latent[level] * read(columns.area, _own_row(columns, 0), first)
        branch, own = get(work, rows + _BRANCH), get(work, rows + _DRAIN) + drain
        given = get(work, rows + _HEAT) + latent * read(step.melted, level, first) + heat
        run, rise = (
            where(branch == MELTING, step.width, 1),
            where(branch == MELTING, latent, latent * step.tail),
        )
        floor = where(branch == MELTED, 1, 0)
        kink = read(step.start, min(level, len(step.start) - 1), first) + floor * step.width
        inverse = 1 / (run * (link + own) + rise)
        offset = (run * (given - latent * floor) + rise * kink) * inverse
        put(work, rows + _TOTAL, link + own)
        put(work, rows + _SUPPLY, given)
        put(work, rows + _PASSED, run * link * inverse)
        put(work, rows + _OFFSET, offset)
        drain, heat = link * (run * own + rise) * inverse, link * offset


@inner_kernel
def _find_moves(columns: Columns, step: ColumnStep, first: int, melted: FloatArray, work: FloatArray) -> bool:
    """Write f, and the way in which each node has fallen off its branch. Say whether any has."""
    over = moved = 0.0
    for level in range(len(step.melted)):
        rows, start = level * WORK_ROWS, read(step.start, min(level, len(step.start) - 1), first)
        branch, temperature = (
            get(work, rows + _BRANCH),
            get(work, rows + _OFFSET) + get(work, rows + _PASSED) * over,
        )
        beyond = temperature - start - where(branch == MELTED, step.width, 0)
        fraction = step.tail * beyond + where(branch == MELTED, 1, 0)
        up, down = (branch == FROZEN) & (beyond > KINK_SLACK), (branch == MELTED) & (beyond < -KINK_SLACK)
        is_melting = branch == MELTING
        if is_any(is_melting):
            latent = step.rate * columns.latent[level] * read(columns.area, _own_row(columns, 0), first)
            drain = get(work, rows + _TOTAL)
            excess = get(work, rows + _SUPPLY) + _link(columns, level, first) * over - drain * start
            fraction = where(is_melting, excess / (latent + drain * step.width), fraction)
            up, down = up | (is_melting & (fraction > 1)), down | (is_melting & (fraction < 0))
        move = where(up, 1, where(down, -1, 0))
        put(work, rows + _MOVE, move)
        write(melted, level, first, fraction)
        over, moved = temperature, larger_size(moved, move)
    return largest(moved) > 0


@inner_kernel
def _move(levels: int, work: FloatArray, lower_kink_first: bool) -> None:
    """Twice a branch plus its move is the sum of the two branches between which the node goes."""
    waits = 0.0
    for level in range(levels if lower_kink_first else 0):
        rows = level * WORK_ROWS
        waits = where(2 * get(work, rows + _BRANCH) + get(work, rows + _MOVE) == FROZEN + MELTING, 1, waits)
    for level in range(levels):
        branch, move = get(work, level * WORK_ROWS + _BRANCH), get(work, level * WORK_ROWS + _MOVE)
        is_upper = 2 * branch + move == MELTING + MELTED
        put(work, level * WORK_ROWS + _BRANCH, branch + where(is_upper, 1 - waits, 1) * move)
