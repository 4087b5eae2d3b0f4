"""Conduction through the cells of a solid:  K = ∫ k ∇u · ∇v,  where k may vary in space and with T."""

from functools import cached_property

import numpy as np

from fem_defrost.arrays import FloatArray, Sparse
from fem_defrost.assembly import elements, matrices
from fem_defrost.case.fields import NUDGE, Field
from fem_defrost.case.tables.settings import MassRule
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import Block
from fem_defrost.mesh.sites import SPACE, Sites
from fem_defrost.reuse import reused


class Conduction:
    """One block of cells, with k taken at each cell's centre, or at a quadratic cell's nodes."""

    def __init__(self, body: Body, block: Block, conductivity: Field, rule: MassRule) -> None:
        self.block = block
        self.varies = conductivity.depends_on("T")
        self._points = body.positions
        self._rule = rule
        self._is_by_node = block.kind.order == 2 and conductivity.depends_on(*SPACE, "T")
        if self._is_by_node:
            sites = body.sites[block.nodes.ravel()]
        elif conductivity.depends_on(*SPACE):
            corners = body.sites[block.nodes]
            sites = Sites(corners.coordinates.mean(axis=1), corners.positions.mean(axis=1))
        else:  # any one place in each cell will do
            sites = body.sites[block.nodes[:, 0]]
        self._conductivity = conductivity.on(sites)

    @cached_property
    def unit_stiffness(self) -> FloatArray:
        """The element matrices for k = 1."""
        return _unit_stiffness(self.block, self._points, self._rule)

    def conductivity(self, temperature: FloatArray) -> FloatArray:
        """Return k in W/(m K), as (cells, nodes) or (cells, 1)."""
        in_cells = temperature[self.block.nodes]
        where_taken = in_cells.ravel() if self._is_by_node else in_cells.mean(axis=1)
        return self._conductivity(where_taken).reshape(len(in_cells), -1)

    def local(self, temperature: FloatArray) -> FloatArray:
        """Return the element matrices, in W/K."""
        conductivity = self.conductivity(temperature)
        if self._is_by_node:
            return _element_conductances(self.block, conductivity, self._points, self._rule)
        return conductivity[:, :, None] * self.unit_stiffness

    def matrix(self, temperature: FloatArray) -> Sparse:
        """Return the block's part of the global K."""
        return matrices.gathered(self.block.nodes, self.local(temperature), len(temperature))

    def slope_matrix(self, temperature: FloatArray) -> Sparse:
        """Return the block's part of (dK/dT) T, whose column j is the derivative of K by Tⱼ, times T."""
        slopes = (self.conductivity(temperature + NUDGE) - self.conductivity(temperature - NUDGE)) / (
            2 * NUDGE
        )
        in_cells = temperature[self.block.nodes][:, :, None]
        node_count = self.block.kind.node_count
        if self._is_by_node:
            of_each_node = (
                _element_conductances(self.block, slopes * only_one, self._points, self._rule)
                for only_one in np.eye(node_count)
            )
            local = np.concatenate([matrix @ in_cells for matrix in of_each_node], axis=2)
        else:  # k follows the mean of the cell's temperatures.
            local = (slopes[:, :, None] * self.unit_stiffness @ in_cells / node_count).repeat(
                node_count, axis=2
            )
        return matrices.gathered(self.block.nodes, local, len(temperature))


@reused
def conductance_matrix(parts: list[tuple[Block, FloatArray]], points: FloatArray, rule: MassRule) -> Sparse:
    """Assemble K from blocks of cells, each with its conductivities."""
    size = len(points)
    total = matrices.zero_matrix(size)
    for block, conductivity in parts:
        local = _element_conductances(block, conductivity, points, rule)
        total = total + matrices.gathered(block.nodes, local, size)
    return total


def _element_conductances(
    block: Block, conductivity: FloatArray, points: FloatArray, rule: MassRule
) -> FloatArray:
    corners = points[block.nodes]
    if conductivity.shape[1] > 1:
        return elements.stiffness_matrices(block.kind, corners, rule, conductivity)
    return conductivity[:, :, None] * elements.stiffness_matrices(block.kind, corners, rule)


@reused
def _unit_stiffness(block: Block, points: FloatArray, rule: MassRule) -> FloatArray:
    return elements.stiffness_matrices(block.kind, points[block.nodes], rule)
