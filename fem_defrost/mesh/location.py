"""Finding the place of a mesh that is nearest to a point, and the weights that interpolate there."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array
from fem_defrost.mesh.box_tree import BoxTree
from fem_defrost.mesh.cells import CellKind, Cells
from fem_defrost.mesh.nearest_in_cell import distances_at, nearest_weights, projected_weights

_ROUNDING = 1e-14  # of the largest coordinate


@dataclass(frozen=True)
class Location:
    """One place in a mesh: the nodes of its cell, and their shape functions' values there."""

    nodes: IntArray
    weights: FloatArray
    distance: float  # from the point that was asked for
    cell_size: float  # the diagonal of the cell's bounding box

    def interpolate(self, values: FloatArray) -> FloatArray:
        """The value at this place, from nodal values along the last axis."""
        return np.asarray(values[..., self.nodes] @ self.weights)


@dataclass(frozen=True)
class Locations:
    """Many places in a mesh. A cell with fewer nodes than others repeats its first, with a weight of 0."""

    blocks: IntArray  # the number of the block that holds each place
    cells: IntArray  # the number of its cell within that block
    nodes: IntArray  # (places, nodes of a cell)
    weights: FloatArray  # (places, nodes of a cell)
    distances: FloatArray  # from the points that were asked for
    node_count: int  # of the whole mesh

    @property
    def matrix(self) -> Sparse:
        """The interpolation matrix, as (places, nodes of the mesh)."""
        rows = np.arange(len(self.nodes)).repeat(self.nodes.shape[1])
        columns = self.nodes.ravel().astype(np.int_)
        entries = self.weights.ravel().astype(np.float64)
        return csr_array((entries, (rows, columns)), shape=(len(self.nodes), self.node_count))


class Locator:
    """Finds points in cells of any kind, whose nodes have one, two or three coordinates.

    A point that no cell holds gets the nearest place of the mesh.

    >>> from fem_defrost.mesh.cells import LINE, Block
    >>> locator = Locator(np.array([[0.0], [4.0]]), (Block(LINE, np.array([[0, 1]])),))
    >>> locator.locate(np.array([[1.0], [9.0]])).matrix @ np.array([10.0, 30.0])
    array([15., 30.])
    """

    def __init__(self, points: FloatArray, cells: Cells) -> None:
        self._points = points
        self._cells = cells
        self._trees = {number: BoxTree(points, block) for number, block in enumerate(cells) if len(block)}
        self._rounding = _ROUNDING * float(np.abs(points).max())

    def locate(self, points: FloatArray, reach: float = np.inf) -> Locations:
        """The nearest places to points that are given as (points, axes).

        From afar, many cells are about as near. So a point beyond `reach` gets no place that can be used,
        and only a distance of more than that, which may be infinite.
        """
        count = len(points)
        width = max(block.kind.node_count for block in self._cells)
        found = Locations(
            blocks=np.zeros(count, dtype=int),
            cells=np.zeros(count, dtype=int),
            nodes=np.zeros((count, width), dtype=int),
            weights=np.zeros((count, width)),
            distances=np.full(count, np.inf),
            node_count=len(self._points),
        )
        # Most points lie in a cell. Only the others need the wider search, and the sides of the cells.
        self._improve(found, points, self._rounding, projected_weights)
        self._improve(found, points, reach, nearest_weights)
        return found

    def nearest(self, point: FloatArray) -> Location:
        """The nearest place to one point."""
        found = self.locate(np.array([point], dtype=float))
        count = self._cells[found.blocks[0]].kind.node_count
        return Location(
            nodes=found.nodes[0, :count],
            weights=found.weights[0, :count],
            distance=float(found.distances[0]),
            cell_size=float(self.cell_sizes(found)[0]),
        )

    def cell_sizes(self, found: Locations) -> FloatArray:
        """The diagonal of the bounding box of each place's cell."""
        return np.asarray(np.linalg.norm(np.ptp(self._points[found.nodes], axis=1), axis=1))

    def _improve(
        self,
        found: Locations,
        points: FloatArray,
        reach: float,
        weights_in_cell: Callable[[CellKind, FloatArray], FloatArray],
    ) -> None:
        """Try the cells within reach of each point that has no exact place yet, and keep the nearest."""
        for number, tree in self._trees.items():
            block = self._cells[number]
            waiting = np.flatnonzero(found.distances > self._rounding)
            reaches = np.minimum(found.distances[waiting], reach)
            for among_waiting, cells in tree.candidates(points[waiting], reaches):
                asked = waiting[among_waiting]
                offsets = self._points[block.nodes[cells]] - points[asked, None]
                weights = weights_in_cell(block.kind, offsets)
                distances = distances_at(weights, offsets)

                best = _least_of_each(asked, distances)
                best = best[distances[best] < found.distances[asked[best]]]
                improved = asked[best]
                found.blocks[improved] = number
                found.cells[improved] = cells[best]
                found.distances[improved] = distances[best]
                found.nodes[improved] = block.nodes[cells[best], :1]
                found.nodes[improved, : block.kind.node_count] = block.nodes[cells[best]]
                found.weights[improved] = 0
                found.weights[improved, : block.kind.node_count] = weights[best]


def _least_of_each(groups: IntArray, values: FloatArray) -> IntArray:
    """The index of the least value in each group."""
    order = np.lexsort((values, groups))
    is_first = np.diff(groups[order], prepend=-1) != 0
    return np.asarray(order[is_first])
