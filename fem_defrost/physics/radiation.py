"""Radiation: the heat flux into a face is  ε σ (T_radiant⁴ − T⁴).  It is always lumped at the nodes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.supports import Support
from fem_defrost.compiled import kernel
from fem_defrost.phenomenon import Phenomenon, Step, Term
from fem_defrost.phenomenon.variables import once_per_step
from fem_defrost.units import ZERO_CELSIUS

STEFAN_BOLTZMANN = 5.670374419e-8  # W/(m² K⁴)


class _Surroundings(NamedTuple):
    """What a face radiates to, in °C."""

    temperature: FloatArray
    coldest: float
    hottest: float

    @classmethod
    def at(cls, temperature: FloatArray) -> "_Surroundings":
        return cls(temperature, float(temperature.min()), float(temperature.max()))


class Radiation(Phenomenon):
    """The exchange of a grey face with surroundings whose °C at each site `radiant` gives."""

    is_linear = False

    def __init__(
        self, face: Support, emissivity: float | FloatArray, radiant: Callable[[Step], FloatArray]
    ) -> None:
        self._nodes = face.nodes
        self._surroundings = once_per_step(lambda step: _Surroundings.at(radiant(step)))
        self._strength = emissivity * STEFAN_BOLTZMANN * face.measures  # W/K⁴

    def term(self, step: Step, temperature: FloatArray) -> Term:
        """Return the tangent at the given temperatures, as Newton's method has it."""
        radiant, coldest, hottest = self._surroundings(step)
        load, slope = radiation_tangent(self._strength, radiant, temperature[self._nodes])
        return Term(self._nodes, load, slope, coldest=coldest, hottest=hottest)

    def slope(self, step: Step) -> float:
        """Return the W/K by which its heat follows the temperature of the surroundings."""
        return float(4 * self._strength @ (self._surroundings(step).temperature + ZERO_CELSIUS) ** 3)


class RadiationByFixedPoint(Radiation):
    """The flux as  h (T_radiant − T),  with  h = ε σ (T_radiant² + T²) (T_radiant + T)  at the last T."""

    needs_damping = True

    def term(self, step: Step, temperature: FloatArray) -> Term:
        radiant, coldest, hottest = self._surroundings(step)
        far = radiant + ZERO_CELSIUS
        own = np.maximum(temperature[self._nodes] + ZERO_CELSIUS, 1.0)
        transfer = self._strength * (far**2 + own**2) * (far + own)
        return Term(self._nodes, transfer * radiant, transfer, coldest=coldest, hottest=hottest)


@kernel
def radiation_tangent(
    strength: FloatArray, radiant: FloatArray, temperature: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the load and the slope with which  load − slope · T  touches  strength (T_radiant⁴ − T⁴)."""
    load = np.empty(len(temperature))
    slope = np.empty(len(temperature))
    for site in range(len(temperature)):
        kelvin = max(temperature[site] + ZERO_CELSIUS, 1.0)
        inflow = strength[site] * ((radiant[site] + ZERO_CELSIUS) ** 4 - kelvin**4)
        slope[site] = 4 * strength[site] * kelvin**3
        load[site] = inflow + slope[site] * (kelvin - ZERO_CELSIUS)
    return load, slope
