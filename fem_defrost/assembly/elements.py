"""Element matrices from scikit-fem, for cells of any dimension that lie anywhere in space.

scikit-fem has no surfaces in 3D. So each cell is laid flat in a frame of its own, and the forms are
integrated on that mesh of disconnected cells. Facets go the same way, as cells of lower dimension.
"""

from functools import cache
from typing import Any, Literal, TypeAlias

import numpy as np
import skfem
from skfem.quadrature import get_quadrature
from skfem.refdom import RefLine, RefTet, RefTri

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly import weak_forms
from fem_defrost.case.tables.settings import MassRule
from fem_defrost.mesh.cells import CellKind, laid_flat

Quadrature: TypeAlias = Literal["nodes", "centroid", "gauss"]

_CELLS_AT_ONCE = 8192  # a basis of hexahedra takes kilobytes a cell
# The mesh class, and scikit-fem's order of the nodes.
_MESHES: dict[str, tuple[Any, list[int]]] = {
    "line": (skfem.MeshLine1, [0, 1]),
    "triangle": (skfem.MeshTri1, [0, 1, 2]),
    "quad": (skfem.MeshQuad1, [0, 1, 2, 3]),
    "tetra": (skfem.MeshTet1, [0, 1, 2, 3]),
    "wedge": (skfem.MeshWedge1, [0, 1, 2, 3, 4, 5]),
    "hexahedron": (skfem.MeshHex1, [0, 4, 3, 1, 7, 5, 2, 6]),
}


def stiffness_matrices(kind: CellKind, corners: FloatArray, rule: MassRule = "lumped") -> FloatArray:
    """∫ ∇u · ∇v for each cell, from its nodes (cells, nodes, 3) to matrices (cells, nodes, nodes).

    `lumped` integrates at the nodes, without which long Q1 cells overshoot. P1 is exact by any rule.
    """
    if kind.is_affine:
        return integrate(weak_forms.stiffness, kind, corners, "centroid")
    return integrate(weak_forms.stiffness, kind, corners, "nodes" if rule == "lumped" else "gauss")


def mass_matrices(kind: CellKind, corners: FloatArray, rule: MassRule = "lumped") -> FloatArray:
    """∫ u v for each cell. On a facet, this times the heat transfer coefficient is the Robin matrix."""
    if rule == "lumped":
        return corner_shares(kind, corners)[:, :, None] * np.eye(kind.node_count)
    return integrate(weak_forms.mass, kind, corners, "centroid" if rule == "centroid" else "gauss")


def corner_shares(kind: CellKind, corners: FloatArray) -> FloatArray:
    """∫ v by the rule at the nodes, as (cells, nodes): the diagonal of the lumped mass matrix.

    Row sums would weigh a skewed cell's corners otherwise than the lumped stiffness does, and so mottle
    an evenly heated layer.
    """
    return integrate(weak_forms.share, kind, corners, "nodes")


def integrate(form: Any, kind: CellKind, corners: FloatArray, quadrature: Quadrature = "gauss") -> FloatArray:
    """Any scikit-fem form on each cell. Coordinates inside the form are those of the cell's own frame."""
    if kind.dimension == 0:  # a point has measure 1 and no gradient
        shape = (len(corners), 1, 1) if isinstance(form, skfem.BilinearForm) else (len(corners), 1)
        return np.full(shape, 0.0 if form is weak_forms.stiffness else 1.0)
    chunks = np.split(corners, range(_CELLS_AT_ONCE, len(corners), _CELLS_AT_ONCE))
    return np.concatenate([_integrate_flat(form, kind, laid_flat(kind, each), quadrature) for each in chunks])


def _integrate_flat(form: Any, kind: CellKind, flat: FloatArray, quadrature: Quadrature) -> FloatArray:
    mesh_class, order = _MESHES[kind.name]
    points = np.ascontiguousarray(flat.reshape(-1, kind.dimension).T)
    cells = np.ascontiguousarray(np.arange(points.shape[1]).reshape(-1, kind.node_count).T[order])
    mesh = mesh_class(points, cells, sort_t=False)
    basis = skfem.CellBasis(mesh, mesh.elem(), quadrature=_rule(kind, quadrature), disable_doflocs=True)
    local, back = form.elemental(basis).tolocal(), np.argsort(order)
    # `tolocal` gives matrices transposed.
    return np.asarray(local[:, back] if local.ndim == 2 else local[:, back[None, :], back[:, None]])


@cache
def _rule(kind: CellKind, quadrature: Quadrature) -> tuple[FloatArray, FloatArray]:
    """Points and weights. Built from the simplex's rule, since scikit-fem's own for wedges is wrong."""
    points, weights = get_quadrature((RefLine, RefTri, RefTet)[kind.simplex_axes - 1], 2)
    along, along_weights = get_quadrature(RefLine, 2)
    for _ in range(kind.dimension - kind.simplex_axes):
        points = np.vstack([np.repeat(points, along.size, axis=1), np.tile(along, weights.size)])
        weights = np.outer(weights, along_weights).ravel()
    if quadrature == "gauss":
        return points, weights
    points = np.array(kind.reference if quadrature == "nodes" else [kind.centre], dtype=float)
    return np.ascontiguousarray(points.T), np.full(len(points), weights.sum() / len(points))
