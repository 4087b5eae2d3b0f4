"""One time step, from the last states to the next.

Every scheme steps the enthalpy C T + Λ f, so no step can skip latent heat. Every scheme also sums the heat by
its own rule, so the energy balance closes.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.system import NO_MELTING_POINT, System
from fem_defrost.errors import ConvergenceError
from fem_defrost.phenomenon import NEVER, NO_STATE, NO_UNKNOWNS, Scheme, State, Step, Term
from fem_defrost.solver.backward_differences import BackwardDifference
from fem_defrost.solver.heat_flows import flows_of, heat_tolerance, missing_heat
from fem_defrost.solver.ice_mass import IceStep
from fem_defrost.solver.ice_steps import IceSteps
from fem_defrost.solver.linearisation import SolvedStep, solve_nonlinear
from fem_defrost.solver.newton import NewtonSolver
from fem_defrost.solver.phase import PhaseLaw, Ramp, Resolvent
from fem_defrost.solver.step_problem import Solution, StepProblem, StepSolver

_STEADY_TOLERANCES = (1e-10, 1e-7)  # K, the least and the most. No later step mends a steady state's error.
_NOTABLY_TIGHTER = 5  # times; a heat tolerance must be this much tighter to be worth a second solve


class StepEquations(NamedTuple):
    """One pane's step, set up and ready to be solved."""

    formula: BackwardDifference | None  # None for a steady state
    ice: IceStep
    problem: StepProblem
    steps: Sequence[Step]  # the step as each phenomenon sees it
    guess: Solution  # with the iterations that have been spent on it
    load_time: float = 0.0  # s, at which the inputs are read

    @property
    def is_steady(self) -> bool:
        return self.formula is None

    def with_unknowns(self, unknowns: Mapping[str, float]) -> "StepEquations":
        return self._replace(steps=[step._replace(unknowns=unknowns) for step in self.steps])


class Stepper:
    """Takes single steps of a system, by a phase law and a solver. `tolerance` is in K."""

    def __init__(
        self,
        system: System,
        law: PhaseLaw | None = None,
        solver: StepSolver | None = None,
        tolerance: float = 1e-4,
    ) -> None:
        self.system = system
        self.law = law or Resolvent()
        self.solver = solver or NewtonSolver(system)
        self.tolerance = tolerance
        self._ice_steps = IceSteps(system)

    @property
    def panes(self) -> Sequence["Stepper"]:
        """The steppers of all panes that step together, with this one first."""
        return [self]

    def advance(
        self,
        past: Sequence[State],
        time: float,
        theta: float,
        guesses: Sequence[FloatArray],
        load_time: float,
    ) -> State:
        """Take one step to `time`: from one past state by the θ-method, or from two by BDF2.

        `past` is oldest first, and `guesses` holds each pane's temperatures from which the iteration starts.
        The inputs are read at `load_time`, which is `time` unless they jump there.
        """
        equations = self.set_up(past, time, theta, guesses[0], load_time)
        with naming_the_failure(past[-1].time, time):
            solved = self.solve(equations)
        return self.next_state(equations, solved)

    def theta_step(
        self, last: State, time: float, theta: float = 1.0, guess: FloatArray | None = None
    ) -> State:
        """Take a step of the θ-method, which at θ = 1 is implicit Euler. The melting is always implicit."""
        guesses = [pane.temperature for pane in last.panes]
        if guess is not None:
            guesses[0] = guess
        return self.advance([last], time, theta, guesses, time)

    # The three parts of a step

    def set_up(
        self, past: Sequence[State], time: float, theta: float, guess: FloatArray, load_time: float
    ) -> StepEquations:
        """Write down the equations of a step."""
        formula = BackwardDifference.between(past, time)
        ice = self._ice_steps.begin(formula, load_time)
        steps = [
            Step(load_time, formula.effective_length, formula.weighted_own_state(index), events, ice.before)
            for index, events in enumerate(formula.last.events)
        ]
        first_guess = Solution(guess, ice.frozen_where_bare(formula.last.melted), reactions=NO_STATE)
        return StepEquations(
            formula, ice, self._problem(formula, ice, theta, load_time), steps, first_guess, load_time
        )

    def _problem(
        self, formula: BackwardDifference, ice: IceStep, theta: float, load_time: float
    ) -> StepProblem:
        """Gather all that is known beforehand, apart from the heat of the phenomena."""
        last = formula.last
        old_melted = ice.old_melted(formula)
        extra_loads = []
        if theta < 1:
            extra_loads.append((1 - theta) * self._net_inflow(last.temperature, last.terms))
        phase = self.law.over_step(ice.system.ice, old_melted, last.temperature, formula.effective_length)
        if isinstance(phase, Ramp):
            ramp = _ramp_where_there_is_ice(phase, ice.system)
        else:
            # This law gives the new melted fraction outright, so its latent heat is one more load.
            ramp = None
            extra_loads.append(_latent_load(ice.system, phase - old_melted, formula.effective_length))
            old_melted = phase
        if ice.load is not None:
            extra_loads.append(ice.load)
        # The tolerance needs only the scale of the time so far, for which the effective length will do.
        elapsed = last.time + formula.effective_length
        return StepProblem(
            rate=1 / formula.effective_length,
            base_temperature=formula.weighted(lambda state: state.temperature),
            base_melted=old_melted,
            ramp=ramp,
            held=self.system.held.at(load_time),
            tolerance=self.tolerance,
            heat_tolerance=heat_tolerance(last.flows, last.heat, elapsed),
            theta=theta,
            extra_load=reduce(np.add, extra_loads) if extra_loads else None,
            system=ice.system if self.system.ice_changers else None,
        )

    def solve(self, equations: StepEquations) -> SolvedStep:
        """Find the new temperatures and melted fractions, and the heat that each phenomenon passes."""
        formula, ice, problem, steps, guess, _ = equations
        solved = solve_nonlinear(self.system, self.solver, problem, steps, guess).with_more_iterations(
            guess.iterations
        )
        if formula is None:
            return solved
        # The heat's tolerance came from the flows of the last step, and those may have been a brief rush.
        wanted = heat_tolerance(solved.flows, formula.last.heat, formula.time)
        if problem.heat_tolerance <= _NOTABLY_TIGHTER * wanted:
            return solved
        if abs(missing_heat(ice.system, problem, solved.solution, solved.flows)) <= _NOTABLY_TIGHTER * wanted:
            return solved
        tighter = replace(problem, heat_tolerance=wanted)
        again = solve_nonlinear(self.system, self.solver, tighter, steps, solved.solution)
        return again.with_more_iterations(solved.solution.iterations)

    def next_state(self, equations: StepEquations, solved: SolvedStep) -> State:
        """Let the phenomena and the ice follow the new temperatures, and add up the heat."""
        formula = equations.formula
        theta = equations.problem.theta
        assert formula is not None
        last = formula.last
        temperature = solved.solution.temperature
        states = []
        margins = []
        for phenomenon, step, term in zip(self.system.phenomena, solved.steps, solved.terms, strict=True):
            state = phenomenon.advance(step, term, temperature)
            states.append(state)
            margins.append(phenomenon.margin(step, state, temperature))
        new_ice = equations.ice.finish(solved, states)
        mean_flows = _mean_over_step(last.flows, new_ice.flows, theta)
        old_heat = formula.weighted(lambda state: state.heat.ravel()).reshape(-1, 2)
        return State(
            time=formula.time,
            temperature=temperature,
            melted=new_ice.melted,
            flows=new_ice.flows,
            heat=old_heat + formula.effective_length * mean_flows,
            terms=solved.terms,
            iterations=solved.solution.iterations,
            states=states,
            events=[count + int(margin <= 0) for count, margin in zip(last.events, margins, strict=True)],
            margins=margins,
            ice=new_ice.cover,
            last_events=_last_events(last.last_events, margins, formula.time),
            unknowns=solved.unknowns,
            scheme=Scheme(len(formula.newest_first), theta, ends_at_jump=equations.load_time < formula.time),
        )

    # The first state

    def start(self, temperature: FloatArray) -> State:
        """Return the state at time 0, with these temperatures."""
        return self.first_state(temperature)

    def first_state(
        self,
        temperature: FloatArray,
        unknowns: Mapping[str, float] = NO_UNKNOWNS,
        owners_state: FloatArray | None = None,
    ) -> State:
        """Return this pane's state at time 0, given the scalar unknowns, and the state of their owner."""
        system = self.system
        temperature = np.array(temperature, dtype=float)
        temperature[system.held.nodes] = system.held.at(0.0)
        states = system.first_states(temperature)
        if system.owner_of_unknowns is not None and owners_state is not None:
            states[system.owner_of_unknowns] = owners_state
        margins = [
            phenomenon.margin(Step(0.0, before=state, unknowns=unknowns), state, temperature)
            for phenomenon, state in zip(system.phenomena, states, strict=True)
        ]
        events = [int(margin <= 0) for margin in margins]
        steps = [
            Step(0.0, before=state, events=count, ice=system.cover, unknowns=unknowns)
            for state, count in zip(states, events, strict=True)
        ]
        terms = system.terms(steps, temperature)
        reactions = NO_STATE
        if len(system.held.nodes):
            reactions = -self._net_inflow(temperature, terms)[system.held.nodes]
        flows = flows_of(terms, temperature, reactions)
        return State(
            time=0.0,
            temperature=temperature,
            melted=np.zeros(len(system.ice)) if system.first_melted is None else system.first_melted,
            flows=flows,
            heat=np.zeros_like(flows),
            terms=terms,
            states=states,
            events=events,
            margins=margins,
            ice=system.cover,
            last_events=_last_events([NEVER] * len(margins), margins, 0.0),
            unknowns=unknowns,
        )

    def steady(self, guess: FloatArray) -> State:
        """Return the steady state under the inputs of time 0, in which nothing changes phase."""
        equations = self.set_up_steady(self.start(guess))
        with naming_the_failure():
            return self.steady_state(self.solve(equations))

    def set_up_steady(self, guess: State) -> StepEquations:
        """Write down the equations of the steady state."""
        problem = StepProblem(
            rate=0.0,
            base_temperature=guess.temperature,
            base_melted=guess.melted,
            ramp=None,
            held=self.system.held.at(0.0),
            tolerance=float(np.clip(self.tolerance, *_STEADY_TOLERANCES)),
            heat_tolerance=math.inf,  # The heat that will flow is not yet known.
        )
        steps = [Step(0.0, before=state, ice=guess.ice, is_steady=True) for state in guess.states]
        first_guess = Solution(guess.temperature, guess.melted, reactions=NO_STATE)
        return StepEquations(None, IceStep(self.system), problem, steps, first_guess)

    def steady_state(self, solved: SolvedStep) -> State:
        """Make a state at time 0 of a steady solution."""
        temperature = solved.solution.temperature
        owners_state = None
        if (owner := self.system.owner_of_unknowns) is not None:
            owners_state = self.system.phenomena[owner].advance(
                solved.steps[owner], solved.terms[owner], temperature
            )
        start = self.first_state(temperature, solved.unknowns, owners_state)
        return replace(start, flows=solved.flows, terms=solved.terms, iterations=solved.solution.iterations)

    def _net_inflow(self, temperature: FloatArray, terms: list[Term]) -> FloatArray:
        """Return the W that flow into each node, by conduction and from the phenomena."""
        inflow = -(self.system.conductance(temperature) @ temperature)
        for term in terms:
            inflow[term.nodes] += term.inflow(temperature)
        return inflow


def _ramp_where_there_is_ice(ramp: Ramp, system: System) -> Ramp | None:
    """Keep nodes on bare glass from melting. If all are bare, the step has no phase change."""
    ice = system.ice
    if len(ice.bare) == len(ice):
        return None
    if len(ice.bare) and ramp.start is not ice.jumps_at:
        return replace(ramp, start=np.where(ice.latent > 0, ramp.start, NO_MELTING_POINT))
    return ramp


def _latent_load(system: System, melting: FloatArray, length: float) -> FloatArray:
    """Return the W that each node gets while its melted fraction rises by `melting`."""
    load = np.zeros(len(system))
    load[system.ice.nodes] = -system.ice.latent * melting / length
    return load


def _mean_over_step(old_flows: FloatArray, new_flows: FloatArray, theta: float) -> FloatArray:
    if theta == 1:
        return new_flows
    mean = new_flows + (1 - theta) * (old_flows - new_flows)
    mean[-1] = new_flows[-1]  # The reactions at the fixed nodes are the step's mean already.
    return mean


def _last_events(earlier: Sequence[float], margins: Sequence[float], time: float) -> list[float]:
    return [time if margin <= 0 else last for last, margin in zip(earlier, margins, strict=True)]


@contextmanager
def naming_the_failure(start: float | None = None, end: float | None = None) -> Iterator[None]:
    """Say which step could not be solved. Without times it is the steady state."""
    try:
        yield
    except ConvergenceError as error:
        what = "The steady state" if start is None else f"The step from {start:.6g} s to {end:.6g} s"
        raise ConvergenceError(f"{what} could not be solved: {error}.") from None
