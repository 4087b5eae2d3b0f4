"""The humidity ratio of air whose relative humidity or dew point is given."""

from collections.abc import Callable
from functools import lru_cache

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.supports import Support
from fem_defrost.case import Case
from fem_defrost.case.fields import Field
from fem_defrost.errors import InputError
from fem_defrost.physics.moisture.saturation import saturation


def humidity_ratio_of(
    face: Support, temperature: Field, relative_humidity: Field | None = None
) -> Callable[[float], FloatArray]:
    """Return Y = φ Y_sat(T) at the face's sites, as a function of time.

    Without a relative humidity φ, the temperature is the dew point.
    """
    temperature_at = face.values(temperature)
    relative_humidity_at = face.values(relative_humidity) if relative_humidity else None

    @lru_cache(1)
    def humidity_ratio_at(time: float) -> FloatArray:
        saturated = saturation(temperature_at(time)).humidity_ratio
        return saturated * relative_humidity_at(time) if relative_humidity_at else saturated

    if temperature.depends_on("t") or (relative_humidity and relative_humidity.depends_on("t")):
        return humidity_ratio_at
    return lambda time: humidity_ratio_at(0.0)


def need_outside_humidity(case: Case, outside_flow: float) -> None:
    """Refuse outside air that enters a damp cabin, unless the case says how much vapour it brings."""
    if outside_flow and not case.outside.humidity:
        raise InputError(
            "is missing, and outside air enters the damp cabin. Give its relative humidity, such as "
            '"70 %", or let no fresh air in: vents and the heater then need recirculated = 1.',
            "outside.humidity",
        )
