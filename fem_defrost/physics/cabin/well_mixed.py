"""The heater and the cabin as one phenomenon, which owns their unknowns and passes no heat of its own."""

from types import MappingProxyType

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.phenomenon import Fact, Observer, Phenomenon, Step, Term
from fem_defrost.physics import cabin_exchange as exchange
from fem_defrost.physics.cabin.heat_balance import HeatBalance
from fem_defrost.physics.cabin.heater import HeaterStep
from fem_defrost.physics.cabin.inputs import CabinInputs, Conditions
from fem_defrost.physics.cabin.observer import CabinObserver, warn_of_doubtful_inputs
from fem_defrost.physics.cabin.state import CabinState, first_humidity
from fem_defrost.physics.cabin.vapour_balance import with_vapour_balanced
from fem_defrost.physics.moisture.humidity import need_outside_humidity
from fem_defrost.physics.moisture.input_checks import tried_times

# A step may miss the trend of a temperature by this many K, and that of Y by a share of it plus a little.
_TEMPERATURE_ERROR = 0.1
_RELATIVE_HUMIDITY_ERROR = 2e-3
_LEAST_HUMIDITY_ERROR = 1e-6


class WellMixedCabin(Phenomenon):
    """The panes' phenomena read its unknowns, and say what they draw from it."""

    name = "cabin air"
    topic = CabinObserver.topic
    concerns_all_panes = True
    # These are in the order of `CabinState`, each with its tolerance as a multiple of the solver's.
    # At the default accuracy, the panes are solved with values within 0.01 K and 1e-6 kg/kg of the cabin's.
    scalar_unknowns = MappingProxyType(
        {exchange.AIR: 100.0, exchange.INTERIOR: 100.0, exchange.SUPPLY: 100.0, exchange.HUMIDITY: 0.01}
    )

    def __init__(self, case: Case, inputs: CabinInputs, first: CabinState) -> None:
        self._case = case
        self._inputs = inputs
        self._first = first
        warn_of_doubtful_inputs(case)
        for time in tried_times(case):  # A missing input should show now, and not halfway through the run.
            self.advance(Step(time, before=np.array(first)), self.term(Step(time), np.empty(0)), np.empty(0))

    def start(self, temperature: FloatArray) -> FloatArray:
        return np.array(self._first)

    def advance(self, step: Step, term: Term, temperature: FloatArray) -> FloatArray:
        conditions = self._inputs.at(step.time)
        state = CabinState.of(step.before)
        heater = HeaterStep(self._case.hvac, conditions, step, supply_before=state.supply)
        state = self._with_heat_balanced(state, conditions, heater, step)
        if step.is_steady:
            state = state._replace(humidity=first_humidity(self._case, state.air))
        elif self._case.cabin_air and self._case.solves_cabin_humidity:
            outside_flow = (
                conditions.fresh_air + heater.outside_flow + step.draw(exchange.VENT_OUTSIDE_FLOW).rate
            )
            need_outside_humidity(self._case, outside_flow)
            state = with_vapour_balanced(state, self._case.cabin_air.volume, outside_flow, conditions, step)
        return np.array(state)

    def _with_heat_balanced(
        self, state: CabinState, conditions: Conditions, heater: HeaterStep, step: Step
    ) -> CabinState:
        table = self._case.cabin_air
        balance = HeatBalance(table, conditions, heater, step) if table and table.heat_capacity else None
        air = balance.air() if balance else conditions.given_air
        core = heater.core(air)
        power = heater.capacity_flow * (core - heater.inlet(air))
        state = state._replace(
            air=air,
            supply=heater.supply(core),
            heater_power=power,
            from_heater=state.from_heater + power * (1.0 if step.is_steady else step.length),
        )
        if balance is None:
            return state
        return balance.with_heat_booked(state._replace(interior=balance.interior(air)))

    def step_error(self, state: FloatArray, predicted: FloatArray) -> float:
        """Only what stores heat or water has a trend to follow. The interior is slower than the air."""
        now = CabinState.of(state)
        trend = CabinState.of(predicted)
        allowed_humidity_error = _RELATIVE_HUMIDITY_ERROR * now.humidity + _LEAST_HUMIDITY_ERROR
        errors = [abs(now.humidity - trend.humidity) / allowed_humidity_error]
        if self._case.solves_cabin_temperature:
            errors.append(abs(now.air - trend.air) / _TEMPERATURE_ERROR)
        if self._case.hvac and self._case.hvac.lag:
            errors.append(abs(now.supply - trend.supply) / _TEMPERATURE_ERROR)
        return max(errors)

    def for_run(self) -> Observer:
        return CabinObserver(self._case, self._first)

    def facts(self) -> list[Fact]:
        return list(self.for_run().facts())
