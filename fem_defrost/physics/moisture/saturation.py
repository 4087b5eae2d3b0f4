"""The humidity ratio of saturated air, Y_sat = 0.622 p_sat(T) / 101,325 Pa, and its slope in temperature.

The humidity ratio Y is the kilograms of vapour in a kilogram of air. The pressures are equations 7 and 10 of
Murphy and Koop, Q. J. R. Meteorol. Soc. 131, 1539 (2005). For speed, a step interpolates them in a table,
which is right to a millionth.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray
from fem_defrost.compiled import kernel
from fem_defrost.units import ZERO_CELSIUS

_Y_PER_PASCAL = 0.622 / 101_325
# Below the table Y_sat stays as it is, and above it Y_sat follows its tangent.
_COLDEST = -150.0  # °C
_SPACING = 0.01  # K
_INTERVALS = 30_000
_OVER_ICE = 0
_OVER_WATER = 1


class Saturation(NamedTuple):
    humidity_ratio: FloatArray
    slope: FloatArray  # dY_sat/dT, in 1/K
    is_water: BoolArray | bool


def saturation(temperature: FloatArray, is_water: BoolArray | bool = True) -> Saturation:
    """Return Y_sat and its slope at temperatures in °C, over liquid water or else over ice."""
    humidity_ratio, slope = _interpolate(_table(), temperature, np.atleast_1d(is_water))
    return Saturation(humidity_ratio, slope, is_water)


def saturated(temperature: float, is_water: bool = True) -> float:
    """Return Y_sat at one temperature.

    >>> round(saturated(20.0), 4)
    0.0144
    """
    return float(saturation(np.array([temperature]), is_water).humidity_ratio[0])


def dew_point(humidity_ratio: float) -> float:
    """Return the °C at which air of this humidity ratio is saturated over water.

    >>> round(dew_point(saturated(7.5)), 6)
    7.5
    """
    values = _table()[_OVER_WATER]
    interval = min(max(int(values.searchsorted(humidity_ratio)) - 1, 0), _INTERVALS - 1)
    share = float((humidity_ratio - values[interval]) / (values[interval + 1] - values[interval]))
    return _COLDEST + _SPACING * (interval + max(share, 0.0))


@kernel
def _interpolate(
    table: FloatArray, temperature: FloatArray, is_water: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """`is_water` has a value for each temperature, or one for all."""
    humidity_ratio = np.empty(len(temperature))
    slope = np.empty(len(temperature))
    for site in range(len(temperature)):
        position = (temperature[site] - _COLDEST) * (1 / _SPACING)
        if position < 0:
            position = 0.0
        interval = int(position) if position < _INTERVALS - 1 else _INTERVALS - 1
        phase = _OVER_WATER if is_water[site if len(is_water) > 1 else 0] else _OVER_ICE
        rise = table[phase, interval + 1] - table[phase, interval]
        humidity_ratio[site] = table[phase, interval] + (position - interval) * rise
        slope[site] = rise * (1 / _SPACING)
    return humidity_ratio, slope


@cache
def _table() -> FloatArray:
    """Return Y_sat over ice and over water, as two rows. The formulas give ln(p_sat / Pa)."""
    kelvin = ZERO_CELSIUS + _COLDEST + _SPACING * np.arange(_INTERVALS + 1)
    log = np.log(kelvin)
    over_ice = 9.550426 - 5723.265 / kelvin + 3.53068 * log - 0.00728332 * kelvin
    over_water = 54.842763 - 6763.22 / kelvin - 4.210 * log + 0.000367 * kelvin
    over_water += np.tanh(0.0415 * (kelvin - 218.8)) * (
        53.878 - 1331.22 / kelvin - 9.44523 * log + 0.014025 * kelvin
    )
    return np.asarray(_Y_PER_PASCAL * np.exp([over_ice, over_water]))
