"""One time step, from the last states to the next.

Every scheme steps the enthalpy, so no step can skip latent heat. Every scheme also sums the heat by its own
rule, so the energy balance closes.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.system import NO_MELTING_POINT, System
from fem_defrost.errors import ConvergenceError
from fem_defrost.phenomenon import NEVER, NO_STATE, State, Step, Term
from fem_defrost.solver.backward_differences import BackwardDifference
from fem_defrost.solver.heat_flows import flows_of, heat_tolerance, missing_heat
from fem_defrost.solver.ice_mass import IceMass, IceStep
from fem_defrost.solver.linearisation import SolvedStep, solve_nonlinear
from fem_defrost.solver.newton import NewtonSolver
from fem_defrost.solver.phase import PhaseLaw, Ramp, Resolvent
from fem_defrost.solver.scalar_unknowns import solve_with_unknowns
from fem_defrost.solver.step_problem import Solution, StepProblem, StepSolver

_STEADY_TOLERANCES = (1e-10, 1e-7)  # K, the least and the most. No later step mends a steady state's error.
_NOTABLY_TIGHTER = 5  # times; a heat tolerance must be this much tighter to be worth a second solve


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
        self._ice_mass = IceMass(system)

    def advance(
        self, past: Sequence[State], time: float, theta: float, guess: FloatArray | None, load_time: float
    ) -> State:
        """Take one step to `time`: from one past state by the θ-method, or from two by BDF2.

        `past` is oldest first, and `guess` holds the temperatures from which the iteration starts. The inputs
        are read at `load_time`, which is `time` unless they jump there.
        """
        formula = BackwardDifference.between(past, time)
        ice = self._ice_mass.begin_step(formula)
        problem = self._set_up(formula, ice, theta, load_time)
        steps = self._steps_of_phenomena(formula, ice, load_time)
        first_guess = Solution(
            temperature=formula.last.temperature if guess is None else guess,
            melted=ice.frozen_where_bare(formula.last.melted),
            reactions=NO_STATE,
        )
        with _naming_the_failure(formula.last.time, time):
            solved = self._solve(problem, steps, first_guess)
            solved = self._balance_heat(solved, problem, ice.system, formula)
        return self._next_state(solved, formula, ice, theta)

    def theta_step(
        self, last: State, time: float, theta: float = 1.0, guess: FloatArray | None = None
    ) -> State:
        """Take a step of the θ-method, which at θ = 1 is implicit Euler. The melting is always implicit."""
        return self.advance([last], time, theta, guess, time)

    def _set_up(
        self, formula: BackwardDifference, ice: IceStep, theta: float, load_time: float
    ) -> StepProblem:
        """Write down the equation of the step, apart from the heat of the phenomena."""
        last = formula.last
        old_melted = ice.frozen_where_bare(formula.weighted(lambda state: state.melted))
        extra_loads = []
        if theta < 1:
            extra_loads.append((1 - theta) * self._net_inflow(last.temperature, last.terms))
        phase = self.law.over_step(ice.system.ice, old_melted, last.temperature, formula.length)
        if isinstance(phase, Ramp):
            ramp = _ramp_where_there_is_ice(phase, ice.system)
        else:
            # This law gives the new melted fraction outright, so its latent heat is one more load.
            ramp = None
            extra_loads.append(_latent_load(ice.system, phase - old_melted, formula.length))
            old_melted = phase
        if ice.load is not None:
            extra_loads.append(ice.load)
        return StepProblem(
            rate=1 / formula.length,
            temperature=formula.weighted(lambda state: state.temperature),
            melted=old_melted,
            ramp=ramp,
            held=self.system.held.at(load_time),
            tolerance=self.tolerance,
            heat_tolerance=heat_tolerance(last.flows, last.heat, last.time + formula.length),
            theta=theta,
            extra_load=reduce(np.add, extra_loads) if extra_loads else None,
            system=ice.system if self._ice_mass.changes else None,
        )

    def _steps_of_phenomena(self, formula: BackwardDifference, ice: IceStep, load_time: float) -> list[Step]:
        """Describe the step as each phenomenon sees it."""
        return [
            Step(load_time, formula.length, formula.weighted_own_state(index), events, ice.before)
            for index, events in enumerate(formula.last.events)
        ]

    def _solve(self, problem: StepProblem, steps: Sequence[Step], guess: Solution) -> SolvedStep:
        if self.system.owner_of_unknowns is None:
            return solve_nonlinear(self.system, self.solver, problem, steps, guess)
        return solve_with_unknowns(self.system, self.solver, problem, steps, guess)

    def _balance_heat(
        self, solved: SolvedStep, problem: StepProblem, system: System, formula: BackwardDifference
    ) -> SolvedStep:
        """Solve once more if the heat balance of the step turns out to be too loose.

        Its tolerance came from the flows of the last step, and those may have been a brief rush.
        """
        wanted = heat_tolerance(solved.flows, formula.last.heat, formula.time)
        if problem.heat_tolerance <= _NOTABLY_TIGHTER * wanted:
            return solved
        if abs(missing_heat(system, problem, solved.solution, solved.flows)) <= _NOTABLY_TIGHTER * wanted:
            return solved
        again = self._solve(replace(problem, heat_tolerance=wanted), solved.steps, solved.solution)
        return again.after(solved.solution.iterations)

    def _next_state(
        self, solved: SolvedStep, formula: BackwardDifference, ice: IceStep, theta: float
    ) -> State:
        """Let the phenomena and the ice follow the new temperatures, and add up the heat."""
        last = formula.last
        temperature = solved.solution.temperature
        states = []
        margins = []
        for phenomenon, step, term in zip(self.system.phenomena, solved.steps, solved.terms, strict=True):
            state = phenomenon.advance(step, term, temperature)
            states.append(state)
            margins.append(phenomenon.margin(step, state, temperature))
        new_ice = ice.finish(solved, states)
        mean_flows = _mean_over_step(last.flows, new_ice.flows, theta)
        old_heat = formula.weighted(lambda state: state.heat.ravel()).reshape(-1, 2)
        return State(
            time=formula.time,
            temperature=temperature,
            melted=new_ice.melted,
            flows=new_ice.flows,
            heat=old_heat + formula.length * mean_flows,
            terms=solved.terms,
            iterations=solved.solution.iterations,
            states=states,
            events=[count + int(margin <= 0) for count, margin in zip(last.events, margins, strict=True)],
            margins=margins,
            ice=new_ice.cover,
            last_events=_last_events(last.last_events, margins, formula.time),
        )

    def start(self, temperature: FloatArray) -> State:
        """Return the state at time 0, with these temperatures and with all ice frozen."""
        system = self.system
        temperature = np.array(temperature, dtype=float)
        temperature[system.held.nodes] = system.held.at(0.0)
        states = system.first_states(temperature)
        margins = self._first_margins(states, temperature)
        events = [int(margin <= 0) for margin in margins]
        unknowns = system.unknowns_in(states)
        terms = [
            phenomenon.term(Step(0.0, 0.0, state, count, system.cover, unknowns=unknowns), temperature)
            for phenomenon, state, count in zip(system.phenomena, states, events, strict=True)
        ]
        reactions = NO_STATE
        if len(system.held.nodes):
            reactions = -self._net_inflow(temperature, terms)[system.held.nodes]
        flows = flows_of(terms, temperature, reactions)
        return State(
            time=0.0,
            temperature=temperature,
            melted=np.zeros(len(system.ice)),
            flows=flows,
            heat=np.zeros_like(flows),
            terms=terms,
            states=states,
            events=events,
            margins=margins,
            ice=system.cover,
            last_events=_last_events([NEVER] * len(margins), margins, 0.0),
        )

    def steady(self, guess: FloatArray) -> State:
        """Return the steady state under the inputs of time 0, in which nothing changes phase."""
        start = self.start(guess)
        problem = StepProblem(
            rate=0.0,
            temperature=start.temperature,
            melted=start.melted,
            ramp=None,
            held=self.system.held.at(0.0),
            tolerance=float(np.clip(self.tolerance, *_STEADY_TOLERANCES)),
            heat_tolerance=math.inf,  # The heat that will flow is not yet known.
        )
        steps = [Step(0.0, before=state, ice=start.ice, is_steady=True) for state in start.states]
        with _naming_the_failure():
            solved = self._solve(problem, steps, Solution(start.temperature, start.melted, NO_STATE))
        temperature = solved.solution.temperature
        states = self.system.first_states(temperature)
        if (owner := self.system.owner_of_unknowns) is not None:
            states[owner] = np.array(list(solved.steps[owner].unknowns.values()))
        margins = self._first_margins(states, temperature)
        return replace(
            start,
            temperature=temperature,
            flows=solved.flows,
            terms=solved.terms,
            iterations=solved.solution.iterations,
            states=states,
            events=[int(margin <= 0) for margin in margins],
            margins=margins,
            last_events=_last_events([NEVER] * len(margins), margins, 0.0),
        )

    def _first_margins(self, states: Sequence[FloatArray], temperature: FloatArray) -> list[float]:
        unknowns = self.system.unknowns_in(states)
        return [
            phenomenon.margin(Step(0.0, before=state, unknowns=unknowns), state, temperature)
            for phenomenon, state in zip(self.system.phenomena, states, strict=True)
        ]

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
def _naming_the_failure(start: float | None = None, end: float | None = None) -> Iterator[None]:
    try:
        yield
    except ConvergenceError as error:
        what = "The steady state" if start is None else f"The step from {start:.6g} s to {end:.6g} s"
        raise ConvergenceError(f"{what} could not be solved: {error}.") from None
