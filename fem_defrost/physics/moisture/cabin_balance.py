"""The water balance of the cabin's air over one step, solved for its humidity ratio Y.

With the air's mass M, the vapour G that comes in, and the air W that leaves, each in a second, the balance is

    excess(Y) = M (Y − Y_before) − Δt (G − W Y − ∫ j(Y) dA) = 0.

The flux j onto the glass is linear in Y at a wet site, and constant at a site that runs dry. So the excess is
convex and piecewise linear, and Newton's method ends as soon as the wet sites stay the same.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray, dot
from fem_defrost.compiled import summing_kernel
from fem_defrost.physics.moisture.exposure import Exposure, FreeFlux

_MOST_ITERATIONS = 100
_REMEMBERED_TRIALS = 8  # Older ones may date from before the other terms settled.


class _Trial(NamedTuple):
    humidity: float
    excess: float  # kg


@dataclass(kw_only=True)
class CabinBalance(Exposure):
    """Air whose Y is the one that balances the cabin's water, unless a search holds it at some value."""

    step_length: float  # s
    humidity_before: float
    air_mass: float  # M, in kg
    vapour_inflow: float  # G, in kg/s: from the occupants, and with the outside air
    air_outflow: float  # W, in kg/s
    areas: FloatArray  # m², of the sites
    outside_share: FloatArray  # of the air at each site
    outside_humidity: float
    held_humidity: float | None = None
    trials: tuple[_Trial, ...] = ()  # the values at which Y was held before

    def free_flux(self, saturated: FloatArray) -> FreeFlux:
        is_solved_for = self.held_humidity is None and self.step_length > 0
        first_humidity = self.humidity_before if self.held_humidity is None else self.held_humidity
        available_water = self.air_mass * self.humidity_before + self.step_length * self.vapour_inflow
        flux, humidity = _newton(
            self.beta,
            self.drying_flux,
            self.areas,
            self.outside_share,
            self.outside_humidity,
            saturated,
            first_humidity,
            is_solved_for,
            available_water,
            self._air_passed,
            self.step_length,
        )
        return FreeFlux(flux, humidity)

    @property
    def _air_passed(self) -> float:
        """M + Δt W, in kg. It is the slope of the excess over dry glass, and no slope is less."""
        return self.air_mass + self.step_length * self.air_outflow

    def excess(self, free_flux: FreeFlux) -> float:
        """Return the kg by which the air and the glass would end with more water than there is."""
        humidity = free_flux.cabin_humidity
        onto_glass = dot(np.maximum(free_flux.flux, self.drying_flux), self.areas)
        net_inflow = self.vapour_inflow - self.air_outflow * humidity - onto_glass
        return self.air_mass * (humidity - self.humidity_before) - self.step_length * net_inflow

    def with_next_trial(self, settled: FreeFlux, balanced_humidity: float) -> "CabinBalance":
        """Hold Y at the next value of a secant search, which bisects where the secant leaves the bracket.

        `settled` is the flux once the glass has followed the Y that is held now. `balanced_humidity` would be
        right if the glass kept its temperatures, and serves until there are two trials for a secant.
        """
        trial = _Trial(settled.cabin_humidity, self.excess(settled))
        humidity = balanced_humidity
        if self.trials and self.trials[-1].humidity != trial.humidity:
            last = self.trials[-1]
            slope = (trial.excess - last.excess) / (trial.humidity - last.humidity)
            humidity = trial.humidity - trial.excess / max(slope, self._air_passed)
        trials = (*self.trials[-_REMEMBERED_TRIALS:], trial)
        too_dry = max((each.humidity for each in trials if each.excess < 0), default=0.0)
        too_damp = min((each.humidity for each in trials if each.excess > 0), default=math.inf)
        if math.isfinite(too_damp) and not too_dry < humidity < too_damp:
            humidity = (too_dry + too_damp) / 2
        return replace(self, held_humidity=humidity, trials=trials)


@summing_kernel
def _newton(
    beta: FloatArray,
    drying_flux: FloatArray,
    areas: FloatArray,
    outside_share: FloatArray,
    outside_humidity: float,
    saturated: FloatArray,
    humidity: float,
    is_solved_for: bool,
    available_water: float,
    air_passed: float,
    step_length: float,
) -> tuple[FloatArray, float]:
    """Return the free flux at each site, and the cabin's Y. Unless `is_solved_for`, Y stays as it is."""
    free_flux = np.empty(len(areas))
    last_wet_count = -1
    for _ in range(_MOST_ITERATIONS):
        onto_glass = 0.0  # ∫ j dA, in kg/s
        derivative = 0.0  # of that, with respect to Y
        wet_count = 0
        for site in range(len(areas)):
            at_glass = humidity + outside_share[site] * (outside_humidity - humidity)
            flux = beta[site] * (at_glass - saturated[site])
            is_wet = flux > drying_flux[site]
            free_flux[site] = flux
            onto_glass += max(flux, drying_flux[site]) * areas[site]
            derivative += beta[site] * (1 - outside_share[site]) * areas[site] * is_wet
            wet_count += is_wet
        if not is_solved_for or wet_count == last_wet_count:
            break
        excess = air_passed * humidity - available_water + step_length * onto_glass
        humidity -= excess / (air_passed + step_length * derivative)
        last_wet_count = wet_count
    return free_flux, humidity
