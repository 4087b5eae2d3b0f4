"""Coordinates along curved glass. A wall jet is bent only by the glass, so it follows the geodesics.

They are traced on the tangent planes of the nearest nodes, and so run on over holes and past the rim, as air
does. Seen from the cabin, a chart's y axis lies to the left of its x axis.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fem_defrost.arrays import FloatArray
from fem_defrost.mesh.cells import unit_vectors
from fem_defrost.mesh.surface import Surface

_STEPS = 40  # along a geodesic, each way
_BEARINGS = 48  # of the geodesics through one point, over half a turn
_NEIGHBOURS = 4


@dataclass(frozen=True)
class GeodesicChart:
    """A grid of points of the glass, whose places in the chart are known."""

    grid: FloatArray  # (rows, columns, 3), in the vehicle frame
    grid_places: FloatArray  # (rows, columns, 2)

    def places(self, positions: FloatArray) -> FloatArray:
        """The places (points, 2) of points of the glass, which are given in the vehicle frame."""
        grid = self.grid.reshape(-1, 3)
        nearest = KDTree(grid).query(positions)[1]

        # The rest of the way from the nearest point of the grid is mapped linearly.
        used, among_used = np.unique(nearest, return_inverse=True)
        jacobians = _slopes(self.grid_places)[used] @ np.linalg.pinv(_slopes(self.grid)[used], 1e-3)
        rest = np.einsum("pak,pk->pa", jacobians[among_used], positions - grid[nearest])
        return np.asarray(self.grid_places.reshape(-1, 2)[nearest] + rest)


class Geodesics:
    """The geodesics of a surface, near a point of it that is the origin of their charts."""

    def __init__(self, surface: Surface, origin: FloatArray) -> None:
        self._nodes = surface.sites.positions
        self._normals = surface.normals
        self._tree = KDTree(self._nodes)
        (self._origin,), (self.normal,) = self._on_glass(origin[None])
        # On a half circle, the arc is π/2 times the chord.
        self._step = np.pi / 2 * float(np.linalg.norm(self._nodes - origin, axis=1).max()) / _STEPS
        self._lengths = self._step * np.arange(-_STEPS, _STEPS + 1)

    def along(self, tangent: FloatArray) -> GeodesicChart:
        """x runs along the geodesic with this tangent, and y along those that leave it at right angles."""
        axis, tangents = self._traced(self._origin[None], tangent[None])
        across = np.cross(self._on_glass(axis[0])[1], tangents[0])
        grid, _ = self._traced(axis[0], across)
        return GeodesicChart(grid, np.stack(np.meshgrid(self._lengths, self._lengths, indexing="ij"), -1))

    def around(self) -> GeodesicChart:
        """Each point keeps its distance and its bearing from the origin. The x axis points any way."""
        least_normal = np.eye(3)[np.abs(self.normal).argmin()]
        first_axis = _in_plane(least_normal, self.normal)
        axes = np.array([first_axis, np.cross(self.normal, first_axis)])
        angles = np.pi * np.arange(_BEARINGS) / _BEARINGS
        bearings = np.column_stack([np.cos(angles), np.sin(angles)])
        grid, _ = self._traced(np.tile(self._origin, (_BEARINGS, 1)), bearings @ axes)
        places = bearings[:, None] * self._lengths[:, None]
        # At the origin all the rows meet, and the grid has no slope across them.
        return GeodesicChart(np.delete(grid, _STEPS, axis=1), np.delete(places, _STEPS, axis=1))

    def _traced(self, starts: FloatArray, headings: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The points and tangents (starts, steps, 3) of the geodesics, from far behind to far ahead."""
        points = np.vstack([starts, starts])
        headings = np.vstack([-headings, headings])
        track = []
        for _ in range(_STEPS + 1):
            points, normals = self._on_glass(points)
            headings = _in_plane(headings, normals)
            track.append((points, headings))
            _, normals_midway = self._on_glass(points + self._step / 2 * headings)
            headings = _in_plane(headings, normals_midway)
            points = points + self._step * headings
        behind, ahead = np.split(np.array(track), 2, axis=2)
        behind[:, 1] *= -1
        whole = np.concatenate([behind[:0:-1], ahead])
        return whole[:, 0].swapaxes(0, 1), whole[:, 1].swapaxes(0, 1)

    def _on_glass(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The points moved onto the glass, and its normals there. Both change smoothly from node to node."""
        distances, nodes = map(np.asarray, self._tree.query(points, min(_NEIGHBOURS + 1, len(self._nodes))))
        # A node's weight falls to 0 as it ceases to be among the nearest.
        closeness = 1 / (distances + 1e-9)
        weights = (closeness[:, :-1] - closeness[:, -1:])[..., None] + 1e-12
        weights /= weights.sum(axis=1, keepdims=True)
        nodes = nodes[:, :-1]
        normals = unit_vectors((weights * self._normals[nodes]).sum(axis=1))
        centres = (weights * self._nodes[nodes]).sum(axis=1)
        heights = np.vecdot(points - centres, normals)
        return points - heights[:, None] * normals, normals


def _slopes(grid: FloatArray) -> FloatArray:
    """How a grid's values change from row to row and from column to column, as (points, values, 2)."""
    slopes = [np.gradient(grid, axis=axis) for axis in (0, 1)]
    return np.stack(slopes, axis=-1).reshape(-1, grid.shape[-1], 2)


def _in_plane(vectors: FloatArray, normals: FloatArray) -> FloatArray:
    return unit_vectors(vectors - np.vecdot(vectors, normals)[..., None] * normals)
