"""The vapour in air whose humidity or dew point is given."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.supports import Support
from fem_defrost.case.fields import Field
from fem_defrost.physics.moisture.saturation import over_water

_MOST_REMEMBERED = 16


def vapour_of(
    face: Support, temperature: Field, humidity: Field | None = None
) -> Callable[[float], FloatArray]:
    """Y at the face's sites, at a time. Without a humidity, the temperature is the dew point."""
    temperatures, humidities = face.values(temperature), face.values(humidity) if humidity else None
    is_even = not temperature.depends_on("x", "y", "z")

    def vapour(time: float) -> FloatArray:
        values = temperatures(time)
        saturated = (
            np.full(len(values), _saturated(float(values[0]))) if is_even else over_water(values).vapour
        )
        return saturated * humidities(time) if humidities else saturated

    if temperature.depends_on("t") or (humidity and humidity.depends_on("t")):
        return vapour
    constant = vapour(0.0)
    return lambda _: constant


@lru_cache(maxsize=_MOST_REMEMBERED)
def _saturated(temperature: float) -> float:
    return float(over_water(np.array([temperature])).vapour[0])
