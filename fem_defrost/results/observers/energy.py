"""The energy balance. Each of its terms is summed on its own, so that their sum is a real check."""

from collections.abc import Iterator

import numpy as np

from fem_defrost.arrays import FloatArray, dot
from fem_defrost.mesh.body import Body
from fem_defrost.model import Model
from fem_defrost.phenomenon import Moment, Observer, Quantity, State
from fem_defrost.results.core_quantities import energy_balance, extent_of


class EnergyObserver(Observer):
    """Reports  supplied − lost = stored + latent,  in J since the start, or in W in a steady state."""

    topic = "Energy balance"

    def __init__(self, model: Model, first: State) -> None:
        self._model = model
        self._first = first

    def quantities(self, now: Moment) -> Iterator[Quantity]:
        assert now.whole
        model = self._model
        supplied, lost = supplied_and_lost(model, _passed(model, now.whole))
        stored, latent = self._stored_and_latent(now.whole)
        return energy_balance(
            ("J" if model.schedule else "W") + extent_unit(model),
            supplied=supplied,
            lost=lost,
            stored=stored,
            latent=latent,
            measure=self._measure(now.whole),
        )

    def _stored_and_latent(self, last: State) -> tuple[float, float]:
        system = self._model.system
        first = self._first
        stored = dot(system.heat_capacity, last.temperature - first.temperature)
        stored += sum(float((last.states[index] - first.states[index]).sum()) for index in system.storing)
        latent = dot(system.ice.latent, last.melted - first.melted)
        if system.uneven_ice and first.ice and last.ice and last.ice.mass is not first.ice.mass:
            # The mass that was gained, or lost, holds heat as the rest of its column does at the end.
            layer = system.uneven_ice
            gained = (last.ice.mass - first.ice.mass) * layer.areas
            as_ice = dot(gained, layer.mean_enthalpy(last.temperature, np.zeros(len(gained))))
            as_it_is = dot(gained, layer.mean_enthalpy(last.temperature, layer.mean(last.melted)))
            stored += as_ice
            latent += as_it_is - as_ice
        return stored, latent

    def _measure(self, last: State) -> float:
        """Return the heat against which the imbalance is measured, which is all that went in or out.

        Where none did, it is a part of the heat that moved inside, or else what rounding leaves.
        """
        system = self._model.system
        moved = dot(system.heat_capacity, np.abs(last.temperature - self._first.temperature))
        moved += dot(system.ice.latent, np.abs(last.melted - self._first.melted))
        # The flows are small differences of terms of this size, in W.
        largest_terms = sum(float(np.abs(term.load).sum()) for term in last.terms)
        if len(held := system.held.nodes):
            diagonal = system.conductance(last.temperature).diagonal()
            largest_terms += dot(diagonal[held], np.abs(last.temperature[held]))
        rounding = 1e-9 * largest_terms
        if self._model.schedule:
            rounding = rounding * last.time + 1e-6 * system.heat_capacity.sum()
        return max(float(_passed(self._model, last).sum()), 1e-3 * moved, rounding)


def supplied_and_lost(model: Model, flows: FloatArray) -> tuple[float, float]:
    """Sum up a state's flows or heats.

    A mesh counts all that goes in as supplied. A laminate counts each phenomenon's net under its account.
    """
    if isinstance(model.domain, Body):
        flows = _without_storing(model, flows)
        return float(flows[:, 0].sum()), float(flows[:, 1].sum())
    net = {"supplied": 0.0, "lost": 0.0}
    for phenomenon, (inward, outward) in zip(model.system.phenomena, flows.tolist(), strict=False):
        net[phenomenon.account] += inward - outward
    return net["supplied"], 0.0 - net["lost"]


def heat_by_phenomenon(model: Model, last: State) -> dict[str, float]:
    """Return the net heat that each phenomenon has brought in, in J, or in W if steady."""
    named = zip(model.system.names, _passed(model, last).tolist(), strict=False)
    return {name: inward - outward for name, (inward, outward) in named}


def extent_unit(model: Model) -> str:
    """Return what this model's heats and flows are counted for, such as "/m²" in a column."""
    return extent_of(model.domain.dimension)


def _passed(model: Model, state: State) -> FloatArray:
    return _without_storing(model, state.heat if model.schedule else state.flows)


def _without_storing(model: Model, flows: FloatArray) -> FloatArray:
    """Heat that a phenomenon stores has not left the mesh."""
    if model.system.storing:
        flows = flows.copy()
        flows[model.system.storing] = 0
    return flows
