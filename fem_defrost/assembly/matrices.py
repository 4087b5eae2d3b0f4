"""Global matrices: each element matrix is added in at the rows and columns of its cell's nodes."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array
from fem_defrost.assembly import elements
from fem_defrost.case.tables.settings import MassRule
from fem_defrost.mesh.cells import Block, CellKind, Cells
from fem_defrost.reuse import reused

_ENTRIES_AT_ONCE = 4_000_000  # bounds the memory that unsummed entries take


def gathered(nodes: IntArray, local: FloatArray, size: int) -> Sparse:
    """Add element matrices (cells, nodes, nodes) into a global one, at their cells' nodes (cells, nodes)."""
    rows, columns = np.broadcast_arrays(nodes[:, :, None], nodes[:, None, :])
    entries = np.asarray(local, np.float64).ravel()
    return csr_array((entries, (rows.ravel(), columns.ravel())), shape=(size, size))  # which sums repeats


def chunks(cells: Cells) -> Iterator[Block]:
    """Yield the cells in blocks whose element matrices take little memory."""
    for block in cells:
        count = _ENTRIES_AT_ONCE // block.kind.node_count**2
        for first in range(0, len(block), count):
            yield Block(block.kind, block.nodes[first : first + count])


def zero_matrix(size: int) -> Sparse:
    return csr_array((size, size))


def diagonal_matrix(values: FloatArray) -> Sparse:
    return csr_array(sparse.diags_array(np.asarray(values, np.float64)))


def assembled(
    local: Callable[[CellKind, FloatArray], FloatArray], cells: Cells, points: FloatArray
) -> Sparse:
    """Sum the element matrices that `local` gives for a kind of cell and its nodes' places."""
    size = len(points)
    total = zero_matrix(size)
    for block in chunks(cells):
        total = total + gathered(block.nodes, local(block.kind, points[block.nodes]), size)
    return total


@reused
def stiffness_matrix(cells: Cells, points: FloatArray, rule: MassRule) -> Sparse:
    """Return the global matrix of ∫ ∇u · ∇v over the cells, with a row for each of the points."""
    return assembled(partial(elements.stiffness_matrices, rule=rule), cells, points)


@reused
def mass_matrix(cells: Cells, points: FloatArray, rule: MassRule) -> Sparse:
    """Return the global matrix of ∫ u v over the cells, with a row for each of the points."""
    if rule == "lumped" and all(block.kind.has_nodal_rule for block in cells):
        return diagonal_matrix(node_shares(cells, points))
    return assembled(partial(elements.mass_matrices, rule=rule), cells, points)


def node_shares(cells: Cells, points: FloatArray) -> FloatArray:
    """Return the length, area or volume that belongs to each node."""
    total = np.zeros(len(points))
    for block in chunks(cells):
        shares = elements.corner_shares(block.kind, points[block.nodes])
        total += np.bincount(block.nodes.ravel(), shares.ravel(), len(points))
    return total


def contact_matrix(facet_mass: Sparse, first: IntArray, second: IntArray, size: int) -> Sparse:
    """Return [[M, −M], [−M, M]] at the nodes of the two sides. Times α, it is the Robin contact."""
    count = len(first)
    signs = np.repeat([1.0, -1.0], count)
    rows = np.tile(np.arange(count), 2)
    jump = csr_array((signs, (rows, np.concatenate([first, second]))), shape=(count, size))
    return csr_array(jump.T @ facet_mass @ jump)


def overshooting_nodes(matrix: Sparse, more_diagonal: FloatArray | float = 0.0) -> int:
    """Count the rows with a positive off-diagonal entry that matters. Without any, nothing overshoots."""
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))
    negligible = 1e-3 * (matrix.diagonal() + more_diagonal)
    return len(np.unique(rows[(matrix.indices != rows) & (matrix.data > negligible[rows])]))
