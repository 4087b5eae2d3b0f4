"""Coordinates along curved glass: x along one geodesic, and y along those that leave it at right angles.

A wall jet is bent only by the glass, so it follows these. They are traced on the tangent planes of the
nearest nodes, and so run on over holes and past the rim, as air does.
"""

import numpy as np
from scipy.spatial import KDTree

from fem_defrost.arrays import FloatArray
from fem_defrost.mesh.cells import unit_vectors
from fem_defrost.mesh.surface import Surface

_STEPS = 40  # each way
_NEIGHBOURS = 4


class GeodesicChart:
    """Its x axis runs through `origin` along `tangent`. Seen from the cabin, y lies to the left of x."""

    def __init__(self, surface: Surface, origin: FloatArray, tangent: FloatArray) -> None:
        self._nodes, self._normals = surface.sites.positions, surface.normals
        self._nearest = KDTree(self._nodes)
        # On a half circle, the arc is π/2 times the chord.
        self._step = np.pi / 2 * float(np.linalg.norm(self._nodes - origin, axis=1).max()) / _STEPS
        axis, along = (each[:, 0] for each in self._traced(origin[None], tangent[None]))
        across = np.cross(self._on_glass(axis)[1], along)
        self.origin, self.axes = axis[_STEPS], np.array([along[_STEPS], across[_STEPS]])
        self._grid = self._traced(axis, across)[0].swapaxes(0, 1)  # (x, y, 3)

    def places(self, positions: FloatArray) -> FloatArray:
        """(points, 2), for points of the glass in the vehicle frame."""
        grid = self._grid.reshape(-1, 3)
        nearest = KDTree(grid).query(positions)[1]
        slopes = np.stack([np.gradient(self._grid, axis=axis) for axis in (0, 1)], axis=-1).reshape(-1, 3, 2)
        used, own = np.unique(nearest, return_inverse=True)
        beyond = np.einsum("pak,pk->pa", np.linalg.pinv(slopes[used], 1e-3)[own], positions - grid[nearest])
        return np.asarray(
            (np.column_stack(np.divmod(nearest, 2 * _STEPS + 1)) - _STEPS + beyond) * self._step
        )

    def _traced(self, starts: FloatArray, headings: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The points and tangents (steps, starts, 3) of the geodesics, from far behind to far ahead."""
        points, headings = np.vstack([starts, starts]), np.vstack([-headings, headings])
        track = []
        for _ in range(_STEPS + 1):
            points, normals = self._on_glass(points)
            headings = _in_plane(headings, normals)
            track.append((points, headings))
            midway = self._on_glass(points + self._step / 2 * headings)[1]
            headings = _in_plane(headings, midway)
            points = points + self._step * headings
        behind, ahead = np.split(np.array(track), 2, axis=2)
        behind[:, 1] *= -1
        whole = np.concatenate([behind[:0:-1], ahead])
        return whole[:, 0], whole[:, 1]

    def _on_glass(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The points moved onto the glass, and its normals there. Both change smoothly from node to node."""
        distances, nodes = map(
            np.asarray, self._nearest.query(points, min(_NEIGHBOURS + 1, len(self._nodes)))
        )
        weights = (1 / (distances[:, :-1] + 1e-9) - 1 / (distances[:, -1:] + 1e-9))[..., None] + 1e-12
        weights, nodes = weights / weights.sum(axis=1, keepdims=True), nodes[:, :-1]
        normals = unit_vectors((weights * self._normals[nodes]).sum(axis=1))
        heights = ((points - (weights * self._nodes[nodes]).sum(axis=1)) * normals).sum(axis=1, keepdims=True)
        return points - heights * normals, normals


def _in_plane(vectors: FloatArray, normals: FloatArray) -> FloatArray:
    return unit_vectors(vectors - (vectors * normals).sum(axis=1, keepdims=True) * normals)
