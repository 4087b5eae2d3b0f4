"""The camera's view of the ice, as a function of the logarithm of the cabin side's heat transfer.

Heat crosses the glass far more easily than it runs along it, so each column answers mainly to its own
coefficient. One run with the whole map raised a little then gives the derivatives of all columns.
"""

import math

import numpy as np

from fem_defrost.arrays import FloatArray, Sparse
from fem_defrost.case import Case
from fem_defrost.errors import InputError, warn
from fem_defrost.inverse import sensors
from fem_defrost.inverse.cost import Cost
from fem_defrost.inverse.fields.field_mesh import FieldMesh
from fem_defrost.inverse.fields.tikhonov import Linearised, likeliest
from fem_defrost.inverse.readings import Readings
from fem_defrost.inverse.replay import NotedStep, halved, record, replay
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.refinement import finer_surface
from fem_defrost.model import Model
from fem_defrost.model.rerun import rebuilt

MOST_NODES = 60_000
HTC_RANGE = (0.05, 5_000.0)  # W/(m² K)
_EVEN_LEVELS = np.log(np.geomspace(2, 512, 9))  # from below still air to far above any jet
_STEPS_BETWEEN_LEVELS = 16
_INTERPOLATION_ERROR = 0.5  # K, of a temperature that is read between two even maps
_GUESS_DEVIATION = 2.0  # of the first guess, in the logarithm
_NUDGE = 0.01  # of the logarithm, for a finite difference
_LONGEST_STEP = 0.7  # of the logarithm


class CabinMap:
    """The `Experiment` whose unknown field is the logarithm of cabin.htc."""

    def __init__(
        self, model: Model, readings: Readings, points: FloatArray, axes: tuple[int, ...], cost: Cost
    ) -> None:
        assert isinstance(model.domain, Laminate)
        self._model = model
        self._laminate = model.domain
        self._cost = cost
        self._points = points, axes
        surface = self._laminate.surface
        if len(surface) > MOST_NODES:
            raise InputError(
                f"the glass has {len(surface):,} nodes, and the limit for a recovery is {MOST_NODES:,}. "
                "Raise the size.",
                "numerics.size",
            )
        self.readings = readings
        self.mesh = FieldMesh(surface.sites.positions, surface.simplices)
        self._at_points = sensors.on_glass(surface, readings, points, axes)
        self._sensors = self._at_points[readings.sensors]
        self._steps: list[NotedStep] = []
        self._values: FloatArray = np.empty(0)  # of the last prediction
        self._seen: FloatArray = np.empty(0)
        self.blur = 0.0

    def start(self) -> FloatArray:
        """Guess a map from runs with even ones. Derivatives alone would stall where ice melts, at 0 °C."""
        predictions = [self.predict(np.full(len(self.mesh), level), afresh=True) for level in _EVEN_LEVELS]
        guess = self._first_guess()
        best, deviation = self._best_levels(predictions, self._at_points.blend(guess[self._at_points.nodes]))
        slopes = self._at_points.matrix(len(self.mesh), 1 / deviation[:, None])
        values = likeliest(Linearised(self.mesh, np.zeros(len(self.mesh)), best / deviation, slopes)).values
        values = np.clip(values, best.min(), best.max())
        self.blur = self._blur_length(math.exp(self.mesh.mean(values)))
        return values

    def within_reach(self, values: FloatArray, wanted: FloatArray) -> FloatArray:
        change = _LONGEST_STEP * np.tanh((wanted - values) / _LONGEST_STEP)
        return np.asarray(np.clip(values + change, *np.log(HTC_RANGE)))

    def predict(self, values: FloatArray, afresh: bool = False) -> FloatArray:
        model = self._with_map(values)
        if afresh:
            self._seen, self._steps = record(model, self._sensors.nodes, self.readings.times)
        else:
            self._seen = replay(model, self._sensors.nodes, self.readings.times, self._steps)
        self._values = values
        self._cost.add()
        return self._sensors.blend(self._seen)

    def slopes(self) -> Sparse:
        model = self._with_map(self._values + _NUDGE)
        nudged = replay(model, self._sensors.nodes, self.readings.times, self._steps)
        self._cost.add()
        return self._sensors.matrix(len(self.mesh), (nudged - self._seen) / _NUDGE)

    def discretisation_error(self) -> FloatArray:
        """Use Richardson's rule for second order: along the glass, and then through it and in time."""
        times = self.readings.times
        surface, spread = finer_surface(self._laminate.surface)
        finer = sensors.on_glass(surface, self.readings, *self._points)[self.readings.sensors]
        model = self._with_map(np.asarray(spread @ self._values), Laminate(surface, self._laminate.stack))
        along = finer.blend(replay(model, finer.nodes, times, self._steps))
        self._cost.add(2**surface.dimension)  # each counts by its size
        model = self._with_map(self._values, splits=2)
        through = self._sensors.blend(replay(model, self._sensors.nodes, times, halved(self._steps)))
        self._cost.add(4)
        return (along + through - 2 * self._sensors.blend(self._seen)) * 4 / 3

    def _with_map(self, values: FloatArray, laminate: Laminate | None = None, splits: int = 1) -> Model:
        case = self._model.case.with_values({"cabin.htc": lambda: np.exp(values)})
        cells = [splits * count for count in self._laminate.stack.cells]
        return rebuilt(self._model, case, laminate, cells)

    def _first_guess(self) -> FloatArray:
        field = self._model.case.cabin.htc
        if field is None:
            return np.full(len(self.mesh), _EVEN_LEVELS.mean())
        guess = field.on(self._laminate.surface.sites)(float(self.readings.times.mean()))
        return np.clip(np.log(np.maximum(guess, HTC_RANGE[0])), _EVEN_LEVELS[0], _EVEN_LEVELS[-1])

    def _best_levels(self, predictions: list[FloatArray], guess: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the mean and the standard deviation of each point's level, by its readings and the guess."""
        readings = self.readings
        misfits = []
        places = np.linspace(0, len(predictions) - 1, (len(predictions) - 1) * _STEPS_BETWEEN_LEVELS + 1)
        for place in places:
            below = min(int(place), len(predictions) - 2)
            predicted = predictions[below] + (place - below) * (predictions[below + 1] - predictions[below])
            misfits.append(np.bincount(readings.sensors, (predicted - readings.values) ** 2))
        levels = np.interp(places, range(len(predictions)), _EVEN_LEVELS)[:, None]
        deviance = np.array(misfits) / _INTERPOLATION_ERROR**2 + ((levels - guess) / _GUESS_DEVIATION) ** 2
        chances = np.exp((deviance.min(axis=0) - deviance) / 2)
        chances /= chances.sum(axis=0)
        best = (chances * levels).sum(axis=0)
        variance = (chances * (levels - best) ** 2).sum(axis=0)
        return best, np.sqrt(variance + (levels[1] - levels[0]) ** 2)

    def _blur_length(self, htc: float) -> float:
        """Return how far heat runs along the glass between coming in and being seen."""
        case = self._model.case
        times = self.readings.times
        conductance = sum(layer.conductivity * layer.thickness for layer in case.stack)
        capacity = sum(layer.heat_capacity * layer.thickness for layer in case.stack)
        outer = case.outside.htc.on(self._laminate.surface.sites)(0.0).mean() if case.outside.htc else 0.0
        outer = max(outer, case.outside.driving_htc(float(times.mean())))
        storing = 2 * capacity / times.mean() if case.time else 0.0
        return math.sqrt(conductance / (htc + outer + storing))


def check_cabin(case: Case) -> None:
    """Refuse what would make the map mean something else, or let one point's h act on far points."""
    cabin = case.cabin
    if case.panes:
        raise InputError(
            "a recovery finds the map of one pane. Remove the further panes, or use a pane's own file.",
            "panes",
        )
    if case.solves_cabin_temperature:
        raise InputError(
            "a recovery can't take a solved cabin, through which the heat transfer at one point would act on "
            "all others. Remove [cabin_air], and give the logged temperature as cabin.temperature.",
            "cabin_air.heat_capacity",
        )
    if case.vents:
        raise InputError(
            "a recovered map takes the place of the vents' model. Remove the vents, and give their air's "
            "temperature as cabin.temperature; or find a vent's keys with `fit`.",
            "vents",
        )
    if case.hvac:
        raise InputError(
            "a recovery has no vents for the heater to supply. Remove [hvac], and give the temperature of "
            "its air as cabin.temperature.",
            "hvac",
        )
    if case.wipers:
        raise InputError(
            "a recovery can't take wipers, since the ice then jumps with the map. Use a test without them.",
            "wipers",
        )
    for index, heater in enumerate(case.heaters):
        if heater.thermostat:
            problem = (
                "a recovery can't take a thermostat. Remove it, and give the logged voltage as a series."
            )
            raise InputError(problem, f"heaters.{index}.thermostat")
    if case.cabin_air:
        raise InputError(
            "a recovery can't take a computed humidity. Give cabin.dew_point in its place.",
            "cabin_air",
        )
    if cabin.temperature is None:
        raise InputError(
            "is missing. Give the temperature of the air that blew on the glass.", "cabin.temperature"
        )
    if cabin.htc and cabin.htc.depends_on("t"):
        warn("cabin.htc varies in time, but is only the first guess: the recovered map holds for all times.")
