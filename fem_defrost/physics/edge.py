"""The heat that the glass's outer edge passes to the body:  G (T_body − T)  for each metre.

T is the mean over a strip of the cabin face, half as wide as the glass is thick. A line without width would
not do: the glass would resist it without bound, so that the loss would dwindle as the mesh is refined. With
this width, a thick sheet loses about what a fin does.

The edge of a section is its two ends. The term is lumped at the nodes.
"""

from collections.abc import Iterator

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.assembly.matrices import node_shares
from fem_defrost.assembly.supports import Discretisation
from fem_defrost.case import Case
from fem_defrost.geometry.line_details import detail_along
from fem_defrost.mesh.cell_sizes import Detail
from fem_defrost.mesh.cells import compacted, first_order, simplices, unit_vectors
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.surface import Surface
from fem_defrost.mesh.triangles import border_edges
from fem_defrost.phenomenon import Fact, Moment, Phenomenon, Quantity, Step, Term

_POINTS_ACROSS = 32  # the strip


class EdgeLoss(Phenomenon):
    name = "edge"
    topic = "Edge"
    account = "lost"

    def __init__(self, discretisation: Discretisation) -> None:
        case = discretisation.case
        laminate = discretisation.domain
        assert case.edge and isinstance(laminate, Laminate)
        self._table = case.edge
        self._is_steady = case.time is None
        self._is_section = laminate.surface.dimension == 1

        thickness = sum(layer.thickness for layer in case.layers)
        self._face = discretisation.support("cabin")
        self._lengths = _lengths_of_edge(laminate.surface, width=thickness / 2)
        self._transfer = case.edge.conductance * self._lengths  # W/K

        body = case.edge.temperature or case.outside.temperature
        assert body
        self._body_at = body.on(self._face.sites)
        self._constant = None if body.depends_on("t") else self._term_at(0.0)

    def term(self, step: Step, temperature: FloatArray) -> Term:
        return self._constant or self._term_at(step.time)

    def _term_at(self, time: float) -> Term:
        body = self._body_at(time)
        return Term(
            self._face.nodes,  # The column sweeps take heat transfer only on a whole face.
            load=self._transfer * body,
            transfer=self._transfer,
            coldest=float(body.min()),
            hottest=float(body.max()),
        )

    def facts(self) -> Iterator[Fact]:
        extent = "both ends" if self._is_section else f"{self._lengths.sum():.4g} m long"
        body = "its own temperature" if self._table.temperature else "the outside air's temperature"
        remark = f"{self._table.conductance:g} W/K for each metre, to a body at {body}"
        yield Fact("Edge", extent, remark)

    def quantities(self, now: Moment) -> Iterator[Quantity]:
        title = "Heat lost through the edge"
        per_length = "/m" if self._is_section else ""
        if self._is_steady:
            yield Quantity("edge.power", title, f"W{per_length}", 0.0 - now.flow)
        else:
            yield Quantity("edge.energy", title, f"J{per_length}", 0.0 - now.heat)


def _lengths_of_edge(surface: Surface, width: float) -> FloatArray:
    """Return each node's metres of the edge. A node of the rim spreads its own across the strip."""
    positions = surface.sites.positions
    rim, cells = compacted(surface.rim)
    lengths = node_shares(cells, positions[rim])
    offsets = width * (np.arange(_POINTS_ACROSS) + 0.5) / _POINTS_ACROSS
    points = positions[rim, None] + offsets[:, None] * _inward(surface, rim)[:, None]
    # Linear cells have no negative weights.
    spread = Locator(positions, first_order(surface.cells)).locate(points.reshape(-1, 3)).matrix
    return np.maximum(spread.T @ lengths.repeat(_POINTS_ACROSS), 0) / _POINTS_ACROSS


def _inward(surface: Surface, rim: IntArray) -> FloatArray:
    """Return the direction from each node of the rim into the glass."""
    positions = surface.sites.positions
    sums = np.zeros_like(positions)
    if surface.dimension == 1:
        starts, ends = surface.simplices.T
        np.add.at(sums, starts, positions[ends] - positions[starts])
        np.add.at(sums, ends, positions[starts] - positions[ends])
    else:
        starts, ends = border_edges(surface.simplices).T
        leftward = unit_vectors(np.cross(surface.normals[starts], positions[ends] - positions[starts]))
        np.add.at(sums, starts, leftward)
        np.add.at(sums, ends, leftward)
    return unit_vectors(sums[rim])


def edge_loss(discretisation: Discretisation) -> Iterator[EdgeLoss]:
    if discretisation.case.edge:
        yield EdgeLoss(discretisation)


def edge_details(case: Case, surface: Surface) -> Iterator[Detail]:
    """The cold reaches only about a centimetre into glass, so the cells must be small along the edge."""
    if case.edge and case.edge.conductance:
        pieces = surface.sites.coordinates[simplices(surface.rim)]
        yield detail_along(pieces, case, surface, "the cold edge")
