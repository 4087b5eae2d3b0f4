"""The tuned solver: sweeps over the columns, since heat crosses a pane far more easily than it spreads."""

import math
from dataclasses import replace

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.exchanges import Term
from fem_defrost.assembly.system import Columns
from fem_defrost.solver import column_kernel
from fem_defrost.solver.column_kernel import TILE, ColumnStep
from fem_defrost.solver.problem import Solution, StepProblem, StepSolver
from fem_defrost.solver.vectors import combination

_WORTH_ACCELERATING = 0.25  # a contraction above which Chebyshev's extra pass pays
_TOO_SLOW = 0.999
_WORTH_THREADS = 16  # tiles
_ROUNDING = 1e-12  # K


class SweepSolver:
    """Sweeps with Chebyshev's acceleration. Where they stall, `newton` finishes the step."""

    def __init__(self, columns: Columns, newton: StepSolver) -> None:
        self._columns, self._newton = columns, newton
        self._shape = (len(columns.sheet), len(columns.area))
        self._load, self._transfer = np.zeros(self._shape), np.zeros((2, self._shape[1]))
        self._reports = np.empty((math.ceil(self._shape[1] / TILE), 2))
        self._inverse_area = 1 / columns.area
        spreads = columns.spread * self._inverse_area
        self._usual_spread = float(np.quantile(spreads, 0.9))
        # A few tiny cells don't slow the sweeps, since their larger neighbours hold them.
        self._large_spread = min(float(spreads.max()), 4 * self._usual_spread)

    def solve(self, problem: StepProblem, terms: list[Term], guess: Solution) -> Solution:
        step = self._column_step(problem, terms)
        outer, inner = (self._transfer * self._inverse_area).min(axis=1)
        usual, large = (
            column_kernel.contraction(self._columns, problem.rate, spread, outer, inner)
            for spread in (self._usual_spread, self._large_spread)
        )
        if not usual < _TOO_SLOW:
            return self._newton.solve(problem, terms, guess)
        reached, has_converged = self._iterate(problem, step, guess, usual, large)
        if has_converged:
            return reached
        finished = self._newton.solve(
            problem, terms, reached if np.isfinite(reached.temperature).all() else guess
        )
        return replace(finished, iterations=reached.iterations + finished.iterations)

    def _iterate(
        self, problem: StepProblem, step: ColumnStep, guess: Solution, usual: float, large: float
    ) -> tuple[Solution, bool]:
        melted = guess.melted.copy() if problem.ramp else problem.melted
        melted_levels = melted.reshape(-1, self._shape[1])
        most_sweeps = math.ceil(20 + 30 / math.sqrt(1 - usual**2))
        previous = current = guess.temperature
        weight = 1.0
        for sweeps in range(1, most_sweeps + 1):
            solved = np.empty_like(current)
            change, missing_heat = self._sweep(step, current, solved, melted_levels)
            is_close = (
                change * large <= problem.tolerance * (1 - large)
                and abs(missing_heat) <= problem.heat_tolerance
            )
            has_converged = math.isfinite(change + missing_heat) and (is_close or change <= _ROUNDING)
            if has_converged or not math.isfinite(change + missing_heat):
                break
            if usual > _WORTH_ACCELERATING and sweeps > 1:
                weight = 1 / (1 - usual**2 * (2 if sweeps == 2 else weight) / 4)
                previous, current = current, combination((weight, 1 - weight), (solved, previous))
            else:
                previous, current = current, solved
        return Solution(solved, melted, guess.reactions, sweeps), has_converged

    def _sweep(
        self, step: ColumnStep, guess: FloatArray, solved: FloatArray, melted: FloatArray
    ) -> tuple[float, float]:
        """The largest change in K, and the heat in W by which the new temperatures miss the balance."""
        reports = self._reports
        arguments = (
            self._columns,
            step,
            guess.reshape(self._shape),
            solved.reshape(self._shape),
            melted,
            reports,
        )
        if len(reports) >= _WORTH_THREADS:
            column_kernel.sweep(*arguments)
        else:
            for tile in range(len(reports)):
                column_kernel.solve_tile(*arguments, tile)
        return float(reports[:, 0].max()), float(reports[:, 1].sum())

    def _column_step(self, problem: StepProblem, terms: list[Term]) -> ColumnStep:
        load = self._load.ravel()
        for term in terms:
            load[term.nodes] = 0
        for term in terms:
            load[term.nodes] += term.load
        outer, inner, *_ = terms
        self._transfer[0], self._transfer[1] = outer.transfer, inner.transfer
        loads = (
            self._load if problem.extra_load is None else self._load + problem.extra_load.reshape(self._shape)
        )
        common = (problem.rate, problem.temperature.reshape(self._shape), loads, self._transfer)
        if (ramp := problem.ramp) is None:
            nothing = np.empty((0, self._shape[1]))
            return ColumnStep(*common, nothing, nothing, 0.0, 0.0)
        melted, start = (values.reshape(-1, self._shape[1]) for values in (problem.melted, ramp.start))
        return ColumnStep(*common, melted, start, float(ramp.width), float(ramp.tail))
