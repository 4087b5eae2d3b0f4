"""The loop around the solver for what is nonlinear in the temperature, such as radiation, vapour and k(T).

The solver takes only terms that are linear. So each round hands it K and the terms at the latest
temperatures. Where a term is a tangent, that is Newton's method, and otherwise the fixed-point iteration.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray, dot
from fem_defrost.assembly.system import System
from fem_defrost.errors import ConvergenceError
from fem_defrost.phenomenon import Step, Term
from fem_defrost.solver.heat_flows import flows_of
from fem_defrost.solver.step_problem import Solution, StepProblem, StepSolver

_MOST_ROUNDS = 500
_NOISE = 1e-5  # K. A change this small that has stopped shrinking is the linear solver's rounding.
_FIRST_MOVE_LIMIT = 50.0  # K in one round, since the tangent to T⁴ at a cold guess overshoots far
_LEAST_DAMPING = 0.02
_WORTH_DAMPING = 0.6  # Only a smaller share than this is applied where it might slow Newton's method.
_SHARING_NODES = 10  # Within a step, the heat at a face reaches at least this many times its nodes' capacity.


class SolvedStep(NamedTuple):
    """A solution, with the heat that each phenomenon passes in it."""

    solution: Solution
    steps: Sequence[Step]  # as each phenomenon saw it
    terms: list[Term]  # in the linear form with which the solution balances
    flows: FloatArray  # W in and out, by each term and then at the nodes of fixed temperature

    @classmethod
    def of(cls, solution: Solution, steps: Sequence[Step], terms: list[Term]) -> "SolvedStep":
        return cls(solution, steps, terms, flows_of(terms, solution.temperature, solution.reactions))

    @property
    def unknowns(self) -> Mapping[str, float]:
        """The values of the scalar unknowns with which it was solved."""
        return self.steps[0].unknowns if self.steps else {}

    def with_more_iterations(self, iterations: int) -> "SolvedStep":
        """Count the iterations of earlier solves of the same step too."""
        if not iterations:
            return self
        return self._replace(
            solution=replace(self.solution, iterations=iterations + self.solution.iterations)
        )


def solve_nonlinear(
    system: System, solver: StepSolver, problem: StepProblem, steps: Sequence[Step], guess: Solution
) -> SolvedStep:
    """Solve one step, and take the tangents anew until they fit the temperatures to which they lead."""
    phenomena = system.phenomena
    terms = system.terms(steps, guess.temperature)
    if system.is_linear:
        return SolvedStep.of(solver.solve(problem, terms, guess), steps, terms)

    unchecked = [
        index for index, each in enumerate(phenomena) if not (each.is_linear or each.checks_its_tangent)
    ]
    linear_problem = problem
    if any(phenomena[index].needs_damping for index in unchecked):
        damping = _Damping(applies_below=_WORTH_DAMPING)
    else:
        damping = _Damping(applies_below=1.0 if system.conductance_varies else 0.0)
    last_largest_change = math.inf
    iterations = 0
    for _ in range(_MOST_ROUNDS):
        solution = solver.solve(linear_problem, terms, guess)
        better_terms = _checked_tangents(system, problem, steps, terms, solution)
        exact = {index: phenomena[index].term(steps[index], solution.temperature) for index in unchecked}
        fitting = (_fits(system, problem, terms[index], exact[index], solution) for index in unchecked)
        if not (better_terms or system.conductance_varies) and all(fitting):
            return SolvedStep.of(solution, steps, terms).with_more_iterations(iterations)
        change = solution.temperature - guess.temperature
        largest_change = float(np.abs(change).max())
        has_settled = largest_change <= problem.tolerance or last_largest_change <= largest_change <= _NOISE
        if has_settled and not better_terms:
            return SolvedStep.of(solution, steps, terms).with_more_iterations(iterations)
        if not math.isfinite(largest_change):
            break
        if unchecked or system.conductance_varies:  # The rounds' changes must show above the solver's noise.
            linear_problem = replace(problem, tolerance=problem.tolerance / 10)
        iterations += solution.iterations
        last_largest_change = largest_change
        share = damping.of(change, largest_change)
        if share != 1:
            solution = replace(solution, temperature=guess.temperature + share * change)
            exact = {index: phenomena[index].term(steps[index], solution.temperature) for index in unchecked}
        guess = solution
        better_terms |= exact
        terms = [better_terms.get(index, term) for index, term in enumerate(terms)]
    raise ConvergenceError(
        "the iteration on what depends on T doesn't settle. If a formula in T jumps, smooth it or shorten "
        "the steps. If its heat rises with T, the temperature may run away"
    )


def _fits(system: System, problem: StepProblem, used: Term, exact: Term, solution: Solution) -> bool:
    """Say whether the term that a phenomenon gave is so near its true heat that it needs no further solve.

    The heat that is missing at a node must be stored or given off within the tolerance.
    """
    if used.nodes is not exact.nodes or used.coupling is not None or exact.coupling is not None:
        return False
    missing = np.abs(exact.inflow(solution.temperature) - used.inflow(solution.temperature))
    # Under ice that has gone, there is glass.
    capacity = _SHARING_NODES * system.lumped_capacity[exact.nodes]
    conductance = problem.rate * capacity  # W/K
    if exact.transfer is not None:
        conductance += exact.transfer
    return bool((missing <= problem.tolerance * conductance).all())


def _checked_tangents(
    system: System, problem: StepProblem, steps: Sequence[Step], terms: list[Term], solution: Solution
) -> dict[int, Term]:
    """Ask the phenomena that check their own tangents. Return the better ones, by the phenomenon's index."""
    better_terms = {}
    for index, phenomenon in enumerate(system.phenomena):
        if not phenomenon.checks_its_tangent:
            continue
        step = steps[index]
        if phenomenon.changes_ice and problem.ramp and step.ice and system.uneven_ice:
            # What leaves the ice is as melted as the ice is at the end of the step.
            water = system.uneven_ice.mean(solution.melted).clip(0, 1)
            step = step._replace(ice=step.ice._replace(water=water))
        better = phenomenon.relinearise(step, terms[index], solution.temperature, problem.tolerance)
        if better is not None:
            better_terms[index] = better
    return better_terms


class _Damping:
    """Chooses the share of each round's change that is taken. From `applies_below` up, all is taken."""

    def __init__(self, applies_below: float) -> None:
        self._applies_below = applies_below
        self._share = 1.0
        self._move_limit = _FIRST_MOVE_LIMIT
        self._last_change: FloatArray | None = None

    def of(self, change: FloatArray, largest_change: float) -> float:
        if self._applies_below and self._last_change is not None:
            # Aitken's rule takes the share that would have cancelled the difference of the last two changes.
            difference = change - self._last_change
            share = -self._share * dot(self._last_change, difference) / (dot(difference, difference) or 1.0)
            self._share = max(share, _LEAST_DAMPING) if share < self._applies_below else 1.0
        limited = self._move_limit / (largest_change or 1.0)
        if limited < self._share:
            self._move_limit *= 2
            self._last_change = None
            return limited
        self._last_change = change
        return self._share
