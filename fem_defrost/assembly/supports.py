"""The parts of a mesh on which phenomena act: faces, layers and regions, alike in shell and solid."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fem_defrost.arrays import FloatArray, Sparse, csr_array, row_sums
from fem_defrost.assembly import matrices
from fem_defrost.assembly.integration.cell_means import cell_means, weighted_means
from fem_defrost.assembly.shell import StackMatrices, surface_matrices
from fem_defrost.assembly.subdivision import NO_SUBDIVISION, Subdivision, subdivision_by_flow
from fem_defrost.case import Case
from fem_defrost.case.fields import Field, Sampler
from fem_defrost.case.tables.settings import MassRule
from fem_defrost.errors import InputError, unknown
from fem_defrost.geometry.domain import Domain
from fem_defrost.geometry.probes import probes_in_body, probes_on_surface
from fem_defrost.geometry.swept_areas import SweptAreas
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import Block, Cells, compacted
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.location import Location
from fem_defrost.mesh.sites import Sites
from fem_defrost.phenomenon import Nodes, Variables


@dataclass(frozen=True)
class Support:
    """A face, a layer or a region.

    Inputs are given at its sites, and act at its nodes. Only a layer has more nodes than sites.
    """

    nodes: Nodes
    sites: Sites
    cells: Cells  # among the sites
    mass: Sparse  # (nodes, sites): from W/m² or W/m³ at the sites to W at the nodes
    end: float = 0.0  # s, of the run
    rule: MassRule = "lumped"
    subdivision: Subdivision = NO_SUBDIVISION  # among the sites

    @cached_property
    def measures(self) -> FloatArray:
        """The area or volume that belongs to each node."""
        return row_sums(self.mass)

    @cached_property
    def is_lumped(self) -> bool:
        return self.mass.nnz <= self.mass.shape[0]

    def values(self, field: Field, power: int = 1) -> Sampler:
        """Return a field's values at the sites, as means that keep its integral or that of a power of it."""
        return cell_means(field, self.sites, self.cells, self._shares, self.end, power)

    def weighted(self, weight: Field, field: Field) -> Callable[[float], tuple[FloatArray, FloatArray]]:
        """Return values of two fields whose product keeps its integral, such as h and T_air."""
        return weighted_means(weight, field, self.sites, self.cells, self._shares, self.end)

    def _shares(self, block: Block) -> FloatArray:
        return np.asarray(self.subdivision.mass_matrices(block, self.sites.positions, self.rule).sum(axis=2))


@dataclass(frozen=True)
class Discretisation:
    """A case on its mesh: all that a phenomenon is built from."""

    case: Case
    domain: Domain
    is_main: bool = True  # False for a further pane of a cab, whose cabin the main pane solves

    @cached_property
    def variables(self) -> Variables:
        """What the phenomena made so far have offered to the others, such as "cabin.air"."""
        return Variables()

    @cached_property
    def probes(self) -> dict[str, Location]:
        if isinstance(self.domain, Body):
            return probes_in_body(self.case, self.domain)
        return probes_on_surface(self.case, self.domain.surface)

    @cached_property
    def swept_areas(self) -> SweptAreas:
        """Where the wipers of a laminate pass."""
        assert isinstance(self.domain, Laminate)
        return SweptAreas(self.case, self.domain.surface)

    def support(self, key: str) -> Support:
        """Return a part by its key in the case: "outside", "cabin", "layers.0", "regions.NAME" and so on.

        A mesh's boundary is "boundaries.NAME". A layer's faces are "layers.0.outer" and "layers.0.inner".
        """
        if key not in self._supports:
            self._supports[key] = self._new_support(key)
        return self._supports[key]

    @cached_property
    def _supports(self) -> dict[str, Support]:
        return {}

    def _new_support(self, key: str) -> Support:
        end = self.case.time.end if self.case.time else 0.0
        if isinstance(self.domain, Body):
            return self._part_of_body(self.domain, key, end)
        nodes, sites, cells, mass = self._part_of_laminate(self.domain, key)
        return Support(nodes, sites, cells, mass, end, self.case.numerics.mass)

    @cached_property
    def _subdivision(self) -> Subdivision:
        assert isinstance(self.domain, Body)
        return subdivision_by_flow(self.case, self.domain)

    def _part_of_body(self, body: Body, key: str, end: float) -> Support:
        parts = {f"regions.{name}": cells for name, cells in body.regions.items()}
        parts |= {f"boundaries.{name}": cells for name, cells in body.boundaries.items()}
        if key not in parts:
            raise InputError(unknown("part", key, parts))
        nodes, cells = compacted(parts[key])
        rule = self.case.numerics.mass
        subdivision = self._subdivision.among(nodes)
        mass = subdivision.mass_matrix(cells, body.positions[nodes], rule)
        return Support(nodes, body.sites[nodes], cells, mass, end, rule, subdivision)

    def _part_of_laminate(self, laminate: Laminate, key: str) -> tuple[Nodes, Sites, Cells, Sparse]:
        stack = laminate.stack
        layers = dict(zip(stack.names, stack.layers, strict=True))
        faces = {"outside": 0, "cabin": len(stack) - 1}
        for name, levels in layers.items():
            faces |= {f"{name}.outer": levels[0], f"{name}.inner": levels[-1]}
        if key in faces:
            levels = range(faces[key], faces[key] + 1)
            mass = self._face_mass(laminate, levels)
        elif key in layers:
            levels = layers[key]
            mass = self._layer_mass(laminate, stack.names.index(key))
        else:
            raise InputError(unknown("part", key, faces | layers))
        return laminate.nodes(levels), laminate.surface.sites, laminate.surface.cells, mass

    def _face_mass(self, laminate: Laminate, levels: range) -> Sparse:
        """A shell measures every face on its one surface, and a solid measures each where it lies."""
        numerics = self.case.numerics
        if numerics.model == "shell":
            return surface_matrices(laminate.surface, numerics.mass)[0]
        positions = laminate.positions[laminate.nodes(levels)]
        return matrices.mass_matrix(laminate.surface.cells, positions, numerics.mass)

    def _layer_mass(self, laminate: Laminate, index: int) -> Sparse:
        """Return the matrix that spreads W/m² at the surface's sites evenly through a layer's thickness."""
        numerics = self.case.numerics
        if numerics.model == "shell":
            thicknesses = StackMatrices(self.case, laminate.stack, numerics.mass).thicknesses[index]
            through = csr_array(np.asarray(thicknesses[:, None] / thicknesses.sum(), np.float64))
            along = surface_matrices(laminate.surface, numerics.mass)[0]
            return csr_array(sparse.kron(through, along, format="csr"))
        levels = laminate.stack.layers[index]
        as_simplices = self.case.element.is_simplicial and numerics.mass != "lumped"
        cells = laminate.layer_cells(levels, as_simplices)
        nodes = laminate.nodes(levels)
        volume_mass = matrices.mass_matrix(cells, laminate.positions, numerics.mass)[nodes][:, nodes]
        # Each node takes the W/m² of its column, divided by the thickness, as its W/m³.
        layer_nodes = np.arange(len(levels) * len(laminate.surface))
        per_thickness = np.full(len(layer_nodes), 1 / self.case.stack[index].thickness)
        from_columns = csr_array((per_thickness, (layer_nodes, layer_nodes % len(laminate.surface))))
        return csr_array(volume_mass @ from_columns)
