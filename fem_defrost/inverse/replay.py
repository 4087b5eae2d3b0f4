"""Runs that differ in their inputs alone, and so can be subtracted.

A mesh or a sequence of steps that followed the inputs would bury a derivative in noise. So the mesh is
kept, and the steps of one adaptive run are noted and taken again.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.case import Case
from fem_defrost.geometry.domain import Domain
from fem_defrost.mesh.laminate import Laminate, Stack
from fem_defrost.model import Model, run_states, stepper_for
from fem_defrost.model.assembled import assemble
from fem_defrost.model.initial_state import first_temperatures
from fem_defrost.physics import Discretisation
from fem_defrost.solver.stepper import State, Stepper
from fem_defrost.solver.time_stepping import Schedule

_MOST_LANDINGS = 200  # on times of readings; closer ones are interpolated


class NotedStep(NamedTuple):
    """The arguments of `Stepper.advance`."""

    memory: int  # the number of past states
    time: float
    theta: float
    load_time: float


def rebuilt(model: Model, case: Case, domain: Domain | None = None, splits: int = 1) -> Model:
    """Another case on the model's mesh, or on `domain`. Each layer has `splits` times the cells it had."""
    domain = model.domain if domain is None else domain
    if isinstance(domain, Laminate):
        cells = [splits * (len(levels) - 1) for levels in domain.stack.layers]
        domain = Laminate(domain.surface, Stack.divided([layer.thickness for layer in case.stack], cells))
    system = assemble(Discretisation(case, domain), model.phenomena)
    start = first_temperatures(case, domain, system)
    return replace(model, case=case, domain=domain, system=system, temperature=start)


def record(model: Model, nodes: IntArray, times: FloatArray) -> tuple[FloatArray, list[NotedStep]]:
    """Run as the case says: the temperatures of `nodes` (readings, corners) at `times`, and the steps."""
    stepper, steps = _NotingStepper(stepper_for(model)), list[NotedStep]()

    def states() -> Iterator[State]:
        schedule = model.schedule and _until(model.schedule, times)
        for state in run_states(replace(model, schedule=schedule), stepper):
            if stepper.latest:  # attempts that were thrown away came before it
                steps.append(stepper.latest)
            yield state

    return _observed(states(), nodes, times), steps


def replay(model: Model, nodes: IntArray, times: FloatArray, steps: Sequence[NotedStep]) -> FloatArray:
    """As `record`, by the given steps."""
    stepper = stepper_for(model)

    def states() -> Iterator[State]:
        past = list(run_states(replace(model, schedule=None), stepper))
        yield past[0]
        for memory, time, theta, load_time in steps:
            before, last = past[0], past[-1]
            ahead = min((time - last.time) / (last.time - before.time), 2.0) if len(past) == 2 else 0.0
            guess = last.temperature + ahead * (last.temperature - before.temperature)
            past = [last, stepper.advance(past[-memory:], time, theta, guess, load_time)]
            yield past[-1]

    return _observed(states(), nodes, times)


def halved(steps: Sequence[NotedStep]) -> list[NotedStep]:
    halves, now = [], 0.0
    for step in steps:
        middle, now = (now + step.time) / 2, step.time
        halves += [step._replace(time=middle, load_time=middle), step]
    return halves


class _NotingStepper(Stepper):
    def __init__(self, plain: Stepper) -> None:
        super().__init__(plain.system, plain.law, plain.solver, plain.tolerance)
        self.latest: NotedStep | None = None

    def advance(
        self, past: Sequence[State], time: float, theta: float, guess: FloatArray | None, load_time: float
    ) -> State:
        self.latest = NotedStep(len(past), time, theta, load_time)
        return super().advance(past, time, theta, guess, load_time)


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
    """Linear in time between the states."""
    order = np.argsort(times, kind="stable")
    ordered, seen, done, last = times[order], np.full(nodes.shape, np.nan), 0, None
    for state in states:
        reached = int(np.searchsorted(ordered, state.time, side="right"))
        due, done = order[done:reached], reached
        seen[due] = state.temperature[nodes[due]]
        if last:
            back = (state.time - times[due, None]) / (state.time - last.time)
            seen[due] += back * (last.temperature[nodes[due]] - seen[due])
        last = state
    return seen
