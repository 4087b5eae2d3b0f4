"""Adaptive quadrature on simplices of any dimension.

Simplices are first cut where a formula jumps, bends or peaks, so that no stripe or spot can hide between
samples, however thin it is. The pieces are then halved until a quadratic follows the values on each.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import TypeAlias

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.mesh.sites import Sites

# Values (pieces, samples, ...) at the samples of some pieces, which come as sites, piece by piece.
Integrand: TypeAlias = Callable[[Sites, int], FloatArray]
Cuts: TypeAlias = bool | FloatArray  # False: 0; True: every whole number; or these values, in order

_INSIDE = 1e-9  # samples keep this far off the cuts, on which a formula may be singular
# By a simplex's corners: how far a level may depart from linear, as a share of its rise across a piece; and a
# sample, as a share of the values. What the integral then misses is about the square of either.
_STRAIGHT = {2: 1e-3, 3: 4e-3, 4: 3e-2}
_BEND = {2: 0.005, 3: 0.008, 4: 0.03}
_NEGLIGIBLE = 1e-8  # of the whole integral
_MOST_HALVINGS = 80


@dataclass(frozen=True)
class Pieces:
    """Parts of some simplices. A vertex holds its site's six numbers, then its barycentric coordinates."""

    vertices: FloatArray  # (pieces, vertices, numbers)
    parents: IntArray
    shares: FloatArray  # of the parent's measure

    @classmethod
    def whole(cls, sites: Sites, simplices: IntArray) -> "Pieces":
        count, corners = simplices.shape
        own = np.broadcast_to(np.eye(corners), (count, corners, corners))
        vertices = np.concatenate([sites.coordinates[simplices], sites.positions[simplices], own], axis=2)
        return cls(vertices, np.arange(count), np.ones(count))

    @classmethod
    def joined(cls, parts: Sequence["Pieces"]) -> "Pieces":
        if len(filled := [part for part in parts if len(part)]) <= 1:
            return (filled or parts)[0]
        names = ("vertices", "parents", "shares")
        return cls(*(np.concatenate([getattr(part, name) for part in filled]) for name in names))

    def __len__(self) -> int:
        return len(self.parents)

    def __getitem__(self, chosen: BoolArray) -> "Pieces":
        if chosen.all():
            return self
        return Pieces(self.vertices[chosen], self.parents[chosen], self.shares[chosen])

    @property
    def corners(self) -> int:
        return int(self.vertices.shape[1])

    @property
    def barycentric(self) -> FloatArray:
        return self.vertices[:, :, 6 : 6 + self.corners]

    @property
    def corner_sites(self) -> Sites:
        return _as_sites(self.vertices)

    @property
    def sample_sites(self) -> Sites:
        """An inner point of each piece, its vertices, and the middles of its edges."""
        weights, numbers = (
            sample_weights(self.corners).copy(),
            self.vertices[:, :, :6].transpose(2, 0, 1).copy(),
        )
        weights[:, 0] = 1
        numbers[:, :, 1:] -= numbers[
            :, :, :1
        ]  # counted from a vertex, a constant coordinate stays exactly so
        return _as_sites((numbers.reshape(-1, self.corners) @ weights.T).reshape(6, -1).T)

    def sampled(self, integrand: Integrand) -> FloatArray:
        return integrand(self.sample_sites, len(sample_weights(self.corners)))

    def edge_lengths(self, places: FloatArray | None = None) -> FloatArray:
        """Between the vertices, or between their images `places`."""
        points = self.vertices[:, :, :3] if places is None else places.reshape(len(self), self.corners, -1)
        first, second = _edges(self.corners).T
        return np.asarray(np.linalg.norm(points[:, first] - points[:, second], axis=2))

    def split(self, edges: IntArray, along: FloatArray | float = 0.5) -> "Pieces":
        """Each piece as two, parted at a point on one of its edges."""
        rows, (first, second) = np.arange(len(self)), _edges(self.corners)[edges].T
        start, end = self.vertices[rows, first], self.vertices[rows, second]
        halves = np.concatenate([self.vertices, self.vertices])
        halves[rows, second] = halves[rows + len(self), first] = start + np.reshape(along, (-1, 1)) * (
            end - start
        )
        shares = np.concatenate([self.shares * along, self.shares * (1 - along)])
        return Pieces(halves, np.tile(self.parents, 2), shares)


def cut(pieces: Pieces, level: Integrand, cuts: Cuts, most: int) -> tuple[Pieces, bool]:
    """Cut where `level` takes the values of `cuts`. Also whether `most` pieces were enough."""
    pieces, is_straight = _straightened(pieces, level, cuts, most)
    done, count = list[Pieces](), len(pieces)
    first, second = _edges(pieces.corners).T
    while True:
        heights = pieces.vertices[:, :, -1]
        low, high = heights.min(axis=1), heights.max(axis=1)
        heights = heights - _nearest_cut(low, high, cuts)[:, None]
        slack = 1e3 * _INSIDE * (high - low) + 1e-13 * np.abs(high)
        signs = np.sign(heights) * (np.abs(heights) > slack[:, None])
        crossing = signs[:, first] * signs[:, second] < 0
        is_crossed = crossing.any(axis=1)
        count += int(is_crossed.sum())
        if count > most or not is_crossed.any():
            whole = Pieces.joined([*done, pieces])
            return Pieces(
                whole.vertices[:, :, :-1], whole.parents, whole.shares
            ), is_straight and count <= most
        done.append(pieces[~is_crossed])
        edges, heights = crossing[is_crossed].argmax(axis=1), heights[is_crossed]
        start, end = (heights[np.arange(len(edges)), ends[edges]] for ends in (first, second))
        pieces = pieces[is_crossed].split(edges, start / (start - end))


def _straightened(pieces: Pieces, level: Integrand, cuts: Cuts, most: int) -> tuple[Pieces, bool]:
    """Halved until the level is linear in those that a cut may cross. Each vertex gains the level there."""
    done, count, corners = [], len(pieces), pieces.corners
    for halvings in range(_MOST_HALVINGS + 1):
        values = np.nan_to_num(pieces.sampled(level), posinf=0, neginf=0)
        heights = values[:, 1 : corners + 1]
        heights = heights + _INSIDE / (1 - _INSIDE) * (heights - heights.mean(axis=1, keepdims=True))
        bends = np.abs(values - heights @ sample_weights(corners).T)
        low, high, bend = heights.min(axis=1), heights.max(axis=1), bends.max(axis=1)
        target = _nearest_cut(low, high, cuts)
        is_bent = bend > _STRAIGHT[corners] * (high - low) + 1e-12 * np.abs(high)
        is_bent &= (low - 2 * bend < target) & (target < high + 2 * bend)
        count += int(is_bent.sum())
        is_bent &= count <= most and halvings < _MOST_HALVINGS
        vertices = np.concatenate([pieces.vertices, heights[:, :, None]], axis=2)
        done.append(Pieces(vertices, pieces.parents, pieces.shares)[~is_bent])
        if not is_bent.any():
            break
        pieces = _halved(pieces[is_bent], bends[is_bent])
    return Pieces.joined(done), count <= most


def shortened(pieces: Pieces, excess: Callable[[Pieces], FloatArray], most: int) -> Pieces:
    """Halved until `excess`, a number for each edge, is at most 1."""
    done, count = [], len(pieces)
    while len(pieces):
        lengths = excess(pieces)
        is_long = lengths.max(axis=1) > 1
        count += int(is_long.sum())
        is_long &= count <= most
        done.append(pieces[~is_long])
        pieces = pieces[is_long].split(lengths[is_long].argmax(axis=1))
    return Pieces.joined(done)


def longer_than(length: float) -> Callable[[Pieces], FloatArray]:
    return lambda pieces: pieces.edge_lengths() / length


def adapted(
    pieces: Pieces,
    integrand: Integrand,
    measures: FloatArray,
    least_scale: FloatArray | float,
    most: int,
    lenience: float = 1.0,
) -> tuple[Pieces, FloatArray]:
    """Halved until a quadratic follows each of the integrand's columns; and its values at their samples."""
    done, kept, count, corners = [], [], len(pieces), pieces.corners
    weights, settled = measures / (measures.sum() or 1.0), np.zeros(1)
    for halvings in range(_MOST_HALVINGS + 1):
        values = pieces.sampled(integrand)
        finite, sizes = np.nan_to_num(values, posinf=0, neginf=0), weights[pieces.parents] * pieces.shares
        magnitudes = np.abs(finite).mean(axis=1)
        scale = np.maximum(settled + np.einsum("p,pk->k", sizes, magnitudes), least_scale) + 1e-300
        bends = np.abs(finite - sample_weights(corners) @ finite[:, 1 : corners + 1])
        relative = (bends / (magnitudes + scale)[:, None]).max(axis=2)
        is_bent = relative.max(axis=1) > lenience * _BEND[corners]
        is_bent &= sizes * (bends.max(axis=1) / scale).max(axis=1) > _NEGLIGIBLE
        count += int(is_bent.sum())
        is_bent &= count <= most and halvings < _MOST_HALVINGS
        done.append(pieces[~is_bent])
        kept.append(values[~is_bent])
        if not is_bent.any():
            break
        settled = settled + np.einsum("p,pk->k", sizes[~is_bent], magnitudes[~is_bent])
        pieces = _halved(pieces[is_bent], relative[is_bent])
    return Pieces.joined(done), np.concatenate(kept)


@cache
def sample_weights(corners: int) -> FloatArray:
    """The barycentric coordinates of the samples, as (samples, corners)."""
    inner = np.sqrt(np.arange(corners) + 5.0)  # off the centre, so that no periodic input is in step with all
    middles = np.eye(corners)[_edges(corners)].mean(axis=1)
    return np.vstack([inner / inner.sum(), np.eye(corners), middles]) * (1 - _INSIDE) + _INSIDE / corners


@cache
def moment_weights(corners: int) -> FloatArray:
    """From the samples of a quadratic f to the means of f λ for each barycentric λ, as (corners, samples)."""
    square = 1 / (corners * (corners + 1))
    cube, own = square / (corners + 2), np.eye(corners)
    of_vertices = 4 * cube - square + own * (8 * cube - square)
    of_middles = 4 * cube * (1 + own[_edges(corners)].sum(axis=1).T)
    return np.hstack([np.zeros((corners, 1)), of_vertices, of_middles])


def _halved(pieces: Pieces, bends: FloatArray) -> Pieces:
    """Across the edge that bends most, so that pieces lie along a ridge; in doubt, across the longest."""
    lengths = pieces.edge_lengths()
    relative = lengths / (lengths.max(axis=1, keepdims=True) + 1e-300)
    scores = bends[:, pieces.corners + 1 :] + 0.3 * bends.max(axis=1, keepdims=True) * relative**2
    return pieces.split(scores.argmax(axis=1))


def _nearest_cut(low: FloatArray, high: FloatArray, cuts: Cuts) -> FloatArray:
    middle = (low + high) / 2
    if isinstance(cuts, bool):
        return np.round(middle) if cuts else np.zeros(len(low))
    return np.asarray(cuts[np.searchsorted((cuts[1:] + cuts[:-1]) / 2, middle)])


@cache
def _edges(corners: int) -> IntArray:
    return np.array(list(combinations(range(corners), 2)))


def _as_sites(points: FloatArray) -> Sites:
    flat = points.reshape(-1, points.shape[-1])
    return Sites(flat[:, :3], flat[:, 3:6])
