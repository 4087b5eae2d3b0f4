"""Solvers for (A + diag(added)) T = b. Where `added` is infinite, T stays as guessed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray, Sparse
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.errors import ConvergenceError
from fem_defrost.solver.step_problem import StepProblem

LinearSolver: TypeAlias = Callable[[Sparse, FloatArray, FloatArray, FloatArray, StepProblem], FloatArray]

_AFFORDABLE_FACTORS = 3_000_000  # entries of a matrix whose LU factors still fit in about a gigabyte
_MOST_ITERATIONS = 20_000
_DIRECT_SPELL = 30  # solves
_SYMMETRY_SPELL = 20  # solves from one look at the symmetry to the next


def is_symmetric(matrix: Sparse) -> bool:
    """By its product, and its transpose's, with one irregular vector. Flow makes a matrix unsymmetric."""
    probe: FloatArray = np.random.default_rng(0).random(matrix.shape[0])
    return bool(
        (np.abs(np.asarray(matrix @ probe - probe @ matrix)) <= 1e-10 * np.abs(matrix.diagonal())).all()
    )


def solve_directly(
    matrix: Sparse, added: FloatArray, load: FloatArray, guess: FloatArray, _: StepProblem
) -> FloatArray:
    """By SciPy's sparse LU, with the given temperatures eliminated."""
    from scipy.sparse.linalg import splu

    (free,) = np.nonzero(np.isfinite(added))
    solution = guess.copy()
    if len(free):
        reduced = (matrix[free][:, free] + diagonal_matrix(added[free])).tocsc()
        try:
            if is_symmetric(matrix):
                factors = splu(reduced, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
            else:  # Galerkin's flow has next to nothing on the diagonal, so rows must be exchanged
                factors = splu(reduced, diag_pivot_thresh=0.1)
        except RuntimeError:
            raise ConvergenceError("the matrix is singular to rounding") from None
        for _round in range(2):  # the second wins back digits that a very thin layer costs
            solution[free] += factors.solve((load - matrix @ solution)[free] - added[free] * solution[free])
    return solution


@dataclass
class IterativeSolver:
    """Conjugate gradients with incomplete Cholesky: of the columns alone, if there is a stride.

    An unsymmetric matrix takes BiCGStab with incomplete LU.
    """

    stride: int = 0
    _direct_solves_left: int = 0  # the matrices after one that was too hard are likely so too
    _solves: int = 0
    _has_flow: bool = False

    def __call__(
        self, matrix: Sparse, added: FloatArray, load: FloatArray, guess: FloatArray, problem: StepProblem
    ) -> FloatArray:
        from fem_defrost.solver import krylov

        if self._direct_solves_left:
            self._direct_solves_left -= 1
            return solve_directly(matrix, added, load, guess, problem)
        matrix.sort_indices()
        rows = (matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)
        can_factor = matrix.nnz <= _AFFORDABLE_FACTORS
        most = int(200 + 4 * np.sqrt(len(load))) if can_factor else _MOST_ITERATIONS
        solution, tolerances = guess.copy(), (0.1 * problem.tolerance, problem.heat_tolerance)
        # A flow may start late. Conjugate gradients then fail or crawl, but never pass a wrong solution.
        self._has_flow = self._has_flow or (self._solves % _SYMMETRY_SPELL == 0 and not is_symmetric(matrix))
        self._solves += 1
        if not self._has_flow:
            if krylov.solve_symmetric(rows, added, load, solution, self.stride, *tolerances, most):
                return solution
            self._has_flow, solution = not is_symmetric(matrix), guess.copy()
        if self._has_flow and krylov.solve_unsymmetric(matrix, added, load, solution, *tolerances, most):
            return solution
        if can_factor:
            self._direct_solves_left = _DIRECT_SPELL
            return solve_directly(matrix, added, load, guess, problem)
        raise ConvergenceError(f"the linear solver has not converged in {most:,} iterations")
