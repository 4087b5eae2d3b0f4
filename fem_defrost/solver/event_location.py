"""The moment of a phenomenon's event, found within a step."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from fem_defrost import limits
from fem_defrost.assembly.system import System
from fem_defrost.errors import InputError
from fem_defrost.solver.stepper import State

_CLOSE_ENOUGH = 1e-4  # of the step
_MOST_TRIALS = 60
_EVENTS_FOR_PACE = 8


def up_to_event(last: State, state: State, step_to: Callable[[float], State]) -> State:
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
    return replace(state, iterations=iterations)


def refusing_chatter(states: Iterable[State], system: System, end: float) -> Iterator[State]:
    """The states, unless a phenomenon's recent pace of events would take it past the limit by the end."""
    recent = [deque[float](maxlen=_EVENTS_FOR_PACE + 1) for _ in system.exchanges]
    for state in states:
        for index in (index for index, margin in enumerate(state.margins) if margin <= 0):
            times = recent[index]
            times.append(state.time)
            is_known = len(times) > _EVENTS_FOR_PACE
            interval = (times[-1] - times[0]) / _EVENTS_FOR_PACE if is_known else math.inf
            if (expected := state.events[index] + (end - state.time) / interval) > limits.EVENTS:
                raise InputError(
                    f"it chatters: by {state.time:.6g} s it switches every {interval:.2g} s, which makes "
                    f"{expected:,.0f} times in the run, and the limit is {limits.EVENTS:,}. "
                    "Widen the gap between its thresholds, or shorten the run.",
                    system.exchanges[index].name,
                )
        yield state
