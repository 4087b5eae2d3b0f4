"""From an integrand to its means at the nodes: make a rule for the cells, integrate, and assemble."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.integration.corner_values import corner_values, hat_integrals
from fem_defrost.errors import warn
from fem_defrost.geometry.quadrature import SIMPLICES_AT_ONCE, Integrand, Rule, rule_for
from fem_defrost.mesh.cells import Block, Cells, simplex_measures, simplices
from fem_defrost.mesh.sites import Sites

LumpedMasses: TypeAlias = Callable[[Block], FloatArray]  # each cell's measure, shared out: (cells, nodes)


class SampledCells(NamedTuple):
    block: Block
    rule: Rule  # for the block's simplices
    values: FloatArray  # at the rule's samples, as (pieces, samples, columns)


@dataclass(frozen=True)
class Integrator:
    """The cells over which one field is integrated. Warnings name the field by its `key`."""

    sites: Sites
    cells: Cells
    lumped_masses: LumpedMasses | None
    key: str

    def means(self, integrand: Integrand) -> FloatArray:
        """Nodal values (nodes, columns) that have the integral of each of the integrand's columns."""
        at_nodes = integrand.at(self.sites)
        return self.assembled(at_nodes, self.sampled(integrand, at_nodes))

    def sampled(self, integrand: Integrand, at_nodes: FloatArray) -> Iterator[SampledCells]:
        """Rules for the integrand, for so few cells at a time that the memory stays small."""
        for all_of_a_kind in self.cells:
            count = SIMPLICES_AT_ONCE // len(all_of_a_kind.kind.simplices)
            for first in range(0, len(all_of_a_kind), count):
                block = Block(all_of_a_kind.kind, all_of_a_kind.nodes[first : first + count])
                rule = rule_for(integrand, self.sites, simplices((block,)), at_nodes)
                self._warn_if_unsure(rule)
                yield SampledCells(block, rule, rule.values)

    def assembled(self, at_nodes: FloatArray, parts: Iterable[SampledCells]) -> FloatArray:
        """At each node, the mean of the values that its cells give it, weighted by their masses there."""
        node_count, column_count = at_nodes.shape
        sums = np.zeros(at_nodes.shape)
        node_masses = np.zeros(node_count)
        for block, rule, values in parts:
            in_cells = at_nodes[block.nodes]
            in_simplices = in_cells[:, block.kind.simplices].reshape(len(rule.measures), -1, column_count)
            measures = rule.measures.reshape(len(block), -1)
            masses = self._masses(block, measures)
            integrals = rule.integrals(values, in_simplices)
            means = corner_values(in_cells, integrals, measures, block.kind, masses)
            if block.kind.order > 1:  # its corners may have no mass, or a negative one
                masses = np.abs(masses) + 1e-9 * np.abs(masses).mean()

            nodes = block.nodes.ravel()
            node_masses += np.bincount(nodes, masses.ravel(), node_count)
            for column in range(column_count):
                sums[:, column] += np.bincount(nodes, (masses * means[..., column]).ravel(), node_count)
        return np.divide(sums, node_masses[:, None], out=at_nodes.copy(), where=node_masses[:, None] > 0)

    @cached_property
    def node_masses(self) -> FloatArray:
        """The length, area or volume that belongs to each node."""
        totals = np.zeros(len(self.sites))
        for block in self.cells:
            measures = simplex_measures(self.sites.positions[simplices((block,))])
            masses = self._masses(block, measures.reshape(len(block), -1))
            totals += np.bincount(block.nodes.ravel(), masses.ravel(), len(totals))
        return totals

    def _masses(self, block: Block, measures: FloatArray) -> FloatArray:
        """Each cell's measure shared out to its nodes. In a simplex, every lumping does that alike."""
        if self.lumped_masses is None or block.kind.is_affine:
            return hat_integrals(measures, block.kind)
        return self.lumped_masses(block)

    def _warn_if_unsure(self, rule: Rule) -> None:
        if not rule.is_exact:
            warn(
                f"{self.key} has more fine detail than can be integrated, so its total may be wrong. "
                "Give the mean of the pattern in its place."
            )
        if rule.may_miss:
            warn(
                f"{self.key} is a Python function with sharp edges, and any part that is "
                "thinner than a hundredth of the whole can be missed. Give it as a formula or a map."
            )
