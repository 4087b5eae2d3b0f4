"""Single steps, with the heat that each phenomenon passes in them.

Every scheme steps the enthalpy, so no step can skip latent heat, and sums the heat by its own
rule, so the energy balance closes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.phenomenon import NO_STATE, IceCover, Moment, Phenomenon, Step, Term
from fem_defrost.assembly.system import NEVER, System
from fem_defrost.errors import ConvergenceError, InputError
from fem_defrost.solver.heat_flows import flows_of, heat_tolerance, missing_heat
from fem_defrost.solver.ice_mass import IceStep, melting_miss
from fem_defrost.solver.linearisation import solve_step
from fem_defrost.solver.newton import NewtonSolver
from fem_defrost.solver.phase import PhaseLaw, Ramp, Resolvent
from fem_defrost.solver.step_problem import Solution, StepProblem, StepSolver
from fem_defrost.solver.vectors import combination, where_positive

_MELTING_MISS = (
    0.005  # of the ice, by which a step's melting may miss its trend, where the ice's mass changes
)


@dataclass(frozen=True)
class State:
    """The solution at one time. Flows and heats are (in, out), of each phenomenon and the held nodes."""

    time: float
    temperature: FloatArray  # °C
    melted: FloatArray  # f of each ice node; Yosida's leaves [0, 1]
    flows: FloatArray  # W
    heat: FloatArray  # J, since the start
    terms: list[Term] = field(repr=False)
    iterations: int = 0  # of the step that led here
    # Of each phenomenon: its own state, its events so far, and its margin to the next as the step ended.
    states: Sequence[FloatArray] = field(default=(), repr=False)
    events: Sequence[int] = ()
    margins: Sequence[float] = ()
    ice: IceCover | None = field(default=None, repr=False)  # where it is uneven, or can change

    def moment(self, index: int) -> Moment:
        """As one of the phenomena sees it."""
        own = (self.states[index], self.events[index], self.terms[index])
        flow, heat = (float(both[index, 0] - both[index, 1]) for both in (self.flows, self.heat))
        return Moment(self.time, self.temperature, self.melted, *own, flow, heat, self.ice)

    @property
    def margin(self) -> float:
        """0 or less if the step that led here ended with an event."""
        return min(self.margins, default=math.inf)

    @property
    def reach(self) -> tuple[float, float]:
        """The range of temperatures toward which the terms drive."""
        coldest = min((term.coldest for term in self.terms), default=math.inf)
        return coldest, max((term.hottest for term in self.terms), default=-math.inf)


class Stepper:
    def __init__(
        self,
        system: System,
        law: PhaseLaw | None = None,
        solver: StepSolver | None = None,
        tolerance: float = 1e-4,
    ) -> None:
        self.system, self.tolerance = system, tolerance
        self.law, self.solver = law or Resolvent(), solver or NewtonSolver(system)
        self._latest = system  # under the ice of the latest step
        changers = [index for index, each in enumerate(system.exchanges) if each.changes_ice]
        if len(changers) > bool(system.uneven_ice):
            raise InputError(
                "only one phenomenon can change the ice's mass, and only where the ice is a field. "
                "Give its thickness as a formula in x, and leave out outside.humidity.",
                system.exchanges[changers[-1]].name,
            )
        self._changer = changers[0] if changers else None
        self._judges = [
            index for index, each in enumerate(system.exchanges) if type(each).miss is not Phenomenon.miss
        ]

    def start(self, temperature: FloatArray) -> State:
        """Frozen ice at these temperatures, at time 0."""
        system, held = self.system, self.system.held
        temperature = np.array(temperature, dtype=float)
        temperature[held.nodes] = held.at(0.0)
        states, margins = self._own_start(temperature)
        events = [int(margin <= 0) for margin in margins]
        terms = [
            each.term(Step(0.0, 0.0, own, count, system.cover), temperature)
            for each, own, count in zip(system.exchanges, states, events, strict=True)
        ]
        reactions = -self._net_inflow(temperature, terms)[held.nodes] if len(held.nodes) else np.empty(0)
        flows = flows_of(terms, temperature, reactions)
        frozen = np.zeros(len(system.ice))
        own = (states, events, margins, system.cover)
        return State(0.0, temperature, frozen, flows, np.zeros_like(flows), terms, 0, *own)

    def _own_start(self, temperature: FloatArray) -> tuple[list[FloatArray], list[float]]:
        phenomena = self.system.exchanges
        states = [np.asarray(each.start(temperature), dtype=float) for each in phenomena]
        return states, [
            each.margin(Step(0.0, 0.0, own), own, temperature)
            for each, own in zip(phenomena, states, strict=True)
        ]

    def steady(self, guess: FloatArray) -> State:
        """The steady state under the inputs of time 0, with no phase change."""
        state = self.start(guess)
        # No later step mends its error, and the heat that will flow is not yet known.
        tolerance = max(min(self.tolerance, 1e-7), 1e-10)
        problem = StepProblem(
            0.0, state.temperature, state.melted, None, self.system.held.at(0.0), tolerance, math.inf
        )
        steps = [Step(0.0, 0.0, own, 0, state.ice, is_steady=True) for own in state.states]
        solution, terms, flows = self._solved(
            problem, steps, Solution(state.temperature, state.melted, NO_STATE)
        )
        states, margins = self._own_start(solution.temperature)
        own = (states, [int(margin <= 0) for margin in margins], margins, state.ice)
        return State(
            0.0, solution.temperature, state.melted, flows, state.heat, terms, solution.iterations, *own
        )

    def theta_step(
        self, last: State, time: float, theta: float = 1.0, guess: FloatArray | None = None
    ) -> State:
        """A step of the θ-method; implicit Euler at θ = 1. The inclusion is always implicit."""
        return self.advance([last], time, theta, guess, time)

    def advance(
        self, past: Sequence[State], time: float, theta: float, guess: FloatArray | None, load_time: float
    ) -> State:
        """From one past state, a step of the θ-method; from two, of the backward difference formula BDF2."""
        last, length = past[-1], time - past[-1].time
        weights = [1.0]
        if len(past) == 2:
            ratio = length / (last.time - past[0].time)
            memory = ratio**2 / (1 + 2 * ratio)
            weights, length = [1 + memory, -memory], length * (1 + ratio) / (1 + 2 * ratio)
        temperature, melted, heat = last.temperature, last.melted, last.heat
        if len(past) == 2:
            temperature = combination(weights, [temperature, past[0].temperature])
            melted = combination(weights, [melted, past[0].melted])
            heat = combination(weights, [heat.ravel(), past[0].heat.ravel()]).reshape(-1, 2)
        ice_step = IceStep(self._latest, past[::-1], weights, length) if last.ice else None
        self._latest, cover = (ice_step.system, ice_step.before) if ice_step else (self.system, None)
        problem = self.problem(last, temperature, melted, length, theta, load_time)
        if ice_step and (load := ice_step.load()) is not None:
            problem = replace(
                problem, extra_load=load if problem.extra_load is None else load + problem.extra_load
            )
        first_guess = Solution(
            last.temperature if guess is None else guess, self._frozen_if_bare(last.melted), NO_STATE
        )
        steps = [
            Step(load_time, length, _combined(weights, past, index), events, cover)
            for index, events in enumerate(last.events or self.start(last.temperature).events)
        ]
        solution, terms, flows = self._solved(problem, steps, first_guess, (last.time, time))
        # The last flows may have been a brief rush, as at the start, and no measure of what the step passes.
        wanted = heat_tolerance(flows, last.heat, time)
        if 5 * wanted < problem.heat_tolerance and 5 * wanted < abs(
            missing_heat(self._latest, problem, solution, flows)
        ):
            spent, problem = solution.iterations, replace(problem, heat_tolerance=wanted)
            solution, terms, flows = self._solved(problem, steps, solution, (last.time, time))
            solution = replace(solution, iterations=spent + solution.iterations)
        states, margins = [], []
        for phenomenon, step, term in zip(self.system.exchanges, steps, terms, strict=True):
            states.append(phenomenon.advance(step, term, solution.temperature))
            margins.append(phenomenon.margin(step, states[-1], solution.temperature))
        melted = solution.melted
        if ice_step and (at := self._changer) is not None:
            mass = self.system.exchanges[at].ice_after(steps[at], states[at])
            melted, cover, carried = ice_step.finish(solution, mass)
            flows[at] += carried
        elif ice_step:
            melted, cover, _ = ice_step.finish(solution, ice_step.before.mass)
        mean_flows = flows
        if theta < 1:
            mean_flows = flows + (1 - theta) * (last.flows - flows)
            mean_flows[-1] = flows[-1]  # the reactions are already the step's mean
        return State(
            time,
            solution.temperature,
            melted,
            flows,
            heat + length * mean_flows,
            terms,
            solution.iterations,
            states,
            [step.events + int(margin <= 0) for step, margin in zip(steps, margins, strict=True)],
            margins,
            cover,
        )

    def _solved(
        self,
        problem: StepProblem,
        steps: Sequence[Step],
        guess: Solution,
        span: tuple[float, float] | None = None,
    ) -> tuple[Solution, list[Term], FloatArray]:
        """With the terms, and their flows."""
        try:
            solution, terms = solve_step(self.system, self.solver, problem, steps, guess)
            return solution, terms, flows_of(terms, solution.temperature, solution.reactions)
        except ConvergenceError as error:
            what = "The step from {:.6g} s to {:.6g} s".format(*span) if span else "The steady state"
            raise ConvergenceError(f"{what} could not be solved: {error}.") from None

    def has_jolted(self, last: State, state: State) -> bool:
        pairs = zip(self.system.exchanges, last.states, state.states, strict=False)
        return any(each.has_jolted(before, after) for each, before, after in pairs if len(before))

    def own_miss(self, past: Sequence[State], weights: Sequence[float], state: State) -> float:
        """How far the phenomena's states are from their trend, where 1 is as far as a step may go.

        `past` is newest first, and its weights extrapolate it to the time of `state`.
        """
        misses = [
            self.system.exchanges[index].miss(
                state.states[index], combination(weights, [old.states[index] for old in past])
            )
            for index in self._judges
        ]
        if self._changer is not None and state.ice:
            # After a long night, a share of the elapsed time is no limit on a step in which frost melts.
            covers = [old.ice for old in past if old.ice]
            misses.append(melting_miss(covers, weights, state.ice) / _MELTING_MISS)
        return max(misses, default=0.0)

    def problem(
        self,
        last: State,
        temperature: FloatArray,
        melted: FloatArray,
        length: float,
        theta: float,
        time: float,
    ) -> StepProblem:
        ice, extra_load, melted = self._latest.ice, None, self._frozen_if_bare(melted)
        if theta < 1:
            extra_load = (1 - theta) * self._net_inflow(last.temperature, last.terms)
        phase = self.law.over_step(ice, melted, last.temperature, length)
        if not isinstance(phase, Ramp):  # the new f is known, and its latent heat is one more load
            extra_load = np.zeros(len(temperature)) if extra_load is None else extra_load
            extra_load[ice.nodes] -= ice.latent * (phase - melted) / length
            melted = phase
        ramp = phase if isinstance(phase, Ramp) and len(ice) > len(ice.bare) else None
        if ramp and len(ice.bare) and ramp.start is not ice.jumps_at:
            ramp = replace(ramp, start=np.where(ice.latent > 0, ramp.start, NEVER))
        held = self.system.held.at(time)
        return StepProblem(
            1 / length,
            temperature,
            melted,
            ramp,
            held,
            self.tolerance,
            heat_tolerance(last.flows, last.heat, last.time + length),
            theta,
            extra_load,
            None if self._changer is None else self._latest,
        )

    def _frozen_if_bare(self, melted: FloatArray) -> FloatArray:
        """Glass that has been bare from the start has never melted."""
        ice = self._latest.ice
        is_kept = self._changer is None or not len(ice.bare)
        return melted if is_kept else where_positive(ice.latent, melted, ice.latent)  # which is 0 there

    def _net_inflow(self, temperature: FloatArray, terms: list[Term]) -> FloatArray:
        inflow = -(self.system.conductance(temperature) @ temperature)
        for term in terms:
            inflow[term.nodes] += term.inflow(temperature)
        return inflow


def _combined(weights: list[float], past: Sequence[State], index: int) -> FloatArray:
    """A phenomenon's own past, as the scheme weighs it."""
    if not past[-1].states or not len(past[-1].states[index]):
        return NO_STATE
    return combination(weights, [state.states[index] for state in reversed(past)])
