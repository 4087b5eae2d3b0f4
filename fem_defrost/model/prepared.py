"""Everything that can be done, and refused, before solving."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.system import System
from fem_defrost.case import Case
from fem_defrost.case.fields import Field
from fem_defrost.errors import blaming, collecting_warnings
from fem_defrost.geometry.domain import Domain, mesh_case
from fem_defrost.geometry.input_details import warn_of_rough_field
from fem_defrost.geometry.vision_zones import Zone, zones_of
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cell_sizes import Detail
from fem_defrost.mesh.cells import Cells, nodes_of
from fem_defrost.mesh.gmsh_process import gmsh_standing_by
from fem_defrost.mesh.location import Location
from fem_defrost.mesh.sites import Sites
from fem_defrost.model.assembled import assemble
from fem_defrost.model.initial_state import first_temperatures
from fem_defrost.model.input_warnings import warn_of_slips
from fem_defrost.model.step_limits import plan
from fem_defrost.physics import Discretisation, Maker, details_of
from fem_defrost.solver.time_stepping import Schedule


@dataclass(frozen=True)
class Model:
    """A case that is meshed and assembled. `domain` is its mesh, and `system` holds its matrices."""

    case: Case
    domain: Domain
    system: System
    probes: dict[str, Location]
    zones: list[Zone]
    surveys: dict[str, str]  # by key, what each field that names a file has read there
    temperature: FloatArray  # at the start; only a guess if that is a steady state
    schedule: Schedule | None  # None: a steady problem
    warnings: list[str]
    phenomena: tuple[Maker, ...] = ()  # those that `prepare` was given

    def sites_of(self, field: Field) -> Sites:
        """The nodes at which a field of the case acts."""
        return _sites_of(field, self.domain)


def prepare(
    case: Case,
    phenomena: Sequence[Maker] = (),
    details: Sequence[Detail] | None = None,
    domain: Domain | None = None,
) -> Model:
    """Mesh and assemble a case, and solve nothing.

    Each of `phenomena`, such as a subclass of `Phenomenon`, is called with the case's `Discretisation`.
    `details` replace those that the case would refine its default mesh for, and `domain` replaces the mesh.
    """
    warnings: list[str] = []
    with blaming(case.source), collecting_warnings(warnings), gmsh_standing_by(start=False):
        domain = domain or mesh_case(case, details_of if details is None else details)
        fields = [(field, _sites_of(field, domain)) for field in case.fields]
        surveys = {field.key: text for field, sites in fields if (text := field.survey(sites))}
        for field, sites in fields:
            _try_field(field, sites, case.time.end if case.time else 0.0)
            if isinstance(domain, Body):
                warn_of_rough_field(case, field, domain.sites, _cells_of(field, domain))
        discretisation = Discretisation(case, domain)
        probes = discretisation.probes
        zones = [] if isinstance(domain, Body) else zones_of(case, domain.surface)
        system = assemble(discretisation, phenomena)
        temperature = first_temperatures(case, domain, system)
        schedule = plan(case, system, fields, temperature)
        warn_of_slips(case, domain)
    return Model(
        case, domain, system, probes, zones, surveys, temperature, schedule, warnings, tuple(phenomena)
    )


def _sites_of(field: Field, domain: Domain) -> Sites:
    return (
        domain.sites[nodes_of(_cells_of(field, domain))] if isinstance(domain, Body) else domain.surface.sites
    )


def _cells_of(field: Field, body: Body) -> Cells:
    key = re.sub(r"(?<=\.velocity)\.\d$", "", field.key)
    table, _, name = key.rpartition(".")[0].partition(".")
    parts = {"regions": body.regions, "boundaries": body.boundaries}
    return parts[table][name] if table in parts else body.cells


def _try_field(field: Field, sites: Sites, end: float) -> None:
    """Bad values should show now, not halfway through a long run."""
    if not field.depends_on("T"):
        sampler = field.on(sites)
        for time in (
            np.linspace(0, end, 5) if field.depends_on("t") and field.key != "initial.temperature" else [0]
        ):
            sampler(time)
