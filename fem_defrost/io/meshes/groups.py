"""The named groups of cells in a mesh file, however its format stores them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import meshio
import numpy as np

from fem_defrost.arrays import IntArray
from fem_defrost.errors import InputError, warn
from fem_defrost.io.meshes.named_cells import ONLY_CORNERS
from fem_defrost.mesh.cells import KINDS, VERTEX, Block

_TAG_ARRAYS = ("gmsh:physical", "medit:ref", "nastran:ref", "cell_tags", "region", "CellEntityIds")


@dataclass(frozen=True)
class Piece:
    """Cells of one kind that the mesher made together, so that all should turn the same way."""

    name: str | None  # None: in no group
    block: Block


def named_pieces(mesh: meshio.Mesh) -> list[Piece]:
    pieces = []
    for index, cells in enumerate(mesh.cells):
        if not len(cells.data):
            continue
        block = _first_order(cells)
        entities = mesh.cell_data.get("gmsh:geometrical", {index: np.zeros(len(block))})[index]
        is_named = np.zeros(len(block), dtype=bool)
        for name, members in _groups(mesh, index, block.kind.dimension):
            is_named[members] = True
            for entity in np.unique(entities[members]):
                pieces.append(
                    Piece(name, Block(block.kind, block.nodes[members[entities[members] == entity]]))
                )
        if not is_named.all():
            pieces.append(Piece(None, Block(block.kind, block.nodes[~is_named])))
    taken = {piece.name for piece in pieces}
    for name, nodes in mesh.point_sets.items():
        if name not in taken and len(nodes):
            pieces.append(Piece(name, Block(VERTEX, np.asarray(nodes, dtype=np.int32)[:, None])))
    return pieces


def _first_order(cells: meshio.CellBlock) -> Block:
    shape = re.sub(r"\d+$", "", cells.type)
    if shape not in KINDS:
        raise InputError(
            f'it has cells of type "{cells.type}". Mesh it with lines, triangles, quadrilaterals, '
            "tetrahedra, wedges or hexahedra."
        )
    if shape != cells.type:
        warn(ONLY_CORNERS)
    return Block(KINDS[shape], cells.data[:, : KINDS[shape].corners].astype(np.int32))


def _groups(mesh: meshio.Mesh, index: int, dimension: int) -> Iterator[tuple[str, IntArray]]:
    """Each group's name and members within one block of cells."""
    sets = {
        name: np.asarray(members[index], dtype=int)
        for name, members in mesh.cell_sets.items()
        if not name.startswith("gmsh:") and index < len(members) and np.size(members[index])
        if members[index] is not None
    }
    yield from sets.items()
    tags = next((np.ravel(mesh.cell_data[key][index]) for key in _TAG_ARRAYS if key in mesh.cell_data), None)
    if sets or tags is None:
        return
    # Gmsh numbers its groups anew in each dimension, so a tag alone doesn't name one.
    names = {
        int(entry[0]): [name]
        for name, entry in mesh.field_data.items()
        if np.shape(entry) == (2,) and entry[1] == dimension
    } | getattr(mesh, "cell_tags", {})
    for tag in np.unique(tags).astype(int):
        for name in names.get(tag, [str(tag)] if tag else []):
            yield name, np.flatnonzero(tags == tag)
