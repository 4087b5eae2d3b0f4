"""The loop over time. It yields the states one by one, so memory doesn't grow with the number of steps."""

from collections.abc import Iterator
from typing import Protocol

from fem_defrost.phenomenon import State
from fem_defrost.solver.adaptive_steps import AdaptiveSteps
from fem_defrost.solver.event_location import ChatterGuard, up_to_event
from fem_defrost.solver.fixed_steps import FixedSteps
from fem_defrost.solver.schedule import Schedule
from fem_defrost.solver.stepper import Stepper


class StepControl(Protocol):
    """It chooses how long each step is, and keeps the past states that the scheme needs."""

    def next_step(self) -> State:
        """Take a step from the last accepted state."""

    def shorter_step(self, time: float) -> State:
        """Take that step again, but let it end at an earlier time."""

    def accept(self, state: State) -> None:
        """Go on from this state."""


def march(
    stepper: Stepper, start: State, schedule: Schedule, control: StepControl | None = None
) -> Iterator[State]:
    """Yield the state after each step. `control` replaces the fixed or adaptive steps of the schedule."""
    if control is None and schedule.step is None:
        control = AdaptiveSteps(stepper, start, schedule)
    elif control is None:
        control = FixedSteps(stepper, start, schedule)
    chatter_guards = [ChatterGuard(pane.system, schedule) for pane in stepper.panes]
    last = start
    while last.time < schedule.end:
        state = control.next_step()
        if state.is_at_event:
            state = up_to_event(last, state, control.shorter_step)
            for guard, pane in zip(chatter_guards, state.panes, strict=True):
                guard.check(pane)
        control.accept(state)
        yield state
        last = state
