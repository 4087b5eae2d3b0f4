"""Semismooth Newton on the assembled matrices: the plain solver, which defines what the tuned one computes.

Each ice node is on one of the ramp's three branches. For a given choice of branches the step is
linear, and a Newton iteration solves that and then moves the nodes that fell off their branch.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.assembly.phenomenon import Term
from fem_defrost.assembly.system import System
from fem_defrost.errors import ConvergenceError
from fem_defrost.solver.linear import LinearSolver, solve_directly
from fem_defrost.solver.phase import FROZEN, KINK_SLACK, MELTED, MELTING, Ramp
from fem_defrost.solver.step_problem import Solution, StepProblem

_PATIENCE = 6  # iterations without progress, before a stricter rule takes over
_SHARP = 1e-9  # K; a narrower ramp is a jump, and pins the temperature
_RIGID = 1e100  # W/K, by which a held temperature counts as tied


@dataclass(frozen=True)
class Iterate:
    solution: Solution
    branches: IntArray  # on which it was solved
    moves: IntArray  # −1, 0 or 1: the way in which each ice node fell off its branch


@dataclass(frozen=True)
class NewtonSolver:
    system: System
    linear_solver: LinearSolver = solve_directly

    def solve(self, problem: StepProblem, terms: list[Term], guess: Solution) -> Solution:
        for iterate in self.iterates(problem, terms, guess):
            solution = iterate.solution
        return solution

    def iterates(self, problem: StepProblem, terms: list[Term], guess: Solution) -> Iterator[Iterate]:
        """Each iteration, up to the one that moves no node."""
        if problem.system is not None and problem.system is not self.system:
            yield from NewtonSolver(problem.system, self.linear_solver).iterates(problem, terms, guess)
            return
        matrix, load = self._linear_part(problem, terms, guess.temperature)
        branches = np.where(guess.melted <= 0, FROZEN, np.where(guess.melted >= 1, MELTED, MELTING))
        safeguard, temperature = _Safeguard(), guess.temperature
        for iteration in count(1):
            temperature, melted, reactions = self._on_branches(problem, matrix, load, branches, temperature)
            moves = _moves(problem.ramp, branches, temperature[self.system.ice.nodes], melted)
            yield Iterate(Solution(temperature, melted, reactions, iteration), branches, moves)
            if not moves.any():
                return
            if iteration > 1000 + 50 * len(branches):
                raise ConvergenceError(f"Newton's method has not converged in {iteration} iterations")
            branches = branches + safeguard(branches, moves)

    def _linear_part(
        self, problem: StepProblem, terms: list[Term], around: FloatArray
    ) -> tuple[Sparse, FloatArray]:
        """A and b of  A T + rate Λ (f − f̃) = b."""
        system = self.system
        conductance, transfer, inflow = system.with_terms(terms, around)
        storage = problem.rate * system.capacity
        load = storage @ problem.temperature + problem.theta * inflow
        conductance = conductance if problem.theta == 1 else problem.theta * conductance
        matrix = conductance + (storage + diagonal_matrix(problem.theta * transfer))
        return matrix, load if problem.extra_load is None else load + problem.extra_load

    def _on_branches(
        self, problem: StepProblem, matrix: Sparse, load: FloatArray, branches: IntArray, guess: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """T, f and the reactions, with each ice node kept on the line through its branch."""
        ice, held, ramp = self.system.ice, self.system.held.nodes, problem.ramp
        temperature, added, right = guess.copy(), np.zeros(len(load)), load.copy()
        latent, melted = problem.rate * ice.latent, problem.melted
        if ramp is not None:  # each line is f = level + slope · (T − kink)
            is_melting, level = branches == MELTING, branches == MELTED
            is_pinned = is_melting & (np.asarray(ramp.width) < _SHARP)
            slope = np.where(is_melting, 1 / np.maximum(ramp.width, _SHARP), ramp.tail)
            kink = ramp.start + level * ramp.width
            added[ice.nodes] = np.where(is_pinned, np.inf, latent * slope)
            right[ice.nodes] += latent * (problem.melted - level + slope * kink)
            temperature[ice.nodes] = np.where(is_pinned, kink, temperature[ice.nodes])
        added[held], temperature[held] = np.inf, problem.held
        temperature = self.linear_solver(matrix, added, right, temperature, problem)
        spare = load - matrix @ temperature
        if ramp is not None:
            # On a steep ramp T says little of f, so the node's own heat balance gives it.
            above, diagonal, free_spare = temperature[ice.nodes] - kink, matrix.diagonal(), spare.copy()
            diagonal[held], free_spare[held] = _RIGID, 0
            excess = free_spare[ice.nodes] + latent * problem.melted + diagonal[ice.nodes] * above
            steepness = latent + diagonal[ice.nodes] * ramp.width
            melted = np.divide(excess, steepness, out=level + ramp.tail * above, where=is_melting)
            spare[ice.nodes] -= latent * (melted - problem.melted)
        return temperature, melted, -spare[held]


def _moves(ramp: Ramp | None, branches: IntArray, temperature: FloatArray, melted: FloatArray) -> IntArray:
    if ramp is None:
        return np.zeros_like(branches)
    above = temperature - ramp.start
    up = np.where(branches == MELTING, melted > 1, (branches == FROZEN) & (above > KINK_SLACK))
    down = np.where(branches == MELTING, melted < 0, (branches == MELTED) & (above < ramp.width - KINK_SLACK))
    return np.asarray(up.astype(int) - down)


class _Safeguard:
    """Chooses which nodes move, by ever stricter rules.

    1. All move, by one branch. This is quickest, but can cycle.
    2. Once that stops making progress, the lower kink is settled before any node crosses the upper one.
       These are Howard's nested iterations: on an M-matrix each outer one raises T, so they end.
    3. If a choice of branches comes round even so, only the first node moves. This is Murty's rule,
       which ends on any positive definite matrix.
    """

    def __init__(self) -> None:
        self._fewest_moves, self._patience = np.inf, _PATIENCE
        self._strict_rules = [_lower_kink_first, _first_node]
        self._seen: set[int] = set()

    def __call__(self, branches: IntArray, moves: IntArray) -> IntArray:
        if self._patience:
            count = int(np.abs(moves).sum())
            self._patience = _PATIENCE if count < self._fewest_moves else self._patience - 1
            self._fewest_moves = min(self._fewest_moves, count)
            return moves
        if (pattern := hash(branches.tobytes())) in self._seen:
            self._strict_rules, self._seen = self._strict_rules[1:], set()
        if not self._strict_rules:
            raise ConvergenceError("rounding keeps Newton's method from settling")
        self._seen.add(pattern)
        return self._strict_rules[0](branches, moves)


def _lower_kink_first(branches: IntArray, moves: IntArray) -> IntArray:
    lower = moves * (np.minimum(branches, branches + moves) == FROZEN)
    return lower if lower.any() else moves


def _first_node(branches: IntArray, moves: IntArray) -> IntArray:
    return np.where(np.arange(len(moves)) == np.flatnonzero(moves)[0], moves, 0)
