"""When a condition starts and stops holding at each point, found within a step."""

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray
from fem_defrost.compiled import kernel

_NO_LIMIT = np.empty(0)


class Crossings:
    """Follows a margin that is positive where the condition holds."""

    def __init__(self, margin: FloatArray, holds: BoolArray) -> None:
        self.holds = holds
        self.first = np.where(holds, 0.0, np.nan)  # NaN: not yet
        self.switched = np.full(len(holds), -np.inf)  # the latest time, either way
        self.count = int(np.count_nonzero(holds))
        self.time, self._margin, self._slope = 0.0, margin, np.zeros(len(holds))
        self._level: FloatArray | None = None  # at `time`

    def update(
        self, time: float, margin: FloatArray, holds: BoolArray, earliest: FloatArray = _NO_LIMIT
    ) -> None:
        """Take in a step. The condition starts to hold no sooner than `earliest`."""
        before, after = (self.time, self._margin, self.holds), (float(time), margin, holds)
        self.count = _switch(before, after, earliest, self._slope, self.switched, self.first)
        (self.time, self._margin, self.holds), self._level = after, None

    def level(self, time: float) -> FloatArray:
        """At a time in the last step, the seconds to each point's nearest switch; negative where it fails.

        Unlike the margin this is smooth across a front, so its zero line can be found within a cell.
        """
        if time == self.time and self._level is not None:  # each zone asks for it
            return self._level
        level = _level(float(time), self.time, self._margin, self.holds, self._slope, self.switched)
        if time == self.time:
            self._level = level
        return level


@kernel
def _switch(
    before: tuple[float, FloatArray, BoolArray],
    after: tuple[float, FloatArray, BoolArray],
    earliest: FloatArray,
    slope: FloatArray,
    switched: FloatArray,
    first: FloatArray,
) -> int:
    """Update the last three in place, and count the points at which the condition now holds."""
    (start, old, held), (end, new, holds) = before, after
    length, count = end - start, 0
    for point in range(len(holds)):
        if holds[point] != held[point]:
            toward = 1 if holds[point] else -1
            gap, past, speed = (
                max(-toward * old[point], 0),
                max(toward * new[point], 0),
                toward * slope[point],
            )
            # A margin has a kink at zero, so the trend before it says more than the value after it.
            if not gap < 1.5 * length * speed:
                speed = (gap + past) / length
            time = start + min(gap / max(speed, 1e-300), length)
            switched[point] = np.fmax(time, earliest[point]) if len(earliest) else time
            first[point] = np.fmin(first[point], switched[point])
    for point in range(len(holds)):
        slope[point] = (new[point] - old[point]) / length
        count += holds[point]
    return count


@kernel
def _level(
    time: float, end: float, margin: FloatArray, holds: BoolArray, slope: FloatArray, switched: FloatArray
) -> FloatArray:
    level, longest = np.empty(len(holds)), max(end, 1e-300)
    for point in range(len(holds)):
        gap, approach = abs(margin[point]), -slope[point] if holds[point] else slope[point]
        ahead = gap / approach if gap < approach * longest else longest
        seconds = min(time - switched[point], ahead + (end - time))
        level[point] = seconds if holds[point] else -seconds - 1e-300
    return level
