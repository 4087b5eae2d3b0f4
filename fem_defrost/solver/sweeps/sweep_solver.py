"""The tuned solver: a step's problem put into columns, and swept until it has converged."""

import math
from dataclasses import replace

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.system import Columns
from fem_defrost.phenomenon import Term
from fem_defrost.solver.step_problem import Solution, StepProblem, StepSolver
from fem_defrost.solver.sweeps.bundles import bundled, set_weights
from fem_defrost.solver.sweeps.column_kernel import ColumnStep
from fem_defrost.solver.sweeps.contraction import estimate_contraction, extreme_levels, slowest_columns
from fem_defrost.solver.sweeps.iteration import Convergence, iterate

_TOO_SLOW = 0.999  # the contraction factor from which on the sweeps are not tried
_HEAP_RESERVE = 4_000_000  # numbers


class SweepSolver:
    """Solves a step by column sweeps. Where they don't apply, or stall, `newton` solves it.

    `lenience` is a factor on each step's tolerance in K.
    """

    def __init__(self, columns: Columns, newton: StepSolver, lenience: float = 1.0) -> None:
        level_count = len(columns.sheet)
        column_count = columns.area.shape[1]
        self.has_swept = False
        self.has_fallen_back = False
        self._newton = newton
        self._lenience = lenience
        self._columns = columns
        self._bundles = bundled(columns)
        self._slowest = slowest_columns(columns)
        self._lateral_conductance = float(columns.sheet.sum() * columns.spread[0].sum())
        self._shape = level_count, column_count
        outer_face = slice(0, column_count)
        cabin_face = slice((level_count - 1) * column_count, level_count * column_count)
        self._faces = [outer_face, cabin_face]
        self._no_rows: FloatArray = np.empty((0, column_count))
        self._zeros: FloatArray = np.zeros(column_count)
        # Having freed a large block, glibc keeps that much in hand, and a step's arrays cost no page faults.
        np.empty(_HEAP_RESERVE)

    def solve(self, problem: StepProblem, terms: list[Term], guess: Solution) -> Solution:
        step = self._column_step(problem, terms)
        if step is None:
            return self._fall_back(problem, terms, guess)
        if problem.system is not None:
            self._follow_ice(problem.system.columns)
        contraction_factor = estimate_contraction(
            self._slowest, step.rate, step.outer_transfer, step.cabin_transfer
        )
        if not contraction_factor < _TOO_SLOW:
            return self._fall_back(problem, terms, guess)

        self.has_swept = True
        convergence = Convergence(
            contraction_factor=contraction_factor,
            lateral_coupling=self._slowest.lateral_coupling,
            lateral_conductance=self._lateral_conductance,
            tolerance=float(self._lenience * problem.tolerance),
            heat_tolerance=float(problem.heat_tolerance),
        )
        guessed_melted = self._by_levels(guess.melted) if problem.ramp else self._no_rows
        temperature, melted, sweeps, has_converged = iterate(
            self._columns,
            self._bundles,
            step,
            self._by_levels(guess.temperature),
            guessed_melted,
            convergence,
        )
        melted = melted.ravel() if problem.ramp else problem.base_melted
        reached = Solution(temperature.ravel(), melted, guess.reactions, sweeps)
        if has_converged:
            return reached

        is_usable = np.isfinite(reached.temperature).all() and np.isfinite(reached.melted).all()
        finished = self._fall_back(problem, terms, reached if is_usable else guess)
        return replace(finished, iterations=sweeps + finished.iterations)

    def _follow_ice(self, columns: Columns | None) -> None:
        """Take on the columns of a step whose ice has grown or shrunk."""
        if columns is not None and columns is not self._columns:
            self._columns = columns
            set_weights(self._bundles, columns, row=1)
            self._slowest = self._slowest._replace(levels=extreme_levels(columns))

    def _fall_back(self, problem: StepProblem, terms: list[Term], guess: Solution) -> Solution:
        self.has_fallen_back = True
        return self._newton.solve(problem, terms, guess)

    def _column_step(self, problem: StepProblem, terms: list[Term]) -> ColumnStep | None:
        """Put a step into the kernel's form, or return None if it has no such form.

        The kernel takes fully implicit steps with one shape of ramp, and heat transfer only at the faces.
        """
        ramp = problem.ramp
        if problem.theta != 1 or (ramp and not ramp.has_one_shape):
            return None
        loads = [self._zeros, self._zeros]  # of the outer face and the cabin's
        transfers = [self._zeros, self._zeros]
        inner_terms = []
        for term in terms:
            if term.coupling is not None:
                return None
            if isinstance(term.nodes, slice) and term.nodes in self._faces:
                face = self._faces.index(term.nodes)
                loads[face] = self._added(loads[face], term.load)
                if term.transfer is not None:
                    transfers[face] = self._added(transfers[face], term.transfer)
            elif term.transfer is not None:
                return None
            elif len(term.load):
                inner_terms.append(term)
        if problem.extra_load is not None:
            inner_terms.append(Term(slice(0, len(problem.extra_load)), problem.extra_load))
        inner_load, inner_level = self._inner_load(inner_terms)
        return ColumnStep(
            rate=float(problem.rate),
            temperature=self._by_levels(problem.base_temperature),
            outer_load=loads[0],
            outer_transfer=transfers[0],
            cabin_load=loads[1],
            cabin_transfer=transfers[1],
            load=inner_load,
            load_level=inner_level,
            melted=self._by_levels(problem.base_melted) if ramp else self._no_rows,
            start=self._ramp_starts(ramp.start) if ramp else self._no_rows,
            width=float(ramp.width) if ramp else 0.0,
            tail=float(ramp.tail) if ramp else 0.0,
        )

    def _added(self, known: FloatArray, values: FloatArray) -> FloatArray:
        """Add a term's values to those of its face. The first term's are taken with no copy."""
        if known is self._zeros and np.shape(values) == known.shape:
            return _contiguous(values)
        return known + values

    def _inner_load(self, terms: list[Term]) -> tuple[FloatArray, int]:
        """Sum the terms' loads on the levels that they span. Return these, and the first one's number."""
        if not terms:
            return self._no_rows, 0
        load = np.empty(self._shape)
        spans = [
            term.nodes.indices(load.size) if isinstance(term.nodes, slice) else (0, load.size)
            for term in terms
        ]
        column_count = self._shape[1]
        top = min(span[0] for span in spans) // column_count
        end = math.ceil(max(span[1] for span in spans) / column_count)
        load[top:end] = 0
        for term in terms:
            load.ravel()[term.nodes] += term.load
        return load[top:end], top

    def _ramp_starts(self, start: FloatArray | float) -> FloatArray:
        """Arrange the ramp's starts by levels. One number, even if it is broadcast, makes a single row."""
        starts = np.asarray(start)
        if starts.size == 1 or starts.strides == (0,):
            return np.full((1, self._shape[1]), starts.item(0), dtype=float)
        return self._by_levels(starts)

    def _by_levels(self, nodal: FloatArray) -> FloatArray:
        return _contiguous(nodal).reshape(-1, self._shape[1])


def _contiguous(values: FloatArray) -> FloatArray:
    """The kernel reads memory directly, and any other kind of array would make it compile again."""
    if values.flags.carray and values.dtype == np.float64:
        return values
    return np.array(values, float, order="C")
