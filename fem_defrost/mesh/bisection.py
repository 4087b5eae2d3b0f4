"""Local refinement of triangles and tetrahedra by scikit-fem, and the faces that descend from given ones.

A marked triangle is cut into four at the middles of its sides, and its neighbours into two or three so that
no node hangs. A marked tetrahedron is cut in two across its longest edge, and so are its neighbours.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import combinations

import numpy as np
import skfem

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.mesh.cells import TRIANGLE, Block
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.topology import among, distinct

_ROUNDING = 1e-6  # of a barycentric coordinate


class Bisection:
    """The new mesh has the `points`, of which the old ones come first.

    >>> points = np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0]])
    >>> triangle = Block(TRIANGLE, np.array([[0, 1, 2]]))
    >>> len(Bisection(points, triangle, marked=np.array([0])).children(triangle))
    4
    """

    def __init__(self, points: FloatArray, cells: Block, marked: IntArray) -> None:
        self.points, self._cells = _refined(points, cells, marked)
        # scikit-fem forgets the names of tetrahedra and of all facets, so each cell's parent is looked up.
        corners = self.points[self._cells]
        self._parents = cells.nodes[Locator(points, (cells,)).locate(corners.mean(axis=1)).cells]
        origins = points[self._parents[:, :1]]
        along_edges = (corners - origins) @ np.linalg.pinv(points[self._parents[:, 1:]] - origins)
        weights = np.concatenate([1 - along_edges.sum(axis=2, keepdims=True), along_edges], axis=2)

        # A child must turn the way that its parent does.
        is_turned = np.linalg.det(weights) < 0
        for rows in (self._cells, weights):
            rows[is_turned, :2] = rows[is_turned, 1::-1]
        self._has_weight = weights > _ROUNDING  # by the cell, its corner, and its parent's corner

    def children(self, block: Block) -> Block:
        """Return the new cells, facets, edges or nodes that fill these old ones."""
        count = block.kind.corners
        found = []
        for corners in combinations(range(self._cells.shape[1]), count):
            # A face of a child lies in the face of its parent whose corners alone have weight in it.
            spanned = np.asarray(self._has_weight[:, corners].any(axis=1))
            is_on_face = spanned.sum(axis=1) == count
            old_faces = self._parents[is_on_face][spanned[is_on_face]].reshape(-1, count)
            is_wanted = among(Block(block.kind, old_faces), (block,))
            found.append(self._cells[is_on_face][is_wanted][:, corners])
        return distinct(Block(block.kind, np.concatenate(found)))


def _refined(points: FloatArray, cells: Block, marked: IntArray) -> tuple[FloatArray, IntArray]:
    mesh_class = skfem.MeshTri1 if cells.kind is TRIANGLE else skfem.MeshTet1
    with _without_side_effects():
        finer = mesh_class(points.T, cells.nodes.T).refined(marked)
    return finer.p.T, finer.t.T.copy()


@contextmanager
def _without_side_effects() -> Iterator[None]:
    """scikit-fem seeds NumPy's global generator to break ties, and logs each large array that it copies."""
    random_state = np.random.get_state()  # noqa: NPY002
    logger = logging.getLogger("skfem")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
        np.random.set_state(random_state)  # noqa: NPY002
