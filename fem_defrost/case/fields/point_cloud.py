"""Scattered points along a line, on a surface or in a volume, and linear interpolation between them."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.case.fields.delaunay import enclose

_SITES_AT_ONCE = 50_000
_REMEMBERED_STENCILS = 4
_NEIGHBOURS = 8
_DENSE = 20_000  # points
_SKETCH_BOXES = 128  # across a dense cloud
_FAR = 4  # such boxes
_BOXES_ACROSS = (64, 16, 4)  # the scales at which a tangent plane is looked for
_PLANE_NEIGHBOURS = 16
_THICKEST_SURFACE = 0.45  # a neighbourhood's thickness over its width; points that fill a volume have more


@dataclass(frozen=True)
class Stencil:
    """For each site, the points around it and their weights, which are not negative and sum to 1."""

    corners: IntArray
    weights: FloatArray

    def apply(self, values: FloatArray) -> FloatArray:
        """Interpolate from values at the points to the sites."""
        return np.asarray(np.einsum("nc,nc...->n...", self.weights, values[self.corners]))


class Cloud:
    """Distinct points, as (points, coordinates). With `is_solid`, even a thin sheet of them is a volume."""

    def __init__(self, points: FloatArray, is_solid: bool = False) -> None:
        self.points = points
        self.extent = extent(points)
        self._is_solid = is_solid
        self._stencils: dict[bytes, Stencil] = {}

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def tree(self) -> "scipy.spatial.KDTree":
        return _tree(self.points)

    def stencil(self, sites: FloatArray) -> Stencil:
        """The stencil for these sites. The last few are remembered."""
        key = hashlib.sha256(sites.tobytes()).digest()
        stencil = self._stencils.pop(key, None)
        if stencil is None:
            parts = [self._enclose(part) for part in np.array_split(sites, len(sites) // _SITES_AT_ONCE + 1)]
            stencil = Stencil(
                corners=np.concatenate([corners for corners, _ in parts]),
                weights=np.concatenate([weights for _, weights in parts]),
            )
        self._stencils = dict([*self._stencils.items(), (key, stencil)][-_REMEMBERED_STENCILS:])
        return stencil

    def nearest(self, sites: FloatArray) -> IntArray:
        """The point nearest to each site; for a site far from them all, one about as near."""
        found = np.empty(len(sites), int)
        is_far = self._is_far(sites)
        found[~is_far] = self.tree.query(sites[~is_far])[1]
        if is_far.any():
            numbers, sketch = self._sketch
            found[is_far] = numbers[sketch.nearest(sites[is_far])]
        return found

    def spacing_near(self, sites: FloatArray) -> FloatArray:
        """The radius that holds a few neighbours of the point nearest to each site."""
        nearest = self.points[self.nearest(sites)]
        return np.asarray(self.tree.query(nearest, [min(_NEIGHBOURS, len(self))])[0])[:, 0]

    def axes_at(self, sites: FloatArray) -> FloatArray:
        """The directions in which the points spread near each site, as (sites, dimension, coordinates)."""
        if self._tangent_planes is None:
            return np.broadcast_to(self._span, (len(sites), *self._span.shape))
        anchors, planes = self._tangent_planes
        return np.asarray(planes[anchors.query(sites)[1]])

    @property
    def is_curved_surface(self) -> bool:
        return self._tangent_planes is not None

    def _enclose(self, sites: FloatArray) -> tuple[IntArray, FloatArray]:
        if len(self) == 1:
            return np.zeros((len(sites), 1), int), np.ones((len(sites), 1))
        axes = self.axes_at(sites)
        scales = np.maximum(self.spacing_near(sites), 1e-4 * self._size)
        reaches = np.maximum(4 * scales, 2 * self._widest_gap)
        corners = np.empty((len(sites), axes.shape[1] + 1), int)
        weights = np.empty(corners.shape)

        is_far = self._is_far(sites)
        near = ~is_far
        found = enclose(self.tree, sites[near], axes[near], scales[near], reaches[near])
        corners[near], weights[near] = found
        if is_far.any():
            numbers, sketch = self._sketch
            far = np.flatnonzero(is_far)
            in_sketch, weights[far] = enclose(sketch.tree, sites[far], axes[far], scales[far], reaches[far])
            corners[far] = numbers[in_sketch]
        return corners, weights

    def _is_far(self, sites: FloatArray) -> BoolArray:
        """From afar a k-d tree must look at most of its points, so such sites get only a sketch."""
        if len(self) <= _DENSE or len(self._sketch[1]) > len(self) / 2:
            return np.zeros(len(sites), bool)
        bound = _FAR * self._size / _SKETCH_BOXES
        return np.asarray(np.isinf(self._sketch[1].tree.query(sites, distance_upper_bound=bound)[0]))

    @cached_property
    def _sketch(self) -> "tuple[IntArray, Cloud]":
        """One point from each small box: their numbers, and their cloud."""
        numbers = np.unique(_boxes(self.points, self._size / _SKETCH_BOXES), return_index=True)[1]
        return numbers, Cloud(self.points[numbers], self._is_solid)

    @cached_property
    def _size(self) -> float:
        """The extent without stray points."""
        low, high = np.percentile(self.points, [1, 99], axis=0)
        return float(np.linalg.norm(high - low)) or self.extent

    @cached_property
    def _widest_gap(self) -> float:
        """How far from all points a place between them can be. Wider simplices are slivers at the rim."""
        pairs = np.random.default_rng(0).integers(len(self), size=(200, 2))
        middles = self.points[pairs].mean(axis=1)
        return float(np.linalg.norm(self.points[self.nearest(middles)] - middles, axis=1).max())

    @cached_property
    def _span(self) -> FloatArray:
        """The axes of the line, plane or space that holds all points."""
        spreads, axes = _principal_axes(self.points[None])
        return np.asarray(axes[0, spreads[0] > 1e-6 * spreads[0, 0]])

    @cached_property
    def _tangent_planes(self) -> "tuple[scipy.spatial.KDTree, FloatArray] | None":
        """Anchors with a plane for each, if the points follow a curved surface.

        Each plane is fitted at the scale where the points look flattest: wide enough to average over points
        that lie off the surface or on both faces, and narrow enough to follow its curvature.
        """
        if len(self._span) < 3 or self._is_solid:
            return None
        levels = [self.points]
        for count in _BOXES_ACROSS:
            levels.append(_thinned(levels[-1], self._size / count))
        anchors = levels[1]
        thicknesses = []
        planes = []
        for level in levels[1:]:
            ranks = list(range(1, min(_PLANE_NEIGHBOURS, len(level)) + 1))
            spreads, axes = _principal_axes(level[_tree(level).query(anchors, ranks)[1]])
            # The share of the length counts against points in one row, which fix no plane.
            thicknesses.append((spreads[:, 2] + 0.05 * spreads[:, 0] + 1e-12) / (spreads[:, 1] + 1e-15))
            planes.append(axes[:, :2])
        if np.median(np.min(thicknesses, axis=0)) > _THICKEST_SURFACE and self._is_thick:
            return None
        flattest = np.argmin(thicknesses, axis=0)
        return _tree(anchors), np.array(planes)[flattest, np.arange(len(anchors))]

    @property
    def _is_thick(self) -> bool:
        """False of a narrow strip, which is too like a row for its planes to score well."""
        spreads = _principal_axes(self.points[None])[0][0]
        return bool(spreads[2] > _THICKEST_SURFACE / 2 * spreads[1])


def extent(points: FloatArray) -> float:
    """The diagonal of the points' bounding box."""
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def merged(points: FloatArray) -> tuple[FloatArray, IntArray]:
    """The distinct points in a fixed order, and which of them each given point is."""
    order = np.lexsort(points.T)
    ordered = points[order]
    is_new = np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)]
    numbers = np.empty(len(points), int)
    numbers[order] = np.cumsum(is_new) - 1
    return ordered[is_new], numbers


def _tree(points: FloatArray) -> "scipy.spatial.KDTree":
    return scipy.spatial.KDTree(points, balanced_tree=False)


def _boxes(points: FloatArray, size: float) -> IntArray:
    """A number for the box of that size in which each point lies."""
    steps = np.clip((points - np.median(points[::101], axis=0)) / size + 2**19, 0, 2**20 - 1).astype(np.int64)
    return np.asarray(steps @ 2 ** (20 * np.arange(points.shape[1])))


def _thinned(points: FloatArray, size: float) -> FloatArray:
    """The mean of the points in each box of that size."""
    _, numbers, counts = np.unique(_boxes(points, size), return_inverse=True, return_counts=True)
    return np.column_stack([np.bincount(numbers, along) / counts for along in points.T])


def _principal_axes(groups: FloatArray) -> tuple[FloatArray, FloatArray]:
    """For each group of points, its spreads from the widest down, and their directions as rows."""
    centred = groups - groups.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(centred.transpose(0, 2, 1) @ centred / groups.shape[1])
    return np.sqrt(np.maximum(variances[:, ::-1], 0)), axes.transpose(0, 2, 1)[:, ::-1]
