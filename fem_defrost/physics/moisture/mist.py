"""Mist: a film of liquid water on the cabin face.

The air at that face is the cabin's, mixed with the outside air that the vents blow over it:

    Y_air = Y_cabin + s (Y_outside − Y_cabin),

where s is the share of outside air at a site. Y_cabin follows from a given dew point, or it is solved
from the water balance of the cabin.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray, dot
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.compiled import kernel
from fem_defrost.phenomenon import Balance, Draw, Moment, Quantity, Step, Term
from fem_defrost.physics.air import OPEN_SHARE, Air, air_variable
from fem_defrost.physics.cabin_exchange import CONDENSATION, HUMIDITY
from fem_defrost.physics.moisture.exposure import BETA_PER_HTC, Exposure
from fem_defrost.physics.moisture.humidity import humidity_ratio_of, need_outside_humidity
from fem_defrost.physics.moisture.saturation import saturation
from fem_defrost.physics.moisture.vapour_flux import EVAPORATION_HEAT, VapourFlux, water_balance
from fem_defrost.physics.moisture.vapour_term import FaceState, VapourTerm

_TITLE = "Mist"
_LOOK_AHEAD = 1 / 40  # of the run, which no adaptive step exceeds


class _FilmWater(NamedTuple):
    """The parts of the mist's state."""

    film: FloatArray  # kg/m² at each site
    condensed: float  # kg since the start
    evaporated: float  # kg since the start

    @classmethod
    def of(cls, state: FloatArray) -> "_FilmWater":
        return cls(state[:-2], *state[-2:].tolist())

    def as_state(self) -> FloatArray:
        return np.concatenate([self.film, [self.condensed, self.evaporated]])


class Mist(VapourFlux):
    """The film on the cabin face."""

    name = "mist"
    topic = "Mist"

    def __init__(self, discretisation: Discretisation) -> None:
        super().__init__(discretisation.support("cabin"))
        case = discretisation.case
        assert case.time
        self._probes = discretisation.probes
        self._node_count = len(discretisation.domain)
        self._air = discretisation.variables[air_variable("cabin")]
        self._covered = np.empty(0, dtype=int)
        if OPEN_SHARE in discretisation.variables:
            self._covered = np.flatnonzero(discretisation.variables[OPEN_SHARE].during(Step(0.0)) < 0.5)
        self._look_ahead = _LOOK_AHEAD * case.time.end
        self._latent_heat = np.full(self._site_count, EVAPORATION_HEAT)
        self._case = case
        self._cabin_counts_the_water = case.solves_cabin_humidity and discretisation.is_main
        self._cabin_humidity: Callable[[Step], FloatArray | float]
        if case.cabin.dew_point:
            given = humidity_ratio_of(self._face, case.cabin.dew_point)
            self._cabin_humidity = lambda step: given(step.time)
        else:
            self._cabin_humidity = discretisation.variables[HUMIDITY].during
        self._outside_humidity_at = None
        if case.outside.temperature and case.outside.humidity:
            self._outside_humidity_at = humidity_ratio_of(
                discretisation.support("outside"), case.outside.temperature, case.outside.humidity
            )

    def _face_state(self, step: Step, temperature: FloatArray, earlier: VapourTerm | None) -> FaceState:
        """Mist stays liquid, also below 0 °C."""
        return FaceState(temperature, saturation(temperature), self._latent_heat)

    def _exposure(self, step: Step) -> Exposure:
        air = self._air.during(step)
        humidity = self._cabin_humidity(step)
        outside_flow = float((1 - air.recirculated) @ air.flows)
        need_outside_humidity(self._case, outside_flow)
        if outside_flow and self._outside_humidity_at:
            outside = self._mean(self._outside_humidity_at(step.time))
            humidity = humidity + _outside_share(air) * (outside - humidity)
        return Exposure(BETA_PER_HTC * air.htc, self._drying_flux(step), humidity)

    def draws(self, step: Step, term: Term, temperature: FloatArray) -> Iterator[Draw]:
        if not (self._case.solves_cabin_humidity and isinstance(term, VapourTerm)):
            return
        exposure = term.exposure
        free_flux = term.free_flux(temperature)
        onto_glass = self._integral(np.maximum(free_flux, exposure.drying_flux))
        # A site that runs dry gives what it has, however damp the air is.
        wet_beta = exposure.beta * (free_flux > exposure.drying_flux)
        slope = dot(wet_beta * (1 - _outside_share(self._air.during(step))), self._areas)
        yield Draw(CONDENSATION, onto_glass, {HUMIDITY: slope})

    def start(self, temperature: FloatArray) -> FloatArray:
        return _FilmWater(film=np.zeros(self._site_count), condensed=0.0, evaporated=0.0).as_state()

    def advance(self, step: Step, term: Term, temperature: FloatArray) -> FloatArray:
        assert isinstance(term, VapourTerm)
        before = _FilmWater.of(step.before)
        deposit = self._deposit(step, term, temperature)
        after = _FilmWater(
            film=deposit.mass,
            condensed=before.condensed + deposit.condensed,
            evaporated=before.evaporated + deposit.evaporated,
        )
        return after.as_state()

    def balances(self, last: Moment) -> Iterator[Balance]:
        water = _FilmWater.of(last.state)
        film = self._integral(water.film)
        if self._cabin_counts_the_water:
            # The cabin has counted what it gave to the glass as stored, and the film must agree with that.
            yield water_balance(0.0, 0.0, stored=film - (water.condensed - water.evaporated))
        else:
            yield water_balance(water.condensed, water.evaporated, stored=film)

    def mist(self, now: Moment) -> FloatArray:
        film = self._masses(now.state)
        term = now.term
        if not isinstance(term, VapourTerm):
            return film
        free_flux = term.free_flux(now.temperature)
        signed = _signed_film(film, free_flux, term.exposure.drying_flux, term.step_length, self._look_ahead)
        # A site just under a cover holds the water of the open glass beside it, and is itself dry.
        signed[self._covered] = -np.abs(signed[self._covered])
        return signed

    def series(self, now: Moment) -> Iterator[Quantity]:
        film = self._masses(now.state)
        for name, location in self._probes.items():
            at_probe = float(location.interpolate(film))
            yield Quantity(("probes", name, "mist"), _TITLE, "kg/m²", at_probe, label=name)
        yield Quantity("mist", _TITLE, "kg/m²", self._mean(film), label="mean")

    def fields(self, now: Moment) -> Iterator[Quantity]:
        film = np.zeros(self._node_count)
        film[self._face.nodes] = self._masses(now.state)
        yield Quantity("mist", _TITLE, "kg/m²", film)


def _outside_share(air: Air) -> FloatArray | float:
    """Return s, the share of outside air at each site."""
    return np.einsum("v,vs->s", 1 - air.recirculated, air.shares) if len(air.flows) else 0.0


@kernel
def _signed_film(
    film: FloatArray, free_flux: FloatArray, drying_flux: FloatArray, step_length: float, look_ahead: float
) -> FloatArray:
    """Continue the film below 0 on dry glass, so that its edge can be interpolated in space and in time.

    A site that dried in this step gets the film that the free flux would have left. A site that was dry
    already gets what it could lose within `look_ahead` seconds.
    """
    signed = np.empty(len(film))
    for site in range(len(film)):
        has_just_dried = drying_flux[site] < 0
        overshoot = (free_flux[site] - drying_flux[site]) * step_length
        below_zero = overshoot if has_just_dried else free_flux[site] * look_ahead
        signed[site] = film[site] if film[site] > 0 else min(below_zero, 0.0)
    return signed
