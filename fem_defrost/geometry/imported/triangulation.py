"""Loose triangles, and their joining: exports repeat vertices and faces, and leave seams unsewn."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy

from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.case.fields.point_cloud import merged
from fem_defrost.errors import InputError
from fem_defrost.mesh.topology import linked_groups, row_labels
from fem_defrost.mesh.triangles import (
    area_vectors,
    border_edges,
    directed_edges,
    edge_sharing,
    nearest_on_segments,
)

_COINCIDENT = 1e-6  # of the sheet's extent
_WIDEST_SEAM = 3e-4
_MOST_EDGES_ACROSS = 3_000
_SEAM_IN_EDGE = 0.2  # a seam is narrow beside its edges, or else it is a fine detail


@dataclass(frozen=True, eq=False)
class Triangulation:
    points: FloatArray
    triangles: IntArray

    @classmethod
    def compact(cls, points: FloatArray, triangles: IntArray) -> "Triangulation":
        """Without the points that no triangle uses."""
        is_used = np.bincount(triangles.ravel(), minlength=len(points)) > 0
        return cls(points[is_used], (np.cumsum(is_used) - 1)[triangles])

    @classmethod
    def of_all(cls, sheets: Sequence["Triangulation"]) -> "Triangulation":
        starts = np.cumsum([0, *(len(sheet.points) for sheet in sheets[:-1])])
        triangles = [sheet.triangles + start for sheet, start in zip(sheets, starts, strict=True)]
        return cls(np.vstack([sheet.points for sheet in sheets]), np.vstack(triangles))

    def only(self, chosen: BoolArray) -> "Triangulation":
        return Triangulation.compact(self.points, self.triangles[chosen])

    def turned(self, chosen: BoolArray | bool = True) -> "Triangulation":
        """With the chosen triangles facing the other way."""
        return Triangulation(self.points, np.where(np.c_[chosen], self.triangles[:, ::-1], self.triangles))

    @cached_property
    def area_vectors(self) -> FloatArray:
        return area_vectors(self.points[self.triangles])

    @cached_property
    def areas(self) -> FloatArray:
        return np.asarray(np.linalg.norm(self.area_vectors, axis=1))

    @property
    def area(self) -> float:
        return float(self.areas.sum())

    @property
    def facing(self) -> FloatArray:
        """Its mean normal, as long as the area that it shows from there."""
        return np.asarray(self.area_vectors.sum(axis=0))

    @property
    def extent(self) -> float:
        return float(np.ptp(self.points, axis=0).max())

    @property
    def perimeter(self) -> float:
        return float(_lengths(self.points, border_edges(self.triangles)).sum())

    @property
    def bulge(self) -> float:
        """∫ (x − centre) · n / 3. Of a closed sheet, its volume; of an open one, positive if n is convex."""
        centres = self.points[self.triangles].mean(axis=1)
        return float(((centres - self.areas @ centres / self.area) * self.area_vectors).sum() / 3)


def mended(sheet: Triangulation) -> Triangulation:
    points, numbers = merged(sheet.points)
    sheet = Triangulation(points, numbers[sheet.triangles])
    # One stray face far away must not make everything else count as close.
    long_edge = float(np.quantile(_lengths(sheet.points, sheet.triangles[:, :2]), 0.9)) or sheet.extent
    extent = min(sheet.extent, _MOST_EDGES_ACROSS * long_edge)
    twins = scipy.spatial.KDTree(sheet.points).query_pairs(_COINCIDENT * extent, output_type="ndarray")
    sheet = _welded(sheet, twins)
    if sheet.area <= (_COINCIDENT * extent) ** 2:
        raise InputError("its faces have no area. Export it again.")
    sheet = _without_twins(sheet)
    sheet = _welded(sheet, _across_seams(sheet, _WIDEST_SEAM * extent))
    for _ in range(3):  # each round splits one edge of a triangle
        if (sewn := _sewn(sheet, _WIDEST_SEAM * extent)) is None:
            break
        sheet = sewn
    return sheet


def _welded(sheet: Triangulation, twins: IntArray) -> Triangulation:
    groups = linked_groups(len(sheet.points), *twins.T)
    triangles = np.unique(groups, return_index=True)[1][groups][sheet.triangles]
    return Triangulation.compact(
        sheet.points, triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
    )


def _without_twins(sheet: Triangulation) -> Triangulation:
    """A face that stands twice is two-sided, or lies between the solids of a laminate."""
    labels = row_labels(sheet.triangles)
    is_single = np.bincount(labels)[labels] == 1
    if is_single.any() and not is_single.all() and not len(border_edges(sheet.triangles[is_single])):
        return sheet.only(is_single)
    return Triangulation(sheet.points, sheet.triangles[np.sort(np.unique(labels, return_index=True)[1])])


def _lengths(points: FloatArray, pairs: IntArray) -> FloatArray:
    return np.asarray(np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1))


def _across_seams(sheet: Triangulation, width: float) -> IntArray:
    """The pairs of border vertices that face each other across a seam."""
    border = border_edges(sheet.triangles)
    vertices, shortest = np.unique(border), np.full(len(sheet.points), np.inf)
    np.minimum.at(shortest, border, _lengths(sheet.points, border)[:, None])
    pairs = vertices[scipy.spatial.KDTree(sheet.points[vertices]).query_pairs(width, output_type="ndarray")]
    return np.asarray(pairs[_lengths(sheet.points, pairs) < _SEAM_IN_EDGE * shortest[pairs].min(axis=1)])


def _sewn(sheet: Triangulation, width: float) -> Triangulation | None:
    """Split border edges at the vertices of other faces that lie on them, if there are any."""
    points, triangles = sheet.points, sheet.triangles
    lone = edge_sharing(triangles)[0]
    if not len(lone):
        return None
    ends = directed_edges(triangles)[lone]
    on_border, lengths = np.unique(ends), _lengths(points, ends)
    near = scipy.spatial.KDTree(points[on_border]).query_ball_point(points[ends].mean(axis=1), lengths / 2)
    edges = np.arange(len(lone)).repeat([len(each) for each in near])
    vertices = on_border[np.concatenate(list(near)).astype(int)]
    along, gaps = nearest_on_segments(points[vertices], points[ends[edges]])
    is_on = (gaps < np.minimum(width, _SEAM_IN_EDGE * lengths[edges])) & (along > 0) & (along < 1)
    is_on &= (triangles[lone[edges] // 3] != vertices[:, None]).all(axis=1)
    stops: dict[int, list[int]] = {}
    for at in np.flatnonzero(is_on)[np.argsort(along[is_on])]:
        stops.setdefault(int(lone[edges[at]]), []).append(int(vertices[at]))
    if not stops:
        return None
    split, fans = {edge // 3: edge for edge in stops}, []
    for triangle, edge in split.items():
        start, end, apex = np.roll(triangles[triangle], -(edge % 3))
        fans += [(*pair, apex) for pair in pairwise([start, *stops[edge], end])]
    return Triangulation(points, np.vstack([np.delete(triangles, list(split), axis=0), fans]))
