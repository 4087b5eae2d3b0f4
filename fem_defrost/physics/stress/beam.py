"""A section as a laminated beam: straight elements, Hermite's across and linear along (Čermák, 1.2).

Each node has two displacements in the section's plane, and a slope. The beam is a metre wide.
"""

import numpy as np
import skfem
from scipy import sparse

from fem_defrost.arrays import FloatArray, Sparse, csr_array, row_sums
from fem_defrost.assembly import matrices
from fem_defrost.case.tables.stress import Stress
from fem_defrost.mesh.cells import LINE, Block, unit_vectors
from fem_defrost.mesh.surface import Surface
from fem_defrost.physics.stress import elastic_forms as forms
from fem_defrost.physics.stress.elastic_forms import cell_matrices, scattered
from fem_defrost.physics.stress.fibres import Fibres
from fem_defrost.physics.stress.nodal_values import corner_means
from fem_defrost.physics.stress.structure import Structure, ThermalStructure

# Rounding grows with the fourth power of their number. Force and moment are smooth whatever the
# temperatures are, so a finer heat mesh loses nothing by sharing these.
_MOST_ELEMENTS = 500


def beam(surface: Surface, neutral: float, fibres: Fibres, table: Stress) -> ThermalStructure:
    x = surface.sites.coordinates[:, 0]
    order = np.argsort(x)
    marks = np.linspace(x.min(), x.max(), _MOST_ELEMENTS + 1)
    nodes = order[np.unique(np.interp(marks, x[order], np.arange(len(x))).round().astype(int))]
    inward = surface.normals[nodes[0]]
    points = (surface.sites.positions + neutral * surface.normals)[nodes]
    axes = np.array([unit_vectors(np.cross(np.cross(inward, points[1] - points[0]), inward)), inward])
    points = (points - points[0]) @ axes.T

    lines = np.arange(len(nodes) - 1)[:, None] + np.arange(2)
    unknowns, size = (3 * lines[:, :, None] + np.arange(3)).reshape(-1, 6), 3 * len(nodes)
    spans = np.diff(points, axis=0)
    tangents, lengths = unit_vectors(spans), np.linalg.norm(spans, axis=1)
    along, across = np.zeros((len(lines), 2, 6)), np.zeros((len(lines), 4, 6))
    for end in range(2):
        along[:, end, 3 * end : 3 * end + 2] = tangents
        across[:, 2 * end, 3 * end : 3 * end + 2] = tangents[:, ::-1] * [-1, 1]
        across[:, 2 * end + 1, 3 * end + 2] = 1
    mesh = skfem.MeshLine1(
        np.outer(lengths, [0, 1]).reshape(1, -1), np.arange(lines.size).reshape(-1, 2).T.copy()
    )
    linear = skfem.CellBasis(mesh, skfem.ElementLineP1(), intorder=6)
    hermite = linear.with_element(skfem.ElementLineHermite())

    def gathered(axial: FloatArray, bending: FloatArray) -> Sparse:
        return matrices.gathered(unknowns, along.mT @ axial @ along + across.mT @ bending @ across, size)

    # About the neutral axis, stretching and bending are not coupled.
    axial, bending = fibres.moduli(fibres.hooke.bulk).diagonal()
    stiffness = gathered(
        axial * cell_matrices(forms.stretching, linear), bending * cell_matrices(forms.flexing, hermite)
    )
    mass = fibres.mass_per_area * gathered(
        cell_matrices(forms.mass, linear), cell_matrices(forms.mass, hermite)
    )
    forces = [
        (unknowns, lines, axial * along.mT @ cell_matrices(forms.lengthening, linear)),
        (unknowns, len(nodes) + lines, bending * across.mT @ cell_matrices(forms.curling, linear, hermite)),
    ]
    ends = np.zeros((len(nodes), 3))
    ends[[0, -1]] = [1, 1, table.support == "clamped"]
    if table.support == "bonded":
        stiffness = stiffness + matrices.diagonal_matrix((table.bond_stiffness or 0) * ends.ravel())
    is_held = (ends.ravel() > 0) & (table.support in ("simple", "clamped"))
    motions = np.tile(np.eye(3), (len(nodes), 1, 1))
    motions[:, :2, 2] = points[:, ::-1] * [-1, 1]
    loose = [(np.arange(size), motions.reshape(-1, 3))] if table.support == "free" else []

    # Each element's strain and curvature at its two ends.
    at_ends = skfem.CellBasis(
        mesh, skfem.ElementLineHermite(), quadrature=(np.array([[0.0, 1.0]]), np.ones(2))
    )
    curvatures = -np.array([shape.hess[0, 0] for (shape,) in at_ends.basis]).transpose(1, 2, 0) @ across
    stretches = (np.diff(along, axis=1) / lengths[:, None, None]).repeat(2, axis=1)
    rows, shape = np.arange(lines.size).reshape(-1, 2), (lines.size, size)
    stretch, curvature = (scattered([(rows, unknowns, each)], shape) for each in (stretches, curvatures))
    means = scattered([(rows, lines, np.full((len(lines), 2, 2), 0.5))], (lines.size, len(nodes)))

    spread, collect = _transfers(surface, x[nodes])
    recover = spread @ corner_means(lines)
    tilting = cell_matrices(forms.stretching, hermite)

    def geometric_stiffness(displacement: FloatArray, free: FloatArray) -> Sparse:
        force = axial * (stretch @ displacement - means @ (collect @ free[0]))[::2, None, None]
        return gathered(np.zeros((2, 2)), force * tilting)

    return ThermalStructure(
        Structure(stiffness, mass, is_held, loose),
        csr_array(scattered(forces, (size, 2 * len(nodes))) @ sparse.block_diag([collect] * 2)),
        csr_array(sparse.vstack([recover @ stretch, recover @ curvature])),
        csr_array(sparse.block_diag([recover @ means @ collect, spread @ collect])),
        csr_array(sparse.kron(spread, np.column_stack([axes.T, np.zeros(3)]))),
        np.zeros(len(surface), dtype=bool),
        geometric_stiffness,
    )


def _transfers(surface: Surface, marks: FloatArray) -> tuple[Sparse, Sparse]:
    """Interpolation from the beam's nodes to the surface's, and the way back, which keeps integrals."""
    at = np.interp(surface.sites.coordinates[:, 0], marks, np.arange(len(marks)))
    before = np.minimum(at.astype(int), len(marks) - 2)
    weights = np.column_stack([before + 1 - at, at - before])
    entries = np.arange(len(at))[:, None], before[:, None] + np.arange(2), weights[:, None]
    spread = scattered([entries], (len(at), len(marks)))
    shares = matrices.node_shares((Block(LINE, surface.simplices),), surface.sites.coordinates)
    weighted = csr_array(spread.T @ matrices.diagonal_matrix(shares))
    return spread, csr_array(matrices.diagonal_matrix(1 / row_sums(weighted)) @ weighted)
