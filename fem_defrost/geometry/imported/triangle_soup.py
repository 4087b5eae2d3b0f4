"""Triangles in space, as a file gives them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.mesh.triangles import area_vectors, border_edges


@dataclass(frozen=True, eq=False)
class Sheet:
    points: FloatArray
    triangles: IntArray

    @classmethod
    def compact(cls, points: FloatArray, triangles: IntArray) -> "Sheet":
        """Without the points that no triangle uses."""
        is_used = np.bincount(triangles.ravel(), minlength=len(points)) > 0
        return cls(points[is_used], (np.cumsum(is_used) - 1)[triangles])

    @classmethod
    def of_all(cls, sheets: Sequence["Sheet"]) -> "Sheet":
        starts = np.cumsum([0, *(len(sheet.points) for sheet in sheets[:-1])])
        triangles = [sheet.triangles + start for sheet, start in zip(sheets, starts, strict=True)]
        return cls(np.vstack([sheet.points for sheet in sheets]), np.vstack(triangles))

    def only(self, chosen: BoolArray) -> "Sheet":
        return Sheet.compact(self.points, self.triangles[chosen])

    def turned(self, chosen: BoolArray | bool = True) -> "Sheet":
        """With the chosen triangles facing the other way."""
        return Sheet(self.points, np.where(np.c_[chosen], self.triangles[:, ::-1], self.triangles))

    @cached_property
    def area_vectors(self) -> FloatArray:
        return area_vectors(self.points[self.triangles])

    @cached_property
    def areas(self) -> FloatArray:
        return np.asarray(np.linalg.norm(self.area_vectors, axis=1))

    @property
    def area(self) -> float:
        return float(self.areas.sum())

    @property
    def facing(self) -> FloatArray:
        """Its mean normal, as long as the area that it shows from there."""
        return np.asarray(self.area_vectors.sum(axis=0))

    @property
    def extent(self) -> float:
        return float(np.ptp(self.points, axis=0).max())

    @property
    def perimeter(self) -> float:
        ends = self.points[border_edges(self.triangles)]
        return float(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).sum())

    @property
    def bulge(self) -> float:
        """∫ (x − centre) · n / 3. Of a closed sheet, its volume; of an open one, positive if n is convex."""
        centres = self.points[self.triangles].mean(axis=1)
        return float(((centres - self.areas @ centres / self.area) * self.area_vectors).sum() / 3)
