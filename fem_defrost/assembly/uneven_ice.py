"""The lumped shell under ice whose mass differs from column to column, down to none.

Every column keeps the same ice nodes, and they share its mass as they would that of even ice. On bare glass
they store nothing, and are tied to the glass.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from fem_defrost.arrays import FloatArray, Sparse, csr_array
from fem_defrost.assembly.elements import corner_shares
from fem_defrost.assembly.matrices import diagonal_matrix
from fem_defrost.assembly.phenomenon import IceCover
from fem_defrost.assembly.system import Columns, System
from fem_defrost.case.fields.cell_means import cell_means
from fem_defrost.case.tables.ice import RIGID_CONTACT, Ice
from fem_defrost.mesh.cells import Block
from fem_defrost.mesh.surface import Surface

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


class UnevenIce:
    """An `IceLayer`, made from the system under even ice of any thickness."""

    def __init__(self, ice: Ice, even: System) -> None:
        assert even.columns
        self._ice, self._even, self._columns = ice, even, even.columns
        self.areas: FloatArray = even.columns.area[0]
        self.shares: FloatArray = even.columns.latent / even.columns.latent.sum()
        self._even_mass = float(even.columns.latent.sum()) / ice.latent_heat
        self._frost = (ice.frost_density or ice.density, ice.frost_conductivity or ice.conductivity)
        self._rows = np.repeat(np.arange(len(self.areas)), np.diff(even.columns.starts))
        self._neighbours = even.columns.neighbours.astype(np.intp)
        (self._diagonal,) = np.nonzero(self._rows == self._neighbours)

    def system(self, cover: IceCover) -> System:
        levels, even = len(self.shares), self._columns
        scale = cover.mass / self._even_mass
        links, sheet_scale = self._conduction(cover)
        weights = self._lateral_weights(sheet_scale)
        columns = even._replace(
            above=np.r_[0.0, np.ones(levels), even.above[levels + 1 :]],
            area=np.vstack([self.areas, scale * self.areas, links * self.areas]),
            spread=np.vstack([even.spread, np.bincount(self._rows, weights, len(scale))]),
            weights=np.vstack([even.weights, weights]),
            uneven_levels=levels,
        )
        capacity = self._even.capacity.copy()
        capacity.data[: levels * len(scale)] *= np.tile(scale, levels)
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
        return np.asarray(np.einsum("l,lc->c", self.shares, nodal.reshape(len(self.shares), -1)))

    def enthalpy(self, temperature: FloatArray, melted: FloatArray) -> FloatArray:
        warmth: FloatArray = temperature[self._even.ice.nodes] - self._ice.melting_point
        return self._ice.specific_heat * warmth + self._ice.latent_heat * melted

    def _conduction(self, cover: IceCover) -> tuple[FloatArray, FloatArray]:
        """W/(m² K) across each cell of the ice and the contact; and k · thickness over the even ice's."""
        ice, (density, conductivity), cells = self._ice, self._frost, len(self.shares) - 1
        of_ice, of_frost = (cover.mass - cover.frost) / ice.density, cover.frost / density  # m
        cell_mass = cover.mass / cells
        frost = np.clip(cover.frost - np.arange(cells)[:, None] * cell_mass, 0, cell_mass)  # it lies on top
        resistances = frost / (density * conductivity) + (cell_mass - frost) / (
            ice.density * ice.conductivity
        )
        contact = np.minimum((of_ice + of_frost) / _FULL_CONTACT, 1) / max(ice.contact_htc, 1e-30)
        sheet = of_ice + of_frost * (conductivity / ice.conductivity)
        links = 1 / np.maximum(np.vstack([resistances, contact]), 1 / RIGID_CONTACT)
        return links, sheet * (ice.density / self._even_mass)

    def _lateral_weights(self, scale: FloatArray) -> FloatArray:
        """Two columns conduct to each other in series, so no heat passes through the ice to a bare one."""
        own, other = scale[self._rows], scale[self._neighbours]
        weights = self._columns.weights[0] * (2 * own * other / np.maximum(own + other, 1e-300))
        if len(self._diagonal):  # rows with negative weights have twice their sizes there
            doubled = np.bincount(self._rows, np.abs(weights) - weights, len(scale))
            weights[self._diagonal] = doubled[self._rows[self._diagonal]]
        return np.asarray(weights)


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
