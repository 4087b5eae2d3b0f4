"""Meshes with named parts, made or refined here, and written for a `mesh` case to read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path

import meshio
import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.geometry.cells import LINE, TRIANGLE, VERTEX, Block, CellKind
from fem_defrost.geometry.groups import Piece, named_pieces
from fem_defrost.geometry.mesh_files import read_mesh_file

# The children of a simplex. "01" is the point halfway between its corners 0 and 1.
_SIMPLEX_CHILDREN = {
    1: ["0 01", "01 1"],
    2: ["0 01 02", "01 1 12", "02 12 2", "12 02 01"],
    3: [
        *("0 01 02 03", "01 1 12 13", "02 12 2 23", "03 13 23 3"),
        *("01 02 03 13", "01 13 12 02", "02 03 13 23", "02 23 13 12"),
    ],
}


@dataclass(frozen=True)
class NamedMesh:
    points: FloatArray  # (nodes, 3)
    pieces: list[Piece]
    node_sets: frozenset[str] = frozenset()  # the names that stand for a face by its nodes alone

    @classmethod
    def read(cls, path: Path) -> "NamedMesh":
        mesh = read_mesh_file(path)
        points = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.points.shape[1])))
        return cls(points, [piece for piece in named_pieces(mesh) if piece.name], frozenset(mesh.point_sets))

    @classmethod
    def rectangle(cls, x: FloatArray, y: FloatArray, regions: Mapping[str, float]) -> "NamedMesh":
        """Right triangles between grid lines, with the edges "left", "right", "bottom" and "top".

        Each region reaches from the one before it up to its value of x.
        """
        numbers = np.arange(len(x) * len(y)).reshape(len(x), len(y))
        points = np.array([(*point, 0.0) for point in product(x, y)])
        quads = np.stack([numbers[:-1, :-1], numbers[1:, :-1], numbers[1:, 1:], numbers[:-1, 1:]], axis=2)
        triangles = quads[:, :, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
        owners = np.searchsorted(list(regions.values()), points[triangles, 0].mean(axis=1))
        edges = {"left": numbers[0], "right": numbers[-1], "bottom": numbers[:, 0], "top": numbers[:, -1]}
        pieces = [Piece(name, Block(TRIANGLE, triangles[owners == at])) for at, name in enumerate(regions)]
        pieces += [
            Piece(name, Block(LINE, np.column_stack([row[:-1], row[1:]]))) for name, row in edges.items()
        ]
        return cls(points, pieces)

    def halved(self) -> "NamedMesh":
        """Each cell cut into cells of its own kind and half its size. The shape stays as it is."""
        parents = [_parents(piece.block) for piece in self.pieces]
        width = max(each.shape[1] for each in parents)
        keys = np.vstack(
            [np.pad(each, ((0, 0), (width - each.shape[1], 0)), constant_values=-1) for each in parents]
        )
        unique, numbers = np.unique(keys, axis=0, return_inverse=True)
        is_parent = unique >= 0
        points = np.einsum(
            "npk,np->nk", self.points[unique], is_parent / is_parent.sum(axis=1, keepdims=True)
        )
        pieces = []
        for piece, own in zip(
            self.pieces, np.split(numbers.ravel(), np.cumsum([len(each) for each in parents])), strict=False
        ):
            kind, nodes = piece.block.kind, piece.block.nodes
            children = own.reshape(len(nodes), -1)[:, _pattern(kind)[1]].reshape(-1, kind.corners)
            if kind is VERTEX and piece.name in self.node_sets:
                children = np.argwhere((np.isin(unique, nodes) | ~is_parent).all(axis=1))
            pieces.append(Piece(piece.name, Block(kind, children)))
        return NamedMesh(points, pieces, self.node_sets)

    def write(self, path: Path) -> Path:
        """As MSH 2.2, in which a cell can simply stand once for each of its groups."""
        tags = {name: tag for tag, name in enumerate(dict.fromkeys(each.name for each in self.pieces), 1)}
        mesh = meshio.Mesh(
            self.points,
            [(each.block.kind.name, each.block.nodes) for each in self.pieces],
            cell_data={
                "gmsh:physical": [np.full(len(each.block), tags[each.name]) for each in self.pieces],
                "gmsh:geometrical": [np.full(len(each.block), at) for at, each in enumerate(self.pieces, 1)],
            },
            field_data={
                each.name: np.array([tags[each.name], each.block.kind.dimension]) for each in self.pieces
            },
        )
        meshio.gmsh.write(path, mesh, fmt_version="2.2", binary=True)
        return path


def _parents(block: Block) -> IntArray:
    """For each point of each cell's children, the sorted nodes whose mean it is, filled up with −1."""
    is_parent = _pattern(block.kind)[0]
    return np.sort(np.where(is_parent, block.nodes[:, None], -1), axis=2).reshape(-1, block.kind.corners)


@cache
def _pattern(kind: CellKind) -> tuple[IntArray, IntArray]:
    """Which corners each point of the children lies between, and the children by those points."""
    if kind is VERTEX:
        return np.ones((1, 1), dtype=int), np.zeros((1, 1), dtype=int)
    axes = kind.simplex_axes
    simplex = np.vstack([np.zeros(axes), np.eye(axes)])

    def place(corner: Sequence[int], child: str, lows: Sequence[float]) -> list[float]:
        between = child.split()[corner[:axes].index(1) + 1 if any(corner[:axes]) else 0]
        return [*simplex[list(map(int, between))].mean(axis=0), *(np.array(corner[axes:]) / 2 + lows)]

    local = [
        place(corner, child, lows)
        for child in _SIMPLEX_CHILDREN[axes]
        for lows in product((0, 0.5), repeat=kind.dimension - axes)
        for corner in kind.reference
    ]
    points, children = np.unique(local, axis=0, return_inverse=True)
    return (kind.shape_values(points) > 0).astype(int), children.reshape(-1, kind.corners)
