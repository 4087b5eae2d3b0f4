"""The heat balance of the cabin's air and of its interior, over one implicit step:

    ρc V dT_air/dt   = ρc Q (T_supply − T_air) + Σ ρc Q_k (T_k − T_air) + G (T_interior − T_air)
                       + (U + ρc fresh_air) (T_outside − T_air) + gains − convection to the glass
    C dT_interior/dt = G (T_air − T_interior) − radiation to the glass

Q is the heater's flow, and Q_k and T_k are those of the vents that have a temperature of their own.
"""

import math
from collections.abc import Callable

from fem_defrost.case.tables.cabin_air import CabinAir
from fem_defrost.errors import InputError
from fem_defrost.phenomenon import Step
from fem_defrost.physics import cabin_exchange as exchange
from fem_defrost.physics.cabin.heater import HeaterStep
from fem_defrost.physics.cabin.inputs import Conditions
from fem_defrost.physics.cabin.state import CabinState
from fem_defrost.physics.cabin_exchange import AIR_HEAT_CAPACITY


class HeatBalance:
    """The equations are multiplied through by the step's length, so that they hold at an instant too."""

    def __init__(self, table: CabinAir, conditions: Conditions, heater: HeaterStep, step: Step) -> None:
        assert table.heat_capacity
        self._conditions = conditions
        self._heater = heater
        self._step = step
        self._before = CabinState.of(step.before)
        self._length = 1.0 if step.is_steady else step.length
        self._air_capacity = 0.0 if step.is_steady else AIR_HEAT_CAPACITY * table.volume
        self._interior_capacity = 0.0 if step.is_steady else table.heat_capacity
        self._to_interior = table.interior_conductance or 0.0  # G
        self._through_walls = table.conductance or 0.0  # U

    def air(self) -> float:
        """Solve for T_air.

        The core is unthrottled, at its limit, or off, and in each case the balance is linear. A warmer core
        gives warmer air, so the three solutions are limited just as the core's temperatures are.
        """
        heater = self._heater
        air = self._air_under(heater.unthrottled_core)
        if math.isfinite(heater.limit):
            air = min(air, self._air_under(lambda air: heater.limit))
        return max(air, self._air_under(heater.inlet))

    def _air_under(self, core: Callable[[float], float]) -> float:
        """Find the zero of the linear excess from two of its values."""
        first = self._before.air
        excess = self._excess(first, core(first))
        slope = self._excess(first + 1, core(first + 1)) - excess
        if slope <= 0:
            raise InputError(
                "this cabin loses no heat, so it has no steady state. Give it a conductance, or cabin.htc.",
                "cabin_air",
            )
        return first - excess / slope

    def _excess(self, air: float, core: float) -> float:
        """Return the J by which air of this temperature holds more heat than it has received."""
        conditions = self._conditions
        supply = self._heater.supply(core)
        inflow = (
            self._heater.capacity_flow * (supply - air)
            + self._from_vents(air)
            + self._to_interior * (self.interior(air) - air)
            + (self._through_walls + AIR_HEAT_CAPACITY * conditions.fresh_air) * (conditions.outside - air)
            + conditions.gains
            - self._step.drawn(exchange.CONVECTION, {exchange.AIR: air, exchange.SUPPLY: supply})
        )
        return self._air_capacity * (air - self._before.air) - self._length * inflow

    def _from_vents(self, air: float) -> float:
        flow = self._step.draw(exchange.VENT_FLOW).rate
        return self._step.draw(exchange.VENT_ENTHALPY).rate - AIR_HEAT_CAPACITY * flow * air

    def interior(self, air: float) -> float:
        """Solve for T_interior, given T_air."""
        before = self._before.interior
        radiated = self._step.drawn(exchange.RADIATION, {exchange.INTERIOR: before})
        conductance = self._to_interior + self._step.draw(exchange.RADIATION).slopes.get(
            exchange.INTERIOR, 0.0
        )
        resistance_to_change = self._interior_capacity + self._length * conductance  # J/K
        if not resistance_to_change:
            return before  # In a steady state, an interior that touches nothing stays as it is.
        return before + self._length * (self._to_interior * (air - before) - radiated) / resistance_to_change

    def with_heat_booked(self, state: CabinState) -> CabinState:
        """Add this step's heat to the accounts of a state that has its new temperatures."""
        step = self._step
        above_outside = state.air - self._conditions.outside
        vent_exhaust = AIR_HEAT_CAPACITY * step.draw(exchange.VENT_OUTSIDE_FLOW).rate * above_outside
        other_exhaust = (
            AIR_HEAT_CAPACITY * (self._heater.outside_flow + self._conditions.fresh_air) * above_outside
        )
        convection = step.drawn(exchange.CONVECTION, {exchange.AIR: state.air, exchange.SUPPLY: state.supply})
        radiation = step.drawn(exchange.RADIATION, {exchange.INTERIOR: state.interior})
        to_ducts = self._heater.capacity_flow * (self._heater.core(state.air) - state.supply)
        length = self._length
        return state._replace(
            from_vents=state.from_vents + length * (self._from_vents(state.air) + vent_exhaust),
            from_gains=state.from_gains + length * self._conditions.gains,
            to_glass=state.to_glass + length * (convection + radiation),
            to_ducts=state.to_ducts + length * to_ducts,
            to_walls=state.to_walls + length * self._through_walls * above_outside,
            to_exhaust=state.to_exhaust + length * (vent_exhaust + other_exhaust),
        )
