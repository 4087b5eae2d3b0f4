"""Vents, whose jets set the heat transfer and the air's temperature at the cabin face.

`wall_jet.py` has the jet of one outlet, and `jet_sum.py` adds several. `slots.py` and `nozzles.py` place the
outlets on the glass, `patterns.py` brings their jets to the nodes, and `jets.py` follows them in time.
"""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.phenomenon import Draw, Fact, Phenomenon, Shape, Step, Term, Variable
from fem_defrost.physics.air import Air, air_variable
from fem_defrost.physics.cabin_exchange import (
    AIR,
    AIR_HEAT_CAPACITY,
    HEATER_FLOW,
    SUPPLY,
    VENT_ENTHALPY,
    VENT_FLOW,
    VENT_OUTSIDE_FLOW,
)
from fem_defrost.physics.convection import given_air
from fem_defrost.physics.vents.jets import Jets
from fem_defrost.physics.vents.outputs import VentOutputs
from fem_defrost.physics.vents.supply import AirHeating
from fem_defrost.physics.vents.validity import warn_of_doubtful_vents


class Vents(Phenomenon):
    """They offer the air at the cabin face. Its heat reaches the glass by the convection there."""

    name = "vents"
    topic = VentOutputs.topic

    def __init__(self, discretisation: Discretisation) -> None:
        case = discretisation.case
        assert isinstance(discretisation.domain, Laminate)
        self._case = case
        self._face = discretisation.support("cabin")
        self._cabin = given_air(discretisation, "cabin", self._face)
        self._jets = Jets(case, discretisation.domain.surface)
        warn_of_doubtful_vents(self._jets.outlets, self._jets.speed_ranges)
        self._is_on_heater = np.array([vent.temperature is None for vent in case.vents])
        self._supply = discretisation.variables[SUPPLY] if self._is_on_heater.any() else None
        self._unknowns_that_matter = (AIR, SUPPLY) if case.hvac or case.solves_cabin_temperature else ()
        self._latest: tuple[object, Air] | None = None  # Convection and mist ask for the same air in turn.
        self._draws_at = lru_cache(1)(self._read_draws)  # A step asks several times.
        self._heating = [AirHeating(outlet, case, self._face.sites) for outlet in self._jets.outlets]

        inputs = [
            field for vent in case.vents for field in (vent.blower, vent.temperature, vent.recirculated)
        ]
        varies = self._cabin.varies or any(field is None or field.depends_on("t") for field in inputs)
        discretisation.variables.offer(air_variable("cabin"), Variable(self._air, varies))

    def _air(self, step: Step) -> Air:
        asked = (step.time, *(step.unknowns.get(name) for name in self._unknowns_that_matter))
        if self._latest is None or self._latest[0] != asked:
            self._latest = asked, self._mixed_air(step)
        return self._latest[1]

    def _mixed_air(self, step: Step) -> Air:
        still = self._cabin.during(step)
        from_heater = self._supply.during(step) if self._supply else math.nan
        air = self._jets.air(step.time, still.htc, still.temperature, from_heater)
        if not self._case.solves_cabin_temperature:
            return air
        slopes = {AIR: 1 - air.shares.sum(axis=0), SUPPLY: air.shares[self._is_on_heater].sum(axis=0)}
        return air._replace(slopes=slopes)

    def draws(self, step: Step, term: Term, temperature: FloatArray) -> Iterator[Draw]:
        yield from self._draws_at(step.time)

    def _read_draws(self, time: float) -> list[Draw]:
        flows, recirculated = self._jets.flows(time)
        own_flows = flows * ~self._is_on_heater
        temperatures = self._jets.outlet_temperatures(time, from_heater=0.0)
        return [
            Draw(HEATER_FLOW, float(flows @ self._is_on_heater)),
            Draw(VENT_FLOW, float(own_flows.sum())),
            Draw(VENT_OUTSIDE_FLOW, float(own_flows @ (1 - recirculated))),
            Draw(VENT_ENTHALPY, AIR_HEAT_CAPACITY * float(own_flows @ temperatures)),
        ]

    def for_run(self) -> VentOutputs:
        return VentOutputs(self._case, self._jets, self._heating, self._air)

    def facts(self) -> Iterable[Fact]:
        return self.for_run().facts()

    def shapes(self) -> Iterable[Shape]:
        return self.for_run().shapes()


def vents(discretisation: Discretisation) -> Iterator[Vents]:
    if discretisation.case.vents:
        yield Vents(discretisation)
