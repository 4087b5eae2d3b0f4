"""Quadratic cells that, in a fast flow, act as the linear cells between their nodes.

Only linear cells can be upwinded. But a quadratic cell weighs its nodes as 1/6, 4/6, 1/6 along each edge,
and its linear children as 1/4, 2/4, 1/4. If the flow took one weighting, and the heat that it carries off
the other, alternate streamlines would be too warm and too cold. So the mass matrix of such a cell, and of
its facets, is subdivided too. With a share s between 0 and 1,

    M = (1 − s) M_quadratic + s Σ M_child.

The capacity can't change in a run, so each cell has the share of its fastest flow throughout.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse
from fem_defrost.assembly import elements, matrices
from fem_defrost.assembly.advection import Advection
from fem_defrost.assembly.children import Children
from fem_defrost.assembly.conduction import Conduction
from fem_defrost.case import Case
from fem_defrost.case.fields import Field
from fem_defrost.case.fields.timeline import trial_times
from fem_defrost.case.tables.settings import MassRule
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import Block, Cells, nodes_of


@dataclass(frozen=True)
class Subdivision:
    """The share by which each cell or facet acts as its children."""

    at_nodes: FloatArray | None = None  # the largest share among the cells around each node

    def among(self, nodes: IntArray) -> "Subdivision":
        """Return the same for cells that are numbered among these nodes."""
        if self.at_nodes is None or not self.at_nodes[nodes].any():
            return NO_SUBDIVISION
        return Subdivision(self.at_nodes[nodes])

    def shares(self, block: Block) -> FloatArray:
        """Return the share of each cell or facet, which is the least of its nodes'."""
        if self.at_nodes is None:
            return np.zeros(len(block))
        return np.asarray(self.at_nodes[block.nodes].min(axis=1))

    def mass_matrices(self, block: Block, points: FloatArray, rule: MassRule) -> FloatArray:
        """Return ∫ u v for each cell of a block."""
        quadratic = elements.mass_matrices(block.kind, points[block.nodes], rule)
        return blended_mass(block, points, rule, quadratic, self.shares(block))

    def mass_matrix(self, cells: Cells, points: FloatArray, rule: MassRule) -> Sparse:
        """Return the global matrix of ∫ u v over the cells."""
        if not any(self.shares(block).any() for block in cells):
            return matrices.mass_matrix(cells, points, rule)
        total = matrices.zero_matrix(len(points))
        for block in matrices.chunks(cells):
            total = total + matrices.gathered(
                block.nodes, self.mass_matrices(block, points, rule), len(points)
            )
        total.eliminate_zeros()
        return total


NO_SUBDIVISION = Subdivision()


def blended_mass(
    block: Block, points: FloatArray, rule: MassRule, quadratic: FloatArray, shares: FloatArray
) -> FloatArray:
    """Return (1 − s) M_quadratic + s Σ M_child for each cell of a block."""
    if not shares.any():
        return quadratic
    children = Children(block, points)
    subdivided = children.summed(elements.mass_matrices(children.kind, children.points, rule))
    share = shares[:, None, None]
    return (1 - share) * quadratic + share * subdivided


def subdivision_by_flow(case: Case, body: Body) -> Subdivision:
    """Find the shares that the case's flows need, at times that stand for the whole run."""
    flowing = {name: region for name, region in case.regions.items() if region.velocity}
    if not flowing or case.element.order == 1 or case.numerics.upwinding != "exponential":
        return NO_SUBDIVISION
    rule = case.numerics.mass
    end = case.time.end if case.time else 0.0
    given = list(_given_temperatures(case, body))
    temperature = np.full(len(body), np.mean(given) if given else 0.0)  # at which k(T) is taken
    at_nodes = np.zeros(len(body))
    for name, region in flowing.items():
        times = {
            time for field in region.velocity if field.depends_on("t") for time in trial_times(field, end)
        }
        for block in matrices.chunks(body.regions[name]):
            advection = Advection(Conduction(body, block, region.conductivity, rule), region, body.positions)
            for time in times | {0.0}:
                np.maximum.at(at_nodes, block.nodes, advection.needed_subdivision(time, temperature)[:, None])
    return Subdivision(at_nodes)


def _given_temperatures(case: Case, body: Body) -> Iterator[float]:
    """Yield the mean of the initial temperature, and of that on each boundary."""
    if isinstance(case.initial.temperature, Field):
        yield float(case.initial.temperature.on(body.sites)(0.0).mean())
    for name, boundary in case.boundaries.items():
        field = boundary.fixed or boundary.temperature
        if field:
            yield float(field.on(body.sites[nodes_of(body.boundaries[name])])(0.0).mean())
