"""A column solved exactly, with its neighbours as guessed. Each variable holds a bundle's worth of columns.

With `link` as the conductance to the level above, each level balances its heat as

    drain · T + link · (T − T_above) + link_below · (T − T_below) + latent · f = heat,

    drain = rate · capacity + sheet · spread + the heat transfer at a face,
    heat  = rate · capacity · T̃ + latent · f̃ + sheet · Σ weight · T_neighbour + the loads.

Going up from the cabin, each level of the glass is folded into the one above it like a resistor in series.
`column_melting.py` goes on through the ice. That leaves  T = offset + passed · T_above  for the way down.
"""

from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.system import Columns
from fem_defrost.compiled import inner_kernel
from fem_defrost.solver.phase import FROZEN, MELTED, MELTING
from fem_defrost.solver.sweeps.bundles import Bundles
from fem_defrost.solver.sweeps.column_melting import (
    BRANCH,
    DRAIN,
    FRACTION,
    LATENT_RATE,
    LINK,
    LOAD,
    NEIGHBOURS,
    NOT_CONVERGED,
    OFFSET,
    PASSED,
    START,
    WORK_ROWS,
    melt_columns,
)
from fem_defrost.solver.sweeps.lanes import (
    LANES,
    Lanes,
    get,
    larger_size,
    largest,
    prefetch,
    put,
    read,
    total,
    where,
    write,
)

# The processor can't foresee so many rows, and memory is slow for short runs. So each row is asked for
# in advance, for this many bundles at a time.
_PREFETCHED_BUNDLES = 8


class ColumnStep(NamedTuple):
    """A `StepProblem` with its arrays as (levels, columns)."""

    rate: float  # 1/s
    temperature: FloatArray  # T̃
    outer_load: FloatArray  # W; a face takes in  load − transfer · T
    outer_transfer: FloatArray  # W/K
    cabin_load: FloatArray
    cabin_transfer: FloatArray
    load: FloatArray  # W of all other heat, on consecutive levels
    load_level: int  # the first of those
    melted: FloatArray  # f̃; no rows if nothing can melt in this step
    start: FloatArray  # of the ramp; one row if all levels have the same
    width: float
    tail: float


class Iterates(NamedTuple):
    """What a sweep reads, and then what it writes."""

    guess: FloatArray  # °C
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
    """Fill the bundle's part of the new iterate. Return its largest change in K, and its lateral inflow in W.

    Unless `weight` is 1, `iterates.result` holds the iterate before the guess, and goes that share of the
    way to the solution. This is Chebyshev's acceleration.
    """
    first = bundle * LANES
    _sum_neighbours(columns, bundles, bundle, iterates.guess, work)
    _assemble_and_fold_glass(columns, step, first, work)
    has_converged = len(step.melted) == 0 or _solve_ice(columns, step, first, iterates, work)
    change, lateral_inflow = _substitute_downward(columns, first, iterates, weight, work)
    return change if has_converged else np.inf, lateral_inflow


@inner_kernel
def copy_bundle(iterates: Iterates, bundle: int) -> None:
    """Take the guess as the new iterate, for a bundle that has settled."""
    first = bundle * LANES
    for level in range(len(iterates.guess)):
        write(iterates.result, level, first, read(iterates.guess, level, first))
        _prefetch_ahead(iterates.guess, level, first)
        _prefetch_ahead(iterates.result, level, first)


@inner_kernel
def _sum_neighbours(
    columns: Columns, bundles: Bundles, bundle: int, guess: FloatArray, work: FloatArray
) -> None:
    """Store Σ weight · T_neighbour for each level. Five levels share each look-up of the weights."""
    begin = bundles.starts[bundle]
    end = bundles.starts[bundle + 1]
    top = 0
    while top < len(guess):
        row = _row_of(columns, top)
        lowest = (columns.uneven_levels if row else len(guess)) - 1  # that has the same weights
        levels = top, min(top + 1, lowest), min(top + 2, lowest), min(top + 3, lowest), min(top + 4, lowest)
        sum_0 = sum_1 = sum_2 = sum_3 = sum_4 = 0.0
        for diagonal in range(begin, end):
            weights = get(bundles.weights, row * len(bundles.first_neighbours) + diagonal)
            neighbour = bundles.first_neighbours[diagonal]
            sum_0 += weights * read(guess, levels[0], neighbour)
            sum_1 += weights * read(guess, levels[1], neighbour)
            sum_2 += weights * read(guess, levels[2], neighbour)
            sum_3 += weights * read(guess, levels[3], neighbour)
            sum_4 += weights * read(guess, levels[4], neighbour)
        put(work, levels[0] * WORK_ROWS + NEIGHBOURS, sum_0)
        put(work, levels[1] * WORK_ROWS + NEIGHBOURS, sum_1)
        put(work, levels[2] * WORK_ROWS + NEIGHBOURS, sum_2)
        put(work, levels[3] * WORK_ROWS + NEIGHBOURS, sum_3)
        put(work, levels[4] * WORK_ROWS + NEIGHBOURS, sum_4)
        top = levels[4] + 1
    farthest_offset = bundles.first_neighbours[end - 1] - bundle * LANES if end > begin else 0
    for level in range(len(guess)):
        _prefetch_ahead(guess, level, (bundle + farthest_offset // LANES + 1) * LANES)


@inner_kernel
def _assemble_and_fold_glass(columns: Columns, step: ColumnStep, first: int, work: FloatArray) -> None:
    """Fold the levels that can't melt into the ice, whose levels are left with their own drain and heat."""
    drain = read(step.cabin_transfer, 0, first)
    heat = read(step.cabin_load, 0, first)
    area = read(columns.area, 0, first)
    spread = read(columns.spread, 0, first)
    for level in range(len(step.temperature) - 1, -1, -1):
        rows = level * WORK_ROWS
        if level == columns.uneven_levels - 1:
            area = read(columns.area, 1, first)
            spread = read(columns.spread, 1, first)
        sheet = columns.sheet[level]
        storage = step.rate * columns.capacity[level] * area
        drain += storage + sheet * spread
        heat += sheet * get(work, rows + NEIGHBOURS) + storage * read(step.temperature, level, first)
        _prefetch_ahead(step.temperature, level, first)
        if 0 <= level - step.load_level < len(step.load):
            heat += read(step.load, level - step.load_level, first)
        if level == 0:
            drain += read(step.outer_transfer, 0, first)
            heat += read(step.outer_load, 0, first)

        if level < len(step.melted):
            put(work, rows + DRAIN, drain)
            put(work, rows + LOAD, heat)
            drain = 0.0
            heat = 0.0
        else:
            link = _link(columns, level, first)
            inverse = 1 / (link + drain)
            passed = link * inverse
            offset = heat * inverse
            put(work, rows + PASSED, passed)
            put(work, rows + OFFSET, offset)
            drain = passed * drain  # the link and the drain in series
            heat = link * offset


@inner_kernel
def _solve_ice(columns: Columns, step: ColumnStep, first: int, iterates: Iterates, work: FloatArray) -> bool:
    """Pose the ice's problem, solve it, and write f. Say whether Newton's method has converged."""
    levels = len(step.melted)
    area = read(columns.area, _row_of(columns, 0), first)
    for level in range(levels):
        rows = level * WORK_ROWS
        _prefetch_ahead(step.melted, level, first)
        _prefetch_ahead(iterates.guessed_melted, level, first)
        _prefetch_ahead(iterates.melted, level, first)
        latent = step.rate * columns.latent[level] * area
        guessed = read(iterates.guessed_melted, level, first)
        put(work, rows + LOAD, get(work, rows + LOAD) + latent * read(step.melted, level, first))
        put(work, rows + LINK, _link(columns, level, first))
        put(work, rows + LATENT_RATE, latent)
        put(work, rows + START, read(step.start, min(level, len(step.start) - 1), first))
        put(work, rows + BRANCH, where(guessed <= 0, FROZEN, where(guessed >= 1, MELTED, MELTING)))
    move_count = melt_columns(levels, step.width, step.tail, work)
    for level in range(levels):
        write(iterates.melted, level, first, get(work, level * WORK_ROWS + FRACTION))
    return move_count != NOT_CONVERGED


@inner_kernel
def _substitute_downward(
    columns: Columns, first: int, iterates: Iterates, weight: float, work: FloatArray
) -> tuple[float, float]:
    """Write the temperatures, from the outside in. Return their largest change, and the lateral inflow."""
    spread_of_glass = read(columns.spread, 0, first)
    spread_of_ice = read(columns.spread, _row_of(columns, 0), first)
    temperature = 0.0
    change = 0.0
    lateral_inflow = 0.0
    for level in range(len(iterates.guess)):
        rows = level * WORK_ROWS
        spread = spread_of_ice if level < columns.uneven_levels else spread_of_glass
        temperature = get(work, rows + OFFSET) + get(work, rows + PASSED) * temperature
        lateral_inflow += columns.sheet[level] * (get(work, rows + NEIGHBOURS) - spread * temperature)
        new = temperature
        if weight != 1:
            earlier = read(iterates.result, level, first)
            new = earlier + weight * (temperature - earlier)
        write(iterates.result, level, first, new)
        _prefetch_ahead(iterates.result, level, first)
        change = larger_size(change, new - read(iterates.guess, level, first))
    write(iterates.changes, 0, first, change)
    exists = read(columns.area, 0, first) > 0  # the last bundle may not be full
    return largest(where(exists, change, 0)), total(where(exists, lateral_inflow, 0))


@inner_kernel
def _row_of(columns: Columns, level: int) -> int:
    """The row of `area`, `spread` and `weights` that holds a level's values."""
    return 1 if level < columns.uneven_levels else 0


@inner_kernel
def _link(columns: Columns, level: int, first: int) -> Lanes:
    """The conductance between a level and the one above it, in W/K."""
    row = level + 1 if 0 < level <= columns.uneven_levels else 0
    return columns.above[level] * read(columns.area, row, first)


@inner_kernel
def _prefetch_ahead(array: FloatArray, level: int, first: int) -> None:
    """Ask the memory for the coming bundles. The levels take turns, which evens out the traffic."""
    if (first // LANES + level) % _PREFETCHED_BUNDLES == 0:
        for bundle in range(_PREFETCHED_BUNDLES):
            prefetch(array, level, first + (2 + bundle) * LANES)
