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
from fem_defrost.mesh.cells import LINE, Block
from fem_defrost.mesh.laminate import Stack
from fem_defrost.mesh.sites import Sites

Scheme = Literal["three-point", "two-point", "explicit"]
CENTRE = 2  # of the five bands


@dataclass(frozen=True)
class Grid:
    """The places that have a column of unknowns."""

    lattice: Lattice
    sites: Sites
    areas: FloatArray  # m², of each column
    links: Sparse  # between neighbours: the width of their common side over their distance
    owners: IntArray  # of each node of the lattice, the nearest column
    to_nodes: Sparse  # (nodes of the lattice, columns)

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
    return Depth(stack, bands, widths, capacities, sheets, ice.density * ice.latent_heat * widths[:contact])


def grid_on(lattice: Lattice, scheme: Scheme) -> Grid:
    if not lattice.lines:
        only = np.zeros(1, dtype=int)
        return Grid(lattice, lattice.surface.sites, np.ones(1), csr_array((1, 1)), only, _picking(only, 1))
    return _cell_centres(lattice) if scheme == "explicit" else _inner_nodes(lattice, scheme == "three-point")


def _inner_nodes(lattice: Lattice, is_three_point: bool) -> Grid:
    (block,), count = lattice.surface.cells, len(lattice.surface)
    sizes, sides, corners = *_cell_shapes(lattice), block.kind.corners
    areas = np.bincount(block.nodes.ravel(), np.repeat(sizes / corners, corners))
    links: Sparse = csr_array((count, count))
    for axis, first, second in _edges(block):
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
        to_nodes = gather + (gather - next_in) * (1 / 3)
    else:
        gather = csr_array(_picking(inner, count).T)
    links = csr_array(gather.T @ (links + links.T) @ gather)
    links = csr_array(links - sparse.diags_array(links.diagonal()))
    return Grid(lattice, lattice.surface.sites[inner], gather.T @ areas, links, owners, to_nodes)


def _cell_centres(lattice: Lattice) -> Grid:
    (block,), nodes = lattice.surface.cells, lattice.surface.sites
    sizes, sides = _cell_shapes(lattice)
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
    centres = Sites(nodes.coordinates[block.nodes].mean(axis=1), nodes.positions[block.nodes].mean(axis=1))
    to_nodes = csr_array((shares, (block.nodes.ravel(), cells)))
    return Grid(lattice, centres, sizes, csr_array(links + links.T), owners, to_nodes)


def _edges(block: Block) -> list[tuple[int, int, int]]:
    """The axis and the two corners of each edge of a cell."""
    return [(0, 0, 1)] if block.kind is LINE else [(0, 0, 1), (0, 3, 2), (1, 0, 3), (1, 1, 2)]


def _cell_shapes(lattice: Lattice) -> tuple[FloatArray, FloatArray]:
    """Each cell's size, and its sides (axes, cells), measured on the bent glass."""
    (block,) = lattice.surface.cells
    corners, sides = lattice.surface.sites.positions[block.nodes], np.zeros((len(lattice.lines), len(block)))
    for axis, first, second in _edges(block):
        sides[axis] += np.linalg.norm(corners[:, second] - corners[:, first], axis=1) / len(lattice.lines)
    return sides.prod(axis=0), sides


def _picking(chosen: IntArray, count: int) -> Sparse:
    return csr_array((np.ones(len(chosen)), (np.arange(len(chosen)), chosen)), shape=(len(chosen), count))
