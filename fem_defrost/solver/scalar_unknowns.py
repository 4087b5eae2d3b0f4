"""The few scalar unknowns that one phenomenon may own, such as the temperature of a volume of air.

For trial values s the mesh's temperatures T(s) are solved, and the owner says which values g(T(s)) satisfy
its own equations. Broyden's method then finds  g(T(s)) = s,  so that the unknowns are implicit in the step.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.system import System
from fem_defrost.errors import ConvergenceError, quoted
from fem_defrost.phenomenon import Step
from fem_defrost.solver.linearisation import SolvedStep, solve_nonlinear
from fem_defrost.solver.step_problem import Solution, StepProblem, StepSolver

_MOST_ROUNDS = 50


def solve_with_unknowns(
    system: System, solver: StepSolver, problem: StepProblem, steps: Sequence[Step], guess: Solution
) -> SolvedStep:
    """Solve one step together with the scalar unknowns. The steps that it returns hold their values."""
    from scipy.optimize import NoConvergence, broyden1

    index = system.owner_of_unknowns
    assert index is not None
    owner = system.phenomena[index]
    scales = np.array(list(owner.scalar_unknowns.values()))
    trials: list[SolvedStep] = []

    def residual(scaled_values: FloatArray) -> Any:
        unknowns = owner.named_unknowns(scaled_values * scales)
        trial_steps = [step._replace(unknowns=unknowns) for step in steps]
        if trials:
            last = trials.pop().solution
            solved = solve_nonlinear(system, solver, problem, trial_steps, last).after(last.iterations)
        else:
            solved = solve_nonlinear(system, solver, problem, trial_steps, guess)
        trials.append(solved)
        balanced = owner.advance(trial_steps[index], solved.terms[index], solved.solution.temperature)
        return np.asarray(balanced / scales - scaled_values)

    # The first guess balances the owner against the guessed temperatures.
    first_step = steps[index]._replace(unknowns=owner.named_unknowns(steps[index].before))
    first = owner.advance(first_step, owner.term(first_step, guess.temperature), guess.temperature)
    try:
        # With alpha = 1 the first round is the plain fixed-point iteration s ← g(T(s)).
        broyden1(
            residual, first / scales, alpha=1, line_search=None, f_tol=problem.tolerance, maxiter=_MOST_ROUNDS
        )
    except NoConvergence:
        raise ConvergenceError(f"the iteration on {quoted(owner.scalar_unknowns)} doesn't settle") from None
    return trials[-1]
