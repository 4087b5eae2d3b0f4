"""The matrix of d c v · ∇T over a region's cells: Galerkin's, or one with exponential upwinding.

The stiffness matrix makes each pair of nodes a link with a conductance g. The flow sends a heat capacity
rate q along it, and the link takes the exact flux of one-dimensional flow and conduction, as in the scheme
of Scharfetter and Gummel (for finite elements: Xu and Zikatanov, 1999). That adds g (P coth P − 1) to its
conductance, with the Péclet number P = q / 2g: nearly nothing to a slow link, and none across the flow.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse, csr_array
from fem_defrost.assembly import elements, weak_forms
from fem_defrost.assembly.solid import Conduction
from fem_defrost.case.tables.settings import MassRule
from fem_defrost.mesh.cells import first_order


@dataclass(frozen=True)
class Links:
    """What some cells give to each pair of their nodes, as (cells, nodes, nodes)."""

    conductance: FloatArray  # g, in W/K
    rate: FloatArray  # q, in W/K, from the row's node to the column's
    reach: FloatArray  # the size that q would have if the flow ran along the link
    rest: FloatArray | float  # what quadratic cells add to the matrix besides


class Advection:
    """For cells of one kind. `flow` is d c v at their nodes, as (cells, nodes, 3) in W/(m² K)."""

    def __init__(self, conduction: Conduction, positions: FloatArray, rule: MassRule) -> None:
        self.conduction, self.block, self._rule = conduction, conduction.block, rule
        self._points = positions[self.block.nodes]
        (children,) = first_order((self.block,))
        self._child_kind, self._child_points = children.kind, positions[children.nodes]

    def galerkin(self, flow: FloatArray) -> FloatArray:
        return elements.integrate(weak_forms.advection, self.block.kind, self._points, velocity=flow)

    def peclet(self, flow: FloatArray, temperature: FloatArray) -> FloatArray:
        """d c |v| h / 2k of each cell, with h from node to node along the flow."""
        along = np.ptp(np.einsum("nck,nk->nc", self._points, flow.mean(axis=1)), axis=1)
        return np.asarray(along / (2 * self.block.kind.order * self._conductivity(temperature)))

    def links(self, flow: FloatArray, temperature: FloatArray) -> Links:
        """A quadratic cell is Galerkin's up to a Péclet number of 1, and from 2 on acts as its children."""
        kind, points, weights = self.block.kind, self._child_points, self._weights
        mean = flow[:, kind.children].mean(axis=2).reshape(-1, 3)
        ahead = np.einsum("nck,nk->nc", points - points[:, :1], mean)
        conductance = self._conductivity(temperature)[:, None, None] * self._in_parents(weights)
        rate = self._in_parents(weights * (ahead[:, None, :] - ahead[:, :, None]))
        reach = self._in_parents(self._spans * np.linalg.norm(mean, axis=1)[:, None, None])
        if kind.order == 1:
            return Links(conductance, rate, reach, 0.0)
        share = np.clip(self.peclet(flow, temperature) - 1, 0, 1)[:, None, None]
        rest = (1 - share) * self.galerkin(flow) - share * (conductance + self.conduction.local(temperature))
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

    def __init__(self, parts: list[Advection], numbers: IntArray, size: int) -> None:
        self._shapes = [(*part.block.nodes.shape, -1) for part in parts]
        nodes = [numbers[part.block.nodes].astype(np.int64) for part in parts]
        keys = np.concatenate([(each[:, :, None] * size + each[:, None, :]).ravel() for each in nodes])
        pairs, self._slots, self._counts = np.unique(keys, return_inverse=True, return_counts=True)
        self._places, self._size = np.divmod(pairs, size), size
        self._starts = np.cumsum([each.size * each.shape[1] for each in nodes])[:-1]

    def upwinded(self, links: list[Links]) -> list[FloatArray]:
        """The element matrices of each part. Every row adds up to 0, so an even temperature stays."""
        added = added_conductance(
            *(
                self._summed([getattr(each, name) for each in links])
                for name in ("conductance", "rate", "reach")
            )
        )
        shares, matrices = np.split((added / self._counts)[self._slots], self._starts), []
        for own, share, shape in zip(links, shares, self._shapes, strict=True):
            local = own.rate / 2 - share.reshape(shape)
            matrices.append(local - local.sum(axis=2, keepdims=True) * np.eye(shape[1]) + own.rest)
        return matrices

    def matrix(self, local: list[FloatArray]) -> Sparse:
        matrix = csr_array((self._summed(local), self._places), shape=(self._size, self._size))
        matrix.eliminate_zeros()
        return matrix

    def _summed(self, local: list[FloatArray]) -> FloatArray:
        return np.bincount(self._slots, np.concatenate([each.ravel() for each in local]))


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
