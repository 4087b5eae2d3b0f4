"""The glass as the vents see it: where a given point lies on it, and its nodes' places in a flat chart."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case.tables.geometry import Geometry, Pane
from fem_defrost.errors import InputError
from fem_defrost.geometry.bending import Bend
from fem_defrost.mesh.cells import unit_vectors
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.surface import Surface
from fem_defrost.physics.vents.geodesics import Geodesics

NEAR = 0.05  # m; a point this far from the glass still counts as on it
_OUT_OF_THE_PLANE = np.array([0.0, 0.0, 1.0])


class Charted(NamedTuple):
    """Places (n, 2) in a chart, in which lengths are measured along the glass."""

    nodes: FloatArray
    points: FloatArray


class Glass:
    """Points are (n, 3) and in the coordinates of probes. Positions are in the vehicle frame."""

    def __init__(self, geometry: Geometry, surface: Surface) -> None:
        self.surface = surface
        self._pane = geometry if isinstance(geometry, Pane) else None
        self._coordinates = surface.sites.coordinates

    @property
    def spanned_axes(self) -> int:
        """How many coordinates a point of it needs."""
        return int(np.flatnonzero(np.ptp(self._coordinates, axis=0) > 1e-9).max()) + 1

    @property
    def farthest_move(self) -> float:
        """How far a point may lie from an imported surface, and still be moved onto it."""
        return max(NEAR, math.sqrt(self.surface.area) / 2)

    def points(self, given: FloatArray, what: str, key: str) -> FloatArray:
        """Points as a case gives them, with the coordinates in which the glass has no extent filled in."""
        needed = self.spanned_axes
        count = given.shape[1]
        if count < needed:
            raise InputError(f"{what} needs {needed} coordinates: [{', '.join('xyz'[:needed])}].", key)
        kept = count if self.surface.is_imported else min(count, 2)
        points = np.tile(self._coordinates[0], (len(given), 1))
        points[:, :kept] = given[:, :kept]
        return points

    def nearest(self, points: FloatArray) -> FloatArray:
        """The nearest points of the glass. A section stands for glass that goes on to either side of it."""
        nearest = np.asarray(self._locator.locate(points).matrix @ self._coordinates)
        if self.surface.dimension == 1:
            nearest[:, 1] = points[:, 1]
        return nearest

    def normal(self, point: FloatArray) -> FloatArray:
        """The direction toward the cabin, in the coordinates of probes."""
        if not self.surface.is_imported:
            return _OUT_OF_THE_PLANE
        in_vehicle = self._locator.nearest(point).interpolate(self.surface.normals.T)
        return unit_vectors(in_vehicle @ self._to_vehicle)

    def middle(self, values: FloatArray) -> FloatArray:
        """The mean over the glass of values (nodes, n)."""
        in_cells = values[self.surface.simplices].mean(axis=1)
        return np.asarray(np.average(in_cells, axis=0, weights=self.surface.measures))

    def chart_along(self, points: FloatArray, swing: float = 0.0) -> Charted:
        """The chart whose x axis runs from the first point to the last, with its origin halfway.

        `swing` turns the axes anticlockwise, as seen from the cabin, in radians.
        """
        ends = points[[0, -1]]
        middle = ends.mean(axis=0, keepdims=True)
        if self._unrolls:
            along = swung(unit_vectors(ends[1] - ends[0]), _OUT_OF_THE_PLANE, swing)
            axes = np.column_stack([along, np.cross(_OUT_OF_THE_PLANE, along)])
            return Charted((self._coordinates - middle) @ axes, (points - middle) @ axes)
        positions = self._positions(points)
        geodesics = Geodesics(self.surface, self._positions(middle)[0])
        chart = geodesics.along(swung(positions[-1] - positions[0], geodesics.normal, swing))
        places = chart.places(positions)
        origin = places[[0, -1]].mean(axis=0)
        return Charted(chart.places(self.surface.sites.positions) - origin, places - origin)

    def chart_around(self, points: FloatArray) -> Charted:
        """A chart in which distances and bearings from the first point, its origin, are true."""
        if self._unrolls:
            return Charted((self._coordinates - points[0])[:, :2], (points - points[0])[:, :2])
        positions = self._positions(points)
        chart = Geodesics(self.surface, positions[0]).around()
        return Charted(chart.places(self.surface.sites.positions), chart.places(positions))

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self._coordinates, self.surface.cells)

    @property
    def _unrolls(self) -> bool:
        """Whether lengths in the outline are lengths on the glass."""
        if self._pane is None:
            return True
        return not (self.surface.is_imported or (self._pane.radius_x and self._pane.radius_y))

    @property
    def _to_vehicle(self) -> FloatArray:
        """The rotation from an imported surface's coordinates."""
        assert self._pane
        return self._pane.axes.rotation if self._pane.axes else np.eye(3)

    def _positions(self, points: FloatArray) -> FloatArray:
        assert self._pane
        if self.surface.is_imported:
            return points @ self._to_vehicle.T
        return Bend(self._pane.radius_x, self._pane.radius_y, self._pane.rake).positions(points)


def swung(vectors: FloatArray, normal: FloatArray, angle: float) -> FloatArray:
    """Vectors turned about a normal by an angle in radians, anticlockwise as seen from where it points."""
    along_normal = np.multiply.outer(vectors @ normal, normal)
    in_plane = vectors - along_normal
    return np.asarray(
        along_normal + math.cos(angle) * in_plane + math.sin(angle) * np.cross(normal, in_plane)
    )
