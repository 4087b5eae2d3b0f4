"""From a flat outline to the curved, raked pane in the vehicle frame (X rearward, Y right, Z up)."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError
from fem_defrost.mesh.cell_sizes import Detail, graded_line
from fem_defrost.mesh.cells import LINE, P1, VERTEX, Block, Cells, Element, renumbered
from fem_defrost.mesh.outline_mesh import flat_mesh
from fem_defrost.mesh.quadratic import enriched
from fem_defrost.mesh.sites import Sites
from fem_defrost.mesh.surface import Surface


@dataclass(frozen=True)
class Bend:
    """A torus that touches the flat pane at the origin and curves toward the cabin."""

    radius_x: float | None = None
    radius_y: float | None = None
    rake: float = 0.0  # degrees from upright

    @property
    def tightest_radius(self) -> float:
        return min(self.radius_x or math.inf, self.radius_y or math.inf)

    def positions(self, flat: FloatArray) -> FloatArray:
        across, sag = _arc(flat[:, 0], self.radius_x)
        up, inward = _arc(flat[:, 1], self.radius_y)
        turn = flat[:, 1] / (self.radius_y or math.inf)
        return self._in_vehicle(across, up - sag * np.sin(turn), inward + sag * np.cos(turn))

    def inward_normals(self, flat: FloatArray) -> FloatArray:
        swing, turn = flat[:, 0] / (self.radius_x or math.inf), flat[:, 1] / (self.radius_y or math.inf)
        return self._in_vehicle(-np.sin(swing), -np.cos(swing) * np.sin(turn), np.cos(swing) * np.cos(turn))

    def check(self, flat: FloatArray, depth: float) -> None:
        """Refuse a bend that would fold glass of this depth, with these corners, into itself."""
        for axis, radius in enumerate((self.radius_x, self.radius_y)):
            least = max(float(np.ptp(flat[:, axis])) / (2 * math.pi), depth)
            if radius and radius <= least:
                problem = f"{radius:g} m would roll the glass into itself. Make it more than {least:.3g} m."
                raise InputError(problem, f"geometry.radius_{'xy'[axis]}")
        if self.radius_y:
            reach = np.linspace(flat[:, 0].min(), flat[:, 0].max(), 1001)
            least = _arc(reach, self.radius_x)[1].max() + depth
            if self.radius_y <= least:
                problem = f"with this radius_x the glass would fold. Make it more than {least:.3g} m."
                raise InputError(problem, "geometry.radius_y")

    def _in_vehicle(self, across: FloatArray, up: FloatArray, inward: FloatArray) -> FloatArray:
        sine, cosine = math.sin(math.radians(self.rake)), math.cos(math.radians(self.rake))
        return np.column_stack([up * sine + inward * cosine, across, up * cosine - inward * sine])


def _arc(length: FloatArray, radius: float | None) -> tuple[FloatArray, FloatArray]:
    """How far an arc of this length goes along its tangent, and away from it."""
    if radius is None:
        return length, np.zeros_like(length)
    return radius * np.sin(length / radius), 2 * radius * np.sin(length / (2 * radius)) ** 2


def bent_surface(flat: FloatArray, cells: Cells, bend: Bend, size: float) -> Surface:
    coordinates = np.column_stack([flat, np.zeros(len(flat))])
    return Surface(Sites(coordinates, bend.positions(flat)), bend.inward_normals(flat), cells, size)


def point_surface() -> Surface:
    return bent_surface(np.zeros((1, 2)), (Block(VERTEX, np.zeros((1, 1), dtype=np.int32)),), Bend(), 1.0)


def line_surface(
    length: float, bend: Bend, size: float, element: Element = P1, details: tuple[Detail, ...] = ()
) -> Surface:
    flat = np.outer(graded_line(length, size, details), [1, 0])
    lines = np.arange(len(flat) - 1, dtype=np.int32)[:, None] + np.array([0, 1], dtype=np.int32)
    cells: Cells = (Block(LINE, lines),)
    if element.order == 2:
        flat, cells = enriched(flat, cells)
        along = np.argsort(flat[:, 0])
        flat, cells = flat[along], renumbered(cells, np.argsort(along).astype(np.int32))
    return bent_surface(flat, cells, bend, size if details else length / len(lines))


def pane_surface(
    outline: shapely.Polygon, bend: Bend, size: float, element: Element, details: tuple[Detail, ...] = ()
) -> Surface:
    return bent_surface(*flat_mesh(outline, size, element, details), bend, size)
