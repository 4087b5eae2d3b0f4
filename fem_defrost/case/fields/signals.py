"""The jumps, turns and swings of an input over a run."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, IntArray

_NOTICEABLE = 0.02  # of a signal's range or mean; the steps' error control sees to what is smaller
_BISECTIONS = 42
_BRIEF = 1 / 200  # of the run: the error control alone takes too few steps over a shorter rise
_STEPS_IN_RISE = 24
_FAR = 0.25  # of the range; noise about the middle is no swing
_FEW_KINKS = 20  # in a log: so many are events, which can be followed one by one


@dataclass(frozen=True)
class Signal:
    """An input that was sampled at some times and places."""

    times: FloatArray
    values: FloatArray  # (times, places)
    noise: float = 0.0  # a change of up to this much means nothing

    def jumps(self, sample: Callable[[FloatArray], FloatArray], least: float | None = None) -> FloatArray:
        """The times just before its jumps. `sample` gives the values at further times.

        Each interval with a change of over `least` is bisected, and holds a jump if that doesn't shrink.
        """
        if least is None:
            least = _NOTICEABLE * min(float(np.ptp(self.values)), 5 * self._mean_height())
        least = max(least, self.noise, 1e-9 * float(np.abs(self.values).max()))
        steep = np.flatnonzero(_distance(self.values[1:], self.values[:-1]) > least)
        early, late = self.times[steep], self.times[steep + 1]
        before, after = self.values[steep], self.values[steep + 1]
        for _ in range(_BISECTIONS):
            if not len(early):
                break
            middle = (early + late) / 2
            between = sample(middle)
            in_first_half = _distance(before, between) >= _distance(between, after)
            late[in_first_half] = middle[in_first_half]
            after[in_first_half] = between[in_first_half]
            early[~in_first_half] = middle[~in_first_half]
            before[~in_first_half] = between[~in_first_half]

            still_jumps = _distance(before, after) > least / 2
            early, late = early[still_jumps], late[still_jumps]
            before, after = before[still_jumps], after[still_jumps]
        return early

    def turns(self, jumps: FloatArray) -> FloatArray:
        """Times between which the signal is nearly straight, and changes little if that is brief."""
        corners = self._corners()
        times, values = self.times[corners], self.values[corners]
        durations = np.diff(times)

        # A rise counts as a share of the signal's height around it.
        heights = np.abs(values).max(axis=1)
        heights_around = np.lib.stride_tricks.sliding_window_view(np.pad(heights, 3), 8).max(axis=1)
        rises = _distance(values[1:], values[:-1]) / np.maximum(heights_around, heights.mean() + 1e-300)
        is_steep = (durations < _BRIEF * times[-1]) & ~_has_jump(jumps, times[:-1], times[1:])
        step_counts = np.where(is_steep, np.ceil(_STEPS_IN_RISE * rises), 1).astype(int).clip(1)

        step_lengths = np.repeat(durations / step_counts, step_counts)
        first_steps = step_counts.cumsum() - step_counts
        steps_since_corner = np.arange(step_counts.sum()) - np.repeat(first_steps, step_counts)
        return np.asarray(np.repeat(times[:-1], step_counts) + step_lengths * steps_since_corner)[1:]

    def briefest_swing(self, jumps: FloatArray) -> float:
        """The width at half its height of the narrowest peak or dip that spans much of the signal's range."""
        liveliest = self.values[:, np.ptp(self.values, axis=0).argmax()]
        half_height = (liveliest.min() + liveliest.max()) / 2
        crossings = np.flatnonzero(np.diff(liveliest > half_height))
        crossings = crossings[~_has_jump(jumps, self.times[crossings], self.times[crossings + 1])]
        least = max(_FAR * float(np.ptp(liveliest)), self.noise)
        is_far = [np.ptp(liveliest[first : last + 2]) > least for first, last in pairwise(crossings)]
        return float(np.diff(self.times[crossings])[is_far].min(initial=math.inf))

    def _corners(self) -> IntArray:
        """The rows of a polygon that follows the signal, by Douglas and Peucker's splitting.

        A departure from a chord counts by its height, or by the heat that it brings over time.
        """
        times, values = self.times, self.values
        noticeable = _NOTICEABLE * np.ptp(values)
        durations = np.gradient(times)
        heats = durations * (values.max(axis=1) - values.min() + self._mean_height())
        corners = [0, len(times) - 1]
        waiting = [(0, len(times) - 1)]
        while waiting and noticeable > 0:
            first, last = waiting.pop()
            if last - first < 2:
                continue
            rows = slice(first, last)
            progress = (times[rows] - times[first]) / (times[last] - times[first])
            chord = values[first] + progress[:, None] * (values[last] - values[first])
            departures = _distance(values[rows], chord)
            departures[departures <= self.noise] = 0
            missed_heat = (durations[rows] * departures).sum()
            if departures.max() > noticeable or missed_heat > _NOTICEABLE * heats[rows].sum():
                # Splitting near the middle keeps the work from growing as the square on a noisy signal.
                farthest = np.flatnonzero(departures >= 0.9 * departures.max())
                corner = first + int(farthest[np.abs(farthest - (last - first) / 2).argmin()])
                corners.append(corner)
                waiting += [(first, corner), (corner, last)]
        return np.sort(corners)

    def _mean_height(self) -> float:
        """The mean in time of its height over its lowest value."""
        heights = self.values.max(axis=1) - self.values.min()
        return float(np.average(heights, weights=np.gradient(self.times)))


def noise_of(readings: FloatArray, slight: float) -> float:
    """The width of the band in which a log's readings (rows, places) scatter.

    Noise shows as many kinks from one row to the next. If those are not `slight`, they are the signal.
    """
    kinks = _distance(readings[1:-1], (readings[:-2] + readings[2:]) / 2)
    if len(kinks) <= _FEW_KINKS:
        return 0.0
    usual_kink = float(np.sort(kinks)[-_FEW_KINKS - 1])
    return min(2 * usual_kink, slight) if usual_kink <= slight else 0.0


def _has_jump(jumps: FloatArray, starts: FloatArray, ends: FloatArray) -> BoolArray:
    return np.asarray(np.searchsorted(jumps, ends, "right") > np.searchsorted(jumps, starts))


def _distance(first: FloatArray, second: FloatArray) -> FloatArray:
    """The largest difference at any place, for each time."""
    return np.asarray(np.abs(first - second).max(axis=1))
