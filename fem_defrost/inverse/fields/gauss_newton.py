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
from fem_defrost.inverse.readings import Readings, rms

_MOST_ROUNDS = 4
_MOST_STEPS = 30  # in a round
_STEP_LENGTHS = (1.0, 0.4, 0.1)
_ROUGH_GAIN = 0.03  # the share of the objective that a step must gain to be worth another
_FINE_GAIN = 0.003
_SAME_WEIGHT = 1.5  # Two weights within this factor need no further round.
_ROUNDING = 1e-7  # K, of a solved temperature


class Experiment(Protocol):
    """What the readings would be for a field on a mesh."""

    mesh: FieldMesh
    readings: Readings
    blur: float  # m, over which conduction spreads a change, where `slopes` leaves that out

    def start(self) -> FloatArray:
        """Return a first guess at the field."""

    def within_reach(self, values: FloatArray, wanted: FloatArray) -> FloatArray:
        """Return the field that is as near to `wanted` as one step from `values` may go."""

    def predict(self, values: FloatArray, afresh: bool = False) -> FloatArray:
        """Return the readings for a field. `afresh` adapts the time steps, and keeps them for later runs."""

    def slopes(self) -> Matrix:
        """Return the derivatives of the last prediction, as (readings, nodes)."""

    def discretisation_error(self) -> FloatArray:
        """Estimate the error of the last prediction at each reading, in K."""


@dataclass(frozen=True)
class Inversion:
    final: Linearised  # around the answer, with each reading scaled by the trust in it
    choice: Choice
    residuals: FloatArray  # K, measured less predicted
    discretisation_error: float  # K, RMS


def invert(experiment: Experiment, noise: float | None) -> Inversion:
    """Find the field that explains the readings. `noise` is their standard deviation in K, if it is known."""
    # A rough answer comes first, with equal trust in all readings.
    search = _Search(experiment, experiment.mesh, trust=np.ones(len(experiment.readings)))
    start = experiment.start()
    problem = search.linearised(start, experiment.predict(start, afresh=True))
    problem = search.descend(problem, likeliest(problem), _ROUGH_GAIN)

    # Most of the discretisation error sits in the few readings that are taken as the last ice goes.
    # They are trusted less, so that they don't excuse the rest.
    predicted = experiment.predict(problem.values, afresh=True)
    errors = experiment.discretisation_error()
    scatter = apparent_noise(problem) if noise is None else noise
    typical_error = math.hypot(scatter, rms(errors) / 2) + _ROUNDING
    trust = typical_error / np.hypot(typical_error, errors)
    expected_error = None if noise is None else rms(trust * np.hypot(noise, errors))
    mesh_error = rms(trust * errors)
    problem = with_likelier_rim(replace(search, trust=trust).linearised(problem.values, predicted))
    search = _Search(experiment, problem.mesh, trust)

    # The field and the weight of the smoothing are then improved in turn, until the weight settles.
    choice = choose(problem, expected_error, mesh_error)
    for _ in range(_MOST_ROUNDS):
        used = choice
        problem = search.descend(problem, used.trial, _FINE_GAIN)
        choice = choose(problem, expected_error, mesh_error)
        if abs(math.log(choice.trial.weight / used.trial.weight)) < math.log(_SAME_WEIGHT):
            break
    return Inversion(problem, used, residuals=problem.residuals / trust, discretisation_error=rms(errors))


@dataclass(frozen=True)
class _Search:
    experiment: Experiment
    mesh: FieldMesh
    trust: FloatArray  # the factor on each reading's residual

    def linearised(self, values: FloatArray, predicted: FloatArray) -> Linearised:
        """Linearise around the experiment's last prediction."""
        slopes = self.experiment.slopes()
        if max(slopes.max(), -slopes.min()) < 100 * _ROUNDING:
            raise self.experiment.readings.table.error(
                "these readings don't depend on what is to be recovered. Measure where and when it has an "
                "effect: not at a fixed temperature, nor before its heat arrives."
            )
        scaled = diagonal_matrix(self.trust) @ slopes
        return Linearised(self.mesh, values, self._residuals(predicted), scaled, self.experiment.blur)

    def descend(self, problem: Linearised, trial: Trial, least_gain: float) -> Linearised:
        """Lower the objective at the weight of `trial`, which solves `problem`, while steps gain enough."""
        for _ in range(_MOST_STEPS):
            present = self._objective(problem.values, problem.residuals, trial.weight)
            worthwhile = least_gain * present + len(problem) * _ROUNDING**2
            if present - trial.objective < worthwhile / 10:
                return problem
            better = self._line_search(problem.values, trial, present)
            if better is None:  # The kinks that melting puts in the objective are all that is left.
                return problem
            problem = better
            if present - self._objective(problem.values, problem.residuals, trial.weight) < worthwhile:
                return problem
            trial = problem.solve(trial.weight)
        raise ConvergenceError(
            f"The recovery has not converged in {_MOST_STEPS} steps, and misses the readings by "
            f"{rms(problem.residuals / self.trust):.3g} K RMS. Check that the case describes the test."
        )

    def _line_search(self, start: FloatArray, trial: Trial, present: float) -> Linearised | None:
        """Try ever shorter steps toward the trial's field, and linearise at the first that does better."""
        step = self.experiment.within_reach(start, trial.values) - start
        for length in _STEP_LENGTHS:
            values = start + length * step
            try:
                predicted = self.experiment.predict(values)
            except DefrostError as error:  # such as a conductivity that turns negative out there
                if length == _STEP_LENGTHS[-1]:
                    message = f"The recovery has not converged. Its last step failed: {error}"
                    raise ConvergenceError(message) from None
                continue
            if self._objective(values, self._residuals(predicted), trial.weight) < present:
                return self.linearised(values, predicted)
        return None

    def _objective(self, values: FloatArray, residuals: FloatArray, weight: float) -> float:
        return dot(residuals, residuals) + weight * self.mesh.roughness(values)

    def _residuals(self, predicted: FloatArray) -> FloatArray:
        return self.trust * (self.experiment.readings.values - predicted)
