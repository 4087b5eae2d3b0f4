"""Semismooth Newton on the assembled matrices: the plain solver, which defines what the tuned one computes.

Each ice node is on one of the ramp's three branches. For a given choice of branches the step is
linear, and a Newton iteration solves that and then moves the nodes that fell off their branch.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.assembly.phenomenon import Term
from fem_defrost.assembly.system import IceNodes, System
from fem_defrost.errors import ConvergenceError
from fem_defrost.solver.linear import LinearPart, LinearSolver, Predictor, solve_directly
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
    predictor: Predictor | None = None  # of the branches; it changes only the number of iterations

    def solve(self, problem: StepProblem, terms: list[Term], guess: Solution) -> Solution:
        for iterate in self.iterates(problem, terms, guess):
            solution = iterate.solution
        return solution

    def iterates(self, problem: StepProblem, terms: list[Term], guess: Solution) -> Iterator[Iterate]:
        """Each iteration, up to the one that moves no node."""
        if problem.system is not None and problem.system is not self.system:
            yield from replace(self, system=problem.system).iterates(problem, terms, guess)
            return
        linear, ramp, ice = self._linear_part(problem, terms, guess.temperature), problem.ramp, self._ice
        branches = np.where(guess.melted <= 0, FROZEN, np.where(guess.melted >= 1, MELTED, MELTING))
        safeguard, temperature = _Safeguard(), guess.temperature
        if (
            self.predictor
            and self._is_lumped
            and _is_changing(ramp, branches, temperature[ice.nodes], guess.melted)
        ):
            branches, temperature = self.predictor(ice, problem, linear, branches, temperature)
        for iteration in count(1):
            temperature, melted = self._on_branches(problem, linear, branches, temperature)
            moves = _moves(ramp, branches, temperature[ice.nodes], melted)
            reactions = self._reactions(problem, linear, temperature, melted)
            yield Iterate(Solution(temperature, melted, reactions, iteration), branches, moves)
            if not moves.any():
                return
            if iteration > 1000 + 50 * len(branches):
                raise ConvergenceError(f"Newton's method has not converged in {iteration} iterations")
            branches = branches + safeguard(branches, moves)

    @cached_property
    def _ice(self) -> IceNodes:
        """With its nodes as a slice if they come first, as in a laminate."""
        ice = self.system.ice
        are_first = np.array_equal(self._ice_numbers, np.arange(len(ice)))
        return replace(ice, nodes=slice(0, len(ice))) if are_first else ice

    @cached_property
    def _ice_numbers(self) -> IntArray:
        return np.arange(len(self.system))[self.system.ice.nodes]

    @cached_property
    def _is_lumped(self) -> bool:
        capacity = self.system.capacity
        return bool(capacity.nnz == np.count_nonzero(capacity.diagonal()))

    def _linear_part(self, problem: StepProblem, terms: list[Term], around: FloatArray) -> LinearPart:
        system, theta = self.system, problem.theta
        matrix, added, load = system.with_terms(terms, around)
        if theta != 1 or system.conductance_varies:  # a varying K may be one object, changed in place
            matrix, added, load = theta * matrix, theta * added, theta * load
        if self._is_lumped:
            added += problem.rate * system.heat_capacity
            load += problem.rate * system.heat_capacity * problem.temperature
        else:
            matrix = matrix + problem.rate * system.capacity
            load += problem.rate * (system.capacity @ problem.temperature)
        return LinearPart(matrix, added, load if problem.extra_load is None else load + problem.extra_load)

    def _on_branches(
        self, problem: StepProblem, linear: LinearPart, branches: IntArray, guess: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """T and f, with each ice node kept on the line through its branch."""
        ice, held, ramp = self._ice, self.system.held.nodes, problem.ramp
        temperature, added, right = guess.copy(), linear.added.copy(), linear.load.copy()
        latent = problem.rate * ice.latent
        if ramp is not None:  # each line is f = level + slope · (T − kink)
            is_melting, level = branches == MELTING, (branches == MELTED).astype(float)
            is_pinned = is_melting & (np.asarray(ramp.width) < _SHARP)
            slope = np.where(is_melting, 1 / np.maximum(ramp.width, _SHARP), ramp.tail)
            kink = ramp.start + level * ramp.width
            added[ice.nodes] += np.where(is_pinned, np.inf, latent * slope)
            right[ice.nodes] += latent * (problem.melted - level + slope * kink)
            temperature[ice.nodes] = np.where(is_pinned, kink, temperature[ice.nodes])
        added[held], temperature[held] = np.inf, problem.held
        temperature = self.linear_solver(linear.matrix, added, right, temperature, problem)
        if ramp is None:
            return temperature, problem.melted
        above = temperature[ice.nodes] - kink
        melted = level + ramp.tail * above
        if is_melting.any():  # on a steep ramp T says little of f, so the node's own heat balance gives it
            (at,) = np.nonzero(is_melting)
            nodes, width = self._ice_numbers[at], np.broadcast_to(ramp.width, len(ice))[at]
            is_held = np.isin(nodes, held)
            diagonal = np.where(is_held, _RIGID, linear.diagonal(nodes))
            spare = np.where(is_held, 0, linear.spare(temperature, nodes))
            excess = spare + latent[at] * problem.melted[at] + diagonal * above[at]
            melted[at] = excess / (latent[at] + diagonal * width)
        return temperature, melted

    def _reactions(
        self, problem: StepProblem, linear: LinearPart, temperature: FloatArray, melted: FloatArray
    ) -> FloatArray:
        if not len(held := self.system.held.nodes):
            return np.empty(0)
        melting = np.zeros(len(temperature))
        melting[self._ice.nodes] = problem.rate * self._ice.latent * (melted - problem.melted)
        return np.asarray(melting[held] - linear.spare(temperature, held))


def _moves(ramp: Ramp | None, branches: IntArray, temperature: FloatArray, melted: FloatArray) -> IntArray:
    if ramp is None:
        return np.zeros_like(branches)
    above = temperature - ramp.start
    is_melting = branches == MELTING
    up = is_melting & (melted > 1) | (branches == FROZEN) & (above > KINK_SLACK)
    down = is_melting & (melted < 0) | (branches == MELTED) & (above < ramp.width - KINK_SLACK)
    return np.asarray(np.subtract(up, down, dtype=int))


def _is_changing(ramp: Ramp | None, branches: IntArray, temperature: FloatArray, melted: FloatArray) -> bool:
    """Whether any ice melts or freezes at these temperatures."""
    return bool((branches == MELTING).any() or _moves(ramp, branches, temperature, melted).any())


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
