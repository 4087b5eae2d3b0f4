"""All that a case gives for the heater and the cabin, as plain numbers at one time."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from fem_defrost.arrays import FloatArray, dot
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.case.fields import SPACE, Field
from fem_defrost.mesh.sites import SOMEWHERE
from fem_defrost.physics.moisture.humidity import humidity_ratio_of


class Conditions(NamedTuple):
    """The inputs at one time. One that the case leaves out is 0."""

    outside: float  # °C
    outside_humidity: float  # kg/kg
    given_air: float  # °C, of the cabin, where that is not solved
    fresh_air: float  # m³/s
    gains: float  # W
    moisture: float  # kg/s
    power: float  # W
    coolant: float  # °C
    other_flow: float  # m³/s
    recirculated: float


class CabinInputs:
    """An input that varies over the glass counts with its mean."""

    def __init__(self, discretisation: Discretisation) -> None:
        case = discretisation.case
        self._face = discretisation.support("cabin")
        air = case.cabin_air
        hvac = case.hvac
        fields = {
            "outside": case.outside.temperature,
            "given_air": case.cabin.temperature,
            **{name: getattr(air, name, None) for name in ("fresh_air", "gains", "moisture")},
            **{
                name: getattr(hvac, name, None) for name in ("power", "coolant", "other_flow", "recirculated")
            },
        }
        self._functions = {name: self.mean_of(field) for name, field in fields.items()}
        self._functions["outside_humidity"] = self.mean_of(None)
        if case.outside.temperature and case.outside.humidity:
            humidity_at = humidity_ratio_of(self._face, case.outside.temperature, case.outside.humidity)
            self._functions["outside_humidity"] = lambda time: self._mean(humidity_at(time))
        self.at = lru_cache(1)(self._conditions)  # A step asks several times.

    def _conditions(self, time: float) -> Conditions:
        return Conditions(**{name: value_at(time) for name, value_at in self._functions.items()})

    def mean_of(self, field: Field | None) -> Callable[[float], float]:
        """Return a field's mean over the glass, as a function of time."""
        if field is None:
            return lambda time: 0.0
        if field.depends_on(*SPACE):
            over_glass = self._face.values(field)
            return lambda time: self._mean(over_glass(time))
        anywhere = field.on(SOMEWHERE)
        return lambda time: anywhere(time).item()

    def _mean(self, values: FloatArray) -> float:
        return dot(values, self._face.measures) / float(self._face.measures.sum())
