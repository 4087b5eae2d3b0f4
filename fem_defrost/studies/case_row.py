"""One case's row of results. They equal those of `simulate`, without the history and the animation."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fem_defrost.assembly.phenomenon import Output
from fem_defrost.errors import collecting_warnings
from fem_defrost.model import Model, run_states
from fem_defrost.results.energy import extent_unit
from fem_defrost.results.recorder import Recorder
from fem_defrost.results.run import record
from fem_defrost.results.summary import summarise, time_at
from fem_defrost.results.verdicts import cleared_share
from fem_defrost.solver.stepper import State

Results = dict[str, float | bool | None]  # by their dotted names in summary.json

_FACES = ("ice_outer", "glass_inner")
_LONGEST_LIST = 20


class _SparingRecorder(Recorder):
    """Between output times it follows only the ice and the open targets, and those only while they change."""

    def __init__(self, model: Model, first: State) -> None:
        super().__init__(model, first)
        self._recorded = set(model.schedule.outputs if model.schedule else ())
        self._deadlines = [target.time for zone in model.zones for target in zone.targets]
        self._deadlines += [zone.start for zone in model.zones if zone.start]
        self._can_skip = not self.mist and not any(each.changes_ice for each in model.system.exchanges)
        self._unseen: deque[State] = deque(maxlen=2)  # the watch needs two states for its trends
        self._phase = _single_phase(first)

    def add(self, state: State) -> None:
        before, self._phase = self._phase, _single_phase(state)
        is_due = any(self.last.time <= time <= state.time for time in self._deadlines)
        if state.time in self._recorded:
            self._catch_up()
            super().add(state)
            self.snapshots.clear()
            return
        self.trackers.series(state)
        self.steps += 1
        self.iterations += state.iterations
        if self._can_skip and before is not None and before == self._phase and not is_due:
            self._unseen.append(state)
        elif self.watch:
            self._catch_up()
            self._follow(state)
            self._follow_targets(state.time)
        self.last = state

    def _catch_up(self) -> None:
        while self._unseen:
            self._follow(self._unseen.popleft())

    def _follow_targets(self, time: float) -> None:
        for zone in self.model.zones:
            targets = self.targets[zone.name]
            if any(None in target.verdict().values() for target in targets):
                share = cleared_share(self.clear, zone.patch, time)
                for target in targets:
                    target.update(self.clear, self.last.time, time, share)


def _single_phase(state: State) -> str | None:
    """While all is ice, or all is water, no event can happen."""
    if state.melted.max(initial=0) <= 0:
        return "ice"
    return "water" if state.melted.min() >= 1 else None


def measure(model: Model) -> tuple[Results, list[str]]:
    """The results and the warnings."""
    recorder, summary = record(model, kind=_SparingRecorder)
    return dict(_results(recorder, summary)), summary["warnings"]


def _results(recorder: Recorder, summary: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    history, has_events = recorder.history, bool(recorder.watch and recorder.model.schedule)

    def at_end(*names: str) -> Iterator[tuple[str, float]]:
        return ((name, float(history[name][-1])) for name in names if name in history)

    if has_events:
        yield from ((name, summary[name]) for name in ("clear_time", "onset_time"))
    if recorder.model.schedule:
        yield "end_time", float(recorder.last.time)
    if recorder.watch:
        yield from at_end("cleared_fraction", "melted_fraction")
    for name, zone in summary.get("zones", {}).items():
        if zone["targets"]:
            yield f"zones.{name}.passed", zone["passed"]
        for index, target in enumerate(zone["targets"]):
            for part in ("cleared", "reached", "passed"):
                yield f"zones.{name}.targets.{index}.{part}", target[part]
        yield from at_end(f"zones.{name}.cleared_fraction")
    for name, probe in summary["probes"].items():
        if has_events:
            yield from (
                (f"probes.{name}.{event}", probe[event])
                for event in ("onset_time", "clear_time")
                if event in probe
            )
        if recorder.mist:
            yield (
                f"probes.{name}.mist_clear_time",
                time_at(recorder.model.probes[name], recorder.mist.clear_times()),
            )
        yield from at_end(*(f"probes.{name}.{face}" for face in (*_FACES, "temperature")))
    yield from at_end(*(output.name for output in recorder.outputs.series))
    totals = {each.name: each.value for each in _single_totals(recorder)}
    if recorder.mist and recorder.mist.clear.holds.all():  # None would read as "not within the run"
        totals["mist_clear_time"] = totals["mist_clear_time"] or 0.0
    yield from totals.items()
    yield from ((f"energy.{name}", summary["energy"][name]) for name in ("supplied", "lost", "imbalance"))
    yield from ((f"solver.{name}", summary["solver"][name]) for name in ("unknowns", "steps", "seconds"))


def _single_totals(recorder: Recorder) -> Iterator[Output]:
    """A short list, such as a place or some frequencies, gives a result for each entry."""
    for total in recorder.outputs.totals:
        if np.ndim(total.value) == 0:
            yield total
        elif np.ndim(total.value) == 1 and len(total.value) <= _LONGEST_LIST:
            for index, value in enumerate(np.asarray(total.value).tolist()):
                yield replace(total, key=(*total.path, str(index)), value=value)


def result_units(model: Model) -> dict[str, str]:
    """The results that `measure` would give, with their units, from the first state alone."""
    case = (
        model.case.with_values({"time.outputs": [0], "time.interval": None}) if model.schedule else model.case
    )
    with collecting_warnings([]):
        recorder = Recorder(replace(model, case=case), next(run_states(model)))
        names = dict(_results(recorder, summarise(recorder, 0.0, [])))
    own = {each.name: each.unit for each in (*recorder.outputs.series, *_single_totals(recorder))}
    return {name: own[name] if name in own else _unit(name, model) for name in names}


def is_event(name: str) -> bool:
    """Whether this result is a time, for which None means: not within the run."""
    return name.rpartition(".")[2] in ("clear_time", "mist_clear_time", "onset_time", "reached")


def _unit(name: str, model: Model) -> str:
    last = name.rpartition(".")[2]
    if is_event(name) or last in ("end_time", "seconds"):
        return "s"
    if last in ("supplied", "lost"):
        return ("J" if model.schedule else "W") + extent_unit(model)
    return "°C" if last in (*_FACES, "temperature") else ""
