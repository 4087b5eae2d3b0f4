"""From a case's geometry to a lattice, with a word on what a lattice can't represent."""

import math

import numpy as np
import shapely
from scipy import ndimage

from fem_defrost.case import Case
from fem_defrost.case.tables.geometry import Column, Pane, Section
from fem_defrost.errors import InputError, warn
from fem_defrost.finite_differences.grid import Lattice, lattice_over, line_counts, point_lattice
from fem_defrost.geometry import resolution
from fem_defrost.geometry.bending import Bend
from fem_defrost.geometry.outline import outline_of
from fem_defrost.mesh.laminate import Stack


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
        return point_lattice()
    bend.check(corners, stack.depths[-1])
    dimension = grid_dimension(case)

    def at(size: float) -> Lattice:
        resolution.check_size(case, math.prod(line_counts(np.ptp(corners, axis=0)[:dimension], size)), stack)
        return lattice_over(shape, bend, size)

    if not (size := size or case.numerics.size):
        size = resolution.size_for_fields(
            case, at(resolution.default_size(area, dimension, bend.tightest_radius)).surface
        )
    lattice = at(size)
    if isinstance(shape, shapely.Polygon):
        _warn_of_staircase(shape, lattice)
    return lattice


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
