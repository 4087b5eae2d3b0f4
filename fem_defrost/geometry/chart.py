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
from fem_defrost.case.tables.heaters import drawn_layers
from fem_defrost.geometry.bending import Bend
from fem_defrost.geometry.imported.flattening import Unrolled
from fem_defrost.geometry.imported.glass import Glass, glass_of
from fem_defrost.geometry.imported.triangulation import Triangulation
from fem_defrost.geometry.outline import outline_of
from fem_defrost.mesh.cells import unit_vectors
from fem_defrost.mesh.sites import Sites
from fem_defrost.mesh.triangles import area_vectors, nearest_on_segments, own_plane, signed_areas

_THINNEST = 1e-6  # a triangle's height over its length
_POINTS_AT_ONCE = 20_000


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
    outline, _ = outline_of(pane, case.folder, drawn_layers(case.heaters))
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
        step, positions = 1e-5 * self.extent, self.bend.positions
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
        chunks = np.split(coordinates, range(_POINTS_AT_ONCE, len(coordinates), _POINTS_AT_ONCE))
        owners, weights = map(np.concatenate, zip(*map(self._nearest, chunks), strict=True))
        triangles = self._triangles[owners]
        corners, flat = self._unrolled.sheet.points[triangles], self._unrolled.flat[triangles] @ [1, 1j]
        # What is left of the way to the point is laid down without stretch, as the first edge was.
        rest = coordinates - np.einsum("nc,nck->nk", weights, corners)
        normals, along = unit_vectors(area_vectors(corners)), unit_vectors(corners[:, 1] - corners[:, 0])
        beyond = np.vecdot(rest, along) + 1j * np.vecdot(rest, np.cross(normals, along))
        places = np.vecdot(weights, flat) + beyond * np.exp(1j * np.angle(flat[:, 1] - flat[:, 0]))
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
        corners = sheet.points[sheet.triangles]
        lengths = np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2)
        turned = np.take_along_axis(sheet.triangles, (lengths.argmax(axis=1)[:, None] + np.arange(3)) % 3, 1)
        areas = np.minimum(sheet.areas, signed_areas(self._unrolled.flat[turned]))
        return np.asarray(turned[areas > _THINNEST * lengths.max(axis=1) ** 2])

    @cached_property
    def _metrics(self) -> tuple["scipy.spatial.KDTree", FloatArray]:
        """At each of the file's points, the mean over its triangles by area. A needle's own is unreliable."""
        triangles, flat = self._triangles, self._unrolled.flat
        edges, flat_edges = (np.diff(each[triangles], axis=1) for each in (self._unrolled.sheet.points, flat))
        tangents, areas = np.linalg.solve(flat_edges, edges), signed_areas(flat[triangles])
        sums = np.zeros((len(flat), 2, 2))
        np.add.at(sums, triangles, (areas[:, None, None] * tangents @ tangents.mT)[:, None])
        weights = np.bincount(triangles.ravel(), areas.repeat(3), len(flat))
        return scipy.spatial.KDTree(flat[weights > 0]), sums[weights > 0] / weights[weights > 0, None, None]

    @cached_property
    def _shadows(self) -> tuple[FloatArray, shapely.STRtree]:
        """The plane that fits the glass, and its triangles as seen there."""
        points = self._unrolled.sheet.points
        axes = own_plane(points)[:2].T
        return axes, shapely.STRtree(np.asarray(shapely.multipoints((points @ axes)[self._triangles])))

    def _nearest(self, points: FloatArray) -> tuple[IntArray, FloatArray]:
        """For each point the nearest triangle, and the weights of its corners at the nearest place."""
        (axes, shadows), sheet = self._shadows, self._unrolled.sheet
        owners, weights = np.full(len(points), -1), np.zeros((len(points), 3))
        reach = 1e-4 * self.extent
        while len(waiting := np.flatnonzero(owners < 0)):
            seen = points[waiting] @ axes
            asked, found = shadows.query(shapely.box(*(seen - reach).T, *(seen + reach).T))
            shares, gaps = _nearest_in_triangles(points[waiting[asked]], sheet.points[self._triangles[found]])
            order = np.lexsort((gaps, asked))
            best = order[np.unique(asked[order], return_index=True)[1]]
            sure = best[gaps[best] <= reach]  # no triangle outside the box can be nearer
            owners[waiting[asked[sure]]], weights[waiting[asked[sure]]] = found[sure], shares[sure]
            reach *= 3
        return owners, weights


def _nearest_in_triangles(points: FloatArray, corners: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The weights of each triangle's corners where it is nearest to a point of its own, and the distance."""
    offsets, normals = corners - points[:, None], area_vectors(corners)
    weights = np.vecdot(np.cross(np.roll(offsets, -1, 1), np.roll(offsets, -2, 1)), normals[:, None])
    weights /= 2 * np.vecdot(normals, normals)[:, None]
    along, gaps = nearest_on_segments(points[:, None], np.stack([corners, np.roll(corners, -1, 1)], axis=2))
    (outside,) = np.nonzero(weights.min(axis=1) < 0)
    edge = gaps[outside].argmin(axis=1)
    weights[outside] = 0
    weights[outside, edge], weights[outside, (edge + 1) % 3] = 1 - along[outside, edge], along[outside, edge]
    return weights, np.linalg.norm(np.einsum("nc,nck->nk", weights, offsets), axis=1)
