"""The differences along the glass and through its thickness.

The edges are insulated, and the equation of an edge node is that condition: u₀ = u₁ by two points, or
3u₀ − 4u₁ + u₂ = 0 by three. Put into the central difference at the next node, the first leaves that node
its own cell, and the second widens its cell up to the edge. So only the inner nodes are unknowns.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array
from fem_defrost.case import Case
from fem_defrost.finite_differences.lattice import Lattice, nearest_numbers
from fem_defrost.mesh.laminate import Stack

Scheme = Literal["three-point", "two-point", "explicit"]
CENTRE = 2  # of the five bands


@dataclass(frozen=True)
class Grid:
    """The places that have a column of unknowns."""

    lattice: Lattice
    areas: FloatArray  # m², of each column
    links: Sparse  # between neighbours: the width of their common side over their distance
    owners: IntArray  # of each node of the lattice, the nearest column
    to_nodes: Sparse  # (nodes of the lattice, columns)
    from_nodes: Sparse  # the other way, as means that keep an input's integral

    def __len__(self) -> int:
        return len(self.areas)


@dataclass(frozen=True)
class Depth:
    """Inside a layer, a row is the heat equation times `widths`. On a face it is the boundary condition."""

    stack: Stack
    bands: FloatArray  # (levels, 5), W/(m² K): the heat that leaves a level, by the temperatures around it
    widths: FloatArray  # m, that a level stands for in the balance of heat; 0 on faces
    capacities: FloatArray  # J/(m² K)
    sheets: FloatArray  # W/K: conductivity times width
    latent: FloatArray  # J/m², of each level of the ice
    is_cell_centred: bool


def depth_of(case: Case, cells: Sequence[int], scheme: Scheme) -> Depth:
    thicknesses = [layer.thickness for layer in case.stack]
    is_explicit = scheme == "explicit"
    stack = Stack.divided(thicknesses, [count + is_explicit for count in cells])
    bands, (widths, capacities, sheets) = np.zeros((len(stack), 5)), np.zeros((3, len(stack)))
    for layer, levels, count in zip(case.stack, stack.layers, cells, strict=True):
        inner, spacing = np.array(levels[1:-1]), layer.thickness / count
        widths[inner] = spacing
        if is_explicit:  # the unknowns lie at the centres of the cells
            stack.depths[inner] = stack.depths[levels[0]] + (np.arange(count) + 0.5) * spacing
        elif scheme == "three-point":  # with these weights the scheme conserves heat exactly
            np.add.at(widths, inner[[0, -1]], spacing / 2)
        capacities[inner] = layer.heat_capacity * widths[inner]
        sheets[inner] = layer.conductivity * widths[inner]

        conductances = layer.conductivity / np.diff(stack.depths[levels])
        above, below = conductances[:-1], conductances[1:]
        bands[inner, 1:4] = (np.array([-above, above + below, -below]) * widths[inner] / spacing).T
        one_sided = np.array([1.5, -2, 0.5] if scheme == "three-point" else [1, -1, 0]) * conductances[0]
        bands[levels[0], CENTRE:] += one_sided
        bands[levels[-1], : CENTRE + 1] += one_sided[::-1]

    ice, contact = case.frost, stack.ice_levels
    bands[contact - 1, CENTRE : CENTRE + 2] += ice.contact_htc * np.array([1, -1])
    bands[contact, CENTRE - 1 : CENTRE + 1] += ice.contact_htc * np.array([-1, 1])
    latent = ice.density * ice.latent_heat * widths[:contact]
    return Depth(stack, bands, widths, capacities, sheets, latent, is_explicit)


def grid_on(lattice: Lattice, scheme: Scheme, is_pointwise: bool = False) -> Grid:
    if not lattice.lines:
        only = np.zeros(1, dtype=int)
        return Grid(lattice, np.ones(1), csr_array((1, 1)), only, _picking(only, 1), _picking(only, 1))
    if scheme == "explicit":
        return _cell_centres(lattice)
    return _inner_nodes(lattice, scheme == "three-point", is_pointwise)


def _inner_nodes(lattice: Lattice, is_three_point: bool, is_pointwise: bool) -> Grid:
    (block,), count = lattice.surface.cells, len(lattice.surface)
    sizes, sides, corners = *lattice.cell_shapes, block.kind.corners
    areas = lattice.node_areas
    links: Sparse = csr_array((count, count))
    for axis, first, second in lattice.edges:
        weights = 2 * sizes / sides[axis] ** 2 / corners
        ends = block.nodes[:, first], block.nodes[:, second]
        links = links + csr_array((weights, ends), shape=links.shape)

    places = np.zeros((count, len(lattice.lines)), dtype=int)
    places[block.nodes] = np.argwhere(lattice.is_glass)[:, None] + block.kind.reference
    (inner,) = np.nonzero(np.bincount(block.nodes.ravel()) == corners)
    is_inner = np.zeros(lattice.numbers.shape, dtype=bool)
    is_inner[tuple(places[inner].T)] = True
    columns = nearest_numbers(is_inner)
    owners = columns[tuple(places.T)]
    to_nodes = gather = _picking(owners, len(inner))
    if is_three_point:
        beyond = tuple((2 * places[inner[owners]] - places).T)
        next_in = _picking(np.where(is_inner[beyond], columns[beyond], owners), len(inner))
        # The parabola through both that is level at the edge. On even cells, the factor is 1/3.
        flat = lattice.surface.sites.coordinates
        near, far = (((flat - each @ flat[inner]) ** 2).sum(axis=1) for each in (gather, next_in))
        factors = np.divide(near, far - near, out=np.zeros(count), where=far > near)
        to_nodes = gather + csr_array(sparse.diags_array(factors) @ (gather - next_in))
    else:
        gather = csr_array(_picking(inner, count).T)
    links = csr_array(gather.T @ (links + links.T) @ gather)
    links = csr_array(links - sparse.diags_array(links.diagonal()))
    gathered = gather.T @ areas
    means = csr_array(sparse.diags_array(1 / gathered) @ gather.T @ sparse.diags_array(areas))
    return Grid(lattice, gathered, links, owners, to_nodes, _picking(inner, count) if is_pointwise else means)


def _cell_centres(lattice: Lattice) -> Grid:
    (block,), nodes = lattice.surface.cells, lattice.surface
    sizes, sides = lattice.cell_shapes
    numbers = nearest_numbers(lattice.is_glass)
    links: Sparse = csr_array((len(block), len(block)))
    for axis, side in enumerate(sides):
        is_glass, along = np.moveaxis(lattice.is_glass, axis, 0), np.moveaxis(numbers, axis, 0)
        touch = is_glass[1:] & is_glass[:-1]
        pairs = along[:-1][touch], along[1:][touch]
        links = links + csr_array(((sizes / side**2)[np.array(pairs)].mean(axis=0), pairs), shape=links.shape)
    cells, owners = np.repeat(np.arange(len(block)), block.kind.corners), np.zeros(len(nodes), dtype=int)
    owners[block.nodes.ravel()] = cells
    shares = 1 / np.bincount(block.nodes.ravel())[block.nodes.ravel()]
    to_nodes = csr_array((shares, (block.nodes.ravel(), cells)))
    from_nodes = csr_array((np.full(len(cells), 1 / block.kind.corners), (cells, block.nodes.ravel())))
    return Grid(lattice, sizes, csr_array(links + links.T), owners, to_nodes, from_nodes)


def _picking(chosen: IntArray, count: int) -> Sparse:
    return csr_array((np.ones(len(chosen)), (np.arange(len(chosen)), chosen)), shape=(len(chosen), count))
