"""A scikit-fem basis on cells that may be curved, in a space of more dimensions than their own.

The same shape functions give the temperature and the map x = Σ Nᵢ xᵢ from the reference cell.
With its Jacobian J = dx/dξ, an integral takes the factor √det(JᵀJ), and ∇N = (dN/dξ) J⁺, where J⁺ is the
pseudoinverse. So gradients have three components, and lie along the cell.
"""

from typing import Any

import numpy as np
import skfem

from fem_defrost.arrays import FloatArray
from fem_defrost.mesh.cells import CellKind, unit_vectors


def basis_in_space(
    kind: CellKind, points: FloatArray, mesh_class: Any, rule: tuple[FloatArray, FloatArray]
) -> Any:
    """Make the basis for cells with their nodes at points (cells, nodes, 3). The cells share no unknowns."""
    corners = np.arange(len(points) * kind.corners).reshape(-1, kind.corners)
    mesh = mesh_class(np.zeros((kind.dimension, corners.size)), corners.T.copy(), sort_t=False)
    places = rule[0].T
    element = _Lagrange(kind, mesh.refdom, places)
    mapping = _Map(kind, points, places)
    return skfem.CellBasis(mesh, element, mapping, quadrature=rule, disable_doflocs=True)


def jacobians(kind: CellKind, points: FloatArray, local: FloatArray) -> FloatArray:
    """Return J = dx/dξ at places of the reference cell, as (cells, places, 3, axes)."""
    return np.asarray((points - points[:, :1]).transpose(0, 2, 1)[:, None] @ kind.shape_slopes(local))


def stretches(jacobian: FloatArray) -> FloatArray:
    """Return √det(JᵀJ): the length, area or volume for each unit of the reference cell's."""
    tangents = np.moveaxis(jacobian, -1, 0)
    spanned = tangents[0] if len(tangents) == 1 else np.cross(tangents[0], tangents[1])
    if len(tangents) == 3:
        return np.asarray(np.abs((spanned * tangents[2]).sum(axis=-1)))
    return np.asarray(np.linalg.norm(spanned, axis=-1))


class _Lagrange(skfem.ElementH1):  # type: ignore[misc]
    """The shape functions of a kind of cell, at the points of one quadrature rule."""

    def __init__(self, kind: CellKind, refdom: Any, local: FloatArray) -> None:
        self.refdom = refdom
        self.interior_dofs = kind.node_count
        self.dofnames = ["u"] * kind.node_count
        self._values = kind.shape_values(local)
        self._slopes = kind.shape_slopes(local)

    def lbasis(self, _: FloatArray, node: int) -> tuple[FloatArray, FloatArray]:
        return self._values[:, node], self._slopes[:, node].T


class _Map:
    """What scikit-fem asks of a mapping, at the points of one quadrature rule and under its own names."""

    def __init__(self, kind: CellKind, points: FloatArray, local: FloatArray) -> None:
        jacobian = jacobians(kind, points, local)
        places = np.moveaxis(kind.shape_values(local) @ points, -1, 0)
        inverse = np.ascontiguousarray(np.moveaxis(_inverse(jacobian), (2, 3), (0, 1)))
        determinant = stretches(jacobian)
        self.F = lambda *_, **__: places
        self.invDF = lambda *_, **__: inverse
        self.detDF = lambda *_, **__: determinant


def _inverse(jacobian: FloatArray) -> FloatArray:
    """Return J⁺ as (cells, places, axes, 3), by Cramer's rule. Going by JᵀJ would cost thin cells digits."""
    tangents = list(np.moveaxis(jacobian, -1, 0))
    if len(tangents) == 1:
        return np.asarray((tangents[0] / (tangents[0] ** 2).sum(axis=-1, keepdims=True))[:, :, None])
    first, second = tangents[:2]
    third = tangents[2] if len(tangents) == 3 else unit_vectors(np.cross(first, second))
    rows = np.stack([np.cross(second, third), np.cross(third, first), np.cross(first, second)], axis=2)
    determinant = (first * rows[:, :, 0]).sum(axis=-1)
    return np.asarray(rows[:, :, : len(tangents)] / determinant[:, :, None, None])
