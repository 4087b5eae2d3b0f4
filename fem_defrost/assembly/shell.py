"""The shell: elements on the surface, times linear elements through the layers.

Each shape function is a product of one on the surface and one through the thickness. So each integral
falls into two, and each matrix is a sum of Kronecker products:

    C = Mc ⊗ Ms,      K = Kz ⊗ Ms + Mk ⊗ Ks.

On the surface, Ms = ∫ u v and Ks = ∫ ∇u · ∇v. Through the thickness, Mc = ∫ d c u v, Mk = ∫ k u v, and
Kz = ∫ k u′ v′ plus the contact between the ice and the glass. The first term of K thus carries heat across
the pane, and the second along it. The nodes are numbered level by level, from the outside in.
"""

from functools import cache

import numpy as np
from scipy import sparse

from fem_defrost.arrays import FloatArray, Sparse, csr_array, row_sums
from fem_defrost.assembly import elements, matrices
from fem_defrost.assembly.system import Columns, IceNodes, System
from fem_defrost.assembly.uneven_ice import UnevenIce, first_cover
from fem_defrost.case import Case
from fem_defrost.case.tables.settings import MassRule
from fem_defrost.mesh.cells import LINE
from fem_defrost.mesh.laminate import Laminate, Stack
from fem_defrost.mesh.surface import Surface
from fem_defrost.reuse import reused

_USUAL_CELLS = 3  # in a layer


class StackMatrices:
    """The matrices through the thickness, for a square metre of glass.

    `capacity` is Mc, `sheet` is Mk, and Kz is `conduction` plus `contact`. `thicknesses` holds, for each
    layer, the thickness that belongs to each of its levels.
    """

    def __init__(self, case: Case, stack: Stack, rule: MassRule) -> None:
        size = len(stack)
        cell_counts = [len(levels) - 1 for levels in stack.layers]
        lines = np.concatenate([np.column_stack([levels[:-1], levels[1:]]) for levels in stack.layers])
        corners = np.outer(stack.depths, [1, 0, 0])[lines]
        heat_capacity = np.repeat([layer.heat_capacity for layer in case.stack], cell_counts)[:, None, None]
        conductivity = np.repeat([layer.conductivity for layer in case.stack], cell_counts)[:, None, None]

        mass = elements.mass_matrices(LINE, corners, rule)
        mass_in_stiffness = elements.mass_matrices(LINE, corners, _rule_in_stiffness(rule))
        stiffness = elements.stiffness_matrices(LINE, corners)
        self.capacity = matrices.gathered(lines, heat_capacity * mass, size)
        self.sheet = matrices.gathered(lines, conductivity * mass_in_stiffness, size)
        self.conduction = matrices.gathered(lines, conductivity * stiffness, size)
        self.capacity.eliminate_zeros()
        self.sheet.eliminate_zeros()

        self.contact = case.frost.contact_htc * matrices.contact_matrix(
            facet_mass=matrices.diagonal_matrix(np.ones(1)),
            first=np.array([stack.ice_levels - 1]),
            second=np.array([stack.ice_levels]),
            size=size,
        )

        # Each cell gives half of its length to the level above it, and half to the one below.
        self.thicknesses: list[FloatArray] = [
            np.r_[halves[:, 0], 0] + np.r_[0, halves[:, 1]]
            for halves in np.split(mass.sum(axis=2), np.cumsum(cell_counts)[:-1])
        ]


def shell_system(case: Case, laminate: Laminate) -> System:
    """Assemble C, K and Λ."""
    rule = case.numerics.mass
    surface = laminate.surface
    ice = case.frost
    through = StackMatrices(case, laminate.stack, rule)
    mass, stiffness = surface_matrices(surface, rule)
    areas = row_sums(mass)

    @cache  # and made only if asked for, since the column sweeps do without it
    def conductance() -> Sparse:
        mass_in_stiffness = matrices.mass_matrix(
            surface.cells, surface.sites.positions, _rule_in_stiffness(rule)
        )
        across = _kron(through.conduction, mass_in_stiffness) + _kron(through.contact, mass)
        along = _kron(through.sheet, stiffness)
        return across + along

    ice_levels = range(0) if ice.is_absent else laminate.stack.layers[0]
    level_masses = ice.density * through.thicknesses[0][: len(ice_levels)]  # kg/m²
    node_masses = np.outer(level_masses, areas).ravel()  # kg
    columns = (
        _columns(through, ice.latent_heat * level_masses, areas, stiffness) if rule == "lumped" else None
    )
    system = System(
        capacity=_kron(through.capacity, mass),
        conductance=lambda _: conductance(),
        exchanges=(),
        ice=IceNodes(
            nodes=laminate.nodes(ice_levels),
            mass=node_masses,
            latent=ice.latent_heat * node_masses,
            melting_point=ice.melting_point,
            relaxation_time=ice.relaxation_time,
        ),
        stride=len(surface),
        columns=columns,
        overshooting_nodes=_overshooting_nodes(through, areas, stiffness),
    )
    if columns and (ice.uneven_thickness or case.changes_ice):
        return UnevenIce(ice, system).system(first_cover(ice, surface))
    return system


@reused
def surface_matrices(surface: Surface, rule: MassRule) -> tuple[Sparse, Sparse]:
    """Return the surface's mass matrix Ms and its stiffness matrix Ks."""
    points = surface.sites.positions
    mass = matrices.mass_matrix(surface.cells, points, rule)
    stiffness = matrices.stiffness_matrix(surface.cells, points, rule)
    return mass, stiffness


def _columns(through: StackMatrices, latent: FloatArray, areas: FloatArray, stiffness: Sparse) -> Columns:
    """Keep the Kronecker factors for the column sweeps, with Ks split into diag(spread) − weights."""
    # Obtuse cells give weights of either sign. With their sizes on the diagonal, sweeps still converge.
    diagonal = stiffness.diagonal()
    off_diagonal_sizes = abs(stiffness).sum(axis=1) - diagonal
    spread = np.where(off_diagonal_sizes > diagonal * (1 + 1e-9), off_diagonal_sizes, diagonal)
    weights = csr_array(matrices.diagonal_matrix(spread) - stiffness)
    weights.eliminate_zeros()
    return Columns(
        capacity=through.capacity.diagonal(),
        latent=latent,
        above=np.r_[0.0, -(through.conduction + through.contact).diagonal(1)],
        sheet=through.sheet.diagonal(),
        area=areas[None],
        spread=spread[None],
        starts=weights.indptr.astype(np.uint32),
        neighbours=weights.indices.astype(np.uint32),
        weights=weights.data[None],
    )


def _overshooting_nodes(through: StackMatrices, areas: FloatArray, stiffness: Sparse) -> int:
    """Count the rows of K with a positive off-diagonal entry that matters, without assembling K.

    A level's rows are those of Ks, with the conduction across the pane added to their diagonal.
    """
    # An entry matters no more because a layer has few cells.
    thickest = max(thicknesses.sum() for thicknesses in through.thicknesses[1:])
    least = 2 * (_USUAL_CELLS / thickest) ** 2
    total = 0
    for across_to_along in np.sort(through.conduction.diagonal() / through.sheet.diagonal()).clip(least):
        count = matrices.overshooting_nodes(stiffness, more_diagonal=across_to_along * areas)
        if not count:  # nor has any level whose diagonal is larger still
            break
        total += count
    return total


def _rule_in_stiffness(rule: MassRule) -> MassRule:
    """The rule for a mass matrix that is a factor of K, which the centroid rule would leave singular."""
    return "consistent" if rule == "centroid" else rule


def _kron(through: Sparse, along: Sparse) -> Sparse:
    return csr_array(sparse.kron(through, along, format="csr"))
