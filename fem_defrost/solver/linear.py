"""Solvers for the linear system of one Newton iteration,

    (matrix + diag(added)) T = load.

What lies on the diagonal is kept apart, so that the matrix is often the same object in every step, and is
prepared only once. Where `added` is infinite, T is given: it stays as it was guessed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.assembly.system import IceNodes
from fem_defrost.errors import ConvergenceError
from fem_defrost.factors import Factors, is_symmetric
from fem_defrost.solver.krylov import ConjugateGradients, StoppingRule, solve_unsymmetric
from fem_defrost.solver.step_problem import StepProblem
from fem_defrost.solver.tridiagonal import predict_branches

_AFFORDABLE_FACTORS = 3_000_000  # entries of a matrix whose LU factors still fit in about a gigabyte
_MOST_ITERATIONS = 20_000
_DIRECT_SPELL = 30  # solves, after one that the iterations have failed
_WORTH_PICKING = 100_000  # entries of a matrix, above which picking some rows is quicker than using all


@dataclass(frozen=True)
class LinearPart:
    """The A and b of a step  A T + rate Λ (f − f̃) = b, with A = matrix + diag(added)."""

    matrix: Sparse  # W/K
    added: FloatArray  # W/K
    load: FloatArray  # W

    def diagonal(self, nodes: IntArray) -> FloatArray:
        """Return the diagonal of A at some nodes."""
        is_large = self.matrix.nnz > _WORTH_PICKING
        of_matrix = self.matrix[nodes, nodes] if is_large else self.matrix.diagonal()[nodes]
        return np.asarray(of_matrix + self.added[nodes])

    def residual(self, temperature: FloatArray, nodes: IntArray) -> FloatArray:
        """Return b − A T at some nodes: the heat, in W, that these temperatures leave over for melting."""
        is_large = self.matrix.nnz > _WORTH_PICKING
        product = self.matrix[nodes] @ temperature if is_large else (self.matrix @ temperature)[nodes]
        return np.asarray(self.load[nodes] - product - self.added[nodes] * temperature[nodes])


# From the matrix, what is added to it, the load, a guess and the problem with its tolerances, to T.
LinearSolver: TypeAlias = Callable[[Sparse, FloatArray, FloatArray, FloatArray, StepProblem], FloatArray]
# From the branches and temperatures of a guess, to better ones.
Predictor: TypeAlias = Callable[
    [IceNodes, StepProblem, LinearPart, IntArray, FloatArray], tuple[IntArray, FloatArray]
]


def solve_directly(
    matrix: Sparse, added: FloatArray, load: FloatArray, guess: FloatArray, _: StepProblem
) -> FloatArray:
    """Solve by sparse LU, with the given temperatures eliminated."""
    free = np.flatnonzero(np.isfinite(added))
    solution = guess.copy()
    if not len(free):
        return solution
    try:
        factors = Factors(matrix[free][:, free] + diagonal_matrix(added[free]), is_symmetric(matrix))
    except RuntimeError:
        raise ConvergenceError("the matrix is singular to rounding") from None
    for _round in range(2):  # the second wins back digits that a very thin layer costs
        residual = (load - matrix @ solution)[free] - added[free] * solution[free]
        solution[free] += factors.solve(residual)
    return solution


@dataclass
class IterativeSolver:
    """Solves by conjugate gradients, or by BiCGStab once a flow has made the matrix unsymmetric.

    If these fail, it solves directly. What it makes of a matrix is kept until another object comes,
    so a matrix must not be changed in place.
    """

    stride: int = 0  # from a node to the one under it, in a laminate
    _direct_solves_left: int = 0  # the matrices after one that was too hard are likely so too
    _has_flow: bool = False
    _latest: ConjugateGradients | None = None

    def __call__(
        self, matrix: Sparse, added: FloatArray, load: FloatArray, guess: FloatArray, problem: StepProblem
    ) -> FloatArray:
        if self._direct_solves_left:
            self._direct_solves_left -= 1
            return solve_directly(matrix, added, load, guess, problem)
        can_factorise = matrix.nnz <= _AFFORDABLE_FACTORS
        stop = StoppingRule(
            tolerance=0.1 * problem.tolerance,
            heat_tolerance=float(problem.heat_tolerance),
            most_iterations=int(200 + 4 * np.sqrt(len(load))) if can_factorise else _MOST_ITERATIONS,
        )
        solution = guess.copy()
        self._has_flow = self._has_flow or not self._prepared(matrix).is_symmetric  # a flow may start late
        if self._has_flow:
            has_converged = solve_unsymmetric(matrix, added, load, solution, stop)
        else:
            has_converged = self._prepared(matrix).solve(added, load, solution, stop)
        if has_converged:
            return solution
        if can_factorise:
            self._direct_solves_left = _DIRECT_SPELL
            return solve_directly(matrix, added, load, guess, problem)
        raise ConvergenceError(f"the linear solver has not converged in {stop.most_iterations:,} iterations")

    def predict(
        self, ice: IceNodes, problem: StepProblem, linear: LinearPart, branches: IntArray, guess: FloatArray
    ) -> tuple[IntArray, FloatArray]:
        """Be Newton's `Predictor` where the ice is the top of a laminate, and else return the guess."""
        is_on_top = isinstance(ice.nodes, slice) and ice.nodes.start == 0 and len(ice) < len(guess)
        if not (is_on_top and self.stride) or len(ice) % self.stride:
            return branches, guess
        prepared = self._prepared(linear.matrix)
        if prepared.above is None:
            return branches, guess
        diagonal = prepared.diagonal + linear.added
        residual_at = partial(prepared.residual, diagonal, linear.load)
        return predict_branches(prepared.above, diagonal, residual_at, ice, problem, branches, guess)

    def _prepared(self, matrix: Sparse) -> ConjugateGradients:
        if self._latest is None or self._latest.matrix is not matrix:
            self._latest = ConjugateGradients(matrix, self.stride)
        return self._latest
