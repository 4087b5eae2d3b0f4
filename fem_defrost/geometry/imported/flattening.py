"""Laying a curved sheet flat with as little stretch as can be, so that it can be meshed like an outline.

The method is "as rigid as possible" (Liu, Zhang, Xu, Gotsman and Gortler, 2008). It fits a map to one
rotation for each triangle, and the rotations to the map, in turn. Points of the plane are complex numbers.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy.sparse import diags_array

from fem_defrost.arrays import FloatArray, csr_array
from fem_defrost.errors import InputError
from fem_defrost.factors import Factors
from fem_defrost.geometry.imported.triangulation import Triangulation
from fem_defrost.mesh.cells import TRIANGLE, Block, unit_vectors
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.triangles import border_edges, longest_edge_first, signed_areas

_MOST_ROUNDS = 30
_SETTLED = 1e-4  # of the sheet's extent
_THINNEST = 1e-7  # a triangle's height over its length
_CRACK = 1e-4  # of the sheet's extent
_MOST_OVERLAP = 0.01


@dataclass(frozen=True, eq=False)
class Unrolled:
    sheet: Triangulation
    flat: FloatArray  # (points, 2). The triangles run anticlockwise
    outline: shapely.Polygon

    def lifted(self, flat: FloatArray) -> FloatArray:
        """The points of the sheet at these places of the plane, or nearest to them."""
        return np.asarray(self._locator.locate(flat).matrix @ self.sheet.points)

    @cached_property
    def _locator(self) -> Locator:
        corners = self.flat[self.sheet.triangles]
        has_area = signed_areas(corners) > _THINNEST * np.ptp(corners, axis=1).max(axis=1) ** 2
        return Locator(self.flat, (Block(TRIANGLE, self.sheet.triangles[has_area]),))


def unrolled(sheet: Triangulation) -> Unrolled:
    flat = _flattened(sheet)
    border = shapely.multilinestrings(flat[border_edges(sheet.triangles)])
    region = shapely.build_area(shapely.node(border))
    # Out and in again closes cracks, and in and out drops whiskers. Neither moves a corner.
    for step in (1, -2, 1):
        region = shapely.buffer(region, step * _CRACK * sheet.extent, join_style="mitre", mitre_limit=50)
    outline = max(shapely.get_parts(region), key=shapely.area, default=shapely.Polygon())
    covered = np.abs(signed_areas(flat[sheet.triangles])).sum()
    if abs(outline.area - covered) > _MOST_OVERLAP * covered or covered < 0.7 * sheet.area:
        raise InputError(
            "it is too deeply curved or folded for a pane: laid flat, it overlaps itself. "
            "Export the outer face of the glass alone."
        )
    return Unrolled(sheet, flat, outline)


def _flattened(sheet: Triangulation) -> FloatArray:
    triangles = longest_edge_first(sheet.points, sheet.triangles)  # That edge is its own real axis.
    base, side = (sheet.points[triangles[:, at]] - sheet.points[triangles[:, 0]] for at in (1, 2))
    lengths, along = np.linalg.norm(base, axis=1), unit_vectors(base)
    areas = np.maximum(sheet.areas, _THINNEST * lengths**2)
    apexes = (side * along).sum(axis=1) + 2j * areas / lengths
    opposite = np.column_stack([apexes - lengths, -apexes, lengths])
    # The map's derivative ∂/∂z in each triangle. Its direction is the rotation that fits best.
    slopes = (1j * opposite).conj() / (4 * areas[:, None])
    derivative = csr_array((slopes.ravel(), (np.arange(len(areas)).repeat(3), triangles.ravel())))
    gather = derivative.conj().T @ diags_array(areas)
    stiffness = (2 * (gather @ derivative).real).tocsc()[1:, 1:]  # the first point stays at 0
    factors = Factors(stiffness)
    rotations, flat = _first_rotations(sheet, along), np.zeros((len(sheet.points), 2))
    for _ in range(_MOST_ROUNDS):
        loads, before = (gather @ rotations)[1:], flat.copy()
        flat[1:] = factors.solve(np.column_stack([loads.real, loads.imag]))
        if np.abs(flat - before).max() < _SETTLED * sheet.extent:
            break
        rotations = np.exp(1j * np.angle(derivative @ (flat @ np.array([1, 1j]))))
    return flat


def _first_rotations(sheet: Triangulation, along: FloatArray) -> Any:
    """Where each triangle's real axis points, once it is tipped the shortest way into the mean plane."""
    normals, mean = unit_vectors(sheet.area_vectors), unit_vectors(sheet.facing)
    tipped = along - (normals + mean) * (along @ mean / np.maximum(1 + normals @ mean, 1e-9))[:, None]
    across = unit_vectors(np.cross(np.eye(3)[np.abs(mean).argmin()], mean))
    return np.exp(1j * np.angle(tipped @ (across + 1j * np.cross(mean, across))))
