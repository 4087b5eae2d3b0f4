"""The one way to make a model again: with other inputs, on another mesh, or with other time steps.

The new model keeps the phenomena that a program has added. Matrices that a program has replaced belong to
their mesh, so a model that has them can only be made again with other steps.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fem_defrost.case import Case
from fem_defrost.errors import InputError, collecting_warnings
from fem_defrost.geometry.domain import Domain, remeshed
from fem_defrost.geometry.resolution import check_size
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.laminate import Laminate, Stack
from fem_defrost.mesh.refinement import finer_body
from fem_defrost.model.prepared import Model, prepare
from fem_defrost.physics import heat_alone

# These tables say when and where to look at a run, and leave its matrices as they are.
_TABLES_WITHOUT_MATRICES = ("time", "zones", "regulation")


@dataclass(frozen=True)
class Resolution:
    """The cells and steps of a new model, beside those of the model that it is made from."""

    along: float = 1.0  # the factor on the cells' length along the glass; on a user's mesh, 1 or 0.5
    cells: tuple[int, ...] = ()  # through the ice and each layer; without them, as before
    steps: float = 1.0  # the factor on the steps' length, be they fixed or adaptive
    panes: Mapping[str, "Resolution"] = field(default_factory=dict)  # of further panes; by default, `along`


def rebuilt(
    model: Model,
    case: Case,
    domain: Domain | None = None,
    cells: Sequence[int] = (),
    pane_domains: Mapping[str, Domain] | None = None,
) -> Model:
    """Make the model of another case, on this model's meshes or on the given ones.

    `cells` gives a laminate other numbers of cells through the ice and each layer.
    """
    if pane_domains is None:
        pane_domains = {
            name: _restacked(model.panes[name], own)
            for name, own in case.pane_cases.items()
            if name in model.panes
        }
    if model.has_own_matrices:
        _refuse_other_matrices(model, case, domain, cells)
        other = prepare(case, model.phenomena, domain=model.domain, pane_domains=pane_domains)
        return replace(other, system=model.system, has_own_matrices=True)
    return prepare(
        case, model.phenomena, domain=_restacked(model, case, domain, cells), pane_domains=pane_domains
    )


def _restacked(model: Model, case: Case, domain: Domain | None = None, cells: Sequence[int] = ()) -> Domain:
    if domain is None:
        domain = model.domain
    if isinstance(domain, Body):
        return domain
    return Laminate(domain.surface, _stack(model, case, cells or domain.stack.cells))


def rescaled(model: Model, resolution: Resolution, case: Case | None = None) -> Model:
    """Make the model again at another resolution. `case` gives it other inputs as well."""
    case = case or model.case
    if case.time and case.time.step and resolution.steps != 1:
        case = case.with_values({"time.step": resolution.steps * case.time.step})
    pane_domains = {}
    for name, own in case.pane_cases.items():
        pane = model.panes[name]
        wanted = resolution.panes.get(name, Resolution(resolution.along))
        pane_domains[name] = _restacked(pane, own, _domain(pane, own, wanted), wanted.cells)
    other = rebuilt(model, case, _domain(model, case, resolution), resolution.cells, pane_domains)
    if other.schedule is None:
        return other
    # Stability sets the longest step, so that may shrink with the others, but never grow.
    longest_step = other.schedule.longest_step * min(resolution.steps, 1)
    stretch = other.schedule.stretch * resolution.steps
    schedule = replace(other.schedule, stretch=stretch, longest_step=longest_step)
    return replace(other, schedule=schedule)


def _domain(model: Model, case: Case, resolution: Resolution) -> Domain:
    domain = model.domain
    if isinstance(domain, Body):
        assert resolution.along in (0.5, 1), "A user's mesh can only be halved."
        return domain if resolution.along == 1 else finer_body(domain)[0]
    surface = domain.surface
    columns = len(surface) / resolution.along**surface.dimension
    check_size(case, columns, _stack(model, case, resolution.cells or domain.stack.cells))
    if resolution.along == 1 and case.element == model.case.element:
        return domain
    with collecting_warnings([]):  # The model's own mesh has given them.
        return Laminate(remeshed(case, surface, resolution.along), domain.stack)


def _stack(model: Model, case: Case, cells: Sequence[int]) -> Stack:
    """A layer stays as thick as it was meshed, which uneven ice needs, unless the case has changed it."""
    assert isinstance(model.domain, Laminate)
    meshed = model.domain.stack
    thicknesses = []
    for levels, before, layer in zip(meshed.layers, model.case.stack, case.stack, strict=True):
        if layer.thickness == before.thickness:
            thicknesses.append(float(np.ptp(meshed.depths[levels])))
        else:
            thicknesses.append(layer.thickness)
    order = case.element.order if case.numerics.model == "solid" else 1
    return Stack.divided(thicknesses, cells, order)


def _refuse_other_matrices(model: Model, case: Case, domain: Domain | None, cells: Sequence[int]) -> None:
    has_other_mesh = domain is not None and domain is not model.domain
    if cells and isinstance(model.domain, Laminate):
        has_other_mesh |= list(cells) != model.domain.stack.cells
    if has_other_mesh or _inputs_of_matrices(case) != _inputs_of_matrices(model.case):
        raise InputError(
            "this model has matrices of its own, which fit no other mesh and no other inputs. "
            "Prepare each mesh or case yourself, and give it its matrices."
        )


def _inputs_of_matrices(case: Case) -> dict[str, object]:
    tables = heat_alone(case).tables
    return {name: table for name, table in tables.items() if name not in _TABLES_WITHOUT_MATRICES}
