"""A hierarchy of bounding boxes, which finds the few cells that can be nearest to a point."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.mesh.cells import Block

_BRANCHES = 4
_PAIRS_AT_ONCE = 20_000
_BULGE = 3.0  # bounds the sum of the magnitudes of a quadratic cell's shape functions


class _Boxes(NamedTuple):
    """One level of the tree. Each array is (boxes, axes)."""

    low: FloatArray
    high: FloatArray
    member: FloatArray  # a point of the mesh that lies in the box

    def grouped(self) -> "_Boxes":
        starts = np.arange(0, len(self.low), _BRANCHES)
        low = np.minimum.reduceat(self.low, starts)
        high = np.maximum.reduceat(self.high, starts)
        return _Boxes(low, high, self.member[starts])


class BoxTree:
    """The boxes around a block's cells, the boxes around groups of those, and so on up to a single one."""

    def __init__(self, points: FloatArray, block: Block) -> None:
        low, high = _bounds(points, block)
        self._cells = _neighbours_together((low + high) / 2)
        first_nodes = block.nodes[self._cells, 0]
        self._levels = [_Boxes(low[self._cells], high[self._cells], points[first_nodes])]
        while len(self._levels[-1].low) > 1:
            self._levels.append(self._levels[-1].grouped())

    def candidates(self, points: FloatArray, reaches: FloatArray) -> Iterator[tuple[IntArray, IntArray]]:
        """Batches of pairs, as the numbers of the points and of the cells.

        Each point's nearest cell is among them, if it lies within the point's reach.
        """
        reaches = reaches.copy()
        waiting = _batches(len(self._levels) - 1, np.arange(len(points)), np.zeros(len(points), dtype=int))
        while waiting:
            level, asked, boxes = waiting.pop()
            low, high, member = (each[boxes] for each in self._levels[level])
            places = points[asked]
            # The nearest cell is no farther than any point of the mesh that turns up on the way.
            np.minimum.at(reaches, asked, np.linalg.norm(member - places, axis=1))
            is_near = np.linalg.norm(np.clip(places, low, high) - places, axis=1) <= reaches[asked]
            asked, boxes = asked[is_near], boxes[is_near]
            if level > 0:
                children = (_BRANCHES * boxes[:, None] + np.arange(_BRANCHES)).ravel()
                exists = children < len(self._levels[level - 1].low)
                waiting += _batches(level - 1, asked.repeat(_BRANCHES)[exists], children[exists])
            elif len(asked):
                yield asked, self._cells[boxes]


def _batches(level: int, asked: IntArray, boxes: IntArray) -> list[tuple[int, IntArray, IntArray]]:
    """Memory stays small, however many cells lie near a point."""
    parts = (slice(start, start + _PAIRS_AT_ONCE) for start in range(0, len(asked), _PAIRS_AT_ONCE))
    return [(level, asked[part], boxes[part]) for part in parts]


def _bounds(points: FloatArray, block: Block) -> tuple[FloatArray, FloatArray]:
    """The lowest and the highest corner of each cell's box. A curved cell bulges beyond its nodes."""
    kind = block.kind
    nodes = points[block.nodes.T]
    low, high = nodes.min(axis=0), nodes.max(axis=0)
    if kind.order == 1:
        return low, high
    straight = np.tensordot(kind.shape.shape_values(np.array(kind.reference)), nodes[: kind.corners], 1)
    bulge = _BULGE * np.abs(nodes - straight).max(axis=0)
    return low - bulge, high + bulge


def _neighbours_together(centres: FloatArray) -> IntArray:
    """An order of the cells in which those that follow each other lie close, as in a k-d tree's leaves."""
    if len(centres) <= _BRANCHES:
        return np.arange(len(centres))
    return np.asarray(scipy.spatial.KDTree(centres, _BRANCHES, balanced_tree=False).indices)
