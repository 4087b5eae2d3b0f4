"""Radiation, vapour and k(T): an outer, damped loop of linearisations around a solver that sees none."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_defrost.arrays import dot
from fem_defrost.assembly.phenomenon import Phenomenon, Step, Term
from fem_defrost.assembly.system import System
from fem_defrost.errors import ConvergenceError
from fem_defrost.solver.step_problem import Solution, StepProblem, StepSolver

_MOST_ROUNDS = 500
_NOISE = 1e-5  # K; a change this small that has stopped shrinking is the linear solver's rounding
_FIRST_REACH = 50.0  # K, that one round may move; the tangent to T⁴ at a cold guess overshoots far


def solve_step(
    system: System, solver: StepSolver, problem: StepProblem, steps: Sequence[Step], guess: Solution
) -> tuple[Solution, list[Term]]:
    """The solution, and the terms in the linear form with which it balances."""
    phenomena = system.exchanges
    terms = [each.term(step, guess.temperature) for each, step in zip(phenomena, steps, strict=True)]
    if system.is_linear:
        return solver.solve(problem, terms, guess), terms
    iterations, damping, reach, last_change = 0, 1.0, _FIRST_REACH, None
    last_largest = np.inf
    judges = [index for index, each in enumerate(phenomena) if type(each).retaken is not Phenomenon.retaken]
    others = [index for index, each in enumerate(phenomena) if not each.is_linear and index not in judges]
    must_settle = bool(others) or system.conductance_varies
    inner = replace(problem, tolerance=problem.tolerance / 10) if must_settle else problem
    for _ in range(_MOST_ROUNDS):
        solution = solver.solve(inner, terms, guess)
        iterations += solution.iterations
        better = {
            index: term
            for index in judges
            if (
                term := phenomena[index].retaken(
                    _with_water(system, phenomena[index], steps[index], problem, solution),
                    terms[index],
                    solution.temperature,
                    problem.tolerance,
                )
            )
        }
        if not (better or must_settle):
            return replace(solution, iterations=iterations), terms
        change = solution.temperature - guess.temperature
        largest = float(np.abs(change).max())
        if not better and (largest <= problem.tolerance or last_largest <= largest <= _NOISE):
            return replace(solution, iterations=iterations), terms
        if not np.isfinite(last_largest := largest):
            break
        if system.conductance_varies and last_change is not None:
            # Aitken's rule: the damping that would have cancelled the last two changes' difference.
            turn = change - last_change
            damping = min(max(-damping * dot(last_change, turn) / (dot(turn, turn) or 1.0), 0.02), 1.0)
        if (length := min(damping, reach / (largest or 1.0))) < damping:
            reach *= 2
        last_change = change if length == damping else None
        guess = replace(solution, temperature=guess.temperature + length * change)
        for index in others:
            better[index] = (
                phenomena[index].retaken(steps[index], terms[index], guess.temperature, problem.tolerance)
                or terms[index]
            )
        terms = [better.get(index, term) for index, term in enumerate(terms)]
    raise ConvergenceError("the iteration on radiation, vapour or conductivity doesn't settle")


def _with_water(
    system: System, phenomenon: Phenomenon, step: Step, problem: StepProblem, solution: Solution
) -> Step:
    """What leaves the ice is as melted as the ice is at the end of the step."""
    if not (phenomenon.changes_ice and problem.ramp and step.ice and system.uneven_ice):
        return step
    return step._replace(ice=step.ice._replace(water=system.uneven_ice.mean(solution.melted).clip(0, 1)))
