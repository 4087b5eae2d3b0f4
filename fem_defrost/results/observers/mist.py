"""Where the glass is misted, and when that ends."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.mesh.patch import Patch
from fem_defrost.model import Model
from fem_defrost.phenomenon import NEVER, Kind, Moment, Observer, Quantity, State
from fem_defrost.results.crossings import Crossings, time_between_nodes
from fem_defrost.results.frames import Frame
from fem_defrost.results.run import Obstruction
from fem_defrost.results.verdicts import cleared_share

_NAME = "mist"
_CLEAR_TIME = "mist_clear_time"
_SHARE = "misted_fraction"


def makes_mist(model: Model, first: State) -> bool:
    """Say whether any phenomenon of a model can put a film on the glass."""
    return bool(_films(model, first))


def _films(model: Model, state: State) -> dict[int, FloatArray]:
    films = {index: each.mist(state.moment(index)) for index, each in enumerate(model.system.phenomena)}
    return {index: film for index, film in films.items() if film is not None}


class MistObserver(Observer):
    """Follows the films of all phenomena. A point is misted while any of them is above 0 there."""

    topic = "Mist"

    def __init__(self, model: Model, first: State, glass: Patch) -> None:
        self._model = model
        self._glass = glass
        films = _films(model, first)
        self._sources = list(films)
        self.film = reduce(np.maximum, films.values())  # kg/m²; negative where there is none
        self.clear = Crossings(-self.film, self.film <= 0)
        self._thickest = self.film.clip(0)

    def observe(self, now: Moment) -> None:
        if now.time == 0:
            return
        assert now.whole
        films = [self._model.system.phenomena[index].mist(now.whole.moment(index)) for index in self._sources]
        self.film = reduce(np.maximum, (film for film in films if film is not None))
        self.clear.update(now.time, -self.film, self.film <= 0)
        np.maximum(self._thickest, self.film, out=self._thickest)

    def series(self, now: Moment) -> Iterator[Quantity]:
        misted = 1 - cleared_share([self.clear], self._glass, now.time)
        yield Quantity(_SHARE, "Misted share of the glass", "", misted, "misted", kind=Kind.SHARE)

    def quantities(self, now: Moment) -> Iterator[Quantity]:
        times = self._clear_times()
        yield _clear_time((), "", float(times.max()))
        for name, probe in self._model.probes.items():
            time = time_between_nodes(probe.weights, times[probe.nodes])
            yield _clear_time(("probes", name), f' at probe "{name}"', time)

    def maps(self, last: Moment) -> Iterator[Quantity]:
        yield Quantity(
            _CLEAR_TIME, "When the mist clears", "s", self._clear_times(), kind=Kind.EVENT_TIME, clears=_NAME
        )
        yield Quantity("mist_peak", "The most mist", "kg/m²", self._thickest, kind=Kind.PEAK)

    def obstruction(self, frames: Sequence[Frame]) -> Obstruction:
        """Describe the mist for those who draw it."""
        return Obstruction(
            name=_NAME,
            adjective="misted",
            topic=self.topic,
            event=_CLEAR_TIME,
            share=_SHARE,
            clear_times=self._clear_times(),
            masses=[frame.mist for frame in frames if frame.mist is not None],
        )

    def _clear_times(self) -> FloatArray:
        """Return when the mist last went from each node: 0 if it never had any, and NaN if some is left."""
        return np.where(self.clear.holds, np.maximum(self.clear.switched, 0), np.nan)


def _clear_time(table: tuple[str, ...], place: str, time: float) -> Quantity:
    value: float | None = time
    if math.isnan(time):
        value = NEVER
    elif time == 0:
        value = None  # No mist has formed, so there is none to clear.
    title = f"Time at which the mist clears{place}"
    return Quantity((*table, _CLEAR_TIME), title, "s", value, kind=Kind.EVENT_TIME, clears=_NAME)
