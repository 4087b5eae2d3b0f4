"""The mesh of a heated pane: it follows wires and the edges of a coating, and is finer across them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy
import shapely
from shapely.geometry.base import BaseGeometry

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.errors import warn
from fem_defrost.geometry.chart import chart_of
from fem_defrost.geometry.heaters.layout import CONTACT, Layout, layout_of
from fem_defrost.geometry.heaters.line_refinement import Grading, refined_along
from fem_defrost.mesh.cells import Block, compacted, unit_vectors
from fem_defrost.mesh.quadratic import enriched
from fem_defrost.mesh.surface import Surface, banded
from fem_defrost.reuse import reused

# Sizes are in thicknesses of the laminate, over which heat spreads on its way to the ice.
# Ice clears from a wire sideways, and that front lags by about a third of the cell that it is in.
_ACROSS_WIRES = Grading(0.25, 0.07)
_ACROSS_EDGES = Grading(0.8, 0.3)
_THINNEST = 0.003  # m; under thinner glass, the ice does the spreading
_WIDEST = 2000  # thicknesses; on a wider pane the sizes grow with it
_BLENDING = 1.2  # wires that are nearer heat like a sheet
_FINEST = 0.25  # of the default sizes
_NOTABLY_COARSE = 2.0
_WIDEST_PLAIN_END = 0.3  # of a full turn: in a wider angle of coating, the current crowds at a bar's end


def following_heaters(case: Case, surface: Surface, default_size: float) -> Surface:
    """Refine a surface along its heaters. The new cells are as far from the default size as its own."""
    if not case.heaters:
        return surface
    chart = chart_of(case)
    thickness = max(sum(layer.thickness for layer in case.layers), _THINNEST, chart.extent / _WIDEST)
    wires, edges = _lines_to_follow(case, thickness)
    if not wires and not edges:
        return surface
    order = case.element.order
    coarseness = surface.size / (order * default_size)
    if coarseness > _NOTABLY_COARSE * case.numerics.coarseness:
        warn(
            f"At this numerics.size, cells beside the heaters' wires and holes are {coarseness:.2g} times as "
            "wide as by default. The power is right, but hot and cold spots are smeared."
        )
    factor = order * max(coarseness, _FINEST)
    old = chart.flattened(surface.sites.coordinates)[0]
    corners, cells = compacted(
        tuple(Block(each.kind.shape, each.nodes[:, : each.kind.corners]) for each in surface.cells)
    )
    flat = old[corners]
    for lines, grading in ((edges, _ACROSS_EDGES), (wires, _ACROSS_WIRES)):
        if lines:
            scaled = Grading(factor * thickness * grading.size, factor * grading.growth)
            flat, cells = refined_along(flat, cells, lines, scaled)
    if order == 2:
        flat, cells = enriched(flat, cells)
    nodes, cells = banded(cells)
    normals = _normals(old, surface.normals, flat[nodes])
    return replace(surface, sites=chart.sites(flat[nodes]), normals=normals, cells=cells)


def _lines_to_follow(case: Case, thickness: float) -> tuple[list[BaseGeometry], list[BaseGeometry]]:
    """Return the wires that stand apart, and the edges of the areas that heat like a sheet."""
    wires: list[BaseGeometry] = []
    edges: list[BaseGeometry] = []
    for index, heater in enumerate(case.heaters):
        layout = layout_of(case, index)
        if heater.is_coating:
            edges += _edges_of_coating(layout)
        else:
            apart, sheets = _wires_and_sheets(layout, heater.width, thickness)
            wires += _lines(apart)
            edges += _lines(sheets.boundary - layout.chart.outline.boundary.buffer(thickness / 2))
    return wires, edges


def _edges_of_coating(layout: Layout) -> Iterator[BaseGeometry]:
    """Yield where the flux jumps or peaks: along holes and inner bars, and at some ends of bars."""
    glass = layout.chart.outline
    contact = CONTACT * layout.chart.extent
    holes = shapely.union_all(layout.holes) if layout.holes else shapely.Polygon()
    inside = glass.buffer(-2 * contact)
    yield from _lines(shapely.union_all([holes.boundary, *layout.bars]) & inside)
    yield from (shapely.LineString(ring) for face in shapely.get_parts(glass) for ring in face.interiors)
    coating = glass - holes
    for end in shapely.get_parts(shapely.boundary(layout.bars)):
        disc = end.buffer(10 * contact)
        if (disc & coating).area > _WIDEST_PLAIN_END * disc.area:
            yield end


def _wires_and_sheets(layout: Layout, width: float, thickness: float) -> tuple[BaseGeometry, BaseGeometry]:
    """Return the wires that stand apart, and the areas that wide or crowded ones cover."""
    gap = _BLENDING * thickness
    wires = shapely.simplify(layout.wires, thickness / 20)
    covered = shapely.union_all(shapely.buffer(wires, (width + gap) / 2, quad_segs=2))
    wide = covered.simplify(thickness / 50).buffer(-1.1 * gap, quad_segs=2).buffer(0.6 * gap, quad_segs=2)
    # Where two wires meet or cross, they cover a little, and are still two wires.
    sheets = shapely.MultiPolygon([each for each in shapely.get_parts(wide) if each.area > 10 * gap**2])
    return shapely.GeometryCollection(list(shapely.difference(layout.wires, sheets.buffer(gap / 2)))), sheets


def _lines(shape: BaseGeometry) -> list[shapely.LineString]:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if isinstance(part, shapely.LineString) and part.length]


@reused
def _normals(old: FloatArray, normals: FloatArray, flat: FloatArray) -> FloatArray:
    """Interpolate the normals from the `old` points of the chart to the new ones."""
    between = scipy.interpolate.LinearNDInterpolator(old, normals)(flat)
    is_beyond = np.isnan(between[:, 0])
    between[is_beyond] = normals[scipy.spatial.KDTree(old).query(flat[is_beyond])[1]]
    return unit_vectors(between)
