"""The shell: elements on the surface times P1 through the layers.

With the surface's mass and stiffness Ms and Ks, and the stack's capacity Mc, conductivity-weighted
mass Mk and conductance Kz:      C = Mc ⊗ Ms        K = Kz ⊗ Ms + Mk ⊗ Ks
"""

from functools import cache
from itertools import takewhile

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


class StackMatrices:
    """The matrices through the thickness, for a square metre of glass."""

    def __init__(self, case: Case, stack: Stack, rule: MassRule) -> None:
        lines = np.concatenate([np.column_stack([levels[:-1], levels[1:]]) for levels in stack.layers])
        corners, counts = np.outer(stack.depths, [1, 0, 0])[lines], [len(each) - 1 for each in stack.layers]
        capacity = np.repeat([layer.heat_capacity for layer in case.stack], counts)[:, None, None]
        conductivity = np.repeat([layer.conductivity for layer in case.stack], counts)[:, None, None]
        mass, exact_mass = (
            elements.mass_matrices(LINE, corners, each) for each in (rule, _in_stiffness(rule))
        )
        stiffness = elements.stiffness_matrices(LINE, corners)
        self.capacity = matrices.gathered(lines, capacity * mass, len(stack))
        self.sheet = matrices.gathered(lines, conductivity * exact_mass, len(stack))
        self.conduction = matrices.gathered(lines, conductivity * stiffness, len(stack))
        for matrix in (self.capacity, self.sheet):
            matrix.eliminate_zeros()
        # The thickness that belongs to each level, within each layer.
        halves = np.split(mass.sum(axis=2), np.cumsum(counts)[:-1])
        self.thicknesses: list[FloatArray] = [np.r_[half[:, 0], 0] + np.r_[0, half[:, 1]] for half in halves]
        ice_side, glass_side = np.array([[stack.ice_levels - 1], [stack.ice_levels]])
        one_point = matrices.diagonal_matrix(np.ones(1))
        self.contact = case.frost.contact_htc * matrices.contact_matrix(
            one_point, ice_side, glass_side, len(stack)
        )


def shell_system(case: Case, laminate: Laminate) -> System:
    rule, surface, ice = case.numerics.mass, laminate.surface, case.frost
    through = StackMatrices(case, laminate.stack, rule)
    cells, points = surface.cells, surface.sites.positions
    mass, stiffness = surface_matrices(surface, rule)
    areas = row_sums(mass)

    @cache  # and only if asked for: the tuned solver does without
    def conductance() -> Sparse:
        exact_mass = matrices.mass_matrix(cells, points, _in_stiffness(rule))
        return (
            _kron(through.conduction, exact_mass)
            + _kron(through.contact, mass)
            + _kron(through.sheet, stiffness)
        )

    ice_levels = range(0) if ice.is_absent else laminate.stack.layers[0]
    ice_mass = ice.density * through.thicknesses[0][: len(ice_levels)]
    node_mass = np.outer(ice_mass, areas).ravel()
    ice_nodes = laminate.nodes(ice_levels)
    system = System(
        capacity=_kron(through.capacity, mass),
        conductance=lambda _: conductance(),
        exchanges=(),
        ice=IceNodes(
            ice_nodes, node_mass, ice.latent_heat * node_mass, ice.melting_point, ice.relaxation_time
        ),
        stride=len(surface),
        columns=_columns(through, ice.latent_heat * ice_mass, areas, stiffness) if rule == "lumped" else None,
        overshooting_nodes=_overshooting_nodes(through, areas, stiffness),
    )
    if system.columns and (ice.uneven_thickness or case.outside.passes_vapour):
        return UnevenIce(ice, system).system(first_cover(ice, surface))
    return system


def surface_matrices(surface: Surface, rule: MassRule) -> tuple[Sparse, Sparse]:
    """Ms and Ks."""
    cells, points = surface.cells, surface.sites.positions
    return matrices.mass_matrix(cells, points, rule), matrices.stiffness_matrix(cells, points, rule)


def _columns(through: StackMatrices, latent: FloatArray, areas: FloatArray, stiffness: Sparse) -> Columns:
    # Obtuse cells give weights of either sign. With their sizes on the diagonal, sweeps still converge.
    sizes = abs(stiffness).sum(axis=1) - stiffness.diagonal()
    spread = np.where(sizes > stiffness.diagonal() * (1 + 1e-9), sizes, stiffness.diagonal())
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
    """Level by level, from the one that conduction through the pane holds least firmly."""
    firmness = np.sort(through.conduction.diagonal() / through.sheet.diagonal())
    return sum(takewhile(bool, (matrices.overshooting_nodes(stiffness, each * areas) for each in firmness)))


def _in_stiffness(rule: MassRule) -> MassRule:
    """A mass matrix that is a factor of a stiffness: the centroid rule would leave that singular."""
    return "consistent" if rule == "centroid" else rule


def _kron(through: Sparse, along: Sparse) -> Sparse:
    return csr_array(sparse.kron(through, along, format="csr"))
