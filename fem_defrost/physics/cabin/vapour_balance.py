"""The water balance of the cabin's air over one implicit step. With its humidity ratio Y:

    ρ V dY/dt = moisture + ρ Q_outside (Y_outside − Y) − ∫ j dA

Q_outside is all the outside air that comes in, and j is the vapour flux onto the glass.
"""

from fem_defrost.phenomenon import Step
from fem_defrost.physics.cabin.inputs import Conditions
from fem_defrost.physics.cabin.state import CabinState
from fem_defrost.physics.cabin_exchange import AIR_DENSITY, CONDENSATION, HUMIDITY


def with_vapour_balanced(
    state: CabinState, volume: float, outside_flow: float, conditions: Conditions, step: Step
) -> CabinState:
    """Advance the humidity and the accounts of water in a state that still has those from before the step."""
    exchanged_air = AIR_DENSITY * outside_flow  # kg/s
    inflow = conditions.moisture + exchanged_air * conditions.outside_humidity
    net_inflow = (
        inflow - exchanged_air * state.humidity - step.drawn(CONDENSATION, {HUMIDITY: state.humidity})
    )
    # The net inflow falls by this much as Y rises.
    slope = exchanged_air + step.draw(CONDENSATION).slopes.get(HUMIDITY, 0.0)
    humidity = state.humidity + step.length * net_inflow / (AIR_DENSITY * volume + step.length * slope)
    return state._replace(
        humidity=humidity,
        vapour_in=state.vapour_in + step.length * inflow,
        vapour_out=state.vapour_out + step.length * exchanged_air * humidity,
        vapour_to_glass=state.vapour_to_glass + step.length * step.drawn(CONDENSATION, {HUMIDITY: humidity}),
    )
