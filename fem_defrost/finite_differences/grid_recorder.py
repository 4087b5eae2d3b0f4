"""Follows a run of the finite differences, and sums it up with the keys of summary.json."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, Sparse
from fem_defrost.case import Case
from fem_defrost.case.tables.zones import Target
from fem_defrost.finite_differences.grid import Depth, Grid
from fem_defrost.finite_differences.loads import Layers, Phase
from fem_defrost.geometry.vision_zones import Zone
from fem_defrost.mesh.patch import Patch

_TRACE = 1e-9


class Threshold:
    """When a value at each column passes 0."""

    def __init__(self, values: FloatArray) -> None:
        self.first = np.where(values > 0, 0.0, np.nan)
        self._latest = np.zeros(len(values))
        self._time, self._values, self._rates = 0.0, values, np.zeros(len(values))

    def update(
        self, time: float, values: FloatArray, earliest: Callable[[IntArray], FloatArray | float]
    ) -> None:
        """`earliest` gives the times before which the columns that pass in this step can't have."""
        step = time - self._time
        rates = (values - self._values) / step
        (passing,) = np.nonzero((values > 0) & (self._values <= 0))
        if len(passing):
            # Melting flattens the value past 0, so the rate before counts if it foresaw the event.
            gap, before = -self._values[passing], self._rates[passing]
            speed = np.where(gap < 1.5 * step * before, before, rates[passing])
            self._latest[passing] = np.fmax(self._time + np.minimum(gap / speed, step), earliest(passing))
            self.first[passing] = np.fmin(self.first[passing], self._latest[passing])
        self._time, self._values, self._rates = time, values, rates

    def lead(self) -> FloatArray:
        """Seconds since each column passed, or minus those that it still needs. It is smooth at a front."""
        slowest = (_TRACE - np.minimum(self._values, 0)) / (self._time + 1)
        needed = self._values / np.maximum(self._rates, slowest)
        return np.where(self._values > 0, self._time - self._latest, needed - _TRACE)


class GridRecorder:
    """It finds events by the finite elements' rules, so that a comparison shows the methods and not these.

    The ice's faces hold no latent heat on a grid, but their phase is followed too: the last ice is there.
    """

    def __init__(
        self, case: Case, grid: Grid, depth: Depth, probes: Sparse, zones: Sequence[Zone], first: Layers
    ) -> None:
        self._case, self._grid, self._depth, self._probes, self._zones = case, grid, depth, probes, zones
        self._first = self._last = first
        self._glass = Patch(grid.lattice.surface.simplices, grid.lattice.surface.measures)
        self._weights = depth.latent / depth.latent.sum()
        self._phase, self._melted_at_levels = Phase(case), first.melted
        self._onset, self._clear = map(Threshold, self._margins(first))
        self.heater_energies = np.zeros(len(case.heaters))  # J
        self._outputs = set(case.output_times)
        self._heat = np.zeros(3)  # J: supplied, lost, and all that passed either way
        self._steps, self._iterations = 0, first.iterations
        self._cleared: list[list[float]] = []  # at each output: of the glass, and of each zone
        self._melted: list[float] = []
        self._times: list[float] = []
        self._zone_shares: list[list[float]] = []  # at each of `_times`
        self.snapshots: list[Layers] = []
        self._record(first)

    def add(self, state: Layers) -> None:
        self._heat += self._flows(state) * (state.time - self._last.time)
        heaters = state.inflows[2 : 2 + len(self.heater_energies)]
        self.heater_energies += heaters @ self._grid.areas * (state.time - self._last.time)
        self._steps += 1
        self._iterations += state.iterations
        last, before, self._last = self._last, self._melted_at_levels, state
        driving = last if self._phase.is_lagged else state
        self._melted_at_levels = state.melted.copy()
        faces = [0, len(self._weights) - 1]
        self._melted_at_levels[:, faces] = self._phase.following(
            before[:, faces], driving.temperature[:, faces], state.time - last.time
        )
        onset, clear = self._margins(state)
        self._onset.update(state.time, onset, lambda _: 0.0)
        self._clear.update(state.time, clear, lambda at: self._earliest_clear(last, before[at], at))
        self._record(state)

    def event_times(self) -> tuple[FloatArray, FloatArray]:
        """Of onset and of clearing, at each node of the lattice. NaN: never."""
        grid, nodal = self._grid, []
        for times in (self._onset.first, self._clear.first):
            extended = (grid.to_nodes @ times).clip(0, self._last.time)
            nodal.append(np.where(np.isnan(extended), times[grid.owners], extended))
        return nodal[0], nodal[1]

    def summary(self, seconds: float) -> dict[str, Any]:
        onset, clear = self.event_times()
        cleared, at_probes = np.array(self._cleared).T, self._probes @ self._grid.to_nodes
        columns = np.array([at_probes @ snapshot.temperature for snapshot in self.snapshots])
        faces = self._depth.stack.faces
        return {
            "area": self._glass.area,
            "onset_time": _moment(np.fmin.reduce(onset)),
            "clear_time": _moment(clear.max()),
            "times": self._case.output_times,
            "cleared_fraction": cleared[0].tolist(),
            "melted_fraction": self._melted,
            "probes": {
                probe.name: {
                    "onset_time": self._at_probe(row, onset),
                    "clear_time": self._at_probe(row, clear),
                }
                | {face: columns[:, row, level].tolist() for face, level in faces.items()}
                for row, probe in enumerate(self._case.probes)
            },
            "zones": {zone.name: self._zone(row, cleared[1 + row]) for row, zone in enumerate(self._zones)},
            "energy": self._energy(),
            "solver": {
                "unknowns": len(self._grid) * len(self._depth.stack),
                "steps": self._steps,
                "iterations": self._iterations,
                "seconds": seconds,
            },
        }

    def _shares(self, state: Layers) -> FloatArray:
        """The melted share of each column. In a steady state, ice above its melting point is water."""
        if self._case.time is None:
            is_water = state.temperature[:, : len(self._weights)] > self._case.frost.melting_point
            return np.asarray(is_water @ self._weights)
        return np.asarray(state.melted.clip(0, 1) @ self._weights)

    def _margins(self, state: Layers) -> tuple[FloatArray, FloatArray]:
        ice, warmest = self._case.frost, state.temperature[:, : len(self._weights)].T.copy().max(axis=0)
        clear = self._shares(state) - ice.clear_fraction * (1 - _TRACE)
        if ice.clear_fraction == 1 and self._case.time:
            faces = self._melted_at_levels[:, [0, -1]]
            clear[(clear > 0) & (np.minimum(*faces.T) < 1 - _TRACE)] = 0.0
        return warmest - ice.melting_point - _TRACE, clear

    def _earliest_clear(self, last: Layers, melted: FloatArray, columns: IntArray) -> FloatArray:
        """When the last level melts by the phase law, with the temperature linear over the step."""
        onset, step = self._onset.first[columns], self._last.time - last.time
        if self._case.frost.clear_fraction < 1:
            return onset
        needed = (1 - melted.clip(0, 1)) * self._phase.span(1)  # K s
        start, end = (
            (each.temperature[columns, : len(self._weights)] - self._phase.melting_point).clip(0)
            for each in (last, self._last)
        )
        reached = np.sqrt((start**2 + 2 * (end - start) * needed / step).clip(0))
        seconds = (2 * needed / np.maximum(start + reached, 1e-100)).max(axis=1)
        return np.asarray(np.fmax(onset, last.time + np.minimum(seconds, step)))

    def _flows(self, state: Layers) -> FloatArray:
        net = state.inflows @ self._grid.areas
        return np.array([net[1:].sum(), -net[0], (np.abs(state.inflows) @ self._grid.areas).sum()])

    def _record(self, state: Layers) -> None:
        is_output = state.time in self._outputs
        if not is_output and not self._zones:
            return
        lead = self._clear.lead()[self._grid.owners]
        self._times.append(state.time)
        self._zone_shares.append([zone.patch.share_above_zero(lead) for zone in self._zones])
        if is_output:
            self.snapshots.append(state)
            self._cleared.append([self._glass.share_above_zero(lead), *self._zone_shares[-1]])
            self._melted.append(round(float(np.average(self._shares(state), weights=self._grid.areas)), 12))

    def _at_probe(self, row: int, times: FloatArray) -> float | None:
        """It has no time if the nodes that carry most of its weight have none."""
        weights = self._probes[[row]].toarray()[0] * ~np.isnan(times)
        return float(np.average(np.nan_to_num(times), weights=weights)) if weights.sum() > 0.5 else None

    def _zone(self, row: int, at_outputs: FloatArray) -> dict[str, Any]:
        zone, shares = self._zones[row], np.array(self._zone_shares)[:, row]
        targets = [_judged(target, np.array(self._times), shares) for target in zone.targets]
        verdicts = {target["passed"] for target in targets}
        passed = False if False in verdicts else True if verdicts == {True} else None
        return {
            "area": zone.patch.area,
            "cleared_fraction": at_outputs.tolist(),
            "passed": passed,
            "targets": targets,
        }

    def _energy(self) -> dict[str, float]:
        first, last, areas, depth = self._first, self._last, self._grid.areas, self._depth
        supplied, lost, passed = self._heat if self._case.time else self._flows(last)
        stored = areas @ (last.temperature - first.temperature) @ depth.capacities
        latent = areas @ (last.melted - first.melted) @ depth.latent
        floor = 1e-3 * areas.sum() * (depth.capacities.sum() if self._case.time else 1)  # if no heat passes
        terms = {"supplied": supplied, "lost": lost, "stored": stored, "latent": latent}
        terms["imbalance"] = abs(supplied - lost - stored - latent) / max(passed, floor)
        return {name: float(value) for name, value in terms.items()}


def _judged(target: Target, times: FloatArray, shares: FloatArray) -> dict[str, Any]:
    is_judged = target.time <= times[-1] * (1 + _TRACE)
    cleared = float(np.interp(target.time, times, shares)) if is_judged else None
    (met,) = np.nonzero(shares >= target.fraction - _TRACE)
    around = slice(max(met[0] - 1, 0), met[0] + 1) if len(met) else None
    return {
        "time": target.time,
        "fraction": target.fraction,
        "cleared": cleared,
        "reached": around and float(np.interp(target.fraction, shares[around], times[around])),
        "passed": None if cleared is None else cleared >= target.fraction - _TRACE,
    }


def _moment(time: float) -> float | None:
    return float(time) if np.isfinite(time) else None
