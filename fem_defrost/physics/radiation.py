"""Radiation: heat flux in = ε σ (T_radiant⁴ − T⁴). It is always lumped."""

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.phenomenon import Phenomenon, Step, Term
from fem_defrost.assembly.supports import Support
from fem_defrost.case.fields import Field
from fem_defrost.units import ZERO_CELSIUS

STEFAN_BOLTZMANN = 5.670374419e-8  # W/(m² K⁴)


class Radiation(Phenomenon):
    is_linear = False

    def __init__(self, face: Support, emissivity: float, radiant: Field) -> None:
        self._nodes, self._radiant = face.nodes, face.values(radiant, power=4)
        self._strength = emissivity * STEFAN_BOLTZMANN * face.measures

    def term(self, step: Step, temperature: FloatArray) -> Term:
        """By its tangent, as Newton's method has it."""
        radiant, kelvin = self._radiant(step.time), np.maximum(temperature[self._nodes] + ZERO_CELSIUS, 1.0)
        slope = 4 * self._strength * kelvin**3
        load = self._strength * ((radiant + ZERO_CELSIUS) ** 4 - kelvin**4) + slope * (kelvin - ZERO_CELSIUS)
        return Term(self._nodes, load, slope, None, float(radiant.min()), float(radiant.max()))
