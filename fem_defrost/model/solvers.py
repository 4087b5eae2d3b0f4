"""The solver and the phase law that a case asks for, and the states that they give."""

from collections.abc import Iterator
from typing import NamedTuple

from fem_defrost.case.tables.settings import Numerics
from fem_defrost.model.initial_state import starts_steady, warn_of_warm_ice
from fem_defrost.model.prepared import Model
from fem_defrost.phenomenon import State
from fem_defrost.solver.coupled_stepper import CoupledStepper
from fem_defrost.solver.linear import IterativeSolver
from fem_defrost.solver.newton import NewtonSolver
from fem_defrost.solver.phase import Lagged, PhaseLaw, Resolvent, Yosida
from fem_defrost.solver.step_problem import StepSolver
from fem_defrost.solver.stepper import Stepper
from fem_defrost.solver.sweeps.sweep_solver import SweepSolver
from fem_defrost.solver.time_loop import march

_WORTH_ITERATING = 100  # unknowns. With fewer, Newton's linear systems are solved faster by a factorisation.
# The sweeps may multiply their tolerance by this. They bound the error of the worst node; most have far less.
_SWEEPS_LENIENCE = 20.0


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
    stepper = _pane_stepper(model, law)
    if model.system.owner_of_unknowns is None and not model.panes:
        return stepper
    return CoupledStepper(
        stepper, [(_pane_stepper(pane, law), pane.temperature) for pane in model.panes.values()]
    )


def _pane_stepper(model: Model, law: PhaseLaw | None) -> Stepper:
    numerics = model.case.numerics
    tolerance = numerics.tolerance
    if _chooses_tolerance(model):
        tolerance *= numerics.coarseness**2
    return Stepper(model.system, law or _phase_law(numerics), _solver(model), tolerance)


def _chooses_tolerance(model: Model) -> bool:
    """An adaptive step need not be solved far below its own error. That of a fixed step is not known."""
    adapts = model.schedule is not None and model.schedule.step is None
    return adapts and "tolerance" not in model.case.numerics.model_fields_set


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
    if system.columns and takes_sweeps(model):
        lenience = _SWEEPS_LENIENCE if _chooses_tolerance(model) else 1.0
        return SweepSolver(system.columns, newton, lenience)
    return newton


def takes_sweeps(model: Model) -> bool:
    """Say whether the column sweeps apply: to a lumped shell in implicit steps, unless the case forbids."""
    numerics = model.case.numerics
    return numerics.solver == "auto" and model.system.columns is not None and numerics.theta in (None, 1)


class Method(NamedTuple):
    """A way to solve a step, in words."""

    name: str
    iterations: str  # what its iterations are


def assembled_method(model: Model) -> Method:
    """Name the method by which a step is solved on the assembled matrices."""
    system = model.system
    melts_implicitly = len(system.ice) and model.schedule and model.case.numerics.method != "lagged"
    linearisation = model.case.numerics.linearisation
    lags = linearisation == "fixed-point" or (linearisation == "auto" and system.conductance_varies)
    is_fixed_point = lags and not system.is_linear
    if is_fixed_point and melts_implicitly:
        return Method("Newton's method within a fixed-point iteration", "Newton steps")
    if is_fixed_point:
        return Method("the fixed-point iteration", "fixed-point steps")
    if melts_implicitly or not system.is_linear:
        return Method("Newton's method", "Newton steps")
    return Method("one linear solve", "linear solves")


def iteration_name(model: Model, stepper: Stepper) -> str:
    """Say what the iterations are that a stepper has counted so far."""
    assembled = assembled_method(model).iterations
    solver = stepper.solver
    if not (isinstance(solver, SweepSolver) and solver.has_swept):
        return assembled
    return f"column sweeps and {assembled}" if solver.has_fallen_back else "column sweeps"
