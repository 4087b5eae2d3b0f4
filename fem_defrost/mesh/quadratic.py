"""Quadratic cells: made from cells with fewer nodes, and cut into flat ones that follow their shape."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array
from fem_defrost.errors import InputError, warn
from fem_defrost.mesh.cells import (
    ENRICHED,
    KINDS,
    QUADRATIC,
    Block,
    CellKind,
    Cells,
    compacted,
    first_order,
)
from fem_defrost.mesh.topology import row_labels

_SERENDIPITY = ("quad8", "wedge15", "hexahedron20")
_FACETS = 20_000  # into which a coarse curved surface is cut, at most
_MOST_HALVINGS = 4  # each quarters the area that flat facets miss


def raised(blocks: Sequence[Block], kinds: Mapping[CellKind, CellKind]) -> tuple[list[Block], int]:
    """Quadratic cells for cells of first order, and the count of their nodes, which are numbered anew.

    A node is known by the corners between which it lies, so that all the cells there share it.
    """
    most, parents = max(block.kind.corners for block in blocks), []
    for block in blocks:
        chosen = np.where(straight_weights(kinds[block.kind]) > 0, block.nodes[:, None, :], -1)
        rows = chosen.reshape(-1, block.kind.corners)
        parents.append(np.pad(rows, [(0, 0), (0, most - block.kind.corners)], constant_values=-1))
    numbers = row_labels(np.concatenate(parents)).astype(np.int32)
    by_block = np.split(numbers, np.cumsum([len(each) for each in parents])[:-1])
    return [
        Block(kinds[block.kind], nodes.reshape(-1, kinds[block.kind].node_count))
        for block, nodes in zip(blocks, by_block, strict=True)
    ], int(numbers.max()) + 1


def subdivided(groups: Sequence[Cells], size: int) -> tuple[list[Cells], Sparse]:
    """Groups of cells with every edge halved, and the matrix that takes nodal values to the new nodes."""
    blocks = [block for cells in groups for block in cells]
    kinds = ENRICHED if any(block.kind.has_bubble for block in blocks) else QUADRATIC
    finer, spread = _raised_children(blocks, size, kinds)
    is_quadratic = any(block.kind.order == 2 for block in blocks)
    parts = iter(finer if is_quadratic else first_order(tuple(finer)))
    return [tuple(next(parts) for _ in cells) for cells in groups], spread


def enriched(points: FloatArray, cells: Cells) -> tuple[FloatArray, Cells]:
    """A laminate's flat surface of first order, with the further nodes of its quadratic cells."""
    blocks, spread = _raised_children(cells, len(points), ENRICHED)
    return spread @ points, tuple(blocks)


def faceted(points: FloatArray, cells: Cells) -> tuple[FloatArray, Cells]:
    """A surface in flat cells, of which so many follow each curved one that its area is kept."""
    if all(block.kind.order == 1 for block in cells):
        return points, cells
    used, cells = compacted(cells)
    points = points[used]
    for _ in range(_MOST_HALVINGS - 1):
        if 16 * sum(map(len, cells)) <= _FACETS:
            (cells,), spread = subdivided([cells], len(points))
            points = np.asarray(spread @ points)
    return points, first_order(cells)


def completed(
    points: FloatArray, cells: Sequence[tuple[str, IntArray]], kinds: Mapping[CellKind, CellKind] = QUADRATIC
) -> tuple[FloatArray, list[Block]]:
    """Quadratic cells for a file's, which are given by meshio's types, with their corners first.

    The file's points keep their numbers, and those that it lacks follow them. These lie on straight
    edges, and within faces and cells where the edges put them.
    """
    shapes = [shape_of(name) for name, _ in cells]
    corners = [
        Block(shape, nodes[:, : shape.corners]) for shape, (_, nodes) in zip(shapes, cells, strict=True)
    ]
    blocks, count = raised(corners, kinds)
    numbers = np.full(count, -1, dtype=np.int32)
    for block, (name, nodes) in zip(blocks, cells, strict=True):
        if name not in KINDS and name not in _SERENDIPITY:
            warn("The mesh has cells of third or higher order. Only their corners are used.")
            nodes = nodes[:, : block.kind.corners]
        given = _in_order(block.kind, nodes[:, : block.kind.node_count], points)
        numbers[block.nodes[:, : given.shape[1]]] = given
    is_new, known = numbers < 0, len(points)
    numbers[is_new] = known + np.arange(is_new.sum())
    points = np.vstack([points, np.zeros((is_new.sum(), points.shape[1]))])
    blocks = [Block(block.kind, numbers[block.nodes]) for block in blocks]
    for block in blocks:
        weights, is_given = straight_weights(block.kind), block.nodes < known
        straight = weights @ points[block.nodes[:, : block.kind.corners]]
        parents = (weights > 0).astype(float)
        is_edge = parents.sum(axis=1) == 2
        blend = (parents @ parents.T == 2) * is_edge * 2 / parents.sum(axis=1, keepdims=True)
        bulges = (points[block.nodes] - straight) * is_given[:, :, None]
        points[block.nodes[~is_given]] = (straight + blend @ bulges)[~is_given]
        if block.kind.has_bubble:  # its further nodes lie on the plain quadratic cell
            plain = QUADRATIC[block.kind.shape]
            weights = plain.shape_values(np.array(block.kind.reference[plain.node_count :]))
            points[block.nodes[:, plain.node_count :]] = weights @ points[block.nodes[:, : plain.node_count]]
    return points, blocks


def shape_of(name: str) -> CellKind:
    if (shape := name.rstrip("0123456789")) not in KINDS:
        raise InputError(
            f'it has cells of type "{name}". Mesh it with lines, triangles, quadrilaterals, '
            "tetrahedra, wedges or hexahedra."
        )
    return KINDS[shape]


def _in_order(kind: CellKind, nodes: IntArray, points: FloatArray) -> IntArray:
    """The nodes in VTK's order. Formats differ in it, so each is matched with the place that it lies near."""
    corners, further = np.split(nodes, [kind.corners], axis=1)
    if not further.size:
        return nodes
    sample = slice(None, None, len(nodes) // 200 + 1)
    places = straight_weights(kind)[kind.corners : nodes.shape[1]] @ points[corners[sample]]
    costs = ((points[further[sample]][:, None] - places[:, :, None]) ** 2).sum(axis=(0, 3))
    return np.hstack([corners, further[:, scipy.optimize.linear_sum_assignment(costs)[1]]])


def straight_weights(kind: CellKind) -> FloatArray:
    """Where its nodes lie in a cell with straight edges, as weights (nodes, corners)."""
    return kind.shape.shape_values(np.array(kind.reference))


def _raised_children(
    blocks: Sequence[Block], size: int, kinds: Mapping[CellKind, CellKind]
) -> tuple[list[Block], Sparse]:
    finer, count = raised(first_order(tuple(blocks)), kinds)
    spread, is_done = csr_array((count, size)), np.zeros(count, dtype=bool)
    for old, new in zip(blocks, finer, strict=True):
        places = straight_weights(new.kind) @ np.array(old.kind.reference)[old.kind.children]
        weights = old.kind.shape_values(places.reshape(len(places) * new.kind.node_count, -1))
        rows, firsts = np.unique(new.nodes, return_index=True)
        cells, slots = np.divmod(firsts[~is_done[rows]], len(weights))
        rows = rows[~is_done[rows]].repeat(old.kind.node_count)
        spread = spread + csr_array((weights[slots].ravel(), (rows, old.nodes[cells].ravel())), (count, size))
        is_done[rows] = True
    return finer, spread
