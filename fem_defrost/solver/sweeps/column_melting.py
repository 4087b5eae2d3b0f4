"""Semismooth Newton, as in `solver/newton.py`, for the ice of single columns.

Each variable holds the values of a bundle of columns. With `link` as the conductance to the level above,
a level of the ice balances its heat as

    drain · T + link · (T − T_above) + link_below · (T − T_below) + latent · f = heat,      f on the ramp.

On a given branch of the ramp this is linear. Going up, each level is folded into the one above it like
a resistor in series, which unlike Gauss's elimination subtracts nothing, and so loses no digits.
That leaves  T = offset + passed · T_above  for the way back down.
"""

from fem_defrost.arrays import FloatArray
from fem_defrost.compiled import inner_kernel
from fem_defrost.solver.phase import FROZEN, KINK_SLACK, MELTED, MELTING
from fem_defrost.solver.sweeps.lanes import get, is_any, larger_size, largest, put, total, where

# The array `work` has these rows for each level, and each row has a value for each column of the bundle.
WORK_ROWS = 13
NEIGHBOURS = 0  # the weighted sum of the neighbours' temperatures, which only the shell's sweeps use
# The caller fills these,
DRAIN = 3  # W/K
LOAD = 4  # W, the heat on the right side
LINK = 5  # W/K
LATENT_RATE = 6  # W, the latent heat over the step's length
START = 7  # °C, of the ramp
BRANCH = 8  # as guessed, and in the end as found
# and finds the solution in these.
PASSED = 1
OFFSET = 2  # °C
FRACTION = 9  # f
# With the levels below it folded in, a level has  conductance · T + latent · f = supply + link · T_above.
_CONDUCTANCE = 10  # W/K
_SUPPLY = 11  # W
_MOVE = 12  # −1, 0 or 1

NOT_CONVERGED = -1.0
_QUICK_ITERATIONS = 8  # in which all nodes move; after them, the lower kink is settled first


@inner_kernel
def melt_columns(levels: int, width: float, tail: float, work: FloatArray) -> float:
    """Solve the top levels of a bundle. Return how often a node changed its branch, or `NOT_CONVERGED`."""
    move_count = 0.0
    for iteration in range(20 * levels + 20):
        _solve_on_branches(levels, width, tail, work)
        if not _find_moves(levels, width, tail, work):
            return move_count
        move_count += _move(levels, work, iteration >= _QUICK_ITERATIONS)
    return NOT_CONVERGED


@inner_kernel
def _solve_on_branches(levels: int, width: float, tail: float, work: FloatArray) -> None:
    """Fold the levels upward, with each on the line  run · (f − f_kink) = rise · (T − T_kink) / latent.

    Unlike a slope, a rise and a run can also describe a jump, whose run is 0.
    """
    drain_below = 0.0
    heat_below = 0.0
    for level in range(levels - 1, -1, -1):
        rows = level * WORK_ROWS
        link = get(work, rows + LINK)
        latent = get(work, rows + LATENT_RATE)
        branch = get(work, rows + BRANCH)
        drain = get(work, rows + DRAIN) + drain_below
        supply = get(work, rows + LOAD) + heat_below

        run = where(branch == MELTING, width, 1)
        rise = where(branch == MELTING, latent, latent * tail)
        kink_fraction = where(branch == MELTED, 1, 0)
        kink_temperature = get(work, rows + START) + kink_fraction * width

        inverse = 1 / (run * (link + drain) + rise)
        offset = (run * (supply - latent * kink_fraction) + rise * kink_temperature) * inverse
        put(work, rows + _CONDUCTANCE, link + drain)
        put(work, rows + _SUPPLY, supply)
        put(work, rows + PASSED, run * link * inverse)
        put(work, rows + OFFSET, offset)
        drain_below = link * (run * drain + rise) * inverse
        heat_below = link * offset


@inner_kernel
def _find_moves(levels: int, width: float, tail: float, work: FloatArray) -> bool:
    """Go down the levels, and store f and the way in which each node has left its branch. Say if any has."""
    temperature_above = 0.0
    largest_move = 0.0
    for level in range(levels):
        rows = level * WORK_ROWS
        start = get(work, rows + START)
        branch = get(work, rows + BRANCH)
        temperature = get(work, rows + OFFSET) + get(work, rows + PASSED) * temperature_above

        past_kink = temperature - start - where(branch == MELTED, width, 0)
        fraction = tail * past_kink + where(branch == MELTED, 1, 0)
        goes_up = (branch == FROZEN) & (past_kink > KINK_SLACK)
        goes_down = (branch == MELTED) & (past_kink < -KINK_SLACK)

        is_melting = branch == MELTING
        if is_any(is_melting):  # on a steep ramp T says little of f, so the node's heat balance gives it
            conductance = get(work, rows + _CONDUCTANCE)
            supply = get(work, rows + _SUPPLY) + get(work, rows + LINK) * temperature_above
            by_balance = (supply - conductance * start) / (
                get(work, rows + LATENT_RATE) + conductance * width
            )
            fraction = where(is_melting, by_balance, fraction)
            goes_up = goes_up | (is_melting & (fraction > 1))
            goes_down = goes_down | (is_melting & (fraction < 0))

        move = where(goes_up, 1, where(goes_down, -1, 0))
        put(work, rows + _MOVE, move)
        put(work, rows + FRACTION, fraction)
        largest_move = larger_size(largest_move, move)
        temperature_above = temperature
    return largest(largest_move) > 0


@inner_kernel
def _move(levels: int, work: FloatArray, lower_kink_first: bool) -> float:
    """Move the nodes to their next branches, and count those that move.

    The sum of a node's old and new branch tells which kink it crosses.
    """
    upper_kink_waits = 0.0
    if lower_kink_first:
        for level in range(levels):
            rows = level * WORK_ROWS
            branch_sum = 2 * get(work, rows + BRANCH) + get(work, rows + _MOVE)
            upper_kink_waits = where(branch_sum == FROZEN + MELTING, 1, upper_kink_waits)
    move_count = 0.0
    for level in range(levels):
        rows = level * WORK_ROWS
        branch = get(work, rows + BRANCH)
        move = get(work, rows + _MOVE)
        move *= where(2 * branch + move == MELTING + MELTED, 1 - upper_kink_waits, 1)
        put(work, rows + BRANCH, branch + move)
        move_count += move * move
    return total(move_count)
