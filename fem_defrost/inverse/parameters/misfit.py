"""How far the runs of a case miss the readings, as a function of the free keys."""

from collections.abc import Iterator, Sequence

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.errors import ConvergenceError, DefrostError, InputError
from fem_defrost.inverse.cost import Cost
from fem_defrost.inverse.fields.gauss_newton import rms
from fem_defrost.inverse.parameters.estimates import estimate
from fem_defrost.inverse.parameters.free_keys import FreeKey, values_at
from fem_defrost.inverse.parameters.series import Series, predicted, series_of
from fem_defrost.inverse.readings import Readings
from fem_defrost.inverse.replay import NotedStep, for_readings, noted_states, replayed_states
from fem_defrost.model import Model, prepare
from fem_defrost.model.rerun import rebuilt
from fem_defrost.phenomenon import State
from fem_defrost.results.recording import declared_run
from fem_defrost.studies.panes import cases_by_pane, key_in_cab

TOLERANCE = 1e-7  # K, of a step's iteration, so that a nudge stands clear of it
_NUDGE = 2e-3  # of a key's scale
_LARGE_READING = 10.0  # K. Without temperatures, the largest reading counts as much as this.
_LEAST_SCATTER = 1e-3  # of the largest reading. No instrument is better, and no discretisation.


class OutOfRuns(Exception):
    pass


class Misfit:
    """The model's values less the measured ones, for positions of the keys, and weighted to be in kelvin."""

    def __init__(
        self,
        case: Case,
        keys: list[FreeKey],
        readings: Readings,
        sensors: list[Series],
        cost: Cost,
        budget: int,
    ) -> None:
        self._case = _for_trial_runs(case, sensors)
        self._keys = keys
        self._readings = readings
        self._sensors = sensors
        self._cost = cost
        self.budget = budget
        self.has_had_effect = False
        self.has_only_temperatures = all(series.is_temperature for series in sensors)
        self._latest: tuple[FloatArray, FloatArray]  # positions and their residuals
        self.best: tuple[FloatArray, FloatArray]

    def settle(self, positions: FloatArray) -> None:
        """Let the mesh, the steps and the weights adapt to these values, and keep them."""
        self.model = prepare(self._case_at(positions))
        self._steps: list[NotedStep] = []
        misses = self._misses(self.model, noted_states(self.model, self._readings.times, self._steps))
        self._cost.add()
        self._refuse_missing_values(misses)
        self.weights = weights_of(self._readings, self._sensors, misses)
        self._latest = self.best = (positions.copy(), self.weights * misses)

    def __call__(self, positions: FloatArray) -> FloatArray:
        """Values that the case refuses give NaN, from which the optimiser draws back."""
        if not np.array_equal(positions, self._latest[0]):
            self._latest = (positions.copy(), self._run(positions))
            if rms(self._latest[1]) < rms(self.best[1]):
                self.best = self._latest
        return self._latest[1]

    def slopes(self, positions: FloatArray, central: bool = False) -> FloatArray:
        """Return the derivatives by finite differences, as (readings, keys)."""
        columns = [self._slope(positions, index, central) for index in range(len(positions))]
        slopes = np.column_stack(columns)
        self.has_had_effect |= len(estimate(slopes, 1.0).idle) < len(columns)
        return slopes

    def _slope(self, positions: FloatArray, index: int, central: bool) -> FloatArray:
        here = self(positions)
        key = self._keys[index]
        low, high = key.bounds
        length = min(_NUDGE, (high - low) / 4)
        sides: list[FloatArray] = []
        for nudge in (length, -length):
            nudged = positions.copy()
            nudged[index] += nudge
            if low < nudged[index] < high and (central or not sides):
                slope = (self._run(nudged) - here) / nudge
                if np.isfinite(slope).all():
                    sides.append(slope)
        if not sides:
            raise ConvergenceError(f"The fit has not converged: the case fails for any change of {key.key}.")
        return np.asarray(np.mean(sides, axis=0))

    def _run(self, positions: FloatArray) -> FloatArray:
        if self._cost.runs >= self.budget:
            raise OutOfRuns
        self._cost.add()
        try:
            model = rebuilt(self.model, self._case_at(positions))
            if model.schedule and model.schedule.step:  # Fixed steps repeat themselves.
                states = noted_states(model, self._readings.times, [])
            else:
                states = replayed_states(model, self._readings.times, self._steps)
            return self.weights * self._misses(model, states)
        except DefrostError:
            return np.full(len(self._readings), np.nan)

    def _misses(self, model: Model, states: Iterator[State]) -> FloatArray:
        return predicted(model, states, self._sensors, self._readings) - self._readings.values

    def _refuse_missing_values(self, misses: FloatArray) -> None:
        (missing,) = np.nonzero(~np.isfinite(misses))
        if len(missing):
            series = self._sensors[self._readings.sensors[missing[0]]]
            time = self._readings.times[missing[0]]
            raise InputError(f"the case gives {series.name} no value at {time:g} s. Leave that reading out.")

    def _case_at(self, positions: FloatArray) -> Case:
        return self._case.with_values(values_at(self._keys, positions))


def _for_trial_runs(case: Case, sensors: list[Series]) -> Case:
    """Leave out the tables that only observe, unless the readings need them, and iterate further."""
    lean = for_readings(case)
    if not set(sensors) <= set(series_of(declared_run(prepare(lean)))):
        lean = case
    tolerances = {
        key_in_cab(pane, "numerics.tolerance"): min(own.numerics.tolerance, TOLERANCE)
        for pane, own in cases_by_pane(case).items()
    }
    return lean.with_values(tolerances)


def leading_unit(sensors: Sequence[Series]) -> str:
    """Return the unit of the readings by which the others are weighted: that of temperatures, if any."""
    leader = next((series for series in sensors if series.is_temperature), sensors[0])
    return leader.quantity.unit


def weights_of(readings: Readings, sensors: Sequence[Series], misses: FloatArray) -> FloatArray:
    """Return each reading's weight,  w = s_lead / s,  where s is the RMS miss of the readings in its unit.

    So readings in different units count by their own scatter, which gives the likeliest fit where that is
    unknown. Temperatures have the weight 1.
    """
    unit_of_reading = np.array([series.quantity.unit for series in sensors])[readings.sensors]
    scatter = np.empty(len(readings))
    largest = np.empty(len(readings))
    for unit in np.unique(unit_of_reading):
        is_own = unit_of_reading == unit
        largest[is_own] = np.abs(readings.values[is_own]).max() or 1.0
        scatter[is_own] = np.maximum(rms(misses[is_own]), _LEAST_SCATTER * largest[is_own])
    lead_unit = leading_unit(sensors)
    leader = int(np.argmax(unit_of_reading == lead_unit))
    weights: FloatArray = scatter[leader] / scatter
    if lead_unit != units.TEMPERATURE.unit:
        weights *= _LARGE_READING / largest[leader]
    return weights
