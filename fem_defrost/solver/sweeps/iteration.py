"""Sweeps with Chebyshev's acceleration, which after the first pass over the bundles that have settled.

A bundle is solved again only when those that it reads have moved since, so most of the work goes to the
melting front. A sweep reads one array and writes another, so its result doesn't depend on the order of the
bundles or on the number of threads.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import prange

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.assembly.system import Columns
from fem_defrost.compiled import inner_kernel, kernel, parallel_kernel
from fem_defrost.solver.sweeps.bundles import Bundles
from fem_defrost.solver.sweeps.column_kernel import WORK_ROWS, ColumnStep, Iterates, copy_bundle, solve_bundle
from fem_defrost.solver.sweeps.lanes import LANES
from fem_defrost.solver.sweeps.ledger import Ledger, list_due, pending_of, reckon

_ROUNDING = 1e-12  # K
_LOCAL = 0.8  # the contraction above which an error reaches so far that no bundle may rest
_SHARES = 12  # of a sweep, which the threads divide among them
_WORTH_THREADS = 600  # levels of bundles


class Goal(NamedTuple):
    usual: float  # the contraction in most columns
    tightness: FloatArray  # of each bundle: about the factor on that
    tolerance: float  # K
    heat_tolerance: float  # W
    spreading: float  # W/K, by which a change of all temperatures in the last sweep upsets the balance


@parallel_kernel
def iterate(
    columns: Columns,
    bundles: Bundles,
    step: ColumnStep,
    guess: FloatArray,
    guessed_melted: FloatArray,
    goal: Goal,
) -> tuple[FloatArray, FloatArray, int, bool]:
    """T and f, the number of sweeps, and whether they have converged."""
    result, spare, melted = np.empty(guess.shape), np.empty(guess.shape), np.empty(step.melted.shape)
    size = len(goal.tightness)
    none, everything, no = np.zeros((4, size)), np.full(size, math.inf), np.zeros(size, np.bool_)
    # Numba's parallel loop takes a named tuple only if it is built here.
    ledger = Ledger(none[0], none[1], none[2], everything, none[3], goal.tightness, no)
    due = np.empty(size, np.int64)
    changes = np.empty((2, guess.shape[1]))
    # What may be pending in the end: it leaves an error of  usual / (1 − usual)  times itself.
    allowed = max(goal.tolerance * (1 - goal.usual) / max(goal.usual, _ROUNDING), _ROUNDING)
    for_heat = 2 * goal.heat_tolerance / max(goal.spreading, 1e-300)  # changes of either sign partly cancel
    settled = min(allowed, for_heat) if goal.usual < _LOCAL else 0.0
    weight, distance, sweeps, has_converged = 1.0, math.inf, 0, False
    while True:
        changes[sweeps % 2] = 0
        iterates = Iterates(
            guess, guessed_melted, changes[1 - sweeps % 2], result, melted, changes[sweeps % 2]
        )
        count, rule = list_due(ledger, settled, due), (weight, settled, goal.usual)
        if count * len(guess) < _WORTH_THREADS:
            _sweep(columns, bundles, step, iterates, ledger, rule, due[:count])
        else:
            for share in prange(_SHARES):
                part = 5 * np.int64(share) % _SHARES  # so that no thread gets all of the melting front
                own = due[count * part // _SHARES : count * (part + 1) // _SHARES]
                _sweep(columns, bundles, step, iterates, ledger, rule, own)
        pending, missing_heat, is_plain = reckon(bundles, ledger)
        heat_excess = min(abs(missing_heat) / max(goal.heat_tolerance, 1e-200), pending / _ROUNDING)
        previous, distance, sweeps = distance, max(pending / allowed, heat_excess, _ROUNDING), sweeps + 1
        is_finite = math.isfinite(pending + missing_heat)
        has_converged = is_finite and distance <= 1 and is_plain
        if has_converged or not is_finite or sweeps > 20 + 30 / math.sqrt(1 - goal.usual**2):
            break
        if heat_excess > max(pending / allowed, 1):
            settled = min(settled, pending / heat_excess / 2)
        is_plain = sweeps == 1 or distance * min(distance / previous, 1) <= 1
        weight = 1.0 if is_plain else 1 / (1 - goal.usual**2 * (2 if weight == 1 else weight) / 4)
        guess, result, guessed_melted = result, spare if sweeps == 1 else guess, melted
    return result, melted, sweeps, has_converged


@kernel
def _sweep(
    columns: Columns,
    bundles: Bundles,
    step: ColumnStep,
    iterates: Iterates,
    ledger: Ledger,
    rule: tuple[float, float, float],
    due: IntArray,
) -> None:
    """Allocates the working rows, aligned to the cache's lines, which an inner kernel can't do."""
    memory = np.empty((WORK_ROWS * len(iterates.guess) + 1) * LANES)
    work = memory[-np.int64(memory.ctypes.data) // 8 % 8 :][: len(memory) - LANES].reshape(-1, LANES)
    _visit(columns, bundles, step, iterates, ledger, rule, due, work)


@inner_kernel
def _visit(
    columns: Columns,
    bundles: Bundles,
    step: ColumnStep,
    iterates: Iterates,
    ledger: Ledger,
    rule: tuple[float, float, float],
    due: IntArray,
    work: FloatArray,
) -> None:
    """The rule is Chebyshev's weight, the K pending at which a bundle is settled, and the contraction."""
    accelerated, settled, usual = rule
    for bundle in due:
        pending, last = (
            pending_of(columns, bundles, ledger, bundle, iterates.last_changes, settled),
            ledger.weight[bundle],
        )
        if pending > settled or last > 1:
            # Only a plain sweep leaves T and f in step, so the one that is likely to be the last is plain.
            weight = accelerated if usual * pending > settled and last > 0 else 1.0
            solved = solve_bundle(columns, bundles, step, bundle, iterates, weight, work)
            ledger.change[bundle], ledger.spread_in[bundle] = solved
            ledger.weight[bundle], ledger.pending[bundle], ledger.is_stale[bundle] = weight, 0.0, True
        else:
            if ledger.is_stale[bundle]:
                copy_bundle(iterates, bundle)
            ledger.weight[bundle], ledger.pending[bundle], ledger.is_stale[bundle] = 0.0, pending, False
