"""The tuned solver: a step's problem put into columns, and swept until it has converged."""

from dataclasses import replace

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.phenomenon import Term
from fem_defrost.assembly.system import Columns
from fem_defrost.solver.step_problem import Solution, StepProblem, StepSolver
from fem_defrost.solver.sweeps.bundles import bundled, set_weights
from fem_defrost.solver.sweeps.column_kernel import ColumnStep
from fem_defrost.solver.sweeps.contraction import contraction, extreme_levels, slowest
from fem_defrost.solver.sweeps.iteration import Goal, iterate

_TOO_SLOW = 0.999
_HEAP_RESERVE = 4_000_000  # numbers


class SweepSolver:
    """Where the sweeps stall, `newton` finishes the step."""

    def __init__(self, columns: Columns, newton: StepSolver) -> None:
        self._newton, self._columns = newton, columns
        self._bundles, self._slowest = bundled(columns), slowest(columns)
        self._shape = levels, count = len(columns.sheet), columns.area.shape[1]
        self._faces = [slice(0, count), slice((levels - 1) * count, levels * count)]
        self._no_rows: FloatArray = np.empty((0, count))
        self._nothing: FloatArray = np.zeros(count)
        self._spreading = float(columns.sheet.sum() * columns.spread[0].sum())
        # Having freed a large block, glibc keeps that much in hand, and a step's arrays cost no page faults.
        np.empty(_HEAP_RESERVE)

    def solve(self, problem: StepProblem, terms: list[Term], guess: Solution) -> Solution:
        if (step := self._column_step(problem, terms)) is None:
            return self._newton.solve(problem, terms, guess)
        if problem.system and (columns := problem.system.columns) and columns is not self._columns:
            self._columns = columns
            set_weights(self._bundles, columns, 1)  # the ice's
            self._slowest = self._slowest._replace(levels=extreme_levels(columns))
        usual = contraction(self._slowest, step.rate, step.outer_transfer, step.cabin_transfer)
        if not usual < _TOO_SLOW:
            return self._newton.solve(problem, terms, guess)
        temperature, melted, sweeps, has_converged = iterate(
            self._columns,
            self._bundles,
            step,
            _dense(guess.temperature).reshape(self._shape),
            _dense(guess.melted).reshape(step.melted.shape) if problem.ramp else self._no_rows,
            Goal(
                usual,
                self._slowest.tightness,
                float(problem.tolerance),
                float(problem.heat_tolerance),
                self._spreading,
            ),
        )
        reached = Solution(
            temperature.ravel(), melted.ravel() if problem.ramp else problem.melted, guess.reactions, sweeps
        )
        if has_converged:
            return reached
        is_usable = np.isfinite(reached.temperature).all() and np.isfinite(reached.melted).all()
        finished = self._newton.solve(problem, terms, reached if is_usable else guess)
        return replace(finished, iterations=sweeps + finished.iterations)

    def _column_step(self, problem: StepProblem, terms: list[Term]) -> ColumnStep | None:
        """None if a term draws heat from within the glass or couples columns, which the kernel can't do."""
        faces, inner = [self._nothing] * 4, []
        for term in terms:
            if term.coupling is not None:
                return None
            if isinstance(term.nodes, slice) and term.nodes in self._faces:
                place = 2 * self._faces.index(term.nodes)
                faces[place] = self._added(faces[place], term.load)
                if term.transfer is not None:
                    faces[place + 1] = self._added(faces[place + 1], term.transfer)
            elif term.transfer is not None:
                return None
            elif len(term.load):
                inner.append(term)
        if problem.extra_load is not None:
            inner.append(Term(slice(0, len(problem.extra_load)), problem.extra_load))
        count, melted, start, width, tail = self._shape[1], self._no_rows, self._no_rows, 0.0, 0.0
        if ramp := problem.ramp:
            melted, width, tail = (
                _dense(problem.melted).reshape(-1, count),
                float(ramp.width),
                float(ramp.tail),
            )
            start = _dense(ramp.start[:count] if ramp.start.strides == (0,) else ramp.start).reshape(
                -1, count
            )
        temperature, load = _dense(problem.temperature).reshape(self._shape), self._inner_load(inner)
        return ColumnStep(
            float(problem.rate),
            temperature,
            faces[0],
            faces[1],
            faces[2],
            faces[3],
            *load,
            melted,
            start,
            width,
            tail,
        )

    def _added(self, known: FloatArray, values: FloatArray) -> FloatArray:
        return (
            _dense(values) if known is self._nothing and np.shape(values) == known.shape else known + values
        )

    def _inner_load(self, terms: list[Term]) -> tuple[FloatArray, int]:
        """On the levels that these terms span, and the first of those."""
        if not terms:
            return self._no_rows, 0
        load = np.empty(self._shape)
        spans = [
            term.nodes.indices(load.size) if isinstance(term.nodes, slice) else (0, load.size)
            for term in terms
        ]
        top, end = (
            min(span[0] for span in spans) // self._shape[1],
            -(-max(span[1] for span in spans) // self._shape[1]),
        )
        load[top:end] = 0
        for term in terms:
            load.ravel()[term.nodes] += term.load
        return load[top:end], top


def _dense(values: FloatArray) -> FloatArray:
    """The kernel reads memory directly, and any other kind of array would make it compile again."""
    return (
        values if values.flags.carray and values.dtype == np.float64 else np.array(values, float, order="C")
    )
