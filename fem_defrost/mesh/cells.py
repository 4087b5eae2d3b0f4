"""The kinds of cell, with their nodes in the order of VTK and meshio."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class CellKind:
    name: str
    reference: tuple[tuple[float, ...], ...]  # the nodes of the reference cell, corners first
    simplex_axes: int  # the first axes span a simplex, and each further one extrudes it
    facets: tuple[tuple[int, ...], ...] = ()

    @property
    def dimension(self) -> int:
        return len(self.reference[0])

    @property
    def node_count(self) -> int:
        return len(self.reference)

    @property
    def corners(self) -> int:
        return (self.simplex_axes + 1) << (self.dimension - self.simplex_axes)

    @property
    def is_affine(self) -> bool:
        """Whether the map from the reference cell is linear, so that gradients are constant."""
        return self.node_count == self.dimension + 1

    @property
    def centre(self) -> FloatArray:
        return np.asarray(np.mean(self.reference, axis=0))

    def shape_values(self, local: FloatArray) -> FloatArray:
        """Each node's shape function at points of the reference cell, as (points, nodes)."""
        within, along = np.split(local, [self.simplex_axes], axis=1)
        values = []
        for corner in self.reference:
            base, ends = corner[: self.simplex_axes], np.array(corner[self.simplex_axes :], dtype=bool)
            barycentric = within[:, base.index(1)] if any(base) else 1 - within.sum(axis=1)
            values.append(barycentric * np.where(ends, along, 1 - along).prod(axis=1))
        return np.column_stack(values)

    def shape_slopes(self, local: FloatArray) -> FloatArray:
        """Their derivatives, as (points, nodes, axes). They are linear along each axis."""
        here = self.shape_values(local)
        return np.stack([self.shape_values(local + step) - here for step in np.eye(self.dimension)], axis=2)


VERTEX = CellKind("vertex", ((),), 0)
LINE = CellKind("line", ((0,), (1,)), 1, ((0,), (1,)))
TRIANGLE = CellKind("triangle", ((0, 0), (1, 0), (0, 1)), 2, ((0, 1), (1, 2), (2, 0)))
QUAD = CellKind("quad", ((0, 0), (1, 0), (1, 1), (0, 1)), 1, ((0, 1), (1, 2), (2, 3), (3, 0)))
TETRA = CellKind(
    "tetra", ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)), 3, ((0, 2, 1), (0, 1, 3), (1, 2, 3), (0, 3, 2))
)
WEDGE = CellKind(
    "wedge",
    tuple((*corner, end) for end in (0, 1) for corner in TRIANGLE.reference),
    2,
    ((0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)),
)
HEXAHEDRON = CellKind(
    "hexahedron",
    tuple((*corner, end) for end in (0, 1) for corner in QUAD.reference),
    1,
    ((0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)),
)
KINDS = {kind.name: kind for kind in (VERTEX, LINE, TRIANGLE, QUAD, TETRA, WEDGE, HEXAHEDRON)}
FACET_KINDS = {kind.node_count: kind for kind in (VERTEX, LINE, TRIANGLE, QUAD)}


@dataclass(frozen=True)
class Element:
    """A family of finite elements, as `numerics.element` names it."""

    name: str
    is_simplicial: bool  # triangles and tetrahedra; else quadrilaterals, and prisms over the surface's cells
    order: int = 1


P1, Q1 = Element("P1", True), Element("Q1", False)
ELEMENTS = {element.name: element for element in (P1, Q1)}


@dataclass(frozen=True)
class Block:
    """Cells of one kind."""

    kind: CellKind
    nodes: IntArray  # (cells, nodes)

    def __len__(self) -> int:
        return len(self.nodes)


Cells: TypeAlias = tuple[Block, ...]


def joined(blocks: Iterable[Block]) -> Cells:
    """The same cells, in one block for each kind."""
    by_kind: dict[CellKind, list[IntArray]] = {}
    for block in blocks:
        if len(block):
            by_kind.setdefault(block.kind, []).append(block.nodes)
    return tuple(Block(kind, np.concatenate(parts)) for kind, parts in by_kind.items())


def renumbered(cells: Cells, new_numbers: IntArray) -> Cells:
    return tuple(Block(block.kind, new_numbers[block.nodes]) for block in cells)


def nodes_of(cells: Iterable[Block]) -> IntArray:
    (used,) = np.nonzero(np.bincount(np.concatenate([block.nodes.ravel() for block in cells])))
    return used


def compacted(cells: Cells) -> tuple[IntArray, Cells]:
    """The nodes that the cells use, and the cells with their nodes numbered among those."""
    used = nodes_of(cells)
    new_numbers = np.zeros(used[-1] + 1, dtype=np.int32)
    new_numbers[used] = np.arange(len(used))
    return used, renumbered(cells, new_numbers)


def simplices(cells: Cells) -> IntArray:
    """The cells of a surface as points, lines or triangles, with each quadrilateral cut in two."""
    parts = [
        block.nodes[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3) if block.kind is QUAD else block.nodes
        for block in cells
    ]
    return np.concatenate(parts)


def simplex_measures(corners: FloatArray) -> FloatArray:
    """1 for a point, the length of a line, or the area of a triangle; from (cells, corners, 3)."""
    edges = corners[:, 1:] - corners[:, :1]
    if edges.shape[1] == 0:
        return np.ones(len(corners))
    spans = edges[:, 0] if edges.shape[1] == 1 else np.cross(edges[:, 0], edges[:, 1]) / 2
    return np.asarray(np.linalg.norm(spans, axis=1))


def laid_flat(kind: CellKind, points: FloatArray) -> FloatArray:
    """Each cell's nodes in a frame of its own: from (cells, nodes, 3) to (cells, nodes, dimension)."""
    offsets = points - points[:, :1]
    if kind.dimension in (0, 3):
        return offsets[:, :, : kind.dimension]
    tangents = np.einsum("nck,ca->ank", offsets, kind.shape_slopes(kind.centre[None])[0], optimize=True)
    axes = [unit_vectors(tangents[0])]
    if kind.dimension == 2:
        axes.append(unit_vectors(np.cross(np.cross(tangents[0], tangents[1]), tangents[0])))
    return np.asarray(offsets @ np.stack(axes, axis=2))


def unit_vectors(vectors: FloatArray) -> FloatArray:
    """Vectors of length 1. One of length 0 stays so."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1))
