"""The energy balance, with each term summed on its own."""

from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import FloatArray, dot
from fem_defrost.mesh.body import Body
from fem_defrost.model import Model
from fem_defrost.solver.stepper import State


@dataclass(frozen=True)
class Energy:
    """In J, or in W if steady."""

    supplied: float
    lost: float
    stored: float
    latent: float
    imbalance: float


def supplied_and_lost(model: Model, flows: FloatArray) -> tuple[float, float]:
    """From the (in, out) of each phenomenon, and then of the held nodes, which a laminate lacks."""
    if isinstance(model.domain, Body):
        return float(flows[:, 0].sum()), float(flows[:, 1].sum())
    net = {"supplied": 0.0, "lost": 0.0}
    for phenomenon, (inward, outward) in zip(model.system.exchanges, flows.tolist(), strict=False):
        net[phenomenon.account] += inward - outward
    return net["supplied"], 0.0 - net["lost"]


def heat_by_phenomenon(model: Model, last: State) -> dict[str, float]:
    """The net heat that each has brought in, in J, or in W if steady."""
    passed = last.flows if model.schedule is None else last.heat
    named = zip(model.system.exchanges, passed.tolist(), strict=False)
    return {phenomenon.name: inward - outward for phenomenon, (inward, outward) in named}


def balance(model: Model, first: State, last: State) -> Energy:
    system, is_steady = model.system, model.schedule is None
    passed = last.flows if is_steady else last.heat
    supplied, lost = supplied_and_lost(model, passed)
    warming, melting = last.temperature - first.temperature, last.melted - first.melted
    stored, latent = dot(system.heat_capacity, warming), dot(system.ice.latent, melting)
    if system.uneven_ice and first.ice and last.ice and last.ice.mass is not first.ice.mass:
        # The mass that was gained, or lost, holds heat as the rest of its column does at the end.
        layer = system.uneven_ice
        gained = (last.ice.mass - first.ice.mass) * layer.areas
        nothing = np.zeros(len(gained))
        sensible = dot(gained, layer.mean_enthalpy(last.temperature, nothing))
        whole = dot(gained, layer.mean_enthalpy(last.temperature, layer.mean(last.melted)))
        stored, latent = stored + sensible, latent + (whole - sensible)
    # Where no heat passes, the measure is the heat that moved inside, or else what rounding leaves.
    moved = dot(system.heat_capacity, np.abs(warming)) + dot(system.ice.latent, np.abs(melting))
    largest_terms = sum(float(np.abs(term.load).sum()) for term in last.terms) + _held_scale(model, last)
    rounding = 1e-9 * largest_terms * (1 if is_steady else last.time) + 1e-6 * system.heat_capacity.sum() * (
        not is_steady
    )
    measure = max(float(passed.sum()), 1e-3 * moved, rounding)
    return Energy(
        supplied, lost, stored, latent, float(abs(supplied - lost - stored - latent) / (measure or 1.0))
    )


def _held_scale(model: Model, state: State) -> float:
    """W: the size of the terms whose difference is the held nodes' reaction."""
    if not len(held := model.system.held.nodes):
        return 0.0
    return dot(model.system.conductance(state.temperature).diagonal()[held], np.abs(state.temperature[held]))


def extent_unit(model: Model) -> str:
    """What a heat or a flow is counted for: a metre of depth in 2D, and a square metre in 1D."""
    domain = model.domain
    dimension = domain.dimension if isinstance(domain, Body) else domain.surface.dimension + 1
    return {1: "/m²", 2: "/m", 3: ""}[dimension]
