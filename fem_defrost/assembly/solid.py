"""The solid: each region is meshed and assembled in its own right, and contacts join the regions."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from fem_defrost import units
from fem_defrost.arrays import FloatArray, Sparse, csr_array, row_sums
from fem_defrost.assembly import elements, matrices
from fem_defrost.assembly.dirichlet import Held
from fem_defrost.assembly.system import IceNodes, System
from fem_defrost.case import Case
from fem_defrost.case.fields import Field, read_field
from fem_defrost.case.tables.regions import Region
from fem_defrost.case.tables.settings import MassRule
from fem_defrost.geometry.domain import Domain
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import Block, Cells, nodes_of
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.sites import SPACE, Sites
from fem_defrost.reuse import reused

_PASSES = 50
_LEAST_SHARE = 0.002  # of its share by the scaled diagonal, so that every node has some ice


class Conduction:
    """∫ k ∇u · ∇v over some cells, with k taken at each cell's centre, or at a quadratic cell's nodes."""

    def __init__(self, body: Body, block: Block, conductivity: Field, rule: MassRule) -> None:
        self.block, self.varies = block, conductivity.depends_on("T")
        self._points, self._rule = body.positions, rule
        self._by_node = block.kind.order == 2 and conductivity.depends_on(*SPACE, "T")
        sites = body.sites[block.nodes.ravel() if self._by_node else block.nodes[:, 0]]
        if not self._by_node and conductivity.depends_on(*SPACE):
            corners = body.sites[block.nodes]
            sites = Sites(corners.coordinates.mean(1), corners.positions.mean(1))
        self._conductivity = conductivity.on(sites)

    @cached_property
    def shapes(self) -> FloatArray:
        """The element matrices for k = 1."""
        return _shapes(self.block, self._points, self._rule)

    def conductivity(self, temperature: FloatArray) -> FloatArray:
        """As (cells, nodes) or (cells, 1)."""
        own = temperature[self.block.nodes]
        return self._conductivity(own.ravel() if self._by_node else own.mean(axis=1)).reshape(len(own), -1)

    def local(self, temperature: FloatArray) -> FloatArray:
        conductivity = self.conductivity(temperature)
        if self._by_node:
            return _local(self.block, conductivity, self._points, self._rule)
        return conductivity[:, :, None] * self.shapes

    def matrix(self, temperature: FloatArray) -> Sparse:
        return matrices.gathered(self.block.nodes, self.local(temperature), len(temperature))


def _local(block: Block, conductivity: FloatArray, points: FloatArray, rule: MassRule) -> FloatArray:
    stiffness = partial(elements.stiffness_matrices, block.kind, points[block.nodes], rule)
    return stiffness(conductivity) if conductivity.shape[1] > 1 else conductivity[:, :, None] * stiffness()


@reused
def _shapes(block: Block, points: FloatArray, rule: MassRule) -> FloatArray:
    return elements.stiffness_matrices(block.kind, points[block.nodes], rule)


@reused
def _conductance(parts: list[tuple[Block, FloatArray]], points: FloatArray, rule: MassRule) -> Sparse:
    """Of some blocks of cells, each with its conductivities."""
    size = len(points)
    each = (matrices.gathered(part[0].nodes, _local(*part, points, rule), size) for part in parts)
    return sum(each, matrices.zero_matrix(size))


class Solid:
    """The regions and contacts of a mesh; or of a laminate, with the ice and each layer as a region."""

    def __init__(self, case: Case, domain: Domain) -> None:
        self.case, self.rule = case, case.numerics.mass
        if isinstance(domain, Body):
            self.body, self.regions, self._stride = domain, case.regions, 0
            self._contacts = [(" | ".join(contact.between), contact.htc) for contact in case.contacts]
        else:
            as_simplices = case.element.is_simplicial and case.numerics.model == "solid"
            self.body, self.regions = domain.body(as_simplices), _layers(case, domain)
            self._contacts, self._stride = [("ice | layers.0", case.frost.contact_htc)], len(domain.surface)
        # Lumped one by one, the simplices of a prism would load its corners unequally, and mottle the faces.
        self._mass_cells = self.body.regions
        if isinstance(domain, Laminate) and self.rule == "lumped":
            self._mass_cells = domain.body(as_simplices=False).regions

    def mass(self, name: str) -> Sparse:
        return matrices.mass_matrix(self._mass_cells[name], self.body.positions, self.rule)

    def conduction(self, name: str) -> Iterator[Conduction]:
        for block in matrices.chunks(self.body.regions[name]):
            yield Conduction(self.body, block, self.regions[name].conductivity, self.rule)

    def contacts(self, points: FloatArray) -> Iterator[tuple[str, float, Block, FloatArray]]:
        """Each contact's name and α, its facets with the nodes of both sides, and α [[M, −M], [−M, M]]."""
        for joint, (name, htc) in zip(self.body.joints, self._contacts, strict=True):
            for first, second in zip(joint.first, joint.second, strict=True):
                mass = reused(elements.mass_matrices)(first.kind, points[first.nodes], self.rule)
                both = Block(first.kind, np.hstack([first.nodes, second.nodes]))
                yield name, htc, both, htc * np.kron(np.array([[[1.0, -1], [-1, 1]]]), mass)

    def held(self) -> Held:
        fixed = {name: each.fixed for name, each in self.case.boundaries.items() if each.fixed}
        parts = [(field, nodes_of(self.body.boundaries[name])) for name, field in fixed.items()]
        return Held([(field, nodes, self.body.sites[nodes]) for field, nodes in parts])

    def system(self) -> System:
        body, size = self.body, len(self.body)
        capacity, fixed = matrices.zero_matrix(size), list[tuple[Block, FloatArray]]()
        varying, melting = list[Conduction](), list[tuple[Region, FloatArray]]()
        for name, region in self.regions.items():
            mass = self.mass(name)
            capacity = capacity + region.heat_capacity * mass
            if region.latent_heat:
                melting.append((region, _melting_volumes(mass, body.regions[name], body.positions)))
            for conduction in self.conduction(name):
                if conduction.varies:
                    varying.append(conduction)
                else:
                    fixed.append((conduction.block, conduction.conductivity(np.zeros(size))))
        fixed_part = _conductance(fixed, body.positions, self.rule)
        for _, _, both, local in self.contacts(body.positions):
            fixed_part = fixed_part + matrices.gathered(both.nodes, local, size)
        shapes = (matrices.gathered(part.block.nodes, part.shapes, size) for part in varying)
        return System(
            capacity=capacity,
            conductance=lambda temperature: sum((part.matrix(temperature) for part in varying), fixed_part),
            exchanges=(),
            ice=_ice_nodes(size, melting),
            held=self.held(),
            conductance_varies=bool(varying),
            stride=self._stride,
            overshooting_nodes=matrices.overshooting_nodes(sum(shapes, fixed_part)),
        )


def _layers(case: Case, laminate: Laminate) -> dict[str, Region]:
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
    """The row sums, or as near to them as positive volumes can be.

    A node's share of an even heating is its row sum, so with any other volume it melts too early or too
    late: in thin ice, the scaled diagonal cleared triangles a quarter late, and tetrahedra never. But
    corners of those have a row sum of 0 or less, and pass that deficit on to the nodes nearest to them.
    """
    volumes = row_sums(mass)
    if all(block.kind.has_nodal_rule for block in cells) and volumes.min() >= 0:
        return volumes
    rows, columns = (mass - matrices.diagonal_matrix(mass.diagonal())).nonzero()
    nearness = np.linalg.norm(points[rows] - points[columns], axis=1) ** -4.0
    passing = csr_array((nearness / np.bincount(rows, nearness)[rows], (columns, rows)), shape=mass.shape)
    for _ in range(_PASSES):
        volumes = volumes.clip(0) + passing @ np.minimum(volumes, 0)
    volumes = volumes.clip(0) + _LEAST_SHARE * matrices.node_shares(cells, points)
    return np.asarray(volumes * mass.sum() / volumes.sum())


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
