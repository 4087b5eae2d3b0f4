"""The outer face of the glass as a mesh: a point, a line, or a pane."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import cast

import numpy as np
import shapely
from scipy.sparse.csgraph import reverse_cuthill_mckee

from fem_defrost.arrays import FloatArray, IntArray, csr_array
from fem_defrost.mesh.cell_sizes import Detail as Detail
from fem_defrost.mesh.cell_sizes import write_size_grid
from fem_defrost.mesh.cells import (
    KINDS,
    QUAD,
    TRIANGLE,
    Block,
    Cells,
    Element,
    compacted,
    first_order,
    joined,
    renumbered,
    simplex_measures,
    simplices,
    unit_vectors,
)
from fem_defrost.mesh.gmsh_process import run_gmsh
from fem_defrost.mesh.quadratic import enriched
from fem_defrost.mesh.scratch_folder import scratch_folder
from fem_defrost.mesh.sites import Sites
from fem_defrost.mesh.topology import is_outer, linked_groups, skin
from fem_defrost.mesh.triangles import area_vectors, directed_edges, own_plane

_WIDEST_QUAD_CORNER = math.radians(160)
_OUTLINE_TOLERANCE = 1 / 500  # of the cell size
_GROWTH = 1.8  # from one edge of the border to the next


@dataclass(frozen=True)
class Surface:
    sites: Sites
    normals: FloatArray  # (nodes, 3), toward the cabin
    cells: Cells  # their corner order gives the normals, by the right-hand rule
    size: float  # m, the length that a cell's edge was meant to have
    is_imported: bool = False  # from a file: its coordinates are the file's three, not an outline's two
    origin: str = ""  # one line on what was read, if the shape comes from a file
    details: tuple[Detail, ...] = ()  # where the cells are smaller than `size`

    def __len__(self) -> int:
        return len(self.sites)

    @property
    def dimension(self) -> int:
        return self.cells[0].kind.dimension

    @cached_property
    def simplices(self) -> IntArray:
        return simplices(self.cells)

    @cached_property
    def measures(self) -> FloatArray:
        """The size of each of the simplices."""
        return simplex_measures(self.sites.positions[self.simplices])

    @cached_property
    def rim(self) -> Cells:
        """The outer edge, without the holes: the lines around a pane, or the two ends of a section."""
        (border,) = skin(self.cells)
        if self.dimension == 1:
            return (border,)
        pieces = linked_groups(len(self), *directed_edges(self.simplices).T)
        outer = is_outer(border.nodes[:, :2], self.sites.positions, pieces)
        return (Block(border.kind, border.nodes[outer]),)

    @property
    def area(self) -> float:
        """m² of a pane, m of a section, and 1 of a column."""
        return float(self.measures.sum())

    @property
    def right_and_up(self) -> FloatArray:
        """Two unit vectors of the vehicle's frame, for a pane that is seen square on from the cabin."""
        positions = self.sites.positions
        inward = area_vectors(positions[self.simplices]).sum(axis=0)
        if np.linalg.norm(inward) < 1e-3 * self.area:  # a tube faces no way in particular
            inward = own_plane(positions)[2]
        inward = unit_vectors(inward)
        upright = np.eye(3)[2 if abs(inward[2]) < 0.995 else 1]
        right = unit_vectors(np.cross(upright, inward))
        return np.array([right, np.cross(inward, right)])


@lru_cache(maxsize=6)  # a study runs many cases on one shape
def flat_mesh(
    outline: shapely.Polygon, size: float, element: Element, details: tuple[Detail, ...] = ()
) -> tuple[FloatArray, Cells]:
    """The points (nodes, 2) and anticlockwise cells that pygmsh makes of an outline."""
    # Corners far closer than the cell size would force tiny cells for no gain.
    tolerance = _OUTLINE_TOLERANCE * min(size, outline.area / outline.length)
    plain = cast(shapely.Polygon, shapely.orient_polygons(outline.simplify(tolerance)))
    # Gmsh's tolerances are made for shapes near the origin and of about unit size.
    origin, scale = np.array(outline.bounds[:2]), math.sqrt(outline.area)
    rings = [(np.array(ring.coords)[:-1] - origin) / scale for ring in (plain.exterior, *plain.interiors)]
    graded = [_graded(ring, size / scale) for ring in rings]
    job = {"rings": graded, "size": size / scale, "recombine": not element.is_simplicial}
    with scratch_folder() as folder:
        if details:
            placed = [detail.in_frame(origin, scale) for detail in details]
            extent, grid = (np.array(outline.bounds[2:]) - origin) / scale, Path(folder, "sizes.bin")
            write_size_grid(grid, extent, size / scale, placed + _short_edges(graded, size / scale))
            job["sizes"] = str(grid)
        mesh = run_gmsh("mesh_outline", **job)
    flat = mesh.points[:, :2] * scale + origin
    blocks = [Block(KINDS[block.type], block.data.astype(np.int32)) for block in mesh.cells]
    cells = joined(part for block in blocks for part in _well_shaped(block, flat))
    if element.order == 2:
        flat, cells = enriched(flat, cells)
    order, cells = banded(cells)
    return flat[order], cells


def _graded(ring: FloatArray, size: float) -> list[list[float]]:
    """Add corners beside a short edge, so that cells grow from it by steps and don't come out as needles."""
    if len(ring) == 4:  # it may get a regular grid
        return [list(corner) for corner in ring]
    spans = np.roll(ring, -1, axis=0) - ring
    lengths = np.linalg.norm(spans, axis=1)
    corners = []
    for at, length in enumerate(lengths):
        steps = [_GROWTH * lengths[at - 1], _GROWTH * lengths[(at + 1) % len(ring)]]
        stops = [[0.0], [0.0]]  # measured from either end
        while (step := min(steps)) < 0.7 * size and length - stops[0][-1] - stops[1][-1] > 2 * step:
            end = steps.index(step)
            stops[end].append(stops[end][-1] + step)
            steps[end] *= _GROWTH
        along = np.array([*stops[0], *(length - stop for stop in stops[1][:0:-1])]) / length
        corners += (ring[at] + along[:, None] * spans[at]).tolist()
    return corners


def _short_edges(rings: list[list[list[float]]], size: float) -> list[Detail]:
    """Given sizes of its own, Gmsh no longer grades the cells beside a short edge of the border."""
    starts, ends = (np.vstack([np.roll(ring, shift, axis=0) for ring in rings]) for shift in (0, 1))
    halvings = np.round(np.log2(size / np.linalg.norm(ends - starts, axis=1))).clip(0, 4)
    middles = (starts + ends) / 2
    return [Detail(middles[halvings == count], size / 2**count, growth=0.5) for count in set(halvings) - {0}]


def _well_shaped(block: Block, flat: FloatArray) -> list[Block]:
    """Cut each quadrilateral with a nearly straight corner in two, since its mapping is nearly singular."""
    if block.kind is not QUAD:
        return [block]
    corners = flat[block.nodes] @ np.array([1, 1j])
    onward, back = np.roll(corners, -1, axis=1) - corners, np.roll(corners, 1, axis=1) - corners
    angles = np.angle(back / onward) % (2 * math.pi)
    poor = angles.max(axis=1) > _WIDEST_QUAD_CORNER
    from_widest = (angles[poor].argmax(axis=1)[:, None] + np.arange(4)) % 4
    halves = simplices((Block(QUAD, np.take_along_axis(block.nodes[poor], from_widest, axis=1)),))
    return [Block(QUAD, block.nodes[~poor]), Block(TRIANGLE, halves)]


def banded(cells: Cells) -> tuple[IntArray, Cells]:
    """The nodes in use, in Cuthill-McKee order, and the cells in that numbering.

    Neighbours then lie close in memory, which the solvers' speed depends on.
    """
    used, cells = compacted(cells)
    starts = np.concatenate([block.nodes.ravel() for block in first_order(cells)])
    ends = np.concatenate([np.roll(block.nodes, 1, axis=1).ravel() for block in first_order(cells)])
    graph = csr_array((np.ones(len(starts)), (starts, ends)), shape=(len(used), len(used)))
    order = reverse_cuthill_mckee(graph)
    return used[order], renumbered(cells, np.argsort(order).astype(np.int32))
