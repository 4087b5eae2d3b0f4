"""Flat triangles that stretch and bend: a linear or quadratic membrane, and Morley's plate.

The slopes −∇w of Morley's deflection w are a Crouzeix-Raviart vector field, and the curvature is the strain
of that field. So the weak form of plane elasticity serves both deformations, each with its own moduli:

    ∫ ε(v) : A ε(u) + ε(v) : B κ(u) + κ(v) : B ε(u) + κ(v) : D κ(u) dA.

A bend that keeps the lengths of the edges strains no membrane, so the element can't lock, however thin the
shell is. scikit-fem's own Morley element is not used, since it takes memory in proportion to the square of
the border's length, and here every edge is on the border.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import skfem

from fem_defrost.arrays import BoolArray, FloatArray, IntArray, Sparse
from fem_defrost.mesh.cells import TRIANGLE, unit_vectors
from fem_defrost.physics.stress import elastic_forms as forms
from fem_defrost.physics.stress.elastic_forms import CellMatrices, integrate, scattered
from fem_defrost.physics.stress.facets import ACROSS, ALONG, SLOPE, Facets

# Two rules of quadrature, each as its points and its weights.
_CENTROID = np.full((2, 1), 1 / 3), np.array([1 / 2])
_MIDDLES = np.array([[0.5, 0.5, 0], [0, 0.5, 0.5]]), np.full(3, 1 / 6)
_MIDDLES_TO_CORNERS = np.array([[1, -1, 1], [1, 1, -1], [-1, 1, 1]])  # for a linear function
# Of a cell's 18 unknowns, one with a linear membrane has only those of its vertices and its edges' slopes.
_LINEAR_UNKNOWNS = np.concatenate([np.arange(9), 9 + 3 * np.arange(3) + SLOPE])
_CELLS_AT_ONCE = 16384
_MEMBRANE = 0  # among the deformations


class Assembled(NamedTuple):
    """The matrices of some facets. Strains are taken in each cell's own axes."""

    stiffness: Sparse
    thermal_forces: Sparse  # from the free dilation (deformations, places) to the load
    mean_strains: Sparse  # from the displacement to (deformations, cells, 3 components)
    corner_strains: Sparse  # to the membrane's (cells, 3 corners, 3 components), where it is quadratic


def assemble(
    facets: Facets, is_quadratic: BoolArray, bulk: FloatArray, shear: FloatArray, places: IntArray
) -> Assembled:
    """Assemble a membrane if the moduli are 1 by 1, and a shell if they are [[A, B], [B, D]].

    The moduli may differ from cell to cell, along a first axis. `places` holds those of each cell's corners.
    """
    cell_count = len(places)
    place_count = places.max() + 1
    deformations = bulk.shape[-1]
    bulk = np.broadcast_to(bulk, (cell_count, deformations, deformations))
    shear = np.broadcast_to(shear, (cell_count, deformations, deformations))
    stiffness: list[CellMatrices] = []
    thermal_forces: list[CellMatrices] = []
    mean_strains: list[CellMatrices] = []
    corner_strains: list[CellMatrices] = []
    for cells, quadratic in _batches(is_quadratic):
        elements = _Elements(facets, cells, quadratic, deformations)
        stiffness.append(elements.stiffness(bulk[cells], shear[cells]))
        thermal_forces.extend(elements.thermal_forces(bulk[cells], places[cells], place_count))
        mean_strains.extend(elements.mean_strains(cell_count))
        if quadratic:
            corner_strains.append(elements.corner_strains())
    return Assembled(
        stiffness=scattered(stiffness, (facets.size, facets.size)),
        thermal_forces=scattered(thermal_forces, (facets.size, deformations * place_count)),
        mean_strains=scattered(mean_strains, (3 * deformations * cell_count, facets.size)),
        corner_strains=scattered(corner_strains, (9 * cell_count, facets.size)),
    )


def mass(facets: Facets, mass_per_area: FloatArray) -> Sparse:
    """Return the mass matrix of the vertices' displacements, given each cell's kg/m²."""
    basis = _linear_basis(facets, slice(None), _MIDDLES)
    return _in_each_direction(facets, mass_per_area[:, None, None] * integrate(forms.mass, basis))


def geometric_stiffness(facets: Facets, membrane_forces: FloatArray) -> Sparse:
    """Return K_G, given the membrane forces as (3 components, cells)."""
    basis = _linear_basis(facets, slice(None), _CENTROID)
    of_cells = integrate(forms.geometric_stiffness, basis, force=membrane_forces[..., None])
    return _in_each_direction(facets, of_cells)


class _Deformation(NamedTuple):
    """A vector field in the cells' planes: the membrane's displacement, or the plate's slopes."""

    basis: Any
    from_unknowns: FloatArray  # (cells, functions of the basis, unknowns of a cell)

    def strains(self) -> FloatArray:
        """Return the strain of each function, as (functions, 3 components, cells, quadrature points)."""
        return np.array([forms.strain(function) for (function,) in self.basis.basis])


class _Elements:
    """Some cells whose membranes are all linear or all quadratic."""

    def __init__(self, facets: Facets, cells: IntArray, quadratic: bool, deformations: int) -> None:
        self._cells = cells
        self._unknowns = facets.unknowns[cells]
        self._linear = _linear_basis(facets, cells, _MIDDLES if quadratic else _CENTROID)
        to_membrane, to_slopes = _from_unknowns(facets, cells)
        if not quadratic:
            self._unknowns = self._unknowns[:, _LINEAR_UNKNOWNS]
            to_membrane = to_membrane[:, :6, _LINEAR_UNKNOWNS]
            to_slopes = to_slopes[..., _LINEAR_UNKNOWNS]
        membrane = skfem.ElementTriP2() if quadratic else skfem.ElementTriP1()
        self._deformations = [_Deformation(self._vector_basis(membrane), to_membrane)]
        if deformations == 2:
            self._deformations.append(_Deformation(self._vector_basis(skfem.ElementTriCR()), to_slopes))

    def _vector_basis(self, element: skfem.Element) -> Any:
        return self._linear.with_element(skfem.ElementVector(element))

    def stiffness(self, bulk: FloatArray, shear: FloatArray) -> CellMatrices:
        unknown_count = self._unknowns.shape[1]
        total = np.zeros((len(self._cells), unknown_count, unknown_count))
        for row, test in enumerate(self._deformations):
            for column, trial in enumerate(self._deformations):
                own_bulk = bulk[:, row, column, None]
                own_shear = shear[:, row, column, None]
                if not (own_bulk.any() or own_shear.any()):
                    continue  # A symmetric laminate has B = 0.
                block = integrate(
                    forms.plane_stiffness, trial.basis, test.basis, bulk=own_bulk, shear=own_shear
                )
                total += test.from_unknowns.mT @ block @ trial.from_unknowns
        return CellMatrices(self._unknowns, self._unknowns, total)

    def thermal_forces(self, bulk: FloatArray, places: IntArray, place_count: int) -> Iterator[CellMatrices]:
        """Yield the load of a free dilation that is linear between the cells' corners."""
        for row, test in enumerate(self._deformations):
            load = test.from_unknowns.mT @ integrate(forms.plane_thermal_load, self._linear, test.basis)
            for column in range(len(self._deformations)):
                modulus = bulk[:, row, column, None, None]
                if modulus.any():
                    yield CellMatrices(self._unknowns, column * place_count + places, load * modulus)

    def mean_strains(self, cell_count: int) -> Iterator[CellMatrices]:
        for number, deformation in enumerate(self._deformations):
            rows = 3 * (number * cell_count + self._cells[:, None]) + np.arange(3)
            means = deformation.strains().mean(axis=3).T
            yield CellMatrices(rows, self._unknowns, means @ deformation.from_unknowns)

    def corner_strains(self) -> CellMatrices:
        """The strain of a quadratic membrane is linear, so its values at the middles give those."""
        membrane = self._deformations[_MEMBRANE]
        at_corners = membrane.strains() @ _MIDDLES_TO_CORNERS.T
        by_cell = at_corners.transpose(2, 3, 1, 0).reshape(len(self._cells), 9, -1)
        rows = 9 * self._cells[:, None] + np.arange(9)
        return CellMatrices(rows, self._unknowns, by_cell @ membrane.from_unknowns)


def _batches(is_quadratic: BoolArray) -> Iterator[tuple[IntArray, bool]]:
    """Yield a limited number of cells at a time, which limits the memory, and whether they are quadratic."""
    for quadratic in (False, True):
        (cells,) = np.nonzero(is_quadratic == quadratic)
        for first in range(0, len(cells), _CELLS_AT_ONCE):
            yield cells[first : first + _CELLS_AT_ONCE], quadratic


def _linear_basis(facets: Facets, cells: IntArray | slice, quadrature: tuple[FloatArray, FloatArray]) -> Any:
    """Return linear functions on the cells, each of which is laid flat apart from the others."""
    corners = np.ascontiguousarray(facets.flat_corners[cells].reshape(-1, 2).T)
    numbers = np.ascontiguousarray(np.arange(corners.shape[1]).reshape(-1, 3).T)
    mesh = skfem.MeshTri1(corners, numbers, sort_t=False)
    return skfem.CellBasis(mesh, mesh.elem(), quadrature=quadrature, disable_doflocs=True)


def _from_unknowns(facets: Facets, cells: IntArray) -> tuple[FloatArray, FloatArray]:
    """Return the matrices from a cell's 18 unknowns to its membrane's 12 displacements, and to its 6 slopes.

    The membrane has two displacements at each corner and at the middle of each side. The plate has two
    slopes −∇w at each middle.
    """
    axes = facets.frames[cells, :2]
    normals = facets.frames[cells, 2]
    corners = facets.flat_corners[cells]
    vertices = facets.triangles[cells]
    # Their axes are the cell, the point, the direction in the plane, the vertex or edge, and its unknown.
    displacements = np.zeros((len(cells), 6, 2, 6, 3))
    slopes = np.zeros((len(cells), 3, 2, 6, 3))
    for corner in range(3):
        displacements[:, corner, :, corner] = axes
    for side, (start, end) in enumerate(TRIANGLE.facets):
        middle = 3 + side
        span = corners[:, end] - corners[:, start]
        # The two cells of an edge must agree on its direction, which is toward its higher vertex.
        along = unit_vectors(span) * np.sign(vertices[:, end] - vertices[:, start])[:, None]
        across = along[:, ::-1] * [-1, 1]
        displacements[:, middle, :, start] = axes / 2
        displacements[:, middle, :, end] = axes / 2
        displacements[:, middle, :, middle, ALONG] = along
        displacements[:, middle, :, middle, ACROSS] = across
        # The slope along a side follows from the deflections of its ends, and that across it is an unknown.
        gradient = span / (span**2).sum(axis=1, keepdims=True)
        slope_of_start = gradient[:, :, None] * normals[:, None]
        slopes[:, side, :, start] = slope_of_start
        slopes[:, side, :, end] = -slope_of_start
        slopes[:, side, :, middle, SLOPE] = -across
    return displacements.reshape(-1, 12, 18), slopes.reshape(-1, 6, 18)


def _in_each_direction(facets: Facets, of_cells: FloatArray) -> Sparse:
    """Assemble the same matrices of the vertices for the displacements in x, in y and in z."""
    unknowns = [3 * facets.triangles + axis for axis in range(3)]
    return scattered([CellMatrices(each, each, of_cells) for each in unknowns], (facets.size, facets.size))
