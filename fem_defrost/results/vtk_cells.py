"""Cells as meshio must be given them for VTK to find positive volumes."""

import meshio
import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.geometry.cells import WEDGE, Block, Cells

_CHUNK = 200_000


def vtk_blocks(cells: Cells, positions: FloatArray) -> list[meshio.CellBlock]:
    blocks = []
    for block in cells:
        nodes = block.nodes
        if block.kind.dimension == 3:
            # meshio mirrors every wedge on its way into the file.
            must_turn = (_handedness(block, positions) < 0) != (block.kind is WEDGE)
            mirrored = [block.kind.reference.index((y, x, z)) for x, y, z in block.kind.reference]
            nodes = np.where(must_turn[:, None], nodes[:, mirrored], nodes)
        blocks.append(meshio.CellBlock(block.kind.name, nodes))
    return blocks


def _handedness(block: Block, positions: FloatArray) -> FloatArray:
    """The triple product of the edges at each cell's first corner."""
    ends = [block.kind.reference.index(corner) for corner in ((1, 0, 0), (0, 1, 0), (0, 0, 1))]
    products = []
    for nodes in np.array_split(block.nodes, len(block) // _CHUNK + 1):
        first, second, third = (positions[nodes[:, end]] - positions[nodes[:, 0]] for end in ends)
        products.append(np.einsum("nk,nk->n", np.cross(first, second), third))
    return np.concatenate(products)
