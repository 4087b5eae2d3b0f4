"""Finding the least misfit: from several starts on a coarse model, and then on the case's own."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import ConvergenceError, DefrostError
from fem_defrost.inverse.parameters.estimates import LinearFit, idle_keys
from fem_defrost.inverse.parameters.free_keys import values_at
from fem_defrost.inverse.parameters.trial_runs import OutOfRuns, Problem, TrialRuns
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.model import Model, prepare
from fem_defrost.model.rerun import Resolution, rescaled

# These five are in the keys' scales.
_REACH_OF_STARTS = 1.0
_SAME_VALLEY = 0.4
_SAME_MINIMUM = 0.15
_SHORTEST_STEP = 1e-3
_SETTLED = 0.05  # Within this, the mesh and the steps still suit the values.

_SAMPLES_FOR_EACH_KEY = 4
_FURTHER_STARTS = 2
_CLEARLY_BETTER = 0.97  # of the misfit. Otherwise the minimum beside the first guess is kept.
_ROUGH = 1.0  # standard errors from the minimum
_FINE = 0.3
_MOST_ROUNDS = 4
_MANY_COLUMNS = 1_500  # A pane with more is searched at a lower accuracy.
_SEARCH_ACCURACY = 0.04


class Point(NamedTuple):
    """Positions of the keys, with their residuals on the model of the search."""

    positions: FloatArray
    residuals: FloatArray


class Solution(NamedTuple):
    trials: TrialRuns  # on the case's own mesh, at the best values
    minima: list[Point]  # the local ones, with the best first
    has_had_effect: bool  # whether the keys have changed the readings anywhere
    has_tried_all: bool  # its starts, before the runs ran out


class _KnownMinimum(Exception):
    """A descent has come to where an earlier one ended."""


class _Arrived(Exception):
    """A descent is so near its minimum that new derivatives would tell nothing."""

    def __init__(self, positions: FloatArray) -> None:
        self.positions = positions.copy()


class Search:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._reached = np.array([key.first_position for key in problem.keys])
        self._minima: list[Point] = []
        self._has_had_effect = False
        self._has_tried_all = True

    def solve(self) -> Solution:
        budget = self._problem.budget
        try:
            guess = TrialRuns(
                self._problem, _coarse(prepare(self._problem.case_at(self._reached))), self._reached
            )
            self._add_minimum(guess)
            self._try_further_starts(guess)
            best = min(self._minima, key=self._misfit)
            if self._misfit(best) < _CLEARLY_BETTER * self._misfit(self._minima[0]):
                self._minima.sort(key=self._misfit)
            trials = self._refined(self._minima[0].positions)
        except OutOfRuns:
            values = values_at(self._problem.keys, self._reached)
            reached = ", ".join(f"{key} = {value:.4g}" for key, value in values.items())
            raise ConvergenceError(
                f"The fit has not converged in {budget.most_runs} runs of the case. "
                f"It had reached {reached}. Start from better values, free fewer keys, or raise --max-runs."
            ) from None
        return Solution(trials, self._minima, self._has_had_effect, self._has_tried_all)

    def _misfit(self, point: Point) -> float:
        """The geometric mean of the scatter compares fits, whatever the units of their readings."""
        return float(np.exp(np.log(self._problem.measurements.scatter(point.residuals)).mean()))

    def _try_further_starts(self, guess: TrialRuns) -> None:
        """Take at most half of the runs that are left for it, so that the fit can still be finished."""
        budget = self._problem.budget
        most_runs = budget.most_runs
        budget.most_runs = (budget.runs + most_runs) // 2
        try:
            for start in self._further_starts(guess):
                with suppress(_KnownMinimum, DefrostError):
                    self._add_minimum(self._moved(guess, start))
        except OutOfRuns:
            self._has_tried_all = False
        budget.most_runs = most_runs

    def _further_starts(self, guess: TrialRuns) -> list[FloatArray]:
        """Sample the keys around the first guess, and take the best samples that may lie in other valleys."""
        samples = []
        for positions in self._samples(guess):
            residuals = guess.residuals_at(positions)
            if np.isfinite(residuals).all():
                samples.append(Point(positions, residuals))
                self._note_effect((residuals - guess.residuals)[:, None])
        tried = [self._minima[0]]
        for sample in sorted(samples, key=self._misfit):
            nearby = [
                each for each in tried if np.abs(each.positions - sample.positions).max() < _SAME_VALLEY
            ]
            if all(self._misfit(sample) < self._misfit(each) for each in nearby):
                tried.append(sample)
        return [sample.positions for sample in tried[1 : 1 + _FURTHER_STARTS]]

    def _samples(self, guess: TrialRuns) -> FloatArray:
        lowest, highest = self._problem.bounds
        low = np.maximum(guess.positions - _REACH_OF_STARTS, lowest)
        high = np.minimum(guess.positions + _REACH_OF_STARTS, highest)
        count = len(guess.positions)
        sampler = scipy.stats.qmc.LatinHypercube(count, scramble=False, rng=0)
        return np.asarray(low + (high - low) * sampler.random(_SAMPLES_FOR_EACH_KEY * count + 2))

    def _add_minimum(self, start: TrialRuns) -> None:
        positions = self._descend(start, _ROUGH, avoided=self._minima)
        _refuse_known(positions, self._minima)
        # Minima are compared with each other, so each needs steps that suit its own values.
        self._minima.append(Point(positions, self._moved(start, positions).residuals))

    def _moved(self, trials: TrialRuns, positions: FloatArray) -> TrialRuns:
        """Return trial runs on the same mesh, with the steps of other values."""
        return TrialRuns(self._problem, trials.model_at(positions), positions)

    def _refined(self, positions: FloatArray) -> TrialRuns:
        """Descend on the case's own mesh, and let that, the steps and the weights follow the values."""
        self._reached = positions
        for _ in range(_MOST_ROUNDS):
            trials = TrialRuns(self._problem, prepare(self._problem.case_at(positions)), positions)
            positions = self._without_drift(trials, self._descend(trials, _FINE, avoided=[]))
            if np.abs(positions - trials.positions).max() < _SETTLED:
                break
        trials.move_to(positions)
        return trials

    def _descend(self, trials: TrialRuns, precision: float, avoided: list[Point]) -> FloatArray:
        """Minimise the sum of squares by a trust-region method. `precision` is in standard errors."""
        measurements = self._problem.measurements
        scatter = measurements.scatter(trials.residuals)

        def weighted_residuals(positions: FloatArray) -> FloatArray:
            return trials.residuals_at(positions) / scatter

        def weighted_slopes(positions: FloatArray) -> FloatArray:
            _refuse_known(positions, avoided)
            if not avoided:
                self._reached = positions.copy()
            slopes = trials.slopes(positions)
            self._note_effect(slopes)
            weighted = np.asarray(slopes / scatter[:, None])
            linear = LinearFit(weighted, idle_keys(slopes, measurements.resolutions))
            here = weighted_residuals(positions)
            if linear.errors_to_minimum(here) <= precision:
                last_step = np.clip(positions + linear.shift(here), *self._problem.bounds)
                is_better = np.linalg.norm(weighted_residuals(last_step)) < np.linalg.norm(here)
                raise _Arrived(last_step if is_better else positions)
            return weighted

        try:
            solution = scipy.optimize.least_squares(
                weighted_residuals,
                trials.positions,
                weighted_slopes,
                tuple(self._problem.bounds),
                ftol=precision**2 / len(measurements),
                xtol=precision * _SHORTEST_STEP,
                gtol=1e-10,
                max_nfev=10**9,
            )
        except _Arrived as arrival:
            return arrival.positions
        return np.asarray(solution.x)

    def _note_effect(self, changes: FloatArray) -> None:
        self._has_had_effect |= not idle_keys(changes, self._problem.measurements.resolutions).all()

    def _without_drift(self, trials: TrialRuns, positions: FloatArray) -> FloatArray:
        """A key without effect goes back to its first guess, unless it has lost its effect on the way."""
        resolutions = self._problem.measurements.resolutions
        for index in np.flatnonzero(idle_keys(trials.slopes(positions), resolutions)):
            back = positions.copy()
            back[index] = 1.0
            change = trials.residuals_at(back) - trials.residuals_at(positions)
            if idle_keys(change[:, None], resolutions).all():
                positions = back
        return positions


def _refuse_known(positions: FloatArray, minima: list[Point]) -> None:
    if any(np.abs(positions - known.positions).max() < _SAME_MINIMUM for known in minima):
        raise _KnownMinimum


def _coarse(model: Model) -> Model:
    if not (isinstance(model.domain, Laminate) and len(model.domain.surface) > _MANY_COLUMNS):
        return model
    case = model.case.with_values({"numerics.accuracy": max(model.case.numerics.accuracy, _SEARCH_ACCURACY)})
    # A size that the case gives is not changed by the accuracy.
    return rescaled(model, Resolution(along=2.0), case) if case.numerics.size else prepare(case)
