"""The Delaunay simplex around a site, found without triangulating the points.

Among the weights w ≥ 0 with Σ w = 1 and Σ w p = site, those of the Delaunay simplex make Σ w |p − site|²
least. That is a linear programme. Its dual solution is the centre of the simplex's circumsphere, so the point
to bring in at each step of the simplex method is the one nearest to that centre: one query of a k-d tree.

The constraint holds only along given axes, which lets points lie off the site's tangent plane. It may also
be missed, at a price for each metre, which gives a site beyond the points the nearest place on their rim.
"""

from __future__ import annotations

import numpy as np
import scipy

from fem_defrost.arrays import BoolArray, FloatArray, IntArray

_MISS = -1  # in place of a point's number: a step from the weighted mean toward the site
_MOST_STEPS = 150  # every step's weights are valid, so this only ends a cycle among ties
_WIDENING = 4.0


def enclose(
    tree: scipy.spatial.KDTree, sites: FloatArray, axes: FloatArray, scales: FloatArray, reaches: FloatArray
) -> tuple[IntArray, FloatArray]:
    """The corners and their weights, each as (sites, dimension + 1).

    `axes` is (sites, dimension, coordinates). The search starts within `scales` of each site, and gives up on
    simplices whose circumcentre lies beyond `reaches`.
    """
    count, dimension = axes.shape[:2]
    distances, nearest = tree.query(sites)
    offsets = np.einsum("nak,nk->na", axes, tree.data[nearest] - sites) / scales[:, None]

    # Start from the nearest point alone, and a miss along each axis. Lengths are in units of `scales`.
    corners = np.full((count, dimension + 1), _MISS)
    corners[:, -1] = nearest
    basis = np.tile(np.eye(dimension + 1), (count, 1, 1))
    basis[:, :-1, :-1] *= np.where(offsets > 0, -1.0, 1.0)[:, None]
    basis[:, :-1, -1] = offsets
    inverses = np.linalg.inv(basis)  # the last column of each holds the weights
    costs = np.zeros((count, dimension + 1))
    costs[:, -1] = (distances / scales) ** 2
    radii = np.ones(count)  # of the search, which sets the price of a miss
    widest = reaches / scales

    active = np.flatnonzero(distances > 1e-9 * scales)
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        is_miss = corners[active] == _MISS
        prices = np.where(is_miss, 2 * radii[active, None], costs[active])
        duals = np.einsum("nc,nca->na", prices, inverses[active])
        newcomers, columns, new_costs, gains = _best_newcomers(
            tree, sites[active], axes[active], scales[active], radii[active], duals
        )
        moving = active[gains]
        leaving = _pivot(inverses, moving, columns[gains])
        corners[moving, leaving] = newcomers[gains]
        costs[moving, leaving] = new_costs[gains]

        # A site that has settled without being enclosed tries again with a wider search.
        misses = (inverses[active, :, -1] * is_miss).sum(axis=1) > 1e-9
        widening = active[~gains & misses & (radii[active] < widest[active])]
        radii[widening] = np.minimum(radii[widening] * _WIDENING, widest[widening])
        active = np.concatenate([moving, widening])

    weights = np.where(corners == _MISS, 0, np.maximum(inverses[:, :, -1], 0))
    weights /= weights.sum(axis=1, keepdims=True)
    return np.where(corners == _MISS, np.reshape(nearest, (-1, 1)), corners), weights


def _best_newcomers(
    tree: scipy.spatial.KDTree,
    sites: FloatArray,
    axes: FloatArray,
    scales: FloatArray,
    radii: FloatArray,
    duals: FloatArray,
) -> tuple[IntArray, FloatArray, FloatArray, BoolArray]:
    """For each site: what to bring in, its column of the programme, its cost, and whether it gains."""
    centres = duals[:, :-1] / 2
    lengths = np.linalg.norm(centres, axis=1)
    is_too_far = lengths > 1.0005 * radii  # then a miss in that direction is cheaper
    near = ~is_too_far
    newcomers = np.full(len(sites), _MISS)
    costs = np.zeros(len(sites))
    columns = np.zeros_like(duals)
    columns[is_too_far, :-1] = centres[is_too_far] / lengths[is_too_far, None]

    to_centres = np.einsum("na,nak->nk", centres[near] * scales[near, None], axes[near])
    newcomers[near] = tree.query(sites[near] + to_centres)[1]
    offsets = (tree.data[newcomers[near]] - sites[near]) / scales[near, None]
    columns[near, :-1] = np.einsum("nak,nk->na", axes[near], offsets)
    columns[near, -1] = 1
    costs[near] = (offsets**2).sum(axis=1)
    gains = (duals * columns).sum(axis=1) - costs > 1e-8 * (1 + costs)
    return newcomers, columns, costs, is_too_far | gains


def _pivot(inverses: FloatArray, moving: IntArray, columns: FloatArray) -> IntArray:
    """Bring the columns in, each in place of the corner whose weight first falls to 0. Returns those."""
    inverse = inverses[moving]
    rows = np.arange(len(moving))
    rates = np.einsum("nca,na->nc", inverse, columns)
    falls = rates > 1e-9 * np.abs(rates).max(axis=1, keepdims=True)
    # The small addend breaks ties in favour of the largest rate, which keeps the basis well conditioned.
    room = np.where(falls, (np.maximum(inverse[:, :, -1], 0) + 1e-13) / np.where(falls, rates, 1), np.inf)
    leaving = room.argmin(axis=1)
    pivot_row = inverse[rows, leaving] / rates[rows, leaving, None]
    inverse -= rates[:, :, None] * pivot_row[:, None, :]
    inverse[rows, leaving] = pivot_row
    inverses[moving] = inverse
    return np.asarray(leaving)
