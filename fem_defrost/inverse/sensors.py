"""Where the measured points lie in the mesh."""

from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, IntArray, Sparse, csr_array
from fem_defrost.case.fields.coverage import OFF_SURFACE
from fem_defrost.case.fields.maps import Frame
from fem_defrost.case.fields.point_cloud import extent
from fem_defrost.inverse.readings import Readings
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import SIMPLICES, Block
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.surface import Surface

_EDGE_SLACK = 0.1  # of a cell, as for probes


@dataclass(frozen=True)
class Sensors:
    """The nodes and weights that interpolate at each sensor, as (sensors, corners)."""

    nodes: IntArray
    weights: FloatArray

    def __getitem__(self, chosen: IntArray) -> "Sensors":
        return Sensors(self.nodes[chosen], self.weights[chosen])

    def blend(self, at_corners: FloatArray) -> FloatArray:
        return np.asarray((self.weights * at_corners).sum(axis=1))

    def matrix(self, size: int, factors: FloatArray | float = 1.0) -> Sparse:
        """From nodal values to the sensors' values. `factors` scale the weights."""
        rows = np.repeat(np.arange(len(self.nodes)), self.nodes.shape[1])
        entries = (self.weights * factors).ravel().astype(np.float64)
        places = (rows, self.nodes.ravel().astype(np.int_))
        return csr_array((entries, places), shape=(len(self.nodes), size))


def on_glass(surface: Surface, readings: Readings, points: FloatArray, axes: tuple[int, ...]) -> Sensors:
    """On the outer face of the ice. The coordinates mean what those of a map do."""
    frame = Frame(axes, not surface.is_imported, 1.0, True)
    _check_axes(readings, axes, surface.sites.positions if frame.is_vehicle else surface.sites.coordinates)
    places = frame.places(surface.sites)
    slack = _EDGE_SLACK * surface.size
    if len(axes) == 3:  # a survey may have met either face of the glass
        slack = max(slack, OFF_SURFACE)
    flat_cells = Block(SIMPLICES[surface.dimension], surface.simplices)
    found = Locator(places, (flat_cells,)).locate(points, reach=slack)
    is_outside = found.distances > slack
    advice = " Three coordinates are in the vehicle frame; give the outline's own as x and y alone."
    _check_inside(readings, points, is_outside, frame, places, "glass", advice * frame.is_vehicle)
    return Sensors(found.nodes, found.weights)


def in_body(body: Body, readings: Readings, points: FloatArray, axes: tuple[int, ...]) -> Sensors:
    _check_axes(readings, axes, body.positions)
    whole = np.tile(body.positions[0], (len(points), 1))
    whole[:, axes] = points
    locator = Locator(body.positions, body.cells)
    found = locator.locate(whole, reach=_EDGE_SLACK * extent(body.positions))
    is_outside = found.distances > _EDGE_SLACK * locator.cell_sizes(found)
    _check_inside(
        readings, points, is_outside, Frame(axes, False, 1.0, True), body.positions[:, axes], "mesh"
    )
    return Sensors(found.nodes, found.weights)


def spanned_axes(places: FloatArray) -> list[int]:
    """Those along which the places differ."""
    spans = np.ptp(places, axis=0)
    return [axis for axis in range(3) if spans[axis] > 1e-9 * spans.max()]


def _check_axes(readings: Readings, axes: tuple[int, ...], places: FloatArray) -> None:
    if missing := ["xyz"[axis] for axis in spanned_axes(places) if axis not in axes]:
        raise readings.table.error(
            f"the points need a coordinate {' and '.join(missing)} too. Add that column."
        )


def _check_inside(
    readings: Readings,
    points: FloatArray,
    is_outside: BoolArray,
    frame: Frame,
    places: FloatArray,
    what: str,
    advice: str = "",
) -> None:
    if is_outside.any():
        first = int(is_outside[readings.sensors].argmax())
        point = ", ".join(f"{value:g}" for value in points[readings.sensors[first]])
        raise readings.table.error(
            f"{is_outside.sum():,} of {len(points):,} points lie outside the {what}; the first is "
            f"({point}), on {readings.table.place(readings.rows[first])}. The points span "
            f"{frame.bounds(points)}, and the {what} {frame.bounds(places)}. Remove them, or give their unit "
            f'in the header, as in "x (mm)".{advice}'
        )
