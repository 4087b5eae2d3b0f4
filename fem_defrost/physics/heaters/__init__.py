"""Electric heaters: coatings between bus bars, wires, and their thermostats.

`heater` is the phenomenon. It takes its heat at 1 V from `potential` for a coating, or from `wires`, and
`joule_heat` passes that heat to the thermal mesh. `readings` and `hot_spots` report a run.
"""

from collections.abc import Iterator

from fem_defrost.assembly.supports import Discretisation
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.phenomenon import Observer
from fem_defrost.physics.heaters.heater import ElectricHeater
from fem_defrost.physics.heaters.hot_spots import HotSpots, temperature_limits


def electric_heaters(discretisation: Discretisation) -> Iterator[Observer]:
    """Yield the case's heaters, and an observer of hot spots if it has a heater or a temperature limit."""
    case = discretisation.case
    heaters = [ElectricHeater(discretisation, index) for index in range(len(case.heaters))]
    yield from heaters
    if isinstance(discretisation.domain, Laminate) and (heaters or temperature_limits(case)):
        yield HotSpots(case, discretisation.domain, heaters)
