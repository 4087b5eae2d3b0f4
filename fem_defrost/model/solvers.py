"""The solver and the phase law that a case asks for, and the states that they give."""

from collections.abc import Iterator

from fem_defrost.model.initial_state import starts_steady, warn_of_warm_ice
from fem_defrost.model.prepared import Model
from fem_defrost.solver.linear import IterativeSolver
from fem_defrost.solver.newton import NewtonSolver
from fem_defrost.solver.phase import Lagged, PhaseLaw, Resolvent, Yosida
from fem_defrost.solver.step_problem import StepSolver
from fem_defrost.solver.stepper import State, Stepper
from fem_defrost.solver.sweeps.sweep_solver import SweepSolver
from fem_defrost.solver.time_stepping import march

_WORTH_ITERATING = 100  # unknowns


def stepper_for(model: Model, law: PhaseLaw | None = None) -> Stepper:
    """The time stepper of a model, for `simulate`. `law` replaces the phase law that the case names."""
    numerics = model.case.numerics
    laws: dict[str, PhaseLaw] = {
        "resolvent": Resolvent(),
        "yosida": Yosida(numerics.epsilon),
        "lagged": Lagged(),
    }
    return Stepper(model.system, law or laws[numerics.method], _solver(model), numerics.tolerance)


def run_states(model: Model, stepper: Stepper | None = None) -> Iterator[State]:
    """Solve a model and record nothing: yield its first state, and then the one after each step."""
    stepper = stepper or stepper_for(model)
    if starts_steady(model.case):
        start = stepper.steady(model.temperature)
        if model.schedule:
            warn_of_warm_ice(model.system, start.temperature)
    else:
        start = stepper.start(model.temperature)
    yield start
    if model.schedule:
        yield from march(stepper, start, model.schedule)


def _solver(model: Model) -> StepSolver:
    system, numerics = model.system, model.case.numerics
    is_small = numerics.solver == "auto" and len(system) < _WORTH_ITERATING
    iterative, is_direct = IterativeSolver(system.stride), numerics.solver == "direct" or is_small
    newton = NewtonSolver(system) if is_direct else NewtonSolver(system, iterative, iterative.predict)
    if numerics.solver == "auto" and system.columns and numerics.theta in (None, 1):
        return SweepSolver(system.columns, newton)
    return newton
