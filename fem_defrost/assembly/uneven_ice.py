"""The lumped shell under ice whose mass differs from column to column, down to none.

Every column keeps the same ice nodes, and they share its mass as they would that of even ice. On bare glass
they store nothing, and are tied to the glass.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fem_defrost.arrays import FloatArray, Sparse, csr_array
from fem_defrost.assembly.elements import corner_shares
from fem_defrost.assembly.integration.cell_means import cell_means
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.assembly.system import Columns, System
from fem_defrost.case.tables.ice import RIGID_CONTACT, Ice
from fem_defrost.compiled import kernel
from fem_defrost.mesh.cells import Block
from fem_defrost.mesh.surface import Surface
from fem_defrost.phenomenon import IceCover

_FULL_CONTACT = 1e-6  # m; under thinner ice the contact's resistance fades, so that it ends without a jump


def first_cover(ice: Ice, surface: Surface) -> IceCover:
    field, nothing = ice.uneven_thickness, np.zeros(len(surface))
    if field is None:
        return IceCover(nothing + ice.density * (ice.even_thickness or 0), nothing, nothing)

    def shares(block: Block) -> FloatArray:
        return corner_shares(block.kind, surface.sites.positions[block.nodes])

    return IceCover(
        ice.density * cell_means(field, surface.sites, surface.cells, shares)(0.0), nothing, nothing
    )


def fringe(ice: Ice, surface: Surface, cover: IceCover) -> FloatArray:
    """The kg/m² at bare nodes that are only their share of the ice next to them, and hide nothing."""
    beside = np.zeros(len(surface))
    if ice.uneven_thickness is None:
        return beside
    own = ice.density * ice.uneven_thickness.on(surface.sites)(0.0)
    np.maximum.at(beside, surface.simplices, own[surface.simplices].max(axis=1, keepdims=True))
    return np.where((own == 0) & (cover.mass < beside / 2), cover.mass, 0.0)


class _Matter(NamedTuple):
    density: float
    conductivity: float
    frost_density: float
    frost_conductivity: float
    contact_htc: float
    even_mass: float  # kg/m², of the ice from which the matrices are scaled


class UnevenIce:
    """An `IceLayer`, made from the system under even ice of any thickness."""

    def __init__(self, ice: Ice, even: System) -> None:
        assert even.columns
        self._ice, self._even, self._columns = ice, even, even.columns
        self.areas: FloatArray = even.columns.area[0]
        self.shares: FloatArray = even.columns.latent / even.columns.latent.sum()
        self._even_mass = float(even.columns.latent.sum()) / ice.latent_heat
        frost = (ice.frost_density or ice.density, ice.frost_conductivity or ice.conductivity)
        self._matter = _Matter(
            *map(float, (ice.density, ice.conductivity, *frost, max(ice.contact_htc, 1e-30), self._even_mass))
        )
        levels = len(self.shares)
        self._above = np.r_[0.0, np.ones(levels), even.columns.above[levels + 1 :]]

    def system(self, cover: IceCover) -> System:
        levels, even, of_even = len(self.shares), self._columns, self._even.capacity
        area, sheet_scale = _areas(self._matter, cover, self.areas, levels)
        spread, weights = _lateral_weights(even, sheet_scale)
        columns = even._replace(
            above=self._above, area=area, spread=spread, weights=weights, uneven_levels=levels
        )
        capacities = of_even.data.copy()
        np.outer(
            even.capacity[:levels], area[1], out=capacities[: levels * len(self.areas)].reshape(levels, -1)
        )
        capacity = csr_array((capacities, of_even.indices, of_even.indptr), shape=of_even.shape)
        mass = np.outer(self.shares, cover.mass * self.areas).ravel()
        known: list[Sparse] = []

        def conductance(_: FloatArray) -> Sparse:  # only if asked for: the tuned solver does without
            known[:] = known or [_conductance(columns)]
            return known[0]

        ice = replace(self._even.ice, mass=mass, latent=self._ice.latent_heat * mass)
        return replace(
            self._even,
            capacity=capacity,
            conductance=conductance,
            ice=ice,
            columns=columns,
            cover=cover,
            uneven_ice=self,
        )

    def mean(self, nodal: FloatArray) -> FloatArray:
        return _weighted_sum(self.shares, nodal.reshape(len(self.shares), -1))

    def mean_enthalpy(self, temperature: FloatArray, water: FloatArray) -> FloatArray:
        warmth = self.mean(temperature[self._even.ice.nodes]) - self._ice.melting_point
        return np.asarray(self._ice.specific_heat * warmth + self._ice.latent_heat * water)

    def enthalpy(self, temperature: FloatArray, melted: FloatArray) -> FloatArray:
        warmth: FloatArray = temperature[self._even.ice.nodes] - self._ice.melting_point
        return self._ice.specific_heat * warmth + self._ice.latent_heat * melted


@kernel
def _weighted_sum(weights: FloatArray, rows: FloatArray) -> FloatArray:
    total = np.zeros(rows.shape[1])
    for row in range(len(weights)):
        for column in range(len(total)):
            total[column] += weights[row] * rows[row, column]
    return total


@kernel
def _areas(ice: _Matter, cover: IceCover, areas: FloatArray, levels: int) -> tuple[FloatArray, FloatArray]:
    """The rows of `Columns.area`, with the links in W/K; and k · thickness over the even ice's."""
    rows, sheet, (masses, frosts, _) = np.empty((levels + 2, len(areas))), np.empty(len(areas)), cover
    for column in range(len(areas)):
        of_ice, of_frost = (
            (masses[column] - frosts[column]) / ice.density,
            frosts[column] / ice.frost_density,
        )  # m
        contact = min((of_ice + of_frost) / _FULL_CONTACT, 1.0) / ice.contact_htc
        rows[0, column], rows[1, column] = areas[column], areas[column] * (masses[column] / ice.even_mass)
        rows[levels + 1, column] = areas[column] / max(contact, 1 / RIGID_CONTACT)
        sheet[column] = (of_ice + of_frost * (ice.frost_conductivity / ice.conductivity)) * (
            ice.density / ice.even_mass
        )
    for cell in range(levels - 1):
        for column in range(len(areas)):
            mass = masses[column] / (levels - 1)
            frost = min(max(frosts[column] - cell * mass, 0.0), mass)  # it lies on top
            resistance = frost / (ice.frost_density * ice.frost_conductivity) + (mass - frost) / (
                ice.density * ice.conductivity
            )
            rows[cell + 2, column] = areas[column] / max(resistance, 1 / RIGID_CONTACT)
    return rows, sheet


@kernel
def _lateral_weights(even: Columns, scale: FloatArray) -> tuple[FloatArray, FloatArray]:
    """`spread` and `weights`. Two columns conduct in series, so no heat passes through ice to a bare one."""
    spread, weights = np.empty((2, len(scale))), np.empty((2, len(even.neighbours)))
    for column in range(len(scale)):
        total, doubled, diagonal, own = 0.0, 0.0, np.int64(-1), scale[column]
        for entry in range(even.starts[column], even.starts[column + 1]):
            other, weights[0, entry] = scale[even.neighbours[entry]], even.weights[0, entry]
            weights[1, entry] = weight = even.weights[0, entry] * 2 * own * other / max(own + other, 1e-300)
            if even.neighbours[entry] == column:
                diagonal = np.int64(entry)
            else:
                total, doubled = total + weight, doubled + (abs(weight) - weight)
        if diagonal >= 0:  # a row with negative weights has twice their sizes there
            weights[1, diagonal], total = doubled, total + doubled
        spread[0, column], spread[1, column] = even.spread[0, column], total
    return spread, weights


def _conductance(columns: Columns) -> Sparse:
    """K, as `Columns` defines it."""
    count, uneven = columns.area.shape[1], columns.uneven_levels
    levels = np.arange(len(columns.sheet))
    links = (columns.above[:, None] * columns.area[np.where(levels <= uneven, levels + 1, 0)])[1:].ravel()
    nothing = np.zeros(count)
    diagonal = np.r_[nothing, links] + np.r_[links, nothing]
    through = sparse.diags_array([-links, diagonal, -links], offsets=[-count, 0, count])
    pattern = (columns.neighbours.astype(np.intp), columns.starts.astype(np.intp))
    of_glass, of_ice = (
        diagonal_matrix(spread) - csr_array((weights, *pattern), shape=(count, count))
        for spread, weights in zip(columns.spread, columns.weights, strict=True)
    )
    along = [sheet * (of_ice if level < uneven else of_glass) for level, sheet in enumerate(columns.sheet)]
    return csr_array(through + sparse.block_diag(along, format="csr"))
