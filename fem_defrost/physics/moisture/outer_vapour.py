"""Vapour at the outer face: frost and dew add to the ice, and sublimation and evaporation take from it.

Mass comes and goes in the state of the ice at its site. Where a share w of that is melted, a kilogram of
vapour gives the latent heat  L = L_evaporation + (1 − w) L_fusion.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.phenomenon import Balance, Fact, IceCover, Moment, Quantity, Step, Term
from fem_defrost.physics.air import air_variable
from fem_defrost.physics.moisture.exposure import BETA_PER_HTC, Exposure
from fem_defrost.physics.moisture.humidity import humidity_ratio_of
from fem_defrost.physics.moisture.ice_observer import ICE_MASS_TITLE, IceMassObserver
from fem_defrost.physics.moisture.saturation import dew_point, saturated, saturation
from fem_defrost.physics.moisture.vapour_flux import EVAPORATION_HEAT, Deposit, VapourFlux, water_balance
from fem_defrost.physics.moisture.vapour_term import FaceState, VapourTerm

_PHASE_MISFIT = 0.05  # in the melted share w, on average, that a term may have
_ROUNDS_OF_PHASE = 3  # After these the phases are kept, since at the melting point they could swap for ever.


class _OuterWater(NamedTuple):
    """The parts of the state of `OuterVapour`."""

    mass: FloatArray  # kg/m² at each site, as the vapour left it. Other phenomena may change that.
    gain: FloatArray  # kg/m² that the vapour added in the last step
    condensed: float  # kg since the start
    evaporated: float  # kg since the start

    @classmethod
    def of(cls, state: FloatArray) -> "_OuterWater":
        site_count = (len(state) - 2) // 2
        return cls(state[:site_count], state[site_count:-2], *state[-2:].tolist())

    def as_state(self) -> FloatArray:
        return np.concatenate([self.mass, self.gain, [self.condensed, self.evaporated]])


class OuterVapour(VapourFlux):
    """The vapour flux between the outside air and the ice, or the bare glass."""

    name = "outside vapour"
    topic = IceMassObserver.topic
    account = "lost"
    changes_ice = True

    def __init__(self, discretisation: Discretisation) -> None:
        face = discretisation.support("outside")
        super().__init__(face)
        outside = discretisation.case.outside
        assert outside.temperature
        self._ice = discretisation.case.frost
        self._water_leaves = bool(discretisation.case.water_keys)
        self._ice_observer = IceMassObserver(discretisation)
        self._air = discretisation.variables[air_variable("outside")]
        self._humidity_at = humidity_ratio_of(face, outside.temperature, outside.humidity)
        self._no_heat = Term(face.nodes, np.zeros(self._site_count), coldest=np.inf, hottest=-np.inf)

    # The air and the face

    def _exposure(self, step: Step) -> Exposure:
        beta = BETA_PER_HTC * self._air.during(step).htc
        return Exposure(beta, self._drying_flux(step), self._humidity_at(step.time))

    def _face_state(self, step: Step, temperature: FloatArray, earlier: VapourTerm | None) -> FaceState:
        if earlier and earlier.relinearisations >= _ROUNDS_OF_PHASE:
            is_water = earlier.tangent_point.saturation.is_water
            latent_heat = earlier.tangent_point.latent_heat
        else:
            is_water = temperature > self._ice.melting_point
            latent_heat = self._latent_heat(step, temperature)
        return FaceState(temperature, saturation(temperature, is_water), latent_heat)

    def _latent_heat(self, step: Step, temperature: FloatArray) -> FloatArray:
        """Return L at each site. On bare glass, the temperature decides between frost and dew."""
        cover = self._cover_before(step)
        melted_share = cover.water
        is_bare = cover.mass <= 0
        if is_bare.any():
            melted_share = np.where(is_bare, temperature > self._ice.melting_point, melted_share)
        fusion = self._ice.latent_heat
        return np.asarray((EVAPORATION_HEAT + fusion) - fusion * melted_share)

    def _mass_before(self, step: Step) -> FloatArray:
        """Return the mass of the ice, whichever phenomena have put it there.

        BDF2 carries a mass that has just run out on below 0, and the step gives that back. The vapour does so
        only as far as its own past shows that it took the mass, or its latent heat would come from nowhere.
        """
        own_mass = self._masses(step.before)
        return np.maximum(self._cover_before(step).mass, np.minimum(own_mass, 0.0))

    def _cover_before(self, step: Step) -> IceCover:
        """A question about one instant brings no ice along, and means that of the start."""
        return step.ice or self._ice_observer.first_cover

    # The heat

    def term(self, step: Step, temperature: FloatArray) -> Term:
        if self._stays_bare(step, temperature):
            return self._no_heat
        return super().term(step, temperature)

    def relinearise(self, step: Step, term: Term, temperature: FloatArray, tolerance: float) -> Term | None:
        if term is self._no_heat and not step.is_steady:
            return None if self._stays_bare(step, temperature) else super().term(step, temperature)
        if isinstance(term, VapourTerm) and self._has_wrong_phase(step, term, temperature):
            return self._tangent(step, term.exposure, temperature, earlier=term)
        return super().relinearise(step, term, temperature, tolerance)

    def _stays_bare(self, step: Step, temperature: FloatArray) -> bool:
        """Say whether all the glass is bare and too warm for dew or frost, which spares the rest."""
        if self._mass_before(step).any():
            return False
        coldest = float(temperature[self._face.nodes].min())
        lowest_saturation = saturated(coldest, is_water=coldest > self._ice.melting_point)
        return bool(self._humidity_at(step.time).max() <= lowest_saturation)

    def _has_wrong_phase(self, step: Step, term: VapourTerm, temperature: FloatArray) -> bool:
        """Say whether the term took the ice as more or less melted than the step leaves it."""
        if term.relinearisations >= _ROUNDS_OF_PHASE:
            return False
        latent_heat = self._latent_heat(step, temperature[term.nodes])
        misfit = np.abs(latent_heat - term.tangent_point.latent_heat) * (term.flux != 0)
        return self._mean(misfit) > _PHASE_MISFIT * self._ice.latent_heat

    # The water

    def start(self, temperature: FloatArray) -> FloatArray:
        first_mass = self._ice_observer.first_cover.mass
        return _OuterWater(first_mass, np.zeros_like(first_mass), condensed=0.0, evaporated=0.0).as_state()

    def advance(self, step: Step, term: Term, temperature: FloatArray) -> FloatArray:
        assert step.ice
        if isinstance(term, VapourTerm):
            deposit = self._deposit(step, term, temperature)
        else:
            deposit = Deposit(np.zeros(self._site_count), condensed=0.0, evaporated=0.0)
        before = _OuterWater.of(step.before)
        after = _OuterWater(
            mass=deposit.mass,
            gain=deposit.mass - step.ice.mass,
            condensed=before.condensed + deposit.condensed,
            evaporated=before.evaporated + deposit.evaporated,
        )
        return after.as_state()

    def step_error(self, state: FloatArray, predicted: FloatArray) -> float:
        """Its masses have no trend where they hold water that is about to leave. The frozen mass has one."""
        return 0.0 if self._water_leaves else super().step_error(state, predicted)

    def ice_after(self, step: Step, state: FloatArray) -> FloatArray:
        assert step.ice
        return step.ice.mass + _OuterWater.of(state).gain

    # What it reports

    def facts(self) -> Iterator[Fact]:
        yield from self._ice_observer.facts()
        first_dew_point = dew_point(self._mean(self._humidity_at(0.0)))
        yield Fact("Dew point outside", f"{first_dew_point:z.1f} °C", "at the start, over liquid water")

    def series(self, now: Moment) -> Iterator[Quantity]:
        yield from self._ice_observer.series(now)
        yield Quantity("ice_mass", ICE_MASS_TITLE, "kg/m²", self._mean(self._ice_observer.mass(now)), "mean")

    def fields(self, now: Moment) -> Iterable[Quantity]:
        return self._ice_observer.fields(now)

    def maps(self, last: Moment) -> Iterator[Quantity]:
        yield from self._ice_observer.maps(last)
        mass = self._ice_observer.mass(last)
        has_had_ice = mass.any() or last.state.any()
        if has_had_ice:
            yield Quantity("ice_mass", f"{ICE_MASS_TITLE} at the end", "kg/m²", mass)

    def balances(self, last: Moment) -> Iterator[Balance]:
        """This share stores all the ice. Another phenomenon adds only what it has supplied or lost."""
        water = _OuterWater.of(last.state)
        mass = self._integral(self._ice_observer.mass(last))
        first_mass = self._integral(self._ice_observer.first_cover.mass)
        yield water_balance(water.condensed, water.evaporated, stored=mass - first_mass)
