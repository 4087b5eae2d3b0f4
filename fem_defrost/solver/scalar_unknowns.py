"""The few scalar unknowns that one phenomenon may own, such as the temperature of a volume of air.

For trial values s the mesh's temperatures T(s) are solved, and the owner says which values g(T(s)) satisfy
its own equations. Broyden's method then finds  g(T(s)) = s,  so that the unknowns are implicit in the step.
"""

from collections.abc import Sequence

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
    index = system.owner_of_unknowns
    assert index is not None
    owner = system.phenomena[index]
    scales = np.array(list(owner.scalar_unknowns.values()))
    # The first trial balances the owner against the guessed temperatures.
    first_step = steps[index]._replace(unknowns=owner.named_unknowns(steps[index].before))
    values = owner.advance(first_step, owner.term(first_step, guess.temperature), guess.temperature)
    broyden = _Broyden(len(values))
    iterations = 0
    for _ in range(_MOST_ROUNDS):
        unknowns = owner.named_unknowns(values)
        trial_steps = [step._replace(unknowns=unknowns) for step in steps]
        solved = solve_nonlinear(system, solver, problem, trial_steps, guess)
        balanced = owner.advance(trial_steps[index], solved.terms[index], solved.solution.temperature)
        residual = (balanced - values) / scales
        if np.abs(residual).max() <= problem.tolerance:
            return solved.after(iterations)
        iterations += solved.solution.iterations
        guess = solved.solution
        values = values + scales * broyden.correction(residual)
    raise ConvergenceError(f"the iteration on {quoted(owner.scalar_unknowns)} doesn't settle")


class _Broyden:
    """Newton's method with a Jacobian that each round's secant improves.

    SciPy's `broyden1` never accepts its first trial, which would double the cost of most steps.
    """

    def __init__(self, size: int) -> None:
        self._jacobian = -np.eye(size)  # This makes the first round the plain iteration  s ← g(T(s)).
        self._last: tuple[FloatArray, FloatArray] | None = None

    def correction(self, residual: FloatArray) -> FloatArray:
        """Return the next change of the unknowns, given the residual that the last change led to."""
        if self._last is not None:
            last_residual, change = self._last
            misfit = residual - last_residual - self._jacobian @ change
            self._jacobian += np.outer(misfit, change) / (change @ change)
        change = np.linalg.lstsq(self._jacobian, -residual)[0]
        self._last = residual, change
        return change
