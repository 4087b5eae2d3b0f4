"""When each point of the glass starts to melt and clears, found within a step."""

from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.assembly.system import System
from fem_defrost.solver.compiled import kernel
from fem_defrost.solver.phase import melting_impulse

_TRACE = 1e-9  # a melted share that is only rounding


class Crossings:
    """When a condition starts and stops holding at each point, from a margin that is positive there."""

    def __init__(self, margin: FloatArray, holds: BoolArray) -> None:
        self.holds = holds
        self.first = np.where(holds, 0.0, np.nan)  # NaN: not yet
        self._switched = np.full(len(holds), -np.inf)
        self._time, self._margin, self._slope = 0.0, margin, np.zeros(len(holds))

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
            self._switched[new] = self._time + np.minimum(gap / np.maximum(speed, 1e-300), length)
            if earliest is not None:
                self._switched[new] = np.fmax(self._switched[new], earliest[new])
            self.first[new] = np.fmin(self.first[new], self._switched[new])
        self._slope = (margin - self._margin) / length
        self._time, self._margin, self.holds = time, margin, holds

    def level(self, time: float) -> FloatArray:
        """At a time in the last step, the seconds to each point's nearest switch; negative where it fails.

        Unlike the margin this is smooth across a front, so its zero line can be found within a cell.
        """
        longest = max(self._time, 1e-300)
        approach = np.where(self.holds, -self._slope, self._slope)
        is_near = np.abs(self._margin) < approach * longest
        ahead = np.divide(np.abs(self._margin), approach, out=np.full(len(approach), longest), where=is_near)
        seconds = np.minimum(time - self._switched, ahead + (self._time - time))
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
        mass = self._ice.mass.reshape(-1, points)
        self._weights = mass / mass.sum(axis=0)
        self._point_weights = mass.sum(axis=0) / mass.sum()
        # Puts kelvins on the scale of the melted share, so that margins keep about their slope through zero.
        self._share_per_kelvin = system.heat_capacity.sum() / self._ice.latent.sum()
        self._full_melt = np.broadcast_to(melting_impulse(self._ice), len(self._ice)).reshape(mass.shape)
        self._last = self._by_point(0.0, temperature, melted)
        onset, clear = self._margins(self._last)
        self.onset, self.clear = Crossings(*onset), Crossings(*clear)

    def update(self, time: float, temperature: FloatArray, melted: FloatArray) -> None:
        now = self._by_point(time, temperature, melted)
        onset, (margin, is_clear) = self._margins(now)
        self.onset.update(time, *onset)
        earliest = self.onset.first.copy()
        if self._clear_fraction == 1 and len(new := np.flatnonzero(is_clear & ~self.clear.holds)):
            earliest[new] = np.fmax(earliest[new], self._last_node_melts(now, new))
        self.clear.update(time, margin, is_clear, earliest)
        self._last = now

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
