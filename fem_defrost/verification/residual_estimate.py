"""Where the error of linear elements lies, by how far their solution misses the heat equation.

Within a cell K, a linear temperature conducts no heat away, so all that the cell receives is a residual f.
Across a facet F, the heat flux jumps by j, or on the boundary misses the given flux by that much. With the
cell's diameter h, the cell's share in the squared error in the energy norm is about proportional to

    η² = (h²/k) ∫_K f²  +  Σ_F (h/k) ∫_F j²,

where a facet is shared among its cells.
"""

from collections.abc import Iterator

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.assembly.matrices import node_shares
from fem_defrost.assembly.solid import Solid
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import simplex_measures, simplices
from fem_defrost.mesh.topology import row_labels
from fem_defrost.model import Model
from fem_defrost.phenomenon import Step


class ResidualEstimate:
    """For a mesh case of linear triangles or tetrahedra. Its cells are in the order of `body.cells`."""

    def __init__(self, model: Model) -> None:
        assert isinstance(model.domain, Body)
        self._model = model
        self._body = model.domain
        solid = Solid(model.case, self._body)
        self._conductions = [part for name in self._body.regions for part in solid.conduction(name)]
        self._held_nodes = solid.held().nodes
        self._cells = simplices(self._body.cells)
        corners = self._body.positions[self._cells]
        self._volumes = simplex_measures(corners)
        self._diameters = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=3).max(axis=(1, 2))

    def squares(self, time: float, temperature: FloatArray) -> FloatArray:
        """Return η² of each cell."""
        conductivity = np.concatenate([part.conductivity(temperature)[:, 0] for part in self._conductions])
        face_heat = dict(self._face_heat(time, temperature))
        in_cells = self._diameters * self._volumes * self._cell_residuals(temperature, face_heat) ** 2
        on_facets = self._facet_residuals(temperature, face_heat)
        return np.asarray(self._diameters / conductivity * (in_cells + on_facets))

    def _face_heat(self, time: float, temperature: FloatArray) -> Iterator[tuple[str, FloatArray]]:
        """Yield each open boundary's name, and the W that enter each node through it."""
        system = self._model.system
        for name, boundary in self._model.case.boundaries.items():
            if not boundary.fixed:
                term = system.phenomena[system.names.index(f"boundaries.{name}")].term(
                    Step(time), temperature
                )
                heat = np.zeros(len(temperature))
                heat[term.nodes] = term.inflow(temperature)
                yield name, heat

    def _cell_residuals(self, temperature: FloatArray, face_heat: dict[str, FloatArray]) -> FloatArray:
        """Return f in W/m³: the sources, less the heat that is stored or that a flow carries off.

        The solved equations say that at a free node, that and the faces' heat add up to K T.
        """
        heat = self._model.system.conductance(temperature) @ temperature - sum(face_heat.values())
        is_free = np.ones(len(temperature))
        is_free[self._held_nodes] = 0
        density = is_free * heat / node_shares(self._body.cells, self._body.positions)
        return np.asarray(density[self._cells].sum(axis=1) / is_free[self._cells].sum(axis=1).clip(1))

    def _facet_residuals(self, temperature: FloatArray, face_heat: dict[str, FloatArray]) -> FloatArray:
        """Return Σ ∫ j² of each cell. The heat that flows into a facet from all sides should add up to 0."""
        dimension = self._body.dimension
        own = np.stack([np.delete(self._cells, corner, axis=1) for corner in range(dimension + 1)], axis=1)
        own = own.reshape(-1, dimension)
        # A corner's row of K T, times the dimension, is the heat that leaves by the facet opposite it.
        local = np.concatenate([part.local(temperature) for part in self._conductions])
        conducted = dimension * np.einsum("cij,cj->ci", local, temperature[self._cells]).ravel()

        facets, heat = zip((own, conducted), *self._heat_from_beyond(temperature, face_heat), strict=True)
        labels = row_labels(np.concatenate(facets))
        own_labels = labels[: len(own)]
        excess = np.nan_to_num(np.bincount(labels, np.concatenate(heat)))[own_labels]
        squares = (
            excess**2 / simplex_measures(self._body.positions[own]) / np.bincount(own_labels)[own_labels]
        )
        return np.asarray(squares.reshape(len(self._cells), -1).sum(axis=1))

    def _heat_from_beyond(
        self, temperature: FloatArray, face_heat: dict[str, FloatArray]
    ) -> Iterator[tuple[IntArray, FloatArray]]:
        """Yield the facets of the boundaries and contacts, and the W that enter the body through each.

        A held facet passes whatever heat it must, so it has no residual, and gets NaN.
        """
        points = self._body.positions
        for name, cells in self._body.boundaries.items():
            for block in cells:
                if block.kind.dimension != self._body.dimension - 1:
                    continue
                if name in face_heat:
                    flux = face_heat[name][block.nodes] / node_shares(cells, points)[block.nodes]
                    yield block.nodes, flux.mean(axis=1) * simplex_measures(points[block.nodes])
                elif name in self._model.case.boundaries:
                    yield block.nodes, np.full(len(block), np.nan)
        for joint, contact in zip(self._body.joints, self._model.case.contacts, strict=True):
            first = simplices(joint.first)
            second = simplices(joint.second)
            jump = (temperature[second] - temperature[first]).mean(axis=1)
            heat = contact.htc * jump * simplex_measures(points[first])
            yield first, heat
            yield second, -heat
