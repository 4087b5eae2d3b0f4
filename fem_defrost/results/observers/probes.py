"""The temperatures at the probes."""

from array import array
from collections.abc import Iterator

import numpy as np

from fem_defrost.mesh.laminate import Laminate
from fem_defrost.model import Model
from fem_defrost.phenomenon import Moment, Observer, Quantity
from fem_defrost.results.core_quantities import probe_temperature


class ProbeObserver(Observer):
    """Reads a laminate at four faces under each probe, and a mesh at the probe itself."""

    topic = "Probes"

    def __init__(self, model: Model) -> None:
        first_nodes = {"temperature": 0}
        if isinstance(model.domain, Laminate):
            columns = len(model.domain.surface)
            first_nodes = {face: level * columns for face, level in model.domain.stack.faces.items()}
        self._places = [(name, face) for name in model.probes for face in first_nodes]
        # One row of nodes and weights for each place lets a single look-up read them all.
        most_nodes = max((len(probe.nodes) for probe in model.probes.values()), default=0)
        self._nodes = np.zeros((len(self._places), most_nodes), dtype=np.intp)
        self._weights = np.zeros(self._nodes.shape)
        for row, (name, face) in enumerate(self._places):
            probe = model.probes[name]
            self._nodes[row, : len(probe.nodes)] = probe.nodes + first_nodes[face]
            self._weights[row, : len(probe.nodes)] = probe.weights
        self._readings = array("d")

    def observe(self, now: Moment) -> None:
        if self._places:
            self._readings.extend(np.vecdot(now.temperature.take(self._nodes), self._weights).tolist())

    def histories(self, last: Moment) -> Iterator[Quantity]:
        readings = np.array(self._readings)
        for row, (name, face) in enumerate(self._places):
            yield probe_temperature(name, face, readings[row :: len(self._places)])
