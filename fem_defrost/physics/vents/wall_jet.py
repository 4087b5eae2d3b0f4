"""The jet of one outlet on flat glass: a slot's, or a round nozzle's. docs/vents.md has the formulas.

Only the h of a nozzle that blows square on rests on measurements. The other constants are fitted to RANS
solutions, and the default spread is assumed.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import i0e

from fem_defrost.arrays import FloatArray

# Of air at 10 °C, between the jet's temperature and the glass's.
VISCOSITY = 1.42e-5  # m²/s
CONDUCTIVITY = 0.0251  # W/(m K)
BOUNDARY_LAYER_EXPONENT = 0.8  # a turbulent boundary layer's h grows as this power of the speed
MEASURED_REYNOLDS = 23_000  # of the round jet whose h was measured


class WallJet(NamedTuple):
    """What one outlet gives some points of the glass."""

    momentum: FloatArray  # m: the square of the jet's nominal speed, over that of the outlet's speed
    warmth: FloatArray  # τ: the share of the outlet's warmth that is left, for each unit of √m
    wall_factor: FloatArray  # g at an outlet speed of 1 m/s, in m^-0.2
    direction: FloatArray  # e, as (2, ...)


@dataclass(frozen=True)
class SlotJet:
    """The jet of a slot. Lengths are in metres, and angles in degrees."""

    width: float  # infinite for an endless slot
    gap: float
    spread: float
    fan: float = 0.0
    offset: float = 0.0
    angle: float = 0.0

    speed_exponent: ClassVar[float] = BOUNDARY_LAYER_EXPONENT  # of its h

    @property
    def area(self) -> float:
        """The outlet's area in m², or that of each metre of an endless slot."""
        return self.gap if math.isinf(self.width) else self.gap * self.width

    @property
    def landing(self) -> float:
        """Y: how far downstream the jet of a slot that stands off the glass reaches it."""
        return 1.58 * self.offset / (math.tan(math.radians(self.angle)) + 0.515)

    def reynolds(self, speed: float) -> float:
        return speed * self.gap / VISCOSITY

    def half_footprint(self, y: FloatArray) -> FloatArray:
        """a: half the width of the glass that the jet's core sweeps, this far downstream."""
        return self.width / 2 + 0.751 * self._fan_slope * y

    def fringe(self, y: FloatArray) -> FloatArray:
        """σ: the width over which the jet fades at each of its sides, this far downstream."""
        by_mixing = 0.76 * self.spread * self._run(y)
        by_fanning = 0.285 * self._fan_slope * y
        by_splashing = 3.1 * self._sine * np.sqrt(y * self.gap)
        return np.asarray(np.sqrt(by_mixing**2 + by_fanning**2 + by_splashing**2))

    def at(self, x: FloatArray, y: FloatArray) -> WallJet:
        """The jet at x along the slot from its middle, and y downstream. Behind the slot there is none."""
        is_ahead = y >= 0
        y = np.maximum(y, 0)
        run_in_gaps = self._run(y) / self.gap
        decay = run_in_gaps**-0.2
        share, direction = self._across(x, y)
        return WallJet(
            momentum=np.where(is_ahead, 51.8 * share / run_in_gaps, 0),
            warmth=1.51 * decay,
            wall_factor=self._wall_factor(y, decay),
            direction=direction,
        )

    @property
    def _fan_slope(self) -> float:
        return math.tan(math.radians(self.fan))

    @property
    def _sine(self) -> float:
        return math.sin(math.radians(self.angle))

    def _run(self, y: FloatArray) -> FloatArray:
        """z: how far the air has come."""
        return y + self.gap + 1.41 * self.offset

    def _across(self, x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The momentum as a share of an endless slot's, and its direction."""
        if math.isinf(self.width):
            return np.ones_like(y), np.array([np.zeros_like(y), np.ones_like(y)])
        half = self.half_footprint(y)
        fringe = self.fringe(y)
        # A difference of two edges, so that the pieces of a slot add up to the whole.
        profile = np.tanh((x + half) / fringe) - np.tanh((x - half) / fringe)
        sideways = self._fan_slope * x
        direction = np.array([sideways, half]) / np.sqrt(sideways**2 + half**2)
        return self.width / (4 * half) * np.maximum(profile, 0), direction

    def _wall_factor(self, y: FloatArray, decay: FloatArray) -> FloatArray:
        stand_off = self.offset / (self.offset + self.gap)
        # The boundary layer starts where the jet lands.
        layer_length = np.sqrt((y - self.landing) ** 2 + ((self.gap + self.offset) / 15) ** 2)
        pressing = (1 + 0.292 * self._fan_slope) * (1 + 0.795 * (1 - stand_off) * self._sine * decay)
        factor = 0.0225 * pressing * layer_length**-0.2
        if self.offset:
            dead_corner = 1 - 0.875 * stand_off / (1 + (2.5 * y / self.landing) ** 6)
            factor *= dead_corner
        return np.asarray(factor)


@dataclass(frozen=True)
class NozzleJet:
    """The jet of a round nozzle. Lengths are in metres, and the angle to the glass is in degrees."""

    diameter: float
    distance: float
    spread: float
    angle: float = 90.0

    speed_exponent: ClassVar[float] = 0.7  # of its h

    @property
    def area(self) -> float:
        """The outlet's area in m²."""
        return math.pi / 4 * self.diameter**2

    @property
    def landing_zone(self) -> float:
        """c: the radius within which the jet turns along the glass."""
        cosine = math.cos(math.radians(self.angle))
        return math.hypot(1.7 * self.diameter, 0.201 * self.distance) * (1 - 0.409 * cosine**2)

    def reynolds(self, speed: float) -> float:
        return speed * self.diameter / VISCOSITY

    def at(self, x: FloatArray, y: FloatArray) -> WallJet:
        """The jet at y ahead of the landing point, and x to the side of it."""
        sine = math.sin(math.radians(self.angle))
        cosine = math.cos(math.radians(self.angle))
        opening = math.hypot(1.03 * sine, self.spread)
        concentration = 2.77 * cosine / opening**2

        # A slanted jet spreads as if from a source behind its landing point.
        ahead = y + 1.27 * self.landing_zone * cosine / opening
        radius = np.sqrt(x**2 + ahead**2 + self.landing_zone**2)

        # This is exp(κ cos θ) / I₀(κ), whose mean over all bearings is 1, written so that it can't overflow.
        lobe = np.exp(concentration * (ahead / radius - 1)) / i0e(concentration)
        friction = np.sqrt(1 + (radius * sine / (6.8 * self.diameter)) ** 2)
        return WallJet(
            momentum=(1.5 * self.diameter / radius) ** 2 * lobe / friction,
            warmth=1.52 * radius / (radius + 0.243 * self.distance * sine),
            wall_factor=0.0597 * radius**-0.2 * (self.reynolds(1.0) / MEASURED_REYNOLDS) ** -0.1,
            direction=np.array([x, ahead]) / radius,
        )
