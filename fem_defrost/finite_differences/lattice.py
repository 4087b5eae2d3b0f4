"""The glass as a point, a row of nodes, or a staircase of rectangles."""

import math
from dataclasses import dataclass
from itertools import product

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
from fem_defrost.mesh.cells import LINE, QUAD, Block
from fem_defrost.mesh.laminate import Stack
from fem_defrost.mesh.surface import Surface

_FEWEST_CELLS = 4


@dataclass(frozen=True)
class Lattice:
    """The cells of a box that lie on the glass, and their corners."""

    surface: Surface
    lines: tuple[FloatArray, ...]  # the coordinates of the grid lines, for each axis
    is_glass: BoolArray  # of each cell of the box
    numbers: IntArray  # of each node of the box: its number in the surface, or else that of the nearest

    def interpolation(self, points: FloatArray) -> Sparse:
        """(points, nodes), linear along each axis. Beside the staircase, the nearest nodes stand in."""
        places = [np.interp(points[:, at], line, np.arange(len(line))) for at, line in enumerate(self.lines)]
        lows = [
            np.minimum(place.astype(int), len(line) - 2)
            for place, line in zip(places, self.lines, strict=True)
        ]
        rows, parts = np.arange(len(points)), []
        for corner in product((0, 1), repeat=len(self.lines)):
            index = tuple(low + side for low, side in zip(lows, corner, strict=True))
            weights = np.ones(len(points))
            for place, node in zip(places, index, strict=True):
                weights *= 1 - np.abs(place - node)
            nodes = np.broadcast_to(self.numbers[index], len(points))
            parts.append(csr_array((weights, (rows, nodes)), shape=(len(points), len(self.surface))))
        return csr_array(sum(parts[1:], parts[0]))


def grid_dimension(case: Case) -> int:
    """The number of axes along the glass. A geometry that has no such axes is refused."""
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


def lattice_of(case: Case, stack: Stack, size: float | None) -> Lattice:
    """Without a size, the lattice is as fine as the finite elements' mesh would be."""
    geometry = case.geometry
    shape: float | shapely.Polygon
    if isinstance(geometry, Section):
        shape = area = geometry.length
        bend, corners = Bend(geometry.radius_x), np.array([[0, 0], [geometry.length, 0]])
    elif isinstance(geometry, Pane):
        shape = outline_of(geometry, case.folder)[0]
        area, corners = shape.area, np.array(shape.exterior.coords)
        bend = Bend(geometry.radius_x, geometry.radius_y, geometry.rake)
    else:
        resolution.check_size(case, 1, stack)
        return Lattice(point_surface(), (), np.ones((), dtype=bool), np.zeros((), dtype=int))
    bend.check(corners, stack.depths[-1])
    dimension = grid_dimension(case)

    def at(size: float) -> Lattice:
        resolution.check_size(case, math.prod(_line_counts(np.ptp(corners, axis=0)[:dimension], size)), stack)
        return _lattice_over(shape, bend, size)

    if not (size := size or case.numerics.size):
        size = resolution.size_for_fields(
            case, at(resolution.default_size(area, dimension, bend.tightest_radius)).surface
        )
    lattice = at(size)
    if isinstance(shape, shapely.Polygon):
        _warn_of_staircase(shape, lattice)
    return lattice


def _line_counts(spans: FloatArray, size: float) -> list[int]:
    return [max(math.ceil(span / size * (1 - 1e-9)), _FEWEST_CELLS) + 1 for span in spans]


def _lattice_over(shape: float | shapely.Polygon, bend: Bend, size: float) -> Lattice:
    """The lattice of a section of this length, or of a pane with this outline."""
    box = np.reshape(shape.bounds if isinstance(shape, shapely.Polygon) else (0, shape), (2, -1))
    lines = tuple(map(np.linspace, box[0], box[1], _line_counts(box[1] - box[0], size)))
    is_glass = np.ones([len(line) - 1 for line in lines], dtype=bool)
    if isinstance(shape, shapely.Polygon):
        x, y = np.meshgrid(*((line[1:] + line[:-1]) / 2 for line in lines), indexing="ij")
        # A strip one cell wide has no inner node, so no equation.
        is_glass = ndimage.binary_opening(shapely.intersects_xy(shape, x, y), np.ones((2, 2), dtype=bool))
        if not is_glass.any():
            raise InputError(f"the pane is nowhere two cells of {size:.3g} m wide. Lower the grid's size.")
    kind = LINE if len(lines) == 1 else QUAD
    corners = tuple(np.moveaxis(np.argwhere(is_glass)[:, None] + kind.reference, 2, 0))
    is_node = np.zeros([len(line) for line in lines], dtype=bool)
    is_node[corners] = True
    numbers, flat = nearest_numbers(is_node), np.zeros((is_node.sum(), 2))
    for axis, index in enumerate(np.nonzero(is_node)):
        flat[:, axis] = lines[axis][index]
    cells = (Block(kind, numbers[corners].astype(np.int32)),)
    spacing = max(float(line[1] - line[0]) for line in lines)
    return Lattice(bent_surface(flat, cells, bend, spacing), lines, is_glass, numbers)


def nearest_numbers(is_chosen: BoolArray) -> IntArray:
    """Number the chosen entries in order, and give each other entry the number of the nearest one."""
    nearest = ndimage.distance_transform_edt(~is_chosen, return_distances=False, return_indices=True)
    return np.asarray((np.cumsum(is_chosen) - 1).reshape(is_chosen.shape)[tuple(np.asarray(nearest))])


def _warn_of_staircase(outline: shapely.Polygon, lattice: Lattice) -> None:
    if outline.area > (1 - 1e-9) * outline.envelope.area:
        return
    cell = math.prod(line[1] - line[0] for line in lattice.lines)
    share = lattice.is_glass.sum() * cell / outline.area
    warn(
        "The pane is no rectangle along x and y, so the grid is a staircase of "
        f"{1000 * lattice.surface.size:.3g} mm cells, with {100 * share:.2f} % of its area. "
        "Near slanted and curved edges the finite differences are of first order at best."
    )
    gaps = ndimage.label(np.pad(~lattice.is_glass, 1, constant_values=True), np.ones((3, 3)))[1] - 1
    if gaps < len(outline.interiors):
        warn(f"The grid shows only {gaps} of the pane's {len(outline.interiors)} hole(s). Lower its size.")
    if (pieces := ndimage.label(lattice.is_glass)[1]) > 1:
        warn(f"The grid falls into {pieces} pieces where the pane is under two cells wide. Lower its size.")
