"""Radiation and k(T): an outer, damped loop of linearisations around a solver that sees neither."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_defrost.arrays import dot
from fem_defrost.assembly.phenomenon import Step, Term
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
    iterations, damping, reach, last_change = 0, 1.0, _FIRST_REACH, None
    last_largest = np.inf
    inner = problem if system.is_linear else replace(problem, tolerance=problem.tolerance / 10)
    for _ in range(_MOST_ROUNDS):
        terms = [
            each.term(step, guess.temperature) for each, step in zip(system.exchanges, steps, strict=True)
        ]
        solution = solver.solve(inner, terms, guess)
        if system.is_linear:
            return solution, terms
        iterations += solution.iterations
        change = solution.temperature - guess.temperature
        largest = float(np.abs(change).max())
        if largest <= problem.tolerance or last_largest <= largest <= _NOISE:
            return replace(solution, iterations=iterations), terms
        if not np.isfinite(last_largest := largest):
            break
        if system.conductance_varies and last_change is not None:
            # Aitken's rule: the damping that would have cancelled the last two changes' difference.
            turn = change - last_change
            damping = min(max(-damping * dot(last_change, turn) / (dot(turn, turn) or 1.0), 0.02), 1.0)
        if (length := min(damping, reach / largest)) < damping:
            reach *= 2
        last_change = change if length == damping else None
        guess = replace(solution, temperature=guess.temperature + length * change)
    raise ConvergenceError("the iteration on radiation or conductivity doesn't settle")
