"""The runs of a fit: how far each misses the measurements, as a function of the free keys."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.case.dotted_keys import cases_by_pane, key_in_cab
from fem_defrost.errors import ConvergenceError, DefrostError
from fem_defrost.inverse.cost import Cost
from fem_defrost.inverse.parameters.free_keys import FreeKey, case_values_at
from fem_defrost.inverse.parameters.measurements import Measurements
from fem_defrost.inverse.parameters.series import series_of
from fem_defrost.inverse.replay import NotedStep, for_readings, noted_states, replayed_states
from fem_defrost.inverse.tracings.misses import EdgeFinder
from fem_defrost.model import Model, prepare
from fem_defrost.model.prepared import models_by_pane
from fem_defrost.model.rerun import rebuilt
from fem_defrost.phenomenon import State
from fem_defrost.results.observers.ice import IceObserver
from fem_defrost.results.recording import declared_run
from fem_defrost.results.run import Run
from fem_defrost.results.series_recorder import SeriesRecorder

_TOLERANCE = 1e-7  # K, of a step's iteration, so that a nudge stands clear of it
_NUDGE = 2e-3  # of a key's scale
_PAST_TRACINGS = 1.2  # A trial lasts so many times as long as the tracings, to show how late its edge comes.


class OutOfRuns(Exception):
    pass


class Budget(Cost):
    """Counts the runs of a fit, and stops it after the last that is allowed."""

    def __init__(self, most_runs: float = math.inf, on_run: Callable[[int], object] | None = None) -> None:
        super().__init__(on_run)
        self.most_runs = most_runs

    def add(self, runs: int = 1) -> None:
        if self.runs >= self.most_runs:
            raise OutOfRuns
        super().add(runs)


@dataclass(frozen=True)
class Problem:
    """What all runs of one fit share. The values of its keys are given by their positions."""

    case: Case
    keys: Sequence[FreeKey]
    measurements: Measurements
    budget: Budget

    def case_at(self, positions: FloatArray) -> Case:
        return self.case.with_values(case_values_at(self.keys, positions))

    @property
    def bounds(self) -> FloatArray:
        """The lowest positions in one row, and the highest in another."""
        return np.array([key.bounds for key in self.keys]).T


def for_trial_runs(case: Case, measurements: Measurements) -> Case:
    """Leave out the tables that only observe, unless the readings need them, and iterate further."""
    lean = for_readings(case)
    sensors = set(measurements.sensors)
    if sensors and not sensors <= set(series_of(declared_run(prepare(lean)))):
        lean = case
    tolerances = {
        key_in_cab(pane, "numerics.tolerance"): min(own.numerics.tolerance, _TOLERANCE)
        for pane, own in cases_by_pane(case).items()
    }
    return lean.with_values(tolerances)


class TrialRuns:
    """Runs on the mesh and the time steps of one model, whose results are therefore smooth in the keys.

    Attributes:
        runs: The run of each measured pane of that model, by its name.
        residuals: Each reading less its value in those runs.
    """

    def __init__(self, problem: Problem, model: Model, positions: FloatArray) -> None:
        """Run a model, which has the values of these positions, and note its steps."""
        self.problem = problem
        self.model = model
        self.positions = positions
        self._times = _times_to_reach(problem)
        panes = models_by_pane(model)
        self._edges = {
            each.pane: EdgeFinder(each, panes[each.pane]) for each in problem.measurements.tracings
        }
        self._steps: list[NotedStep] = []
        problem.budget.add()
        self.runs = self._recorded(model, noted_states(model, self._times, self._steps))
        self.residuals = self._residuals_in(self.runs)
        self._known = {positions.tobytes(): self.residuals}

    def move_to(self, positions: FloatArray) -> None:
        """Take the run at other positions as the model's own, with the same mesh and steps."""
        self.problem.budget.add()
        self.model = self.model_at(positions)
        self.positions = positions
        self.runs = self._replayed(self.model)
        self.residuals = self._residuals_in(self.runs)

    def residuals_at(self, positions: FloatArray) -> FloatArray:
        """Values that the case refuses give NaN, from which the optimiser draws back."""
        if positions.tobytes() not in self._known:
            self._known[positions.tobytes()] = self._run(positions)
        return self._known[positions.tobytes()]

    def slopes(self, positions: FloatArray, central: bool = False) -> FloatArray:
        """Return the derivatives of the residuals by finite differences, as (readings, keys)."""
        return np.column_stack([self._slope(positions, index, central) for index in range(len(positions))])

    def _slope(self, positions: FloatArray, index: int, central: bool) -> FloatArray:
        here = self.residuals_at(positions)
        key = self.problem.keys[index]
        low, high = key.bounds
        length = min(_NUDGE, (high - low) / 4)
        sides: list[FloatArray] = []
        for nudge in (length, -length):
            nudged = positions.copy()
            nudged[index] += nudge
            if low < nudged[index] < high and (central or not sides):
                slope = (self.residuals_at(nudged) - here) / nudge
                if np.isfinite(slope).all():
                    sides.append(slope)
        if not sides:
            raise ConvergenceError(f"The fit has not converged: the case fails for any change of {key.key}.")
        return np.asarray(np.mean(sides, axis=0))

    def _run(self, positions: FloatArray) -> FloatArray:
        self.problem.budget.add()
        try:
            return self._residuals_in(self._replayed(self.model_at(positions)))
        except DefrostError:
            return np.full(len(self.residuals), np.nan)

    def model_at(self, positions: FloatArray) -> Model:
        """Return the model of other positions, on the same mesh."""
        return rebuilt(self.model, self.model.case.with_values(case_values_at(self.problem.keys, positions)))

    def _replayed(self, model: Model) -> dict[str, Run]:
        if model.schedule and model.schedule.step:  # Fixed steps repeat themselves.
            return self._recorded(model, noted_states(model, self._times, []))
        return self._recorded(model, replayed_states(model, self._times, self._steps))

    def _recorded(self, model: Model, states: Iterator[State]) -> dict[str, Run]:
        """Record only what was measured."""
        first = next(states)
        recorders = {}
        for index, (pane, own) in enumerate(models_by_pane(model).items()):
            topics = {series.topic for series in self.problem.measurements.sensors if series.pane == pane}
            if pane in self._edges:
                topics.add(IceObserver.topic)
            if topics:
                recorders[pane] = index, SeriesRecorder(own, first.panes[index], topics)
        for state in states:
            for index, recorder in recorders.values():
                recorder.add(state.panes[index])
        return {pane: recorder.finish(0.0, "iterations", []) for pane, (_, recorder) in recorders.items()}

    def _residuals_in(self, runs: dict[str, Run]) -> FloatArray:
        traced = [edge.misses(runs[pane]).residuals for pane, edge in self._edges.items()]
        return np.concatenate([self.problem.measurements.log_residuals(runs), *traced])


def _times_to_reach(problem: Problem) -> FloatArray:
    """A prediction makes only one run, so that may go on to the case's end."""
    measurements = problem.measurements
    times = measurements.readings.times if measurements.readings else np.empty(0)
    if measurements.tracings and problem.case.time:
        end = problem.case.time.end
        last = max(traced.times.max() for traced in measurements.tracings)
        times = np.append(times, min(_PAST_TRACINGS * last, end) if problem.keys else end)
    return times
