"""The state of the heater and the cabin: its unknowns, and where the heat and the water have gone."""

from typing import NamedTuple

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.case.fields import Field
from fem_defrost.physics.cabin.inputs import CabinInputs
from fem_defrost.physics.moisture.saturation import saturated


class CabinState(NamedTuple):
    """The first four are the scalar unknowns. One that a case doesn't solve is given, or stays the same."""

    air: float  # °C
    interior: float  # °C
    supply: float  # °C
    humidity: float  # kg/kg
    heater_power: float = 0.0  # W, that the heater gives at present
    # These are in J since the start, or in W in a steady state.
    from_heater: float = 0.0
    from_vents: float = 0.0  # those with a temperature of their own
    from_gains: float = 0.0
    to_glass: float = 0.0
    to_ducts: float = 0.0
    to_walls: float = 0.0
    to_exhaust: float = 0.0
    # These are in kg since the start.
    vapour_in: float = 0.0
    vapour_out: float = 0.0
    vapour_to_glass: float = 0.0

    @classmethod
    def of(cls, state: FloatArray) -> "CabinState":
        return cls(*state.tolist())


def first_state(case: Case, inputs: CabinInputs) -> CabinState:
    """Everything starts at the outside's temperature, unless the case says otherwise."""
    conditions = inputs.at(0.0)
    start = conditions.outside
    if isinstance(case.initial.temperature, Field):
        start = inputs.mean_of(case.initial.temperature)(0.0)
    elif isinstance(case.initial.temperature, tuple):
        start = case.initial.temperature[-1]  # that of the cabin face
    air = start if case.solves_cabin_temperature else conditions.given_air
    supply = start
    if case.hvac and case.hvac.initial_temperature is not None:
        supply = case.hvac.initial_temperature
    return CabinState(air, interior=start, supply=supply, humidity=first_humidity(case, air))


def first_humidity(case: Case, air: float) -> float:
    """Return the humidity ratio with which air at this temperature starts."""
    if case.cabin_air is None or case.cabin_air.humidity is None:
        return 0.0
    return case.cabin_air.humidity * saturated(air)
