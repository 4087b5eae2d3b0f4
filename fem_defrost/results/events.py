"""When each point of the glass starts to melt and clears, found within a step."""

from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.assembly.system import System
from fem_defrost.solver.compiled import kernel
from fem_defrost.solver.phase import melting_impulse
from fem_defrost.solver.stepper import State

_TRACE = 1e-9  # a melted share that is only rounding
_THIN_FROST = 3e4  # J/m², to melt 0.1 mm


class Crossings:
    """When a condition starts and stops holding at each point, from a margin that is positive there."""

    def __init__(self, margin: FloatArray, holds: BoolArray) -> None:
        self.holds = holds
        self.first = np.where(holds, 0.0, np.nan)  # NaN: not yet
        self.switched = np.full(len(holds), -np.inf)  # the latest time, either way
        self._time, self._margin, self._slope = 0.0, margin, np.zeros(len(holds))
        self._level: FloatArray | None = None  # at `_time`

    def update(
        self, time: float, margin: FloatArray, holds: BoolArray, earliest: FloatArray | None = None
    ) -> None:
        """Take in a step. The condition starts to hold no sooner than `earliest`."""
        length = time - self._time
        (new,) = np.nonzero(holds != self.holds)
        if len(new):
            toward = np.where(holds[new], 1, -1)
            gap, past = np.maximum(-toward * self._margin[new], 0), np.maximum(toward * margin[new], 0)
            speed = toward * self._slope[new]
            # A margin has a kink at zero, so the trend before it says more than the value after it.
            is_foreseen = gap < 1.5 * length * speed
            speed = np.where(is_foreseen, speed, (gap + past) / length)
            self.switched[new] = self._time + np.minimum(gap / np.maximum(speed, 1e-300), length)
            if earliest is not None:
                self.switched[new] = np.fmax(self.switched[new], earliest[new])
            self.first[new] = np.fmin(self.first[new], self.switched[new])
        self._slope = (margin - self._margin) / length
        self._time, self._margin, self.holds, self._level = time, margin, holds, None

    def level(self, time: float) -> FloatArray:
        """At a time in the last step, the seconds to each point's nearest switch; negative where it fails.

        Unlike the margin this is smooth across a front, so its zero line can be found within a cell.
        """
        if time != self._time:
            return self._level_at(time)
        if self._level is None:  # each zone asks for it
            self._level = self._level_at(time)
        return self._level

    def _level_at(self, time: float) -> FloatArray:
        longest = max(self._time, 1e-300)
        approach = np.where(self.holds, -self._slope, self._slope)
        is_near = np.abs(self._margin) < approach * longest
        ahead = np.divide(np.abs(self._margin), approach, out=np.full(len(approach), longest), where=is_near)
        seconds = np.minimum(time - self.switched, ahead + (self._time - time))
        return np.asarray(np.where(self.holds, seconds, -seconds - 1e-300))


class _Ice(NamedTuple):
    """The ice nodes at one time, as (nodes of a point, points)."""

    time: float
    warmth: FloatArray  # K above the melting point
    melted: FloatArray


class IceWatch:
    """Follows the ice at `points` places: the columns of a laminate, or all the ice of a mesh as one."""

    def __init__(
        self, system: System, points: int, clear_fraction: float, temperature: FloatArray, melted: FloatArray
    ) -> None:
        self._ice, self._clear_fraction = system.ice, clear_fraction
        self._weights, self._point_weights, latent = self._masses(system, points)
        # Puts kelvins on the scale of the melted share, so that margins keep about their slope through zero.
        self._share_per_kelvin = system.heat_capacity.sum() / latent
        self._full_melt = np.broadcast_to(melting_impulse(self._ice), len(self._ice)).reshape(-1, points)
        self._last = self._by_point(0.0, temperature, melted)
        onset, clear = self._margins(self._last)
        self.onset, self.clear = Crossings(*onset), Crossings(*clear)
        self.was_all_clear = bool(self.clear.holds.all())  # at one time

    def _masses(self, system: System, points: int) -> tuple[FloatArray, FloatArray, float]:
        """Each node's share of its point's ice, each point's share of all, and the J that melt it."""
        mass = self._ice.mass.reshape(-1, points)
        return mass / mass.sum(axis=0), mass.sum(axis=0) / mass.sum(), self._ice.latent.sum()

    def add(self, state: State) -> None:
        self.update(state.time, state.temperature, state.melted)

    def update(self, time: float, temperature: FloatArray, melted: FloatArray) -> None:
        now = self._by_point(time, temperature, melted)
        onset, (margin, is_clear) = self._margins(now)
        self.onset.update(time, *onset)
        earliest = self.onset.first.copy()
        if self._clear_fraction == 1 and len(new := np.flatnonzero(is_clear & ~self.clear.holds)):
            earliest[new] = np.fmax(earliest[new], self._last_node_melts(now, new))
        self.clear.update(time, margin, is_clear, earliest)
        self._last, self.was_all_clear = now, self.was_all_clear or bool(is_clear.all())

    def _last_node_melts(self, now: _Ice, points: IntArray) -> FloatArray:
        """By the phase law, with the temperature linear over the step.

        Relaxing nodes melt together and finish one by one, the last later than the share's trend says.
        """
        last, length = self._last, now.time - self._last.time
        needed = (1 - last.melted[:, points].clip(0, 1)) * self._full_melt[:, points]
        before, after = (np.maximum(each.warmth[:, points], 0) for each in (last, now))
        at_the_end = np.sqrt(np.maximum(before**2 + 2 * (after - before) * needed / length, 0))
        seconds = 2 * needed / np.maximum(before + at_the_end, 1e-100)
        return np.asarray(last.time + np.minimum(seconds.max(axis=0), length))

    @property
    def melted_fraction(self) -> float:
        return _tidy(float((self.share * self._point_weights).sum()))

    def _by_point(self, time: float, temperature: FloatArray, melted: FloatArray) -> _Ice:
        warmth = temperature[self._ice.nodes] - self._ice.melting_point
        return _Ice(time, warmth.reshape(self._weights.shape), melted.reshape(self._weights.shape))

    def _margins(self, ice: _Ice) -> tuple[tuple[FloatArray, BoolArray], ...]:
        share, onset, clear = _share_and_margins(
            self._weights, ice.warmth, ice.melted, self._share_per_kelvin
        )
        self.share: FloatArray = share
        has_melted = share > _TRACE
        is_clear = has_melted & (share >= self._clear_fraction - _TRACE)
        return (onset, has_melted), (clear - self._clear_fraction, is_clear)


class UnevenIceWatch(IceWatch):
    """Bare glass is clear, with a share of 1 and no onset. Where frost forms, the events are the frost's."""

    def __init__(
        self,
        system: System,
        fringe: FloatArray,
        clear_fraction: float,
        temperature: FloatArray,
        melted: FloatArray,
    ) -> None:
        """A point counts as bare while it has no more ice than its `fringe`."""
        assert system.cover and system.uneven_ice
        self._layer, self._mass, self._most = system.uneven_ice, system.cover.mass, system.cover.mass
        self._fringe = fringe
        self._is_bare = self._has_stayed_clear = self._mass <= fringe
        self._least_share = self._is_bare * 1.0  # dew starts as water, and melts only once it has frozen
        super().__init__(system, len(self._mass), clear_fraction, temperature, melted)

    def add(self, state: State) -> None:
        assert state.ice
        if state.ice.mass is not self._mass:
            self._mass, self._most = state.ice.mass, np.maximum(self._most, state.ice.mass)
            self._is_bare, self._point_weights = self._mass <= self._fringe, self._shares_of_all()
        super().add(state)
        if (has_formed := self._has_stayed_clear & ~self.clear.holds).any():
            self._has_stayed_clear = self._has_stayed_clear & ~has_formed
            self.clear.first[has_formed], self.was_all_clear = np.nan, False

    def _masses(self, system: System, points: int) -> tuple[FloatArray, FloatArray, float]:
        latent = self._ice.latent.sum() or _THIN_FROST * self._layer.areas.sum()
        return np.outer(self._layer.shares, np.ones(points)), self._shares_of_all(), latent

    def _shares_of_all(self) -> FloatArray:
        masses = self._mass * self._layer.areas
        return masses / (masses.sum() or 1.0)

    def _margins(self, ice: _Ice) -> tuple[tuple[FloatArray, BoolArray], ...]:
        (onset, _), (clear, is_clear) = super()._margins(ice)
        if (is_shrunk := self._mass < self._most).any():  # it may all go into the air without melting
            left = np.divide(self._mass, self._most, out=np.full(len(clear), np.inf), where=is_shrunk)
            clear = np.maximum(clear, -left)
        if self._is_bare.any():
            self.share[self._mass == 0], clear[self._is_bare] = 1.0, 0.0
        self._least_share = np.where(self._is_bare, 1.0, np.minimum(self._least_share, self.share))
        has_melted = self.share > self._least_share + _TRACE
        return (onset - self._least_share * ~self._is_bare, has_melted), (clear, is_clear | self._is_bare)


class BareWatch:
    """Stands for an `IceWatch` on glass that has no ice, and gets none."""

    melted_fraction, was_all_clear = 0.0, True

    def __init__(self, points: int) -> None:
        self.share, self._always = np.ones(points), np.ones(points, dtype=bool)
        self.onset, self.clear = Crossings(-self.share, ~self._always), Crossings(self.share, self._always)

    def add(self, state: State) -> None:
        self.clear.update(state.time, self.share, self._always)


@kernel
def _share_and_margins(
    weights: FloatArray, warmth: FloatArray, melted: FloatArray, share_per_kelvin: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each point's melted share; then that share carried on by its warmest node, and by its coldest."""
    nodes, points = weights.shape
    share, warmest, coldest = np.zeros(points), warmth[0].copy(), warmth[0].copy()
    for node in range(nodes):
        for point in range(points):
            share[point] += weights[node, point] * min(max(melted[node, point], 0.0), 1.0)
            warmest[point] = max(warmest[point], warmth[node, point])
            coldest[point] = min(coldest[point], warmth[node, point])
    onset, clear = np.empty(points), np.empty(points)
    for point in range(points):
        onset[point] = share[point] + share_per_kelvin * warmest[point]
        beyond = share_per_kelvin * max(coldest[point], 0.0) if share[point] >= 1 - _TRACE else 0.0
        clear[point] = share[point] + beyond if share[point] > _TRACE else min(onset[point], 0.0)
    return share, onset, clear


def _tidy(share: float) -> float:
    return 1.0 if share > 1 - _TRACE else share
