"""The tuned solver: sweeps over the columns, since heat crosses a pane far more easily than it spreads."""

import math
from dataclasses import replace

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.phenomenon import Term
from fem_defrost.assembly.system import Columns
from fem_defrost.solver import column_kernel
from fem_defrost.solver.column_kernel import TILE, ColumnStep
from fem_defrost.solver.phase import Ramp
from fem_defrost.solver.step_problem import Solution, StepProblem, StepSolver

_TOO_SLOW = 0.999
_WORTH_THREADS = 8  # tiles
_HEAP_RESERVE = 4_000_000  # numbers
_ROUNDING = 1e-12  # K


class SweepSolver:
    """Sweeps with Chebyshev's acceleration. Where they stall, `newton` finishes the step."""

    def __init__(self, columns: Columns, newton: StepSolver) -> None:
        self._columns, self._newton = columns, newton
        self._shape = (len(columns.sheet), columns.area.shape[1])
        count, size = self._shape[1], math.prod(self._shape)
        self._faces = [slice(0, count), slice(size - count, size)]
        self._reports = np.empty((math.ceil(self._shape[1] / TILE), 2))
        # Having freed a large block, glibc keeps that much in hand, and a step's arrays cost no page faults.
        np.empty(_HEAP_RESERVE)
        self._inverse_area = 1 / columns.area[0]
        spreads = columns.spread[0] * self._inverse_area
        self._usual_spread = float(np.quantile(spreads, 0.9))
        # A few tiny cells don't slow the sweeps, since their larger neighbours hold them.
        self._large_spread = min(float(spreads.max()), 4 * self._usual_spread)

    def solve(self, problem: StepProblem, terms: list[Term], guess: Solution) -> Solution:
        if (step := self._column_step(problem, terms)) is None:
            return self._newton.solve(problem, terms, guess)
        outer, inner = (step.faces[2:] * self._inverse_area).min(axis=1)
        columns = (problem.system and problem.system.columns) or self._columns
        extremes = [columns]
        if columns.uneven_levels:  # the thinnest ice or the thickest is the slowest to settle
            thickness = columns.area[1] * self._inverse_area
            extremes = [_like(columns, int(column)) for column in (thickness.argmin(), thickness.argmax())]
        usual, large = (
            max(column_kernel.contraction(each, problem.rate, spread, outer, inner) for each in extremes)
            for spread in (self._usual_spread, self._large_spread)
        )
        if not usual < _TOO_SLOW:
            return self._newton.solve(problem, terms, guess)
        reached, has_converged = self._iterate(columns, problem, step, guess, usual, large)
        if has_converged:
            return reached
        finished = self._newton.solve(
            problem, terms, reached if np.isfinite(reached.temperature).all() else guess
        )
        return replace(finished, iterations=reached.iterations + finished.iterations)

    def _iterate(
        self,
        columns: Columns,
        problem: StepProblem,
        step: ColumnStep,
        guess: Solution,
        usual: float,
        large: float,
    ) -> tuple[Solution, bool]:
        melted = guess.melted.copy() if problem.ramp else problem.melted
        melted_levels = melted.reshape(-1, self._shape[1])
        current, weight, distance = guess.temperature.reshape(self._shape), 1.0, math.inf
        result = np.empty(self._shape)
        for sweeps in range(1, math.ceil(20 + 30 / math.sqrt(1 - usual**2))):
            change, missing_heat = self._sweep(columns, step, current, result, melted_levels, weight)
            if not math.isfinite(change + missing_heat):
                break
            previous, distance = distance, _distance(problem, large, change, missing_heat)
            if distance <= 1 and weight == 1:
                return Solution(result.ravel(), melted, guess.reactions, sweeps), True
            # Only a plain sweep leaves T and f in step, so the one that is likely to be the last is plain.
            is_plain = sweeps == 1 or distance * min(distance / previous, 1) <= 1
            weight = 1.0 if is_plain else 1 / (1 - usual**2 * (2 if weight == 1 else weight) / 4)
            current, result = result, np.empty(self._shape) if sweeps == 1 else current
        return Solution(current.ravel(), melted, guess.reactions, sweeps), False

    def _sweep(
        self,
        columns: Columns,
        step: ColumnStep,
        guess: FloatArray,
        result: FloatArray,
        melted: FloatArray,
        weight: float,
    ) -> tuple[float, float]:
        """The largest change in K, and the heat in W by which the new temperatures miss the balance."""
        reports = self._reports
        if len(reports) >= _WORTH_THREADS:
            column_kernel.sweep(columns, step, guess, result, melted, weight, reports)
        else:
            for tile in range(len(reports)):
                column_kernel.solve_tile(columns, step, guess, result, melted, weight, reports, tile)
        return max(reports[:, 0].tolist()), sum(reports[:, 1].tolist())

    def _column_step(self, problem: StepProblem, terms: list[Term]) -> ColumnStep | None:
        """None if a term draws heat from within the glass or couples columns, which the kernel can't do."""
        faces, load = np.zeros((4, self._shape[1])), problem.extra_load
        for term in terms:
            if term.coupling is not None:
                return None
            if isinstance(term.nodes, slice) and term.nodes in self._faces:
                face = self._faces.index(term.nodes)
                faces[face] += term.load
                if term.transfer is not None:
                    faces[2 + face] += term.transfer
            elif term.transfer is not None:
                return None
            elif len(term.load):
                if load is None or load is problem.extra_load:
                    load = np.zeros(len(problem.temperature)) if load is None else load.copy()
                load[term.nodes] += term.load
        nothing = np.empty(0)
        ramp = problem.ramp or Ramp(nothing, 0.0)
        levelled = (
            problem.temperature,
            nothing if load is None else load,
            problem.melted[: len(ramp.start)],
            ramp.start,
        )
        temperature, load, melted, start = (values.reshape(-1, self._shape[1]) for values in levelled)
        return ColumnStep(
            problem.rate,
            temperature,
            faces,
            load,
            melted,
            start,
            float(ramp.width),
            float(ramp.tail),
        )


def _like(columns: Columns, column: int) -> Columns:
    """The levels of even ice that is like this column's."""
    levels, ratios = columns.uneven_levels, columns.area[:, column] / columns.area[0, column]
    own, links = np.ones((2, len(columns.sheet)))
    own[:levels], links[1 : levels + 1] = ratios[1], ratios[2:]
    return columns._replace(
        capacity=own * columns.capacity, above=links * columns.above, sheet=own * columns.sheet
    )


def _distance(problem: StepProblem, contraction: float, change: float, missing_heat: float) -> float:
    """How many times too large the error still is, in temperature or in heat."""
    error = change * contraction / max(1 - contraction, _ROUNDING)
    excess = max(error / problem.tolerance, abs(missing_heat) / max(problem.heat_tolerance, 1e-200))
    return max(min(excess, change / _ROUNDING), _ROUNDING)
