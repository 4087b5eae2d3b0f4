"""The temperatures in a steady body, as a function of those on one of its boundaries."""

from dataclasses import replace

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse
from fem_defrost.assembly.dirichlet import Held
from fem_defrost.errors import InputError
from fem_defrost.factors import Factors, is_symmetric
from fem_defrost.inverse import sensors
from fem_defrost.inverse.cost import Cost
from fem_defrost.inverse.fields.field_mesh import FieldMesh
from fem_defrost.inverse.readings import Readings
from fem_defrost.mesh.body import Body
from fem_defrost.mesh.cells import compacted, nodes_of, simplices
from fem_defrost.mesh.refinement import finer_body
from fem_defrost.model import Model, run_states
from fem_defrost.model.rerun import rebuilt
from fem_defrost.phenomenon import State

MOST_NODES = 3_000  # of the boundary
MOST_READINGS = 20_000
_ENTRIES_AT_ONCE = 5_000_000


class HiddenBoundary:
    """The `Experiment` whose unknown field is a boundary's temperature. The case holds that at a guess."""

    blur = 0.0

    def __init__(
        self,
        model: Model,
        name: str,
        readings: Readings,
        points: FloatArray,
        axes: tuple[int, ...],
        cost: Cost,
    ) -> None:
        assert isinstance(model.domain, Body)
        self.readings = readings
        self._model = model
        self._body = model.domain
        self._name = name
        self._cost = cost
        self._points = points, axes
        blocks = self._body.boundaries[name]
        dimension = max(block.kind.dimension for block in blocks)
        self._nodes, cells = compacted(tuple(block for block in blocks if block.kind.dimension == dimension))
        if len(self._nodes) > MOST_NODES:
            problem = f"has {len(self._nodes):,} nodes, and the limit for a recovery is {MOST_NODES:,}."
            raise InputError(f"{problem} Mesh it more coarsely.", f"boundaries.{name}")
        if len(readings) > MOST_READINGS:
            problem = f"there are {len(readings):,} readings, and the limit is {MOST_READINGS:,}."
            raise readings.table.error(f"{problem} Average those that lie close together.")
        self.mesh = FieldMesh(self._body.positions[self._nodes], simplices(cells))
        self._at_points = sensors.in_body(self._body, readings, points, axes).matrix(len(self._body))
        self._state: State | None = None

    @property
    def temperature(self) -> FloatArray:
        """The temperature at all nodes, by the last prediction."""
        return self._state.temperature if self._state else self._model.temperature

    def start(self) -> FloatArray:
        return self._model.system.held.at(0.0)[np.searchsorted(self._model.system.held.nodes, self._nodes)]

    def within_reach(self, values: FloatArray, wanted: FloatArray) -> FloatArray:
        return wanted

    def predict(self, values: FloatArray, afresh: bool = False) -> FloatArray:
        guess = self.temperature.copy()
        guess[self._nodes] = values
        self._state = _steady(self._model, self._nodes, guess)
        self._cost.add()
        return np.asarray(self._at_points @ self.temperature)[self.readings.sensors]

    def slopes(self) -> FloatArray:
        """Use the adjoint, which takes one factorisation, and a substitution for each point."""
        tangent = self._tangent()
        size = len(self._body)
        free = np.setdiff1d(np.arange(size), self._model.system.held.nodes)
        slopes = self._at_points[:, self._nodes].toarray()
        if len(free):
            factors = Factors(tangent[free][:, free].T, symmetric=is_symmetric(tangent))
            coupling = tangent[free][:, self._nodes].T
            loads = self._at_points[:, free]
            for part in np.array_split(np.arange(len(slopes)), len(slopes) * size // _ENTRIES_AT_ONCE + 1):
                slopes[part] -= np.asarray(coupling @ factors.solve(loads[part].toarray().T)).T
        self._cost.add()
        return np.asarray(slopes[self.readings.sensors])

    def discretisation_error(self) -> FloatArray:
        """Use Richardson's rule, on a mesh of halved cells."""
        body, spread = finer_body(self._body)
        model = rebuilt(self._model, self._model.case, body)
        finer = _steady(model, nodes_of(body.boundaries[self._name]), spread @ self.temperature).temperature
        self._cost.add(2**body.dimension)  # it counts by its size
        seen = sensors.in_body(body, self.readings, *self._points).matrix(len(body)) @ finer
        share = 1 - 0.5 ** (self._model.case.element.order + 1)  # of the error, that halving removes
        return np.asarray(seen - self._at_points @ self.temperature)[self.readings.sensors] / share

    def _tangent(self) -> Sparse:
        """Return the derivative of the heat that leaves each node by each temperature."""
        by_newton = rebuilt(self._model, self._model.case.with_values({"numerics.linearisation": "newton"}))
        return by_newton.system.linearised(0.0, self.temperature)[0]


class _PartlySet(Held):
    """Held temperatures of which some are set outright, even where another held boundary meets them."""

    def __init__(self, held: Held, nodes: IntArray, values: FloatArray) -> None:
        self.nodes = held.nodes
        self._values = held.at(0.0)
        self._values[np.searchsorted(held.nodes, nodes)] = values

    def at(self, time: float) -> FloatArray:
        return self._values


def _steady(model: Model, nodes: IntArray, guess: FloatArray) -> State:
    """Solve for the steady state in which these nodes keep the temperatures of the guess."""
    system = replace(model.system, held=_PartlySet(model.system.held, nodes, guess[nodes]))
    return next(run_states(replace(model, system=system, temperature=guess)))
