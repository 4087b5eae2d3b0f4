"""The triangles of the wanted parts of a file, whatever its format."""

from dataclasses import dataclass
from pathlib import Path

import meshio
import numpy as np
import scipy
import shapely

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.errors import InputError, warn
from fem_defrost.geometry.imported.triangulation import Triangulation
from fem_defrost.io import formats
from fem_defrost.io.meshes.groups import chosen_names, groups_in, named_pieces, part_advice
from fem_defrost.io.meshes.mesh_files import read_mesh_file
from fem_defrost.io.text import check_file
from fem_defrost.mesh import topology
from fem_defrost.mesh.cells import KINDS, Block, Cells, first_order, joined, nodes_of, simplices, unit_vectors
from fem_defrost.mesh.quadratic import completed, faceted, shape_of
from fem_defrost.mesh.triangles import own_plane

MOST_BYTES = 250_000_000
MOST_TRIANGLES = 2_000_000
_FARTHEST = 1e12
_SKEW = np.array([1.0, 0.7310, 0.3719])  # a direction that no edge is likely to be square to
_MOST_UNUSED = 0.02  # of the points; a few serve as references


@dataclass(frozen=True)
class SurfaceFile:
    sheet: Triangulation  # in the file's numbers
    unit: float | None  # m, if the file says
    names: list[str]  # of all its parts


def read_triangles(path: Path, parts: tuple[str, ...]) -> SurfaceFile:
    kind = formats.format_of(path)
    if not kind.mesh and not kind.cad:
        advice = "Give a drawing as geometry.outline" if kind.drawing else "Export it as one"
        known = ", ".join(formats.suffixes("mesh", "cad"))
        raise InputError(f"a surface must be a file of one of the types {known}. {advice}.")
    check_file(path, MOST_BYTES)
    if kind.cad:
        mesh, unit, names = formats.reader(kind.cad)(path, parts)
        return SurfaceFile(
            _sheet(mesh.points, joined(piece.block for piece in named_pieces(mesh))), unit, names
        )
    mesh = read_mesh_file(path)
    points = np.pad(mesh.points.astype(float), ((0, 0), (0, 3 - mesh.points.shape[1])))
    if np.abs(points).max() > _FARTHEST:
        raise InputError(f"it has coordinates beyond {_FARTHEST:g}. Export it again.")
    if not kind.is_ended:
        _check_all_used(mesh, path)
    _cut_polygons(mesh, points)
    # Cells that can't be read, such as pyramids, matter only if they are chosen.
    unread = {at: each for at, each in enumerate(mesh.cells) if each.type.rstrip("0123456789") not in KINDS}
    given = [
        ("vertex", each.data[:, :1]) if at in unread else (each.type, each.data)
        for at, each in enumerate(mesh.cells)
    ]
    blocks = [
        Block(shape_of(name), nodes[:, : shape_of(name).corners].astype(np.int32)) for name, nodes in given
    ]
    if any(name[-1].isdigit() for name, _ in given):
        points, blocks = completed(points, given)
    pieces = [piece for piece in named_pieces(mesh, blocks) if piece.block.kind.dimension > 1]
    unread_in = {name: each for at, each in unread.items() for name, _ in groups_in(mesh, at, each.dim)}
    names = list(dict.fromkeys([*(piece.name for piece in pieces if piece.name), *unread_in]))
    chosen = chosen_names(parts, names)
    for each in map(unread_in.__getitem__, chosen & unread_in.keys()) if parts else unread.values():
        shape_of(each.type)  # which refuses it
    cells = joined(piece.block for piece in pieces if piece.name in chosen) if parts else joined(blocks)
    return SurfaceFile(_sheet(points, _faces(points, cells, path, part_advice(names, parts))), None, names)


def _check_all_used(mesh: meshio.Mesh, path: Path) -> None:
    uses = np.bincount(np.concatenate([block.data.ravel() for block in mesh.cells]))
    count = len(mesh.points)
    if (unused := count - np.count_nonzero(uses)) > _MOST_UNUSED * count:
        warn(f"No face of {path.name} uses {unused:,} of its {count:,} points. Check that it isn't cut off.")


def _faces(points: FloatArray, cells: Cells, path: Path, advice: str) -> Cells:
    """The skin of the solid cells, or the flat ones: those that cover more, if they lie apart."""
    # A cell may be in several of the chosen parts.
    solids = tuple(topology.distinct(block) for block in cells if block.kind.dimension == 3)
    flat = tuple(block for block in cells if block.kind.dimension == 2)
    if not solids:
        return flat
    skin, within = topology.skin(solids), nodes_of(solids)
    if apart := joined(
        Block(each.kind, each.nodes[~np.isin(each.nodes, within).all(axis=1)]) for each in flat
    ):
        shell_area, skin_area = (
            Triangulation(points, simplices(first_order(each))).area for each in (apart, skin)
        )
        is_shell = shell_area > skin_area / 2  # a thin solid has two sides
        taken = "shells" if is_shell else "solids"
        warn(
            f"{path.name} has both shells and solids. The {taken} are larger, and taken as the glass.{advice}"
        )
        return flat if is_shell else skin
    return skin


def _sheet(points: FloatArray, faces: Cells) -> Triangulation:
    if not faces:
        raise InputError("it has no faces, only points or lines. Export the glass as a surface.")
    points, faces = faceted(points, faces)
    if len(triangles := simplices(faces)) > MOST_TRIANGLES:
        raise InputError(
            f"it has {len(triangles):,} triangles, and the limit is {MOST_TRIANGLES:,}. "
            "Export it more coarsely, or name the glass in geometry.part."
        )
    return Triangulation.compact(points, triangles)


def _cut_polygons(mesh: meshio.Mesh, points: FloatArray) -> None:
    """Replace polygons by triangles, which stay in their polygons' groups."""
    for index, block in enumerate(mesh.cells):
        if block.type in ("polygon", "quad") and len(block.data):
            triangles, owners = _triangulated(points, block.data)
            mesh.cells[index] = meshio.CellBlock("triangle", triangles)
            for values in mesh.cell_data.values():
                values[index] = values[index][owners]
            for members in mesh.cell_sets.values():
                if index < len(members) and members[index] is not None:
                    members[index] = np.flatnonzero(np.isin(owners, members[index]))


def _triangulated(points: FloatArray, polygons: IntArray) -> tuple[IntArray, IntArray]:
    """Triangles, and the polygon that each is of. A fan will do, unless it folds over."""
    count = polygons.shape[1]
    # The front and the back of a two-sided face must be cut alike, so each fan starts at a telling corner.
    first = (points @ _SKEW)[polygons].argmin(axis=1)
    polygons = np.take_along_axis(polygons, (first[:, None] + np.arange(count)) % count, axis=1)
    fans = polygons[:, [[0, at, at + 1] for at in range(1, count - 1)]]
    normals = Triangulation(points, fans.reshape(-1, 3)).area_vectors.reshape(len(fans), -1, 3)
    whole = normals.sum(axis=1, keepdims=True)
    folds = ((unit_vectors(normals) * unit_vectors(whole)).sum(axis=2) <= 0).any(axis=1) & (count > 3)
    triangles, owners = [fans[~folds].reshape(-1, 3)], [np.flatnonzero(~folds).repeat(count - 2)]
    for index in np.flatnonzero(folds):
        ring = points[polygons[index]]
        flat = ring @ own_plane(ring)[:2].T
        pieces = shapely.constrained_delaunay_triangles(shapely.make_valid(shapely.Polygon(flat)))
        corners = shapely.get_coordinates(pieces).reshape(-1, 4, 2)[:, :3]
        triangles.append(polygons[index][scipy.spatial.KDTree(flat).query(corners)[1]].reshape(-1, 3))
        owners.append(np.full(len(corners), index))
    return np.concatenate(triangles), np.concatenate(owners)
