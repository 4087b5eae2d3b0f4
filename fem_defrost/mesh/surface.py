"""The outer face of the glass as a mesh: a point, a line, or a pane."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from fem_defrost.arrays import FloatArray, IntArray, csr_array
from fem_defrost.mesh.cell_sizes import Detail
from fem_defrost.mesh.cells import (
    Block,
    Cells,
    compacted,
    first_order,
    renumbered,
    simplex_measures,
    simplices,
    unit_vectors,
)
from fem_defrost.mesh.sites import Sites
from fem_defrost.mesh.topology import is_outer, linked_groups, skin
from fem_defrost.mesh.triangles import area_vectors, directed_edges, own_plane


@dataclass(frozen=True)
class Surface:
    sites: Sites
    normals: FloatArray  # (nodes, 3), toward the cabin
    cells: Cells  # their corner order gives the normals, by the right-hand rule
    size: float  # m, the length that a cell's edge was meant to have
    is_imported: bool = False  # from a file: its coordinates are the file's three, not an outline's two
    origin: str = ""  # one line on what was read, if the shape comes from a file
    details: tuple[Detail, ...] = ()  # where the cells are smaller than `size`

    def __len__(self) -> int:
        return len(self.sites)

    @property
    def dimension(self) -> int:
        return self.cells[0].kind.dimension

    @cached_property
    def simplices(self) -> IntArray:
        return simplices(self.cells)

    @cached_property
    def measures(self) -> FloatArray:
        """The size of each of the simplices."""
        return simplex_measures(self.sites.positions[self.simplices])

    @cached_property
    def rim(self) -> Cells:
        """The outer edge, without the holes: the lines around a pane, or the two ends of a section."""
        (border,) = skin(self.cells)
        if self.dimension == 1:
            return (border,)
        pieces = linked_groups(len(self), *directed_edges(self.simplices).T)
        outer = is_outer(border.nodes[:, :2], self.sites.positions, pieces)
        return (Block(border.kind, border.nodes[outer]),)

    @property
    def area(self) -> float:
        """The area in m² of a pane, the length in m of a section, and 1 for a column."""
        return float(self.measures.sum())

    @property
    def right_and_up(self) -> FloatArray:
        """Two unit vectors of the vehicle's frame, for a pane that is seen square on from the cabin."""
        positions = self.sites.positions
        inward = area_vectors(positions[self.simplices]).sum(axis=0)
        if np.linalg.norm(inward) < 1e-3 * self.area:  # a tube faces no way in particular
            inward = own_plane(positions)[2]
        inward = unit_vectors(inward)
        upright = np.eye(3)[2 if abs(inward[2]) < 0.995 else 1]
        right = unit_vectors(np.cross(upright, inward))
        return np.array([right, np.cross(inward, right)])


def banded(cells: Cells) -> tuple[IntArray, Cells]:
    """Return the nodes in use, in Cuthill-McKee order, and the cells in that numbering.

    Neighbours then lie close in memory, which the solvers' speed depends on.
    """
    used, cells = compacted(cells)
    starts = np.concatenate([block.nodes.ravel() for block in first_order(cells)])
    ends = np.concatenate([np.roll(block.nodes, 1, axis=1).ravel() for block in first_order(cells)])
    graph = csr_array((np.ones(len(starts)), (starts, ends)), shape=(len(used), len(used)))
    order = reverse_cuthill_mckee(graph)
    return used[order], renumbered(cells, np.argsort(order).astype(np.int32))
