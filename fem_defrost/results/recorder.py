"""Takes the states one by one, and keeps what the results need of them."""

from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.phenomenon import Output
from fem_defrost.assembly.uneven_ice import fringe
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.patch import Patch
from fem_defrost.model import Model
from fem_defrost.results.crossings import Crossings
from fem_defrost.results.energy import extent_unit, supplied_and_lost
from fem_defrost.results.events import BareWatch, IceWatch, UnevenIceWatch
from fem_defrost.results.frames import Film
from fem_defrost.results.mist import MistWatch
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


class History(Mapping[str, FloatArray]):
    """Named series with a row for the start and for each step."""

    def __init__(self) -> None:
        self.units: dict[str, str] = {}
        self._series: dict[str, array[float]] = {}

    def add(self, name: str, unit: str, value: float) -> None:
        if name not in self.units:
            self.units[name], self._series[name] = unit, array("d")
        self._series[name].append(value)

    def __getitem__(self, name: str) -> FloatArray:
        return np.array(self._series[name])

    def __contains__(self, name: object) -> bool:
        return name in self._series

    def __iter__(self) -> Iterator[str]:
        return iter(self._series)

    def __len__(self) -> int:
        return len(self._series)


class _Probes:
    """The temperatures at all probes, in one look-up."""

    def __init__(self, model: Model) -> None:
        domain, offsets = model.domain, {"temperature": 0}
        if isinstance(domain, Laminate):
            offsets = {face: level * domain.shape[1] for face, level in domain.stack.faces.items()}
        self.names = [f"probes.{name}.{face}" for name in model.probes for face in offsets]
        shape = (len(self.names), max((len(each.nodes) for each in model.probes.values()), default=0))
        self._nodes, self._weights = np.zeros(shape, dtype=np.intp), np.zeros(shape)
        for row, (location, offset) in enumerate(product(model.probes.values(), offsets.values())):
            count = len(location.nodes)
            self._nodes[row, :count], self._weights[row, :count] = location.nodes + offset, location.weights

    def read(self, temperature: FloatArray) -> list[float]:
        readings: list[float] = np.vecdot(temperature.take(self._nodes), self._weights).tolist()
        return readings


class Recorder:
    def __init__(self, model: Model, first: State) -> None:
        self.model, self.first, self.last = model, first, first
        self.history, self.snapshots = History(), list[Snapshot]()
        self.film, self.trackers = Film(model), Trackers(model.system, extent_unit(model))
        self.targets = {zone.name: [TargetWatch(zone, each) for each in zone.targets] for zone in model.zones}
        self.steps = self.iterations = 0
        self._rows: list[int] = []  # the number of the state in each row of the history
        self._outputs = set(model.case.output_times)
        laminate = model.domain if isinstance(model.domain, Laminate) else None
        self._glass = Patch(laminate.surface.simplices, laminate.surface.measures) if laminate else None
        self._probes = _Probes(model)
        self._flow_unit = f"W{extent_unit(model)}"
        melted, ice = first.melted, model.system.ice
        if model.schedule is None:  # in a steady state, ice above its melting point is water
            melted = (first.temperature[ice.nodes] > ice.melting_point).astype(float)
        self.watch = _ice_watch(model, first.temperature, melted)
        self.mist = MistWatch.of(model.system, first, self._glass) if self._glass else None
        # A zone is clear where all of these hold.
        self.clear: list[Crossings] = [each.clear for each in (self.watch, self.mist) if each]
        self._record(first, melted)

    def add(self, state: State) -> None:
        self.steps += 1
        self._follow(state)
        self._record(state, state.melted)
        self.last = state

    @cached_property
    def outputs(self) -> Outputs:
        """Once the last state is in."""
        late = self.trackers.histories(self.last)
        for output in late:
            for value in np.asarray(output.value)[self._rows].tolist():
                self.history.add(output.name, output.unit or "-", value)
        outputs = self.trackers.finish(self.last)
        outputs.series.extend(replace(each, value=each.value[-1]) for each in late)
        if not (mist := self.mist):
            return outputs
        series, maps = [*mist.series(), *outputs.series], [*mist.maps(), *outputs.maps]
        return replace(outputs, series=series, maps=maps, totals=[*mist.totals(), *outputs.totals])

    def _follow(self, state: State) -> None:
        for watch in (self.watch, self.mist):
            if watch:
                watch.add(state)

    def _record(self, state: State, melted: FloatArray) -> None:
        self.iterations += state.iterations
        self._rows.append(self.steps)
        series = [*(self.mist.series() if self.mist else ()), *self.trackers.series(state)]
        if state.time in self._outputs:
            fields = self.trackers.fields(state)
            water = melted.clip(0, 1)
            if state.ice:
                water.reshape(-1, len(state.ice.mass))[:, state.ice.mass == 0] = 0
            self.snapshots.append(Snapshot(state.time, state.temperature, water, fields))
        add = self.history.add
        add("time", "s", state.time)
        if self.watch and self._glass:
            add("cleared_fraction", "-", cleared_share([self.watch.clear], self._glass, state.time))
        shares, fraction = (self.watch.share, self.watch.melted_fraction) if self.watch else (melted, 0.0)
        add("melted_fraction", "-", fraction)
        self.film.add(state, melted, shares, fraction, self.mist.film if self.mist else None)
        self._record_zones(state.time)
        for name, reading in zip(self._probes.names, self._probes.read(state.temperature), strict=True):
            add(name, "°C", reading)
        for name, flow in zip(("supplied", "lost"), supplied_and_lost(self.model, state.flows), strict=True):
            add(name, self._flow_unit, flow)
        for output in series:
            add(output.name, output.unit or "-", output.value)

    def _record_zones(self, time: float) -> None:
        for zone in self.model.zones:
            share = cleared_share(self.clear, zone.patch, time)
            self.history.add(f"zones.{zone.name}.cleared_fraction", "-", share)
            for target in self.targets[zone.name]:
                target.update(self.clear, self.last.time, time, share)


def _ice_watch(model: Model, temperature: FloatArray, melted: FloatArray) -> IceWatch | BareWatch | None:
    system = model.system
    if not isinstance(model.domain, Laminate):
        return IceWatch(system, 1, 1.0, temperature, melted) if len(system.ice) else None
    points, threshold = len(model.domain.surface), model.case.frost.clear_fraction
    if system.cover:
        unseen = fringe(model.case.frost, model.domain.surface, system.cover)
        return UnevenIceWatch(system, unseen, threshold, temperature, melted)
    return IceWatch(system, points, threshold, temperature, melted) if len(system.ice) else BareWatch(points)
