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
from fem_defrost.assembly.isoparametric import jacobians, stretches
from fem_defrost.assembly.solid import Conduction
from fem_defrost.case.tables.regions import Region
from fem_defrost.case.tables.settings import MassRule
from fem_defrost.mesh.cells import first_order
from fem_defrost.mesh.sites import Sites


@dataclass(frozen=True)
class Links:
    """What some cells give to each pair of their nodes, as (cells, nodes, nodes)."""

    conductance: FloatArray  # g, in W/K
    rate: FloatArray  # q, in W/K, from the row's node to the column's
    reach: FloatArray  # the size that q would have if the flow ran along the link
    rest: FloatArray | float  # what quadratic cells add to the matrix besides


class Advection:
    """For a region's cells of one kind."""

    def __init__(self, conduction: Conduction, region: Region, positions: FloatArray, rule: MassRule) -> None:
        self.conduction, self.block, self._rule = conduction, conduction.block, rule
        self._points, self._capacity = positions[self.block.nodes], region.heat_capacity
        (children,) = first_order((self.block,))
        self._child_kind, self._child_points = children.kind, positions[children.nodes]
        places, weights = elements.quadrature_rule(children.kind, "gauss")
        shares = weights * stretches(jacobians(children.kind, self._child_points, places.T))
        self._gauss_shares = shares / shares.sum(axis=1, keepdims=True)
        self._at_nodes = velocity_at(region, self._points)
        self._at_gauss_points = velocity_at(region, children.kind.shape_values(places.T) @ self._child_points)

    def galerkin(self, time: float, form: Any = weak_forms.advection) -> FloatArray:
        flow = self._capacity * self._at_nodes(time)
        return elements.integrate(form, self.block.kind, self._points, velocity=flow)

    def peclet(self, time: float, temperature: FloatArray) -> FloatArray:
        """d c |v| h / 2k of each cell, with h from node to node along the flow."""
        flow = self._mean_flow(time).reshape(len(self.block), -1, 3).mean(axis=1)
        along = np.ptp(np.einsum("nck,nk->nc", self._points, flow), axis=1)
        return np.asarray(along / (2 * self.block.kind.order * self._conductivity(temperature)))

    def links(self, time: float, temperature: FloatArray) -> Links:
        """A quadratic cell is Galerkin's up to a Péclet number of 1, and from 2 on acts as its children."""
        kind, points, weights, mean = (
            self.block.kind,
            self._child_points,
            self._weights,
            self._mean_flow(time),
        )
        ahead = np.einsum("nck,nk->nc", points - points[:, :1], mean)
        conductance = self._conductivity(temperature)[:, None, None] * self._in_parents(weights)
        rate = self._in_parents(weights * (ahead[:, None, :] - ahead[:, :, None]))
        reach = self._in_parents(self._spans * np.linalg.norm(mean, axis=1)[:, None, None])
        if kind.order == 1:
            return Links(conductance, rate, reach, 0.0)
        share = np.clip(self.peclet(time, temperature) - 1, 0, 1)[:, None, None]
        rest = (1 - share) * self.galerkin(time) - share * (conductance + self.conduction.local(temperature))
        return Links(share * conductance, share * rate, share * reach, rest)

    @cached_property
    def _weights(self) -> FloatArray:
        """The links' conductances for k = 1."""
        if self.block.kind.order == 1:
            return -self.conduction.shapes
        return -elements.stiffness_matrices(self._child_kind, self._child_points, self._rule)

    @cached_property
    def _spans(self) -> FloatArray:
        points = self._child_points
        return np.asarray(
            np.abs(self._weights) * np.linalg.norm(points[:, None] - points[:, :, None], axis=3)
        )

    def _mean_flow(self, time: float) -> FloatArray:
        """d c v in each child. Its true mean keeps the flow's rate, and lets no fluid appear at a node."""
        return np.asarray(self._capacity * (self._gauss_shares[:, None] @ self._at_gauss_points(time))[:, 0])

    def _conductivity(self, temperature: FloatArray) -> FloatArray:
        return np.asarray(self.conduction.conductivity(temperature).mean(axis=1))

    def _in_parents(self, local: FloatArray) -> FloatArray:
        kind = self.block.kind
        if kind.order == 1:
            return local
        total = np.zeros((len(self.block), kind.node_count, kind.node_count))
        for index, nodes in enumerate(kind.children):
            total[:, nodes[:, None], nodes] += local[index :: len(kind.children)]
        return total


class Network:
    """The links of a region. Each is shared by the cells around it, and upwinded once for them all."""

    def __init__(self, parts: list[Advection], used: IntArray) -> None:
        """The matrix is that among the nodes `used`."""
        size = len(used)
        self._shapes = [(*part.block.nodes.shape, -1) for part in parts]
        nodes = [np.searchsorted(used, part.block.nodes) for part in parts]
        keys = np.concatenate([(each[:, :, None] * size + each[:, None, :]).ravel() for each in nodes])
        pairs, self._slots, self._counts = np.unique(keys, return_inverse=True, return_counts=True)
        self._places, self._size = np.divmod(pairs, size), size
        self._starts = np.cumsum([each.size * each.shape[1] for each in nodes])[:-1]

    def upwinded(self, links: list[Links]) -> list[FloatArray]:
        """The element matrices of each part. Every row adds up to 0, so an even temperature stays."""
        added = self._added(links)
        shares, matrices = np.split((added / self._counts)[self._slots], self._starts), []
        for own, share, shape in zip(links, shares, self._shapes, strict=True):
            local = own.rate / 2 - share.reshape(shape)
            matrices.append(local - local.sum(axis=2, keepdims=True) * np.eye(shape[1]) + own.rest)
        return matrices

    def matrix(self, local: list[FloatArray]) -> Sparse:
        matrix = csr_array(
            (np.asarray(self._summed(local), np.float64), self._places), shape=(self._size, self._size)
        )
        matrix.eliminate_zeros()
        return matrix

    def added_dissipation(self, links: list[Links], temperature: FloatArray, is_free: BoolArray) -> float:
        """Σ (added conductance) ΔT² between free nodes. A layer at a held node is exact as it is."""
        rows, columns = self._places
        drops = (temperature[rows] - temperature[columns]) * is_free[rows] * is_free[columns]
        return float((self._added(links) * drops**2).sum() / 2)

    def _added(self, links: list[Links]) -> FloatArray:
        parts = zip(*((each.conductance, each.rate, each.reach) for each in links), strict=True)
        return added_conductance(*map(self._summed, parts))

    def _summed(self, local: Sequence[FloatArray]) -> FloatArray:
        return np.asarray(np.bincount(self._slots, np.concatenate([each.ravel() for each in local])), float)


def velocity_at(region: Region, points: FloatArray) -> Callable[[float], FloatArray]:
    """At points (..., 3), in their shape."""
    flat = points.reshape(-1, 3)
    axes = [field.on(Sites(flat, flat)) for field in region.velocity]
    missing = [np.zeros(len(flat))] * (3 - len(axes))
    return lambda time: np.column_stack([axis(time) for axis in axes] + missing).reshape(points.shape)


def added_conductance(conductance: FloatArray, rate: FloatArray, reach: FloatArray) -> FloatArray:
    """So much that no node cools because a neighbour warms: at least |q|/2 − g.

    Obtuse cells give links a negative g, which no flow is to blame for. Such a link is cancelled only as
    the flow grows, and wholly from a Péclet number of 1 on.
    """
    size, half = np.abs(conductance), np.abs(rate) / 2
    with np.errstate(all="ignore"):
        fitted = np.where(half > 1e-4 * size, half / np.tanh(half / size) - size, half**2 / (3 * size))
        cancelled = (size + half) * np.minimum((reach / (2 * size)) ** 2, 1)
    return np.where(reach > 0, np.where(conductance > 0, fitted, cancelled), 0.0)
