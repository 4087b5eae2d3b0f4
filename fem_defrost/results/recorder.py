"""Takes the states one by one, and keeps what the results need of them."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.phenomenon import Output
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.patch import Patch
from fem_defrost.model import Model
from fem_defrost.results.energy import extent_unit, supplied_and_lost
from fem_defrost.results.events import Crossings, IceWatch
from fem_defrost.results.frames import Film
from fem_defrost.results.outputs import Outputs, Trackers
from fem_defrost.results.verdicts import TargetWatch, cleared_share
from fem_defrost.solver.stepper import State


@dataclass(frozen=True)
class Snapshot:
    """The fields at an output time. For a laminate they reshape to (levels, columns)."""

    time: float
    temperature: FloatArray  # °C, at every node
    melted: FloatArray  # the melted fraction at every ice node, within [0, 1]
    fields: Sequence[Output] = ()  # of the phenomena


class History:
    """Named series with a row for the start and for each step."""

    def __init__(self) -> None:
        self.units: dict[str, str] = {}
        self._series: dict[str, array[float]] = {}

    def add(self, name: str, unit: str, value: float) -> None:
        self.units[name] = unit
        self._series.setdefault(name, array("d")).append(value)

    def __getitem__(self, name: str) -> FloatArray:
        return np.array(self._series[name])

    def __contains__(self, name: str) -> bool:
        return name in self._series


class Recorder:
    def __init__(self, model: Model, first: State) -> None:
        self.model, self.first, self.last = model, first, first
        self.history, self.snapshots = History(), list[Snapshot]()
        self.film, self.trackers = Film(model), Trackers(model.system)
        self.targets = {zone.name: [TargetWatch(zone, each) for each in zone.targets] for zone in model.zones}
        self.steps = self.iterations = 0
        self._outputs = set(model.case.output_times)
        self._laminate = laminate = model.domain if isinstance(model.domain, Laminate) else None
        self._glass = Patch(laminate.surface.simplices, laminate.surface.measures) if laminate else None
        self._flow_unit = f"W{extent_unit(model)}"
        self.watch: IceWatch | None = None
        melted = first.melted
        if len(model.system.ice):
            if model.schedule is None:  # in a steady state, ice above its melting point is water
                melted = (first.temperature[model.system.ice.nodes] > model.system.ice.melting_point).astype(
                    float
                )
            points, threshold = (
                (len(laminate.surface), model.case.frost.clear_fraction) if laminate else (1, 1.0)
            )
            self.watch = IceWatch(model.system, points, threshold, first.temperature, melted)
        self._record(first, melted)

    def add(self, state: State) -> None:
        self.steps += 1
        if self.watch:
            self.watch.update(state.time, state.temperature, state.melted)
        self._record(state, state.melted)
        self.last = state

    @cached_property
    def outputs(self) -> Outputs:
        """Once the last state is in."""
        return self.trackers.finish(self.last)

    def _record(self, state: State, melted: FloatArray) -> None:
        self.iterations += state.iterations
        series = self.trackers.series(state)
        if state.time in self._outputs:
            fields = self.trackers.fields(state)
            self.snapshots.append(Snapshot(state.time, state.temperature, melted.clip(0, 1), fields))
        add = self.history.add
        add("time", "s", state.time)
        if self.watch and self._glass:
            add("cleared_fraction", "-", cleared_share(self.watch.clear, self._glass, state.time))
        shares, fraction = (self.watch.share, self.watch.melted_fraction) if self.watch else (melted, 0.0)
        add("melted_fraction", "-", fraction)
        self.film.add(state, melted, shares, fraction)
        if self.watch:
            self._record_zones(self.watch.clear, state.time)
        for name, location in self.model.probes.items():
            if self._laminate:
                column = location.interpolate(state.temperature.reshape(self._laminate.shape))
                for face, level in self._laminate.stack.faces.items():
                    add(f"probes.{name}.{face}", "°C", column[level])
            else:
                add(f"probes.{name}.temperature", "°C", float(location.interpolate(state.temperature)))
        for name, flow in zip(("supplied", "lost"), supplied_and_lost(self.model, state.flows), strict=True):
            add(name, self._flow_unit, flow)
        for output in series:
            add(output.name, output.unit or "-", output.value)

    def _record_zones(self, clear: Crossings, time: float) -> None:
        for zone in self.model.zones:
            share = cleared_share(clear, zone.patch, time)
            self.history.add(f"zones.{zone.name}.cleared_fraction", "-", share)
            for target in self.targets[zone.name]:
                target.update(clear, self.last.time, time, share)
