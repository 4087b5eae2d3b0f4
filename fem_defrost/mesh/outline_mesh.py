"""The flat mesh of an outline, made by Gmsh."""

import math
from functools import lru_cache
from pathlib import Path
from typing import cast

import numpy as np
import shapely

from fem_defrost.arrays import FloatArray
from fem_defrost.mesh.cell_sizes import Detail, write_size_grid
from fem_defrost.mesh.cells import (
    KINDS,
    QUAD,
    TRIANGLE,
    Block,
    Cells,
    Element,
    joined,
    simplices,
)
from fem_defrost.mesh.gmsh_process import run_gmsh
from fem_defrost.mesh.quadratic import enriched
from fem_defrost.mesh.scratch_folder import scratch_folder
from fem_defrost.mesh.surface import banded

_WIDEST_QUAD_CORNER = math.radians(160)
_OUTLINE_TOLERANCE = 1 / 500  # of the cell size
_GROWTH = 1.8  # from one edge of the border to the next


@lru_cache(maxsize=6)  # a study runs many cases on one shape
def flat_mesh(
    outline: shapely.Polygon, size: float, element: Element, details: tuple[Detail, ...] = ()
) -> tuple[FloatArray, Cells]:
    """Return the points (nodes, 2) and anticlockwise cells that pygmsh makes of an outline."""
    # Corners far closer than the cell size would force tiny cells for no gain.
    tolerance = _OUTLINE_TOLERANCE * min(size, outline.area / outline.length)
    plain = cast(shapely.Polygon, shapely.orient_polygons(outline.simplify(tolerance)))
    # Gmsh's tolerances are made for shapes near the origin and of about unit size.
    origin = np.array(outline.bounds[:2])
    scale = math.sqrt(outline.area)
    rings = [(np.array(ring.coords)[:-1] - origin) / scale for ring in (plain.exterior, *plain.interiors)]
    graded = [_graded(ring, size / scale) for ring in rings]
    job = {"rings": graded, "size": size / scale, "recombine": not element.is_simplicial}
    with scratch_folder() as folder:
        if details:
            placed = [detail.in_frame(origin, scale) for detail in details]
            extent = (np.array(outline.bounds[2:]) - origin) / scale
            grid = Path(folder, "sizes.bin")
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
    for edge, length in enumerate(lengths):
        shares = _graded_shares(length, lengths[edge - 1], lengths[(edge + 1) % len(ring)], size)
        corners += (ring[edge] + shares[:, None] * spans[edge]).tolist()
    return corners


def _graded_shares(length: float, before: float, after: float, size: float) -> FloatArray:
    """Return the shares of an edge at which its parts start. They grow from the edges before and after it."""
    steps = [_GROWTH * before, _GROWTH * after]
    from_start, from_end = [0.0], [0.0]
    while (step := min(steps)) < 0.7 * size and length - from_start[-1] - from_end[-1] > 2 * step:
        side = steps.index(step)
        stops = from_start if side == 0 else from_end
        stops.append(stops[-1] + step)
        steps[side] *= _GROWTH
    return np.asarray(np.array([*from_start, *(length - stop for stop in reversed(from_end[1:]))]) / length)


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
