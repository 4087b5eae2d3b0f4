"""When each point of the glass starts to melt and clears, found within a step."""

from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, dot
from fem_defrost.assembly.system import System
from fem_defrost.compiled import kernel
from fem_defrost.results.crossings import Crossings
from fem_defrost.solver.phase import melting_impulse
from fem_defrost.solver.stepper import State

_TRACE = 1e-9  # a melted share that is only rounding
_THIN_FROST = 3e4  # J/m², to melt 0.1 mm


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
        self._melts_at_zero = not np.any(self._ice.melting_point)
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
        earliest = self.onset.first
        if self._clear_fraction == 1:
            earliest = _last_node_melts(
                self._last, now, self._full_melt, is_clear, self.clear.holds, earliest
            )
        self.clear.update(time, margin, is_clear, earliest)
        self._last, self.was_all_clear = now, self.was_all_clear or self.clear.count == len(margin)

    @property
    def melted_fraction(self) -> float:
        return _tidy(dot(self.share, self._point_weights))

    def _by_point(self, time: float, temperature: FloatArray, melted: FloatArray) -> _Ice:
        warmth = temperature[self._ice.nodes]
        warmth = warmth if self._melts_at_zero else warmth - self._ice.melting_point
        return _Ice(float(time), warmth.reshape(self._weights.shape), melted.reshape(self._weights.shape))

    def _margins(self, ice: _Ice) -> tuple[tuple[FloatArray, BoolArray], ...]:
        share, onset, clear = _share_and_margins(
            self._weights, ice, self._share_per_kelvin, float(self._clear_fraction)
        )
        self.share: FloatArray = share
        return onset, clear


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
    weights: FloatArray, ice: _Ice, share_per_kelvin: float, clear_fraction: float
) -> tuple[FloatArray, tuple[FloatArray, BoolArray], tuple[FloatArray, BoolArray]]:
    """Each point's melted share; then that share carried on by its warmest node, and by its coldest."""
    (nodes, points), (_, warmth, melted) = weights.shape, ice
    share, onset, clear = np.zeros(points), np.full(points, -np.inf), np.full(points, np.inf)
    for node in range(nodes):
        for point in range(points):
            share[point] += weights[node, point] * min(max(melted[node, point], 0.0), 1.0)
            onset[point] = max(onset[point], warmth[node, point])
            clear[point] = min(clear[point], warmth[node, point])
    has_melted, is_clear = np.empty(points, np.bool_), np.empty(points, np.bool_)
    for point in range(points):
        own, coldest = share[point], clear[point]
        onset[point] = own + share_per_kelvin * onset[point]
        beyond = share_per_kelvin * max(coldest, 0.0) if own >= 1 - _TRACE else 0.0
        clear[point] = (own + beyond if own > _TRACE else min(onset[point], 0.0)) - clear_fraction
        has_melted[point], is_clear[point] = own > _TRACE, (own > _TRACE) & (own >= clear_fraction - _TRACE)
    return share, (onset, has_melted), (clear, is_clear)


@kernel
def _last_node_melts(
    last: _Ice, now: _Ice, full_melt: FloatArray, is_clear: BoolArray, was_clear: BoolArray, onset: FloatArray
) -> FloatArray:
    """For points that have just cleared: by the phase law, with the temperature linear over the step.

    Relaxing nodes melt together and finish one by one, the last later than the share's trend says.
    """
    times, length = onset.copy(), now.time - last.time
    for point in range(len(times)):
        for node in range(len(full_melt) if is_clear[point] and not was_clear[point] else 0):
            needed = (1 - min(max(last.melted[node, point], 0.0), 1.0)) * full_melt[node, point]
            before, after = max(last.warmth[node, point], 0.0), max(now.warmth[node, point], 0.0)
            at_the_end = np.sqrt(max(before**2 + 2 * (after - before) * needed / length, 0.0))
            seconds = min(2 * needed / max(before + at_the_end, 1e-100), length)
            times[point] = np.fmax(times[point], last.time + seconds)
    return times


def _tidy(share: float) -> float:
    return 1.0 if share > 1 - _TRACE else share
