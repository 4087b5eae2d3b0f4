"""Semismooth Newton on the assembled matrices: the plain solver, which defines what the tuned one computes.

With all that is linear gathered in A and b, a step is

    A T + rate Λ (f(T) − f̃) = b,

where f(T) is the ramp of `phase.py`. The ramp has kinks, and so no derivative everywhere, but it is straight
on each of its three branches. Newton's method linearises it by the branch on which each ice node is taken
to lie, as  f = f_kink + slope · (T − T_kink). An iteration therefore

1. solves the linear system that these branches give, and
2. moves each node whose T or f has left its branch on to the next one.

Once no node moves, the solution is exact. This is also known as the primal-dual active set method.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.assembly.system import IceNodes, System
from fem_defrost.errors import ConvergenceError
from fem_defrost.phenomenon import Term
from fem_defrost.solver.linear import LinearPart, LinearSolver, Predictor, solve_directly
from fem_defrost.solver.phase import FROZEN, KINK_SLACK, MELTED, MELTING, Ramp, branches_of
from fem_defrost.solver.step_problem import Solution, StepProblem

_PATIENCE = 6  # iterations without progress, before a stricter rule takes over
_NARROWEST_RAMP = 1e-9  # K; a narrower one is a jump, and pins the temperature
_RIGID = 1e100  # W/K, the conductance that ties a held node to its temperature


@dataclass(frozen=True)
class Iterate:
    """The outcome of one Newton iteration."""

    solution: Solution
    branches: IntArray  # on which it was solved
    moves: IntArray  # −1, 0 or 1: the way in which each ice node has left its branch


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
        """Yield each iteration, up to the one that moves no node."""
        solver = self
        if problem.system is not None and problem.system is not self.system:  # the ice's mass has changed
            solver = replace(self, system=problem.system)
        linear = solver._linear_part(problem, terms, guess.temperature)
        branches, temperature = solver._first_branches(problem, linear, guess)
        safeguard = _Safeguard()
        for iteration in count(1):
            temperature, melted = solver._solve_on_branches(problem, linear, branches, temperature)
            moves = _moves(problem.ramp, branches, temperature[solver._ice.nodes], melted)
            reactions = solver._reactions(problem, linear, temperature, melted)
            yield Iterate(Solution(temperature, melted, reactions, iteration), branches, moves)
            if not moves.any():
                return
            if iteration > 1000 + 50 * len(branches):
                raise ConvergenceError(f"Newton's method has not converged in {iteration} iterations")
            branches = branches + safeguard.allowed_moves(branches, moves)

    def _linear_part(self, problem: StepProblem, terms: list[Term], around: FloatArray) -> LinearPart:
        """Gather A = rate C + θ K and b = rate C T̃ + θ F, with the terms' heat in K and F."""
        system = self.system
        matrix, added, load = system.with_terms(terms, around)
        # A varying K may be one object that is changed in place, so it is multiplied for the sake of a copy.
        if problem.theta != 1 or system.conductance_varies:
            matrix = problem.theta * matrix
            added = problem.theta * added
            load = problem.theta * load
        if system.has_lumped_mass:
            added += problem.rate * system.heat_capacity
            load += problem.rate * system.heat_capacity * problem.base_temperature
        else:
            matrix = matrix + problem.rate * system.capacity
            load += problem.rate * (system.capacity @ problem.base_temperature)
        if problem.extra_load is not None:
            load = load + problem.extra_load
        return LinearPart(matrix, added, load)

    def _first_branches(
        self, problem: StepProblem, linear: LinearPart, guess: Solution
    ) -> tuple[IntArray, FloatArray]:
        """Return the branches and temperatures to start from: those of the guess, or the predictor's."""
        branches = branches_of(guess.melted)
        if self.predictor and self.system.has_lumped_mass:
            ice_temperature = guess.temperature[self._ice.nodes]
            is_melting = (branches == MELTING).any()
            if is_melting or _moves(problem.ramp, branches, ice_temperature, guess.melted).any():
                return self.predictor(self._ice, problem, linear, branches, guess.temperature)
        return branches, guess.temperature

    def _solve_on_branches(
        self, problem: StepProblem, linear: LinearPart, branches: IntArray, guess: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return T and f, with each ice node kept on the straight line through its branch."""
        ramp = problem.ramp
        if ramp is None:
            return self._solve_linear(problem, linear, guess.copy()), problem.base_melted

        # The line is  f = kink_fraction + slope · (T − kink_temperature).
        is_melting = branches == MELTING
        kink_fraction = (branches == MELTED).astype(float)
        kink_temperature = ramp.start + kink_fraction * ramp.width
        slope = np.where(is_melting, 1 / np.maximum(ramp.width, _NARROWEST_RAMP), ramp.tail)
        is_pinned = is_melting & (np.asarray(ramp.width) < _NARROWEST_RAMP)  # an infinite slope

        # Put into the step, it adds to the diagonal and to the load.
        ice_nodes = self._ice.nodes
        latent = problem.rate * self._ice.latent
        linearised = LinearPart(linear.matrix, linear.added.copy(), linear.load.copy())
        linearised.added[ice_nodes] += np.where(is_pinned, np.inf, latent * slope)
        linearised.load[ice_nodes] += latent * (
            problem.base_melted - kink_fraction + slope * kink_temperature
        )
        temperature = guess.copy()
        temperature[ice_nodes] = np.where(is_pinned, kink_temperature, temperature[ice_nodes])
        temperature = self._solve_linear(problem, linearised, temperature)

        past_kink = temperature[ice_nodes] - kink_temperature
        melted = kink_fraction + ramp.tail * past_kink
        if is_melting.any():
            melting = np.flatnonzero(is_melting)
            width = np.broadcast_to(ramp.width, len(melted))[melting]
            melted[melting] = self._fraction_by_balance(
                problem, linear, temperature, melting, past_kink[melting], width
            )
        return temperature, melted

    def _solve_linear(self, problem: StepProblem, linear: LinearPart, guess: FloatArray) -> FloatArray:
        """Solve with the held nodes at their temperatures, which are written into the guess."""
        held = self.system.held.nodes
        added = linear.added
        if len(held):
            added = added.copy()
            added[held] = np.inf
            guess[held] = problem.held
        return self.linear_solver(linear.matrix, added, linear.load, guess, problem)

    def _fraction_by_balance(
        self,
        problem: StepProblem,
        linear: LinearPart,
        temperature: FloatArray,
        melting: IntArray,
        past_start: FloatArray,
        width: FloatArray,
    ) -> FloatArray:
        """Return f of the melting nodes, from their heat balance. On a steep ramp, T says little of f.

        With its neighbours as solved, a node's own row of the step is solved for f, at T = start + width · f.
        For a jump this is  f = f̃ + residual / (rate Λ): the heat that is left over melts ice.
        """
        nodes = self._ice_numbers[melting]
        is_held = np.isin(nodes, self.system.held.nodes)
        diagonal = np.where(is_held, _RIGID, linear.diagonal(nodes))
        residual = np.where(is_held, 0, linear.residual(temperature, nodes))
        latent = problem.rate * self._ice.latent[melting]
        heat = residual + latent * problem.base_melted[melting] + diagonal * past_start
        return np.asarray(heat / (latent + diagonal * width))

    def _reactions(
        self, problem: StepProblem, linear: LinearPart, temperature: FloatArray, melted: FloatArray
    ) -> FloatArray:
        """Return the heat flow, in W, that each held node needs to keep its temperature."""
        held = self.system.held.nodes
        if not len(held):
            return np.empty(0)
        melting_heat = np.zeros(len(temperature))
        melting_heat[self._ice.nodes] = problem.rate * self._ice.latent * (melted - problem.base_melted)
        return np.asarray(melting_heat[held] - linear.residual(temperature, held))

    @cached_property
    def _ice(self) -> IceNodes:
        """The system's ice, with its nodes as a slice if they come first, as in a laminate."""
        ice = self.system.ice
        are_first = np.array_equal(self._ice_numbers, np.arange(len(ice)))
        return replace(ice, nodes=slice(0, len(ice))) if are_first else ice

    @cached_property
    def _ice_numbers(self) -> IntArray:
        return np.arange(len(self.system))[self.system.ice.nodes]


def _moves(ramp: Ramp | None, branches: IntArray, temperature: FloatArray, melted: FloatArray) -> IntArray:
    """Return 1 for each ice node that lies beyond the upper end of its branch, and −1 beyond the lower."""
    if ramp is None:
        return np.zeros_like(branches)
    past_start = temperature - ramp.start
    is_melting = branches == MELTING
    starts_to_melt = (branches == FROZEN) & (past_start > KINK_SLACK)
    has_melted = is_melting & (melted > 1)
    starts_to_freeze = (branches == MELTED) & (past_start < ramp.width - KINK_SLACK)
    has_frozen = is_melting & (melted < 0)
    return np.asarray(np.subtract(starts_to_melt | has_melted, starts_to_freeze | has_frozen, dtype=int))


class _Safeguard:
    """Keeps Newton's method from cycling, by ever stricter rules on which nodes move.

    1. All move, by one branch. This is quickest, but can cycle.
    2. Once that stops making progress, the lower kink is settled before any node crosses the upper one.
       These are Howard's nested iterations: on an M-matrix each outer one raises T, so they end.
    3. If a choice of branches comes round even so, only the first node moves. This is Murty's rule,
       which ends on any positive definite matrix.
    """

    def __init__(self) -> None:
        self._fewest_moves = math.inf
        self._patience = _PATIENCE
        self._strict_rules = [_lower_kink_first, _first_node_only]
        self._seen_branches: set[int] = set()

    def allowed_moves(self, branches: IntArray, moves: IntArray) -> IntArray:
        if self._patience:
            move_count = int(np.abs(moves).sum())
            self._patience = _PATIENCE if move_count < self._fewest_moves else self._patience - 1
            self._fewest_moves = min(self._fewest_moves, move_count)
            return moves
        pattern = hash(branches.tobytes())
        if pattern in self._seen_branches:
            del self._strict_rules[0]
            self._seen_branches.clear()
        if not self._strict_rules:
            raise ConvergenceError("rounding keeps Newton's method from settling")
        self._seen_branches.add(pattern)
        return self._strict_rules[0](branches, moves)


def _lower_kink_first(branches: IntArray, moves: IntArray) -> IntArray:
    touches_frozen = np.minimum(branches, branches + moves) == FROZEN
    lower_moves = np.where(touches_frozen, moves, 0)
    return lower_moves if lower_moves.any() else moves


def _first_node_only(branches: IntArray, moves: IntArray) -> IntArray:
    first = np.flatnonzero(moves)[0]
    return np.where(np.arange(len(moves)) == first, moves, 0)
