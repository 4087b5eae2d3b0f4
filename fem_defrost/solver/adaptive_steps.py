"""Steps that are as long as their error allows.

The polynomial through the last states predicts where a step will end. The distance from that prediction
estimates the step's error, which grows as  Δt^(order + 1).  A step whose error is too large is taken again.
"""

import math
from collections import deque
from collections.abc import Sequence

from fem_defrost import limits
from fem_defrost.arrays import FloatArray
from fem_defrost.errors import ConvergenceError
from fem_defrost.phenomenon import State
from fem_defrost.solver.backward_differences import Extrapolation
from fem_defrost.solver.bounded_steps import BoundedSteps
from fem_defrost.solver.schedule import Schedule, Stop
from fem_defrost.solver.step_error import StepError, changes_phase
from fem_defrost.solver.stepper import Stepper

_FIRST_ORDER_CAUTION = 0.1  # on the allowed error, and on the steps while ice melts
_TOO_MUCH = 1.5  # times the error or the length that is aimed at, above which a step is rejected

# The length of the next step, as a factor on the last
_SAFETY = 0.85
_LEAST_GROWTH = 0.2
_MOST_GROWTH = 2.0  # BDF2 is unstable if the steps keep growing much faster.
_MOST_GROWTH_AT_FIRST = 4.0
_FIRST_STEPS = 7  # after a start
_AFTER_REJECTION = 0.7  # at most
_AFTER_EVENT = 0.02

# Limits on the length
_FEWEST_STEPS = 40  # in a run
_MELTING_SHARE = 0.015  # of the elapsed time, that a step may take while ice melts or freezes
_SHORT_ENOUGH = 0.1  # s, for a step while ice melts
_STEPS_IN_PULSE = 16  # The first step after a jump goes at most this part of the way to the next stop.
_STARTING_STEPS = 2  # These are taken by implicit Euler and never rejected, since there is no trend yet.


class AdaptiveSteps:
    """The `StepControl` for a schedule that gives no step."""

    def __init__(self, stepper: Stepper, start: State, schedule: Schedule) -> None:
        self._schedule = schedule
        self._bounded = BoundedSteps(stepper, start)
        self._order = 2 if schedule.theta is None else 1
        self._caution = 1.0 if self._order == 2 else _FIRST_ORDER_CAUTION
        self._first_length = min(1e-6 * schedule.end, 0.01) * schedule.stretch
        self._short_enough = min(_SHORT_ENOUGH, 1e-3 * schedule.end)
        self._errors = [
            StepError(pane, seen, self._caution)
            for pane, seen in zip(stepper.panes, self._bounded.seen, strict=True)
        ]

        self._stops = deque(schedule.stops())
        self._past = [start]  # oldest first
        self._length = self._first_length  # of the next attempt
        self._steps_since_restart = 0
        self._melting_until = -math.inf  # the latest time at which any attempt has seen a phase change
        self._attempts = 0
        self._pass_stops()

    def next_step(self) -> State:
        rejected: list[State] = []
        while True:
            state, is_accepted = self._attempt()
            if is_accepted:
                return state.with_iterations_of(rejected)
            rejected.append(state)

    def shorter_step(self, time: float) -> State:
        return self._step_to(time, time, Extrapolation(self._past, time).temperatures())

    def accept(self, state: State) -> None:
        if state.is_at_event:
            self._restart(state, max(self._first_length, _AFTER_EVENT * self._length))
        else:
            # The first step takes up whatever is out of balance, so it tells nothing of the trend.
            self._past = [*self._past[-2:], state] if self._steps_since_restart else [state]
            self._steps_since_restart += 1
        self._pass_stops()

    def _attempt(self) -> tuple[State, bool]:
        """Take a step, and choose the next one's length. Return the state, and whether it is accepted."""
        self._count_attempt()
        now = self._past[-1].time
        end = self._next_end(now)
        length = end.time - now
        prediction = Extrapolation(self._past[-self._order - 1 :], end.time)
        guesses = prediction.temperatures()
        state = self._step_to(end.time, self._schedule.load_time(now, end), guesses)

        error = self._step_error(state, prediction, guesses)
        growth = _SAFETY * (error + 1e-9) ** (-1 / (self._order + 1))
        most_growth = _MOST_GROWTH_AT_FIRST if self._steps_since_restart < _FIRST_STEPS else _MOST_GROWTH
        growth = min(max(growth, _LEAST_GROWTH), most_growth)
        is_too_long = error > _TOO_MUCH or length > _TOO_MUCH * self._longest(now)
        is_accepted = True
        if self._is_starting:
            growth = 1.0
        elif length <= self._shortest(end.time):
            growth = max(growth, 1.0)
        elif is_too_long:
            growth = min(growth, _AFTER_REJECTION)
            is_accepted = False
        self._length = length * growth
        return state, is_accepted

    def _next_end(self, now: float) -> Stop:
        """Divide the way to the next stop evenly, so that no tiny step is left over."""
        length = max(min(self._length, self._longest(now)), 1e-13 * now)
        stop = self._stops[0]
        parts = math.ceil((stop.time - now) / length - 0.1)
        if parts <= 1:
            return stop
        return Stop(now + (stop.time - now) / parts, is_jump=False)

    def _step_to(self, time: float, load_time: float, guesses: Sequence[FloatArray]) -> State:
        theta = 1.0 if self._is_starting else self._schedule.theta
        if theta is None:  # A schedule without a θ asks for BDF2, which takes two past states.
            return self._bounded.advance(self._past[-2:], time, 1.0, guesses, load_time)
        return self._bounded.advance(self._past[-1:], time, theta, guesses, load_time)

    def _step_error(self, state: State, prediction: Extrapolation, guesses: Sequence[FloatArray]) -> float:
        """Return the largest error on any pane, where 1 is the aim. Note whether ice is melting."""
        errors = []
        for index, (last, pane) in enumerate(zip(self._past[-1].panes, state.panes, strict=True)):
            is_melting = changes_phase(last, pane)
            if is_melting:
                self._melting_until = max(self._melting_until, state.time)
            errors.append(self._errors[index].of(pane, prediction.of_pane(index), guesses[index], is_melting))
        return max(errors) / self._schedule.stretch ** (self._order + 1)

    def _longest(self, now: float) -> float:
        longest = self._schedule.end / _FEWEST_STEPS
        if now <= self._melting_until:
            longest = min(longest, max(_MELTING_SHARE * self._caution * now, self._short_enough))
        return min(self._schedule.longest_step, self._schedule.stretch * longest)

    def _shortest(self, time: float) -> float:
        """A step this short is accepted whatever its error, as at a jump that the schedule doesn't know."""
        return max(1e-2 * self._first_length, 1e-9 * time)

    @property
    def _is_starting(self) -> bool:
        return self._steps_since_restart < _STARTING_STEPS

    def _restart(self, state: State, length: float) -> None:
        """Forget the trend, which an event or a jump has broken."""
        self._past = [state]
        self._steps_since_restart = 0
        self._length = length

    def _pass_stops(self) -> None:
        """Strike off the stops that the run has reached, and restart after a jump."""
        last = self._past[-1]
        while len(self._stops) > 1 and self._stops[0].time <= last.time:
            stop = self._stops.popleft()
            if stop.is_jump:
                length = min((self._stops[0].time - stop.time) / _STEPS_IN_PULSE, self._short_enough)
                self._restart(last, length * self._schedule.stretch)

    def _count_attempt(self) -> None:
        self._attempts += 1
        if self._attempts > limits.STEPS:
            raise ConvergenceError(
                f"The run has reached the limit of {limits.STEPS:,} steps at {self._past[-1].time:.6g} s. "
                "Smooth the inputs, or set time.step."
            )
