"""The vapour in saturated air, as Y = 0.622 p / 101,325 Pa, with its slope in temperature.

The pressures are equations 7 and 10 of Murphy and Koop, Q. J. R. Meteorol. Soc. 131, 1539 (2005).
A step looks them up in a table, for speed, which is right to a millionth.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray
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
    place = np.maximum((temperature - _COLDEST) * (1 / _SPACING), 0)
    row = np.fmin(place, _ROWS - 1).astype(np.intp)
    place -= row
    row += np.multiply(is_water, _ROWS)
    values, rises = _table()
    rise = rises.take(row)
    return Saturation(values.take(row) + place * rise, rise * (1 / _SPACING), is_water)


def saturated(temperature: float, is_water: bool = True) -> float:
    return float(saturation(np.array([temperature]), is_water).vapour[0])


def dew_point(vapour: float) -> float:
    """°C, over water."""
    values, rises = (each[_ROWS:] for each in _table())
    row = max(int(values.searchsorted(vapour)) - 1, 0)
    return _COLDEST + _SPACING * (row + max(float((vapour - values[row]) / rises[row]), 0.0))


@cache
def _table() -> tuple[FloatArray, FloatArray]:
    """Y in each row and its rise to the next: over ice, and then over water."""
    kelvin = ZERO_CELSIUS + _COLDEST + _SPACING * np.arange(_ROWS + 1)
    log = np.log(kelvin)
    over_ice = 9.550426 - 5723.265 / kelvin + 3.53068 * log - 0.00728332 * kelvin
    over_water = 54.842763 - 6763.22 / kelvin - 4.210 * log + 0.000367 * kelvin
    over_water += np.tanh(0.0415 * (kelvin - 218.8)) * (
        53.878 - 1331.22 / kelvin - 9.44523 * log + 0.014025 * kelvin
    )
    vapour = _Y_PER_PASCAL * np.exp([over_ice, over_water])
    return vapour[:, :-1].ravel(), np.diff(vapour).ravel()
