"""The inclusion  ρ ds/dt + ∂I(s) ∋ (T − Tm)/Tm  over one step, for the melted fraction f = (s + 1)/2."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.system import IceNodes

_ZERO_CELSIUS = 273.15  # K
FROZEN, MELTING, MELTED = -1, 0, 1  # the three branches of a ramp
# K. A node leaves a flat branch only this far past the kink, so that rounding can't toss it to and fro.
KINK_SLACK = 1e-9


@dataclass(frozen=True)
class Ramp:
    """f at the end of a step, as a rising function of the temperature then.

    It goes from 0 at `start` to 1 at `start + width`, and has the slope `tail` on either side.
    At width 0 it is a jump: f takes any value between while T stays at `start`.
    """

    start: FloatArray  # °C, for each ice node
    width: FloatArray | float  # K
    tail: FloatArray | float = 0.0  # 1/K


class PhaseLaw(Protocol):
    def over_step(
        self, ice: IceNodes, melted: FloatArray, temperature: FloatArray, step: float
    ) -> Ramp | FloatArray:
        """f after a step from these values: as a ramp, or outright if it doesn't depend on the new T."""


@dataclass(frozen=True)
class Resolvent:
    """The exact phase law over one implicit step: s = clip(sⁿ + Δt (T − Tm)/(ρ Tm), −1, 1)."""

    def over_step(self, ice: IceNodes, melted: FloatArray, temperature: FloatArray, step: float) -> Ramp:
        if ice.jumps_at is not None:
            return Ramp(ice.jumps_at, 0.0)
        width = _width(ice, step)
        return Ramp(ice.melting_point - width * melted, width)


@dataclass(frozen=True)
class Yosida:
    """Yosida's regularisation of the phase law.

    ρ (s − sⁿ)/Δt + g(s) = (T − Tm)/Tm, with g = ε (s ∓ 1) outside [−1, 1] and 0 inside.
    """

    epsilon: float

    def over_step(self, ice: IceNodes, melted: FloatArray, temperature: FloatArray, step: float) -> Ramp:
        ramp = Resolvent().over_step(ice, melted, temperature, step)
        return Ramp(ramp.start, ramp.width, 1 / (ramp.width + 2 * self.epsilon * _kelvin(ice)))


@dataclass(frozen=True)
class Lagged:
    """The resolvent with the old temperature in place of the new one."""

    def over_step(
        self, ice: IceNodes, melted: FloatArray, temperature: FloatArray, step: float
    ) -> FloatArray:
        return np.clip(melted + (temperature[ice.nodes] - ice.melting_point) / _width(ice, step), 0, 1)

    def stable_step(self, ice: IceNodes, heat_capacity: FloatArray) -> float:
        """4 ρ Tm c / L: below this, the method is sure to be stable."""
        with np.errstate(invalid="ignore"):  # bare nodes set no limit
            steps = 2 * melting_impulse(ice) * heat_capacity[ice.nodes] / ice.latent
        return float(np.fmin.reduce(steps, initial=np.inf))


def melting_impulse(ice: IceNodes) -> FloatArray | float:
    """The integral of T − Tm over time, in K s, that melts a frozen node."""
    return 2 * ice.relaxation_time * _kelvin(ice)


def _kelvin(ice: IceNodes) -> FloatArray | float:
    return ice.melting_point + _ZERO_CELSIUS


def _width(ice: IceNodes, step: float) -> FloatArray | float:
    return melting_impulse(ice) / step
