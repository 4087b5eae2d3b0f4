"""Three ways to subdivide simplices of any dimension: along a level set, by length, and adaptively.

Each stops at `most` pieces.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.mesh.pieces import INSET, Pieces, SampledFunction, edges_of, sample_points

# From the range of a level in each piece, as its low and its high end, to the value at which to cut there.
Contours: TypeAlias = Callable[[FloatArray, FloatArray], FloatArray]

# By a simplex's corners: how far a level may depart from linear, as a share of its rise across a piece; and a
# sample, as a share of the values. What an integral then misses is about the square of either.
_LEVEL_TOLERANCE = {2: 1e-3, 3: 4e-3, 4: 3e-2}
_VALUE_TOLERANCE = {2: 0.005, 3: 0.008, 4: 0.03}
_NEGLIGIBLE = 1e-8  # of the whole integral
_MOST_HALVINGS = 80


def at_zero(low: FloatArray, high: FloatArray) -> FloatArray:
    return np.zeros(len(low))


def at_whole_numbers(low: FloatArray, high: FloatArray) -> FloatArray:
    return np.round((low + high) / 2)


def at_values(rising: FloatArray) -> Contours:
    between = (rising[1:] + rising[:-1]) / 2
    return lambda low, high: rising[np.searchsorted(between, (low + high) / 2)]


def cut(pieces: Pieces, level: SampledFunction, contours: Contours, most: int) -> tuple[Pieces, bool]:
    """Cut the pieces along the contours of a level. Return them, and whether `most` were enough."""
    pieces, is_linear = _linearised(pieces, level, contours, most)
    starts, ends = edges_of(pieces.corners).T
    count = len(pieces)
    done = []
    while True:
        levels = pieces.vertices[:, :, -1]
        low, high = levels.min(axis=1), levels.max(axis=1)
        heights = levels - contours(low, high)[:, None]
        rounding = 1e3 * INSET * (high - low) + 1e-13 * np.abs(high)
        signs = np.sign(heights) * (np.abs(heights) > rounding[:, None])
        is_edge_crossed = signs[:, starts] * signs[:, ends] < 0
        is_crossed = is_edge_crossed.any(axis=1)
        count += int(is_crossed.sum())
        if count > most or not is_crossed.any():
            break
        done.append(pieces[~is_crossed])

        crossed = np.flatnonzero(is_crossed)
        edges = is_edge_crossed[crossed].argmax(axis=1)
        at_start, at_end = heights[crossed, starts[edges]], heights[crossed, ends[edges]]
        pieces = pieces[is_crossed].split(edges, along=at_start / (at_start - at_end))

    pieces = Pieces.joined([*done, pieces])
    without_levels = replace(pieces, vertices=pieces.vertices[:, :, :-1])
    return without_levels, is_linear and count <= most


def _linearised(pieces: Pieces, level: SampledFunction, contours: Contours, most: int) -> tuple[Pieces, bool]:
    """Halve until the level is linear wherever a contour may pass. It becomes each vertex's last number."""
    corners = pieces.corners
    count = len(pieces)
    done = []
    for halvings in range(_MOST_HALVINGS + 1):
        values = np.nan_to_num(pieces.sampled(level), posinf=0, neginf=0)
        near_corners = values[:, 1 : corners + 1]
        outward = near_corners - near_corners.mean(axis=1, keepdims=True)
        at_corners = near_corners + INSET / (1 - INSET) * outward
        low, high = at_corners.min(axis=1), at_corners.max(axis=1)

        departures = np.abs(values - at_corners @ sample_points(corners).T)
        departure = departures.max(axis=1)
        contour = contours(low, high)
        is_bent = departure > _LEVEL_TOLERANCE[corners] * (high - low) + 1e-12 * np.abs(high)
        is_bent &= (low - 2 * departure < contour) & (contour < high + 2 * departure)
        count += int(is_bent.sum())
        is_bent &= count <= most and halvings < _MOST_HALVINGS

        with_levels = np.concatenate([pieces.vertices, at_corners[:, :, None]], axis=2)
        done.append(replace(pieces, vertices=with_levels)[~is_bent])
        if not is_bent.any():
            break
        pieces = _halved(pieces[is_bent], departures[is_bent])
    return Pieces.joined(done), count <= most


def shortened(pieces: Pieces, excess: Callable[[Pieces], FloatArray], most: int) -> Pieces:
    """Halve until `excess`, each edge's length over the length that it may have, is at most 1."""
    count = len(pieces)
    done = []
    while len(pieces):
        lengths = excess(pieces)
        is_long = lengths.max(axis=1) > 1
        count += int(is_long.sum())
        is_long &= count <= most
        done.append(pieces[~is_long])
        pieces = pieces[is_long].split(lengths[is_long].argmax(axis=1))
    return Pieces.joined(done)


def longer_than(length: float) -> Callable[[Pieces], FloatArray]:
    """The `excess` for one length everywhere."""
    return lambda pieces: pieces.edge_lengths() / length


def adapted(
    pieces: Pieces,
    integrand: SampledFunction,
    measures: FloatArray,
    least_scale: FloatArray | float,
    most: int,
    lenience: float = 1.0,
) -> tuple[Pieces, FloatArray]:
    """Halve until a quadratic follows each column of the integrand. Return the pieces and their samples.

    `measures` are those of the parents. Values far below their column's mean, or below `least_scale`,
    don't matter. `lenience` multiplies the tolerance.
    """
    corners = pieces.corners
    parent_weights = measures / (measures.sum() or 1.0)
    count = len(pieces)
    done = []
    done_values = []
    done_magnitude = np.zeros(1)  # their part in the mean of each column's magnitude
    for halvings in range(_MOST_HALVINGS + 1):
        values = pieces.sampled(integrand)
        finite = np.nan_to_num(values, posinf=0, neginf=0)
        weights = parent_weights[pieces.parents] * pieces.shares
        magnitudes = np.abs(finite).mean(axis=1)
        mean_magnitude = done_magnitude + np.einsum("p,pk->k", weights, magnitudes)
        scale = np.maximum(mean_magnitude, least_scale) + 1e-300

        departures = np.abs(finite - sample_points(corners) @ finite[:, 1 : corners + 1])
        relative_departures = (departures / (magnitudes + scale)[:, None]).max(axis=2)
        is_bent = relative_departures.max(axis=1) > lenience * _VALUE_TOLERANCE[corners]
        is_bent &= weights * (departures.max(axis=1) / scale).max(axis=1) > _NEGLIGIBLE
        count += int(is_bent.sum())
        is_bent &= count <= most and halvings < _MOST_HALVINGS

        done.append(pieces[~is_bent])
        done_values.append(values[~is_bent])
        if not is_bent.any():
            break
        done_magnitude = done_magnitude + np.einsum("p,pk->k", weights[~is_bent], magnitudes[~is_bent])
        pieces = _halved(pieces[is_bent], relative_departures[is_bent])
    return Pieces.joined(done), np.concatenate(done_values)


def _halved(pieces: Pieces, departures: FloatArray) -> Pieces:
    """Split the edge that bends most, so that pieces lie along a ridge; and in doubt, the longest."""
    lengths = pieces.edge_lengths()
    relative_lengths = lengths / (lengths.max(axis=1, keepdims=True) + 1e-300)
    at_middles = departures[:, pieces.corners + 1 :]
    scores = at_middles + 0.3 * departures.max(axis=1, keepdims=True) * relative_lengths**2
    return pieces.split(scores.argmax(axis=1))
