"""Where the glass is misted, and when that ends."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.phenomenon import Output, Phenomenon
from fem_defrost.assembly.system import System
from fem_defrost.mesh.patch import Patch
from fem_defrost.results.crossings import Crossings
from fem_defrost.results.verdicts import cleared_share
from fem_defrost.solver.stepper import State


class MistWatch:
    """Follows all that the phenomena put in the way of the view. A point is misted while that is above 0."""

    def __init__(self, sources: dict[int, Phenomenon], first: State, glass: Patch) -> None:
        self._sources, self._glass, self._time = sources, glass, first.time
        self.film = self._film(first)  # kg/m²; negative where there is none
        self.clear, self._most = Crossings(-self.film, self.film <= 0), self.film.clip(0)

    @classmethod
    def of(cls, system: System, first: State, glass: Patch) -> "MistWatch | None":
        sources = {
            index: each
            for index, each in enumerate(system.exchanges)
            if each.mist(first.moment(index)) is not None
        }
        return cls(sources, first, glass) if sources else None

    def add(self, state: State) -> None:
        self.film, self._time = self._film(state), state.time
        self.clear.update(state.time, -self.film, self.film <= 0)
        np.maximum(self._most, self.film, out=self._most)

    def series(self) -> Iterator[Output]:
        misted = 1 - cleared_share([self.clear], self._glass, self._time)
        yield Output("misted_fraction", "Misted share of the glass", "", misted, "misted")

    def maps(self) -> Iterator[Output]:
        """The times are 0 where there never was any mist, and NaN where some is left."""
        yield Output("mist_clear_time", "When the mist clears", "s", self.clear_times())
        yield Output("mist_peak", "The most mist", "kg/m²", self._most)

    def totals(self) -> Iterator[Output]:
        last = float(self.clear_times().max())
        yield Output("mist_clear_time", "", "s", last if last > 0 else None)

    def clear_times(self) -> FloatArray:
        return np.where(self.clear.holds, np.maximum(self.clear.switched, 0), np.nan)

    def _film(self, state: State) -> FloatArray:
        films = (each.mist(state.moment(index)) for index, each in self._sources.items())
        return reduce(np.maximum, (film for film in films if film is not None))
