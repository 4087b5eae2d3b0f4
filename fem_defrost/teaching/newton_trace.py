"""One step with each of its Newton iterations kept, and told node by node."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.errors import InputError
from fem_defrost.model import Model, run_states, stepper_for
from fem_defrost.model.solvers import assembled_method, takes_sweeps
from fem_defrost.phenomenon import State, Term
from fem_defrost.solver.linear import IterativeSolver, solve_directly
from fem_defrost.solver.newton import Iterate, NewtonSolver
from fem_defrost.solver.phase import FROZEN, MELTED, MELTING, PhaseLaw, Resolvent, branches_of
from fem_defrost.solver.schedule import Schedule
from fem_defrost.solver.step_problem import Solution, StepProblem
from fem_defrost.solver.stepper import Stepper
from fem_defrost.teaching.formulas import plain

_STEPS_IN_RUN = 20  # where the case names no step: long enough for several nodes to change phase in one
_WORTH_ITERATING = 5_000  # unknowns
PHASES = {FROZEN: "frozen", MELTING: "melting", MELTED: "melted"}
_LISTED_MOVES = 150  # no fewer than the nodes that can be shown
_LINEARISATIONS = {
    "auto": "Heat that falls as T rises, such as radiation's, is replaced by its tangent. k(T) and any other "
    "heat are taken at the last temperatures, as in a fixed-point iteration, until those settle.",
    "newton": "All that depends on T is replaced by its tangent, which is taken anew until it fits.",
    "fixed-point": "k, h, sources and fluxes are taken at the last temperatures until those settle: a "
    "fixed-point iteration. Vapour and the enthalpy of c(T) are replaced by their tangents.",
}


@dataclass(frozen=True)
class Trace:
    """One time step: the states `before` and `after` it, and the `iterates` of Newton's method."""

    before: State
    after: State
    rounds: list[list[Iterate]]  # Newton's iterations for each linearisation; a linear case has one

    @property
    def iterates(self) -> list[Iterate]:
        return [iterate for iterates in self.rounds for iterate in iterates]


@dataclass(frozen=True)
class _KeepingSolver:
    newton: NewtonSolver
    rounds: list[list[Iterate]] = field(default_factory=list)

    def solve(self, problem: StepProblem, terms: list[Term], guess: Solution) -> Solution:
        self.rounds.append(list(self.newton.iterates(problem, terms, guess)))
        return self.rounds[-1][-1].solution


def trace_step(model: Model, state: State, time: float, law: PhaseLaw | None = None) -> Trace:
    """One step of the θ-method from a state to a later time, by Newton's method on the assembled matrices."""
    if not time > state.time:
        raise InputError(f"the step must end after its start at {state.time:g} s. Give a later one.", "time")
    stepper, rounds = _keeping_stepper(model, law)
    return Trace(state, stepper.theta_step(state, time, theta_of(model)), rounds)


def theta_of(model: Model) -> float:
    """Return the θ of the step that is shown. Unless the case chooses one, that step is implicit Euler's."""
    theta = model.case.numerics.theta
    return 1.0 if theta is None else theta


def telling_step(model: Model, start: float | None) -> Trace:
    """The step from `start`, or else the one in which melting starts, or else the first."""
    if (schedule := model.schedule) is None:
        if start is not None:
            raise InputError("a case with no [time] is steady, and has no steps. Leave this out.", "--time")
        stepper, rounds = _keeping_stepper(model, None)
        return Trace(stepper.start(model.temperature), stepper.steady(model.temperature), rounds)
    end = schedule.outputs[-1]
    if start is not None and not 0 <= start < end:
        raise InputError(f"{start:g} s is not within the run. Choose from 0 to below {end:g} s.", "--time")
    length = schedule.step or min(end / _STEPS_IN_RUN, schedule.longest_step)
    if start is None and len(model.system.ice):
        state = _before_melting(model, schedule, length)
    else:
        state = _state_at(model, schedule, start or 0.0)
    return trace_step(model, state, min(state.time + length, end))


def _keeping_stepper(model: Model, law: PhaseLaw | None) -> tuple[Stepper, list[list[Iterate]]]:
    system = model.system
    linear_solver = IterativeSolver(system.stride) if len(system) > _WORTH_ITERATING else solve_directly
    stepper = stepper_for(model, law)
    stepper.solver = solver = _KeepingSolver(NewtonSolver(system, linear_solver))
    return stepper, solver.rounds


def _lead_in(model: Model, schedule: Schedule, end: float) -> tuple[Stepper, Iterator[State]]:
    """The way to the step is taken in adaptive, implicit steps, since the case's own may be millions."""
    jumps, turns = ([time for time in times if time <= end] for times in (schedule.jumps, schedule.turns))
    stepper = stepper_for(model, Resolvent() if model.case.numerics.method == "lagged" else None)
    return stepper, run_states(replace(model, schedule=Schedule([end], jumps=jumps, turns=turns)), stepper)


def _state_at(model: Model, schedule: Schedule, time: float) -> State:
    _, states = _lead_in(model, schedule, time)
    return deque(states, maxlen=1)[0] if time else next(states)


def _before_melting(model: Model, schedule: Schedule, length: float) -> State:
    """A frozen state from which a step of this length melts some ice. The first state, if none melts."""
    end = schedule.outputs[-1]
    stepper, states = _lead_in(model, schedule, end)
    first = frozen = next(states)
    for state in states:
        if _has_water(state):
            break
        frozen = state
    else:
        return first
    # Close in on the onset by halves, and then walk up to it.
    gap = state.time - frozen.time
    while frozen.time < end:
        gap = max(gap / 2, length)
        time = min(frozen.time + gap, end)
        later = stepper.theta_step(frozen, time) if gap > length else trace_step(model, frozen, time).after
        if not _has_water(later):
            frozen, gap = later, gap * 2
        elif gap == length:
            return frozen
    return first


def _has_water(state: State) -> bool:
    return bool((state.melted > 0).any())


@dataclass(frozen=True)
class Move:
    node: int
    old: str
    new: str
    temperature: float  # °C
    melted: float
    label: str  # of the node


@dataclass(frozen=True)
class Iteration:
    linearisation: int  # of radiation and k(T), counted from 1
    largest_change: float  # K, from the iteration before
    counts: dict[str, int]  # of the ice nodes, by the phase that this iteration assumed
    move_count: int  # of the nodes whose result contradicts that phase
    moves: list[Move]  # the first of those, beginning with the nodes shown
    # For each node shown; None where it is no ice.
    temperature: list[float]
    melted: list[float | None]
    phase: list[str | None]


@dataclass(frozen=True)
class Step:
    start: float | None  # s; None: a steady problem
    end: float | None
    span: str  # the same in words
    equation: str
    latex: str  # the same, to be typeset
    remark: str
    iterations: list[Iteration]
    change_count: int  # of the nodes that end the step in another phase than they began it
    changes: list[Move]
    method: str  # whose iterations these are, such as "Newton's method"


def told(model: Model, trace: Trace, shown: IntArray, labels: list[str]) -> Step:
    ice = np.arange(len(model.system))[model.system.ice.nodes]
    slots = {int(node): slot for slot, node in enumerate(ice)}
    shown_slots = [slots.get(int(node)) for node in shown]
    moves_between = partial(_moves, ice, shown, labels)
    iterations, last = [], trace.before.temperature
    for number, iterates in enumerate(trace.rounds, 1):
        for iterate in iterates:
            temperature, melted = iterate.solution.temperature, iterate.solution.melted
            branches = iterate.branches
            iterations.append(
                Iteration(
                    number,
                    float(np.abs(temperature - last).max()),
                    {name: int((branches == branch).sum()) for branch, name in PHASES.items()},
                    *moves_between(branches, branches + iterate.moves, temperature, melted),
                    temperature[shown].tolist(),
                    [None if slot is None else float(melted[slot]) for slot in shown_slots],
                    [None if slot is None else PHASES[branches[slot]] for slot in shown_slots],
                )
            )
            last = temperature
    before, after = trace.before, trace.after
    changes = moves_between(
        branches_of(before.melted), branches_of(after.melted), after.temperature, after.melted
    )
    start, end = (before.time, after.time) if model.schedule else (None, None)
    span = "the steady state" if start is None else f"the step from {start:.6g} s to {end:.6g} s"
    equation = _equation(model)
    return Step(
        start,
        end,
        span,
        plain(equation),
        equation,
        _remark(model, trace),
        iterations,
        *changes,
        method=assembled_method(model).name,
    )


def _moves(
    ice: IntArray,
    shown: IntArray,
    labels: list[str],
    old: IntArray,
    new: IntArray,
    temperature: FloatArray,
    melted: FloatArray,
) -> tuple[int, list[Move]]:
    (slots,) = np.nonzero(old != new)
    slots = slots[np.argsort(~np.isin(ice[slots], shown), kind="stable")]
    moves = []
    for slot in slots[:_LISTED_MOVES]:
        node = int(ice[slot])
        phases = PHASES[old[slot]], PHASES[new[slot]]
        moves.append(Move(node, *phases, float(temperature[node]), float(melted[slot]), labels[node]))
    return len(slots), moves


def _equation(model: Model) -> str:
    if model.schedule is None:
        return "$K T = F$"
    latent = r" + Λ \frac{f − f^n}{Δt}" if len(model.system.ice) else ""
    theta = theta_of(model)
    storage = rf"C \frac{{T − T^n}}{{Δt}}{latent}"
    if theta == 1:
        return f"${storage} + K T = F$"
    return f"${storage} + θ (K T − F) + (1 − θ) (K^n T^n − F^n) = 0$, with $θ = {theta:g}$"


def _remark(model: Model, trace: Trace) -> str:
    if model.schedule is None:
        remark = "A steady problem has no change of phase."
    elif not len(model.system.ice):
        remark = "Nothing in this case can melt."
    elif model.case.numerics.method == "lagged":
        remark = (
            '"lagged" takes the melted fraction f from the old temperatures, so Newton has no phase to find.'
        )
    else:
        remark = (
            "Each iteration assumes a phase for each ice node, and solves the linear system that follows. "
            "A node whose temperature T or melted fraction f contradicts its phase is moved to the next one."
        )
        if not (trace.after.melted > 0).any():
            remark += " No ice has melted by the end of this step."
    if not model.system.is_linear:
        remark += " " + _LINEARISATIONS[model.case.numerics.linearisation]
    if takes_sweeps(model):
        remark += " A run of this case solves the same equations by column sweeps, and counts those."
    numerics, timing = model.case.numerics, model.case.time
    is_adaptive_bdf2 = timing and not timing.step and numerics.theta is None and numerics.method != "lagged"
    if is_adaptive_bdf2 or (timing and numerics.scheme == "bdf2"):
        remark += " This is a step of implicit Euler, whereas a run of this case takes BDF2."
    return remark
