"""The moment of a phenomenon's event, such as a thermostat's switching, found within a step.

Melting is no such event, and never shortens a step: `results/melting_events.py` interpolates its times.
"""

from bisect import bisect_right
from collections import deque
from collections.abc import Callable

import numpy as np

from fem_defrost import limits
from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.system import System
from fem_defrost.errors import InputError
from fem_defrost.phenomenon import State
from fem_defrost.solver.schedule import Schedule

_CLOSE_ENOUGH = 1e-4  # of the step
_MOST_TRIALS = 60
_EVENTS_FOR_PACE = 8


def up_to_event(last: State, state: State, step_to: Callable[[float], State]) -> State:
    """Shorten the step from `last` to `state`, so that it ends just past the first event on the way.

    The search is regula falsi on the phenomena's margins, and each trial is a whole step from `last`.
    By the Illinois rule, an end of the bracket that stays twice running has its margins halved.
    """
    tolerance = _CLOSE_ENOUGH * (state.time - last.time)
    early_time = last.time
    early_margins = np.array(last.all_margins)
    late_margins = np.array(state.all_margins)
    attempts = [state]
    last_moved = None
    for _ in range(_MOST_TRIALS):
        bracket = state.time - early_time
        if bracket <= 2 * tolerance:
            break
        way = _first_zero(early_margins, late_margins) * bracket
        trial = step_to(early_time + min(max(way, tolerance), bracket - tolerance))
        attempts.append(trial)
        if trial.is_at_event:
            state = trial
            late_margins = np.array(trial.all_margins)
            if last_moved == "late":
                early_margins = early_margins / 2
            last_moved = "late"
        else:
            early_time = trial.time
            early_margins = np.array(trial.all_margins)
            if last_moved == "early":
                late_margins = late_margins / 2
            last_moved = "early"
    return state.with_iterations_of([attempt for attempt in attempts if attempt is not state])


def _first_zero(early: FloatArray, late: FloatArray) -> float:
    """Return the share of the bracket at which the first margin passes 0, if they are linear in time."""
    # A margin that is not positive at the early end dates from before the last event, and tells nothing.
    is_crossing = (late <= 0) & (early > 0) & np.isfinite(early)
    if not is_crossing.any():
        return 0.5
    return float((early[is_crossing] / (early[is_crossing] - late[is_crossing])).min())


class ChatterGuard:
    """Refuses a run as soon as the pace of a phenomenon's events shows that they will pass their limit."""

    def __init__(self, system: System, schedule: Schedule) -> None:
        self._names = system.names
        self._recent = [deque[float](maxlen=_EVENTS_FOR_PACE + 1) for _ in system.phenomena]
        # The pace is trusted only until an input next changes, since a timer may end the switching.
        self._horizons = sorted({*schedule.jumps, *schedule.turns, schedule.end})

    def check(self, state: State) -> None:
        """Take in a state that ended with an event."""
        horizon = self._horizons[min(bisect_right(self._horizons, state.time), len(self._horizons) - 1)]
        for index, times in enumerate(self._recent):
            if state.margins[index] > 0:
                continue
            times.append(state.time)
            if len(times) <= _EVENTS_FOR_PACE:
                continue
            interval = (times[-1] - times[0]) / _EVENTS_FOR_PACE
            expected = state.events[index] + (horizon - state.time) / interval
            if expected > limits.EVENTS:
                raise InputError(
                    f"it chatters: by {state.time:.6g} s it switches every {interval:.2g} s, which makes "
                    f"{expected:,.0f} times by {horizon:.6g} s, and the limit is {limits.EVENTS:,}. "
                    "Widen the gap between its thresholds, or shorten the run.",
                    self._names[index],
                )
