"""A few series of a run, at every step and at little cost. A fit compares these with measured ones."""

from collections.abc import Collection

from fem_defrost.model import Model
from fem_defrost.phenomenon import State
from fem_defrost.results.history import History
from fem_defrost.results.observers.zones import ZoneObserver
from fem_defrost.results.recorder import Recorder
from fem_defrost.results.run import Topic


class SeriesRecorder(Recorder):
    """Records the series of some topics on one pane, and spares the observers of all other topics."""

    def __init__(self, model: Model, first: State, topics: Collection[str]) -> None:
        super().__init__(model, first, numbers_only=True)
        self._keeps_every_row = True
        if ZoneObserver.topic not in topics:  # The zones are judged by what other observers have seen.
            self._records = [record for record in self._records if record.topic in topics]

    def history(self) -> History:
        """Return the series up to the last state that was added."""
        history = History()
        history.add_column("time", "s", self._own_columns["time"])
        for record in self._records:
            record.finish_series(Topic(record.topic), history, self._rows)
        return history
