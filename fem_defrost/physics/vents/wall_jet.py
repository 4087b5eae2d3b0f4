"""The wall jet of one slot on flat glass, as fitted to sixteen RANS solutions. See docs/vent-model.md."""

import math
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case.tables.vents import Vent

# Of air at 10 °C, between the jet's temperature and the glass's.
VISCOSITY = 1.42e-5  # m²/s
CONDUCTIVITY = 0.0251  # W/(m K)
SPEED_EXPONENT = 0.8

_SPEED_CORE, _HEAT_CORE = 38.5, 24.7  # slot areas of glass swept, before the speed and the warmth decay
_CORE_FAN = 0.722  # the share of the fan's spread that widens the core, and not the fringe


class Range(NamedTuple):
    low: float
    high: float
    unit: str = ""


# What the fitted solutions cover.
FITTED = {
    "gap": Range(8, 20, "mm"),
    "speed": Range(3, 12, "m/s"),
    "Reynolds number": Range(2_200, 14_000),
    "width": Range(0.12, math.inf, "m"),
    "reach": Range(0, 1.05, "m"),
    "fan": Range(0, 40, "deg"),
    "offset": Range(0, 60, "mm"),
    "angle": Range(0, 45, "deg"),
}


def wall_jet(vent: Vent, width: float, x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
    """At 1 m/s: h, and the heat delivered for each kelvin of the outlet over the cabin, both in W/(m² K).

    x runs along the slot from its middle, and y downstream. The width may be infinite.
    """
    gap, offset, aim = vent.gap, vent.offset, math.radians(vent.angle)
    y = np.maximum(y, gap / 4)
    spread = y * math.tan(math.radians(vent.fan))
    swept = y / gap * (1 + spread / width)
    speed, warmth = ((1 + (swept / core) ** 4) ** -0.25 for core in (_SPEED_CORE, _HEAT_CORE))
    # A slot that stands off the glass leaves a dead corner, and then a peak where its jet lands.
    way = 1.21 * y * (math.tan(aim) + 0.589) / (offset + gap / 2)
    landing = 1 + offset / (offset + gap) * (1.5 * way**2 - 1) * np.exp(-way)
    fringe = 1.67 * gap + 0.0302 * y + (1 - _CORE_FAN) * spread + 3.77 * math.sin(aim) * np.sqrt(y * gap)
    edge = np.exp(-np.maximum(np.abs(x) - width / 2 - _CORE_FAN * spread, 0) / fringe)
    nusselt = 0.0229 * (gap / VISCOSITY) ** SPEED_EXPONENT * (y / gap) ** -0.2 * speed**0.4
    htc = nusselt * CONDUCTIVITY / gap * landing * edge
    return htc, htc * warmth**0.6 * edge**2
