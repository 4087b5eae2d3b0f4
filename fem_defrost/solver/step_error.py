"""The error of a step on one pane, estimated from how far the step ends from its prediction."""

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.phenomenon import Drainage, IceCover, State
from fem_defrost.solver.backward_differences import Extrapolation
from fem_defrost.solver.bounded_steps import TemperatureRange
from fem_defrost.solver.stepper import Stepper
from fem_defrost.solver.vectors import combination, phase_changes, weighted_distance

_ERROR_SHARE = 6e-4  # of the range of temperatures, by which a second-order step may miss its prediction
_LEAST_ERROR = 20  # times the solver's tolerance, so that its noise doesn't count
_MELTING_LENIENCE = 40  # Each node that finishes melting kicks its neighbours, and that does no harm.
_MELTING_ERROR = 0.005  # of the ice, by which the melting in a step may miss its trend
_THIN_ICE = 0.01  # kg/m², the least ice of which that share is taken where water can leave


class StepError:
    """`seen` is the range of the pane's temperatures so far, and `caution` a factor on the allowed error."""

    def __init__(self, pane: Stepper, seen: TemperatureRange, caution: float) -> None:
        self._system = pane.system
        self._tolerance = pane.tolerance
        self._seen = seen
        self._caution = caution
        capacity = pane.system.lumped_capacity
        self._weights = capacity / capacity.sum()

    def of(self, state: State, prediction: Extrapolation, guess: FloatArray, is_melting: bool) -> float:
        """Return the largest error of the temperatures, the phenomena and the melting, where 1 is allowed.

        `guess` holds the predicted temperatures, and `is_melting` says whether any ice changed phase.
        """
        allowed = _ERROR_SHARE * self._caution * (self._seen.hottest - self._seen.coldest)
        allowed = max(allowed, _LEAST_ERROR * self._tolerance)
        if is_melting or self._heat_jumped(prediction.newest_first[0], state):
            allowed *= _MELTING_LENIENCE
        errors = [self._distance(state.temperature, guess) / allowed]
        for index, phenomenon in enumerate(self._system.phenomena):
            if len(state.states[index]):
                errors.append(phenomenon.step_error(state.states[index], prediction.own_state(index)))
        if self._system.ice_changers:
            # After a long night, a share of the elapsed time is no limit on a step in which frost melts.
            errors.append(_melting_error(prediction, state))
        return max(errors)

    def _heat_jumped(self, last: State, state: State) -> bool:
        changes = zip(self._system.phenomena, last.states, state.states, strict=True)
        return any(
            phenomenon.heat_jumped(before, after) for phenomenon, before, after in changes if len(before)
        )

    def _distance(self, temperature: FloatArray, guess: FloatArray) -> float:
        system = self._system
        if not system.has_lumped_mass:
            # Count only what stores heat. The centroid rule has modes that don't, and they jump at any step.
            lumped = np.maximum(system.lumped_capacity, 1e-300)
            temperature = system.capacity @ temperature / lumped
            guess = system.capacity @ guess / lumped
        return weighted_distance(temperature, guess, self._weights)


def changes_phase(last: State, state: State) -> bool:
    """Say whether any ice melted or froze in a step. Water that has left shows in no melted fraction."""
    if state.ice and state.ice.drainage and state.ice.drainage.melting.any():
        return True
    return bool(phase_changes(last.melted, state.melted))


def _melting_error(prediction: Extrapolation, state: State) -> float:
    """Say how far the columns' melted shares are from their trend, on average. A step aims at 1."""
    assert state.ice
    covers = [earlier.ice for earlier in prediction.newest_first if earlier.ice]
    if state.ice.drainage:
        return _frozen_mass_error(prediction, covers, state.ice.drainage)
    lasting_mass = np.minimum(state.ice.mass, covers[-1].mass)
    if not lasting_mass.any():
        return 0.0
    predicted = combination(prediction.weights, [cover.water for cover in covers]).clip(0, 1)
    mean_error = (lasting_mass * np.abs(state.ice.water - predicted)).sum() / lasting_mass.sum()
    return float(mean_error) / _MELTING_ERROR


def _frozen_mass_error(prediction: Extrapolation, covers: list[IceCover], now: Drainage) -> float:
    """Where the water leaves, it is the mass of what is still frozen that shows the melting."""
    earlier = [cover.drainage.frozen if cover.drainage else cover.mass for cover in covers]
    predicted = combination(prediction.weights, earlier)
    error = np.abs(now.frozen - predicted) @ (now.frozen > 0)
    return float(error / max(now.most_frozen.sum(), _THIN_ICE * len(predicted))) / _MELTING_ERROR
