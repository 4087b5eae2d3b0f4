"""Everything that can be done, and refused, before solving."""

import dataclasses
import math
import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeGuard

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.system import System
from fem_defrost.case import Case
from fem_defrost.case.dotted_keys import MAIN
from fem_defrost.case.fields import Field
from fem_defrost.errors import blaming, collecting_warnings
from fem_defrost.geometry.domain import Domain, mesh_case
from fem_defrost.geometry.input_details import warn_of_rough_field
from fem_defrost.geometry.resolution import stack_of
from fem_defrost.geometry.swept_areas import SweptAreas
from fem_defrost.geometry.vision_zones import Zone, zones_of
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cell_sizes import Detail
from fem_defrost.mesh.cells import Cells, nodes_of
from fem_defrost.mesh.gmsh_process import gmsh_standing_by
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.location import Location
from fem_defrost.mesh.sites import Sites
from fem_defrost.model.assembled import assemble
from fem_defrost.model.initial_state import first_temperatures, starts_steady, with_first_melted
from fem_defrost.model.input_warnings import warn_of_slips
from fem_defrost.model.scheduling import joint_schedule, schedule_of
from fem_defrost.model.thawing_time import thawing_times
from fem_defrost.phenomenon import Observer, Phenomenon
from fem_defrost.physics import Discretisation, Maker, details_of, physics_of
from fem_defrost.solver.schedule import Schedule

_TRIED_TIMES = 5


@dataclass(frozen=True)
class Model:
    """A case that is meshed and assembled. `domain` is its mesh, and `system` holds its matrices."""

    case: Case
    domain: Domain
    system: System
    probes: dict[str, Location]
    zones: list[Zone]
    surveys: dict[str, str]  # what each field that names a file has read there, by the field's key
    temperature: FloatArray  # °C, at the start; only a guess if that is a steady state
    schedule: Schedule | None  # None for a steady problem
    warnings: list[str]
    phenomena: tuple[Maker, ...] = ()  # those that `prepare` was given
    observers: tuple[Observer, ...] = ()  # those that pass no heat, and so are not in the system
    has_own_matrices: bool = False  # A program has replaced C or K, so they can't be assembled again.
    panes: "dict[str, Model]" = dataclasses.field(default_factory=dict)  # a cab's further panes, by name
    swept_areas: SweptAreas | None = None  # in a case with wipers

    def sites_of(self, field: Field) -> Sites:
        """Return the nodes at which a field of the case acts."""
        return _sites_of(field, self.domain)

    def observers_by_topic(self) -> Iterator[tuple[str, Observer]]:
        """Yield the system's phenomena and then the mere observers, each with the heading of its results."""
        names = [*self.system.names, *(type(observer).__name__ for observer in self.observers)]
        for name, observer in zip(names, (*self.system.phenomena, *self.observers), strict=True):
            yield observer.topic or name[:1].upper() + name[1:], observer


def prepare(
    case: Case,
    phenomena: Sequence[Maker] = (),
    details: Sequence[Detail] | None = None,
    domain: Domain | None = None,
    pane_domains: Mapping[str, Domain] | None = None,
    pane_details: Mapping[str, Sequence[Detail]] | None = None,
) -> Model:
    """Mesh and assemble a case, and solve nothing.

    Each of `phenomena`, such as a subclass of `Phenomenon` or of `Observer`, is called with the case's
    `Discretisation`. `details` replace those that the case would refine its default mesh for, and `domain`
    replaces the mesh. In a cab these concern the main pane, and `pane_domains` and `pane_details` hold the
    same for the others.
    """
    pane_details = pane_details or {}
    pane_domains = pane_domains or {}
    with gmsh_standing_by(start=False):
        meshed = [_meshed(case, details, domain)._replace(phenomena=phenomena, is_main=True)]
        for name, own in case.pane_cases.items():
            meshed.append(_meshed(own, pane_details.get(name), pane_domains.get(name)))
        if domain is None and not pane_domains and all(_may_have_few_cells(each.case) for each in meshed):
            model, *others = _with_few_cells(meshed)
        else:
            model, *others = map(_prepare_pane, meshed)
    panes = dict(zip(case.pane_cases, others, strict=True))
    if not panes:
        return model
    warnings = list(model.warnings)
    for name, pane in panes.items():
        warnings += about_pane(name, pane.warnings, model.warnings)
    schedule = model.schedule and joint_schedule(model.schedule, [pane.schedule for pane in panes.values()])
    return replace(model, panes=panes, schedule=schedule, warnings=warnings)


def models_by_pane(model: Model) -> dict[str, Model]:
    return {MAIN: model, **model.panes}


def about_pane(name: str, warnings: Iterable[str], said: Container[str]) -> list[str]:
    """Put a further pane's name before its warnings, and drop those that the main pane has `said` too."""
    return [f'Pane "{name}": {text}' for text in warnings if text not in said]


class _MeshedPane(NamedTuple):
    """A pane that is yet to be assembled."""

    case: Case
    domain: Domain
    warnings: list[str]  # from meshing it
    phenomena: Sequence[Maker] = ()
    is_main: bool = False

    def for_thawing_time(self, seconds: float) -> "_MeshedPane":
        """Give it the cells through its layers that it needs if it takes so long to thaw."""
        assert isinstance(self.domain, Laminate)
        surface = self.domain.surface
        stack = stack_of(self.case, surface.dimension, sites=surface.sites, thawing_time=seconds)
        return self._replace(domain=Laminate(surface, stack))


def _meshed(case: Case, details: Sequence[Detail] | None, given: Domain | None) -> _MeshedPane:
    warnings: list[str] = []
    with blaming(case.source), collecting_warnings(warnings):
        domain = given or mesh_case(case, details_of if details is None else details)
    return _MeshedPane(case, domain, warnings)


def _may_have_few_cells(case: Case) -> bool:
    """Columns and sections are cheap anyway, and only ice gives a time to go by."""
    is_shell = case.geometry.kind == "pane" and case.numerics.model == "shell"
    has_ice = case.ice is not None and not case.frost.is_absent
    return is_shell and has_ice and not starts_steady(case)


def _with_few_cells(panes: Sequence[_MeshedPane]) -> Iterator[Model]:
    """Prepare the panes with the fewest cells through them, and again those that thaw too soon for so few."""
    models = [_prepare_pane(pane.for_thawing_time(math.inf)) for pane in panes]
    main = models[0]
    assert main.schedule is not None
    with blaming(main.case.source), collecting_warnings([]):  # The run will give its own.
        times = thawing_times([(each.system, each.temperature) for each in models], main.schedule.end)
    for pane, model, seconds in zip(panes, models, times, strict=True):
        needed = pane.for_thawing_time(seconds)
        yield model if len(needed.domain) == len(model.domain) else _prepare_pane(needed)


def _prepare_pane(pane: _MeshedPane) -> Model:
    case, domain, mesh_warnings, phenomena, is_main = pane
    warnings = list(mesh_warnings)
    with blaming(case.source), collecting_warnings(warnings):
        fields = [(field, _sites_of(field, domain)) for field in case.fields]
        surveys = _survey(fields)
        _try_fields(case, domain, fields)
        discretisation = Discretisation(case, domain, is_main)
        probes = discretisation.probes
        zones = [] if isinstance(domain, Body) else zones_of(case, domain.surface)
        system = with_first_melted(case, domain, assemble(case, domain))
        physics = list(physics_of(discretisation, phenomena))
        system = replace(system, exchanges=tuple(each for each in physics if _passes_heat(each)))
        temperature = first_temperatures(case, domain, system)
        schedule = schedule_of(case, system, fields, temperature)
        warn_of_slips(case, domain)
    return Model(
        case=case,
        domain=domain,
        system=system,
        probes=probes,
        zones=zones,
        surveys=surveys,
        temperature=temperature,
        schedule=schedule,
        warnings=warnings,
        phenomena=tuple(phenomena),
        observers=tuple(each for each in physics if not _passes_heat(each)),
        swept_areas=discretisation.swept_areas if case.wipers else None,
    )


def _passes_heat(part: Observer) -> TypeGuard[Phenomenon]:
    """The system also takes a plain object with the method `at`, as release 0.1.0 did."""
    return isinstance(part, Phenomenon) or not isinstance(part, Observer)


def _sites_of(field: Field, domain: Domain) -> Sites:
    if isinstance(domain, Body):
        return domain.sites[nodes_of(_cells_of(field, domain))]
    return domain.surface.sites


def _cells_of(field: Field, body: Body) -> Cells:
    """Find the region or boundary from the field's key, such as "regions.air.velocity.0"."""
    key = re.sub(r"(?<=\.velocity)\.\d$", "", field.key)
    table, _, name = key.rpartition(".")[0].partition(".")
    parts = {"regions": body.regions, "boundaries": body.boundaries}
    return parts[table][name] if table in parts else body.cells


def _survey(fields: list[tuple[Field, Sites]]) -> dict[str, str]:
    surveys = {field.key: field.survey(sites) for field, sites in fields}
    return {key: text for key, text in surveys.items() if text}


def _try_fields(case: Case, domain: Domain, fields: list[tuple[Field, Sites]]) -> None:
    """Evaluate each field a few times, since a bad value should show now, and not halfway through a run."""
    for field, sites in fields:
        times = np.zeros(1)
        if case.time and field.depends_on("t") and field.key != "initial.temperature":
            times = np.linspace(0, case.time.end, _TRIED_TIMES)
        if not field.depends_on("T"):
            sampler = field.on(sites)
            for time in times:
                sampler(time)
        if isinstance(domain, Body):
            warn_of_rough_field(case, field, domain.sites, _cells_of(field, domain))
