"""The parts of a mesh on which phenomena act: faces, layers and regions, alike in shell and solid."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fem_defrost.arrays import FloatArray, Sparse, csr_array, row_sums
from fem_defrost.assembly import elements, matrices
from fem_defrost.assembly.integration.cell_means import cell_means, weighted_means
from fem_defrost.assembly.shell import StackMatrices, surface_matrices
from fem_defrost.case import Case
from fem_defrost.case.fields import Field, Sampler
from fem_defrost.case.tables.settings import MassRule
from fem_defrost.errors import InputError, unknown
from fem_defrost.geometry.domain import Domain
from fem_defrost.geometry.probes import probes_in_body, probes_on_surface
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import Block, Cells, compacted
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.location import Location
from fem_defrost.mesh.sites import Sites
from fem_defrost.phenomenon import Nodes, Variables


@dataclass(frozen=True)
class Support:
    """Inputs are given at the sites, and act at the nodes. Only a layer has more nodes than sites."""

    nodes: Nodes
    sites: Sites
    cells: Cells  # among the sites
    mass: Sparse  # (nodes, sites): from W/m² or W/m³ at the sites to W at the nodes
    end: float = 0.0  # s, of the run
    rule: MassRule = "lumped"

    @cached_property
    def measures(self) -> FloatArray:
        """The area or volume that belongs to each node."""
        return row_sums(self.mass)

    @property
    def is_lumped(self) -> bool:
        return self.mass.nnz <= self.mass.shape[0]

    def values(self, field: Field, power: int = 1) -> Sampler:
        """A field's values at the sites, as means that keep its integral, or that of this power of it."""
        return cell_means(field, self.sites, self.cells, self._shares, self.end, power)

    def weighted(self, weight: Field, field: Field) -> Callable[[float], tuple[FloatArray, FloatArray]]:
        """The values of two fields whose product keeps its integral, such as h and the air's temperature."""
        return weighted_means(weight, field, self.sites, self.cells, self._shares, self.end)

    def _shares(self, block: Block) -> FloatArray:
        return np.asarray(
            elements.mass_matrices(block.kind, self.sites.positions[block.nodes], self.rule).sum(axis=2)
        )


@dataclass(frozen=True)
class Discretisation:
    """A case on its mesh: all that a phenomenon is built from."""

    case: Case
    domain: Domain

    @cached_property
    def variables(self) -> Variables:
        """What the phenomena made so far have offered to the others, such as "cabin.air"."""
        return Variables()

    @cached_property
    def probes(self) -> dict[str, Location]:
        if isinstance(self.domain, Body):
            return probes_in_body(self.case, self.domain)
        return probes_on_surface(self.case, self.domain.surface)

    def support(self, key: str) -> Support:
        """By its key in the case: "outside", "cabin", "layers.0", "regions.NAME" or "boundaries.NAME".

        The two faces of a layer are "layers.0.outer" and "layers.0.inner".
        """
        domain, end = self.domain, self.case.time.end if self.case.time else 0.0
        if isinstance(domain, Body):
            parts = {f"regions.{name}": cells for name, cells in domain.regions.items()}
            parts |= {f"boundaries.{name}": cells for name, cells in domain.boundaries.items()}
            if key not in parts:
                raise InputError(unknown("part", key, parts))
            nodes, cells = compacted(parts[key])
            mass = matrices.mass_matrix(cells, domain.positions[nodes], self.case.numerics.mass)
            return Support(nodes, domain.sites[nodes], cells, mass, end, self.case.numerics.mass)
        layers = dict(zip(domain.stack.names, domain.stack.layers, strict=True))
        faces = {"outside": 0, "cabin": len(domain.stack) - 1}
        for name, levels in layers.items():
            faces |= {f"{name}.outer": levels[0], f"{name}.inner": levels[-1]}
        if key in faces:
            levels = range(faces[key], faces[key] + 1)
            mass = self._face_mass(domain, levels)
        elif key in layers:
            levels = layers[key]
            mass = self._layer_mass(domain, domain.stack.names.index(key))
        else:
            raise InputError(unknown("part", key, faces | layers))
        return Support(
            domain.nodes(levels),
            domain.surface.sites,
            domain.surface.cells,
            mass,
            end,
            self.case.numerics.mass,
        )

    def _face_mass(self, laminate: Laminate, levels: range) -> Sparse:
        numerics = self.case.numerics
        if numerics.model == "shell":
            return surface_matrices(laminate.surface, numerics.mass)[0]
        positions = laminate.positions[laminate.nodes(levels)]
        return matrices.mass_matrix(laminate.surface.cells, positions, numerics.mass)

    def _layer_mass(self, laminate: Laminate, index: int) -> Sparse:
        numerics, levels = self.case.numerics, laminate.stack.layers[index]
        if numerics.model == "shell":
            shares = StackMatrices(self.case, laminate.stack, numerics.mass).thicknesses[index]
            along = surface_matrices(laminate.surface, numerics.mass)[0]
            return csr_array(
                sparse.kron(
                    csr_array(np.asarray(shares[:, None] / shares.sum(), np.float64)), along, format="csr"
                )
            )
        as_simplices = self.case.element.is_simplicial and numerics.mass != "lumped"
        cells, nodes = laminate.layer_cells(levels, as_simplices), laminate.nodes(levels)
        volume = matrices.mass_matrix(cells, laminate.positions, numerics.mass)[nodes][:, nodes]
        count = len(laminate.surface)
        every = np.arange(len(levels) * count)
        columns = csr_array(
            (np.full(len(every), 1 / self.case.stack[index].thickness), (every, every % count))
        )
        return csr_array(volume @ columns)
