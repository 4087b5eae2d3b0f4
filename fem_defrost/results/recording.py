"""Solving a model into a recorder."""

from collections.abc import Callable

from fem_defrost.errors import blaming, collecting_warnings, warn
from fem_defrost.model import Model, run_states, stepper_for
from fem_defrost.model.solvers import iteration_name
from fem_defrost.phenomenon import Quantity, State
from fem_defrost.results.cab_recorder import CabRecorder
from fem_defrost.results.run import Run
from fem_defrost.results.stopwatch import Stopwatch
from fem_defrost.solver.stepper import Stepper
from fem_defrost.units import ZERO_CELSIUS


def record(
    model: Model,
    on_step: Callable[[State], object] | None = None,
    stepper: Stepper | None = None,
    numbers_only: bool = False,
) -> Run:
    """Solve a model, and return its results. `numbers_only` spares the fields and most of the history."""
    warnings = list(model.warnings)
    stopwatch = Stopwatch()
    with blaming(model.case.source), collecting_warnings(warnings):
        stepper = stepper or stepper_for(model)
        states = stopwatch.timing(run_states(model, stepper))
        state = next(states)
        recorder = CabRecorder(model, state, numbers_only)
        if on_step:
            on_step(state)
        for state in states:
            recorder.add(state)
            if on_step:
                on_step(state)
        coldest = min(pane.temperature.min() for pane in state.panes)
        if coldest < -ZERO_CELSIUS:
            warn(f"A temperature ends at {coldest:.4g} °C, below absolute zero. Check fluxes and sources.")
        iterations = list(map(iteration_name, [model, *model.panes.values()], stepper.panes))
        return recorder.finish(stopwatch.seconds, iterations, warnings)


def declared_run(model: Model) -> Run:
    """Return a run that has taken no step. It has every result that the model gives, as it is at time 0."""
    with blaming(model.case.source), collecting_warnings([]):
        first = next(run_states(model))
        return CabRecorder(model, first, numbers_only=True).finish(0.0, ["iterations"] * len(first.panes), [])


def declared_quantities(model: Model) -> dict[str, Quantity]:
    """Return the results that a run of this model will have, by name. Their values are those of time 0."""
    return declared_run(model).all_quantities
