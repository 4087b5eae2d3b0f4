"""The linear cells between the nodes of a quadratic cell, chosen to suit upwinding.

Upwinding smears heat across the flow along the links of obtuse cells. So where a cell can be cut in several
ways, each child has a weight, which favours the way that keeps the angles of the cell itself.
"""

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.assembly import elements
from fem_defrost.mesh.cells import QUADRATIC, TETRA, Block

# Without its four corners, a tetrahedron is an octahedron. Each of three diagonals cuts that into four.
_OCTAHEDRON_CUTS = np.array(
    [
        [[4, 9, 5, 6], [4, 9, 6, 7], [4, 9, 7, 8], [4, 9, 8, 5]],
        [[5, 7, 4, 6], [5, 7, 6, 9], [5, 7, 9, 8], [5, 7, 8, 4]],
        [[6, 8, 4, 5], [6, 8, 5, 9], [6, 8, 9, 7], [6, 8, 7, 4]],
    ]
)
_FAN_WEIGHT = 0.01  # of the children around a triangle's seventh node, which only keep that node in step


class Children:
    """The children of a block's cells, cell after cell. A linear cell is its own only child."""

    def __init__(self, block: Block, points: FloatArray) -> None:
        self._parents = block
        self._nodes_in_parent, self._weights = _cuts(block, points)
        self.kind = block.kind.shape
        self.points: FloatArray = points[block.nodes[:, self._nodes_in_parent]].reshape(
            -1, self.kind.corners, 3
        )

    def summed(self, local: FloatArray) -> FloatArray:
        """Add the children's element matrices, by their weights, into one for each parent."""
        kind = self._parents.kind
        if kind.order == 1:
            return local
        child_count = len(self._nodes_in_parent)
        total = np.zeros((len(self._parents), kind.node_count, kind.node_count))
        for child, nodes in enumerate(self._nodes_in_parent):
            total[:, nodes[:, None], nodes] += self._weights[:, child, None, None] * local[child::child_count]
        return total


def _cuts(block: Block, points: FloatArray) -> tuple[IntArray, FloatArray]:
    """Return the children's nodes within a parent, and their weights as (cells, children)."""
    kind = block.kind
    if kind.has_bubble:
        similar = QUADRATIC[kind.shape].children  # these have the parent's angles, and skip the seventh node
        fan = kind.children
        weights = np.repeat([1 - _FAN_WEIGHT, _FAN_WEIGHT], [len(similar), len(fan)])
        return np.vstack([similar, fan]), np.tile(weights, (len(block), 1))
    if kind is QUADRATIC[TETRA]:
        at_corners = kind.children[:4]
        is_chosen = _least_obtuse_cut(points[block.nodes])[:, None] == np.arange(3).repeat(4)
        weights = np.hstack([np.ones((len(block), 4)), is_chosen])
        return np.vstack([at_corners, *_OCTAHEDRON_CUTS]), weights
    return kind.children, np.ones((len(block), len(kind.children)))


def _least_obtuse_cut(tetrahedra: FloatArray) -> IntArray:
    """Choose each octahedron's cut by the positive entries that obtuse angles give its stiffness matrices."""
    stiffness = elements.stiffness_matrices(TETRA, tetrahedra[:, _OCTAHEDRON_CUTS].reshape(-1, 4, 3))
    by_cut = (len(tetrahedra), 3, -1)
    positive = np.triu(stiffness, 1).clip(0).reshape(by_cut).sum(axis=2)
    scale = np.abs(stiffness).reshape(by_cut).sum(axis=(1, 2))
    return np.asarray((positive / scale[:, None]).round(9).argmin(axis=1))  # rounding must not break a tie
