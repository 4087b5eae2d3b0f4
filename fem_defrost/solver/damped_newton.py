"""Newton's method for a few equations that can only be evaluated, and that may have kinks."""

from collections.abc import Callable

import numpy as np

from fem_defrost.arrays import FloatArray

_MOST_ITERATIONS = 50
_MOST_HALVINGS = 10
_SMALL = 1e-4  # tolerances. The root must be far more exact than one, since its error can be amplified.


def find_root(residual: Callable[[FloatArray], FloatArray], start: FloatArray) -> FloatArray | None:
    """Return values at which the residual vanishes, or None if none are found.

    The values and the residual are both counted in tolerances. The Jacobian comes from differences over one
    tolerance, which SciPy's solvers would take far smaller, so that they drowned in the evaluations' noise.
    """
    values = start
    at_values = residual(values)
    for _ in range(_MOST_ITERATIONS):
        if np.abs(at_values).max() <= _SMALL:
            return values
        jacobian = np.column_stack([residual(values + nudge) - at_values for nudge in np.eye(len(values))])
        inverse = np.linalg.pinv(jacobian)
        correction = -inverse @ at_values
        if np.abs(correction).max() <= _SMALL:
            return values
        # Beyond a kink the Jacobian is another. So halve the correction until the next would be shorter.
        for halvings in range(_MOST_HALVINGS + 1):
            trial = values + correction / 2**halvings
            at_trial = residual(trial)
            if np.linalg.norm(inverse @ at_trial) < np.linalg.norm(correction):
                break
        values = trial
        at_values = at_trial
    return None
