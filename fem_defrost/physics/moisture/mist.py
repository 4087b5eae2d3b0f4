"""Mist: a film of liquid water on the cabin face.

The air at that face is the cabin's, mixed with the outside air that the vents blow over it:

    Y_air = Y_cabin + s (Y_outside − Y_cabin),

where s is the share of outside air at a site. Here Y_cabin follows from a given dew point. In `cabin_air` it
follows from the water balance of the cabin.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.compiled import kernel
from fem_defrost.errors import InputError
from fem_defrost.phenomenon import Balance, Moment, Quantity, Step, Term
from fem_defrost.physics.air import air_variable
from fem_defrost.physics.moisture.exposure import BETA_PER_HTC, Exposure, GivenAir
from fem_defrost.physics.moisture.humidity import humidity_ratio_of
from fem_defrost.physics.moisture.saturation import saturation
from fem_defrost.physics.moisture.vapour_flux import EVAPORATION_HEAT, VapourFlux, water_balance
from fem_defrost.physics.moisture.vapour_term import FaceState, VapourTerm

_TITLE = "Mist"
_LOOK_AHEAD = 1 / 40  # of the run, which no adaptive step exceeds


class Ventilation(NamedTuple):
    """What the air does at the cabin face in one step."""

    beta: FloatArray  # kg/(m² s), the mass transfer coefficient
    outside_share: FloatArray  # s, at each site
    outside_flow: float  # m³/s of outside air that the vents bring


class Mist(VapourFlux):
    """The film on the cabin face. A subclass gives the cabin's humidity, and keeps the balance of water."""

    name = "mist"
    topic = "Mist"

    def __init__(self, discretisation: Discretisation) -> None:
        super().__init__(discretisation.support("cabin"))
        case = discretisation.case
        assert case.time
        self._probes = discretisation.probes
        self._node_count = len(discretisation.domain)
        self._air = discretisation.variables[air_variable("cabin")]
        self._look_ahead = _LOOK_AHEAD * case.time.end
        self._no_share = np.zeros(self._site_count)
        self._latent_heat = np.full(self._site_count, EVAPORATION_HEAT)
        self._outside_humidity_at = None
        if case.outside.temperature and case.outside.humidity:
            self._outside_humidity_at = humidity_ratio_of(
                discretisation.support("outside"), case.outside.temperature, case.outside.humidity
            )

    def _face_state(self, step: Step, temperature: FloatArray, earlier: VapourTerm | None) -> FaceState:
        """Mist stays liquid, also below 0 °C."""
        return FaceState(temperature, saturation(temperature), self._latent_heat)

    def _ventilation(self, step: Step) -> Ventilation:
        air = self._air.during(step)
        fresh = 1 - air.recirculated  # for each vent
        outside_share = np.einsum("v,vs->s", fresh, air.shares) if len(fresh) else self._no_share
        return Ventilation(BETA_PER_HTC * air.htc, outside_share, outside_flow=float(fresh @ air.flows))

    def _outside_humidity(self, time: float, flow: float) -> float:
        """Return the Y of the outside air, which the case must give unless none of it flows in."""
        if self._outside_humidity_at:
            return self._mean(self._outside_humidity_at(time))
        if flow:
            raise InputError(
                "is missing, and outside air enters the damp cabin. Give its relative humidity, such as "
                '"70 %", or let no fresh air in: vents then need recirculated = 1.',
                "outside.humidity",
            )
        return 0.0

    def mist(self, now: Moment) -> FloatArray:
        film = self._masses(now.state)
        term = now.term
        if not isinstance(term, VapourTerm):
            return film
        free_flux = term.free_flux(now.temperature).flux
        return _signed_film(film, free_flux, term.exposure.drying_flux, term.step_length, self._look_ahead)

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


class _FilmWater(NamedTuple):
    """The parts of the state of `DewPointMist`."""

    film: FloatArray  # kg/m² at each site
    condensed: float  # kg since the start
    evaporated: float  # kg since the start

    @classmethod
    def of(cls, state: FloatArray) -> "_FilmWater":
        return cls(state[:-2], *state[-2:].tolist())

    def as_state(self) -> FloatArray:
        return np.concatenate([self.film, [self.condensed, self.evaporated]])


class DewPointMist(Mist):
    """Mist from cabin air whose dew point is given."""

    def __init__(self, discretisation: Discretisation) -> None:
        super().__init__(discretisation)
        dew_point = discretisation.case.cabin.dew_point
        assert dew_point
        self._cabin_humidity_at = humidity_ratio_of(self._face, dew_point)

    def _exposure(self, step: Step) -> Exposure:
        ventilation = self._ventilation(step)
        humidity = self._cabin_humidity_at(step.time)
        if ventilation.outside_flow:
            outside = self._outside_humidity(step.time, ventilation.outside_flow)
            humidity = humidity + ventilation.outside_share * (outside - humidity)
        return GivenAir(ventilation.beta, self._drying_flux(step), humidity)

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
        yield water_balance(water.condensed, water.evaporated, stored=self._integral(water.film))
