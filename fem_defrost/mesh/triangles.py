"""Arithmetic on many triangles at once."""

import numpy as np
import shapely

from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.mesh.cells import unit_vectors


def signed_areas(corners: FloatArray) -> FloatArray:
    """From (triangles, 3, 2). Anticlockwise is positive."""
    first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    return np.asarray(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2


def area_vectors(corners: FloatArray) -> FloatArray:
    """From (triangles, 3, 3): each one's normal, as long as its area."""
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def barycentric(corners: FloatArray, points: FloatArray) -> FloatArray:
    """The weights of each flat triangle's corners at a point of its own."""
    offsets = (corners - points[:, None]) @ np.array([1, 1j])
    shares = (np.roll(offsets, -1, axis=1).conj() * np.roll(offsets, -2, axis=1)).imag
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))


def longest_edge_first(points: FloatArray, triangles: IntArray) -> IntArray:
    """Return the same triangles, each of which starts with the two ends of its longest edge."""
    corners = points[triangles]
    longest = np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2).argmax(axis=1)
    return np.take_along_axis(triangles, (longest[:, None] + np.arange(3)) % 3, axis=1)


def count_corners(simplices: IntArray, is_chosen: BoolArray) -> IntArray:
    """Count the corners of each simplex that are chosen vertices."""
    # NumPy sums along a short last axis many times as slowly as this.
    return np.asarray(sum(is_chosen.view(np.int8).take(corner) for corner in simplices.T))


def directed_edges(triangles: IntArray) -> IntArray:
    """(3 × triangles, 2). Edge 3t + k runs from corner k of triangle t to the next."""
    return np.column_stack([triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()])


def edge_sharing(triangles: IntArray) -> tuple[IntArray, IntArray]:
    """The directed edges that are alone, and as (pairs, 2) those that exactly two triangles share."""
    starts, ends = directed_edges(triangles).astype(np.int64).T
    keys = np.minimum(starts, ends) << 32 | np.maximum(starts, ends)
    order = np.argsort(keys)
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    counts = np.diff(firsts, append=len(keys))
    return order[firsts[counts == 1]], order[firsts[counts == 2, None] + np.arange(2)]


def border_edges(triangles: IntArray) -> IntArray:
    """(edges, 2), each running as its triangle does."""
    return directed_edges(triangles)[edge_sharing(triangles)[0]]


def border_lines(points: FloatArray, triangles: IntArray) -> list[FloatArray]:
    """The border's edges, joined end to end."""
    ends = points[border_edges(triangles)].reshape(-1, points.shape[1])
    places, numbers = np.unique(ends, axis=0, return_inverse=True)
    # Shapely tells points apart by x and y alone, which fails on upright glass, so it joins their numbers.
    numbered = np.column_stack([numbers.ravel(), np.zeros(len(ends))])
    joined = shapely.line_merge(shapely.multilinestrings(numbered.reshape(-1, 2, 2)))
    return [places[shapely.get_coordinates(line)[:, 0].astype(int)] for line in shapely.get_parts(joined)]


def nearest_on_segments(points: FloatArray, ends: FloatArray) -> tuple[FloatArray, FloatArray]:
    """How far along each segment (..., 2, axes) a point is nearest to it, from 0 to 1, and its distance."""
    span, offset = ends[..., 1, :] - ends[..., 0, :], points - ends[..., 0, :]
    along = np.clip((offset * span).sum(axis=-1) / np.maximum((span**2).sum(axis=-1), 1e-300), 0, 1)
    return along, np.linalg.norm(offset - along[..., None] * span, axis=-1)


def own_plane(ring: FloatArray) -> FloatArray:
    """Three axes as rows: two in the plane that fits a ring of points best, and its normal."""
    along, across, _ = np.linalg.svd(np.cov(ring.T))[2]
    return np.array([along, across, unit_vectors(np.cross(along, across))])
