"""The jets of all vents together, as values at the nodes that keep their integrals over each cell."""

import math
from functools import lru_cache

import numpy as np

from fem_defrost.arrays import FloatArray, Sparse, csr_array
from fem_defrost.case import Case
from fem_defrost.compiled import kernel
from fem_defrost.mesh.sites import SOMEWHERE
from fem_defrost.mesh.surface import Surface
from fem_defrost.physics.air import Air
from fem_defrost.physics.vents.slots import Slot, slot_of
from fem_defrost.physics.vents.wall_jet import SPEED_EXPONENT, wall_jet

_SAMPLE_SPACING = 0.006  # m
_FEWEST_CUTS, _MOST_CUTS = 2, 8  # of a triangle's edge; a line is cut into as many parts as a triangle
# The borders between jets are found anew when their strengths have drifted this far apart. Both jets give the
# same h at a border, so a small shift of it hardly shows.
_DRIFT = 0.04
_LEEWAY = 1.01  # on η ≤ 1 within a cell. In a jet's core η is 1, and rounding must not decide anything


class Jets:
    """Jets don't add: the strongest holds each point. The geometry is worked out once, and scaled in time."""

    def __init__(self, case: Case, surface: Surface) -> None:
        self.slots = [slot_of(case, surface, index) for index in range(len(case.vents))]
        self._surface, self._areas = surface, np.array([slot.area for slot in self.slots])
        self._to_speed = np.array([1 if slot.vent.speed else 1 / slot.area for slot in self.slots])
        self._inputs = [
            [field.on(SOMEWHERE) for field in (vent.blower, vent.temperature, vent.recirculated)]
            for vent in case.vents
        ]
        cuts = min(max(math.ceil(surface.size / _SAMPLE_SPACING), _FEWEST_CUTS), _MOST_CUTS)
        self._weights, scales = _equal_parts(surface.dimension, cuts if surface.dimension == 2 else cuts**2)
        # From a cell's samples to its corners: their hat-weighted means, and their best linear fit.
        self._hats = (self._weights / self._weights.sum(axis=0)).astype(np.float32)
        self._fits, self._gathering = np.linalg.pinv(self._weights).T.astype(np.float32), _gathering(surface)
        self._samples = np.stack([self._sampled(slot, scales) for slot in self.slots], axis=1)
        last = self._at(case.time.end if case.time else 0.0)[0] ** SPEED_EXPONENT
        self._usual = np.where(last > 0, last, 1.0)  # jets that keep these ratios have exact borders
        self._patterns = lru_cache(4)(self._divided)

    def air(self, time: float, least_htc: FloatArray, cabin: FloatArray) -> Air:
        """`least_htc` and `cabin` are the coefficient and the temperature of the cabin's own air."""
        speeds, outlets, recirculated = self._at(time)
        strengths = speeds**SPEED_EXPONENT
        ratios = [float(each) for each in strengths / self._usual]
        levels = tuple(round(math.log(each / max(ratios)) / _DRIFT) if each else -math.inf for each in ratios)
        htc, temperature, shares = _mixed(self._patterns(levels), strengths, outlets.copy(), least_htc, cabin)
        return Air(htc, temperature, shares, speeds * self._areas, recirculated)

    def _at(self, time: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        blowers, outlets, recirculated = np.array([[at(time)[0] for at in own] for own in self._inputs]).T
        return blowers * self._to_speed, outlets, recirculated

    def _sampled(self, slot: Slot, scales: FloatArray) -> FloatArray:
        """The wall jet's two values, as (2, cells, samples)."""
        corners = slot.places.T[:, self._surface.simplices]
        x, y = corners @ self._weights.T
        # There is no jet behind the slot. A part that it cuts counts by its share, so results stay smooth.
        ahead, is_cut = (y > 0).astype(float), (corners[1].min(axis=1) < 0) & (corners[1].max(axis=1) > 0)
        offsets = corners[1, is_cut] - corners[1, is_cut].mean(axis=1, keepdims=True)
        ahead[is_cut] = _positive_share(y[is_cut, :, None] + scales[:, None] * offsets[:, None])
        return np.asarray(np.array(wall_jet(slot.vent, slot.width, x, y)) * ahead, dtype=np.float32)

    def _divided(self, levels: tuple[float, ...]) -> FloatArray:
        """Each wall jet's two values at 1 m/s, where it is the strongest, as (2, vents, nodes)."""
        strengths = self._usual * np.exp(_DRIFT * np.array(levels))
        scaled = self._samples * strengths[:, None, None].astype(np.float32)
        best = scaled.max(axis=1)
        held = (scaled == best[:, None]).astype(np.float32)
        held *= self._samples / held.sum(axis=1, keepdims=True)  # twins share a point
        means = self._at_nodes(held @ self._hats)
        totals = np.einsum("v,kvn->kn", strengths, means)
        gains = self._at_nodes(self._fitted(best)) / np.maximum(totals, 1e-300)
        return np.ascontiguousarray(means * gains[:, None])

    def _fitted(self, samples: FloatArray) -> FloatArray:
        """At the corners: the linear function that fits a cell's samples best, as far as it stays physical.

        The hats' means alone would blur a smooth jet, most of all at the rim, where the last ice is.
        """
        means, fits = samples @ self._hats, samples @ self._fits
        # Both the heat delivered and its shortfall from h must stay positive.
        safe, bold = (np.array([delivered, _LEEWAY * htc - delivered]) for htc, delivered in (means, fits))
        limits = np.divide(safe, safe - bold, out=np.ones(safe.shape), where=bold < np.minimum(safe, 0))
        return np.asarray(np.maximum(means + limits.min(axis=(0, 2)).clip(0)[:, None] * (fits - means), 0))

    def _at_nodes(self, corners: FloatArray) -> FloatArray:
        """From (..., cells, corners) to (..., nodes)."""
        rows = corners.reshape(-1, self._gathering.shape[1])
        return np.reshape([self._gathering @ row for row in rows], (*corners.shape[:-2], -1))


@kernel
def _mixed(
    patterns: FloatArray, strengths: FloatArray, outlets: FloatArray, least_htc: FloatArray, cabin: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The first three parts of `Air`."""
    _, vents, sites = patterns.shape
    htc, scale, temperature, shares = np.zeros(sites), np.zeros(sites), cabin.copy(), np.empty((vents, sites))
    for vent in range(vents):
        for site in range(sites):
            htc[site] += strengths[vent] * patterns[0, vent, site]
            scale[site] += strengths[vent] * patterns[1, vent, site]
    for site in range(sites):
        htc[site] = max(htc[site], least_htc[site])
        scale[site] = 1 / max(htc[site], scale[site], 1e-300)
    for vent in range(vents):
        for site in range(sites):
            shares[vent, site] = share = strengths[vent] * patterns[1, vent, site] * scale[site]
            temperature[site] += share * (outlets[vent] - cabin[site])
    return htc, temperature, shares


def _gathering(surface: Surface) -> Sparse:
    """Each node's mean of the values at its cells' corners, weighted by the cells' sizes."""
    nodes, sizes = surface.simplices.ravel(), np.repeat(surface.measures, surface.dimension + 1)
    return csr_array((sizes / np.bincount(nodes, sizes)[nodes], (nodes, np.arange(len(nodes)))))


def _equal_parts(dimension: int, cuts: int) -> tuple[FloatArray, FloatArray]:
    """Of a line or a triangle: their centres (parts, corners), and scales, negative if upside down."""
    grid = np.indices((cuts,) * dimension).reshape(dimension, -1).T
    local = np.vstack([grid + (1 + flipped) / (dimension + 1) for flipped in range(dimension)]) / cuts
    scales, is_inside = np.repeat([1 / cuts, -1 / cuts][:dimension], len(grid)), local.sum(axis=1) < 1
    return np.column_stack([1 - local.sum(axis=1), local])[is_inside], scales[is_inside]


def _positive_share(corners: FloatArray) -> FloatArray:
    """Of lines or triangles, on which a linear function has these values (..., corners)."""
    low, *between, high = np.moveaxis(np.sort(corners), -1, 0)
    above, below = np.maximum(high, 0), np.maximum(-low, 0)
    share = above / (above + below + 1e-300)
    for middle in between:
        tip = share * above / (above - np.minimum(middle, 0) + 1e-300)
        share = np.where(middle <= 0, tip, 1 - (1 - share) * below / (below + np.abs(middle) + 1e-300))
    return np.asarray(share)
