"""The phase laws: how the melted fraction f at the end of a step depends on the temperature T then.

The phase s runs from −1 for ice to 1 for water, and f = (s + 1)/2. With the relaxation time ρ and the
melting point Tm, in kelvin, it obeys the differential inclusion

    ρ ds/dt + ∂I(s) ∋ (T − Tm)/Tm.

I is the indicator function of [−1, 1]. Its subdifferential ∂I is 0 inside that interval, and at either end
it takes whatever value keeps s from leaving. So ice above Tm melts at a rate that is proportional to T − Tm,
until it is all water. At ρ = 0 this is Stefan's problem, in which ice and water coexist only at Tm.

Over one implicit step, the law makes f a rising function of T with three straight branches, the `Ramp`:

    f = 1                    ____________  MELTED
                            /
                           /  MELTING
    f = 0   FROZEN  ______/
                        start   start + width     → T
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.assembly.system import IceNodes

_ZERO_CELSIUS = 273.15  # K
FROZEN, MELTING, MELTED = -1, 0, 1  # the three branches of a ramp
# K. A node leaves an outer branch only this far past the kink, so that rounding can't toss it to and fro.
KINK_SLACK = 1e-9


@dataclass(frozen=True)
class Ramp:
    """The melted fraction f at the end of a step, as a rising function of the temperature then.

    It goes from 0 at `start` to 1 at `start + width`, and has the slope `tail` on either side.
    At width 0 it is a jump: f takes any value between while T stays at `start`.
    Each of the three is one number, or has a value for each ice node.
    """

    start: FloatArray | float  # °C
    width: FloatArray | float  # K
    tail: FloatArray | float = 0.0  # 1/K

    @property
    def has_one_shape(self) -> bool:
        """Whether `width` and `tail` are single numbers, so that the nodes differ at most in `start`."""
        return np.isscalar(self.width) and np.isscalar(self.tail)


class PhaseLaw(Protocol):
    def over_step(
        self, ice: IceNodes, melted: FloatArray, temperature: FloatArray, step: float
    ) -> Ramp | FloatArray:
        """Return f after a step, in seconds, that starts from these melted fractions and temperatures.

        Under BDF2, `step` is the effective length and `melted` is the base f̃, which can lie outside [0, 1].
        An implicit law returns a ramp. An explicit one, in which the new T plays no part, returns f itself.
        """


@dataclass(frozen=True)
class Resolvent:
    """The exact phase law over one step of implicit Euler.

    The step is  s + (Δt/ρ) ∂I(s) ∋ sⁿ + Δt (T − Tm)/(ρ Tm). The inverse of its left side, which is called
    the resolvent of ∂I, is the projection onto [−1, 1]. So

        s = clip(sⁿ + Δt (T − Tm)/(ρ Tm), −1, 1),      f = clip(fⁿ + (T − Tm)/width, 0, 1),

    with width = 2 ρ Tm / Δt.
    """

    def over_step(self, ice: IceNodes, melted: FloatArray, temperature: FloatArray, step: float) -> Ramp:
        if ice.jumps_at is not None:  # ρ = 0
            return Ramp(start=ice.jumps_at, width=0.0)
        width = _ramp_width(ice, step)
        return Ramp(start=ice.melting_point - width * melted, width=width)


@dataclass(frozen=True)
class Yosida:
    """Yosida's regularisation, in which a penalty takes the place of the constraint ∂I:

        ρ (s − sⁿ)/Δt + ε (s − clip(s, −1, 1)) = (T − Tm)/Tm.

    Within [−1, 1] this is the resolvent's law. Outside it, f goes on with the slope 1 / (width + 2 ε Tm),
    and so leaves [0, 1] a little. As ε grows, the law tends to the resolvent's.
    """

    epsilon: float

    def over_step(self, ice: IceNodes, melted: FloatArray, temperature: FloatArray, step: float) -> Ramp:
        exact = Resolvent().over_step(ice, melted, temperature, step)
        tail = 1 / (exact.width + 2 * self.epsilon * _melting_point_in_kelvin(ice))
        return Ramp(exact.start, exact.width, tail)


@dataclass(frozen=True)
class Lagged:
    """The resolvent with the old temperature in place of the new one, which makes a step linear:

    f = clip(fⁿ + (Tⁿ − Tm)/width, 0, 1).
    """

    def over_step(
        self, ice: IceNodes, melted: FloatArray, temperature: FloatArray, step: float
    ) -> FloatArray:
        above_melting = temperature[ice.nodes] - ice.melting_point
        return np.clip(melted + above_melting / _ramp_width(ice, step), 0, 1)

    def stable_step(self, ice: IceNodes, heat_capacity: FloatArray) -> float:
        """Return 4 ρ Tm c / L, in seconds. With shorter steps the method is sure to be stable."""
        with np.errstate(invalid="ignore"):  # bare nodes set no limit
            steps = 2 * melting_impulse(ice) * heat_capacity[ice.nodes] / ice.latent
        return float(np.fmin.reduce(steps, initial=np.inf))


def branches_of(melted: FloatArray) -> IntArray:
    """Return the branch of the ramp on which each of these melted fractions lies."""
    return np.where(melted <= 0, FROZEN, np.where(melted >= 1, MELTED, MELTING))


def melting_impulse(ice: IceNodes) -> FloatArray | float:
    """Return 2 ρ Tm, in K s: the integral of T − Tm over time that melts a frozen node."""
    return 2 * ice.relaxation_time * _melting_point_in_kelvin(ice)


def _melting_point_in_kelvin(ice: IceNodes) -> FloatArray | float:
    return ice.melting_point + _ZERO_CELSIUS


def _ramp_width(ice: IceNodes, step: float) -> FloatArray | float:
    return melting_impulse(ice) / step
