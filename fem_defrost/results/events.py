"""When each point of the glass starts to melt and clears, found within a step."""

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray
from fem_defrost.assembly.system import System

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
        onset, clear = self._margins(temperature, melted)
        self.onset, self.clear = Crossings(*onset), Crossings(*clear)
        self._time = 0.0
        self._least_melted: FloatArray = np.zeros(points)
        self._all_melted_at: FloatArray = np.zeros(points)

    def update(self, time: float, temperature: FloatArray, melted: FloatArray) -> None:
        onset, clear = self._margins(temperature, melted)
        self.onset.update(time, *onset)
        self.clear.update(
            time, *clear, earliest=np.fmax(self.onset.first, np.minimum(self._all_melted_at, time))
        )
        if self._clear_fraction == 1:
            self._follow_last_node(time, melted.reshape(self._weights.shape).min(axis=0))

    def _follow_last_node(self, time: float, least: FloatArray) -> None:
        """Relaxing nodes melt together and finish one by one, the last later than the share's trend says."""
        gain = least - self._least_melted
        is_melting = (self._least_melted > 0) & (gain > _TRACE)
        remaining = (1 - least) * (time - self._time) / np.maximum(gain, _TRACE)
        self._time, self._least_melted, self._all_melted_at = time, least, is_melting * (time + remaining)

    @property
    def melted_fraction(self) -> float:
        return _tidy(float((self.share * self._point_weights).sum()))

    def _margins(
        self, temperature: FloatArray, melted: FloatArray
    ) -> tuple[tuple[FloatArray, BoolArray], ...]:
        shape = self._weights.shape
        self.share: FloatArray = np.einsum("lp,lp->p", self._weights, melted.clip(0, 1).reshape(shape))
        warmth = (temperature[self._ice.nodes] - self._ice.melting_point).reshape(shape)
        onset = self.share + self._share_per_kelvin * warmth.max(axis=0)
        beyond = np.where(
            self.share >= 1 - _TRACE, self._share_per_kelvin * np.maximum(warmth.min(axis=0), 0), 0
        )
        has_melted = self.share > _TRACE
        clear = np.where(has_melted, self.share + beyond, np.minimum(onset, 0)) - self._clear_fraction
        return (onset, has_melted), (clear, has_melted & (self.share >= self._clear_fraction - _TRACE))


def _tidy(share: float) -> float:
    return 1.0 if share > 1 - _TRACE else share
