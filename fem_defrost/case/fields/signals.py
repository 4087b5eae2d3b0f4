"""The jumps, turns and swings of a signal that is sampled as (times, places)."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray

_NOTICEABLE = 0.02  # of a signal's range or mean; the steps' error control sees to what is smaller
_BISECTIONS = 42
_BRIEF = 1 / 200  # of the run: the error control alone takes too few steps over a shorter rise
_STEPS_IN_RISE = 24
_FAR = 0.25  # of the range; noise about the middle is no swing


def jumps(
    signal: Callable[[FloatArray], FloatArray], times: FloatArray, values: FloatArray, least: float = 0.0
) -> FloatArray:
    """Bisect each interval with a noticeable change, and keep those where the change doesn't shrink."""
    least = least or _NOTICEABLE * min(float(np.ptp(values)), 5 * _mean_height(times, values))
    least = max(least, 1e-9 * float(np.abs(values).max()))
    (steep,) = np.nonzero(_distance(values[1:], values[:-1]) > least)
    early, late, before, after = times[steep], times[steep + 1], values[steep], values[steep + 1]
    for _ in range(_BISECTIONS):
        if not len(early):
            break
        middle = (early + late) / 2
        between = signal(middle)
        in_first_half = _distance(before, between) >= _distance(between, after)
        late[in_first_half], after[in_first_half] = middle[in_first_half], between[in_first_half]
        early[~in_first_half], before[~in_first_half] = middle[~in_first_half], between[~in_first_half]
        kept = _distance(before, after) > least / 2
        early, late, before, after = early[kept], late[kept], before[kept], after[kept]
    return early


def turns(times: FloatArray, values: FloatArray, known_jumps: FloatArray) -> FloatArray:
    """Times between which the signal is nearly straight, and changes little if that is brief."""
    rows = np.array(sorted([0, *_corners(times, values), len(times) - 1]))
    starts, lengths = times[rows[:-1]], np.diff(times[rows])
    heights = np.abs(values[rows]).max(axis=1)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(heights, 3), 8).max(axis=1)
    rises = _distance(values[rows[1:]], values[rows[:-1]]) / np.maximum(around, heights.mean() + 1e-300)
    is_steep = (lengths < _BRIEF * times[-1]) & ~_has_jump(known_jumps, starts, times[rows[1:]])
    counts = np.where(is_steep, np.ceil(_STEPS_IN_RISE * rises), 1).astype(int).clip(1)
    within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    return np.asarray(np.repeat(starts, counts) + np.repeat(lengths / counts, counts) * within)[1:]


def briefest_swing(times: FloatArray, values: FloatArray, known_jumps: FloatArray) -> float:
    """The width at half its height of the narrowest peak or dip that spans much of the signal's range."""
    signal = values[:, np.ptp(values, axis=0).argmax()]
    (changes,) = np.nonzero(np.diff(signal > (signal.min() + signal.max()) / 2))
    changes = changes[~_has_jump(known_jumps, times[changes], times[changes + 1])]
    is_far = [np.ptp(signal[first : last + 2]) > _FAR * np.ptp(signal) for first, last in pairwise(changes)]
    return float(np.diff(times[changes])[is_far].min(initial=math.inf))


def _corners(times: FloatArray, values: FloatArray) -> list[int]:
    """Douglas and Peucker's splitting. A departure from the chord counts by its height, or by its heat."""
    noticeable, mean = _NOTICEABLE * np.ptp(values), _mean_height(times, values)
    kept, spans, weights, lowest = [], [(0, len(times) - 1)], np.gradient(times), values.min()
    while spans and noticeable > 0:
        first, last = spans.pop()
        if last - first < 2:
            continue
        progress = (times[first:last] - times[first]) / (times[last] - times[first])
        chord = values[first] + progress[:, None] * (values[last] - values[first])
        departure, own = _distance(values[first:last], chord), weights[first:last]
        heat = own * (values[first:last].max(axis=1) - lowest + mean)
        if departure.max() > noticeable or (own * departure).sum() > _NOTICEABLE * heat.sum():
            # Splitting near the middle keeps the work from growing as the square on a noisy signal.
            (far,) = np.nonzero(departure >= 0.9 * departure.max())
            split = first + int(far[np.abs(far - (last - first) / 2).argmin()])
            kept.append(split)
            spans += [(first, split), (split, last)]
    return kept


def _mean_height(times: FloatArray, values: FloatArray) -> float:
    """Over the lowest value."""
    return float(np.average(values.max(axis=1) - values.min(), weights=np.gradient(times)))


def _has_jump(known_jumps: FloatArray, starts: FloatArray, ends: FloatArray) -> BoolArray:
    return np.asarray(np.searchsorted(known_jumps, ends, "right") > np.searchsorted(known_jumps, starts))


def _distance(first: FloatArray, second: FloatArray) -> FloatArray:
    return np.asarray(np.abs(first - second).max(axis=1))
