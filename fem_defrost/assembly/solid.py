"""The solid: each region is meshed and assembled in its own right, and contacts join the regions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import FloatArray, Sparse, row_sums
from fem_defrost.assembly import elements, matrices
from fem_defrost.assembly.dirichlet import Held
from fem_defrost.assembly.system import IceNodes, System
from fem_defrost.case import Case
from fem_defrost.case.fields import Field, read_field
from fem_defrost.case.tables.regions import Region
from fem_defrost.case.tables.settings import MassRule
from fem_defrost.mesh.body import Body, Joint
from fem_defrost.mesh.cells import Block, Cells, compacted, nodes_of
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.sites import Sites


def mesh_system(case: Case, body: Body) -> System:
    contacts, held = [contact.htc for contact in case.contacts], []
    for name, boundary in case.boundaries.items():
        if boundary.fixed:
            nodes = nodes_of(body.boundaries[name])
            held.append((boundary.fixed, nodes, body.sites[nodes]))
    return replace(_system(body, case.regions, contacts, case.numerics.mass, body.regions), held=Held(held))


def layered_system(case: Case, laminate: Laminate) -> System:
    """A column, section or pane, with the ice and each layer as a region."""
    regions = {
        name: Region.model_construct(
            conductivity=read_field(layer.conductivity, units.CONDUCTIVITY),
            density=layer.density,
            specific_heat=layer.specific_heat,
        )
        for name, layer in zip(laminate.stack.names, case.stack, strict=True)
    }
    melting = {key: getattr(case.frost, key) for key in ("latent_heat", "melting_point", "relaxation_time")}
    regions["ice"] = regions["ice"].model_copy(update=melting)
    body, rule = laminate.body(as_simplices=case.element.is_simplicial), case.numerics.mass
    # Lumped one by one, the simplices of a prism would load its corners unequally, and mottle the faces.
    mass_cells = laminate.body(as_simplices=False).regions if rule == "lumped" else body.regions
    system = _system(body, regions, [case.frost.contact_htc], rule, mass_cells)
    return replace(system, stride=len(laminate.surface))


def _system(
    body: Body,
    regions: Mapping[str, Region],
    contacts: Sequence[float],
    rule: MassRule,
    mass_cells: Mapping[str, Cells],
) -> System:
    capacity = fixed_part = matrices.zero_matrix(len(body))
    varying: list[_Conduction] = []
    volumes = dict[str, FloatArray]()
    for name, region in regions.items():
        mass = matrices.mass_matrix(mass_cells[name], body.positions, rule)
        capacity = capacity + region.heat_capacity * mass
        if region.latent_heat:
            volumes[name] = row_sums(mass)
        for block in matrices.chunks(body.regions[name]):
            conduction = _Conduction(body, block, region.conductivity, rule)
            if region.conductivity.depends_on("T"):
                varying.append(conduction)
            else:
                fixed_part = fixed_part + conduction.matrix(np.zeros(len(body)))
    for joint, htc in zip(body.joints, contacts, strict=True):
        fixed_part = fixed_part + htc * _contact_matrix(body, joint, rule)
    return System(
        capacity=capacity,
        conductance=lambda temperature: sum((part.matrix(temperature) for part in varying), fixed_part),
        exchanges=(),
        ice=_ice_nodes(len(body), [(regions[name], volume) for name, volume in volumes.items()]),
        conductance_varies=bool(varying),
        overshooting_nodes=matrices.overshooting_nodes(
            sum((part.shape_only() for part in varying), fixed_part)
        ),
    )


class _Conduction:
    """∫ k ∇u · ∇v over some cells, with k taken at each cell's centre."""

    def __init__(self, body: Body, block: Block, conductivity: Field, rule: MassRule) -> None:
        self._nodes, self._size = block.nodes, len(body)
        self._matrices = elements.stiffness_matrices(block.kind, body.positions[block.nodes], rule)
        corners = body.sites[block.nodes]
        self._conductivity = conductivity.on(Sites(corners.coordinates.mean(1), corners.positions.mean(1)))

    def matrix(self, temperature: FloatArray) -> Sparse:
        conductivity = self._conductivity(temperature[self._nodes].mean(axis=1))
        return matrices.gathered(self._nodes, conductivity[:, None, None] * self._matrices, self._size)

    def shape_only(self) -> Sparse:
        """The matrix for k = 1."""
        return matrices.gathered(self._nodes, self._matrices, self._size)


def _contact_matrix(body: Body, joint: Joint, rule: MassRule) -> Sparse:
    nodes, facets = compacted(joint.first)
    mass = matrices.mass_matrix(facets, body.positions[nodes], rule)
    opposite = np.zeros(len(body), dtype=int)
    for first, second in zip(joint.first, joint.second, strict=True):
        opposite[first.nodes] = second.nodes
    return matrices.contact_matrix(mass, nodes, opposite[nodes], len(body))


def _ice_nodes(size: int, melting: list[tuple[Region, FloatArray]]) -> IceNodes:
    """From each melting region and its nodes' volumes. A node that two share takes their mean."""
    mass, latent, melting_point, relaxation_time = np.zeros((4, size))
    for region, volumes in melting:
        own_mass = (region.density or 0) * volumes
        own_latent = (region.latent_heat or 0) * own_mass
        mass += own_mass
        latent += own_latent
        melting_point += own_latent * region.melting_point
        relaxation_time += own_latent * region.relaxation_time
    (nodes,) = np.nonzero(latent)
    if len(melting) == 1:  # exactly its own values, without the rounding of a mean
        region = melting[0][0]
        return IceNodes(nodes, mass[nodes], latent[nodes], region.melting_point, region.relaxation_time)
    means = (melting_point[nodes] / latent[nodes], relaxation_time[nodes] / latent[nodes])
    return IceNodes(nodes, mass[nodes], latent[nodes], *means)
