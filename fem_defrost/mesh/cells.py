"""The kinds of cell, with their nodes in the order of VTK and meshio."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray

# The children of a simplex, by its dimension. Each corner is the mean of some corners of the parent.
_CHILDREN = {
    1: ["0 01", "01 1"],
    2: ["0 01 02", "01 1 12", "02 12 2", "01 12 02"],
    3: [
        *("0 01 02 03", "01 1 12 13", "02 12 2 23", "03 13 23 3"),
        *("01 02 03 13", "01 12 02 13", "02 03 13 23", "02 13 12 23"),
    ],
}
_FAN = ["0 01 012", "01 1 012", "1 12 012", "12 2 012", "2 02 012", "02 0 012"]
# The simplices that fill a cell of first order, by their corners.
_FILLINGS = {"quad": "012 023", "wedge": "0123 1234 2345", "hexahedron": "0126 0236 0376 0746 0456 0516"}


@dataclass(frozen=True)
class CellKind:
    name: str
    reference: tuple[tuple[float, ...], ...]  # the nodes of the reference cell, corners first
    simplex_axes: int  # the first axes span a simplex, and each further one extrudes it
    facets: tuple[tuple[int, ...], ...] = ()  # by their corners
    order: int = 1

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
    def has_bubble(self) -> bool:
        """Whether its triangles have a seventh node at their centre."""
        return self.simplex_axes == 2 and any(node[0] == node[1] == 1 / 3 for node in self.reference)

    @property
    def has_nodal_rule(self) -> bool:
        """Whether quadrature at its nodes has positive weights, and keeps the element's order."""
        return self.order == 1 or self.simplex_axes < 2 or self.has_bubble

    @property
    def shape(self) -> "CellKind":
        """The kind of first order with the same corners."""
        return KINDS[self.name.rstrip("0123456789")]

    @property
    def centre(self) -> FloatArray:
        return np.asarray(np.mean(self.reference[: self.corners], axis=0))

    def shape_values(self, local: FloatArray) -> FloatArray:
        """Each node's shape function at points of the reference cell, as (points, nodes).

        It is a product of one factor for each barycentric coordinate λ, by the node's own value of it.
        """
        at, own = self.barycentric(local)[:, None, :], self.barycentric(np.array(self.reference))
        at_corner = at if self.order == 1 else at * (2 * at - 1)
        factors = np.where(own == 1, at_corner, np.where(own == 0, 1.0, 2 * at))
        if not self.has_bubble:
            return np.asarray(factors.prod(axis=2))
        # The bubble 27 λ₀ λ₁ λ₂ is the centre's function, and takes the others to 0 there.
        largest, bubble = own[:, :3].max(axis=1), 27 * at[:, :, :3].prod(axis=2)
        plain = factors[:, :, :3].prod(axis=2) + np.where(largest == 1, 1 / 9, -4 / 9) * bubble
        return np.asarray(np.where(largest < 0.5, bubble, plain) * factors[:, :, 3:].prod(axis=2))

    def shape_slopes(self, local: FloatArray) -> FloatArray:
        """Their derivatives, as (points, nodes, axes). Central differences are exact for a parabola."""
        steps = np.eye(self.dimension) / 2
        return np.stack(
            [self.shape_values(local + at) - self.shape_values(local - at) for at in steps], axis=2
        )

    def barycentric(self, local: FloatArray) -> FloatArray:
        """Those in the simplex, and then two along each further axis."""
        within, along = np.split(local, [self.simplex_axes], axis=1)
        pairs = np.stack([1 - along, along], axis=2).reshape(len(local), -1)
        return np.column_stack([1 - within.sum(axis=1), within, pairs])

    def nodes_at(self, places: FloatArray) -> IntArray:
        """The numbers of the nodes at places (..., axes) of the reference cell."""
        return np.asarray(
            np.abs(places[..., None, :] - np.array(self.reference)).sum(axis=-1).argmin(axis=-1)
        )

    @cached_property
    def sides(self) -> list[tuple["CellKind", IntArray]]:
        """Each facet's kind, and all its nodes."""
        sides = []
        for facet in self.facets:
            shape = FACET_KINDS[len(facet)]
            kind = shape if self.order == 1 else (ENRICHED if self.has_bubble else QUADRATIC)[shape]
            places = shape.shape_values(np.array(kind.reference)) @ np.array(self.reference)[list(facet)]
            sides.append((kind, self.nodes_at(places)))
        return sides

    @cached_property
    def children(self) -> IntArray:
        """The cells of first order into which its nodes cut it, as (children, corners)."""
        if self.order == 1:
            return np.arange(self.node_count)[None]
        axes, places = self.simplex_axes, []
        vertices = np.vstack([np.zeros(axes), np.eye(axes)])
        halves = product((0, 1), repeat=self.dimension - axes)
        for child, shifts in product(_FAN if self.has_bubble else _CHILDREN[axes], halves):
            middles = [vertices[list(map(int, parents))].mean(axis=0) for parents in child.split()]
            for corner in self.shape.reference:
                base = corner[:axes].index(1) + 1 if any(corner[:axes]) else 0
                places.append([*middles[base], *(np.add(shifts, corner[axes:]) / 2)])
        return self.nodes_at(np.array(places)).reshape(-1, self.corners)

    @cached_property
    def simplices(self) -> IntArray:
        """The simplices into which its nodes cut it, child after child, as (simplices, corners)."""
        filling = _FILLINGS.get(self.shape.name, "0123"[: self.corners]).split()
        return self.children[:, [list(map(int, each)) for each in filling]].reshape(-1, self.dimension + 1)


def _quadratic(shape: CellKind, further_nodes: str) -> CellKind:
    """Each further node is the mean of the corners that its digits name."""
    corners = np.array(shape.reference)
    further = [tuple(corners[list(map(int, each))].mean(axis=0).tolist()) for each in further_nodes.split()]
    name = f"{shape.name}{len(corners) + len(further)}"
    return replace(shape, name=name, reference=(*shape.reference, *further), order=2)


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
_WEDGE_NODES = "01 12 20 34 45 53 03 14 25 0143 1254 2035"
QUADRATIC = {
    VERTEX: VERTEX,
    LINE: _quadratic(LINE, "01"),
    TRIANGLE: _quadratic(TRIANGLE, "01 12 20"),
    QUAD: _quadratic(QUAD, "01 12 23 30 0123"),
    TETRA: _quadratic(TETRA, "01 12 20 03 13 23"),
    WEDGE: _quadratic(WEDGE, _WEDGE_NODES),
    HEXAHEDRON: _quadratic(
        HEXAHEDRON, "01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 3267 0123 4567 01234567"
    ),
}
# For laminates. A corner of a six-node triangle gets no share of an even flux, so its ice would stay.
ENRICHED = QUADRATIC | {
    TRIANGLE: _quadratic(TRIANGLE, "01 12 20 012"),
    WEDGE: _quadratic(WEDGE, f"{_WEDGE_NODES} 012 345 012345"),
}
KINDS = {kind.name: kind for kind in (*QUADRATIC, *QUADRATIC.values(), *ENRICHED.values())}
SIMPLICES = (VERTEX, LINE, TRIANGLE, TETRA)  # by their dimension
FACET_KINDS = {kind.corners: kind for kind in (VERTEX, LINE, TRIANGLE, QUAD)}


@dataclass(frozen=True)
class Element:
    """A family of finite elements, as `numerics.element` names it."""

    name: str
    is_simplicial: bool  # triangles and tetrahedra; else quadrilaterals, and prisms over the surface's cells
    order: int = 1


P1, Q1 = Element("P1", True), Element("Q1", False)
ELEMENTS = {element.name: element for element in (P1, Q1, Element("P2", True, 2), Element("Q2", False, 2))}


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


def first_order(cells: Cells) -> Cells:
    """Cells of first order on all the same nodes: quadratic ones are cut up, child after child."""
    return tuple(
        block
        if block.kind.order == 1
        else Block(block.kind.shape, block.nodes[:, block.kind.children].reshape(-1, block.kind.corners))
        for block in cells
    )


def simplices(cells: Cells) -> IntArray:
    """Cells of one dimension as points, lines, flat triangles or tetrahedra."""
    return np.concatenate(
        [block.nodes[:, block.kind.simplices].reshape(-1, block.kind.dimension + 1) for block in cells]
    )


def simplex_measures(corners: FloatArray) -> FloatArray:
    """1 for a point, or else a length, an area or a volume; from (cells, corners, 3)."""
    edges = corners[:, 1:] - corners[:, :1]
    if edges.shape[1] == 0:
        return np.ones(len(corners))
    if edges.shape[1] == 3:
        return np.asarray(np.abs(np.linalg.det(edges)) / 6)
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
