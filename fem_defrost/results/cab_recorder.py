"""The layer above the panes: it records each of them, and adds the results that concern them all."""

from dataclasses import replace

from fem_defrost.errors import blaming, collecting_warnings
from fem_defrost.model import Model
from fem_defrost.model.prepared import about_pane
from fem_defrost.phenomenon import Kind, Quantity, State
from fem_defrost.results.consumption import consumption_topic
from fem_defrost.results.keys import put, refuse_clashing_keys
from fem_defrost.results.observers.energy import extent_unit
from fem_defrost.results.observers.zones import ZoneObserver
from fem_defrost.results.recorder import Recorder
from fem_defrost.results.run import Run, Topic
from fem_defrost.results.verdicts import ZoneJudge, targets_in


class CabRecorder:
    """Most cases have only a main pane."""

    def __init__(self, model: Model, first: State, numbers_only: bool = False) -> None:
        self._model = model
        self._main = Recorder(model, first, numbers_only)
        self._others = [
            Recorder(pane, state, numbers_only)
            for pane, state in zip(model.panes.values(), first.others, strict=True)
        ]

    def add(self, state: State) -> None:
        """Take in the state after a step."""
        self._main.add(state)
        for recorder, own in zip(self._others, state.others, strict=True):
            recorder.add(own)

    @property
    def judges(self) -> list[list[ZoneJudge]]:
        """What is known so far of the zones of each pane, with the main one first."""
        return [recorder.judges for recorder in (self._main, *self._others)]

    def finish(self, seconds: float, iterations: list[str], warnings: list[str]) -> Run:
        """Gather the results. `iterations` says for each pane what its solver's iterations were."""
        run = self._main.finish(seconds, iterations[0], warnings)
        said = list(warnings)
        for index, (name, model) in enumerate(self._model.panes.items()):
            own_warnings = list(model.warnings)
            with blaming(model.case.source), collecting_warnings(own_warnings):
                run.panes[name] = self._others[index].finish(seconds, iterations[index + 1], own_warnings)
            warnings += about_pane(name, own_warnings[len(model.warnings) :], said)
            put(run.summary, ("panes", name), run.panes[name].summary)
        return _with_topics(run, self._topics_of_cab(run))

    def _topics_of_cab(self, run: Run) -> list[Topic]:
        topics = []
        if run.panes:
            verdict = Quantity("passed", "Verdict on the whole cab", "", run.passed, kind=Kind.VERDICT)
            topics.append(Topic(ZoneObserver.topic, [verdict]))
        consumers = [consumer for recorder in (self._main, *self._others) for consumer in recorder.consumers]
        if consumers and self._model.schedule:
            passed_at = max(target["reached"] for target in targets_in(run.summary)) if run.passed else None
            topics.append(consumption_topic(consumers, passed_at, extent_unit(self._model)))
        return topics


def _with_topics(run: Run, more: list[Topic]) -> Run:
    """Add the quantities of some topics to a run and to its summary."""
    added = [quantity for topic in more for quantity in topic.quantities]
    refuse_clashing_keys([*run.quantities.values(), *added])
    for quantity in added:
        put(run.summary, quantity.path, quantity.stored_value)
    topics = {topic.title: topic for topic in run.topics}
    for topic in more:
        topics.setdefault(topic.title, Topic(topic.title)).quantities.extend(topic.quantities)
    return replace(run, topics=list(topics.values()))
