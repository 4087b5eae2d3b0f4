"""Flat triangles that stretch and bend: a linear or quadratic membrane, and Morley's plate.

A bend that keeps the lengths of the edges strains no membrane, so the element can't lock, however thin
the shell is. The slopes of Morley's deflection are a Crouzeix-Raviart vector field, and the curvature is
the strain of that field, so one weak form serves both parts. (scikit-fem's own Morley element takes memory
in proportion to the square of the border's length, and here every edge is on the border.)
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import skfem

from fem_defrost.arrays import BoolArray, FloatArray, IntArray, Sparse
from fem_defrost.mesh.cells import TRIANGLE, unit_vectors
from fem_defrost.physics.stress import elastic_forms
from fem_defrost.physics.stress.elastic_forms import Entries, cell_matrices, scattered
from fem_defrost.physics.stress.facets import Facets

_CENTROID = np.full((2, 1), 1 / 3), np.array([1 / 2])
_MIDDLES = np.array([[0.5, 0.5, 0], [0, 0.5, 0.5]]), np.full(3, 1 / 6)
_AT_CORNERS = np.array([[1, -1, 1], [1, 1, -1], [-1, 1, 1]])  # a linear function, from the sides' middles
_LINEAR_UNKNOWNS = np.r_[:9, 11, 14, 17]  # of a cell's 18
_CELLS_AT_ONCE = 16384


class Assembled(NamedTuple):
    """The fields are the membrane and, in a shell, the bending. Strains are in each cell's own frame."""

    stiffness: Sparse
    forces: Sparse  # (unknowns, fields × places): of a unit of free dilation
    mean_strains: Sparse  # (fields × cells × 3 parts, unknowns)
    corner_strains: Sparse  # (cells × 3 corners × 3 parts, unknowns): of the membrane, where it is quadratic


def assemble(
    facets: Facets, is_quadratic: BoolArray, bulk: FloatArray, shear: FloatArray, places: IntArray
) -> Assembled:
    """The moduli are (fields, fields), or that for each cell. `places` are those of the cells' corners."""
    count, fields, size, stride = len(places), bulk.shape[-1], facets.size, places.max() + 1
    bulk, shear = (np.broadcast_to(each, (count, fields, fields)) for each in (bulk, shear))
    stiffness, forces, means, corners = (list[Entries]() for _ in range(4))
    for cells, quadratic in _batches(is_quadratic):
        linear = _basis(facets, cells, _MIDDLES if quadratic else _CENTROID)
        elements = skfem.ElementTriP2() if quadratic else skfem.ElementTriP1(), skfem.ElementTriCR()
        bases = [linear.with_element(skfem.ElementVector(element)) for element in elements[:fields]]
        values, unknowns = _nodal_values(facets, cells), facets.unknowns[cells]
        if not quadratic:
            values = values[0][:, :6, _LINEAR_UNKNOWNS], values[1][..., _LINEAR_UNKNOWNS]
            unknowns = unknowns[:, _LINEAR_UNKNOWNS]
        local = np.zeros((*unknowns.shape, unknowns.shape[1]))
        for row, basis in enumerate(bases):
            work = values[row].mT @ cell_matrices(elastic_forms.swelling, linear, basis)
            for column, other in enumerate(bases):
                moduli = {"bulk": bulk[cells, row, column, None], "shear": shear[cells, row, column, None]}
                if any(each.any() for each in moduli.values()):
                    own = cell_matrices(elastic_forms.strain_energy, other, basis, **moduli)
                    local += values[row].mT @ own @ values[column]
                    forces.append((unknowns, column * stride + places[cells], work * moduli["bulk"][:, None]))
            strains = np.array([elastic_forms.strain(shape) for (shape,) in basis.basis])
            rows = 3 * (row * count + cells[:, None]) + np.arange(3)
            means.append((rows, unknowns, strains.mean(axis=3).T @ values[row]))
            if quadratic and row == 0:
                at_corners = (strains @ _AT_CORNERS.T).transpose(2, 3, 1, 0).reshape(len(cells), 9, -1)
                corners.append((9 * cells[:, None] + np.arange(9), unknowns, at_corners @ values[0]))
        stiffness.append((unknowns, unknowns, local))
    return Assembled(
        scattered(stiffness, (size, size)),
        scattered(forces, (size, fields * stride)),
        scattered(means, (3 * fields * count, size)),
        scattered(corners, (9 * count, size)),
    )


def mass(facets: Facets, density: FloatArray) -> Sparse:
    """Of the vertices' displacements, with each cell's mass per area."""
    basis = _basis(facets, slice(None), _MIDDLES)
    return _on_vertices(facets, density[:, None, None] * cell_matrices(elastic_forms.mass, basis))


def geometric_stiffness(facets: Facets, forces: FloatArray) -> Sparse:
    """Of each cell's membrane forces, as (3 parts, cells)."""
    basis = _basis(facets, slice(None), _CENTROID)
    return _on_vertices(facets, cell_matrices(elastic_forms.tilting, basis, force=forces[..., None]))


def _batches(is_quadratic: BoolArray) -> Iterator[tuple[IntArray, bool]]:
    for quadratic in (False, True):
        (cells,) = np.nonzero(is_quadratic == quadratic)
        for first in range(0, len(cells), _CELLS_AT_ONCE):
            yield cells[first : first + _CELLS_AT_ONCE], quadratic


def _basis(facets: Facets, cells: IntArray | slice, quadrature: tuple[FloatArray, FloatArray]) -> Any:
    """Linear functions on the cells, each laid flat apart from the others."""
    corners = np.ascontiguousarray(facets.flat[cells].reshape(-1, 2).T)
    numbers = np.ascontiguousarray(np.arange(corners.shape[1]).reshape(-1, 3).T)
    mesh = skfem.MeshTri1(corners, numbers, sort_t=False)
    return skfem.CellBasis(mesh, mesh.elem(), quadrature=quadrature, disable_doflocs=True)


def _nodal_values(facets: Facets, cells: IntArray) -> tuple[FloatArray, FloatArray]:
    """From a cell's 18 unknowns to the membrane's 12 displacements, and to the 6 tilts −∇w."""
    frames, flat, triangles = facets.frames[cells], facets.flat[cells], facets.triangles[cells]
    moves, tilts = np.zeros((len(cells), 6, 2, 6, 3)), np.zeros((len(cells), 3, 2, 6, 3))
    for side, (start, end) in enumerate(TRIANGLE.facets):
        span = flat[:, end] - flat[:, start]
        along = unit_vectors(span) * np.sign(triangles[:, end] - triangles[:, start])[:, None]
        across = along[:, ::-1] * [-1, 1]
        moves[:, side, :, side] = frames[:, :2]
        moves[:, 3 + side, :, start] = moves[:, 3 + side, :, end] = frames[:, :2] / 2
        moves[:, 3 + side, :, 3 + side, :2] = np.stack([along, across], axis=2)
        rise = (span / (span**2).sum(axis=1, keepdims=True))[:, :, None] * frames[:, None, 2]
        tilts[:, side, :, start], tilts[:, side, :, end] = rise, -rise
        tilts[:, side, :, 3 + side, 2] = -across
    return moves.reshape(-1, 12, 18), tilts.reshape(-1, 6, 18)


def _on_vertices(facets: Facets, local: FloatArray) -> Sparse:
    """The same matrix for each of the three directions."""
    unknowns = 3 * facets.triangles
    return scattered([(unknowns + axis, unknowns + axis, local) for axis in range(3)], (facets.size,) * 2)
