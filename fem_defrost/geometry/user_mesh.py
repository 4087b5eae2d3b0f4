"""A user's mesh file, matched with the regions, boundaries and contacts that the case names."""

from itertools import combinations

import meshio
import numpy as np
import scipy

from fem_defrost import limits
from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.case import Case
from fem_defrost.case.tables.geometry import UserMesh
from fem_defrost.errors import InputError, blaming, quoted, unknown, warn
from fem_defrost.geometry.resolution import check_storage
from fem_defrost.io.meshes.groups import Piece, named_pieces
from fem_defrost.io.meshes.mesh_files import read_mesh_file
from fem_defrost.mesh import topology
from fem_defrost.mesh.body import Body, Joint
from fem_defrost.mesh.cells import (
    ENRICHED,
    QUADRATIC,
    TETRA,
    VERTEX,
    WEDGE,
    Block,
    Cells,
    first_order,
    joined,
    nodes_of,
    renumbered,
)
from fem_defrost.mesh.quadratic import completed, shape_of, straight_weights
from fem_defrost.mesh.quality import check_cells
from fem_defrost.mesh.sites import Sites
from fem_defrost.mesh.surface import banded
from fem_defrost.reuse import reused

_COINCIDENT = 1e-10  # of the mesh's extent


def read_body(case: Case, geometry: UserMesh) -> Body:
    path = case.folder / geometry.file
    mesh = read_mesh_file(path)
    points: FloatArray = np.zeros((len(mesh.points), 3))
    points[:, : mesh.points.shape[1]] = mesh.points * (geometry.unit or 1.0)
    with blaming(path):
        blocks = None
        if case.element.order == 2 and len(points) <= limits.SOLID_UNKNOWNS:
            shapes = {shape_of(each.type) for each in mesh.cells}
            kinds = ENRICHED if WEDGE in shapes and TETRA not in shapes else QUADRATIC  # as a laminate's
            points, blocks = reused(completed)(points, [(each.type, each.data) for each in mesh.cells], kinds)
        if len(points) > limits.SOLID_UNKNOWNS:
            count = f"{len(points):,} nodes" + (" with those that quadratic cells add" if blocks else "")
            raise InputError(f"it has {count}, and the limit is {limits.SOLID_UNKNOWNS:,}.")
        pieces = named_pieces(mesh, blocks)
        dimension = max(piece.block.kind.dimension for piece in pieces)
        inner = [piece for piece in pieces if piece.block.kind.dimension == dimension]
        if not dimension or any(piece.name is None for piece in inner):
            raise InputError("some or all of its cells are in no named region. Put each in a physical group.")
    check_storage(case, len(points))
    regions = _regions(case, inner)
    spanned = int(np.count_nonzero(np.ptp(points, axis=0) > _COINCIDENT * np.ptp(points, axis=0).max()))
    with blaming(path):
        for piece in inner:
            if piece.name in regions:
                reused(check_cells)(piece.name, piece.block, points, spanned)
    boundaries = _boundaries(case, [piece for piece in pieces if piece.block.kind.dimension < dimension])
    boundaries = {name: _with_own_nodes(cells, regions, mesh) for name, cells in boundaries.items()}
    used, numbers = _merged_numbers(points, regions)
    regions, boundaries = (
        {name: renumbered(cells, numbers) for name, cells in parts.items()} for parts in (regions, boundaries)
    )
    held = [
        name for name in boundaries if name in case.boundaries and case.boundaries[name].fixed is not None
    ]
    return _joined_body(points, used, regions, boundaries, held, [each.between for each in case.contacts])


def _by_name(pieces: list[Piece]) -> dict[str, Cells]:
    names = dict.fromkeys(piece.name for piece in pieces if piece.name is not None)
    return {name: joined(piece.block for piece in pieces if piece.name == name) for name in names}


def _regions(case: Case, pieces: list[Piece]) -> dict[str, Cells]:
    """The regions that the case fills. Another group may remain only if these cover it."""
    groups = _by_name(pieces)
    for name in case.regions:
        if name not in groups:
            raise InputError(unknown("region", name, groups, always_list=True), f"regions.{name}")
    regions = {name: groups[name] for name in case.regions}
    filled = joined(block for cells in regions.values() for block in cells)
    for name, cells in groups.items():
        if name not in regions and not all(topology.among(block, filled).all() for block in cells):
            problem = f'the mesh has the region "{name}", which has no material. Add [regions.{name}].'
            raise InputError(problem, "regions")
    if any(topology.row_labels(block.nodes).max() + 1 < len(block) for block in filled):
        pairs = (
            pair for pair in combinations(regions, 2) if topology.shared(*map(regions.__getitem__, pair))
        )
        problem = (
            f"some cells appear twice in {quoted(next(pairs, regions))}. Put each cell in one region, once."
        )
        raise InputError(problem, "regions")
    return regions


def _boundaries(case: Case, pieces: list[Piece]) -> dict[str, Cells]:
    groups = _by_name(pieces)
    keys = dict.fromkeys(case.stress.boundaries if case.stress else (), "stress.boundaries")
    keys |= {name: f"boundaries.{name}" for name in case.boundaries}
    for name, key in keys.items():
        if name not in groups:
            raise InputError(unknown("boundary", name, groups, always_list=True), key)
    return {name: groups[name] for name in keys}


def _with_own_nodes(boundary: Cells, regions: dict[str, Cells], mesh: meshio.Mesh) -> Cells:
    """A group of nodes, for cells of another order than the file's: with mid-side nodes, or without."""
    if any(block.kind.dimension for block in boundary):
        return boundary
    listed, cells = nodes_of(boundary), joined(block for cells in regions.values() for block in cells)
    if cells[0].kind.order == 1:
        further = [each.data[:, shape_of(each.type).corners :].ravel() for each in mesh.cells if len(each)]
        return joined([Block(VERTEX, np.setdiff1d(listed, np.concatenate(further))[:, None])])
    # An edge through the inside may join two nodes of a face, but is no part of it.
    skin, found = topology.skin(cells), [listed]
    for block in skin if np.isin(listed, nodes_of(skin)).all() else cells:
        is_missing = ~np.isin(block.nodes[:, : block.kind.corners], listed)
        found.append(block.nodes[is_missing @ straight_weights(block.kind).T == 0])
    return (Block(VERTEX, np.unique(np.concatenate(found))[:, None]),)


@reused
def _merged_numbers(points: FloatArray, regions: dict[str, Cells]) -> tuple[IntArray, IntArray]:
    """The nodes to keep, and each node's new number or −1. Regions meshed apart join where they meet."""
    owners = np.full(len(points), -1)
    for index, cells in enumerate(regions.values()):
        owners[nodes_of(cells)] = index
    pairs = scipy.spatial.KDTree(points).query_pairs(
        _COINCIDENT * np.ptp(points, axis=0).max(), output_type="ndarray"
    )
    pairs = pairs[owners[pairs[:, 0]] != owners[pairs[:, 1]]]  # twins within one region are a slit
    groups = topology.linked_groups(len(points), *pairs.T)
    merged = np.unique(groups, return_index=True)[1][groups]
    cells = joined(block for cells in regions.values() for block in renumbered(cells, merged))
    used, _ = banded(first_order(cells))
    numbers = np.full(len(points), -1, dtype=np.int32)
    numbers[used] = np.arange(len(used))
    return used, numbers[merged]


@reused
def _joined_body(
    points: FloatArray,
    used: IntArray,
    regions: dict[str, Cells],
    faces: dict[str, Cells],
    held: list[str],
    pairs: list[tuple[str, str]],
) -> Body:
    """The cells count among the `used` points. `held` boundaries are fixed, and `pairs` have a contact."""
    skins = {name: topology.skin(cells) for name, cells in regions.items()}
    touching = {
        frozenset(pair): topology.shared(*map(skins.__getitem__, pair)) for pair in combinations(skins, 2)
    }
    contacts = _contacts(pairs, list(regions), touching)
    welds = [(pair, nodes_of(cells)) for pair, cells in touching.items() if cells and pair not in contacts]
    split = topology.split_nodes(regions, welds)
    for name in regions:
        if len(regions) > 1 and not any(cells for pair, cells in touching.items() if name in pair):
            warn(f'Region "{name}" shares no facet with another region, so no heat passes between them.')
    joints = (Joint(*(split.seen_from(side, touching[frozenset(pair)]) for side in pair)) for pair in pairs)
    file_rows = used[split.originals]
    positions = points[file_rows]
    return Body(
        Sites(positions, positions),
        positions,
        {name: split.seen_from(name, cells) for name, cells in regions.items()},
        {name: _placed(name, name in held, cells, skins, split) for name, cells in faces.items()},
        tuple(joints),
        file_rows,
    )


def _contacts(
    given: list[tuple[str, str]], regions: list[str], touching: dict[frozenset[str], Cells]
) -> set[frozenset[str]]:
    pairs: set[frozenset[str]] = set()
    for index, between in enumerate(given):
        key, pair = f"contacts.{index}.between", frozenset(between)
        for name in between:
            if name not in regions:
                raise InputError(unknown("region", name, regions, always_list=True), key)
        if len(pair) == 1 or pair in pairs:
            raise InputError("name two different regions, and each pair only once.", key)
        if not touching[pair]:
            problem = f"{quoted(between)} share no facet. Mesh them so that their nodes meet."
            raise InputError(problem, key)
        pairs.add(pair)
    return pairs


def _placed(name: str, is_held: bool, cells: Cells, skins: dict[str, Cells], split: topology.Split) -> Cells:
    """A boundary's cells by the new nodes, each on the first region with it on its skin, or else inside."""
    key, placed = f"boundaries.{name}", list[Block]()
    facet_dimension = next(iter(skins.values()))[0].kind.dimension
    if not is_held:
        cells = tuple(block for block in cells if block.kind.dimension == facet_dimension)
    if not cells:
        problem = 'this group has no area, so it takes only a fixed temperature. Give "fixed", or name faces.'
        raise InputError(problem, key)
    for block in cells:
        left = np.ones(len(block), dtype=bool)
        on_skin = [(region, topology.among(block, facets)) for region, facets in skins.items()]
        inside = [
            (region, np.isin(block.nodes, old).all(axis=1)) for region, (old, _) in split.by_region.items()
        ]
        for region, is_there in on_skin + inside:
            placed += split.seen_from(region, (Block(block.kind, block.nodes[left & is_there]),))
            left &= ~is_there
        if left.any():
            raise InputError("part of it lies on no region. Mesh it together with the regions.", key)
    return joined(placed)
