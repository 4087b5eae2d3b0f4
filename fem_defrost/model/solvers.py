"""The solver and the phase law that a case asks for, and the states that they give."""

from collections.abc import Iterator

from fem_defrost.case.tables.settings import Numerics
from fem_defrost.model.initial_state import starts_steady, warn_of_warm_ice
from fem_defrost.model.prepared import Model
from fem_defrost.phenomenon import State
from fem_defrost.solver.linear import IterativeSolver
from fem_defrost.solver.newton import NewtonSolver
from fem_defrost.solver.phase import Lagged, PhaseLaw, Resolvent, Yosida
from fem_defrost.solver.step_problem import StepSolver
from fem_defrost.solver.stepper import Stepper
from fem_defrost.solver.sweeps.sweep_solver import SweepSolver
from fem_defrost.solver.time_loop import march

_WORTH_ITERATING = 100  # unknowns. Fewer are solved faster by a factorisation.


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


def stepper_for(model: Model, law: PhaseLaw | None = None) -> Stepper:
    """Return a model's time stepper, for `simulate`. `law` replaces the phase law that the case names."""
    numerics = model.case.numerics
    return Stepper(model.system, law or _phase_law(numerics), _solver(model), numerics.tolerance)


def _phase_law(numerics: Numerics) -> PhaseLaw:
    if numerics.method == "yosida":
        return Yosida(numerics.epsilon)
    if numerics.method == "lagged":
        return Lagged()
    return Resolvent()


def _solver(model: Model) -> StepSolver:
    """Choose the column sweeps where they apply, and else Newton's method, on which the sweeps fall back."""
    system = model.system
    numerics = model.case.numerics
    is_small = numerics.solver == "auto" and len(system) < _WORTH_ITERATING
    if numerics.solver == "direct" or is_small:
        newton = NewtonSolver(system)
    else:
        iterative = IterativeSolver(system.stride)
        newton = NewtonSolver(system, iterative, iterative.predict)
    if numerics.solver == "auto" and system.columns and numerics.theta in (None, 1):
        return SweepSolver(system.columns, newton)
    return newton
