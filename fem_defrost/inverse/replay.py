"""Runs that differ in their inputs alone, and so can be subtracted.

A mesh or a sequence of steps that followed the inputs would bury a derivative in noise. So the mesh is
kept, and the steps of one adaptive run are noted and taken again. Where an input jumps or a thermostat
switches, the run starts afresh: those moments are found anew, and the steps that follow move with them.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.case import Case
from fem_defrost.case.dotted_keys import cases_by_pane, key_in_cab
from fem_defrost.model import Model, run_states, stepper_for
from fem_defrost.phenomenon import State
from fem_defrost.physics import heat_alone
from fem_defrost.solver.backward_differences import Extrapolation
from fem_defrost.solver.schedule import Schedule, Stop
from fem_defrost.solver.stepper import Stepper
from fem_defrost.solver.time_loop import march

_MOST_LANDINGS = 200  # on times of readings; closer ones are interpolated
_GROWTH = 1.3  # of the steps that go on past the noted ones


class NotedStep(NamedTuple):
    """The arguments of `Stepper.advance`."""

    memory: int  # the number of past states
    time: float
    theta: float
    is_last: bool  # of a stretch: it ended at a jump or an event


def for_readings(case: Case) -> Case:
    """Without the tables that have no effect on the temperatures, and would only slow each run."""
    keys = [
        key_in_cab(pane, name)
        for pane, own in cases_by_pane(case).items()
        for name in ("zones", "regulation")
        if name in own.tables
    ]
    return heat_alone(case).with_values(dict.fromkeys(keys))


def noted_states(model: Model, times: FloatArray, steps: list[NotedStep]) -> Iterator[State]:
    """Run as the case says, up to the last of the readings' `times`, and add each step to `steps`."""
    schedule = model.schedule and _until(model.schedule, times)
    for state in run_states(replace(model, schedule=schedule)):
        if state.scheme:
            is_last = state.scheme.ends_at_jump or state.is_at_event
            steps.append(NotedStep(state.scheme.past_states, state.time, state.scheme.theta, is_last))
        yield state


def replayed_states(model: Model, times: FloatArray, steps: Sequence[NotedStep]) -> Iterator[State]:
    """Run by the given steps, up to the last of the readings' `times`."""
    stepper = stepper_for(model)
    start = next(run_states(replace(model, schedule=None), stepper))
    yield start
    if model.schedule:
        schedule = _until(model.schedule, times)
        yield from march(stepper, start, schedule, _ReplayedSteps(stepper, start, schedule, steps))


def record(model: Model, nodes: IntArray, times: FloatArray) -> tuple[FloatArray, list[NotedStep]]:
    """Return the temperatures of `nodes` (readings, corners) at `times`, and the steps of that run."""
    steps: list[NotedStep] = []
    return _observed(noted_states(model, times, steps), nodes, times), steps


def replay(model: Model, nodes: IntArray, times: FloatArray, steps: Sequence[NotedStep]) -> FloatArray:
    """Return the same temperatures, by the given steps."""
    return _observed(replayed_states(model, times, steps), nodes, times)


class _ReplayedSteps:
    """The `StepControl` that takes noted steps again. Each stretch of them begins at a jump or an event."""

    def __init__(
        self, stepper: Stepper, start: State, schedule: Schedule, steps: Sequence[NotedStep]
    ) -> None:
        self._stepper = stepper
        self._schedule = schedule
        self._noted = steps
        self._stops = [stop for stop in schedule.stops() if stop.is_jump and stop.time > 0]
        self._stops.append(Stop(schedule.end, is_jump=False))
        self._firsts = [0, *(index + 1 for index, step in enumerate(steps[:-1]) if step.is_last)]
        self._begin_stretch(start)

    def _begin_stretch(self, state: State) -> None:
        # The last noted stretch stands for any further ones.
        first = self._firsts.pop(0) if len(self._firsts) > 1 else self._firsts[0]
        self._past = [state]
        self._steps = _stretch(self._noted, first, state.time)
        self._stop = next((stop for stop in self._stops if stop.time > state.time), self._stops[-1])

    def next_step(self) -> State:
        self._step = next(self._steps)
        if self._step.time < self._stop.time - self._schedule.resolution:
            return self.shorter_step(self._step.time)
        return self._step_to(self._stop.time, self._schedule.load_time(self._past[-1].time, self._stop))

    def shorter_step(self, time: float) -> State:
        return self._step_to(time, time)

    def accept(self, state: State) -> None:
        if state.is_at_event or state.time == self._stop.time:
            self._begin_stretch(state)
        else:
            self._past = [self._past[-1], state]

    def _step_to(self, time: float, load_time: float) -> State:
        last_length = self._past[-1].time - self._past[0].time
        farthest = self._past[-1].time + 2 * last_length  # Beyond this a straight line is a poor guess.
        guesses = Extrapolation(self._past, min(time, farthest)).temperatures()
        return self._stepper.advance(
            self._past[-self._step.memory :], time, self._step.theta, guesses, load_time
        )


def _stretch(steps: Sequence[NotedStep], first: int, start: float) -> Iterator[NotedStep]:
    """Yield the steps from `first` to the next jump or event, moved to begin at `start`, and then more."""
    times = np.array([0.0, *(step.time for step in steps)])  # Step i goes from times[i] to times[i + 1].
    lengths = np.diff(times)
    shift = start - times[first]
    last = next((index for index in range(first, len(steps)) if steps[index].is_last), len(steps) - 1)
    for step in steps[first:last]:
        yield step._replace(time=float(step.time + shift))

    # The last one was cut short. Growing steps take its place, so that they can follow its end either way.
    time = times[last] + shift
    length = _GROWTH * lengths[max(last - 1, first) : last + 1].max()
    longest = _GROWTH * lengths.max()
    while True:
        time += length
        yield steps[last]._replace(time=float(time))
        length = min(_GROWTH * length, longest)


def halved(steps: Sequence[NotedStep]) -> list[NotedStep]:
    halves = []
    start = 0.0
    for step in steps:
        halves += [step._replace(time=(start + step.time) / 2, is_last=False), step]
        start = step.time
    return halves


def _until(schedule: Schedule, times: FloatArray) -> Schedule:
    """End at the last reading, and let adaptive steps land on the others."""
    end, landings = float(times.max()), [0.0]
    for time in np.unique(times).tolist():
        if min(time - landings[-1], end - time) >= end / _MOST_LANDINGS:
            landings.append(time)
    return replace(
        schedule,
        outputs=[*(time for time in schedule.outputs if time < end * (1 - 1e-9)), end],
        jumps=[time for time in schedule.jumps if time <= end],
        turns=[time for time in (*schedule.turns, *landings[1:]) if time < end],
    )


def _observed(states: Iterable[State], nodes: IntArray, times: FloatArray) -> FloatArray:
    """Return the temperatures of `nodes` at `times`, taking them as linear in time between the states."""
    order = np.argsort(times, kind="stable")
    ordered_times = times[order]
    seen = np.full(nodes.shape, np.nan)
    done = 0
    last = None
    for state in states:
        reached = int(np.searchsorted(ordered_times, state.time, side="right"))
        due = order[done:reached]
        done = reached
        seen[due] = state.temperature[nodes[due]]
        if last:
            back = (state.time - times[due, None]) / (state.time - last.time)
            seen[due] += back * (last.temperature[nodes[due]] - seen[due])
        last = state
    return seen
