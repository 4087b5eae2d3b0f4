"""The grid along the glass: a point, a row of nodes, or a staircase of rectangles.

The edges are insulated, and the equation of an edge node is that condition: u₀ = u₁ by two points, or
3u₀ − 4u₁ + u₂ = 0 by three. Put into the central difference at the next node, the first leaves that node
its own cell, and the second widens its cell up to the edge. So only the inner nodes are unknowns.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
import shapely
from scipy import ndimage, sparse

from fem_defrost.arrays import BoolArray, FloatArray, IntArray, Sparse, csr_array
from fem_defrost.errors import InputError
from fem_defrost.finite_differences.choices import Scheme
from fem_defrost.geometry.bending import Bend, bent_surface, point_surface
from fem_defrost.mesh.cells import LINE, QUAD, Block
from fem_defrost.mesh.sites import Sites
from fem_defrost.mesh.surface import Surface

_FEWEST_CELLS = 4


@dataclass(frozen=True)
class Lattice:
    """The cells of a box that lie on the glass, and their corners."""

    surface: Surface
    lines: tuple[FloatArray, ...]  # the coordinates of the grid lines, for each axis
    is_glass: BoolArray  # of each cell of the box
    numbers: IntArray  # of each node of the box: its number in the surface, or else that of the nearest

    def interpolation(self, points: FloatArray) -> Sparse:
        """(points, nodes), linear along each axis. Beside the staircase, the nearest nodes stand in."""
        places = [np.interp(points[:, at], line, np.arange(len(line))) for at, line in enumerate(self.lines)]
        lows = [
            np.minimum(place.astype(int), len(line) - 2)
            for place, line in zip(places, self.lines, strict=True)
        ]
        rows, parts = np.arange(len(points)), []
        for corner in product((0, 1), repeat=len(self.lines)):
            index = tuple(low + side for low, side in zip(lows, corner, strict=True))
            weights = np.ones(len(points))
            for place, node in zip(places, index, strict=True):
                weights *= 1 - np.abs(place - node)
            nodes = np.broadcast_to(self.numbers[index], len(points))
            parts.append(csr_array((weights, (rows, nodes)), shape=(len(points), len(self.surface))))
        return csr_array(sum(parts[1:], parts[0]))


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


def point_lattice() -> Lattice:
    return Lattice(point_surface(), (), np.ones((), dtype=bool), np.zeros((), dtype=int))


def line_counts(spans: FloatArray, size: float) -> list[int]:
    return [max(math.ceil(span / size * (1 - 1e-9)), _FEWEST_CELLS) + 1 for span in spans]


def lattice_over(shape: float | shapely.Polygon, bend: Bend, size: float) -> Lattice:
    """The lattice of a section of this length, or of a pane with this outline."""
    box = np.reshape(shape.bounds if isinstance(shape, shapely.Polygon) else (0, shape), (2, -1))
    lines = tuple(map(np.linspace, box[0], box[1], line_counts(box[1] - box[0], size)))
    is_glass = np.ones([len(line) - 1 for line in lines], dtype=bool)
    if isinstance(shape, shapely.Polygon):
        x, y = np.meshgrid(*((line[1:] + line[:-1]) / 2 for line in lines), indexing="ij")
        # A strip one cell wide has no inner node, so no equation.
        is_glass = ndimage.binary_opening(shapely.intersects_xy(shape, x, y), np.ones((2, 2), dtype=bool))
        if not is_glass.any():
            raise InputError(f"the pane is nowhere two cells of {size:.3g} m wide. Lower the grid's size.")
    kind = LINE if len(lines) == 1 else QUAD
    corners = tuple(np.moveaxis(np.argwhere(is_glass)[:, None] + kind.reference, 2, 0))
    is_node = np.zeros([len(line) for line in lines], dtype=bool)
    is_node[corners] = True
    numbers, flat = _nearest_numbers(is_node), np.zeros((is_node.sum(), 2))
    for axis, index in enumerate(np.nonzero(is_node)):
        flat[:, axis] = lines[axis][index]
    cells = (Block(kind, numbers[corners].astype(np.int32)),)
    spacing = max(float(line[1] - line[0]) for line in lines)
    return Lattice(bent_surface(flat, cells, bend, spacing), lines, is_glass, numbers)


def grid_on(lattice: Lattice, scheme: Scheme) -> Grid:
    if not lattice.lines:
        one = csr_array(np.ones((1, 1)))
        return Grid(
            lattice, lattice.surface.sites, np.ones(1), csr_array((1, 1)), np.zeros(1, dtype=int), one
        )
    return _cell_centres(lattice) if scheme == "explicit" else _inner_nodes(lattice, scheme == "three-point")


def _inner_nodes(lattice: Lattice, is_three_point: bool) -> Grid:
    (block,), count = lattice.surface.cells, len(lattice.surface)
    sizes, sides, corners = *_cell_shapes(lattice), block.kind.corners
    areas = np.bincount(block.nodes.ravel(), np.repeat(sizes / corners, corners))
    links: Sparse = csr_array((count, count))
    for axis, first, second in _edges(block):
        weights = 2 * sizes / sides[axis] ** 2 / corners
        links = links + csr_array(
            (weights, (block.nodes[:, first], block.nodes[:, second])), shape=links.shape
        )

    places = np.zeros((count, len(lattice.lines)), dtype=int)
    places[block.nodes] = np.argwhere(lattice.is_glass)[:, None] + block.kind.reference
    (inner,) = np.nonzero(np.bincount(block.nodes.ravel()) == corners)
    is_inner = np.zeros(lattice.numbers.shape, dtype=bool)
    is_inner[tuple(places[inner].T)] = True
    columns = _nearest_numbers(is_inner)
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
    numbers = _nearest_numbers(lattice.is_glass)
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


def _nearest_numbers(is_chosen: BoolArray) -> IntArray:
    """Number the chosen entries in order, and give each other entry the number of the nearest one."""
    nearest = ndimage.distance_transform_edt(~is_chosen, return_distances=False, return_indices=True)
    return np.asarray((np.cumsum(is_chosen) - 1).reshape(is_chosen.shape)[tuple(np.asarray(nearest))])


def _picking(chosen: IntArray, count: int) -> Sparse:
    return csr_array((np.ones(len(chosen)), (np.arange(len(chosen)), chosen)), shape=(len(chosen), count))
