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
    """Write the differences through the thickness, for these numbers of cells in the ice and each layer."""
    thicknesses = [layer.thickness for layer in case.stack]
    is_explicit = scheme == "explicit"
    # The explicit scheme has a level at the centre of each cell, and one on each face.
    stack = Stack.divided(thicknesses, [count + 1 if is_explicit else count for count in cells])
    bands = np.zeros((len(stack), 5))
    widths, capacities, sheets = np.zeros((3, len(stack)))
    for layer, levels, count in zip(case.stack, stack.layers, cells, strict=True):
        inner = np.array(levels[1:-1])
        spacing = layer.thickness / count
        widths[inner] = spacing
        if is_explicit:
            stack.depths[inner] = stack.depths[levels[0]] + (np.arange(count) + 0.5) * spacing
        elif scheme == "three-point":  # With these weights the scheme conserves heat exactly.
            np.add.at(widths, inner[[0, -1]], spacing / 2)
        capacities[inner] = layer.heat_capacity * widths[inner]
        sheets[inner] = layer.conductivity * widths[inner]

        conductances = layer.conductivity / np.diff(stack.depths[levels])
        above, below = conductances[:-1], conductances[1:]
        bands[inner, 1:4] = (np.array([-above, above + below, -below]) * widths[inner] / spacing).T
        one_sided = np.array([1.5, -2, 0.5] if scheme == "three-point" else [1, -1, 0]) * conductances[0]
        bands[levels[0], CENTRE:] += one_sided
        bands[levels[-1], : CENTRE + 1] += one_sided[::-1]

    ice = case.frost
    contact = stack.ice_levels  # the first level of the glass
    bands[contact - 1, CENTRE : CENTRE + 2] += ice.contact_htc * np.array([1, -1])
    bands[contact, CENTRE - 1 : CENTRE + 1] += ice.contact_htc * np.array([-1, 1])
    latent = ice.density * ice.latent_heat * widths[:contact]
    return Depth(stack, bands, widths, capacities, sheets, latent, is_cell_centred=is_explicit)


def grid_on(lattice: Lattice, scheme: Scheme, is_pointwise: bool = False) -> Grid:
    if not lattice.lines:
        only = np.zeros(1, dtype=int)
        return Grid(lattice, np.ones(1), csr_array((1, 1)), only, _picking(only, 1), _picking(only, 1))
    if scheme == "explicit":
        return _cell_centres(lattice)
    return _inner_nodes(lattice, scheme == "three-point", is_pointwise)


def _inner_nodes(lattice: Lattice, is_three_point: bool, is_pointwise: bool) -> Grid:
    """Put a column at each node that is not on the edge, as the thesis does."""
    (block,) = lattice.surface.cells
    count = len(lattice.surface)
    indices = np.zeros((count, len(lattice.lines)), dtype=int)  # (i, j) of each node
    indices[block.nodes] = np.argwhere(lattice.is_glass)[:, None] + block.kind.reference
    (inner,) = np.nonzero(np.bincount(block.nodes.ravel()) == block.kind.corners)
    is_inner = np.zeros(lattice.numbers.shape, dtype=bool)
    is_inner[tuple(indices[inner].T)] = True
    columns = nearest_numbers(is_inner)
    owners = columns[tuple(indices.T)]
    to_nodes = _picking(owners, len(inner))  # u₀ = u₁

    # `merging` tells which nodes' areas and links each column takes over.
    if is_three_point:
        merging = to_nodes
        beyond = tuple((2 * indices[inner[owners]] - indices).T)
        second = _picking(np.where(is_inner[beyond], columns[beyond], owners), len(inner))
        to_nodes = _level_parabola(lattice, inner, merging, second)
    else:
        merging = csr_array(_picking(inner, count).T)
    links = csr_array(merging.T @ _node_links(lattice) @ merging)
    links = csr_array(links - sparse.diags_array(links.diagonal()))
    areas = merging.T @ lattice.node_areas
    means = csr_array(sparse.diags_array(1 / areas) @ merging.T @ sparse.diags_array(lattice.node_areas))
    return Grid(lattice, areas, links, owners, to_nodes, _picking(inner, count) if is_pointwise else means)


def _node_links(lattice: Lattice) -> Sparse:
    """Link the nodes along each edge of a cell, by the width that the cell lends it over its length."""
    (block,) = lattice.surface.cells
    sizes, sides = lattice.cell_shapes
    links: Sparse = csr_array((len(lattice.surface), len(lattice.surface)))
    for axis, first, second in lattice.edges:
        weights = 2 * sizes / sides[axis] ** 2 / block.kind.corners
        links = links + csr_array((weights, (block.nodes[:, first], block.nodes[:, second])), links.shape)
    return links + links.T


def _level_parabola(lattice: Lattice, inner: IntArray, first: Sparse, second: Sparse) -> Sparse:
    """Reach the edge by the parabola that is level there. On even cells, u₀ = u₁ + (u₁ − u₂)/3.

    The matrices `first` and `second` pick u₁ and u₂ for each node from the columns at the `inner` nodes.
    """
    points = lattice.surface.sites.coordinates
    near = ((points - first @ points[inner]) ** 2).sum(axis=1)
    far = ((points - second @ points[inner]) ** 2).sum(axis=1)
    factors = np.divide(near, far - near, out=np.zeros(len(points)), where=far > near)
    return first + csr_array(sparse.diags_array(factors) @ (first - second))


def _cell_centres(lattice: Lattice) -> Grid:
    """Put a column at the centre of each cell, for the explicit scheme."""
    (block,) = lattice.surface.cells
    sizes, sides = lattice.cell_shapes
    numbers = nearest_numbers(lattice.is_glass)
    links: Sparse = csr_array((len(block), len(block)))
    for axis, side in enumerate(sides):
        is_glass = np.moveaxis(lattice.is_glass, axis, 0)
        along = np.moveaxis(numbers, axis, 0)
        touch = is_glass[1:] & is_glass[:-1]
        pairs = along[:-1][touch], along[1:][touch]
        links = links + csr_array(((sizes / side**2)[np.array(pairs)].mean(axis=0), pairs), shape=links.shape)

    # These list the node and the cell of every corner.
    nodes = block.nodes.ravel()
    cells = np.repeat(np.arange(len(block)), block.kind.corners)
    owners = np.zeros(len(lattice.surface), dtype=int)
    owners[nodes] = cells
    to_nodes = csr_array((1 / np.bincount(nodes)[nodes], (nodes, cells)))
    from_nodes = csr_array((np.full(len(cells), 1 / block.kind.corners), (cells, nodes)))
    return Grid(lattice, sizes, csr_array(links + links.T), owners, to_nodes, from_nodes)


def _picking(chosen: IntArray, count: int) -> Sparse:
    """Return the matrix that picks these entries from a vector of `count`."""
    return csr_array((np.ones(len(chosen)), (np.arange(len(chosen)), chosen)), shape=(len(chosen), count))
