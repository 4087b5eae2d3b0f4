"""Meshes with named parts, made or refined here, and written for a `mesh` case to read."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import meshio
import numpy as np
from scipy.spatial import KDTree

from fem_defrost.arrays import FloatArray
from fem_defrost.io.meshes.groups import Piece, named_pieces
from fem_defrost.io.meshes.mesh_files import read_mesh_file
from fem_defrost.mesh import topology
from fem_defrost.mesh.bisection import Bisection
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import (
    LINE,
    TRIANGLE,
    VERTEX,
    Block,
    Cells,
    joined,
    nodes_of,
    renumbered,
    simplices,
)
from fem_defrost.mesh.quadratic import completed, shape_of, subdivided


@dataclass(frozen=True)
class NamedMesh:
    points: FloatArray  # (nodes, 3)
    pieces: list[Piece]
    node_sets: frozenset[str] = frozenset()  # the names that stand for a face by its nodes alone

    @classmethod
    def read(cls, path: Path) -> "NamedMesh":
        """Cells of second order keep their curved edges."""
        mesh, blocks = read_mesh_file(path), None
        points = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.points.shape[1])))
        if any(each.type != shape_of(each.type).name for each in mesh.cells):
            points, blocks = completed(points, [(each.type, each.data) for each in mesh.cells])
        pieces = [piece for piece in named_pieces(mesh, blocks) if piece.name]
        return cls(points, pieces, frozenset(mesh.point_sets))

    @classmethod
    def of_body(cls, body: Body, node_sets: frozenset[str]) -> "NamedMesh":
        """Take the parts that a case uses, in metres. The two sides of a contact share their nodes again."""
        links = [np.empty((2, 0), dtype=int)]
        for joint in body.joints:
            links.append(np.array([simplices(joint.first).ravel(), simplices(joint.second).ravel()]))
        numbers = topology.linked_groups(len(body), *np.hstack(links))
        points = body.positions[np.unique(numbers, return_index=True)[1]]
        parts = body.regions | body.boundaries
        for name in node_sets.intersection(body.boundaries):
            parts[name] = _face_of_nodes(parts[name], body)
        pieces = [Piece(name, block) for name, cells in parts.items() for block in renumbered(cells, numbers)]
        return cls(points, pieces)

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

    @property
    def cells(self) -> Block:
        """The cells of all regions, in a mesh that has only one kind."""
        return max(joined(piece.block for piece in self.pieces), key=lambda block: block.kind.dimension)

    def bisected(self, centres: FloatArray) -> "NamedMesh":
        """Cut up the triangles or tetrahedra that have these centres, and their neighbours as needed."""
        cells = self.cells
        _, marked = KDTree(self.points[cells.nodes].mean(axis=1)).query(centres)
        finer = Bisection(self.points, cells, np.asarray(marked))
        return NamedMesh(finer.points, [Piece(each.name, finer.children(each.block)) for each in self.pieces])

    def halved(self) -> "NamedMesh":
        """Each cell cut into cells of its own kind and half its size. The shape stays as it is."""
        groups, spread = subdivided([(piece.block,) for piece in self.pieces], len(self.points))
        pieces = []
        for piece, (children,) in zip(self.pieces, groups, strict=True):
            if piece.block.kind is VERTEX and piece.name in self.node_sets:
                is_outside = ~np.isin(np.arange(len(self.points)), piece.block.nodes)
                children = Block(VERTEX, np.argwhere(abs(spread) @ is_outside == 0))
            pieces.append(Piece(piece.name, children))
        return NamedMesh(spread @ self.points, pieces, self.node_sets)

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


def _face_of_nodes(boundary: Cells, body: Body) -> Cells:
    """Return the outer facets between a set of nodes, if these make up a face, and else the nodes."""
    nodes = nodes_of(boundary)
    skin = topology.skin(body.cells)
    facets = joined(Block(block.kind, block.nodes[np.isin(block.nodes, nodes).all(axis=1)]) for block in skin)
    return facets if facets and len(nodes_of(facets)) == len(nodes) else boundary
