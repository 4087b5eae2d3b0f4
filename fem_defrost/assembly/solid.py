"""The solid: each region is meshed and assembled in its own right, and contacts join the regions.

With the density d, the specific heat c, the conductivity k and the latent heat L of each region,

    C = Σ ∫ d c u v,      K = Σ ∫ k ∇u · ∇v + Σ ∫ α [u] [v],      Λᵢ = d L · (the volume of node i).

The last integral is over a contact, whose two sides have their own nodes. [u] is the jump between them,
and α is the contact's heat transfer coefficient.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import FloatArray, Sparse, csr_array, row_sums
from fem_defrost.assembly import elements, matrices
from fem_defrost.assembly.conduction import Conduction, conductance_matrix
from fem_defrost.assembly.dirichlet import Held
from fem_defrost.assembly.subdivision import Subdivision, blended_mass, subdivision_by_flow
from fem_defrost.assembly.system import IceNodes, System
from fem_defrost.case import Case
from fem_defrost.case.fields import read_field
from fem_defrost.case.tables.regions import Region
from fem_defrost.geometry.domain import Domain
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import Block, Cells, nodes_of
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.reuse import reused

_JUMPS = np.array([[[1.0, -1.0], [-1.0, 1.0]]])  # [u] [v], by the two sides of a contact
_DEFICIT_PASSES = 50
_LEAST_SHARE = 0.002  # of its share by the scaled diagonal, so that every node has some ice


class Solid:
    """The regions and contacts of a mesh; or of a laminate, with the ice and each layer as a region."""

    def __init__(self, case: Case, domain: Domain) -> None:
        self.case = case
        self.rule = case.numerics.mass
        if isinstance(domain, Body):
            self.body = domain
            self.regions = case.regions
            self._contacts = [(" | ".join(contact.between), contact.htc) for contact in case.contacts]
            self._stride = 0
        else:
            self.body = domain.body(
                as_simplices=case.element.is_simplicial and case.numerics.model == "solid"
            )
            self.regions = _layers_as_regions(case, domain)
            self._contacts = [("ice | layers.0", case.frost.contact_htc)]
            self._stride = len(domain.surface)
        # Lumped one by one, the simplices of a prism would load its corners unequally, and mottle the faces.
        self._mass_cells = self.body.regions
        if isinstance(domain, Laminate) and self.rule == "lumped":
            self._mass_cells = domain.body(as_simplices=False).regions

    @cached_property
    def subdivision(self) -> Subdivision:
        return subdivision_by_flow(self.case, self.body)

    def system(self) -> System:
        """Assemble C, K and Λ."""
        size = len(self.body)
        capacity, ice = self._capacity_and_ice()
        conductions = [part for name in self.regions for part in self.conduction(name)]
        varying = [part for part in conductions if part.varies]
        constant = self._constant_conductance([part for part in conductions if not part.varies])

        def conductance(temperature: FloatArray) -> Sparse:
            return sum((part.matrix(temperature) for part in varying), constant)

        # The signs of K's entries are a matter of the cells' shapes, and not of k(T).
        unit_parts = (matrices.gathered(part.block.nodes, part.unit_stiffness, size) for part in varying)
        return System(
            capacity=capacity,
            conductance=conductance,
            exchanges=(),
            ice=ice,
            held=self.held(),
            conductance_varies=bool(varying),
            stride=self._stride,
            overshooting_nodes=matrices.overshooting_nodes(sum(unit_parts, constant)),
        )

    def mass(self, name: str) -> Sparse:
        """Return ∫ u v over a region."""
        return self.subdivision.mass_matrix(self._mass_cells[name], self.body.positions, self.rule)

    def conduction(self, name: str) -> Iterator[Conduction]:
        """Yield the conduction in a region, block by block."""
        for block in matrices.chunks(self.body.regions[name]):
            yield Conduction(self.body, block, self.regions[name].conductivity, self.rule)

    def contacts(self, points: FloatArray) -> Iterator[tuple[str, float, Block, FloatArray]]:
        """Yield each contact's name and α, its facets with both sides' nodes, and α [[M, −M], [−M, M]]."""
        for joint, (name, htc) in zip(self.body.joints, self._contacts, strict=True):
            for first, second in zip(joint.first, joint.second, strict=True):
                mass = reused(elements.mass_matrices)(first.kind, points[first.nodes], self.rule)
                shares = np.maximum(self.subdivision.shares(first), self.subdivision.shares(second))
                mass = blended_mass(first, points, self.rule, mass, shares)
                both_sides = Block(first.kind, np.hstack([first.nodes, second.nodes]))
                yield name, htc, both_sides, htc * np.kron(_JUMPS, mass)

    def held(self) -> Held:
        """Return the nodes of the boundaries whose temperature is fixed."""
        boundaries = []
        for name, boundary in self.case.boundaries.items():
            if boundary.fixed:
                nodes = nodes_of(self.body.boundaries[name])
                boundaries.append((boundary.fixed, nodes, self.body.sites[nodes]))
        return Held(boundaries)

    def _capacity_and_ice(self) -> tuple[Sparse, IceNodes]:
        body = self.body
        capacity = matrices.zero_matrix(len(body))
        melting = []
        for name, region in self.regions.items():
            mass = self.mass(name)
            capacity = capacity + region.heat_capacity * mass
            if region.latent_heat:
                melting.append((region, _melting_volumes(mass, body.regions[name], body.positions)))
        return capacity, _ice_nodes(len(body), melting)

    def _constant_conductance(self, conductions: list[Conduction]) -> Sparse:
        """Assemble the part of K that doesn't depend on the temperature: these cells, and the contacts."""
        points = self.body.positions
        any_temperature = np.zeros(len(points))
        parts = [(part.block, part.conductivity(any_temperature)) for part in conductions]
        conductance = conductance_matrix(parts, points, self.rule)
        for _, _, both_sides, local in self.contacts(points):
            conductance = conductance + matrices.gathered(both_sides.nodes, local, len(points))
        return conductance


def _layers_as_regions(case: Case, laminate: Laminate) -> dict[str, Region]:
    regions = {
        name: Region.model_construct(
            conductivity=read_field(layer.conductivity, units.CONDUCTIVITY),
            density=layer.density,
            specific_heat=layer.specific_heat,
        )
        for name, layer in zip(laminate.stack.names, case.stack, strict=True)
    }
    melting = {key: getattr(case.frost, key) for key in ("latent_heat", "melting_point", "relaxation_time")}
    return regions | {"ice": regions["ice"].model_copy(update=melting)}


@reused
def _melting_volumes(mass: Sparse, cells: Cells, points: FloatArray) -> FloatArray:
    """Return each node's volume of ice: the mass matrix's row sum, or as near to it as is positive.

    A node's share of an even heating is its row sum, so with any other volume it would melt too early or too
    late. But the corners of quadratic triangles and tetrahedra have a row sum of 0 or less. They pass that
    deficit on to the nodes nearest to them.
    """
    volumes = row_sums(mass)
    if all(block.kind.has_nodal_rule for block in cells) and volumes.min() >= 0:
        return volumes
    givers, takers = (mass - matrices.diagonal_matrix(mass.diagonal())).nonzero()
    nearness = np.linalg.norm(points[givers] - points[takers], axis=1) ** -4.0
    passed_shares = nearness / np.bincount(givers, nearness)[givers]
    passing = csr_array((passed_shares, (takers, givers)), shape=mass.shape)
    for _ in range(_DEFICIT_PASSES):
        volumes = volumes.clip(0) + passing @ np.minimum(volumes, 0)
    volumes = volumes.clip(0) + _LEAST_SHARE * matrices.node_shares(cells, points)
    return np.asarray(volumes * mass.sum() / volumes.sum())


def _ice_nodes(size: int, melting: list[tuple[Region, FloatArray]]) -> IceNodes:
    """Lump the melting regions at their nodes. A node that two share takes their mean, by latent heat."""
    mass = np.zeros(size)
    latent = np.zeros(size)
    weighted_melting_point = np.zeros(size)
    weighted_relaxation_time = np.zeros(size)
    for region, volumes in melting:
        own_mass = (region.density or 0) * volumes
        own_latent = (region.latent_heat or 0) * own_mass
        mass += own_mass
        latent += own_latent
        weighted_melting_point += own_latent * region.melting_point
        weighted_relaxation_time += own_latent * region.relaxation_time
    nodes = np.flatnonzero(latent)
    if len(melting) == 1:  # exactly its own values, without the rounding of a mean
        region = melting[0][0]
        return IceNodes(nodes, mass[nodes], latent[nodes], region.melting_point, region.relaxation_time)
    return IceNodes(
        nodes=nodes,
        mass=mass[nodes],
        latent=latent[nodes],
        melting_point=weighted_melting_point[nodes] / latent[nodes],
        relaxation_time=weighted_relaxation_time[nodes] / latent[nodes],
    )
