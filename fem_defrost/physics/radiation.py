"""Radiation: the heat flux into a face is  ε σ (T_radiant⁴ − T⁴).  It is always lumped at the nodes."""

from collections.abc import Callable

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.supports import Support
from fem_defrost.phenomenon import Phenomenon, Step, Term
from fem_defrost.units import ZERO_CELSIUS

STEFAN_BOLTZMANN = 5.670374419e-8  # W/(m² K⁴)


class Radiation(Phenomenon):
    """The exchange of a grey face with surroundings whose °C at each site `radiant` gives."""

    is_linear = False

    def __init__(
        self, face: Support, emissivity: float | FloatArray, radiant: Callable[[Step], FloatArray]
    ) -> None:
        self._nodes = face.nodes
        self._radiant = radiant
        self._strength = emissivity * STEFAN_BOLTZMANN * face.measures  # W/K⁴

    def term(self, step: Step, temperature: FloatArray) -> Term:
        """Return the tangent at the given temperatures, as Newton's method has it."""
        radiant = self._radiant(step)
        load, slope = radiation_tangent(self._strength, radiant, temperature[self._nodes])
        return Term(self._nodes, load, slope, coldest=float(radiant.min()), hottest=float(radiant.max()))

    def slope(self, step: Step) -> float:
        """Return the W/K by which its heat follows the temperature of the surroundings."""
        return float(4 * self._strength @ (self._radiant(step) + ZERO_CELSIUS) ** 3)


class RadiationByFixedPoint(Radiation):
    """The flux as  h (T_radiant − T),  with  h = ε σ (T_radiant² + T²) (T_radiant + T)  at the last T."""

    needs_damping = True

    def term(self, step: Step, temperature: FloatArray) -> Term:
        radiant = self._radiant(step)
        far = radiant + ZERO_CELSIUS
        own = np.maximum(temperature[self._nodes] + ZERO_CELSIUS, 1.0)
        transfer = self._strength * (far**2 + own**2) * (far + own)
        return Term(
            self._nodes,
            transfer * radiant,
            transfer,
            coldest=float(radiant.min()),
            hottest=float(radiant.max()),
        )


def radiation_tangent(
    strength: float | FloatArray, radiant: FloatArray, temperature: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the load and the slope with which  load − slope · T  touches  strength (T_radiant⁴ − T⁴)."""
    kelvin = np.maximum(temperature + ZERO_CELSIUS, 1.0)
    square = np.square(kelvin)  # NumPy takes other powers many times as slowly.
    inflow = strength * (np.square(np.square(radiant + ZERO_CELSIUS)) - np.square(square))
    slope = 4 * strength * square * kelvin
    return inflow + slope * (kelvin - ZERO_CELSIUS), slope
