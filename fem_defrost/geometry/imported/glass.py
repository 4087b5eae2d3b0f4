"""The outer face of the glass in a file, and its mesh at the working size."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import shapely

from fem_defrost.arrays import FloatArray
from fem_defrost.case.tables.geometry import Axes, Pane
from fem_defrost.errors import InputError, counted, warn
from fem_defrost.geometry.imported.flattening import Unrolled, unrolled
from fem_defrost.geometry.imported.pieces import facing_cabin, is_closed, largest_piece, outer_side
from fem_defrost.geometry.imported.surface_file import read_triangles
from fem_defrost.geometry.imported.triangulation import Triangulation, mended
from fem_defrost.geometry.scale import origin_line, settled_unit, size_in_words
from fem_defrost.io.formats import read_once
from fem_defrost.io.meshes.groups import part_advice
from fem_defrost.mesh import topology
from fem_defrost.mesh.cell_sizes import Detail, flattened
from fem_defrost.mesh.cells import Block, Cells, Element, joined, nodes_of, simplices, unit_vectors
from fem_defrost.mesh.outline_mesh import flat_mesh
from fem_defrost.mesh.sites import Sites
from fem_defrost.mesh.surface import Surface, banded
from fem_defrost.mesh.triangles import area_vectors

# Forward and up, where a flat pane has its ice. The rest settles it for a side window.
_OUTSIDE = np.array([-1.0, -0.01, 1.1])
_USUAL_AXES = Axes(rear="x", up="z")
_BORDER_TOLERANCE = 1 / 50  # of the cell size
_MOST_AREA_MISSED = 0.01


@dataclass(frozen=True, eq=False)
class Glass:
    patches: tuple[Unrolled, ...]  # in metres, with their normals toward the cabin
    to_vehicle: FloatArray  # a rotation
    origin: str

    @property
    def area(self) -> float:
        return sum(patch.sheet.area for patch in self.patches)

    @property
    def perimeter(self) -> float:
        return sum(patch.outline.length for patch in self.patches)

    def surface(self, size: float, element: Element, details: tuple[Detail, ...] = ()) -> Surface:
        points, normals, cells = _remeshed(self.patches, size, element, details)
        sites = Sites(points, points @ self.to_vehicle.T)
        surface = Surface(sites, normals @ self.to_vehicle.T, cells, size, True, self.origin)
        if (missed := abs(1 - surface.area / self.area)) > _MOST_AREA_MISSED:
            warn(f"The mesh misses the file's area by {100 * missed:.2g} %. Lower numerics.size.")
        return surface


def glass_of(pane: Pane, path: Path) -> Glass:
    return read_once(_read_glass, path, pane.part, pane.unit, pane.axes)


def _read_glass(
    path: Path, parts: tuple[str, ...], given_unit: float | None, given_axes: Axes | None
) -> Glass:
    axes = given_axes or _USUAL_AXES
    reading = read_triangles(path, parts)
    whole, advice = mended(reading.sheet), part_advice(reading.names, parts)
    try:
        patches, pieces = largest_piece(whole)
        piece = Triangulation.of_all(patches)
        unit, unit_text = settled_unit(path, given_unit, reading.unit, piece.extent)
        patches = [Triangulation(patch.points * unit, patch.triangles) for patch in patches]
        faces, side_text = _outer_faces(patches, _OUTSIDE @ axes.rotation)
    except InputError as error:
        raise InputError(error.problem + advice) from None
    if pieces > 1:
        warn(
            f"{path.name} has {pieces:,} separate pieces. The largest is taken as the glass, with "
            f"{100 * piece.area / whole.area:.3g} % of their area.{advice}"
        )
    if len(faces) > 1:
        warn(
            f"The glass in {path.name} has {len(faces)} faces that meet only at points. "
            "No heat passes between them."
        )
    facts = [
        unit_text,
        size_in_words(np.ptp(np.vstack([face.sheet.points for face in faces]), axis=0)),
        counted(len(reading.sheet.triangles), "triangle"),
        f"the largest of {pieces:,} pieces" if pieces > 1 else "1 piece",
        side_text,
        counted(sum(len(face.outline.interiors) for face in faces), "hole"),
    ]
    _question_attitude(path, Triangulation.of_all([face.sheet for face in faces]), given_axes)
    return Glass(faces, axes.rotation, origin_line(path, parts, facts, {"smaller piece": pieces - 1}))


def _question_attitude(path: Path, face: Triangulation, given: Axes | None) -> None:
    """A windshield is widest across the vehicle, is about even that way, and bulges forward and up."""
    spans, outward = np.ptp(face.points, axis=0), -unit_vectors(face.facing)
    rear, side, up = (given or _USUAL_AXES).rotation
    is_flat = abs(face.bulge) < 1e-4 * face.area * face.extent
    across = int(spans.argmax())
    if abs(outward[across]) > 0.1 or spans[across] < 1.05 * abs(spans @ side):
        across = int(np.abs(side).argmax())
    if is_flat and np.abs(outward).max() > 0.999:
        return  # a plain sheet has no attitude of its own
    if abs(up[across]):
        fault = "stands on its side"
    elif outward @ up < -0.1:
        fault = "bulges downward"
    elif not given and (abs(rear[across]) or outward @ rear > 0.1):
        fault = "faces sideways" if rear[across] else "bulges rearward"
    else:
        return
    # Most windshields lean far enough to face more up than forward.
    first, second = sorted({0, 1, 2} - {across}, key=lambda axis: abs(outward[axis]))
    names = [
        ("-" if outward[first] > 1e-3 else "") + "xyz"[first],
        ("-" if outward[second] < 0 else "") + "xyz"[second],
    ]
    warn(
        f"The glass in {path.name} {fault} in the vehicle, which is odd for a windshield. "
        f'It would stand upright with geometry.axes = {{ rear = "{names[0]}", up = "{names[1]}" }}.'
    )


def _outer_faces(patches: list[Triangulation], outside: FloatArray) -> tuple[tuple[Unrolled, ...], str]:
    solids = {at: outer_side(patch, outside) for at, patch in enumerate(patches) if is_closed(patch)}
    faces = [solids[at][0] if at in solids else patch for at, patch in enumerate(patches)]
    text = f"the outer side of a solid about {1000 * solids[0][1]:.2g} mm thick" if 0 in solids else "a sheet"
    return tuple(map(unrolled, facing_cabin(faces, outside))), text


@lru_cache(maxsize=4)
def _remeshed(
    patches: tuple[Unrolled, ...], size: float, element: Element, details: tuple[Detail, ...]
) -> tuple[FloatArray, FloatArray, Cells]:
    """Points on the file's triangles, their normals, and cells."""
    points, blocks = np.empty((0, 3)), list[Block]()
    for patch in patches:
        flat, cells = _flat_mesh_of(patch.outline, size, element)
        if details:
            flat_details = flattened(details, flat, patch.lifted(flat), simplices(cells))
            flat, cells = _flat_mesh_of(patch.outline, size, element, flat_details)
        blocks += [Block(block.kind, block.nodes + len(points)) for block in cells]
        points = np.vstack([points, patch.lifted(flat)])
    order, cells = banded(joined(blocks))
    points, triangles, normals = points[order], simplices(cells), np.zeros((len(order), 3))
    np.add.at(normals, triangles, area_vectors(points[triangles])[:, None])
    return points, unit_vectors(normals), cells


def _flat_mesh_of(
    outline: shapely.Polygon, size: float, element: Element, details: tuple[Detail, ...] = ()
) -> tuple[FloatArray, Cells]:
    """A file's border has corners wherever its tessellation fell. Only the telling ones become nodes."""
    plain = outline.simplify(_BORDER_TOLERANCE * min(size, outline.area / outline.length))
    flat, cells = flat_mesh(plain, size, element, details)
    flat, border = flat.copy(), nodes_of(topology.skin(cells))
    to_border = shapely.shortest_line(outline.boundary, shapely.points(flat[border]))
    flat[border] = shapely.get_coordinates(to_border)[::2]
    return flat, cells
