"""The vapour in saturated air, as Y = 0.622 p / 101,325 Pa, with its slope in temperature.

The pressures are equations 7 and 10 of Murphy and Koop, Q. J. R. Meteorol. Soc. 131, 1539 (2005).
A step looks them up in a table, for speed, which is right to a millionth.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray
from fem_defrost.compiled import kernel
from fem_defrost.units import ZERO_CELSIUS

_Y_PER_PASCAL = 0.622 / 101_325
# In °C. Below the table Y stays as it is, and above it Y follows its tangent.
_COLDEST, _SPACING, _ROWS = -150.0, 0.01, 30_000


class Saturation(NamedTuple):
    vapour: FloatArray  # kg for each kg of air
    slope: FloatArray  # 1/K
    is_water: BoolArray | bool


def saturation(temperature: FloatArray, is_water: BoolArray | bool = True) -> Saturation:
    """Over liquid water, or else over ice."""
    vapour, slope = _looked_up(_table(), temperature, np.atleast_1d(is_water))
    return Saturation(vapour, slope, is_water)


@kernel
def _looked_up(
    table: FloatArray, temperature: FloatArray, is_water: BoolArray
) -> tuple[FloatArray, FloatArray]:
    vapour, slope = np.empty(len(temperature)), np.empty(len(temperature))
    for site in range(len(temperature)):
        place = (temperature[site] - _COLDEST) * (1 / _SPACING)
        place = 0.0 if place < 0 else place
        row, phase = (
            int(place) if place < _ROWS - 1 else _ROWS - 1,
            int(is_water[site if len(is_water) > 1 else 0]),
        )
        rise = table[phase, row + 1] - table[phase, row]
        vapour[site], slope[site] = table[phase, row] + (place - row) * rise, rise * (1 / _SPACING)
    return vapour, slope


def saturated(temperature: float, is_water: bool = True) -> float:
    return float(saturation(np.array([temperature]), is_water).vapour[0])


def dew_point(vapour: float) -> float:
    """°C, over water."""
    values = _table()[1]
    row = min(max(int(values.searchsorted(vapour)) - 1, 0), _ROWS - 1)
    return _COLDEST + _SPACING * (
        row + max(float((vapour - values[row]) / (values[row + 1] - values[row])), 0.0)
    )


@cache
def _table() -> FloatArray:
    """Y over ice, and then over water."""
    kelvin = ZERO_CELSIUS + _COLDEST + _SPACING * np.arange(_ROWS + 1)
    log = np.log(kelvin)
    over_ice = 9.550426 - 5723.265 / kelvin + 3.53068 * log - 0.00728332 * kelvin
    over_water = 54.842763 - 6763.22 / kelvin - 4.210 * log + 0.000367 * kelvin
    over_water += np.tanh(0.0415 * (kelvin - 218.8)) * (
        53.878 - 1331.22 / kelvin - 9.44523 * log + 0.014025 * kelvin
    )
    return np.asarray(_Y_PER_PASCAL * np.exp([over_ice, over_water]))
