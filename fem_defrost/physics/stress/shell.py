"""A pane as a thin laminated shell of flat facets."""

import numpy as np
from scipy import sparse

from fem_defrost.arrays import FloatArray, Sparse, csr_array
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.case.tables.stress import Stress
from fem_defrost.mesh.surface import Surface
from fem_defrost.physics.stress import facet_elements
from fem_defrost.physics.stress.facets import Facets
from fem_defrost.physics.stress.fibres import Fibres
from fem_defrost.physics.stress.nodal_values import Recovery, corner_means
from fem_defrost.physics.stress.structure import Structure, ThermalStructure


def shell(surface: Surface, neutral: float, fibres: Fibres, table: Stress) -> ThermalStructure:
    facets = Facets(surface.sites.positions + neutral * surface.normals, surface.simplices)
    count, vertices = len(facets.triangles), len(surface)
    # The membrane is quadratic along the border, where glass breaks and a fit has cells on one side only.
    # Everywhere, it would triple the cost.
    is_quadratic = np.asarray(facets.widened(facets.is_on_border)[facets.edges].any(axis=1))
    bulk, shear = fibres.moduli(fibres.hooke.bulk), fibres.moduli(fibres.hooke.shear)
    stiffness, forces, mean_strains, corner_strains = facet_elements.assemble(
        facets, np.asarray(is_quadratic[facets.edges_of].any(axis=1)), bulk, shear, facets.triangles
    )
    supported = facets.supported_edges(table.support)
    is_held = facets.held(supported, table.support)
    is_held[3 * vertices :].reshape(-1, 3)[~is_quadratic, :2] = True
    if table.support == "bonded":
        stiffness = stiffness + facets.springs(supported, table.bond_stiffness or 0)
    mass = facet_elements.mass(facets, np.full(count, fibres.mass_per_area))

    recovery, is_inner = Recovery(facets, surface.normals), ~facets.is_on_border
    fitted, on_border = recovery.fitted(), diagonal_matrix(1.0 - is_inner)
    inside = csr_array(diagonal_matrix(1.0 * is_inner) @ fitted)
    strains = [
        recovery.turned(inside) @ mean_strains[: 3 * count]
        + recovery.turned(csr_array(on_border @ corner_means(facets.triangles)), 3) @ corner_strains,
        recovery.turned(fitted) @ mean_strains[3 * count :],
    ]
    cell_means = csr_array(
        (np.full(3 * count, 1 / 3), (np.arange(count).repeat(3), facets.triangles.ravel()))
    )

    def geometric_stiffness(displacement: FloatArray, free: FloatArray) -> Sparse:
        elastic = (mean_strains @ displacement).reshape(2, count, 3)
        elastic[..., 0] -= (cell_means @ free.T).T
        resultants = np.einsum("pf,fcp->pc", np.array([bulk[0], shear[0], shear[0]]), elastic)
        return facet_elements.geometric_stiffness(facets, resultants)

    return ThermalStructure(
        Structure(stiffness, mass, is_held, list(facets.rigid_motions(supported))),
        forces,
        csr_array(sparse.vstack(strains)),
        csr_array(sparse.block_diag([inside @ cell_means + on_border, fitted @ cell_means])),
        csr_array(sparse.eye_array(3 * vertices, facets.size)),
        facets.widened(facets.singular_vertices(supported, table.support, bends=True)),
        geometric_stiffness,
        recovery.axes,
    )
