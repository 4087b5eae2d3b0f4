"""The phase at the ice's two faces under each probe, for the history."""

from array import array

import numpy as np

from fem_defrost.mesh.laminate import Laminate
from fem_defrost.model import Model
from fem_defrost.phenomenon import State
from fem_defrost.results.history import History
from fem_defrost.results.observers.ice import melted_fractions


class FacePhases:
    """Notes the melted fraction f at the outer face and at the glass. Moskovka's thesis plots s = 2f − 1."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._weights = {}  # by the name of the column
        self._values = array("d")  # at the probes' nodes, for one row after another
        indices: list[int] = []
        if isinstance(model.domain, Laminate) and len(model.system.ice):
            levels = np.arange(len(model.system.ice)).reshape(-1, len(model.domain.surface))
            for name, probe in model.probes.items():
                for face, level in (("outer", levels[0]), ("inner", levels[-1])):
                    self._weights[f"probes.{name}.melted_{face}"] = probe.weights
                    indices.extend(level[probe.nodes])
        self._indices = np.array(indices, dtype=np.intp)

    def add_row(self, state: State) -> None:
        if self._weights:
            self._values.extend(melted_fractions(self._model, state).take(self._indices).tolist())

    def add_to(self, history: History) -> None:
        table = np.array(self._values).reshape(len(history["time"]), -1)
        for name, weights in self._weights.items():
            at_nodes, table = np.hsplit(table, [len(weights)])
            history.add_column(name, "", at_nodes @ weights)
