"""Shows each state of a run to the observers, and keeps what the results need of it."""

from array import array
from collections.abc import Iterator
from dataclasses import replace

from fem_defrost.model import Model
from fem_defrost.phenomenon import Balance, Kind, Observer, Quantity, State
from fem_defrost.results.consumption import Consumer
from fem_defrost.results.face_phases import FacePhases
from fem_defrost.results.frames import AnimationFrames, Snapshot, snapshot_of
from fem_defrost.results.history import History
from fem_defrost.results.keys import refuse_clashing_keys, refuse_clashing_names
from fem_defrost.results.observer_record import ObserverRecord, summed_balance
from fem_defrost.results.observers import CORE_TOPICS, SOLVER_TOPIC
from fem_defrost.results.observers.energy import (
    EnergyObserver,
    extent_unit,
    heat_by_phenomenon,
    supplied_and_lost,
)
from fem_defrost.results.observers.ice import IceObserver, melted_fractions
from fem_defrost.results.observers.mist import MistObserver, makes_mist
from fem_defrost.results.observers.probes import ProbeObserver
from fem_defrost.results.observers.zones import ZoneObserver
from fem_defrost.results.run import Outputs, Run, Topic
from fem_defrost.results.summary import summarise


class Recorder:
    """Records the run of one pane, from its first state on.

    With `numbers_only` it keeps no fields, and its history has rows only at the output times and at the end.
    """

    def __init__(self, model: Model, first: State, numbers_only: bool = False) -> None:
        self._model = model
        self._keeps_fields = not numbers_only
        # An observer written for release 0.2.0 may count on being asked for its series at every step.
        self._keeps_every_row = not numbers_only or bool(model.phenomena)
        self._output_times = set(model.case.output_times)
        self._ice = IceObserver(model, first)
        self._mist = None
        if self._ice.glass and makes_mist(model, first):
            self._mist = MistObserver(model, first, self._ice.glass)
        self._records = [*self._core_records(first), *self._physics_records()]

        self._animation = AnimationFrames(model)
        self._snapshots: list[Snapshot] = []
        self._rows: list[int] = []  # the number of the state in each row of the history
        self._own_columns = {name: array("d") for name in ("time", "supplied", "lost", "iterations")}
        self._phases = FacePhases(model)
        self._steps = -1  # The first state is no step.
        self._iterations = 0
        self.add(first)
        refuse_clashing_keys(quantity for record in self._records for quantity in record.declared())

    def _core_records(self, first: State) -> list[ObserverRecord]:
        """The zones are judged by the ice and the mist, so those must see each state first."""
        blocking: list[IceObserver | MistObserver] = [self._ice, self._mist] if self._mist else [self._ice]
        zones = ZoneObserver(self._ice.zones, [observer.clear for observer in blocking])
        self.judges = zones.judges
        observers: list[Observer] = [
            *blocking,
            zones,
            ProbeObserver(self._model),
            EnergyObserver(self._model, first),
        ]
        return [ObserverRecord(observer, observer.topic) for observer in observers]

    def _physics_records(self) -> Iterator[ObserverRecord]:
        phenomena = len(self._model.system.phenomena)
        for index, (topic, observer) in enumerate(self._model.observers_by_topic()):
            yield ObserverRecord(observer.for_run(), topic, index if index < phenomena else None)

    def add(self, state: State) -> None:
        """Take in the state after a step."""
        self._last = state
        self._steps += 1
        self._iterations += state.iterations
        for record in self._records:
            record.observe(state)
        is_output = state.time in self._output_times
        if self._keeps_every_row or is_output or self._steps == 0:
            self._add_row()
        if self._keeps_fields:
            self._keep_fields(state, is_output)

    def _add_row(self) -> None:
        self._rows.append(self._steps)
        supplied, lost = supplied_and_lost(self._model, self._last.flows)
        self._own_columns["time"].append(self._last.time)
        self._own_columns["supplied"].append(supplied)
        self._own_columns["lost"].append(lost)
        self._own_columns["iterations"].append(self._last.iterations)
        self._phases.add_row(self._last)
        for record in self._records:
            record.add_row()

    def _keep_fields(self, state: State, is_output: bool) -> None:
        melted = melted_fractions(self._model, state)
        if is_output:
            fields = [field for record in self._records for field in record.fields()]
            refuse_clashing_names(fields, reserved=("temperature", "melted_fraction"))
            self._snapshots.append(snapshot_of(state, melted, fields))
        if self._animation.is_due(state.time, self._ice.melted_fraction):
            self._animation.add(
                state, melted, self._ice.melted_shares, self._mist.film if self._mist else None
            )

    def finish(self, seconds: float, iteration: str, warnings: list[str]) -> Run:
        """Gather the results, once the last state is in.

        `seconds` is the time that solving took, and `iteration` says what the solver's iterations were.
        """
        if self._rows[-1] != self._steps:
            self._add_row()
        history = History()
        history.add_column("time", "s", self._own_columns["time"])
        topics = self._topics(history)
        topics.append(Topic(SOLVER_TOPIC, list(self._solver_quantities(seconds, iteration))))
        for name in ("supplied", "lost"):
            history.add_column(name, f"W{extent_unit(self._model)}", self._own_columns[name])
        history.add_column("solver.iterations", "", self._own_columns["iterations"])
        self._phases.add_to(history)
        refuse_clashing_keys(each for topic in topics for each in (*topic.quantities, *topic.series))
        refuse_clashing_names([each for topic in topics for each in topic.maps], ("onset_time", "clear_time"))
        frames = self._animation.frames
        return Run(
            model=self._model,
            summary=summarise(self._model, topics, history, warnings),
            history=history,
            snapshots=self._snapshots,
            frames=frames,
            onset_times=self._ice.onset.first,
            clear_times=self._ice.clear.first,
            melted_shares=self._ice.melted_shares,
            outputs=_outputs_of_phenomena(topics),
            heat=heat_by_phenomenon(self._model, self._last),
            topics=topics,
            obstructions=[self._mist.obstruction(frames)] if self._mist else [],
        )

    @property
    def consumers(self) -> list[Consumer]:
        """What has drawn energy from the vehicle."""
        return [record.consumption for record in self._records if record.consumption.times]

    def _topics(self, history: History) -> list[Topic]:
        topics = {record.topic: Topic(record.topic) for record in self._records}
        balances: dict[str, list[Balance]] = {}
        for record in self._records:
            record.finish(topics[record.topic], history, self._rows)
            for share in record.balances():
                balances.setdefault(share.name, []).append(share)
        for name, shares in balances.items():
            quantities = list(summed_balance(shares, extent_unit(self._model)))
            title = f"{name.capitalize()} balance"
            topics.setdefault(title, Topic(title)).quantities.extend(quantities)
        given = {each.name for topic in topics.values() for each in (*topic.quantities, *topic.series)}
        for record in self._records:
            missing = [each for each in record.observer.defaults() if each.name not in given]
            topics[record.topic].quantities.extend(missing)
        return [topic for topic in topics.values() if not topic.is_empty]

    def _solver_quantities(self, seconds: float, iteration: str) -> Iterator[Quantity]:
        yield Quantity("solver.unknowns", "Unknowns", "", len(self._model.system), kind=Kind.DETAIL)
        yield Quantity("solver.steps", "Time steps", "", self._steps, kind=Kind.DETAIL)
        yield Quantity(
            "solver.iterations", iteration[:1].upper() + iteration[1:], "", self._iterations, kind=Kind.DETAIL
        )
        yield Quantity("solver.iteration", "", "", iteration, kind=Kind.DETAIL)
        yield Quantity("solver.seconds", "Time spent solving", "s", seconds, kind=Kind.DETAIL)


def _outputs_of_phenomena(topics: list[Topic]) -> Outputs:
    own = [topic for topic in topics if topic.title not in CORE_TOPICS]
    return Outputs(
        series=[each for topic in own for each in topic.series],
        maps=[each for topic in topics for each in topic.maps],
        totals=[replace(each, value=each.stored_value) for topic in own for each in topic.quantities],
        remarks=[each for topic in topics for each in topic.remarks],
    )
