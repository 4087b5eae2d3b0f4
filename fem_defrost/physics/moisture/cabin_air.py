"""Mist from a cabin that is one well-mixed volume V of air, with the density ρ and the humidity ratio Y:

    ρ V dY/dt = moisture + ρ Q (Y_outside − Y) − ∫ j dA.

Q is the flow of outside air, from `fresh_air` and from the vents, and j is the vapour flux onto the glass.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.case.fields import Field
from fem_defrost.mesh.sites import SOMEWHERE
from fem_defrost.phenomenon import Balance, Fact, Moment, Quantity, Step, Term
from fem_defrost.physics.moisture.cabin_balance import CabinBalance
from fem_defrost.physics.moisture.mist import Mist
from fem_defrost.physics.moisture.saturation import dew_point, saturated
from fem_defrost.physics.moisture.vapour_flux import water_balance
from fem_defrost.physics.moisture.vapour_term import VapourTerm, fits

_AIR_DENSITY = 1.2  # kg/m³
_ROUNDS_BEFORE_SEARCH = 3
# A step may miss the trend of Y by this share of it, plus this much.
_RELATIVE_ERROR = 2e-3
_ABSOLUTE_ERROR = 1e-6
_LEAST_PASSED = 1e-3  # of the air's first vapour: the measure of the imbalance in a closed cabin
_TITLE = "Dew point in the cabin"


class _CabinWater(NamedTuple):
    """The parts of the state of `CabinMist`. What comes and goes is counted at the cabin's walls."""

    film: FloatArray  # kg/m² at each site
    supplied: float  # kg since the start
    lost: float  # kg since the start
    humidity: float  # the air's Y

    @classmethod
    def of(cls, state: FloatArray) -> "_CabinWater":
        return cls(state[:-3], *state[-3:].tolist())

    def as_state(self) -> FloatArray:
        return np.concatenate([self.film, [self.supplied, self.lost, self.humidity]])


class CabinMist(Mist):
    """The mist and the cabin's humidity, both of which are implicit in the step."""

    def __init__(self, discretisation: Discretisation) -> None:
        super().__init__(discretisation)
        case = discretisation.case
        assert case.cabin_air and case.cabin.temperature
        self._air_mass = _AIR_DENSITY * case.cabin_air.volume
        air_temperature = self._mean(self._face.values(case.cabin.temperature)(0.0))
        self._first_humidity = case.cabin_air.humidity * saturated(air_temperature)
        self._moisture_at = _function_of_time(case.cabin_air.moisture)
        self._fresh_air_at = _function_of_time(case.cabin_air.fresh_air)

    def _exposure(self, step: Step) -> CabinBalance:
        ventilation = self._ventilation(step)
        flow = ventilation.outside_flow + self._fresh_air_at(step.time)
        outside_humidity = self._outside_humidity(step.time, flow)
        air_flow = _AIR_DENSITY * flow
        return CabinBalance(
            ventilation.beta,
            self._drying_flux(step),
            step_length=step.length,
            humidity_before=_CabinWater.of(step.before).humidity,
            air_mass=self._air_mass,
            vapour_inflow=self._moisture_at(step.time) + air_flow * outside_humidity,
            air_outflow=air_flow,
            areas=self._areas,
            outside_share=ventilation.outside_share,
            outside_humidity=outside_humidity,
        )

    def relinearise(self, step: Step, term: Term, temperature: FloatArray, tolerance: float) -> Term | None:
        """Take a new tangent, and after a few rounds search for Y.

        In a long step the air and the glass can chase each other. The search therefore holds Y until the
        glass has settled, and only then tries another value.
        """
        if not isinstance(term, VapourTerm) or term.relinearisations < _ROUNDS_BEFORE_SEARCH:
            return super().relinearise(step, term, temperature, tolerance)
        free_term = _with_free_air(term)
        if fits(free_term, self._areas, temperature, tolerance):
            return None
        balance = _balance_of(term)
        free_flux = term.free_flux(temperature)
        if balance.held_humidity is None:
            balance = replace(balance, held_humidity=max(free_flux.cabin_humidity, 0.0))
        elif fits(term, self._areas, temperature, tolerance / 10):
            balance = balance.with_next_trial(free_flux, free_term.free_flux(temperature).cabin_humidity)
        return self._tangent(step, balance, temperature, earlier=term)

    def start(self, temperature: FloatArray) -> FloatArray:
        film = np.zeros(self._site_count)
        return _CabinWater(film, supplied=0.0, lost=0.0, humidity=self._first_humidity).as_state()

    def advance(self, step: Step, term: Term, temperature: FloatArray) -> FloatArray:
        assert isinstance(term, VapourTerm)
        term = _with_free_air(term)
        balance = _balance_of(term)
        before = _CabinWater.of(step.before)
        humidity = term.free_flux(temperature).cabin_humidity
        after = _CabinWater(
            film=self._deposit(step, term, temperature).mass,
            supplied=before.supplied + step.length * balance.vapour_inflow,
            lost=before.lost + step.length * balance.air_outflow * humidity,
            humidity=humidity,
        )
        return after.as_state()

    def step_error(self, state: FloatArray, predicted: FloatArray) -> float:
        humidity = _CabinWater.of(state).humidity
        error = abs(humidity - _CabinWater.of(predicted).humidity)
        allowed = _RELATIVE_ERROR * humidity + _ABSOLUTE_ERROR
        return max(super().step_error(state, predicted), error / allowed)

    def series(self, now: Moment) -> Iterator[Quantity]:
        yield from super().series(now)
        humidity = _CabinWater.of(now.state).humidity
        yield Quantity("cabin_air.dew_point", _TITLE, "°C", dew_point(humidity), label="air")

    def balances(self, last: Moment) -> Iterator[Balance]:
        water = _CabinWater.of(last.state)
        in_air = self._air_mass * (water.humidity - self._first_humidity)
        on_glass = self._integral(water.film)
        least_passed = _LEAST_PASSED * self._air_mass * self._first_humidity
        yield water_balance(water.supplied, water.lost, in_air + on_glass, least_passed)

    def facts(self) -> Iterator[Fact]:
        grams = 1000 * self._air_mass * self._first_humidity
        remark = f"at the start, when its air holds {grams:.3g} g of vapour"
        yield Fact(_TITLE, f"{dew_point(self._first_humidity):z.1f} °C", remark)


def _balance_of(term: VapourTerm) -> CabinBalance:
    assert isinstance(term.exposure, CabinBalance)
    return term.exposure


def _with_free_air(term: VapourTerm) -> VapourTerm:
    """Return the same tangent, with Y no longer held by the search."""
    balance = _balance_of(term)
    if balance.held_humidity is None:
        return term
    return replace(term, exposure=replace(balance, held_humidity=None))


def _function_of_time(field: Field | None) -> Callable[[float], float]:
    if field is None:
        return lambda time: 0.0
    values_at = field.on(SOMEWHERE)
    return lambda time: float(values_at(time)[0])
