"""The named groups of a file, however its format stores them, and the choice among them."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import meshio
import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.errors import InputError, quoted, unknown, warn
from fem_defrost.io.text import garbled
from fem_defrost.mesh.cells import VERTEX, Block
from fem_defrost.mesh.quadratic import shape_of

_ONLY_CORNERS = (
    "The mesh has cells of second or higher order, and only their corners are used. "
    'numerics.element = "P2" keeps curved edges of second order.'
)
_MOST_NAMES_SHOWN = 30
NODE_NUMBER = "deck:number"  # the array of point data that holds a deck's own numbers
_CORNERS = {"line": 2, "triangle": 3, "quad": 4, "tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8}
_SECOND_ORDER = re.compile("line3|triangle6|quad[89]|tetra10|wedge1[58]|hexahedron2[07]")
Cell = tuple[str, Sequence[int]]  # meshio's type, and the nodes
_TAG_ARRAYS = ("gmsh:physical", "medit:ref", "nastran:ref", "cell_tags", "region", "CellEntityIds")
meshio._mesh.topological_dimension.setdefault("wedge15", 3)  # which meshio 5.3.5 forgot


@dataclass(frozen=True)
class Piece:
    """Cells of one kind that the mesher made together, so that all should turn the same way."""

    name: str | None  # None: in no group
    block: Block


def named_pieces(mesh: meshio.Mesh, blocks: Sequence[Block] | None = None) -> list[Piece]:
    """`blocks` stand in for the mesh's own, which are otherwise cut down to their corners."""
    pieces = []
    for index, cells in enumerate(mesh.cells):
        if not len(cells.data):
            continue
        block = _first_order(cells) if blocks is None else blocks[index]
        entities = mesh.cell_data.get("gmsh:geometrical", {index: np.zeros(len(block))})[index]
        is_named = np.zeros(len(block), dtype=bool)
        for name, members in groups_in(mesh, index, block.kind.dimension):
            is_named[members] = True
            for entity in np.unique(entities[members]):
                nodes = block.nodes[members[entities[members] == entity]]
                pieces.append(Piece(name, Block(block.kind, nodes)))
        if not is_named.all():
            pieces.append(Piece(None, Block(block.kind, block.nodes[~is_named])))
    for name, nodes in mesh.point_sets.items():
        if len(nodes) and not _is_named_by_cells(name, nodes, pieces):
            pieces.append(Piece(name, Block(VERTEX, np.asarray(nodes, dtype=np.int32)[:, None])))
    return pieces


def _is_named_by_cells(name: str, nodes: IntArray, pieces: list[Piece]) -> bool:
    """Whether cells of that name say all that the nodes do. Abaqus/CAE also names the cells behind a face."""
    own = [piece.block for piece in pieces if piece.name == name]
    dimension = max((piece.block.kind.dimension for piece in pieces), default=0)
    if any(block.kind.dimension < dimension for block in own):
        return True
    return bool(own) and all(np.isin(block.nodes[:, : block.kind.corners], nodes).all() for block in own)


def _first_order(cells: meshio.CellBlock) -> Block:
    shape = shape_of(cells.type)
    if cells.type[-1].isdigit():
        warn(_ONLY_CORNERS)
    return Block(shape, cells.data[:, : shape.corners].astype(np.int32))


def groups_in(mesh: meshio.Mesh, index: int, dimension: int) -> Iterator[tuple[str, IntArray]]:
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


def chosen_names(wanted: Sequence[str], known: Iterable[str]) -> set[str]:
    """The file's names for the parts that a case asks for, in any letter case."""
    names, chosen = list(dict.fromkeys(known)), set[str]()
    for name in wanted:
        alike = [name] if name in names else [each for each in names if each.lower() == name.lower()]
        if not alike:
            is_short = len(names) <= _MOST_NAMES_SHOWN
            raise InputError(f"{unknown('part', name, names, always_list=is_short):.2000}", "geometry.part")
        chosen.update(alike)
    return chosen


def part_advice(names: Sequence[str], parts: Sequence[str]) -> str:
    """A sentence to add to a message, if choosing a part might help."""
    shown = quoted(names[:_MOST_NAMES_SHOWN]) + (", …" if len(names) > _MOST_NAMES_SHOWN else "")
    return f" geometry.part can choose among {shown:.2000}." if len(names) > 1 and not parts else ""


def axisymmetric(element: str) -> InputError:
    return InputError(
        f"it has axisymmetric elements ({element:.30}), and such a body can't be solved from its section. "
        "Revolve the section into a 3D mesh, of which a narrow wedge is enough."
    )


def cell_of(shape: str, nodes: Sequence[int]) -> Cell:
    """For `gathered`, from its corners and any further nodes. Those count only if none is missing, as 0."""
    given = [node for node in nodes if node]
    is_whole = _SECOND_ORDER.fullmatch(f"{shape}{len(given)}") and all(nodes[: len(given)])
    return (f"{shape}{len(given)}", given) if is_whole else (shape, nodes[: _CORNERS[shape]])


def by_places(cells: Iterable[Cell], places: Mapping[int, int]) -> list[Cell]:
    """Turn a deck's own numbers of the cells' nodes into places in the list of points."""
    try:
        return [(kind, [places[node] for node in nodes]) for kind, nodes in cells]
    except KeyError as error:
        raise garbled(f"an element uses the node {error}, which it lacks") from None


def gathered(points: FloatArray, cells: Sequence[Cell], sets: Mapping[str, Sequence[int]]) -> meshio.Mesh:
    """A mesh of cells given one by one as (type, nodes). `sets` holds places in that list, by name."""
    by_kind: dict[tuple[str, int], list[int]] = {}
    for index, (kind, nodes) in enumerate(cells):
        by_kind.setdefault((kind, len(nodes)), []).append(index)
    block_of, row_of = np.zeros((2, len(cells)), dtype=int)
    for block, members in enumerate(by_kind.values()):
        block_of[members], row_of[members] = block, np.arange(len(members))
    blocks = [(kind, np.array([cells[at][1] for at in members])) for (kind, _), members in by_kind.items()]
    places = {name: np.unique(members) for name, members in sets.items() if len(members)}
    cell_sets = {
        name: [row_of[at[block_of[at] == block]] for block in range(len(blocks))]
        for name, at in places.items()
    }
    return meshio.Mesh(points, blocks, cell_sets=cell_sets)
