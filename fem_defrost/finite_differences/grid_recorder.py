"""Follows a run of the finite differences, and declares its results under the finite elements' keys."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray, Sparse
from fem_defrost.case import Case
from fem_defrost.finite_differences.grid import Depth, Grid
from fem_defrost.finite_differences.grid_ice import GridIce
from fem_defrost.finite_differences.loads import GridState
from fem_defrost.geometry.vision_zones import Zone
from fem_defrost.mesh.patch import Patch
from fem_defrost.phenomenon import Quantity
from fem_defrost.results import core_quantities
from fem_defrost.results.crossings import time_between_nodes
from fem_defrost.results.keys import put
from fem_defrost.results.verdicts import ZoneJudge, cleared_share
from fem_defrost.version import __version__


class GridRecorder:
    """Events and verdicts follow the finite elements' rules, so that a comparison shows only the methods."""

    def __init__(
        self, case: Case, grid: Grid, depth: Depth, probes: Sparse, zones: Sequence[Zone], first: GridState
    ) -> None:
        self._case = case
        self._grid = grid
        self._depth = depth
        self._probes = probes
        self._first = first
        self._last = first
        self._glass = Patch(grid.lattice.surface.simplices, grid.lattice.surface.measures)
        self._output_times = set(case.output_times)
        self.ice = GridIce(case, grid, depth, first)
        self._judges = [ZoneJudge(zone, [self.ice.clear]) for zone in zones]

        self.heater_energies = np.zeros(len(case.heaters))  # J
        self._passed_heat = np.zeros(3)  # J: supplied, lost, and all that passed either way
        self.steps = 0
        self.iterations = first.iterations
        self.snapshots: list[GridState] = []
        self._series_at_outputs: list[list[Quantity]] = []
        self._judge_and_keep(first)

    def add(self, state: GridState) -> None:
        """Take in the state after a step."""
        step = state.time - self._last.time
        self._passed_heat += step * self._flows(state)
        self.heater_energies += step * state.inflows[2 : 2 + len(self.heater_energies)] @ self._grid.areas
        self.steps += 1
        self.iterations += state.iterations
        self._last = state
        self.ice.add(state)
        self._judge_and_keep(state)

    def _judge_and_keep(self, state: GridState) -> None:
        for judge in self._judges:
            judge.update(state.time)
        if state.time in self._output_times:
            self.snapshots.append(state)
            self._series_at_outputs.append(list(self.series()))

    def series(self) -> Iterator[Quantity]:
        """Give the shares and the probes' temperatures in the latest state."""
        time = self._last.time
        yield core_quantities.cleared_fraction(cleared_share([self.ice.clear], self._glass, time))
        yield core_quantities.melted_fraction(self.ice.melted_fraction)
        for judge in self._judges:
            yield core_quantities.zone_share(judge, time)
        columns = np.asarray(self._probes @ (self._grid.to_nodes @ self._last.temperature))
        for probe, column in zip(self._case.probes, columns, strict=True):
            for face, level in self._depth.stack.faces.items():
                yield core_quantities.probe_temperature(probe.name, face, float(column[level]))

    def quantities(self) -> Iterator[Quantity]:
        """Give the event times, the verdicts and the energy balance of the run so far."""
        is_steady = self._case.time is None
        onset, clear = self.ice.event_times()
        first_onset = float(np.fmin.reduce(onset))
        yield from core_quantities.melting_times(first_onset, float(clear.max()), is_steady=is_steady)
        for row, probe in enumerate(self._case.probes):
            weights = self._probes[[row]].toarray()[0]
            yield from core_quantities.melting_times(
                time_between_nodes(weights, onset),
                time_between_nodes(weights, clear),
                probe=probe.name,
                is_steady=is_steady,
            )
        for judge in self._judges:
            yield from core_quantities.zone_verdicts(judge)
        yield from self._energy_balance()

    def summary(self, quantities: Sequence[Quantity]) -> dict[str, Any]:
        """Put the results for the whole run, and the series at the output times, under their keys."""
        summary: dict[str, Any] = {
            "format": 1,
            "version": __version__,
            "title": self._case.title,
            "area": self._glass.area,
            "times": self._case.output_times,
            "probes": {},
            "zones": {},
        }
        for quantity in quantities:
            put(summary, quantity.path, quantity.stored_value)
        for at_outputs in zip(*self._series_at_outputs, strict=True):
            put(summary, at_outputs[0].path, [float(each.value) for each in at_outputs])
        return summary

    def _flows(self, state: GridState) -> FloatArray:
        """Return the W that are supplied, that are lost by the outer face, and that pass either way."""
        net = state.inflows @ self._grid.areas
        either_way = np.abs(state.inflows) @ self._grid.areas
        return np.array([net[1:].sum(), -net[0], either_way.sum()])

    def _energy_balance(self) -> Iterator[Quantity]:
        areas = self._grid.areas
        is_steady = self._case.time is None
        supplied, lost, passed = self._flows(self._last) if is_steady else self._passed_heat
        stored = areas @ (self._last.temperature - self._first.temperature) @ self._depth.capacities
        latent = areas @ (self._last.melted - self._first.melted) @ self._depth.latent
        # Where no heat passes, the imbalance is measured against that of a thousandth of a kelvin.
        least = 1e-3 * areas.sum() * (1 if is_steady else self._depth.capacities.sum())
        return core_quantities.energy_balance(
            ("W" if is_steady else "J") + core_quantities.extent_of(1 + len(self._grid.lattice.lines)),
            supplied=float(supplied),
            lost=float(lost),
            stored=float(stored),
            latent=float(latent),
            measure=float(max(passed, least)),
        )
