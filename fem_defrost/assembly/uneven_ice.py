"""The lumped shell under ice whose mass differs from column to column, down to none.

Every column keeps the same ice nodes, and they share its mass as they would that of even ice. On bare glass
they store nothing, and are tied to the glass. With the mass m and the thickness δ of a column's ice,

    its capacity and latent heat go as m,   its conductance across as k / δ,   and that along as k δ.

Frost, which is lighter than ice and conducts less, lies on top of it.
"""

import copy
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
from fem_defrost.compiled import inner_kernel, kernel
from fem_defrost.mesh.cells import Block
from fem_defrost.mesh.surface import Surface
from fem_defrost.phenomenon import IceCover

_FULL_CONTACT = 1e-6  # m; under thinner ice the contact's resistance fades, so that it ends without a jump


def first_cover(ice: Ice, surface: Surface) -> IceCover:
    """Return the ice at the start: all frozen, with no frost, and with the mass that its thickness gives."""

    def shares(block: Block) -> FloatArray:
        return corner_shares(block.kind, surface.sites.positions[block.nodes])

    nothing = np.zeros(len(surface))
    if ice.uneven_thickness is None:
        thickness: FloatArray = nothing + (ice.even_thickness or 0)
    else:
        thickness = cell_means(ice.uneven_thickness, surface.sites, surface.cells, shares)(0.0)
    return IceCover(ice.density * thickness, nothing, nothing)


def fringe(ice: Ice, surface: Surface, cover: IceCover) -> FloatArray:
    """Return the kg/m² at bare nodes that are only their share of the ice next to them, and hide nothing."""
    most_beside = np.zeros(len(surface))
    if ice.uneven_thickness is None:
        return most_beside
    at_nodes = ice.density * ice.uneven_thickness.on(surface.sites)(0.0)
    np.maximum.at(most_beside, surface.simplices, at_nodes[surface.simplices].max(axis=1, keepdims=True))
    return np.where((at_nodes == 0) & (cover.mass < most_beside / 2), cover.mass, 0.0)


class _IceProperties(NamedTuple):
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
        self._ice = ice
        self._even = even
        self._even_columns = even.columns
        self.specific_heat = float(ice.specific_heat)
        self.latent_heat = float(ice.latent_heat)
        self.areas: FloatArray = even.columns.area[0]
        self.shares: FloatArray = even.columns.latent / even.columns.latent.sum()
        self._properties = _IceProperties(
            density=float(ice.density),
            conductivity=float(ice.conductivity),
            frost_density=float(ice.frost_density or ice.density),
            frost_conductivity=float(ice.frost_conductivity or ice.conductivity),
            contact_htc=float(max(ice.contact_htc, 1e-30)),
            even_mass=float(even.columns.latent.sum()) / ice.latent_heat,
        )
        # The links within the ice and to the glass differ by column, so `area` holds them whole.
        levels = len(self.shares)
        self._above = np.r_[0.0, np.ones(levels), even.columns.above[levels + 1 :]]

    def system(self, cover: IceCover, lasting_mass: FloatArray | None = None) -> System:
        columns = self._columns(cover, cover.mass if lasting_mass is None else lasting_mass)
        assembled: list[Sparse] = []

        def conductance(_: FloatArray) -> Sparse:
            if not assembled:  # only if asked for, since the column sweeps do without it
                assembled.append(_conductance(columns))
            return assembled[0]

        mass = (self.shares[:, None] * (cover.mass * self.areas)).ravel()
        return replace(
            self._even,
            capacity=self._capacity(columns),
            conductance=conductance,
            ice=replace(self._even.ice, mass=mass, latent=self._ice.latent_heat * mass),
            columns=columns,
            cover=cover,
            uneven_ice=self,
        )

    def mean(self, nodal: FloatArray) -> FloatArray:
        return _weighted_sum(self.shares, nodal.reshape(len(self.shares), -1))

    def mean_enthalpy(self, temperature: FloatArray, water: FloatArray) -> FloatArray:
        above_melting = self.mean(temperature[self._even.ice.nodes]) - self._ice.melting_point
        return np.asarray(self._ice.specific_heat * above_melting + self._ice.latent_heat * water)

    def enthalpy(self, temperature: FloatArray, melted: FloatArray) -> FloatArray:
        above_melting: FloatArray = temperature[self._even.ice.nodes] - self._ice.melting_point
        return self._ice.specific_heat * above_melting + self._ice.latent_heat * melted

    def _columns(self, cover: IceCover, lasting_mass: FloatArray) -> Columns:
        levels = len(self.shares)
        area, sheet_scale = _scaled_areas(
            self._properties, cover.mass, cover.frost, lasting_mass, self.areas, levels
        )
        spread, weights = _lateral_weights(self._even_columns, sheet_scale)
        return self._even_columns._replace(
            above=self._above, area=area, spread=spread, weights=weights, uneven_levels=levels
        )

    def _capacity(self, columns: Columns) -> Sparse:
        """Return the even ice's diagonal C, with the entries of the ice's nodes replaced."""
        levels = len(self.shares)
        capacity = copy.copy(self._even.capacity)  # A new matrix would check its indices, in every step.
        capacity.data = capacity.data.copy()
        of_ice = capacity.data[: levels * len(self.areas)].reshape(levels, -1)
        np.multiply(columns.capacity[:levels, None], columns.area[1], out=of_ice)
        return capacity


@kernel
def _weighted_sum(weights: FloatArray, rows: FloatArray) -> FloatArray:
    total = np.zeros(rows.shape[1])
    for row in range(len(weights)):
        for column in range(len(total)):
            total[column] += weights[row] * rows[row, column]
    return total


@kernel
def _scaled_areas(
    ice: _IceProperties,
    masses: FloatArray,
    frost_masses: FloatArray,
    lasting_masses: FloatArray,
    areas: FloatArray,
    levels: int,
) -> tuple[FloatArray, FloatArray]:
    """Return the rows of `Columns.area`, and each column's k δ over that of the even ice.

    Row 0 holds the areas, and row 1 these times the mass over the even ice's. Then follow the conductances,
    in W/K, of each cell of the ice, and last of the contact.
    """
    rows = np.empty((levels + 2, len(areas)))
    sheet_scale = np.empty(len(areas))
    for column in range(len(areas)):
        ice_thickness = (lasting_masses[column] - frost_masses[column]) / ice.density
        frost_thickness = frost_masses[column] / ice.frost_density
        contact_resistance = min((ice_thickness + frost_thickness) / _FULL_CONTACT, 1.0) / ice.contact_htc
        rows[0, column] = areas[column]
        rows[1, column] = areas[column] * (masses[column] / ice.even_mass)
        rows[levels + 1, column] = areas[column] / max(contact_resistance, 1 / RIGID_CONTACT)
        equivalent_thickness = ice_thickness + frost_thickness * (ice.frost_conductivity / ice.conductivity)
        sheet_scale[column] = equivalent_thickness * (ice.density / ice.even_mass)
    for cell in range(levels - 1):
        for column in range(len(areas)):
            mass = lasting_masses[column] / (levels - 1)
            frost_mass = min(max(frost_masses[column] - cell * mass, 0.0), mass)  # it fills the top cells
            frost_resistance = frost_mass / (ice.frost_density * ice.frost_conductivity)
            ice_resistance = (mass - frost_mass) / (ice.density * ice.conductivity)
            rows[cell + 2, column] = areas[column] / max(frost_resistance + ice_resistance, 1 / RIGID_CONTACT)
    return rows, sheet_scale


@inner_kernel
def _least_around(even: Columns, scale: FloatArray, column: int) -> float:
    least: float = scale[column]
    for entry in range(even.starts[column], even.starts[column + 1]):
        least = min(least, scale[even.neighbours[entry]])
    return least


@kernel
def _lateral_weights(even: Columns, scale: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return `Columns.spread` and `Columns.weights`, with the glass's in row 0 and the ice's in row 1.

    Two columns conduct in series, by the harmonic mean of their scales. So no heat passes through the ice
    to a bare column. A negative weight, which lies opposite an obtuse angle, takes the least scale around it.
    It could otherwise outweigh the positive ones, and drive heat from cold to warm.
    """
    spread = np.empty((2, len(scale)))
    weights = np.empty((2, len(even.neighbours)))
    for column in range(len(scale)):
        own_scale = scale[column]
        total = 0.0
        twice_negative = 0.0
        diagonal_entry = np.int64(-1)
        for entry in range(even.starts[column], even.starts[column + 1]):
            other = even.neighbours[entry]
            factor = 2 * own_scale * scale[other] / max(own_scale + scale[other], 1e-300)
            if even.weights[0, entry] < 0:
                factor = min(_least_around(even, scale, column), _least_around(even, scale, other))
            weight = factor * even.weights[0, entry]
            weights[0, entry] = even.weights[0, entry]
            weights[1, entry] = weight
            if other == column:
                diagonal_entry = np.int64(entry)
            else:
                total += weight
                twice_negative += abs(weight) - weight
        if diagonal_entry >= 0:  # a row with negative weights has twice their sizes there
            weights[1, diagonal_entry] = twice_negative
            total += twice_negative
        spread[0, column] = even.spread[0, column]
        spread[1, column] = total
    return spread, weights


def _conductance(columns: Columns) -> Sparse:
    """Assemble K, as `Columns` defines it."""
    count = columns.area.shape[1]
    uneven = columns.uneven_levels
    levels = np.arange(len(columns.sheet))
    area_rows = np.where(levels <= uneven, levels + 1, 0)
    links = (columns.above[:, None] * columns.area[area_rows])[1:].ravel()
    nothing = np.zeros(count)
    diagonal = np.r_[nothing, links] + np.r_[links, nothing]
    across = sparse.diags_array([-links, diagonal, -links], offsets=[-count, 0, count])

    pattern = (columns.neighbours.astype(np.intp), columns.starts.astype(np.intp))
    of_glass, of_ice = (
        diagonal_matrix(spread) - csr_array((weights, *pattern), shape=(count, count))
        for spread, weights in zip(columns.spread, columns.weights, strict=True)
    )
    along = [sheet * (of_ice if level < uneven else of_glass) for level, sheet in enumerate(columns.sheet)]
    return csr_array(across + sparse.block_diag(along, format="csr"))
