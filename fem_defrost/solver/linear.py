"""Solvers for (A + diag(added)) T = b. Where `added` is infinite, T stays as guessed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.assembly.system import IceNodes
from fem_defrost.errors import ConvergenceError
from fem_defrost.factors import Factors, is_symmetric
from fem_defrost.solver.step_problem import StepProblem

if TYPE_CHECKING:
    from fem_defrost.solver.krylov import ConjugateGradients

_AFFORDABLE_FACTORS = 3_000_000  # entries of a matrix whose LU factors still fit in about a gigabyte
_MOST_ITERATIONS = 20_000
_DIRECT_SPELL = 30  # solves
_WORTH_PICKING = 100_000  # entries of a matrix, above which picking some rows is quicker than using all


@dataclass(frozen=True)
class LinearPart:
    """A step without its melting:  (A + diag(added)) T + rate Λ (f − f̃) = load.

    What lies on the diagonal is kept apart, so that A is often the same object in every step.
    """

    matrix: Sparse
    added: FloatArray
    load: FloatArray

    def diagonal(self, nodes: IntArray) -> FloatArray:
        is_large = self.matrix.nnz > _WORTH_PICKING
        own = self.matrix[nodes, nodes] if is_large else self.matrix.diagonal()[nodes]
        return np.asarray(own + self.added[nodes])

    def spare(self, temperature: FloatArray, nodes: IntArray) -> FloatArray:
        """The heat, in W, that these temperatures leave over at some nodes."""
        is_large = self.matrix.nnz > _WORTH_PICKING
        lost = self.matrix[nodes] @ temperature if is_large else (self.matrix @ temperature)[nodes]
        return np.asarray(self.load[nodes] - lost - self.added[nodes] * temperature[nodes])


LinearSolver: TypeAlias = Callable[[Sparse, FloatArray, FloatArray, FloatArray, StepProblem], FloatArray]
# From the branches and temperatures of a guess, to better ones.
Predictor: TypeAlias = Callable[
    [IceNodes, StepProblem, LinearPart, IntArray, FloatArray], tuple[IntArray, FloatArray]
]


def solve_directly(
    matrix: Sparse, added: FloatArray, load: FloatArray, guess: FloatArray, _: StepProblem
) -> FloatArray:
    """By SciPy's sparse LU, with the given temperatures eliminated."""
    (free,) = np.nonzero(np.isfinite(added))
    solution = guess.copy()
    if len(free):
        reduced = (matrix[free][:, free] + diagonal_matrix(added[free])).tocsc()
        try:
            factors = Factors(reduced, symmetric=is_symmetric(matrix))
        except RuntimeError:
            raise ConvergenceError("the matrix is singular to rounding") from None
        for _round in range(2):  # the second wins back digits that a very thin layer costs
            solution[free] += factors.solve((load - matrix @ solution)[free] - added[free] * solution[free])
    return solution


@dataclass
class IterativeSolver:
    """Conjugate gradients with incomplete Cholesky: of the columns alone, if there is a stride.

    An unsymmetric matrix takes BiCGStab with incomplete LU. What is made of a matrix is kept until another
    object comes, so a matrix must not be changed in place.
    """

    stride: int = 0
    _direct_solves_left: int = 0  # the matrices after one that was too hard are likely so too
    _has_flow: bool = False
    _latest: "ConjugateGradients | None" = None

    def __call__(
        self, matrix: Sparse, added: FloatArray, load: FloatArray, guess: FloatArray, problem: StepProblem
    ) -> FloatArray:
        from fem_defrost.solver import krylov

        if self._direct_solves_left:
            self._direct_solves_left -= 1
            return solve_directly(matrix, added, load, guess, problem)
        can_factor = matrix.nnz <= _AFFORDABLE_FACTORS
        most = int(200 + 4 * np.sqrt(len(load))) if can_factor else _MOST_ITERATIONS
        solution, tolerances = guess.copy(), (0.1 * problem.tolerance, problem.heat_tolerance)
        self._has_flow = self._has_flow or not self._for(matrix).is_symmetric  # a flow may start late
        if self._has_flow:
            has_converged = krylov.solve_unsymmetric(matrix, added, load, solution, *tolerances, most)
        else:
            has_converged = self._for(matrix).solve(added, load, solution, tolerances, most)
        if has_converged:
            return solution
        if can_factor:
            self._direct_solves_left = _DIRECT_SPELL
            return solve_directly(matrix, added, load, guess, problem)
        raise ConvergenceError(f"the linear solver has not converged in {most:,} iterations")

    def predict(
        self, ice: IceNodes, problem: StepProblem, linear: LinearPart, branches: IntArray, guess: FloatArray
    ) -> tuple[IntArray, FloatArray]:
        """A `Predictor` that melts each column by itself, in sweeps, for as long as they gain fast.

        A front takes a Newton iteration for each node that it passes, and here those are cheap.
        """
        from fem_defrost.solver.tridiagonal import sweep_branches

        is_on_top = isinstance(ice.nodes, slice) and ice.nodes.start == 0 and len(ice) < len(guess)
        if not (is_on_top and self.stride) or len(ice) % self.stride:
            return branches, guess
        gradients = self._for(linear.matrix)
        if gradients.above is None:
            return branches, guess
        diagonal = gradients.diagonal + linear.added
        spare = partial(gradients.residual, diagonal, linear.load)
        return sweep_branches(gradients.above, diagonal, spare, ice, problem, branches, guess)

    def _for(self, matrix: Sparse) -> "ConjugateGradients":
        from fem_defrost.solver.krylov import ConjugateGradients

        if self._latest is None or self._latest.matrix is not matrix:
            self._latest = ConjugateGradients(matrix, self.stride)
        return self._latest
