"""A pane laid flat, whatever its mesh: a plane in which to draw on the glass, and its true lengths there."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import scipy
import shapely
from shapely.geometry.base import BaseGeometry

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.case import Case
from fem_defrost.case.tables.geometry import Pane
from fem_defrost.geometry.bending import Bend
from fem_defrost.geometry.imported.flattening import Unrolled
from fem_defrost.geometry.imported.glass import Glass, glass_of
from fem_defrost.geometry.imported.triangulation import Triangulation
from fem_defrost.geometry.outline import outline_of
from fem_defrost.mesh.cells import TRIANGLE, Block, unit_vectors
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.sites import Sites
from fem_defrost.mesh.triangles import area_vectors, longest_edge_first, signed_areas

_THINNEST = 1e-6  # a triangle's height over its length


class Chart(ABC):
    @property
    @abstractmethod
    def outline(self) -> BaseGeometry:
        """The glass in the plane, in metres."""

    @property
    def extent(self) -> float:
        return math.sqrt(self.outline.area)

    @abstractmethod
    def sites(self, flat: FloatArray) -> Sites:
        """The points of the glass at these places of the plane."""

    @abstractmethod
    def flattened(self, coordinates: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The places of points (n, 3) in the plane, and each point's offset along the normal of the glass.

        A point beyond the edge of the glass lies beyond the outline.
        """

    @abstractmethod
    def metric(self, flat: FloatArray) -> FloatArray:
        """G as (n, 2, 2): a small step d in the plane is √(dᵀ G d) long on the glass."""


def chart_of(case: Case) -> Chart:
    pane = case.geometry
    assert isinstance(pane, Pane)
    if pane.surface:
        return ImportedChart(glass_of(pane, case.folder / pane.surface))
    outline, _ = outline_of(pane, case.folder, case.drawn_layers)
    return OutlineChart(outline, Bend(pane.radius_x, pane.radius_y, pane.rake))


@dataclass(frozen=True)
class OutlineChart(Chart):
    """The plane is that of the outline, before it was bent."""

    polygon: shapely.Polygon
    bend: Bend

    @property
    def outline(self) -> BaseGeometry:
        return self.polygon

    def sites(self, flat: FloatArray) -> Sites:
        return Sites(np.column_stack([flat, np.zeros(len(flat))]), self.bend.positions(flat))

    def flattened(self, coordinates: FloatArray) -> tuple[FloatArray, FloatArray]:
        return coordinates[:, :2], coordinates * [0, 0, 1]

    def metric(self, flat: FloatArray) -> FloatArray:
        step = 1e-5 * self.extent
        positions = self.bend.positions
        tangents = np.stack([positions(flat + way) - positions(flat - way) for way in step * np.eye(2)], 1)
        return np.asarray(tangents @ tangents.mT / (2 * step) ** 2)


@dataclass(frozen=True)
class ImportedChart(Chart):
    """The plane is that in which the file's triangles were unrolled."""

    glass: Glass

    @property
    def outline(self) -> BaseGeometry:
        return self._unrolled.outline

    def sites(self, flat: FloatArray) -> Sites:
        points = self._unrolled.lifted(flat)
        return Sites(points, points @ self.glass.to_vehicle.T)

    def flattened(self, coordinates: FloatArray) -> tuple[FloatArray, FloatArray]:
        found = self._locator.locate(coordinates)
        corners = self._unrolled.sheet.points[found.nodes]
        flat_corners = self._unrolled.flat[found.nodes] @ [1, 1j]  # as complex numbers
        normals = unit_vectors(area_vectors(corners))
        rest = coordinates - np.einsum("nc,nck->nk", found.weights, corners)

        # What is left of the way to the point is laid down without stretch, as the first edge was.
        along = unit_vectors(corners[:, 1] - corners[:, 0])
        beyond = np.vecdot(rest, along) + 1j * np.vecdot(rest, np.cross(normals, along))
        rotations = np.exp(1j * np.angle(flat_corners[:, 1] - flat_corners[:, 0]))
        places = np.vecdot(found.weights, flat_corners) + beyond * rotations
        return np.column_stack([places.real, places.imag]), np.vecdot(rest, normals)[:, None] * normals

    def metric(self, flat: FloatArray) -> FloatArray:
        places, metrics = self._metrics
        return np.asarray(metrics[places.query(flat)[1]])

    @cached_property
    def _unrolled(self) -> Unrolled:
        """Faces that meet only at points lie side by side."""
        patches = self.glass.patches
        stride = 4 * max(float(np.abs(patch.flat).max()) for patch in patches)
        flat = np.vstack([patch.flat + np.array([at * stride, 0]) for at, patch in enumerate(patches)])
        faces = [shapely.affinity.translate(each.outline, at * stride) for at, each in enumerate(patches)]
        sheet = Triangulation.of_all([patch.sheet for patch in patches])
        return Unrolled(sheet, flat, cast(shapely.Polygon, shapely.union_all(faces)))

    @cached_property
    def _triangles(self) -> IntArray:
        """Those with an area, each starting with its longest edge."""
        sheet = self._unrolled.sheet
        turned = longest_edge_first(sheet.points, sheet.triangles)
        lengths = np.linalg.norm(sheet.points[turned[:, 1]] - sheet.points[turned[:, 0]], axis=1)
        areas = np.minimum(sheet.areas, signed_areas(self._unrolled.flat[turned]))
        return np.asarray(turned[areas > _THINNEST * lengths**2])

    @cached_property
    def _metrics(self) -> tuple["scipy.spatial.KDTree", FloatArray]:
        """At each of the file's points, the mean over its triangles by area. A needle's own is unreliable."""
        triangles = self._triangles
        flat = self._unrolled.flat
        edges = np.diff(self._unrolled.sheet.points[triangles], axis=1)
        flat_edges = np.diff(flat[triangles], axis=1)
        tangents = np.linalg.solve(flat_edges, edges)
        areas = signed_areas(flat[triangles])
        sums = np.zeros((len(flat), 2, 2))
        np.add.at(sums, triangles, (areas[:, None, None] * tangents @ tangents.mT)[:, None])
        weights = np.bincount(triangles.ravel(), areas.repeat(3), len(flat))
        return scipy.spatial.KDTree(flat[weights > 0]), sums[weights > 0] / weights[weights > 0, None, None]

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self._unrolled.sheet.points, (Block(TRIANGLE, self._triangles),))
