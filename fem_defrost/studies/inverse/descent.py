"""Gauss-Newton steps on the smoothed misfit, in rounds between which the weight is chosen anew."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fem_defrost.arrays import FloatArray, dot
from fem_defrost.errors import ConvergenceError, DefrostError
from fem_defrost.studies.inverse.choosing import Choice, choose, likeliest, with_likelier_rim
from fem_defrost.studies.inverse.readings import Readings
from fem_defrost.studies.inverse.sheet import Sheet
from fem_defrost.studies.inverse.tikhonov import Linearised, Matrix, Trial

_MOST_ROUNDS = 4
_MOST_STEPS = 30  # in a round
_STEP_LENGTHS = (1.0, 0.4, 0.1)
_ROUGHLY, _CLOSELY = 0.03, 0.003  # the share of the objective that a step must gain to be worth another
_SAME_WEIGHT = 1.5
_ROUNDING = 1e-7  # K, of a solved temperature


class Cost:
    """Counts forward runs, and tells whoever shows the progress."""

    def __init__(self, on_run: Callable[[int], object] | None = None) -> None:
        self.runs, self._on_run = 0, on_run

    def add(self, runs: int = 1) -> None:
        self.runs += runs
        if self._on_run:
            self._on_run(self.runs)


class Experiment(Protocol):
    """What the readings would be for a field on a sheet."""

    sheet: Sheet
    readings: Readings
    blur: float  # m, over which conduction spreads a change, where `slopes` leaves that out

    def start(self) -> FloatArray: ...

    def within_reach(self, values: FloatArray, wanted: FloatArray) -> FloatArray:
        """As near to `wanted` as one step from `values` may go."""

    def predict(self, values: FloatArray, afresh: bool = False) -> FloatArray:
        """`afresh` lets the time steps adapt, and keeps them for the later runs."""

    def slopes(self) -> Matrix:
        """The derivatives of the last prediction, as (readings, nodes)."""

    def discretisation_error(self) -> FloatArray:
        """Of the last prediction, at each reading."""


@dataclass(frozen=True)
class Inversion:
    final: Linearised  # around the answer
    choice: Choice
    discretisation_error: float  # K, RMS


def invert(experiment: Experiment, noise: float | None) -> Inversion:
    problem = _linearised(experiment, experiment.start(), afresh=True)
    problem = _descend(experiment, problem, likeliest(problem), _ROUGHLY)
    problem = with_likelier_rim(_linearised(experiment, problem.values, afresh=True))
    experiment.sheet = problem.sheet
    mesh_error = rms(experiment.discretisation_error())
    expected = None if noise is None else math.hypot(noise, mesh_error)
    choice = choose(problem, expected)
    for _ in range(_MOST_ROUNDS):
        problem = _descend(experiment, problem, choice.trial, _CLOSELY)
        used, choice = choice, choose(problem, expected)
        if abs(math.log(choice.trial.weight / used.trial.weight)) < math.log(_SAME_WEIGHT):
            break
    return Inversion(problem, used, mesh_error)


def rms(values: FloatArray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _linearised(
    experiment: Experiment, values: FloatArray, predicted: FloatArray | None = None, afresh: bool = False
) -> Linearised:
    predicted = experiment.predict(values, afresh) if predicted is None else predicted
    residuals, slopes = experiment.readings.values - predicted, experiment.slopes()
    if abs(slopes).max() < 100 * _ROUNDING:
        raise experiment.readings.table.error(
            "these readings don't depend on what is to be recovered. Measure where and when it has an "
            "effect: not at a held temperature, nor before its heat arrives."
        )
    return Linearised(experiment.sheet, values, residuals, slopes, experiment.blur)


def _descend(experiment: Experiment, problem: Linearised, trial: Trial, enough: float) -> Linearised:
    """From `problem`, whose solution is `trial`, to the least objective at that weight."""
    weight, sheet, measured = trial.weight, experiment.sheet, experiment.readings.values

    def objective(values: FloatArray, residuals: FloatArray) -> float:
        return dot(residuals, residuals) + weight * sheet.roughness(values)

    for _ in range(_MOST_STEPS):
        present = objective(problem.values, problem.residuals)
        worthwhile = enough * present + len(measured) * _ROUNDING**2
        if present - trial.objective < worthwhile / 10:
            return problem
        step, failure = experiment.within_reach(problem.values, trial.values) - problem.values, None
        for length in _STEP_LENGTHS:
            values = problem.values + length * step
            try:
                predicted, failure = experiment.predict(values), None
            except DefrostError as error:  # such as a conductivity that turns negative out there
                failure = error
                continue
            if (reached := objective(values, measured - predicted)) < present:
                break
        else:
            if failure:
                raise ConvergenceError(f"The recovery has not converged. Its last step failed: {failure}")
            return problem  # the kinks that melting puts in the objective are all that is left
        problem = _linearised(experiment, values, predicted)
        if present - reached < worthwhile:
            return problem
        trial = problem.solve(weight)
    raise ConvergenceError(
        f"The recovery has not converged in {_MOST_STEPS} steps, and misses the readings by "
        f"{rms(problem.residuals):.3g} K RMS. Check that the case describes the test."
    )
