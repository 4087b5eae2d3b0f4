"""Steps of a given length, which are cut short only at outputs, at the inputs' jumps and at events."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from fem_defrost.phenomenon import State
from fem_defrost.solver.backward_differences import Extrapolation
from fem_defrost.solver.bounded_steps import BoundedSteps
from fem_defrost.solver.schedule import Schedule, Stop
from fem_defrost.solver.stepper import Stepper

_SHORTEST_USEFUL = 0.25  # of a step. Extrapolating over a shorter one would make the guess wild.


class FixedSteps:
    """The `StepControl` for a schedule that gives its step."""

    def __init__(self, stepper: Stepper, start: State, schedule: Schedule) -> None:
        assert schedule.step is not None
        self._schedule = schedule
        self._step = schedule.step
        self._advance = BoundedSteps(stepper, start).advance if schedule.is_bdf2 else stepper.advance
        self._stops = _step_ends(schedule, schedule.step)
        self._stop = Stop(start.time, is_jump=False)
        self._past = [start]  # oldest first
        self._is_restarting = False  # after a jump or an event, across which the past tells nothing

    def next_step(self) -> State:
        now = self._past[-1].time
        while self._stop.time <= now:
            self._stop = next(self._stops)
        return self._step_to(self._stop.time, self._schedule.load_time(now, self._stop))

    def shorter_step(self, time: float) -> State:
        return self._step_to(time, time)

    def accept(self, state: State) -> None:
        self._is_restarting = state.is_at_event or self._stop.is_jump
        was_cut_short = state.time - self._past[-1].time <= _SHORTEST_USEFUL * self._step
        if self._is_restarting or was_cut_short:
            self._past = [state]
        else:
            self._past = [*self._past[-2:], state]

    def _step_to(self, time: float, load_time: float) -> State:
        guesses = Extrapolation(self._past, time).temperatures()
        past = self._past[-2:] if self._schedule.is_bdf2 else self._past[-1:]
        theta = self._schedule.theta
        if theta is None or self._is_restarting:
            theta = 1.0
        return self._advance(past, time, theta, guesses, load_time)


def _step_ends(schedule: Schedule, step: float) -> Iterator[Stop]:
    """Yield the ends of whole steps from each output to the next, and the jumps between them."""
    stops = replace(schedule, turns=()).stops()
    jumps = deque(stop.time for stop in stops if stop.is_jump and stop.time > 0)
    for output, next_output in pairwise([0.0, *schedule.outputs]):
        count = math.ceil((next_output - output) / step * (1 - 1e-9))
        for number in range(1, count + 1):
            time = next_output if number == count else output + number * step
            while jumps and jumps[0] < time - schedule.resolution:
                yield Stop(jumps.popleft(), is_jump=True)
            is_jump = bool(jumps) and jumps[0] <= time + schedule.resolution
            if is_jump:
                jumps.popleft()
            yield Stop(time, is_jump)
