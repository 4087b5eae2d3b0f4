"""Held temperatures: the Dirichlet condition."""

from collections.abc import Sequence

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.case.fields import Field
from fem_defrost.mesh.sites import Sites


class Held:
    """Temperatures that are given. A node on several held boundaries takes their mean."""

    def __init__(self, boundaries: Sequence[tuple[Field, IntArray, Sites]] = ()) -> None:
        self._samplers = [field.on(sites) for field, _, sites in boundaries]
        listed = np.concatenate([np.empty(0, dtype=int), *(nodes for _, nodes, _ in boundaries)])
        self.nodes, self._slots, self._counts = np.unique(listed, return_inverse=True, return_counts=True)

    def at(self, time: float) -> FloatArray:
        """Return the temperature of each of `nodes`."""
        if not self._samplers:
            return np.empty(0)
        values = np.concatenate([sampler(time) for sampler in self._samplers])
        return np.asarray(np.bincount(self._slots, values) / self._counts)
