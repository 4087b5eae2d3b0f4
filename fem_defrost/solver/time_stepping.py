"""Runs of steps, fixed or adaptive, as generators of states. Only the last three states are kept."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, permutations

import numpy as np

from fem_defrost import limits
from fem_defrost.arrays import FloatArray
from fem_defrost.errors import ConvergenceError
from fem_defrost.solver.bdf2 import BoundedSteps
from fem_defrost.solver.event_location import refusing_chatter, up_to_event
from fem_defrost.solver.stepper import State, Stepper
from fem_defrost.solver.vectors import combination, phase_changes, weighted_distance

SAME_TIME = 1e-10  # of the whole run


@dataclass(frozen=True)
class Schedule:
    outputs: Sequence[float]  # times to land on; the last is the end
    step: float | None = None  # None: steps adapt
    theta: float | None = None  # None: implicit Euler for fixed steps, and BDF2 for adaptive ones
    jumps: Sequence[float] = ()  # of the inputs: steps end at each, and start afresh after it
    turns: Sequence[float] = ()  # of the inputs: adaptive steps land on each
    longest_step: float = math.inf
    stretch: float = 1.0  # adaptive steps are this many times their usual length
    always_bdf2: bool = False  # for fixed steps too

    @property
    def is_bdf2(self) -> bool:
        return self.theta is None and (self.step is None or self.always_bdf2)

    def stops(self) -> list[tuple[float, bool]]:
        """The times to land on, and whether an input jumps there. An output stands for all nearly at it."""
        gap = SAME_TIME * self.outputs[-1]
        stops = dict.fromkeys([0.0, *self.outputs], False)
        for times, is_jump in ((self.jumps, True), (self.turns, False)):
            taken, last = np.array(sorted(stops)), -math.inf
            for time in sorted(times):
                nearest = float(taken[np.abs(taken - time).argmin()])
                if abs(nearest - time) <= gap:
                    stops[nearest] |= is_jump
                elif time - last > gap:
                    stops[last := float(time)] = is_jump
        return sorted(stops.items())

    def before_jump(self, time: float, now: float) -> float:
        """When to take the inputs for a step from `now` to a jump, which belongs to the next step."""
        return time - min(2 * SAME_TIME * self.outputs[-1], time - now)


_ERROR_SHARE = 1e-3  # of the range of temperatures, by which a second-order step may miss its prediction
_MELTING_SHARE = 0.015  # of the elapsed time, that a step may take while ice melts or freezes
_MELTING_LENIENCE = 20  # each node that finishes melting jolts its neighbours, and that does no harm
_FIRST_ORDER_CAUTION = 0.1  # on both shares
_SHORT_ENOUGH = 0.1  # s, for a step while ice melts
_FEWEST_STEPS = 40
_STEPS_IN_PULSE = 16  # the first step after a jump is at most this part of the way to the next stop
_AFTER_EVENT = 0.02  # of the last step, for the first one after an event


def march(stepper: Stepper, start: State, schedule: Schedule) -> Iterator[State]:
    """The state after each step."""
    if schedule.step is None:
        states = _AdaptiveRun(stepper, start, schedule).states()
    else:
        states = _fixed_steps(stepper, start, schedule, schedule.step)
    return refusing_chatter(states, stepper.system, schedule.outputs[-1])


def _fixed_steps(stepper: Stepper, start: State, schedule: Schedule, step: float) -> Iterator[State]:
    past, is_fresh = [start], False
    bounded = BoundedSteps(stepper, start) if schedule.is_bdf2 else None
    for time, is_jump in _fixed_stops(schedule, step):
        while past[-1].time < time:
            # A step that was cut very short would make the guess wild, and so would a jump or an event.
            known = past[-1:]
            for earlier in () if is_fresh else past[-2::-1]:
                if known[0].time - earlier.time <= step / 4:
                    break
                known = [earlier, *known]
            theta = 1.0 if is_fresh or schedule.theta is None else schedule.theta
            take = partial(_fixed_step, stepper, bounded, known, theta)
            state = take(time, schedule.before_jump(time, past[-1].time) if is_jump else time)
            state = up_to_event(past[-1], state, take)
            past, is_fresh = [*known[-2:], state], state.margin <= 0 or is_jump
            yield state


def _fixed_stops(schedule: Schedule, step: float) -> Iterator[tuple[float, bool]]:
    """Whole steps from each output to the next, and the jumps between; with whether an input jumps there."""
    jumps = deque(time for time, is_jump in replace(schedule, turns=()).stops() if is_jump and time > 0)
    gap = SAME_TIME * schedule.outputs[-1]
    for origin, stop in pairwise([0.0, *schedule.outputs]):
        count = math.ceil((stop - origin) / step * (1 - 1e-9))
        for index in range(1, count + 1):
            time = stop if index == count else origin + index * step
            while jumps and jumps[0] < time - gap:
                yield jumps.popleft(), True
            is_jump = bool(jumps) and jumps[0] <= time + gap
            if is_jump:
                jumps.popleft()
            yield time, is_jump


def _fixed_step(
    stepper: Stepper,
    bounded: BoundedSteps | None,
    past: Sequence[State],
    theta: float,
    time: float,
    load_time: float | None = None,
) -> State:
    guess, load_time = _extrapolated(past, time), time if load_time is None else load_time
    if bounded:
        return bounded.take(past[-2:], time, 1.0, guess, load_time)
    if load_time == time:
        return stepper.theta_step(past[-1], time, theta, guess)
    return stepper.advance(past[-1:], time, theta, guess, load_time)


def _extrapolated(past: Sequence[State], time: float) -> FloatArray:
    """The temperatures on the polynomial through the past states."""
    return combination(_lagrange_weights(past, time), [state.temperature for state in past[::-1]])


def _lagrange_weights(past: Sequence[State], time: float) -> list[float]:
    """Newest first."""
    times, weights = [state.time for state in past[::-1]], [1.0] * len(past)
    for (own, own_time), (_, other_time) in permutations(enumerate(times), 2):
        weights[own] *= (time - other_time) / (own_time - other_time)
    return weights


class _AdaptiveRun:
    """Each step is as long as the miss of its prediction, and the melting, allow."""

    def __init__(self, stepper: Stepper, start: State, schedule: Schedule) -> None:
        self._stepper, self._schedule, self._past = stepper, schedule, [start]
        self._end = schedule.outputs[-1]
        self._order = 2 if schedule.theta is None else 1
        self._caution = 1.0 if self._order == 2 else _FIRST_ORDER_CAUTION
        self._first_length = min(1e-6 * self._end, 0.01) * schedule.stretch
        self._short_enough = min(_SHORT_ENOUGH, 1e-3 * self._end)
        capacity = stepper.system.lumped_capacity
        self._weights, self._is_consistent = (
            capacity / capacity.sum(),
            stepper.system.capacity.nnz > len(capacity),
        )
        self._steps = BoundedSteps(stepper, start)
        self._melting_until = -math.inf
        self._wasted_iterations = self._attempts = 0

    def states(self) -> Iterator[State]:
        length, fresh_steps = self._first_length, 0
        stops = self._schedule.stops()
        for (stop, is_jump), (following, _) in zip(stops, [*stops[1:], stops[-1]], strict=True):
            while (now := self._past[-1].time) < stop:
                length = max(min(length, self._longest(now)), 1e-13 * now)
                time = (
                    stop
                    if (parts := math.ceil((stop - now) / length - 0.1)) <= 1
                    else now + (stop - now) / parts
                )
                load_time = self._schedule.before_jump(time, now) if is_jump and time == stop else time
                state, growth = self._attempt(time, load_time, is_fresh=fresh_steps < 2)
                length = (time - now) * growth
                if state and state.margin <= 0:
                    take = partial(self._shorter_step, is_fresh=fresh_steps < 2)
                    state = up_to_event(self._past[-1], state, take)
                    self._past, fresh_steps = [state], 0
                    length = max(self._first_length, _AFTER_EVENT * length)
                    yield state
                elif state:
                    fresh_steps += 1
                    # The first step takes up whatever is out of balance, so it tells nothing of the trend.
                    self._past = [state] if fresh_steps == 1 else [*self._past[-2:], state]
                    yield state
            if is_jump:
                brief = min((following - stop) / _STEPS_IN_PULSE, self._short_enough)
                self._past, length, fresh_steps = self._past[-1:], brief * self._schedule.stretch, 0

    def _attempt(self, time: float, load_time: float, is_fresh: bool) -> tuple[State | None, float]:
        """The new state if it is good enough, and the factor on the length of the next attempt."""
        self._count_attempt()
        last, length = self._past[-1], time - self._past[-1].time
        known = self._past[-self._order - 1 :]
        weights = _lagrange_weights(known, time)
        guess = combination(weights, [state.temperature for state in known[::-1]])
        state = self._step(time, load_time, guess, is_fresh)
        coldest, hottest = self._steps.seen
        allowed = max(_ERROR_SHARE * self._caution * (hottest - coldest), 20 * self._stepper.tolerance)
        if phase_changes(last.melted, state.melted):
            self._melting_until = max(self._melting_until, time)
            allowed *= _MELTING_LENIENCE
        elif self._stepper.has_jolted(last, state):
            allowed *= _MELTING_LENIENCE
        own_miss = self._stepper.own_miss(known[::-1], weights, state)
        miss = max(self._distance(state.temperature, guess) / allowed, own_miss)
        miss /= self._schedule.stretch ** (self._order + 1)
        growth = min(max(0.85 * (miss + 1e-9) ** (-1 / (self._order + 1)), 0.2), 2.0)
        if is_fresh:
            growth = 1.0
        elif (miss > 1.5 or length > 1.5 * self._longest(last.time)) and length > self._shortest(time):
            self._wasted_iterations += state.iterations
            return None, min(growth, 0.7)
        if self._wasted_iterations:
            state, self._wasted_iterations = (
                replace(state, iterations=state.iterations + self._wasted_iterations),
                0,
            )
        return state, max(growth, 1.0) if length <= self._shortest(time) else growth

    def _shorter_step(self, time: float, is_fresh: bool) -> State:
        return self._step(time, time, _extrapolated(self._past, time), is_fresh)

    def _distance(self, temperature: FloatArray, guess: FloatArray) -> float:
        system = self._stepper.system
        if self._is_consistent:
            # Count only what stores heat. The centroid rule has modes that don't, and they jump at any step.
            temperature, guess = (
                system.capacity @ each / np.maximum(system.lumped_capacity, 1e-300)
                for each in (temperature, guess)
            )
        return weighted_distance(temperature, guess, self._weights)

    def _step(self, time: float, load_time: float, guess: FloatArray, is_fresh: bool) -> State:
        theta = 1.0 if is_fresh else self._schedule.theta
        return self._steps.take(
            self._past[-1 if theta is not None else -2 :],
            time,
            1.0 if theta is None else theta,
            guess,
            load_time,
        )

    def _longest(self, now: float) -> float:
        longest = self._end / _FEWEST_STEPS
        if now <= self._melting_until:
            longest = min(longest, max(_MELTING_SHARE * self._caution * now, self._short_enough))
        return min(self._schedule.longest_step, self._schedule.stretch * longest)

    def _shortest(self, time: float) -> float:
        """A step this short is taken whatever its error, as at a jump that the schedule doesn't know."""
        return max(1e-2 * self._first_length, 1e-9 * time)

    def _count_attempt(self) -> None:
        self._attempts += 1
        if self._attempts > limits.STEPS:
            raise ConvergenceError(
                f"The run has reached the limit of {limits.STEPS:,} steps at {self._past[-1].time:.6g} s. "
                "Smooth the inputs, or set time.step."
            )
