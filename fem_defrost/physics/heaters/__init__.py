"""Electric heaters: coatings between bus bars, wires, and their thermostats."""

from collections.abc import Iterator

from fem_defrost.assembly.supports import Discretisation
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.phenomenon import Observer
from fem_defrost.physics.heaters.heater import ElectricHeater
from fem_defrost.physics.heaters.hot_spots import HotSpots, temperature_limits


def electric_heaters(discretisation: Discretisation) -> Iterator[Observer]:
    case, domain = discretisation.case, discretisation.domain
    heaters = [ElectricHeater(discretisation, index) for index in range(len(case.heaters))]
    yield from heaters
    if isinstance(domain, Laminate) and (heaters or temperature_limits(case)):
        yield HotSpots(case, domain, heaters)
