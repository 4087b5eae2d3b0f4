"""A heater's heat on triangles of its own, and its passage to any mesh with no watt lost."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
import shapely

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.assembly.elements import corner_shares
from fem_defrost.geometry.chart import Chart
from fem_defrost.mesh.cells import Block, simplex_measures, simplices
from fem_defrost.mesh.surface import Surface
from fem_defrost.mesh.triangles import signed_areas
from fem_defrost.reuse import reused

PEAK_RADIUS = 0.01  # m
_TRIANGLES_AT_ONCE = 20_000
_PEAK_CANDIDATES = 40
_DISC = np.exp(2j * np.pi * np.arange(13) / 12)
_DISC *= np.sqrt(np.pi / 3)  # so that the twelve sides enclose the circle's area


@dataclass(frozen=True)
class JouleHeat:
    corners: FloatArray  # (triangles, 3, 2), on the chart
    powers: FloatArray  # W, of each triangle at 1 V
    profile: FloatArray  # (triangles, 3): the flux is linear between its corners, in proportion to these

    @property
    def power(self) -> float:
        return float(self.powers.sum())

    @reused
    def nodal_flux(self, surface: Surface, flat: FloatArray) -> FloatArray:
        """W/m² at the nodes of a mesh, which lie at `flat` on the chart.

        Each cell takes the heat that falls on it, and shares that among its nodes. An even flux stays even.
        """
        # Each cell has nodes of its own here, numbered in turn.
        nodes = np.concatenate([block.nodes.ravel() for block in surface.cells])
        firsts = np.cumsum([0, *(block.nodes.size for block in surface.cells)])
        cells = tuple(
            Block(block.kind, first + np.arange(block.nodes.size).reshape(block.nodes.shape))
            for block, first in zip(surface.cells, firsts, strict=False)
        )
        triangles, positions = simplices(cells), surface.sites.positions[nodes]
        sources, targets, powers, weights = self._overlaps(flat[nodes[triangles]])
        # A mesh's straight edges cut off a little of a curved border. The heat there moves in with it.
        landed = np.bincount(sources, powers, len(self.powers))
        powers *= self.powers[sources] / np.maximum(landed[sources], 1e-300)
        heat = np.bincount(triangles[targets].ravel(), (powers[:, None] * weights).ravel(), len(nodes))
        if (is_missed := (landed == 0) & (self.powers > 0)).any():
            nearest = scipy.spatial.KDTree(flat[nodes]).query(self.corners[is_missed].mean(axis=1))[1]
            heat += np.bincount(nearest, self.powers[is_missed], len(nodes))
        flux = heat / np.bincount(triangles.ravel(), simplex_measures(positions[triangles]).repeat(3) / 3)
        areas = np.concatenate([corner_shares(each.kind, positions[each.nodes]).ravel() for each in cells])
        for block in cells:  # the element's own rule must find the cell's heat again
            by_rule = (flux * areas)[block.nodes].sum(axis=1, keepdims=True)
            flux[block.nodes] *= heat[block.nodes].sum(axis=1, keepdims=True) / np.maximum(by_rule, 1e-300)
        return np.asarray(np.bincount(nodes, flux * areas) / np.bincount(nodes, areas))

    def peak(self, chart: Chart, hints: FloatArray) -> tuple[float, FloatArray]:
        """The highest mean flux within PEAK_RADIUS of a point, and that point.

        The search starts from the hottest triangles and from `hints`, which are in order of promise.
        """
        hottest = self.corners[np.argsort(-self._fluxes.max(axis=1))].mean(axis=1)
        centres = np.vstack([_far_apart(hottest), _far_apart(hints)]) @ [1, 1j]
        for step in (0.5, 0.2, 0.08):
            best = centres[self._means(centres, chart).argmax()]
            centres = (
                best + step * PEAK_RADIUS * np.add.outer(np.arange(-2, 3), 1j * np.arange(-2, 3)).ravel()
            )
        means = self._means(centres, chart)
        return float(means.max()), _pairs(centres[means.argmax()])

    def _means(self, centres: FloatArray, chart: Chart) -> FloatArray:
        """Over the glass within each disc. A centre that is off the glass has none."""
        rims = _pairs(centres[:, None] + PEAK_RADIUS * _DISC)
        fans = np.stack(np.broadcast_arrays(_pairs(centres)[:, None], rims[:, :-1], rims[:, 1:]), axis=2)
        _, targets, powers, _ = self._overlaps(fans.reshape(-1, 3, 2))
        areas = shapely.area(shapely.intersection(shapely.polygons(rims), chart.outline))
        areas *= np.sqrt(np.linalg.det(chart.metric(_pairs(centres))))
        is_on = shapely.intersects_xy(chart.outline, centres.real, centres.imag)
        return np.bincount(targets // fans.shape[1], powers, len(centres)) / np.where(is_on, areas, np.inf)

    @cached_property
    def _fluxes(self) -> FloatArray:
        """At each triangle's corners, in W for a square metre of the chart."""
        shape = self.profile + 1e-300
        means = self.powers / np.abs(signed_areas(self.corners))
        return np.asarray(shape / shape.mean(axis=1, keepdims=True) * means[:, None])

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(_boxes(self.corners))

    def _overlaps(self, targets: FloatArray) -> tuple[IntArray, IntArray, FloatArray, FloatArray]:
        """For each piece that one of these triangles shares with one of the targets: the two triangles,
        the piece's power, and the weights of the target's corners at its centre."""
        sources, owners, powers, weights = map(np.concatenate, zip(*self._pieces(targets), strict=True))
        return sources, owners, powers, weights

    def _pieces(self, targets: FloatArray) -> Iterator[tuple[IntArray, IntArray, FloatArray, FloatArray]]:
        for first in range(0, len(targets), _TRIANGLES_AT_ONCE):
            some = targets[first : first + _TRIANGLES_AT_ONCE]
            owners, sources = self._tree.query(_boxes(some))
            # At each corner of a piece: the weights of the target's corners, and then the flux.
            frames = np.linalg.inv(np.dstack([some - some[:, :1], np.ones((len(some), 3))]))
            offsets = self.corners[sources] - some[owners, :1]
            weights = offsets @ frames[owners, :2] + frames[owners, 2:]
            highest = np.maximum(np.maximum(weights[:, 0], weights[:, 1]), weights[:, 2])
            (pairs,) = np.nonzero((highest > 0).all(axis=1))
            pieces = np.dstack([weights[pairs], self._fluxes[sources[pairs]]])
            for side in range(3):
                pieces, parents = _clipped(pieces, side)
                pairs = pairs[parents]
            areas = np.abs(2 * signed_areas(pieces[..., :2]) * signed_areas(some)[owners[pairs]])
            centres = ((pieces[:, 0] + pieces[:, 1] + pieces[:, 2]) / 3).clip(0)
            yield sources[pairs], first + owners[pairs], areas * centres[:, 3], centres[:, :3]


def _clipped(triangles: FloatArray, axis: int) -> tuple[FloatArray, IntArray]:
    """The parts of triangles (n, 3, values) where one value is positive, and the triangle of each."""
    is_in = triangles[..., axis] > 0
    counts = is_in.sum(axis=1)
    (whole,), (cut,) = np.nonzero(counts == 3), np.nonzero(counts % 3)
    is_tip = counts[cut] == 1
    # Start each at the corner that is alone on its side.
    first = (is_in[cut] == is_tip[:, None]).argmax(axis=1)
    lone, left, right = (triangles[cut, (first + turn) % 3] for turn in range(3))
    to_left, to_right = (
        lone + (other - lone) * (lone[:, axis] / (lone[:, axis] - other[:, axis]))[:, None]
        for other in (left, right)
    )
    parts = [
        triangles[whole],
        np.stack([lone, to_left, to_right], axis=1)[is_tip],
        np.stack([to_left, left, right], axis=1)[~is_tip],
        np.stack([to_left, right, to_right], axis=1)[~is_tip],
    ]
    return np.concatenate(parts), np.concatenate([whole, cut[is_tip], cut[~is_tip], cut[~is_tip]])


def _boxes(corners: FloatArray) -> FloatArray:
    return np.asarray(shapely.box(*corners.min(axis=1).T, *corners.max(axis=1).T))


def _far_apart(places: FloatArray) -> FloatArray:
    """The first few places that lie in different squares of the size of a disc."""
    firsts = np.unique(np.floor(places / PEAK_RADIUS) @ [1, 1j], return_index=True)[1]
    return places[np.sort(firsts)[:_PEAK_CANDIDATES]]


def _pairs(places: FloatArray) -> FloatArray:
    return np.stack([places.real, places.imag], axis=-1)
