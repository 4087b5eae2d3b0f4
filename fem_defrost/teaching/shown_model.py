"""A model in the textbook's form  K(T) T = F(T),  and the heat of a step that this form leaves out."""

from dataclasses import replace

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.supports import Support
from fem_defrost.case.fields import Field
from fem_defrost.model import Model
from fem_defrost.model.rerun import rebuilt
from fem_defrost.phenomenon import Phenomenon, State
from fem_defrost.physics.flow import FlowAlongCharacteristics
from fem_defrost.physics.nonlinear_material import ConductivitySlope, VaryingCapacity


def shown_model(model: Model) -> Model:
    """Leave out the slopes of formulas in T, which only speed up the iteration, and what needs a step."""
    case = model.case
    heats = [region.source for region in case.regions.values()]
    heats += [field for face in case.faces.values() for field in (face.htc, face.flux)]
    if any(field and field.depends_on("T") for field in heats):
        model = rebuilt(model, case.with_values({"numerics.linearisation": "fixed-point"}))
    kept = tuple(
        each
        for each in model.system.phenomena
        if not (_needs_a_step(each) or isinstance(each, ConductivitySlope))
    )
    return replace(model, system=replace(model.system, exchanges=kept))


def heat_left_out(model: Model, state: State) -> FloatArray:
    """Return the W at each node that the shown model lacks, in the step that has led to this state."""
    heat = np.zeros(len(model.system))
    for phenomenon, term in zip(model.system.phenomena, state.terms, strict=True):
        if _needs_a_step(phenomenon):
            heat[term.nodes] += term.inflow(state.temperature)
    return heat


def values_at_sites(field: Field, support: Support, time: float, temperature: FloatArray) -> FloatArray:
    """Return a source, a flux or a coefficient as the solver takes it. Only one without T is averaged."""
    if field.depends_on("T"):
        return field.at_temperature(temperature[support.nodes]).on(support.sites)(time)
    return support.values(field)(time)


def _needs_a_step(phenomenon: Phenomenon) -> bool:
    """Whether its heat depends on the old temperatures, so that it has no place in K or F."""
    return isinstance(phenomenon, FlowAlongCharacteristics | VaryingCapacity)
