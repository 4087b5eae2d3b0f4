"""Newton's method for a few equations that can only be evaluated, and that may have kinks."""

import math
from collections.abc import Callable

import numpy as np
import scipy

from fem_defrost.arrays import FloatArray

_MOST_ITERATIONS = 50
_HARMLESS_OVERSHOOT = 0.5  # of a correction
_SMALL = 1e-4  # tolerances. The root must be far more exact than one, since its error can be amplified.
_NUDGE = 1e-3  # of a residual

Residual = Callable[[FloatArray], FloatArray]


def find_root(residual: Residual, start: FloatArray) -> FloatArray | None:
    """Return values at which the residual vanishes, or None if none are found.

    The values and the residual are both counted in tolerances.
    """
    values = start
    at_values = residual(values)
    last_size = math.inf
    for _ in range(_MOST_ITERATIONS):
        if np.abs(at_values).max() <= _SMALL:
            return values
        inverse = np.linalg.pinv(_jacobian(residual, values, at_values))
        correction = -inverse @ at_values
        size = float(np.abs(correction).max())
        is_noise = last_size <= size <= 1 and np.abs(at_values).max() <= 1
        if size <= _SMALL or is_noise:
            return values
        last_size = size
        trial = values + correction
        at_trial = residual(trial)
        onward = float(-(inverse @ at_trial) @ correction)
        # Beyond a kink the Jacobian is another, and a correction can overshoot by any amount.
        if onward < -_HARMLESS_OVERSHOOT * (correction @ correction):
            trial = _turning_point(residual, inverse, values, correction, onward_at_end=onward)
            at_trial = residual(trial)
        values = trial
        at_values = at_trial
    return None


def _jacobian(residual: Residual, values: FloatArray, at_values: FloatArray) -> FloatArray:
    """Take differences over one tolerance, or more for a value that has far to go.

    SciPy's solvers would take them far smaller, so that they drowned in the evaluations' noise.
    """
    nudges = np.maximum(_NUDGE * np.abs(at_values), 1.0)
    return np.column_stack([residual(values + nudge) - at_values for nudge in np.diag(nudges)]) / nudges


def _turning_point(
    residual: Residual, inverse: FloatArray, values: FloatArray, correction: FloatArray, onward_at_end: float
) -> FloatArray:
    """Return the point along a correction at which the next one would lead neither on nor back."""
    # The ends are not evaluated again, since noise could change their signs.
    at_ends = {0.0: float(correction @ correction), 1.0: onward_at_end}

    def onward(share: float) -> float:
        if share in at_ends:
            return at_ends[share]
        return float(-(inverse @ residual(values + share * correction)) @ correction)

    closeness = _SMALL / np.abs(correction).max()
    share = scipy.optimize.brentq(onward, 0.0, 1.0, xtol=closeness, disp=False)
    return values + share * correction
