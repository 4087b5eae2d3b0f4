"""A pane as a thin laminated shell, of flat facets that lie in its neutral surface."""

import numpy as np
from scipy import sparse

from fem_defrost.arrays import BoolArray, FloatArray, Sparse, csr_array
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.case.tables.stress import Stress
from fem_defrost.mesh.surface import Surface
from fem_defrost.physics.stress import facet_elements
from fem_defrost.physics.stress.edge_support import EdgeSupport
from fem_defrost.physics.stress.facets import ACROSS, ALONG, Facets
from fem_defrost.physics.stress.fibres import Fibres
from fem_defrost.physics.stress.nodal_values import PatchRecovery, corner_means
from fem_defrost.physics.stress.structure import Structure, ThermalStructure


def shell(surface: Surface, neutral_depth: float, fibres: Fibres, table: Stress) -> ThermalStructure:
    """Assemble the shell, whose vertices are the nodes of the surface."""
    facets = Facets(surface.sites.positions + neutral_depth * surface.normals, surface.simplices)
    cell_count = len(facets.triangles)
    # The membrane is quadratic along the border, where glass breaks and a fit has cells on one side only.
    # Everywhere, it would triple the cost.
    is_near_border = facets.with_neighbours(facets.is_on_border)
    is_quadratic_edge = np.asarray(is_near_border[facets.edges].any(axis=1))
    is_quadratic_cell = np.asarray(is_quadratic_edge[facets.edges_of_cells].any(axis=1))
    bulk = fibres.moduli(fibres.hooke.bulk)
    shear = fibres.moduli(fibres.hooke.shear)
    assembled = facet_elements.assemble(facets, is_quadratic_cell, bulk, shear, places=facets.triangles)

    support = EdgeSupport.along_rim(facets, table)
    structure = Structure(
        stiffness=support.with_springs(assembled.stiffness),
        mass=facet_elements.mass(facets, np.full(cell_count, fibres.mass_per_area)),
        is_held=support.held_unknowns() | _unused_unknowns(facets, is_quadratic_edge),
        loose=support.loose_pieces(),
    )
    recovery = PatchRecovery(facets, surface.normals)
    cell_means = _cell_means(facets)
    strains, smoothing = _strains_at_vertices(facets, assembled, recovery, cell_means)
    mean_strains = assembled.mean_strains

    def geometric_stiffness(displacement: FloatArray, free_dilation: FloatArray) -> Sparse:
        elastic_strain = (mean_strains @ displacement).reshape(2, cell_count, 3)
        elastic_strain[..., 0] -= (cell_means @ free_dilation.T).T
        moduli = np.array([bulk[0], shear[0], shear[0]])  # A and B, for each component
        membrane_forces = np.einsum("kd,dck->kc", moduli, elastic_strain)  # N = A ε + B κ
        return facet_elements.geometric_stiffness(facets, membrane_forces)

    return ThermalStructure(
        structure=structure,
        thermal_forces=assembled.thermal_forces,
        strains=strains,
        smoothing=smoothing,
        translations=csr_array(sparse.eye_array(3 * len(surface), facets.size)),
        is_singular=facets.with_neighbours(support.singular_vertices(bends=True)),
        geometric_stiffness=geometric_stiffness,
        axes=recovery.axes,
    )


def _unused_unknowns(facets: Facets, is_quadratic_edge: BoolArray) -> BoolArray:
    """The middle of a linear edge moves only with its ends."""
    linear_edges = np.flatnonzero(~is_quadratic_edge)
    is_unused = np.zeros(facets.size, dtype=bool)
    is_unused[facets.edge_unknowns(linear_edges, ALONG)] = True
    is_unused[facets.edge_unknowns(linear_edges, ACROSS)] = True
    return is_unused


def _cell_means(facets: Facets) -> Sparse:
    """Return the matrix from values at the vertices to each cell's mean of them."""
    cells = np.arange(len(facets.triangles)).repeat(3)
    return csr_array((np.full(len(cells), 1 / 3), (cells, facets.triangles.ravel())))


def _strains_at_vertices(
    facets: Facets, assembled: facet_elements.Assembled, recovery: PatchRecovery, cell_means: Sparse
) -> tuple[Sparse, Sparse]:
    """Return the matrices `strains` and `smoothing` of a `ThermalStructure`.

    The curvature is fitted to the cells' means, and so is the membrane's strain inside the pane. On the
    border the membrane is quadratic, and its strain is read at the cells' corners.
    """
    fit = recovery.weights()
    on_border = diagonal_matrix(facets.is_on_border.astype(float))
    fit_inside = csr_array(diagonal_matrix((~facets.is_on_border).astype(float)) @ fit)
    corners_on_border = csr_array(on_border @ corner_means(facets.triangles))

    membrane_rows = 3 * len(facets.triangles)
    inner_strain = recovery.for_strains(fit_inside) @ assembled.mean_strains[:membrane_rows]
    border_strain = recovery.for_strains(corners_on_border, samples_per_cell=3) @ assembled.corner_strains
    curvature = recovery.for_strains(fit) @ assembled.mean_strains[membrane_rows:]
    strains = sparse.vstack([inner_strain + border_strain, curvature])
    smoothing = sparse.block_diag([fit_inside @ cell_means + on_border, fit @ cell_means])
    return csr_array(strains), csr_array(smoothing)
