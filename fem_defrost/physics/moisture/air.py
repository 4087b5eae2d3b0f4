"""The vapour in air whose humidity or dew point is given."""

from collections.abc import Callable
from functools import lru_cache

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.supports import Support
from fem_defrost.case.fields import Field
from fem_defrost.physics.moisture.saturation import saturation


def vapour_of(
    face: Support, temperature: Field, humidity: Field | None = None
) -> Callable[[float], FloatArray]:
    """Y at the face's sites, at a time. Without a humidity, the temperature is the dew point."""
    temperatures, humidities = face.values(temperature), face.values(humidity) if humidity else None

    @lru_cache(1)
    def vapour(time: float) -> FloatArray:
        saturated = saturation(temperatures(time)).vapour
        return saturated * humidities(time) if humidities else saturated

    varies = temperature.depends_on("t") or (humidity and humidity.depends_on("t"))
    return vapour if varies else lambda _: vapour(0.0)
