"""A section as a laminated beam, one metre wide, of straight elements (Čermák, 1.2).

In an element the displacement u along it is linear, and the deflection w across it is Hermite's cubic. With
the free strain ε_T and the free curvature κ_T that the warming causes, they minimise the energy

    ½ ∫ A (u′ − ε_T)² + D (−w″ − κ_T)² dx.

About the neutral axis, stretching and bending are not coupled. Each node has three unknowns: two
displacements in the section's plane, and a slope.
"""

import numpy as np
import skfem
from scipy import sparse

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array, row_sums
from fem_defrost.assembly import matrices
from fem_defrost.case.tables.stress import Stress
from fem_defrost.mesh.cells import LINE, Block, unit_vectors
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.surface import Surface
from fem_defrost.physics.stress import elastic_forms as forms
from fem_defrost.physics.stress.elastic_forms import CellMatrices, integrate, scattered
from fem_defrost.physics.stress.fibres import Fibres
from fem_defrost.physics.stress.nodal_values import corner_means
from fem_defrost.physics.stress.structure import LoosePiece, Structure, ThermalStructure

# Rounding grows with the fourth power of their number. Force and moment are smooth whatever the
# temperatures are, so a finer heat mesh loses nothing by sharing these.
_MOST_ELEMENTS = 500
_SLOPE = 2  # among the unknowns of a node


def beam(surface: Surface, neutral_depth: float, fibres: Fibres, table: Stress) -> ThermalStructure:
    """Assemble the beam, whose nodes are some of those of the surface."""
    nodes = _beam_nodes(surface)
    points, axes = _in_own_plane(surface, neutral_depth, nodes)
    axial_modulus, bending_modulus = fibres.moduli(fibres.hooke.bulk).diagonal()  # A and D
    elements = _Elements(points, axial_modulus, bending_modulus)
    to_surface, to_beam = _transfers(surface, nodes, elements.lines)

    # These lead to values at the two ends of each element.
    axial_strain = elements.axial_strain_at_ends()
    curvature = elements.curvature_at_ends()
    element_mean = elements.mean_at_ends()
    ends_to_surface = to_surface @ corner_means(elements.lines)

    def geometric_stiffness(displacement: FloatArray, free_dilation: FloatArray) -> Sparse:
        free_strain = element_mean @ (to_beam @ free_dilation[0])
        elastic_strain = (axial_strain @ displacement - free_strain)[::2]  # Both ends have the same.
        return elements.geometric_stiffness(axial_forces=axial_modulus * elastic_strain)

    # An element's axial strain is constant, and its curvature is linear.
    smoothing = [ends_to_surface @ element_mean @ to_beam, to_surface @ to_beam]
    unknowns_to_movement = np.column_stack([axes.T, np.zeros(3)])
    return ThermalStructure(
        structure=_supported(elements.stiffness(), fibres.mass_per_area * elements.mass(), points, table),
        thermal_forces=csr_array(elements.thermal_forces() @ sparse.block_diag([to_beam, to_beam])),
        strains=csr_array(sparse.vstack([ends_to_surface @ axial_strain, ends_to_surface @ curvature])),
        smoothing=csr_array(sparse.block_diag(smoothing)),
        translations=csr_array(sparse.kron(to_surface, unknowns_to_movement)),
        is_singular=np.zeros(len(surface), dtype=bool),
        geometric_stiffness=geometric_stiffness,
    )


class _Elements:
    """The elements between consecutive points of a plane."""

    def __init__(self, points: FloatArray, axial_modulus: float, bending_modulus: float) -> None:
        self._axial_modulus = axial_modulus
        self._bending_modulus = bending_modulus
        self._node_count = len(points)
        self._size = 3 * len(points)
        self.lines = np.arange(len(points) - 1)[:, None] + np.arange(2)  # the two nodes of each element
        self._ends = np.arange(self.lines.size).reshape(-1, 2)  # a number for each end of each element
        self._unknowns = (3 * self.lines[:, :, None] + np.arange(3)).reshape(-1, 6)

        spans = np.diff(points, axis=0)
        self._lengths = np.linalg.norm(spans, axis=1)
        tangents = unit_vectors(spans)
        # These take an element's six unknowns to (u₁, u₂), and to (w₁, w₁′, w₂, w₂′).
        self._along = np.zeros((len(spans), 2, 6))
        self._across = np.zeros((len(spans), 4, 6))
        for end in range(2):
            displacements = slice(3 * end, 3 * end + 2)
            self._along[:, end, displacements] = tangents
            self._across[:, 2 * end, displacements] = _turned_left(tangents)
            self._across[:, 2 * end + 1, 3 * end + _SLOPE] = 1

        # For scikit-fem, each element lies apart from the others, from 0 to its length.
        self._mesh = skfem.MeshLine1(np.outer(self._lengths, [0, 1]).reshape(1, -1), self._ends.T.copy())
        self._linear = skfem.CellBasis(self._mesh, skfem.ElementLineP1(), intorder=6)
        self._hermite = self._linear.with_element(skfem.ElementLineHermite())

    def stiffness(self) -> Sparse:
        return self._assemble(
            along=self._axial_modulus * integrate(forms.axial_stiffness, self._linear),
            across=self._bending_modulus * integrate(forms.bending_stiffness, self._hermite),
        )

    def mass(self) -> Sparse:
        """Return the mass matrix of 1 kg/m²."""
        return self._assemble(
            along=integrate(forms.mass, self._linear), across=integrate(forms.mass, self._hermite)
        )

    def geometric_stiffness(self, axial_forces: FloatArray) -> Sparse:
        """Return ∫ N w′ v′ dx, given each element's axial force N."""
        slopes = integrate(forms.axial_stiffness, self._hermite)
        return self._assemble(along=np.zeros((2, 2)), across=axial_forces[:, None, None] * slopes)

    def _assemble(self, along: FloatArray, across: FloatArray) -> Sparse:
        """Turn the elements' matrices for u and for w into the plane's axes, and add them up."""
        turned = self._along.mT @ along @ self._along + self._across.mT @ across @ self._across
        return matrices.gathered(self._unknowns, turned, self._size)

    def thermal_forces(self) -> Sparse:
        """Return the matrix from ε_T at all nodes, followed by κ_T, to the load."""
        axial = integrate(forms.axial_thermal_load, self._linear)
        bending = integrate(forms.bending_thermal_load, self._linear, self._hermite)
        of_strain = self._axial_modulus * self._along.mT @ axial
        of_curvature = self._bending_modulus * self._across.mT @ bending
        blocks = [
            CellMatrices(self._unknowns, self.lines, of_strain),
            CellMatrices(self._unknowns, self._node_count + self.lines, of_curvature),
        ]
        return scattered(blocks, (self._size, 2 * self._node_count))

    def axial_strain_at_ends(self) -> Sparse:
        """Return the matrix from the displacement to u′ = (u₂ − u₁) / length."""
        strains = np.diff(self._along, axis=1) / self._lengths[:, None, None]
        return self._to_ends(strains.repeat(2, axis=1))

    def curvature_at_ends(self) -> Sparse:
        """Return the matrix from the displacement to −w″."""
        both_ends = np.array([[0.0, 1.0]]), np.ones(2)
        basis = skfem.CellBasis(self._mesh, skfem.ElementLineHermite(), quadrature=both_ends)
        second_derivatives = np.array([shape.hess[0, 0] for (shape,) in basis.basis])
        return self._to_ends(-second_derivatives.transpose(1, 2, 0) @ self._across)

    def _to_ends(self, values: FloatArray) -> Sparse:
        return scattered([CellMatrices(self._ends, self._unknowns, values)], (self._ends.size, self._size))

    def mean_at_ends(self) -> Sparse:
        """Return the matrix from values at the nodes to each element's mean of them."""
        halves = np.full((len(self.lines), 2, 2), 0.5)
        return scattered([CellMatrices(self._ends, self.lines, halves)], (self._ends.size, self._node_count))


def _supported(stiffness: Sparse, mass: Sparse, points: FloatArray, table: Stress) -> Structure:
    """Hold the two ends of the beam as the case says."""
    is_supported = np.zeros((len(points), 3), dtype=bool)
    is_supported[[0, -1]] = [True, True, table.support == "clamped"]
    nothing_held = np.zeros(is_supported.size, dtype=bool)
    if table.support == "bonded":
        springs = matrices.diagonal_matrix((table.bond_stiffness or 0.0) * is_supported.ravel())
        return Structure(stiffness + springs, mass, nothing_held)
    if table.support == "free":
        motions = np.tile(np.eye(3), (len(points), 1, 1))  # along x, along y, and a rotation
        motions[:, :2, 2] = _turned_left(points)
        whole = LoosePiece(np.arange(is_supported.size), motions.reshape(-1, 3))
        return Structure(stiffness, mass, nothing_held, loose=[whole])
    return Structure(stiffness, mass, is_held=is_supported.ravel())


def _beam_nodes(surface: Surface) -> IntArray:
    """Return the nodes of the surface that lie nearest to evenly spaced marks, in their order along it."""
    x = surface.sites.coordinates[:, 0]
    order = np.argsort(x)
    marks = np.linspace(x.min(), x.max(), _MOST_ELEMENTS + 1)
    nearest = np.interp(marks, x[order], np.arange(len(x))).round().astype(int)
    return np.asarray(order[np.unique(nearest)])


def _in_own_plane(surface: Surface, neutral_depth: float, nodes: IntArray) -> tuple[FloatArray, FloatArray]:
    """Return the neutral axis as points of the section's plane, and that plane's two axes in space."""
    positions = (surface.sites.positions + neutral_depth * surface.normals)[nodes]
    inward = surface.normals[nodes[0]]
    along = unit_vectors(np.cross(np.cross(inward, positions[1] - positions[0]), inward))
    axes = np.array([along, inward])
    return (positions - positions[0]) @ axes.T, axes


def _transfers(surface: Surface, nodes: IntArray, lines: IntArray) -> tuple[Sparse, Sparse]:
    """Return the interpolation from the beam to the surface, and a way back that keeps integrals."""
    x = surface.sites.coordinates[:, :1]
    to_surface = Locator(x[nodes], (Block(LINE, lines),)).locate(x).matrix
    lengths = matrices.node_shares((Block(LINE, surface.simplices),), surface.sites.coordinates)
    integrals = csr_array(to_surface.T @ matrices.diagonal_matrix(lengths))
    to_beam = csr_array(matrices.diagonal_matrix(1 / row_sums(integrals)) @ integrals)
    return to_surface, to_beam


def _turned_left(vectors: FloatArray) -> FloatArray:
    """Return (−y, x) for each (x, y)."""
    return np.asarray(vectors[:, ::-1] * [-1, 1])
