"""A few series of a run, at every step and at little cost. A fit compares these with measured ones."""

from collections.abc import Collection

from fem_defrost.model import Model
from fem_defrost.phenomenon import State
from fem_defrost.results.observers.zones import ZoneObserver
from fem_defrost.results.recorder import Recorder


class SeriesRecorder(Recorder):
    """Records the series of some topics on one pane, and spares the observers of all other topics."""

    def __init__(self, model: Model, first: State, topics: Collection[str]) -> None:
        super().__init__(model, first, numbers_only=True)
        self._keeps_every_row = True
        if ZoneObserver.topic not in topics:  # The zones are judged by what other observers have seen.
            self._records = [record for record in self._records if record.topic in topics]
