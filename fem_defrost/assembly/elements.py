"""Element matrices from scikit-fem, for cells of any dimension that lie anywhere in space.

With the shape functions Nᵢ of a cell, its matrices are

    Mᵢⱼ = ∫ Nᵢ Nⱼ,      Kᵢⱼ = ∫ ∇Nᵢ · ∇Nⱼ.

The case's mass rule chooses the quadrature: `consistent` takes Gauss's points, `centroid` the centre alone,
and `lumped` the nodes, which makes M diagonal.

scikit-fem has no surfaces in 3D. So each cell is laid flat in a frame of its own, and the forms are
integrated on that mesh of disconnected cells. Facets go the same way, as cells of lower dimension.
A curved cell has no such frame, and takes the basis of `isoparametric`.
"""

from functools import cache
from typing import Any, Literal, TypeAlias

import numpy as np
import skfem
from skfem.quadrature import get_quadrature
from skfem.refdom import RefLine, RefTet, RefTri

from fem_defrost.arrays import BoolArray, FloatArray
from fem_defrost.assembly import weak_forms
from fem_defrost.assembly.isoparametric import basis_in_space, jacobians, stretches
from fem_defrost.case.tables.settings import MassRule
from fem_defrost.mesh.cells import CellKind, laid_flat

Quadrature: TypeAlias = Literal["nodes", "centroid", "gauss"]

_CELLS_AT_ONCE = 8192  # a basis of hexahedra takes kilobytes a cell
_HOURGLASS = 1 / 9  # of the lumped matrix: a rectangle then has the centroid rule of its triangles
_SINGULAR = 0.1  # of the mean of det J over a cell's nodes
# The mesh class, and scikit-fem's order of the nodes.
_MESHES: dict[str, tuple[Any, list[int]]] = {
    "line": (skfem.MeshLine1, [0, 1]),
    "triangle": (skfem.MeshTri1, [0, 1, 2]),
    "quad": (skfem.MeshQuad1, [0, 1, 2, 3]),
    "tetra": (skfem.MeshTet1, [0, 1, 2, 3]),
    "wedge": (skfem.MeshWedge1, [0, 1, 2, 3, 4, 5]),
    "hexahedron": (skfem.MeshHex1, [0, 4, 3, 1, 7, 5, 2, 6]),
}


def stiffness_matrices(
    kind: CellKind, corners: FloatArray, rule: MassRule = "lumped", conductivity: FloatArray | None = None
) -> FloatArray:
    """Return ∫ ∇u · ∇v for each cell, from its nodes (cells, nodes, 3) to matrices (cells, nodes, nodes).

    `lumped` integrates at the nodes, without which long Q1 cells overshoot. P1 is exact by any rule.
    Quadratic cells can take a conductivity at each of their nodes into the integral.

    >>> from fem_defrost.mesh.cells import TRIANGLE
    >>> stiffness_matrices(TRIANGLE, np.array([[[0.0, 0, 0], [1, 0, 0], [0, 1, 0]]]))[0].diagonal()
    array([1. , 0.5, 0.5])
    """
    if kind.is_affine:
        return integrate(weak_forms.stiffness, kind, corners, "centroid")
    is_nodal = _takes_nodal_rule(kind, corners) & (rule == "lumped")
    local = np.empty((len(corners), kind.node_count, kind.node_count))
    parts: dict[Quadrature, BoolArray] = {"nodes": is_nodal, "gauss": ~is_nodal}
    for quadrature, chosen in parts.items():
        if not chosen.any():
            continue
        if conductivity is None:
            local[chosen] = integrate(weak_forms.stiffness, kind, corners[chosen], quadrature)
        else:
            local[chosen] = integrate(
                weak_forms.conduction, kind, corners[chosen], quadrature, conductivity=conductivity[chosen]
            )
    return local


def mass_matrices(kind: CellKind, corners: FloatArray, rule: MassRule = "lumped") -> FloatArray:
    """Return ∫ u v for each cell. On a facet, this times the heat transfer coefficient is the Robin matrix.

    A kind of cell with no rule at its nodes keeps its consistent matrix, since lumping would cost an order.
    """
    if rule == "lumped" and kind.has_nodal_rule:
        return corner_shares(kind, corners)[:, :, None] * np.eye(kind.node_count)
    mass = integrate(weak_forms.mass, kind, corners, "centroid" if rule == "centroid" else "gauss")
    if rule != "centroid" or kind.is_affine:
        return mass
    # One point alone lets hourglass modes store no heat, and leaves short steps nearly singular.
    return np.asarray(mass + _HOURGLASS * (mass_matrices(kind, corners, "lumped") - mass))


def corner_shares(kind: CellKind, corners: FloatArray) -> FloatArray:
    """Return ∫ v by the rule at the nodes, as (cells, nodes): the diagonal of the lumped mass matrix.

    Row sums would weigh a skewed cell's corners otherwise than the lumped stiffness does, and so mottle
    an evenly heated layer. Without such a rule, it is the consistent diagonal, scaled to the cell's measure.
    """
    if kind.order == 1:
        return integrate(weak_forms.share, kind, corners, "nodes")
    places, weights = quadrature_rule(kind, "nodes")
    shares = weights * stretches(jacobians(kind, corners, places.T))
    is_nodal = _takes_nodal_rule(kind, corners)
    if not is_nodal.all():
        mass = integrate(weak_forms.mass, kind, corners[~is_nodal])
        diagonal = np.diagonal(mass, axis1=1, axis2=2)
        shares[~is_nodal] = diagonal * (mass.sum(axis=(1, 2)) / diagonal.sum(axis=1))[:, None]
    return shares


def integrate(
    form: Any, kind: CellKind, corners: FloatArray, quadrature: Quadrature = "gauss", **fields: FloatArray
) -> FloatArray:
    """Integrate any scikit-fem form over each cell.

    `fields` are given at the nodes, as (cells, nodes) or as vectors (cells, nodes, 3). Coordinates inside the
    form are those of space if there are fields or the cell is quadratic, and else those of the cell's frame.
    """
    if kind.dimension == 0:  # a point has measure 1 and no gradient
        shape = (len(corners), 1, 1) if isinstance(form, skfem.BilinearForm) else (len(corners), 1)
        return np.full(shape, 0.0 if form is weak_forms.stiffness else 1.0)
    count = _CELLS_AT_ONCE // kind.order**3
    parts = []
    for first in range(0, len(corners), count):
        chunk = slice(first, first + count)
        if kind.order == 1 and not fields:
            parts.append(_integrate_flat(form, kind, laid_flat(kind, corners[chunk]), quadrature))
        else:
            own_fields = {name: values[chunk] for name, values in fields.items()}
            parts.append(_integrate_in_space(form, kind, corners[chunk], quadrature, own_fields))
    return np.concatenate(parts)


def _takes_nodal_rule(kind: CellKind, points: FloatArray) -> BoolArray:
    """Say which cells can be integrated at their nodes.

    A quadratic cell can't if its map is nearly singular at a node, as where two edges meet at 180°.
    """
    if kind.order == 1 or not kind.has_nodal_rule:
        return np.full(len(points), kind.has_nodal_rule)
    sizes = stretches(jacobians(kind, points, np.array(kind.reference)))
    return np.asarray(sizes.min(axis=1) > _SINGULAR * sizes.mean(axis=1))


def _integrate_flat(form: Any, kind: CellKind, flat: FloatArray, quadrature: Quadrature) -> FloatArray:
    """Integrate with scikit-fem's own linear elements, on a mesh of cells that share no nodes."""
    mesh_class, order = _MESHES[kind.name]
    points = np.ascontiguousarray(flat.reshape(-1, kind.dimension).T)
    cells = np.ascontiguousarray(np.arange(points.shape[1]).reshape(-1, kind.node_count).T[order])
    mesh = mesh_class(points, cells, sort_t=False)
    basis = skfem.CellBasis(
        mesh, mesh.elem(), quadrature=quadrature_rule(kind, quadrature), disable_doflocs=True
    )
    local = form.elemental(basis).tolocal()
    our_order = np.argsort(order)
    if local.ndim == 2:
        return np.asarray(local[:, our_order])
    return np.asarray(local[:, our_order[None, :], our_order[:, None]])  # `tolocal` has transposed them


def _integrate_in_space(
    form: Any, kind: CellKind, points: FloatArray, quadrature: Quadrature, fields: dict[str, FloatArray]
) -> FloatArray:
    """Integrate with isoparametric elements, and the fields interpolated to the quadrature's points."""
    rule = quadrature_rule(kind, quadrature)
    mesh_class, _ = _MESHES[kind.shape.name]
    basis = basis_in_space(kind, points, mesh_class, rule)
    shape_values = kind.shape_values(rule[0].T)
    at_points = {name: np.einsum("pc,nc...->...np", shape_values, nodal) for name, nodal in fields.items()}
    local = form.elemental(basis, **at_points).tolocal()
    return np.asarray(local if local.ndim == 2 else local.transpose(0, 2, 1))


@cache
def quadrature_rule(kind: CellKind, quadrature: Quadrature) -> tuple[FloatArray, FloatArray]:
    """Return the points (axes, points) in the reference cell, and their weights."""
    points, weights = _gauss_rule(kind)
    if quadrature == "gauss":
        return points, weights
    if quadrature == "nodes" and kind.order == 2:  # Simpson's rule, and its like on a triangle
        return np.array(kind.reference).T.copy(), weights @ kind.shape_values(points.T)
    points = np.array(kind.reference if quadrature == "nodes" else [kind.centre], dtype=float)
    return np.ascontiguousarray(points.T), np.full(len(points), weights.sum() / len(points))


def _gauss_rule(kind: CellKind) -> tuple[FloatArray, FloatArray]:
    """Multiply the simplex's rule by a line's along each further axis. scikit-fem's for wedges is wrong."""
    if kind.order == 1:
        degree = 2
    elif kind.has_bubble:
        degree = 6
    else:
        degree = 5
    simplex = (RefLine, RefTri, RefTet)[kind.simplex_axes - 1]
    points, weights = get_quadrature(simplex, degree)
    line_points, line_weights = get_quadrature(RefLine, 2 * kind.order)
    for _ in range(kind.dimension - kind.simplex_axes):
        points = np.vstack([np.repeat(points, line_points.size, axis=1), np.tile(line_points, weights.size)])
        weights = np.outer(weights, line_weights).ravel()
    return points, weights
