"""The ice on a grid, shown to the same rules for onset and clearing that the finite elements use."""

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.finite_differences.grid import Depth, Grid
from fem_defrost.finite_differences.loads import GridState, Phase
from fem_defrost.results.melting_events import TRACE, IceColumns, Melting, MeltingEvents

# Melting starts and ends on the ice's faces, but on a grid these hold no latent heat. With this share of a
# column's ice they decide whether it has begun or ended, and hardly change how much has melted.
_FACE_WEIGHT = 1e4 * TRACE
_FACES = [0, -1]


class GridIce:
    """Follows the ice at each node of the lattice, which takes it from its nearest column of unknowns."""

    def __init__(self, case: Case, grid: Grid, depth: Depth, first: GridState) -> None:
        self._case = case
        self._grid = grid
        self._phase = Phase(case)
        self._last = first
        self._shares_of_levels = depth.latent / depth.latent.sum()
        self._melted_faces = first.melted[:, _FACES]

        weights = self._shares_of_levels * (1 - 2 * _FACE_WEIGHT)
        weights[_FACES] = _FACE_WEIGHT
        nodes = len(grid.owners)
        melting = Melting(
            weights=np.outer(weights, np.ones(nodes)),
            impulse=np.full((len(weights), nodes), self._phase.span(1)),
            share_per_kelvin=depth.capacities.sum() / depth.latent.sum(),
            clear_fraction=case.frost.clear_fraction,
        )
        self._events = MeltingEvents(melting, self._at_nodes(first))
        self.clear = self._events.clear

    def add(self, state: GridState) -> None:
        """Take in the state after a step. The faces, which the schemes leave out, follow the phase law."""
        driving = self._last if self._phase.is_lagged else state
        ice_temperature = driving.temperature[:, : len(self._shares_of_levels)]
        step = state.time - self._last.time
        self._melted_faces = self._phase.following(self._melted_faces, ice_temperature[:, _FACES], step)
        self._last = state
        self._events.add(self._at_nodes(state))

    @property
    def melted_fraction(self) -> float:
        """The melted share of the mass of all ice."""
        of_columns = self._melted(self._last).clip(0, 1) @ self._shares_of_levels
        return round(float(np.average(of_columns, weights=self._grid.areas)), 12)

    def event_times(self) -> tuple[FloatArray, FloatArray]:
        """Return the times of onset and of clearing at each node of the lattice. NaN means never."""
        return self._up_to_the_edge(self._events.onset.first), self._up_to_the_edge(self.clear.first)

    def _up_to_the_edge(self, nearest: FloatArray) -> FloatArray:
        """Extend the columns' times to the edge as the temperatures are, wherever they all have one."""
        of_columns = np.empty(len(self._grid))
        of_columns[self._grid.owners] = nearest
        extended = np.asarray(self._grid.to_nodes @ of_columns).clip(0, self._last.time)
        return np.where(np.isnan(extended), nearest, extended)

    def _superheat(self, state: GridState) -> FloatArray:
        return state.temperature[:, : len(self._shares_of_levels)] - self._phase.melting_point

    def _melted(self, state: GridState) -> FloatArray:
        """Return f at every level of the ice. In a steady state, ice above its melting point is water."""
        if self._case.time is None:
            return (self._superheat(state) > 0).astype(float)
        melted = state.melted.copy()
        melted[:, _FACES] = self._melted_faces
        return melted

    def _at_nodes(self, state: GridState) -> IceColumns:
        return IceColumns(
            time=float(state.time),
            superheat=self._superheat(state).T.take(self._grid.owners, axis=1),
            melted=self._melted(state).T.take(self._grid.owners, axis=1),
        )
