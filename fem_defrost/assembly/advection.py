"""The matrix of d c v · ∇T over a region's cells: Galerkin's, or one with exponential upwinding.

The stiffness matrix makes each pair of nodes a link with a conductance g. The flow sends a heat capacity
rate q along it, and the link takes the exact flux of one-dimensional flow and conduction, as in the scheme
of Scharfetter and Gummel (for finite elements: Xu and Zikatanov, 1999). That adds g (P coth P − 1) to its
conductance, with the Péclet number P = q / 2g: nearly nothing to a slow link, and none across the flow.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, IntArray, Sparse, csr_array
from fem_defrost.assembly import elements, weak_forms
from fem_defrost.assembly.children import Children
from fem_defrost.assembly.conduction import Conduction
from fem_defrost.assembly.isoparametric import jacobians, stretches
from fem_defrost.case.tables.regions import Region
from fem_defrost.mesh.sites import Sites


@dataclass(frozen=True)
class Links:
    """What some cells give to each pair of their nodes, as (cells, nodes, nodes), in W/K."""

    conductance: FloatArray  # g
    rate: FloatArray  # q, from the row's node to the column's
    aligned_rate: FloatArray  # the size that q would have if the flow ran along the link
    quadratic_part: FloatArray | float  # what quadratic cells add to the matrix besides


class Advection:
    """The flow through a region's cells of one kind. The links of a quadratic cell are its children's."""

    def __init__(self, conduction: Conduction, region: Region, positions: FloatArray) -> None:
        self.conduction = conduction
        self.block = conduction.block
        self._points = positions[self.block.nodes]
        self._heat_capacity = region.heat_capacity
        children = Children(self.block, positions)
        self._children = children
        places, weights = elements.quadrature_rule(children.kind, "gauss")
        measures = weights * stretches(jacobians(children.kind, children.points, places.T))
        gauss_points = children.kind.shape_values(places.T) @ children.points
        self._gauss_shares = measures / measures.sum(axis=1, keepdims=True)
        self._velocity_at_nodes = velocity_at(region, self._points)
        self._velocity_at_gauss_points = velocity_at(region, gauss_points)

    def galerkin(self, time: float, form: Any = weak_forms.advection) -> FloatArray:
        """Return the element matrices of ∫ (d c v · ∇u) w, or those of another form in d c v."""
        flow = self._heat_capacity * self._velocity_at_nodes(time)
        return elements.integrate(form, self.block.kind, self._points, velocity=flow)

    def peclet(self, time: float, temperature: FloatArray) -> FloatArray:
        """Return d c |v| h / 2k of each cell, with h from node to node along the flow."""
        flow = self._flow_in_children(time).reshape(len(self.block), -1, 3).mean(axis=1)
        flow_times_length = np.ptp(np.einsum("nck,nk->nc", self._points, flow), axis=1)
        return np.asarray(flow_times_length / (2 * self.block.kind.order * self._conductivity(temperature)))

    def needed_subdivision(self, time: float, temperature: FloatArray) -> FloatArray:
        """Return the share by which each quadratic cell must act as its children.

        It is Galerkin's up to a Péclet number of 1, and from 2 on wholly subdivided.
        """
        return np.clip(self.peclet(time, temperature) - 1, 0, 1)

    def links(self, time: float, temperature: FloatArray, subdivision: FloatArray) -> Links:
        """Return gᵢⱼ = −Kᵢⱼ and qᵢⱼ = (gᵢⱼ / k) d c v · (xⱼ − xᵢ).

        A quadratic cell acts as its children by its share in `subdivision`, or by more if the flow needs it.
        """
        flow = self._flow_in_children(time)
        downstream = np.einsum("nck,nk->nc", self._children.points - self._children.points[:, :1], flow)
        rate_in_children = self._unit_conductances * (downstream[:, None, :] - downstream[:, :, None])
        aligned_in_children = self._cross_sections * np.linalg.norm(flow, axis=1)[:, None, None]
        conductivity = self._conductivity(temperature)[:, None, None]
        conductance = conductivity * self._children.summed(self._unit_conductances)
        rate = self._children.summed(rate_in_children)
        aligned_rate = self._children.summed(aligned_in_children)
        if self.block.kind.order == 1:
            return Links(conductance, rate, aligned_rate, quadratic_part=0.0)
        share = np.maximum(subdivision, self.needed_subdivision(time, temperature))[:, None, None]
        # By that share, the children's conduction also takes the place of the cell's own, which K holds.
        replaced_conduction = share * (conductance + self.conduction.local(temperature))
        quadratic_part = (1 - share) * self.galerkin(time) - replaced_conduction
        return Links(share * conductance, share * rate, share * aligned_rate, quadratic_part)

    @cached_property
    def _unit_conductances(self) -> FloatArray:
        """The conductances of the children's links, for k = 1."""
        if self.block.kind.order == 1:
            return -self.conduction.unit_stiffness
        return -elements.stiffness_matrices(self._children.kind, self._children.points, "lumped")

    @cached_property
    def _cross_sections(self) -> FloatArray:
        """The area of a bar that has the length and the conductance of each link."""
        points = self._children.points
        lengths = np.linalg.norm(points[:, None] - points[:, :, None], axis=3)
        return np.asarray(np.abs(self._unit_conductances) * lengths)

    def _flow_in_children(self, time: float) -> FloatArray:
        """Return the mean of d c v in each child. A true mean lets no fluid appear at a node."""
        mean_velocity = (self._gauss_shares[:, None] @ self._velocity_at_gauss_points(time))[:, 0]
        return np.asarray(self._heat_capacity * mean_velocity)

    def _conductivity(self, temperature: FloatArray) -> FloatArray:
        return np.asarray(self.conduction.conductivity(temperature).mean(axis=1))


class Network:
    """The links of a region. Each is shared by the cells around it, and upwinded once for them all."""

    def __init__(self, parts: list[Advection], used: IntArray) -> None:
        """Number the links among the nodes `used`, which are the rows of the matrix."""
        size = len(used)
        cells = [np.searchsorted(used, part.block.nodes) for part in parts]
        pair_keys = [nodes[:, :, None] * size + nodes[:, None, :] for nodes in cells]
        keys, self._link_of_entry, self._cell_counts = np.unique(
            np.concatenate([each.ravel() for each in pair_keys]), return_inverse=True, return_counts=True
        )
        self._size = size
        self._rows, self._columns = np.divmod(keys, size)
        self._part_starts = np.cumsum([each.size for each in pair_keys])[:-1]

    def upwinded(self, links: list[Links]) -> list[FloatArray]:
        """Return the element matrices of each part, whose entries off the diagonal are q/2 − added.

        Every row adds up to 0, so an even temperature stays as it is.
        """
        added_by_cell = (self._added_conductance(links) / self._cell_counts)[self._link_of_entry]
        element_matrices = []
        for own, added in zip(links, np.split(added_by_cell, self._part_starts), strict=True):
            local = own.rate / 2 - added.reshape(own.rate.shape)
            diagonal = local.sum(axis=2, keepdims=True) * np.eye(local.shape[1])
            element_matrices.append(local - diagonal + own.quadratic_part)
        return element_matrices

    def matrix(self, local: list[FloatArray]) -> Sparse:
        """Assemble the element matrices of the parts."""
        entries = np.asarray(self._summed(local), np.float64)
        matrix = csr_array((entries, (self._rows, self._columns)), shape=(self._size, self._size))
        matrix.eliminate_zeros()
        return matrix

    def added_dissipation(self, links: list[Links], temperature: FloatArray, is_free: BoolArray) -> float:
        """Return Σ (added conductance) ΔT² between free nodes. A layer at a held node is exact as it is."""
        rows, columns = self._rows, self._columns
        drops = np.where(is_free[rows] & is_free[columns], temperature[rows] - temperature[columns], 0)
        return float((self._added_conductance(links) * drops**2).sum() / 2)  # each link comes twice

    def _added_conductance(self, links: list[Links]) -> FloatArray:
        return added_conductance(
            conductance=self._summed([each.conductance for each in links]),
            rate=self._summed([each.rate for each in links]),
            aligned_rate=self._summed([each.aligned_rate for each in links]),
        )

    def _summed(self, local: Sequence[FloatArray]) -> FloatArray:
        """Add up, for each link, what the cells around it give to it."""
        entries = np.concatenate([each.ravel() for each in local])
        return np.asarray(np.bincount(self._link_of_entry, entries), float)


def velocity_at(region: Region, points: FloatArray) -> Callable[[float], FloatArray]:
    """Return the function from a time to the region's velocity at points (..., 3), in their shape."""
    flat = points.reshape(-1, 3)
    components = [field.on(Sites(flat, flat)) for field in region.velocity]

    def velocity(time: float) -> FloatArray:
        vectors = np.zeros(flat.shape)
        for axis, component in enumerate(components):
            vectors[:, axis] = component(time)
        return vectors.reshape(points.shape)

    return velocity


def added_conductance(conductance: FloatArray, rate: FloatArray, aligned_rate: FloatArray) -> FloatArray:
    """Return g (P coth P − 1). It is at least |q|/2 − g, so no node cools because a neighbour warms.

    Obtuse cells give links a negative g, which no flow is to blame for. Such a link is cancelled only as
    the flow grows, and wholly from a Péclet number of 1 on.
    """
    size = np.abs(conductance)
    half_rate = np.abs(rate) / 2
    with np.errstate(all="ignore"):
        exact = half_rate / np.tanh(half_rate / size) - size
        series = half_rate**2 / (3 * size)  # for a slow link, in which the difference would lose its digits
        fitted = np.where(half_rate > 1e-4 * size, exact, series)
        cancelled = (size + half_rate) * np.minimum((aligned_rate / (2 * size)) ** 2, 1)
    return np.where(aligned_rate > 0, np.where(conductance > 0, fitted, cancelled), 0.0)
