"""When a condition starts and stops holding at each point, found within a step, and between the points.

A time t is interpolated as 1/t². The flux that warms the glass is smooth, and the time that it takes is not:
it goes as the flux's inverse square root while a heater warms up, and soars where the losses nearly match it.
So beside a jet, times that were interpolated linearly would be late.
"""

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.compiled import kernel

_NO_LIMIT = np.empty(0)
_TINY = 1e-300  # keeps a division away from 0, and a negative number from being 0
_TRUSTED_STEPS = 1.5  # The old trend is used if it foresaw the crossing within this many steps.
_FAR = 0.75  # the size of `front_level` for a switch that is as far ahead as any is foreseen


class Crossings:
    """Follows a margin at each point, which is positive where a condition holds, such as "it is clear"."""

    def __init__(self, margin: FloatArray, holds: BoolArray) -> None:
        self.time = 0.0  # s, of the latest state
        self.holds = holds
        self.count = int(np.count_nonzero(holds))  # of the points at which it holds
        self.first = np.where(holds, 0.0, np.nan)  # s, at which it first held; NaN means not yet
        self.switched = np.full(len(holds), -np.inf)  # s, at which it last started or stopped holding
        self._margin = margin
        self._slope = np.zeros(len(holds))  # of the margin over the last step
        self._latest_level: FloatArray | None = None

    def update(
        self, time: float, margin: FloatArray, holds: BoolArray, earliest: FloatArray = _NO_LIMIT
    ) -> None:
        """Take in a step. The condition switches no sooner than `earliest`."""
        before = (self.time, self._margin, self.holds)
        after = (float(time), margin, holds)
        self.count = _find_switches(before, after, earliest, self._slope, self.switched, self.first)
        self.time, self._margin, self.holds = after
        self._latest_level = None

    def set_switches(self, points: IntArray, times: FloatArray) -> None:
        """Replace the estimates for some points that have switched in the last step by their known times."""
        is_first = self.first[points] == self.switched[points]
        self.first[points[is_first]] = times[is_first]
        self.switched[points] = times

    def level(self, time: float) -> FloatArray:
        """Return the seconds from a time in the last step to each point's nearest switch.

        They are negative where the condition doesn't hold. Unlike the margin they are smooth across a front.
        """
        if time == self.time and self._latest_level is not None:  # Each zone asks for this one.
            return self._latest_level
        level = _level(float(time), self.time, self._margin, self.holds, self._slope, self.switched)
        if time == self.time:
            self._latest_level = level
        return level


def time_between_nodes(weights: FloatArray, times: FloatArray) -> float:
    """Interpolate the event times of a probe's nodes. It is NaN, for never, if the nearer ones are."""
    is_bare = times == 0  # Glass that was clear all along has no time to share with the ice beside it.
    bare_weight = weights @ is_bare
    if bare_weight > 0.5:
        return 0.0
    is_known = times > 0
    known_weight = weights @ is_known
    if known_weight <= 0.5 * (1 - bare_weight):
        return np.nan
    shares = weights[is_known] / known_weight
    if shares.min() < 0:  # A quadratic cell follows the curve anyway, and could take 1/t² below 0.
        return float(shares @ times[is_known])
    return float((shares @ times[is_known] ** -2.0) ** -0.5)


@kernel
def front_level(seconds: FloatArray, time: float) -> FloatArray:
    """Return  (time / t)² − 1  for points that switch at  t = time − seconds.

    It has the sign of the seconds, and its zero line within a cell is where the front stands at that time.
    """
    level = np.empty(len(seconds))
    for point in range(len(seconds)):
        share = min(max(seconds[point] / max(time, _TINY), -1.0), 0.5)
        level[point] = min(share * (2 - share) / (1 - share) ** 2, _FAR)
        if seconds[point] < 0:
            level[point] -= _TINY
    return level


@kernel
def _find_switches(
    before: tuple[float, FloatArray, BoolArray],
    after: tuple[float, FloatArray, BoolArray],
    earliest: FloatArray,
    slope: FloatArray,
    switched: FloatArray,
    first: FloatArray,
) -> int:
    """Update the last three arrays in place, and count the points at which the condition now holds."""
    start, old_margin, held = before
    end, new_margin, holds = after
    length = end - start
    for point in range(len(holds)):
        if holds[point] == held[point]:
            continue
        direction = 1 if holds[point] else -1
        distance = max(-direction * old_margin[point], 0)
        overshoot = max(direction * new_margin[point], 0)
        # A margin has a kink at zero, so the trend before it says more than the value after it.
        speed = direction * slope[point]
        if not distance < _TRUSTED_STEPS * length * speed:
            speed = (distance + overshoot) / length
        time = start + min(distance / max(speed, _TINY), length)
        switched[point] = np.fmax(time, earliest[point]) if len(earliest) else time
        first[point] = np.fmin(first[point], switched[point])
    count = 0
    for point in range(len(holds)):
        slope[point] = (new_margin[point] - old_margin[point]) / length
        count += holds[point]
    return count


@kernel
def _level(
    time: float, end: float, margin: FloatArray, holds: BoolArray, slope: FloatArray, switched: FloatArray
) -> FloatArray:
    level = np.empty(len(holds))
    horizon = max(end, _TINY)  # No switch is foreseen farther ahead than the run has lasted.
    for point in range(len(holds)):
        distance = abs(margin[point])
        speed = -slope[point] if holds[point] else slope[point]
        until_next_switch = distance / speed if distance < speed * horizon else horizon
        seconds = min(time - switched[point], until_next_switch + (end - time))
        level[point] = seconds if holds[point] else -seconds - _TINY
    return level
