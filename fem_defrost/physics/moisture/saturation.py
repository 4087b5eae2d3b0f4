"""The vapour in saturated air, as Y = 0.622 p / 101,325 Pa, with its slope in temperature.

The pressures are equations 7 and 10 of Murphy and Koop, Q. J. R. Meteorol. Soc. 131, 1539 (2005).
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray
from fem_defrost.units import ZERO_CELSIUS

_Y_PER_PASCAL = 0.622 / 101_325
_RANGE = (-150.0, 150.0)  # °C. Below it Y stays as it is, and above it Y follows its tangent.


class Saturation(NamedTuple):
    vapour: FloatArray  # kg for each kg of air
    slope: FloatArray  # 1/K
    is_water: BoolArray | bool


def over_water(temperature: FloatArray) -> Saturation:
    return Saturation(*_with_slope(_log_over_water, temperature), True)


def over_ice(temperature: FloatArray) -> Saturation:
    return Saturation(*_with_slope(_log_over_ice, temperature), False)


def over_either(temperature: FloatArray, is_water: BoolArray | bool) -> Saturation:
    if not np.any(is_water):
        return over_ice(temperature)
    of_water = over_water(temperature)
    if np.all(is_water):
        return of_water
    vapour, slope = np.where(is_water, of_water[:2], over_ice(temperature)[:2])
    return Saturation(vapour, slope, is_water)


def dew_point(vapour: float) -> float:
    """°C: the inverse of `over_water`."""
    return float(np.interp(np.log(max(vapour, 1e-300)), *_dew_points()))


@cache
def _dew_points() -> tuple[FloatArray, FloatArray]:
    temperatures = np.linspace(*_RANGE, 3001)
    return np.log(over_water(temperatures).vapour), temperatures


def _with_slope(
    logarithm: Callable[[FloatArray], tuple[FloatArray, FloatArray]], temperature: FloatArray
) -> tuple[FloatArray, FloatArray]:
    within = temperature.clip(*_RANGE)
    log_pressure, log_slope = logarithm(within + ZERO_CELSIUS)
    vapour = _Y_PER_PASCAL * np.exp(log_pressure)
    slope = vapour * log_slope
    if temperature.max() > _RANGE[1]:
        vapour += slope * np.maximum(temperature - within, 0)
    return vapour, slope


def _log_over_ice(kelvin: FloatArray) -> tuple[FloatArray, FloatArray]:
    inverse = 1 / kelvin
    value = 9.550426 - 5723.265 * inverse + 3.53068 * np.log(kelvin) - 0.00728332 * kelvin
    return value, (5723.265 * inverse + 3.53068) * inverse - 0.00728332


def _log_over_water(kelvin: FloatArray) -> tuple[FloatArray, FloatArray]:
    inverse, log, blend = 1 / kelvin, np.log(kelvin), np.tanh(0.0415 * (kelvin - 218.8))
    value = 54.842763 - 6763.22 * inverse - 4.210 * log + 0.000367 * kelvin
    slope = (6763.22 * inverse - 4.210) * inverse + 0.000367
    second = 53.878 - 1331.22 * inverse - 9.44523 * log + 0.014025 * kelvin
    slope += blend * ((1331.22 * inverse - 9.44523) * inverse + 0.014025) + 0.0415 * (1 - blend**2) * second
    return value + blend * second, slope
