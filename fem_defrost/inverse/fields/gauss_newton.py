"""Gauss-Newton steps on the smoothed misfit, in rounds between which the weight is chosen anew."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from fem_defrost.arrays import FloatArray, dot
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.errors import ConvergenceError, DefrostError
from fem_defrost.inverse.fields.field_mesh import FieldMesh
from fem_defrost.inverse.fields.tikhonov import (
    Choice,
    Linearised,
    Matrix,
    Trial,
    apparent_noise,
    choose,
    likeliest,
    with_likelier_rim,
)
from fem_defrost.inverse.readings import Readings

_MOST_ROUNDS = 4
_MOST_STEPS = 30  # in a round
_STEP_LENGTHS = (1.0, 0.4, 0.1)
_ROUGHLY, _CLOSELY = 0.03, 0.003  # the share of the objective that a step must gain to be worth another
_SAME_WEIGHT = 1.5
_ROUNDING = 1e-7  # K, of a solved temperature


class Experiment(Protocol):
    """What the readings would be for a field on a mesh."""

    mesh: FieldMesh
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
    final: Linearised  # around the answer, with each reading scaled by the trust in it
    choice: Choice
    residuals: FloatArray  # K, measured less predicted
    discretisation_error: float  # K, RMS


def invert(experiment: Experiment, noise: float | None) -> Inversion:
    search = _Search(experiment, experiment.mesh, np.ones(len(experiment.readings)))
    problem = search.linearised(start := experiment.start(), experiment.predict(start, afresh=True))
    problem = search.descend(problem, likeliest(problem), _ROUGHLY)
    predicted = experiment.predict(problem.values, afresh=True)
    errors = experiment.discretisation_error()
    # Most of that error sits in the few readings taken as the last ice goes. They must not excuse the rest.
    usual = math.hypot(apparent_noise(problem) if noise is None else noise, rms(errors) / 2) + _ROUNDING
    search = replace(search, trust=usual / np.hypot(usual, errors))
    expected = None if noise is None else rms(search.trust * np.hypot(noise, errors))
    mesh_error = rms(search.trust * errors)
    problem = with_likelier_rim(search.linearised(problem.values, predicted))
    search, choice = replace(search, mesh=problem.mesh), choose(problem, expected, mesh_error)
    for _ in range(_MOST_ROUNDS):
        problem = search.descend(problem, choice.trial, _CLOSELY)
        used, choice = choice, choose(problem, expected, mesh_error)
        if abs(math.log(choice.trial.weight / used.trial.weight)) < math.log(_SAME_WEIGHT):
            break
    return Inversion(problem, used, problem.residuals / search.trust, rms(errors))


def rms(values: FloatArray) -> float:
    return float(np.sqrt(np.mean(values**2)))


@dataclass(frozen=True)
class _Search:
    experiment: Experiment
    mesh: FieldMesh
    trust: FloatArray  # the factor on each reading's residual

    def linearised(self, values: FloatArray, predicted: FloatArray) -> Linearised:
        """Around the experiment's last prediction."""
        slopes = self.experiment.slopes()
        if max(slopes.max(), -slopes.min()) < 100 * _ROUNDING:
            raise self.experiment.readings.table.error(
                "these readings don't depend on what is to be recovered. Measure where and when it has an "
                "effect: not at a fixed temperature, nor before its heat arrives."
            )
        scaled = diagonal_matrix(self.trust) @ slopes
        return Linearised(self.mesh, values, self._residuals(predicted), scaled, self.experiment.blur)

    def descend(self, problem: Linearised, trial: Trial, enough: float) -> Linearised:
        """From `problem`, whose solution is `trial`, to the least objective at that weight."""

        def objective(values: FloatArray, residuals: FloatArray) -> float:
            return dot(residuals, residuals) + trial.weight * self.mesh.roughness(values)

        for _ in range(_MOST_STEPS):
            present = objective(problem.values, problem.residuals)
            worthwhile = enough * present + len(problem) * _ROUNDING**2
            if present - trial.objective < worthwhile / 10:
                return problem
            step, failure = self.experiment.within_reach(problem.values, trial.values) - problem.values, None
            for length in _STEP_LENGTHS:
                values = problem.values + length * step
                try:
                    predicted, failure = self.experiment.predict(values), None
                except DefrostError as error:  # such as a conductivity that turns negative out there
                    failure = error
                    continue
                if (reached := objective(values, self._residuals(predicted))) < present:
                    break
            else:
                if failure:
                    raise ConvergenceError(f"The recovery has not converged. Its last step failed: {failure}")
                return problem  # the kinks that melting puts in the objective are all that is left
            problem = self.linearised(values, predicted)
            if present - reached < worthwhile:
                return problem
            trial = problem.solve(trial.weight)
        raise ConvergenceError(
            f"The recovery has not converged in {_MOST_STEPS} steps, and misses the readings by "
            f"{rms(problem.residuals / self.trust):.3g} K RMS. Check that the case describes the test."
        )

    def _residuals(self, predicted: FloatArray) -> FloatArray:
        return self.trust * (self.experiment.readings.values - predicted)
