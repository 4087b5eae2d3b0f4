"""The characteristics of a flow, which are the paths X(τ) of its particles (Čermák, 2.15 b):

    dX/dτ = v(X),      X = x at the end of a step.

The foot of a node's characteristic is where the fluid that is now at that node was at the start of the step.
"""

from collections.abc import Mapping

import numpy as np

from fem_defrost.arrays import FloatArray, Sparse
from fem_defrost.assembly.advection import velocity_at
from fem_defrost.case.tables.regions import Region
from fem_defrost.errors import InputError
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import nodes_of
from fem_defrost.mesh.location import Locator

_MOVE = 0.5  # of a linear cell's diagonal, that a path is followed at once
_MOST_MOVES = 2_000
_HAS_LEFT = 0.25  # of a move. A path that ends so far outside the fluid came in by an inlet.


class Characteristics:
    """The paths through all regions that flow, since one may feed another."""

    def __init__(self, body: Body, fluids: Mapping[str, Region]) -> None:
        cells = tuple(block for name in fluids for block in body.regions[name])
        self._positions = body.positions
        self._locator = Locator(body.positions, cells)
        self._move = _MOVE / max(block.kind.order for block in cells)
        self._velocities = []
        for name, fluid in fluids.items():
            nodes = nodes_of(body.regions[name])
            self._velocities.append((nodes, velocity_at(fluid, body.positions[nodes])))

    def velocity(self, time: float) -> FloatArray:
        """Return the velocity at all nodes of the mesh."""
        velocity = np.zeros(self._positions.shape)
        for nodes, of_region in self._velocities:
            velocity[nodes] = of_region(time)
        return velocity

    def to_feet(self, points: FloatArray, velocity: FloatArray, length: float) -> Sparse:
        """Return the matrix that interpolates at the feet of some points, for a step of this length.

        Each path is followed backward by Heun's method, in moves that are shorter than a cell.
        """
        feet = points.copy()
        time_left = np.full(len(feet), length)
        moving = np.arange(len(feet))
        places = self._locator.locate(feet)
        velocity_at_feet = places.matrix @ velocity
        cell_sizes = self._locator.cell_sizes(places)
        for _ in range(_MOST_MOVES):
            first = velocity_at_feet[moving]
            speeds = np.linalg.norm(first, axis=1).clip(1e-100)
            durations = np.minimum(time_left[moving], self._move * cell_sizes[moving] / speeds)
            second = self._locator.locate(feet[moving] - durations[:, None] * first).matrix @ velocity
            moves = durations[:, None] * (first + second) / 2

            # A point outside the fluid gets the nearest place within it.
            places = self._locator.locate(feet[moving] - moves)
            feet[moving] = places.matrix @ self._positions
            velocity_at_feet[moving] = places.matrix @ velocity
            cell_sizes[moving] = self._locator.cell_sizes(places)
            time_left[moving] -= durations
            has_left = places.distances > _HAS_LEFT * np.linalg.norm(moves, axis=1)
            moving = moving[(time_left[moving] > 0) & ~has_left]
            if not len(moving):
                return self._locator.locate(feet).matrix
        problem = f"the fluid passes more than {self._move * _MOST_MOVES:,.0f} cells in one step."
        raise InputError(f'{problem} Shorten it, or use upwinding = "exponential".', "time.step")
