"""Vents, whose jets set the heat transfer and the air's temperature at the cabin face.

`wall_jet.py` has the jet of one outlet, and `jet_sum.py` adds several. `slots.py` and `nozzles.py` place the
outlets on the glass, `patterns.py` brings their jets to the nodes, and `jets.py` follows them in time.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache

from fem_defrost.assembly.supports import Discretisation
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.phenomenon import Fact, Observer, Phenomenon, Shape, Step, Variable
from fem_defrost.physics.air import Air, air_variable
from fem_defrost.physics.convection import given_air
from fem_defrost.physics.vents.jets import Jets
from fem_defrost.physics.vents.outputs import VentOutputs
from fem_defrost.physics.vents.validity import warn_of_doubtful_vents


class Vents(Phenomenon):
    """They offer the air at the cabin face. Its heat reaches the glass by the convection there."""

    name = "vents"
    topic = VentOutputs.topic

    def __init__(self, discretisation: Discretisation) -> None:
        case = discretisation.case
        assert isinstance(discretisation.domain, Laminate)
        face = discretisation.support("cabin")
        cabin = given_air(discretisation, "cabin", face)
        jets = Jets(case, discretisation.domain.surface)
        warn_of_doubtful_vents(jets.outlets, jets.speed_ranges)

        @lru_cache(1)
        def air(time: float) -> Air:
            still = cabin.during(Step(time))
            return jets.air(time, still.htc, still.temperature)

        inputs = [
            field for vent in case.vents for field in (vent.blower, vent.temperature, vent.recirculated)
        ]
        varies = cabin.varies or any(field.depends_on("t") for field in inputs)
        discretisation.variables.offer(air_variable("cabin"), Variable(lambda step: air(step.time), varies))
        self._outputs = VentOutputs(case, face.sites, jets, air)

    def for_run(self) -> Observer:
        return self._outputs

    def facts(self) -> Iterable[Fact]:
        return self._outputs.facts()

    def shapes(self) -> Iterable[Shape]:
        return self._outputs.shapes()


def vents(discretisation: Discretisation) -> Iterator[Vents]:
    if discretisation.case.vents:
        yield Vents(discretisation)
