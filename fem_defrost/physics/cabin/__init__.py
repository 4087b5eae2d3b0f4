"""The cab's heater, and its air as one well-mixed volume that all panes share.

`heater.py` warms the supplied air, `heat_balance.py` and `vapour_balance.py` hold the air's two equations,
and `well_mixed.py` makes one phenomenon of them.
"""

from collections.abc import Iterator

from fem_defrost.assembly.supports import Discretisation
from fem_defrost.phenomenon import Variable
from fem_defrost.physics.cabin.inputs import CabinInputs
from fem_defrost.physics.cabin.state import first_state
from fem_defrost.physics.cabin.well_mixed import WellMixedCabin
from fem_defrost.physics.cabin_exchange import AIR, HUMIDITY, INTERIOR, SUPPLY


def cabin(discretisation: Discretisation) -> Iterator[WellMixedCabin]:
    """Offer the cabin's unknowns to the phenomena of a pane. On the main pane, yield their owner."""
    case = discretisation.case
    if not (case.hvac or case.cabin_air):
        return
    inputs = CabinInputs(discretisation)
    first = first_state(case, inputs)
    offered = {
        AIR: (case.solves_cabin_temperature, first.air),
        INTERIOR: (case.solves_cabin_temperature, first.interior),
        SUPPLY: (case.hvac, first.supply),
        HUMIDITY: (case.solves_cabin_humidity, first.humidity),
    }
    for name, (is_solved, first_value) in offered.items():
        if is_solved:
            discretisation.variables.offer(name, _unknown(name, first_value))
    if discretisation.is_main:
        yield WellMixedCabin(case, inputs, first)


def _unknown(name: str, first_value: float) -> Variable[float]:
    """An instant outside a run has no unknowns, and takes those of the start."""
    return Variable(lambda step: step.unknowns.get(name, first_value))
