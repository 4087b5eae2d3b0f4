"""The glass as a point, a row of nodes, or a staircase of rectangles."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import shapely
from scipy import ndimage

from fem_defrost.arrays import BoolArray, FloatArray, IntArray, Sparse, csr_array
from fem_defrost.case import Case
from fem_defrost.case.tables.geometry import Column, Pane, Section
from fem_defrost.errors import InputError, warn
from fem_defrost.geometry import resolution
from fem_defrost.geometry.bending import Bend, bent_surface, point_surface
from fem_defrost.geometry.outline import outline_of
from fem_defrost.mesh.cells import LINE, QUAD, Block, CellKind, Cells
from fem_defrost.mesh.laminate import Stack
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.surface import Surface

Lines: TypeAlias = tuple[FloatArray, ...]  # the coordinates of the grid lines, for each axis
_FEWEST_CELLS = 4


@dataclass(frozen=True)
class Lattice:
    """The cells of a box that lie on the glass, and their corners."""

    surface: Surface
    lines: Lines
    is_glass: BoolArray  # of each cell of the box
    numbers: IntArray  # of each node of the box: its number in the surface, or else that of the nearest

    @property
    def edges(self) -> list[tuple[int, int, int]]:
        """The axis and the two corners of each edge of a cell."""
        return [(0, 0, 1)] if len(self.lines) == 1 else [(0, 0, 1), (0, 3, 2), (1, 0, 3), (1, 1, 2)]

    @cached_property
    def cell_shapes(self) -> tuple[FloatArray, FloatArray]:
        """Each cell's size, and its sides (axes, cells), measured on the bent glass."""
        (block,) = self.surface.cells
        axes = len(self.lines)
        corners = self.surface.sites.positions[block.nodes]
        sides = np.zeros((axes, len(block)))
        for axis, first, second in self.edges:
            sides[axis] += np.linalg.norm(corners[:, second] - corners[:, first], axis=1) / axes
        return sides.prod(axis=0), sides

    @cached_property
    def node_areas(self) -> FloatArray:
        return self.shared_out(self.cell_shapes[0])

    @cached_property
    def mirrored_cells(self) -> Cells:
        """Each rectangle twice, so that a rule which cuts it along a diagonal favours neither."""
        (block,) = self.surface.cells
        return (block, Block(QUAD, np.roll(block.nodes, 1, axis=1))) if block.kind is QUAD else (block,)

    def shared_out(self, amounts: FloatArray) -> FloatArray:
        """Give each cell's amount to its corners, in equal parts."""
        (block,) = self.surface.cells
        parts = np.repeat(amounts / block.kind.corners, block.kind.corners)
        return np.asarray(np.bincount(block.nodes.ravel(), parts), dtype=float)

    def interpolation(self, points: FloatArray) -> Sparse:
        """Return the matrix (points, nodes) of linear interpolation. Off the glass, near nodes stand in."""
        if not self.lines:
            return csr_array(np.ones((len(points), 1)))
        found = self._box_locator.locate(points[:, : len(self.lines)])
        stand_ins = self.numbers.ravel()[found.nodes]
        return replace(found, nodes=stand_ins, node_count=len(self.surface)).matrix

    @cached_property
    def _box_locator(self) -> Locator:
        """It searches all cells of the box, whether they lie on the glass or not."""
        (block,) = self.surface.cells
        points = np.column_stack([each.ravel() for each in np.meshgrid(*self.lines, indexing="ij")])
        corners = _corner_indices(np.ones_like(self.is_glass), block.kind)
        nodes = np.arange(len(points)).reshape(self.numbers.shape)[corners]
        return Locator(points, (Block(block.kind, nodes),))


def _corner_indices(is_chosen: BoolArray, kind: CellKind) -> tuple[IntArray, ...]:
    """Return, for each axis, the grid lines through the corners of the chosen cells, as (cells, corners)."""
    return tuple(np.moveaxis(np.argwhere(is_chosen)[:, None] + kind.reference, 2, 0))


def grid_dimension(case: Case) -> int:
    """Return the number of axes along the glass. A geometry that has no such axes is refused."""
    geometry = case.geometry
    if isinstance(geometry, Column | Section):
        return int(isinstance(geometry, Section))
    if isinstance(geometry, Pane) and geometry.outline is not None:
        return 2
    raise InputError(
        f"a grid can't follow {'an imported surface' if case.is_layered else 'a mesh of your own'}: finite "
        "differences need a column, a section, or a pane made from an outline. "
        "To see how far to trust this case, use `fem-defrost converge`.",
        "geometry",
    )


def even_lines(case: Case, stack: Stack, size: float | None) -> Lines:
    """Space the grid lines evenly: by `size`, or else as far as the finite elements' cells are long."""
    if (shape := _shape_of(case)) is None:
        resolution.check_size(case, 1, stack)
        return ()
    outline, bend = shape
    corners = shapely.get_coordinates(outline)
    axes = grid_dimension(case)
    bend.check(corners, stack.depths[-1])
    default = resolution.default_size(outline.area or outline.length, axes, bend.tightest_radius)
    size = size or case.numerics.coarseness * default
    low, high = corners.min(axis=0)[:axes], corners.max(axis=0)[:axes]
    counts = [_line_count(span / size) for span in high - low]
    resolution.check_size(case, math.prod(counts), stack)
    return tuple(map(np.linspace, low, high, counts))


def coarsened(lines: Lines, factor: float) -> Lines:
    """Return grid lines whose cells are all `factor` times as long."""
    places = (np.linspace(0, len(line) - 1, _line_count((len(line) - 1) / factor)) for line in lines)
    return tuple(
        np.interp(each, np.arange(len(line)), line) for each, line in zip(places, lines, strict=True)
    )


def _line_count(cells: float) -> int:
    return max(math.ceil(cells * (1 - 1e-9)), _FEWEST_CELLS) + 1


def _shape_of(case: Case) -> tuple[shapely.Polygon | shapely.LineString, Bend] | None:
    match case.geometry:
        case Section() as section:
            return shapely.LineString([(0, 0), (section.length, 0)]), Bend(section.radius_x)
        case Pane() as pane:
            outline = outline_of(pane, case.folder, case.drawn_layers)[0]
            return outline, Bend(pane.radius_x, pane.radius_y, pane.rake)
    return None


def lattice_on(case: Case, lines: Lines) -> Lattice:
    if (found := _shape_of(case)) is None:
        return Lattice(point_surface(), (), np.ones((), dtype=bool), np.zeros((), dtype=int))
    shape, bend = found
    size = max(float(np.diff(line).max()) for line in lines)
    is_glass = np.ones([len(line) - 1 for line in lines], dtype=bool)
    if isinstance(shape, shapely.Polygon):
        x, y = np.meshgrid(*((line[1:] + line[:-1]) / 2 for line in lines), indexing="ij")
        # A strip one cell wide has no inner node, so no equation.
        is_glass = ndimage.binary_opening(shapely.intersects_xy(shape, x, y), np.ones((2, 2), dtype=bool))
        if not is_glass.any():
            raise InputError(f"the pane is nowhere two cells of {size:.3g} m wide. Lower --size.")
    kind = LINE if len(lines) == 1 else QUAD
    corners = _corner_indices(is_glass, kind)
    is_node = np.zeros([len(line) for line in lines], dtype=bool)
    is_node[corners] = True
    numbers = nearest_numbers(is_node)
    flat = np.zeros((is_node.sum(), 2))
    for axis, index in enumerate(np.nonzero(is_node)):
        flat[:, axis] = lines[axis][index]
    cells = (Block(kind, numbers[corners].astype(np.int32)),)
    lattice = Lattice(bent_surface(flat, cells, bend, size), lines, is_glass, numbers)
    if isinstance(shape, shapely.Polygon):
        _warn_of_staircase(shape, lattice)
    return lattice


def probe_interpolation(case: Case, lattice: Lattice) -> Sparse:
    """Return the matrix (probes, nodes) that reads nodal values at the case's probes."""
    axes = len(lattice.lines)
    nodes = lattice.surface.sites.coordinates[:, :axes]
    points = np.zeros((len(case.probes), axes))
    for index, probe in enumerate(case.probes):
        if len(probe.at) < axes:
            raise InputError(f"needs {axes} coordinate(s).", f"probes.{index}.at")
        points[index] = probe.at[:axes]
        gap = np.linalg.norm(nodes - points[index], axis=1).min()
        if gap > lattice.surface.size:
            warn(f'Probe "{probe.name}" lies {gap:.3g} m from the grid, whose nearest nodes stand in for it.')
    return lattice.interpolation(points)


def nearest_numbers(is_chosen: BoolArray) -> IntArray:
    """Number the chosen entries in order, and give each other entry the number of the nearest one."""
    nearest = ndimage.distance_transform_edt(~is_chosen, return_distances=False, return_indices=True)
    return np.asarray((np.cumsum(is_chosen) - 1).reshape(is_chosen.shape)[tuple(np.asarray(nearest))])


def _warn_of_staircase(outline: shapely.Polygon, lattice: Lattice) -> None:
    if outline.area > (1 - 1e-9) * outline.envelope.area:
        return
    share = np.outer(*map(np.diff, lattice.lines))[lattice.is_glass].sum() / outline.area
    warn(
        "The pane is not a rectangle along x and y, so the grid is a staircase of "
        f"{1000 * lattice.surface.size:.3g} mm cells, with {100 * share:.2f} % of its area. "
        "Near slanted and curved edges the finite differences are of first order at best."
    )
    gaps = ndimage.label(np.pad(~lattice.is_glass, 1, constant_values=True), np.ones((3, 3)))[1] - 1
    if gaps < len(outline.interiors):
        warn(f"The grid shows only {gaps} of the pane's {len(outline.interiors)} hole(s). Lower --size.")
    if (pieces := ndimage.label(lattice.is_glass)[1]) > 1:
        warn(f"The grid falls into {pieces} pieces where the pane is under two cells wide. Lower --size.")
