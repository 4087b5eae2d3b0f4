"""A heater's heat on triangles of its own, and its passage to any mesh with no watt lost.

The heater's triangles are the sources, and those of a mesh are the targets. Each source is cut along the
sides of the targets, and each piece gives its heat to the target in which it lies.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
import shapely

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.assembly.elements import corner_shares
from fem_defrost.geometry.chart import Chart
from fem_defrost.mesh.cells import Block, Cells, simplex_measures, simplices
from fem_defrost.mesh.surface import Surface
from fem_defrost.mesh.triangles import signed_areas
from fem_defrost.reuse import reused

PEAK_RADIUS = 0.01  # m
_TRIANGLES_AT_ONCE = 20_000
_PEAK_CANDIDATES = 40
_SEARCH_SPACINGS = (0.5, 0.2, 0.08)  # of PEAK_RADIUS
_TINY = 1e-300  # which keeps 0 / 0 from being NaN
# A closed polygon of twelve sides that has the area of the unit circle, as complex numbers.
_UNIT_DISC = np.exp(2j * np.pi * np.arange(13) / 12) * np.sqrt(np.pi / 3)
_GRID = np.add.outer(np.arange(-2, 3), 1j * np.arange(-2, 3)).ravel()  # five by five points around 0


class _Pieces(NamedTuple):
    """Triangles that each lie within one source and one target."""

    sources: IntArray
    targets: IntArray
    powers: FloatArray  # W at 1 V
    weights: FloatArray  # (pieces, 3): the target's linear shape functions at the piece's centre


@dataclass(frozen=True)
class JouleHeat:
    corners: FloatArray  # (triangles, 3, 2), on the chart
    powers: FloatArray  # W, of each triangle at 1 V
    profile: FloatArray  # (triangles, 3): the flux is linear between the corners, in proportion to these

    @property
    def power(self) -> float:
        return float(self.powers.sum())

    # The flux on a mesh

    @reused
    def nodal_flux(self, surface: Surface, flat: FloatArray) -> FloatArray:
        """Return the W/m² at the nodes of a mesh, which lie at `flat` on the chart.

        Each cell takes the heat that falls on it, and shares that among its nodes. An even flux stays even.
        """
        cells, nodes = _with_own_nodes(surface.cells)
        triangles = simplices(cells)
        positions = surface.sites.positions[nodes]
        heat = self._heat_at_corners(flat[nodes], triangles)
        thirds = simplex_measures(positions[triangles]).repeat(3) / 3
        flux = heat / np.bincount(triangles.ravel(), thirds)

        # A cell need not be a triangle, and its own rule of integration must find its heat again.
        areas = np.concatenate([corner_shares(block.kind, positions[block.nodes]).ravel() for block in cells])
        for block in cells:
            true_heat = heat[block.nodes].sum(axis=1, keepdims=True)
            heat_by_rule = (flux * areas)[block.nodes].sum(axis=1, keepdims=True)
            flux[block.nodes] *= true_heat / np.maximum(heat_by_rule, _TINY)
        return np.asarray(np.bincount(nodes, flux * areas) / np.bincount(nodes, areas))

    def _heat_at_corners(self, points: FloatArray, triangles: IntArray) -> FloatArray:
        """Return ∫ q N dA in W, for the linear shape function N of each of these points of the chart."""
        pieces = self._cut_by(points[triangles])
        # A mesh's straight edges cut off a little of a curved border. The heat there moves in with them.
        landed = np.bincount(pieces.sources, pieces.powers, len(self.powers))
        powers = pieces.powers * (self.powers[pieces.sources] / np.maximum(landed[pieces.sources], _TINY))
        shares = powers[:, None] * pieces.weights
        heat = np.bincount(triangles[pieces.targets].ravel(), shares.ravel(), len(points))
        is_off_mesh = (landed == 0) & (self.powers > 0)
        if is_off_mesh.any():
            _, nearest_points = scipy.spatial.KDTree(points).query(self.corners[is_off_mesh].mean(axis=1))
            heat += np.bincount(nearest_points, self.powers[is_off_mesh], len(points))
        return np.asarray(heat, float)

    # The peak flux

    def peak(self, chart: Chart, hints: FloatArray) -> tuple[float, FloatArray]:
        """Return the highest mean flux within PEAK_RADIUS of a point, and that point.

        The search starts from the hottest triangles and from `hints`, which are in order of promise. It goes
        on over ever finer grids around the best point so far.
        """
        hottest_first = self.corners[np.argsort(-self._corner_fluxes.max(axis=1))].mean(axis=1)
        centres = np.vstack([_far_apart(hottest_first), _far_apart(hints)]) @ [1, 1j]
        for spacing in _SEARCH_SPACINGS:
            best = centres[self._means_in_discs(centres, chart).argmax()]
            centres = best + spacing * PEAK_RADIUS * _GRID
        means = self._means_in_discs(centres, chart)
        return float(means.max()), _as_pairs(centres[means.argmax()])

    def _means_in_discs(self, centres: FloatArray, chart: Chart) -> FloatArray:
        """Return the mean flux over the glass around each complex centre, or 0 if that is off the glass."""
        middles = _as_pairs(centres)
        rims = _as_pairs(centres[:, None] + PEAK_RADIUS * _UNIT_DISC)
        sectors = np.stack(np.broadcast_arrays(middles[:, None], rims[:, :-1], rims[:, 1:]), axis=2)
        pieces = self._cut_by(sectors.reshape(-1, 3, 2))
        discs = pieces.targets // sectors.shape[1]
        powers = np.bincount(discs, pieces.powers, len(centres))
        areas_on_chart = shapely.area(shapely.intersection(shapely.polygons(rims), chart.outline))
        areas = areas_on_chart * np.sqrt(np.linalg.det(chart.metric(middles)))
        is_on_glass = shapely.intersects_xy(chart.outline, centres.real, centres.imag)
        return powers / np.where(is_on_glass, areas, np.inf)

    # Cutting the sources along the targets

    @cached_property
    def _corner_fluxes(self) -> FloatArray:
        """The flux at each triangle's corners, in W for a square metre of the chart."""
        profile = self.profile + _TINY
        means = self.powers / np.abs(signed_areas(self.corners))
        return np.asarray(profile / profile.mean(axis=1, keepdims=True) * means[:, None])

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(_bounding_boxes(self.corners))

    def _cut_by(self, targets: FloatArray) -> _Pieces:
        """Cut the sources along triangles (targets, 3, 2), a limited number of which is taken at a time."""
        batches = []
        for first in range(0, len(targets), _TRIANGLES_AT_ONCE):
            pieces = self._cut_by_batch(targets[first : first + _TRIANGLES_AT_ONCE])
            batches.append(pieces._replace(targets=first + pieces.targets))
        return _Pieces(*map(np.concatenate, zip(*batches, strict=True)))

    def _cut_by_batch(self, target_corners: FloatArray) -> _Pieces:
        """A point lies in a target where all three of that target's shape functions are positive."""
        targets, sources = self._tree.query(_bounding_boxes(target_corners))
        weights = _shape_functions(target_corners, targets, points=self.corners[sources])
        highest = np.maximum(np.maximum(weights[:, 0], weights[:, 1]), weights[:, 2])  # over the corners
        (pairs,) = np.nonzero((highest > 0).all(axis=1))  # The others lie wholly beyond some side.

        # Each corner of a piece carries four values that are linear: the three weights, and the flux.
        pieces = np.dstack([weights[pairs], self._corner_fluxes[sources[pairs]]])
        for side in range(3):
            pieces, parents = _where_positive(pieces, side)
            pairs = pairs[parents]
        # In the plane of two of the weights, a target has the area 1/2.
        areas = np.abs(2 * signed_areas(pieces[..., :2]) * signed_areas(target_corners)[targets[pairs]])
        centres = ((pieces[:, 0] + pieces[:, 1] + pieces[:, 2]) / 3).clip(0)
        return _Pieces(sources[pairs], targets[pairs], powers=areas * centres[:, 3], weights=centres[:, :3])


def _with_own_nodes(cells: Cells) -> tuple[Cells, IntArray]:
    """Give each cell nodes that it shares with no other. Return those cells, and the old node of each new."""
    blocks = []
    first = 0
    for block in cells:
        blocks.append(Block(block.kind, first + np.arange(block.nodes.size).reshape(block.nodes.shape)))
        first += block.nodes.size
    return tuple(blocks), np.concatenate([block.nodes.ravel() for block in cells])


def _shape_functions(corners: FloatArray, chosen: IntArray, points: FloatArray) -> FloatArray:
    """Evaluate the linear shape functions of each chosen triangle at some points, as (chosen, points, 3)."""
    origins = corners[:, :1]
    coefficients = np.linalg.inv(np.dstack([corners - origins, np.ones((len(corners), 3))]))  # of x, y and 1
    return np.asarray((points - origins[chosen]) @ coefficients[chosen, :2] + coefficients[chosen, 2:])


def _where_positive(triangles: FloatArray, value: int) -> tuple[FloatArray, IntArray]:
    """Clip triangles (n, 3 corners, values) to where one of their linear values is positive.

    Return the triangles that are left, and the one from which each came.
    """
    is_inside = triangles[..., value] > 0
    inside_counts = is_inside.sum(axis=1)
    (whole,) = np.nonzero(inside_counts == 3)
    (cut,) = np.nonzero((inside_counts == 1) | (inside_counts == 2))
    keeps_tip = inside_counts[cut] == 1
    # The tip is the corner that is alone on its side of the cut.
    tip_corners = (is_inside[cut] == keeps_tip[:, None]).argmax(axis=1)
    tip = triangles[cut, tip_corners]
    left = triangles[cut, (tip_corners + 1) % 3]
    right = triangles[cut, (tip_corners + 2) % 3]

    def zero_toward(other: FloatArray) -> FloatArray:
        share = tip[:, value] / (tip[:, value] - other[:, value])
        return np.asarray(tip + (other - tip) * share[:, None])

    left_cut = zero_toward(left)
    right_cut = zero_toward(right)
    kept = [
        triangles[whole],
        np.stack([tip, left_cut, right_cut], axis=1)[keeps_tip],
        # Without its tip a triangle is a quadrilateral, which makes two.
        np.stack([left_cut, left, right], axis=1)[~keeps_tip],
        np.stack([left_cut, right, right_cut], axis=1)[~keeps_tip],
    ]
    return np.concatenate(kept), np.concatenate([whole, cut[keeps_tip], cut[~keeps_tip], cut[~keeps_tip]])


def _bounding_boxes(corners: FloatArray) -> FloatArray:
    return np.asarray(shapely.box(*corners.min(axis=1).T, *corners.max(axis=1).T))


def _far_apart(places: FloatArray) -> FloatArray:
    """Return the first few places that lie in different squares of the size of a disc."""
    squares = np.floor(places / PEAK_RADIUS) @ [1, 1j]
    _, firsts = np.unique(squares, return_index=True)
    return places[np.sort(firsts)[:_PEAK_CANDIDATES]]


def _as_pairs(places: FloatArray) -> FloatArray:
    return np.stack([places.real, places.imag], axis=-1)
