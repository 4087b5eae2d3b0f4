"""Which cells share which facets, and the splitting of nodes at a contact."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from fem_defrost.arrays import BoolArray, FloatArray, IntArray, csr_array
from fem_defrost.mesh.cells import Block, Cells, joined, nodes_of


def row_labels(rows: IntArray) -> IntArray:
    """A number for each row, equal for rows with the same nodes in any order."""
    ordered = np.sort(rows, axis=1)
    order = np.lexsort(ordered.T)
    labels = np.empty(len(rows), dtype=np.int64)
    labels[order] = np.cumsum(np.r_[False, np.diff(ordered[order], axis=0).any(axis=1)])[: len(rows)]
    return labels


def distinct(block: Block) -> Block:
    """Return each cell once, in whatever order its copies list their nodes."""
    return Block(block.kind, block.nodes[np.unique(row_labels(block.nodes), return_index=True)[1]])


def linked_groups(count: int, first: IntArray, second: IntArray) -> IntArray:
    """A label for each of `count` things, equal for those that the pairs link."""
    graph = csr_array((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def skin(cells: Cells) -> Cells:
    """The facets that belong to only one of the cells."""
    facets = joined(Block(kind, block.nodes[:, nodes]) for block in cells for kind, nodes in block.kind.sides)
    labelled = ((block, row_labels(block.nodes)) for block in facets)
    return joined(Block(block.kind, block.nodes[np.bincount(at)[at] == 1]) for block, at in labelled)


def is_outer(ends: IntArray, points: FloatArray, pieces: IntArray) -> BoolArray:
    """Whether each edge (n, 2) of a surface's border is not that of a hole. `pieces` labels the points.

    Of each piece, the outer loop is the one with the largest bounding box.
    """
    loops = linked_groups(len(points), *ends.T)[ends[:, 0]]
    lowest = np.full((loops.max() + 1, 3), np.inf)
    highest = np.full((loops.max() + 1, 3), -np.inf)
    np.minimum.at(lowest, loops, points[ends].min(axis=1))
    np.maximum.at(highest, loops, points[ends].max(axis=1))
    diagonals = np.linalg.norm((highest - lowest)[loops], axis=1)
    owners = pieces[ends[:, 0]]
    longest = np.zeros(owners.max() + 1)
    np.maximum.at(longest, owners, diagonals)
    return np.asarray(diagonals == longest[owners])


def among(block: Block, others: Cells) -> BoolArray:
    """Whether each cell of the block is also one of the others."""
    labels = row_labels(
        np.concatenate([block.nodes, *(each.nodes for each in others if each.kind is block.kind)])
    )
    return np.isin(labels[: len(block)], labels[len(block) :])


def shared(first: Cells, second: Cells) -> Cells:
    return joined(Block(block.kind, block.nodes[among(block, second)]) for block in first)


@dataclass(frozen=True)
class Split:
    """New node numbers, with one copy of a node for each side of the contacts that pass through it."""

    originals: IntArray  # the old number of each new node
    by_region: Mapping[str, tuple[IntArray, IntArray]]  # a region's nodes, in their old and their new numbers

    def seen_from(self, region: str, cells: Cells) -> Cells:
        old, new = self.by_region[region]
        return tuple(Block(block.kind, new[np.searchsorted(old, block.nodes)]) for block in cells)


def split_nodes(regions: dict[str, Cells], welds: Iterable[tuple[frozenset[str], IntArray]]) -> Split:
    """Give each region its own nodes, then join again those that two regions have in perfect contact."""
    own = {name: nodes_of(cells) for name, cells in regions.items()}
    originals = np.concatenate(list(own.values()))
    starts = dict(zip(own, np.cumsum([0, *map(len, own.values())]), strict=False))
    links = [np.empty((2, 0), dtype=int)]
    for pair, nodes in welds:
        links.append(np.array([starts[name] + np.searchsorted(own[name], nodes) for name in pair]))
    groups = linked_groups(len(originals), *np.hstack(links))
    # Number the copies in the order of their originals, which keeps the mesh's band.
    _, first, group_of = np.unique(groups, return_index=True, return_inverse=True)
    order = np.argsort(originals[first], kind="stable")
    new = np.argsort(order).astype(np.int32)[group_of]
    by_region = {name: (old, new[starts[name] : starts[name] + len(old)]) for name, old in own.items()}
    return Split(originals[first][order], by_region)
