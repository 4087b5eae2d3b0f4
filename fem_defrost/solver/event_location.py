"""The moment of a phenomenon's event, found within a step."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fem_defrost import limits
from fem_defrost.errors import InputError
from fem_defrost.solver.stepper import State, Stepper

_CLOSE_ENOUGH = 1e-4  # of the step
_MOST_TRIALS = 60


def until_event(stepper: Stepper, last: State, state: State, step_to: Callable[[float], State]) -> State:
    """`state`, or else the end of a shorter step from `last`, just past the first event on the way.

    The search is regula falsi with the Illinois rule, and each trial is a whole step.
    """
    if state.margin > 0:
        return state
    early, before, after = last.time, np.array(last.margins), np.array(state.margins)
    close, iterations, last_side = _CLOSE_ENOUGH * (state.time - last.time), state.iterations, 0
    for _ in range(_MOST_TRIALS):
        if (gap := state.time - early) <= 2 * close:
            break
        is_known = (after <= 0) & (before > 0) & np.isfinite(before)  # a margin from before an event is stale
        share = (before[is_known] / (before[is_known] - after[is_known])).min() if is_known.any() else 0.5
        trial = step_to(early + min(max(float(share) * gap, close), gap - close))
        iterations += trial.iterations
        if trial.margin <= 0:
            state, after, before = trial, np.array(trial.margins), before / (1 + (last_side < 0))
        else:
            early, before, after = trial.time, np.array(trial.margins), after / (1 + (last_side > 0))
        last_side = 1 if trial.margin > 0 else -1
    if max(state.events) > limits.EVENTS:
        raise InputError(
            f"has switched {limits.EVENTS:,} times by {state.time:.6g} s, which is the limit. "
            "Widen the gap between its thresholds.",
            stepper.system.exchanges[int(np.argmax(state.events))].name,
        )
    return replace(state, iterations=iterations)
