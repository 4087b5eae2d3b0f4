"""Liquid water on the outer face: rain, run-off and wipers.

This package gives the rules and reports the results. `solver.draining_ice` applies the rules in each step.
"""

from collections.abc import Iterator

from fem_defrost.assembly.supports import Discretisation
from fem_defrost.phenomenon import Observer
from fem_defrost.physics.water.input_checks import check_water
from fem_defrost.physics.water.outer_water import OuterWater


def water(discretisation: Discretisation) -> Iterator[Observer]:
    """Yield the phenomenon of rain, run-off and wipers, if the case has any of them."""
    check_water(discretisation)
    if discretisation.case.water_keys:
        yield OuterWater(discretisation)
