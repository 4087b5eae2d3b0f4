"""Parts of a surface, cut along planes and polygons so that a zone's area doesn't depend on the mesh."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
import shapely
from scipy.sparse import eye_array, vstack
from shapely.geometry.base import BaseGeometry

from fem_defrost.arrays import BoolArray, FloatArray, IntArray, Sparse, csr_array
from fem_defrost.compiled import kernel
from fem_defrost.mesh.cells import LINE, TRIANGLE, Block, nodes_of, simplex_measures
from fem_defrost.mesh.surface import Surface
from fem_defrost.mesh.topology import linked_groups, skin
from fem_defrost.mesh.triangles import barycentric, border_lines, count_corners, signed_areas

_COINCIDENT = 1e-9  # of a cell's size


@dataclass(frozen=True)
class Patch:
    """A part of a surface as simplices, with the way from nodal values to its own vertices."""

    simplices: IntArray  # (cells, corners), by the patch's own vertices
    measures: FloatArray
    interpolation: "Sparse | None" = None  # (vertices, nodes of the surface); None: they are the same

    @property
    def area(self) -> float:
        return float(self.measures.sum())

    def at_vertices(self, nodal: FloatArray) -> FloatArray:
        return nodal if self.interpolation is None else np.asarray(self.interpolation @ nodal)

    def node_shares(self, surface: Surface, areas: FloatArray | None = None) -> FloatArray:
        """Return the share of each node's area that lies in the patch, from 0 to 1.

        With the node's hat function φ, this is  ∫ φ over the patch / ∫ φ over the surface. Quadrilaterals
        and quadratic cells give their nodes other `areas` than ∫ φ. Given those, the shares along the border
        are corrected so that the patch keeps its area.
        """
        inside = _hat_integrals(self.simplices, self.measures)
        if self.interpolation is not None:
            inside = self.interpolation.T @ inside
        shares = inside / _hat_integrals(surface.simplices, surface.measures)
        shares[shares < _COINCIDENT] = 0
        shares[shares > 1 - _COINCIDENT] = 1
        leeway = shares * (1 - shares)  # by which each can move either way and stay a share
        if areas is None or not leeway.any():
            return np.asarray(shares)
        missing = self.area * areas.sum() / surface.area - shares @ areas
        return np.asarray(shares + leeway * np.clip(missing / (leeway @ areas), -1, 1))

    def border(self, coordinates: FloatArray) -> list[FloatArray]:
        """Return the lines that draw it, given the nodes' coordinates. On a section, that is its stretch."""
        points = self.at_vertices(coordinates)
        if self.simplices.shape[1] == 3:
            return border_lines(points, self.simplices)
        return [points[[points[:, 0].argmin(), points[:, 0].argmax()]]] if len(points) > 1 else []

    def inner_border(self, surface: Surface) -> IntArray:
        """Return the vertices of each piece of its border that is not also the surface's border."""
        is_on_border = np.zeros(len(surface))
        is_on_border[nodes_of(skin(surface.cells))] = 1
        (border,) = skin((Block(LINE if surface.dimension == 1 else TRIANGLE, self.simplices),))
        is_inner = self.at_vertices(is_on_border)[border.nodes].min(axis=1) < 1 - _COINCIDENT
        return np.asarray(border.nodes[is_inner])

    def share_above_zero(self, nodal: FloatArray) -> float:
        """Return the share of the patch on which a function, linear in each simplex, is not negative."""
        return _share_above_zero(self.simplices, self.measures, np.asarray(self.at_vertices(nodal), float))


def _hat_integrals(simplices: IntArray, measures: FloatArray) -> FloatArray:
    corners = simplices.shape[1]
    return np.asarray(np.bincount(simplices.ravel(), measures.repeat(corners)) / corners)


@kernel
def _share_above_zero(simplices: IntArray, measures: FloatArray, values: FloatArray) -> float:
    corners = simplices.shape[1]
    above = 0.0
    whole = 0.0
    for cell in range(len(simplices)):
        count = 0
        for corner in range(corners):
            count += values[simplices[cell, corner]] >= 0
        share = 1.0 if count else 0.0
        if 0 < count < corners:
            # The zero line cuts off one corner, in a simplex whose edges are shortened in proportion.
            lone = 0
            while (values[simplices[cell, lone]] >= 0) != (count == 1):
                lone += 1
            tip = values[simplices[cell, lone]]
            for corner in range(corners):
                if corner != lone:
                    share *= tip / (tip - values[simplices[cell, corner]])
            if count > 1:
                share = 1 - share
        above += share * measures[cell]
        whole += measures[cell]
    return above / whole


@dataclass(frozen=True)
class Cutout:
    """What is left of a surface. Neighbouring simplices share their vertices."""

    simplices: IntArray
    interpolation: Sparse  # (vertices, nodes of the surface)

    @classmethod
    def whole(cls, surface: Surface) -> "Cutout":
        return cls(surface.simplices, csr_array(eye_array(len(surface))))

    def at_vertices(self, nodal: FloatArray) -> FloatArray:
        return np.asarray(self.interpolation @ nodal)

    def patch(self, surface: Surface) -> Patch:
        measures = simplex_measures(self.at_vertices(surface.sites.positions)[self.simplices])
        return Patch(self.simplices, measures, self.interpolation)

    def only(self, chosen: BoolArray) -> "Cutout":
        return _without_unused_vertices(self.simplices[chosen], self.interpolation)

    def where_positive(self, values: FloatArray) -> "Cutout":
        """Keep the part on which a function is positive. It has these values at the vertices."""
        corners = self.simplices.shape[1]
        is_in = values > 0
        counts = count_corners(self.simplices, is_in)
        is_cut = (counts > 0) & (counts < corners)

        # Turn each cut simplex so that it starts at the corner which is alone on its side.
        is_lone_in = counts[is_cut] == 1
        first = (is_in[self.simplices[is_cut]] == is_lone_in[:, None]).argmax(axis=1)
        cut = np.take_along_axis(self.simplices[is_cut], (first[:, None] + np.arange(corners)) % corners, 1)

        # The function crosses zero on each edge that leaves that corner.
        pairs = np.stack(np.broadcast_arrays(cut[:, :1], cut[:, 1:]), axis=2).reshape(-1, 2)
        edges, edge_of = np.unique(np.sort(pairs, axis=1), axis=0, return_inverse=True)
        along = values[edges[:, 0]] / (values[edges[:, 0]] - values[edges[:, 1]])
        weights = np.column_stack([1 - along, along])
        crossings = self._vertex_numbers(edges, weights, np.arange(len(edges)))[edge_of].reshape(
            -1, corners - 1
        )

        # What stays of a cut simplex is its tip, or else the quadrilateral that lies behind the tip.
        parts = [self.simplices[counts == corners], np.column_stack([cut[:, 0], crossings])[is_lone_in]]
        if corners == 3:
            quads = np.column_stack([crossings[:, 0], cut[:, 1:], crossings[:, 1]])[~is_lone_in]
            parts += [quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]]
        return self._with_simplices(np.concatenate(parts), edges, weights)

    def within(self, polygon: BaseGeometry, flat: FloatArray) -> "Cutout":
        """Keep the part inside a polygon. `flat` holds the vertices in the polygon's plane."""
        if polygon.is_empty or not len(self.simplices):
            return self.only(np.zeros(len(self.simplices), dtype=bool))
        return next(self.inside_and_outside(polygon, flat))

    def inside_and_outside(self, polygon: BaseGeometry, flat: FloatArray) -> Iterator["Cutout"]:
        """Yield the part inside a polygon, and then the rest."""
        corners = flat[self.simplices]
        centres = corners.mean(axis=1)
        reach = float(np.linalg.norm(corners - centres[:, None], axis=2).max())
        is_met = _meet(corners, centres, reach, polygon.boundary)
        shapely.prepare(polygon)
        is_inside = shapely.contains_xy(polygon, *centres.T)
        is_edge_on = np.abs(signed_areas(corners)) <= (_COINCIDENT * reach) * reach
        cut = self.simplices[is_met & ~is_edge_on]
        triangles = shapely.polygons(flat[cut])
        for is_on_side, clip in ((is_inside, shapely.intersection), (~is_inside, shapely.difference)):
            if not len(cut):
                yield self.only(is_on_side & ~is_met)
                continue
            points, owners = _triangulated(clip(triangles, polygon), flat[cut])
            parents = cut[owners].repeat(3, axis=0)
            weights = barycentric(flat[parents], points)
            numbers = self._vertex_numbers(parents, weights, _first_twins(points, _COINCIDENT * reach))
            simplices = np.vstack([self.simplices[is_on_side & ~is_met], numbers.reshape(-1, 3)])
            yield self._with_simplices(simplices, parents, weights)

    def _vertex_numbers(self, parents: IntArray, weights: FloatArray, stand_ins: IntArray) -> IntArray:
        """Number each new point: as a parent on which it falls, or else after the old vertices."""
        heaviest = np.take_along_axis(parents, weights.argmax(axis=1)[:, None], axis=1)[:, 0]
        fresh = self.interpolation.shape[0] + np.arange(len(parents))
        return np.where(weights.max(axis=1) > 1 - _COINCIDENT, heaviest, fresh)[stand_ins]

    def _with_simplices(self, simplices: IntArray, parents: IntArray, weights: FloatArray) -> "Cutout":
        """Make a cutout of old vertices and new ones, which are weighted sums of their parents."""
        starts = parents.shape[1] * np.arange(len(parents) + 1)
        shape = (len(parents), self.interpolation.shape[0])
        added = csr_array((weights.ravel(), parents.ravel(), starts), shape=shape) @ self.interpolation
        is_collapsed = (simplices == np.roll(simplices, 1, axis=1)).any(axis=1)
        interpolation = csr_array(vstack([self.interpolation, added], format="csr"))
        return _without_unused_vertices(simplices[~is_collapsed], interpolation)


def _without_unused_vertices(simplices: IntArray, interpolation: Sparse) -> Cutout:
    is_used = np.zeros(interpolation.shape[0], dtype=bool)
    is_used[simplices] = True
    return Cutout((np.cumsum(is_used, dtype=np.int32) - 1)[simplices], interpolation[np.flatnonzero(is_used)])


def _first_twins(points: FloatArray, tolerance: float) -> IntArray:
    """Give each point the first one that coincides with it, so that neighbouring triangles can share that."""
    twins = scipy.spatial.KDTree(points).query_pairs(tolerance, output_type="ndarray")
    groups = linked_groups(len(points), *twins.T)
    return np.asarray(np.unique(groups, return_index=True)[1][groups])


def _triangulated(pieces: Any, corners: FloatArray) -> tuple[FloatArray, IntArray]:
    """Divide what is left of each triangle. Return the new triangles' corners in rows, and their old ones."""
    triangles, owners = shapely.get_parts(shapely.constrained_delaunay_triangles(pieces), return_index=True)
    points = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    is_turned = signed_areas(points) * signed_areas(corners[owners]) < 0
    points[is_turned] = points[is_turned, ::-1]
    return points.reshape(-1, 2), owners


def _meet(corners: FloatArray, centres: FloatArray, reach: float, line: BaseGeometry) -> BoolArray:
    """Tell whether each triangle meets the line. Only those near it go to shapely, which is slow."""
    x, y = centres.T
    margin = 2 * reach
    box = shapely.box(x.min() - margin, y.min() - margin, x.max() + margin, y.max() + margin)
    nearby = shapely.intersection(line, box)
    marks = shapely.get_coordinates(shapely.segmentize(nearby, reach))
    distances = scipy.spatial.KDTree(marks).query(centres, distance_upper_bound=1.6 * reach)[0]
    meets: BoolArray = np.isfinite(distances)
    shapely.prepare(line)
    meets[meets] = shapely.intersects(line, shapely.polygons(corners[meets]))
    return meets
