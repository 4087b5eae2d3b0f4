"""The sweeps of one step, with Chebyshev's acceleration.

With S for a plain sweep and q for its contraction factor, the accelerated iterates are

    Tᵏ⁺¹ = Tᵏ⁻¹ + ωₖ (S(Tᵏ) − Tᵏ⁻¹),      ω = 1, then 1 / (1 − q²/2), and then ωₖ = 1 / (1 − q² ωₖ₋₁ / 4).

After a sweep that changes the temperatures by δ, they are within δ q / (1 − q) of the solution. The sweeps
end when that is below the tolerance, the heat balance closes, and the last sweep was a plain one, since
only that leaves T and f on the ramp.

A bundle is solved again only when its neighbours have changed, so most of the work goes to the melting
front. A sweep reads one array and writes another, so its result doesn't depend on the order of the bundles
or on the number of threads.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import prange

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.assembly.system import Columns
from fem_defrost.compiled import inner_kernel, kernel, parallel_kernel
from fem_defrost.solver.sweeps.bundle_status import (
    BundleStatus,
    list_due_bundles,
    measure_convergence,
    pending_change,
)
from fem_defrost.solver.sweeps.bundles import Bundles
from fem_defrost.solver.sweeps.column_kernel import ColumnStep, Iterates, copy_bundle, solve_bundle
from fem_defrost.solver.sweeps.column_melting import WORK_ROWS
from fem_defrost.solver.sweeps.lanes import aligned_rows

_ROUNDING = 1e-12  # K
_FAR_REACHING = 0.8  # the contraction factor above which an error reaches so far that no bundle may rest
_SHARES = 12  # of a sweep, which the threads divide among them
_WORTH_THREADS = 600  # levels of bundles


class Convergence(NamedTuple):
    """How fast the sweeps converge, and how far they must."""

    contraction_factor: float  # in most columns
    lateral_coupling: FloatArray  # of each bundle: about the factor on that
    lateral_conductance: float  # W/K, by which a change of all temperatures in a sweep upsets the balance
    tolerance: float  # K
    heat_tolerance: float  # W


class _SweepRule(NamedTuple):
    weight: float  # Chebyshev's ω
    settled_change: float  # K; a bundle with no more than this pending is passed over
    contraction_factor: float


@parallel_kernel
def iterate(
    columns: Columns,
    bundles: Bundles,
    step: ColumnStep,
    guess: FloatArray,
    guessed_melted: FloatArray,
    convergence: Convergence,
) -> tuple[FloatArray, FloatArray, int, bool]:
    """Sweep from a guess. Return T, f, the number of sweeps, and whether they have converged."""
    result: FloatArray = np.empty(guess.shape)
    other_result = np.empty(guess.shape)
    melted = np.empty(step.melted.shape)
    column_changes = np.empty((2, guess.shape[1]))  # of this sweep and the last, in turn
    bundle_count = len(convergence.lateral_coupling)
    due = np.empty(bundle_count, np.int64)
    zeros = np.zeros((4, bundle_count))
    # Numba's parallel loop takes a named tuple only if it is built in this function.
    status = BundleStatus(
        weight=zeros[0],
        change=zeros[1],
        lateral_inflow=zeros[2],
        pending=np.full(bundle_count, math.inf),
        newly_pending=zeros[3],
        lateral_coupling=convergence.lateral_coupling,
        is_stale=np.zeros(bundle_count, np.bool_),
    )
    contraction_factor = convergence.contraction_factor
    most_sweeps = 20 + 30 / math.sqrt(1 - contraction_factor**2)
    allowed_change, settled_change = _allowed_changes(convergence)
    weight = 1.0
    error = math.inf  # as a multiple of what the tolerances allow
    sweeps = 0
    while True:
        # Sweep over the bundles that have not settled.
        column_changes[sweeps % 2] = 0
        iterates = Iterates(
            guess=guess,
            guessed_melted=guessed_melted,
            last_changes=column_changes[1 - sweeps % 2],
            result=result,
            melted=melted,
            changes=column_changes[sweeps % 2],
        )
        rule = _SweepRule(weight, settled_change, contraction_factor)
        due_count = list_due_bundles(status, settled_change, due)
        if due_count * len(guess) < _WORTH_THREADS:
            _sweep(columns, bundles, step, iterates, status, rule, due[:due_count])
        else:
            for share in prange(_SHARES):
                part = 5 * np.int64(share) % _SHARES  # so that no thread gets all of the melting front
                own = due[due_count * part // _SHARES : due_count * (part + 1) // _SHARES]
                _sweep(columns, bundles, step, iterates, status, rule, own)
        sweeps += 1

        # Stop if the temperatures and the heat balance are good enough, or if the sweeps have failed.
        pending, missing_heat, was_accelerated = measure_convergence(bundles, status)
        temperature_error = pending / allowed_change
        heat_error = min(abs(missing_heat) / max(convergence.heat_tolerance, 1e-200), pending / _ROUNDING)
        last_error = error
        error = max(temperature_error, heat_error, _ROUNDING)
        is_finite = math.isfinite(pending + missing_heat)
        has_converged = is_finite and error <= 1 and not was_accelerated
        if has_converged or not is_finite or sweeps > most_sweeps:
            break

        # Prepare the next sweep.
        if heat_error > max(temperature_error, 1):
            settled_change = min(settled_change, pending / heat_error / 2)
        may_be_last = error * min(error / last_error, 1) <= 1
        weight = 1.0 if sweeps == 1 or may_be_last else _chebyshev_weight(weight, contraction_factor)
        free_array = other_result if sweeps == 1 else guess  # the first guess belongs to the caller
        guess = result
        guessed_melted = melted
        result = free_array
    return result, melted, sweeps, has_converged


@inner_kernel
def _allowed_changes(convergence: Convergence) -> tuple[float, float]:
    """Return the change that may be pending in the end, and that at which a bundle is passed over, in K."""
    factor = convergence.contraction_factor
    allowed = max(convergence.tolerance * (1 - factor) / max(factor, _ROUNDING), _ROUNDING)
    if factor >= _FAR_REACHING:
        return allowed, 0.0
    # Changes of either sign partly cancel in the balance, hence the 2.
    allowed_by_heat = 2 * convergence.heat_tolerance / max(convergence.lateral_conductance, 1e-300)
    return allowed, min(allowed, allowed_by_heat)


@inner_kernel
def _chebyshev_weight(last_weight: float, contraction_factor: float) -> float:
    if last_weight == 1:
        return 1 / (1 - contraction_factor**2 / 2)
    return 1 / (1 - contraction_factor**2 * last_weight / 4)


@kernel
def _sweep(
    columns: Columns,
    bundles: Bundles,
    step: ColumnStep,
    iterates: Iterates,
    status: BundleStatus,
    rule: _SweepRule,
    due: IntArray,
) -> None:
    """Sweep over some bundles, with working rows of this thread's own. An inner kernel can't allocate."""
    work = aligned_rows(WORK_ROWS * len(iterates.guess))
    _solve_or_pass_over(columns, bundles, step, iterates, status, rule, due, work)


@inner_kernel
def _solve_or_pass_over(
    columns: Columns,
    bundles: Bundles,
    step: ColumnStep,
    iterates: Iterates,
    status: BundleStatus,
    rule: _SweepRule,
    due: IntArray,
    work: FloatArray,
) -> None:
    for bundle in due:
        pending = pending_change(columns, bundles, status, bundle, iterates.last_changes, rule.settled_change)
        last_weight = status.weight[bundle]
        if pending > rule.settled_change or last_weight > 1:
            # A bundle must end with a plain solve, and acceleration needs its last two iterates.
            will_be_due_again = rule.contraction_factor * pending > rule.settled_change
            weight = rule.weight if will_be_due_again and last_weight > 0 else 1.0
            change, lateral_inflow = solve_bundle(columns, bundles, step, bundle, iterates, weight, work)
            status.change[bundle] = change
            status.lateral_inflow[bundle] = lateral_inflow
            status.weight[bundle] = weight
            status.pending[bundle] = 0.0
            status.is_stale[bundle] = True
        else:
            if status.is_stale[bundle]:
                copy_bundle(iterates, bundle)
            status.weight[bundle] = 0.0
            status.pending[bundle] = pending
            status.is_stale[bundle] = False
