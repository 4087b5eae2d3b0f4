"""The heater in one step. With the flow Q, and the share r of it that is recirculated:

T_in   = T_outside + r (T_air − T_outside)
T_core = T_in + power / (ρc Q)   or   T_in + ε (T_coolant − T_in),   kept between T_in and the limit
lag dT_supply/dt = T_core − T_supply
"""

import math

from fem_defrost.case.tables.cabin_air import Hvac
from fem_defrost.phenomenon import Step
from fem_defrost.physics.cabin.inputs import Conditions
from fem_defrost.physics.cabin_exchange import AIR_HEAT_CAPACITY, HEATER_FLOW


class HeaterStep:
    """Its temperatures are functions of that of the cabin's air. Without an `hvac` it moves no air."""

    def __init__(self, hvac: Hvac | None, conditions: Conditions, step: Step, supply_before: float) -> None:
        self._hvac = hvac
        self._conditions = conditions
        self._supply_before = supply_before
        self.flow = conditions.other_flow + step.draw(HEATER_FLOW).rate  # Q, in m³/s
        self.outside_flow = (1 - conditions.recirculated) * self.flow
        self.capacity_flow = AIR_HEAT_CAPACITY * self.flow  # W/K
        self.limit = math.inf if hvac is None or hvac.max_temperature is None else hvac.max_temperature
        # The implicit step takes the supply this share of the way from where it was to the core.
        self._response = 1.0
        if hvac and hvac.lag and not step.is_steady:
            self._response = step.length / (hvac.lag + step.length)

    def inlet(self, air: float) -> float:
        outside = self._conditions.outside
        return outside + self._conditions.recirculated * (air - outside)

    def unthrottled_core(self, air: float) -> float:
        inlet = self.inlet(air)
        if self._hvac and self._hvac.effectiveness is not None:
            return inlet + self._hvac.effectiveness * (self._conditions.coolant - inlet)
        if not self.flow:
            return inlet  # A heater without a blower is switched off.
        return inlet + self._conditions.power / self.capacity_flow

    def core(self, air: float) -> float:
        return max(self.inlet(air), min(self.unthrottled_core(air), self.limit))

    def supply(self, core: float) -> float:
        return self._supply_before + self._response * (core - self._supply_before)
