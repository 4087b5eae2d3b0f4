"""A mesh with every edge halved. A second run on it shows the discretisation error."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array
from fem_defrost.mesh.body import Body, Joint
from fem_defrost.mesh.cells import Block, CellKind, Cells, unit_vectors
from fem_defrost.mesh.sites import Sites
from fem_defrost.mesh.surface import Surface

_MOST_PARENTS = 8
# The children of a simplex, by its dimension. Each corner lies halfway between two corners of the parent.
_CHILDREN = {
    0: ["00"],
    1: ["00 01", "01 11"],
    2: ["00 01 02", "01 11 12", "02 12 22", "01 12 02"],
    3: [
        *("00 01 02 03", "01 11 12 13", "02 12 22 23", "03 13 23 33"),
        *("01 02 03 13", "01 12 02 13", "02 03 13 23", "02 13 12 23"),
    ],
}


def finer_surface(surface: Surface) -> tuple[Surface, Sparse]:
    """The surface, and the matrix that takes nodal values to it."""
    (cells,), spread = subdivided([surface.cells], len(surface))
    sites = Sites(spread @ surface.sites.coordinates, spread @ surface.sites.positions)
    normals = unit_vectors(spread @ surface.normals)
    return replace(surface, sites=sites, normals=normals, cells=cells, size=surface.size / 2), spread


def finer_body(body: Body) -> tuple[Body, Sparse]:
    """The body, and the matrix that takes nodal values to it."""
    sides = [side for joint in body.joints for side in (joint.first, joint.second)]
    groups, spread = subdivided([*body.regions.values(), *body.boundaries.values(), *sides], len(body))
    parts = iter(groups)
    regions, boundaries = ({name: next(parts) for name in each} for each in (body.regions, body.boundaries))
    joints = tuple(Joint(next(parts), next(parts)) for _ in body.joints)
    positions = spread @ body.positions
    return Body(Sites(positions, positions), positions, regions, boundaries, joints), spread


def subdivided(groups: list[Cells], size: int) -> tuple[list[Cells], Sparse]:
    """A new node is the mean of some old ones, and is known by them in all the cells that share it."""
    blocks = [block for cells in groups for block in cells]
    parents = [_parents(block) for block in blocks]
    distinct, numbers = np.unique(np.concatenate(parents), axis=0, return_inverse=True)
    by_block = iter(np.split(numbers.ravel(), np.cumsum([len(each) for each in parents])))

    def children(block: Block) -> Block:
        nodes = next(by_block).reshape(len(block), -1)[:, _pattern(block.kind)[1]]
        return Block(block.kind, nodes.reshape(-1, block.kind.node_count))

    rows, slots = np.nonzero(distinct >= 0)
    entries = (1 / np.bincount(rows)[rows], (rows, distinct[rows, slots]))
    return [tuple(map(children, cells)) for cells in groups], csr_array(entries, shape=(len(distinct), size))


def _parents(block: Block) -> IntArray:
    """The old nodes behind each new node of each cell, sorted and filled up with −1."""
    chosen = np.where(_pattern(block.kind)[0] > 0, block.nodes[:, None, :], -1).reshape(
        -1, block.kind.node_count
    )
    return np.sort(np.pad(chosen, [(0, 0), (0, _MOST_PARENTS - block.kind.node_count)], constant_values=-1))


@cache
def _pattern(kind: CellKind) -> tuple[FloatArray, IntArray]:
    """The shape functions at a cell's new nodes, and its children by those nodes."""
    axes = kind.simplex_axes
    vertices, corners = np.vstack([np.zeros(axes), np.eye(axes)]), []
    for child, shifts in product(_CHILDREN[axes], product((0, 1), repeat=kind.dimension - axes)):
        middles = [vertices[list(map(int, pair))].mean(axis=0) for pair in child.split()]
        for corner in kind.reference:
            base = corner[:axes].index(1) + 1 if any(corner[:axes]) else 0
            corners.append([*middles[base], *(np.add(shifts, corner[axes:]) / 2)])
    places, numbers = np.unique(kind.shape_values(np.array(corners)), axis=0, return_inverse=True)
    return places, numbers.reshape(-1, kind.node_count)
