"""Simplices that are cut into smaller ones, and the points at which a function is sampled on each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import TypeAlias

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.mesh.sites import Sites

# It gets the sample sites of some pieces, piece by piece, and the number of samples in a piece.
# It gives its values there, as (pieces, samples, ...).
SampledFunction: TypeAlias = Callable[[Sites, int], FloatArray]

INSET = 1e-9  # samples keep this far off a piece's sides, on which a formula may be singular
_SITE_NUMBERS = 6  # three coordinates, and a position


@dataclass(frozen=True)
class Pieces:
    """Simplices that are parts of larger ones, their parents.

    A vertex is a row of numbers that are all linear over the parent, so that they can be interpolated
    together: its site's coordinates and position, and then its barycentric coordinates in the parent.
    """

    vertices: FloatArray  # (pieces, corners, numbers)
    parents: IntArray
    shares: FloatArray  # of the parent's measure

    @classmethod
    def whole(cls, sites: Sites, simplices: IntArray) -> "Pieces":
        """Each simplex as its own single piece."""
        count, corners = simplices.shape
        barycentric = np.broadcast_to(np.eye(corners), (count, corners, corners))
        numbers = [sites.coordinates[simplices], sites.positions[simplices], barycentric]
        return cls(np.concatenate(numbers, axis=2), parents=np.arange(count), shares=np.ones(count))

    @classmethod
    def joined(cls, parts: Sequence["Pieces"]) -> "Pieces":
        filled = [part for part in parts if len(part)]
        if len(filled) <= 1:
            return (filled or parts)[0]
        return cls(
            vertices=np.concatenate([part.vertices for part in filled]),
            parents=np.concatenate([part.parents for part in filled]),
            shares=np.concatenate([part.shares for part in filled]),
        )

    def __len__(self) -> int:
        return len(self.parents)

    def __getitem__(self, is_chosen: BoolArray) -> "Pieces":
        if is_chosen.all():
            return self
        return Pieces(self.vertices[is_chosen], self.parents[is_chosen], self.shares[is_chosen])

    @property
    def corners(self) -> int:
        """The number of corners of a piece."""
        return int(self.vertices.shape[1])

    @property
    def barycentric(self) -> FloatArray:
        """The corners' coordinates in the parent, as (pieces, own corners, the parent's corners)."""
        return self.vertices[:, :, _SITE_NUMBERS : _SITE_NUMBERS + self.corners]

    @property
    def corner_sites(self) -> Sites:
        return _as_sites(self.vertices)

    @property
    def sample_sites(self) -> Sites:
        """The sites of `sample_points` in each piece, piece by piece."""
        # Counted from the first corner, a coordinate that is constant stays exactly so.
        numbers = self.vertices[:, :, :_SITE_NUMBERS].transpose(2, 0, 1).copy()
        numbers[:, :, 1:] -= numbers[:, :, :1]
        weights = sample_points(self.corners).copy()
        weights[:, 0] = 1
        at_samples = numbers.reshape(-1, self.corners) @ weights.T
        return _as_sites(at_samples.reshape(_SITE_NUMBERS, -1).T)

    def sampled(self, function: SampledFunction) -> FloatArray:
        """The function's values, as (pieces, samples, ...)."""
        return function(self.sample_sites, len(sample_points(self.corners)))

    def edge_lengths(self, places: FloatArray | None = None) -> FloatArray:
        """The lengths (pieces, edges) between the corners, or between other `places` of the corners."""
        points = self.vertices[:, :, :3] if places is None else places.reshape(len(self), self.corners, -1)
        starts, ends = edges_of(self.corners).T
        return np.asarray(np.linalg.norm(points[:, starts] - points[:, ends], axis=2))

    def split(self, edges: IntArray, along: FloatArray | float = 0.5) -> "Pieces":
        """Each piece as two, parted at the share `along` of one of its edges."""
        rows = np.arange(len(self))
        starts, ends = edges_of(self.corners)[edges].T
        start, end = self.vertices[rows, starts], self.vertices[rows, ends]
        new_corner = start + np.reshape(along, (-1, 1)) * (end - start)
        vertices = np.concatenate([self.vertices, self.vertices])
        vertices[rows, ends] = new_corner
        vertices[rows + len(self), starts] = new_corner
        shares = np.concatenate([self.shares * along, self.shares * (1 - along)])
        return Pieces(vertices, np.tile(self.parents, 2), shares)


@cache
def edges_of(corners: int) -> IntArray:
    """The edges of a simplex with so many corners, as (edges, 2)."""
    return np.array(list(combinations(range(corners), 2)))


@cache
def sample_points(corners: int) -> FloatArray:
    """An inner point, the corners and the middles of the edges, as barycentric (samples, corners)."""
    inner = np.sqrt(np.arange(corners) + 5.0)  # off the centre, so that no periodic input is in step with all
    middles = np.eye(corners)[edges_of(corners)].mean(axis=1)
    points = np.vstack([inner / inner.sum(), np.eye(corners), middles])
    return points * (1 - INSET) + INSET / corners


@cache
def moment_weights(corners: int) -> FloatArray:
    """The weights (corners, samples) that give the mean of f λ for each barycentric λ, if f is quadratic."""
    mean_of_two = 1 / (corners * (corners + 1))  # of the product of two different λ
    mean_of_three = mean_of_two / (corners + 2)
    is_own_corner = np.eye(corners)
    is_on_edge = is_own_corner[edges_of(corners)].sum(axis=1).T
    of_inner_point = np.zeros((corners, 1))
    of_corners = 4 * mean_of_three - mean_of_two + is_own_corner * (8 * mean_of_three - mean_of_two)
    of_middles = 4 * mean_of_three * (1 + is_on_edge)
    return np.hstack([of_inner_point, of_corners, of_middles])


def _as_sites(vertices: FloatArray) -> Sites:
    rows = vertices.reshape(-1, vertices.shape[-1])
    return Sites(rows[:, :3], rows[:, 3:_SITE_NUMBERS])
