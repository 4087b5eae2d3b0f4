"""Where a mesh is to be finer than elsewhere, and the sizes that follow from that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray

_MOST_GRID_POINTS = 1_000_000


@dataclass(frozen=True, eq=False)
class Detail:
    """Cells within `reach` of these points are at most `size` long, and grow with the distance beyond."""

    points: FloatArray  # (points, 3), in the coordinates of probes
    size: float  # m
    cause: str = ""  # the key of the input that needs it
    growth: float = 0.25  # m of size for each m of distance
    reach: float = 0.0  # m

    def scaled(self, factor: float) -> "Detail":
        return replace(self, size=factor * self.size, growth=factor * self.growth)

    def in_frame(self, origin: FloatArray, unit: float) -> "Detail":
        """With lengths counted from `origin`, in `unit`s."""
        points = (self.points[:, : len(origin)] - origin) / unit
        return replace(self, points=points, size=self.size / unit, reach=self.reach / unit)

    @property
    def _content(self) -> tuple[bytes, float, float, float]:
        return self.points.tobytes(), self.size, self.growth, self.reach

    def __hash__(self) -> int:
        return hash(self._content)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Detail) and self._content == other._content


def sizes_at(points: FloatArray, details: Sequence[Detail], largest: float) -> FloatArray:
    from scipy.spatial import KDTree

    sizes = np.full(len(points), largest)
    for detail in details:
        if detail.size < largest and len(detail.points):
            farthest = detail.reach + (largest - detail.size) / detail.growth
            tree = KDTree(detail.points[:, : points.shape[1]])
            distances, _ = tree.query(points, eps=0.1, distance_upper_bound=farthest)
            sizes = np.minimum(sizes, detail.size + detail.growth * np.maximum(distances - detail.reach, 0))
    return sizes


def graded_line(length: float, size: float, details: Sequence[Detail]) -> FloatArray:
    """Nodes from 0 to `length`, spaced by the sizes there."""
    if not details:
        return np.linspace(0, length, math.ceil(length / size * (1 - 1e-9)) + 1)
    places = np.linspace(0, length, _MOST_GRID_POINTS // 20)
    density = 1 / sizes_at(places[:, None], details, size)
    cells = np.r_[0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(places))]
    return np.asarray(np.interp(np.linspace(0, cells[-1], math.ceil(cells[-1]) + 1), cells, places))


def write_size_grid(path: Path, extent: FloatArray, size: float, details: Sequence[Detail]) -> None:
    """The sizes over a rectangle from the origin, as Gmsh's Structured field reads them."""
    spacing = max(1.5 * min(each.size for each in details), math.sqrt(extent.prod() / _MOST_GRID_POINTS))
    counts = np.ceil(extent / spacing).astype(np.int32) + 3
    points = (np.indices(counts.tolist()).reshape(2, -1).T - 1) * spacing
    header = np.array([-spacing, -spacing, -1.0, spacing, spacing, 2.0]).tobytes()
    sizes = np.repeat(sizes_at(points, details, size), 2)  # the grid has a plane below the mesh and one above
    path.write_bytes(header + np.array([*counts, 2], np.int32).tobytes() + sizes.tobytes())


def flattened(
    details: Sequence[Detail], flat: FloatArray, points: FloatArray, triangles: IntArray
) -> tuple[Detail, ...]:
    """Details on a curved mesh, moved to the same places of that mesh laid flat."""
    from scipy.spatial import KDTree

    tree, moved = KDTree(points[triangles].mean(axis=1)), []
    for detail in details:
        distances, nearest = tree.query(detail.points)
        corners, flat_corners = points[triangles[nearest]], flat[triangles[nearest]]
        edges = corners[:, 1:] - corners[:, :1]
        along = (detail.points - corners[:, 0])[:, None] @ np.linalg.pinv(edges)
        places = flat_corners[:, 0] + (along @ (flat_corners[:, 1:] - flat_corners[:, :1]))[:, 0]
        if (is_near := distances <= 2 * np.linalg.norm(edges, axis=2).max(axis=1)).any():
            moved.append(replace(detail, points=places[is_near]))
    return tuple(moved)
