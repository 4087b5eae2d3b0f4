"""The times at which steps must end, and the scheme by which they are taken."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_SAME_TIME = 1e-10  # of the whole run


class Stop(NamedTuple):
    """A time at which a step must end."""

    time: float
    is_jump: bool  # An input jumps there, so the steps after it start afresh.


@dataclass(frozen=True)
class Schedule:
    """How a run is to be stepped. All times are in s."""

    outputs: Sequence[float]  # Steps end at each, and the last one is the end of the run.
    step: float | None = None  # None: the steps adapt
    theta: float | None = None  # None: implicit Euler for fixed steps, and BDF2 for adaptive ones
    jumps: Sequence[float] = ()  # of the inputs. All steps end at each.
    turns: Sequence[float] = ()  # of the inputs, which have a kink there. Adaptive steps end at each.
    longest_step: float = math.inf
    stretch: float = 1.0  # Adaptive steps are this many times their usual length.
    always_bdf2: bool = False  # for fixed steps too

    @property
    def end(self) -> float:
        return self.outputs[-1]

    @property
    def resolution(self) -> float:
        """Times that are no farther apart than this count as one."""
        return _SAME_TIME * self.end

    @property
    def is_bdf2(self) -> bool:
        return self.theta is None and (self.step is None or self.always_bdf2)

    def stops(self) -> list[Stop]:
        """List time 0, the outputs, the jumps and the turns. An output stands for all nearly at it."""
        jumps_at = dict.fromkeys([0.0, *self.outputs], False)
        for times, is_jump in ((self.jumps, True), (self.turns, False)):
            taken = np.array(sorted(jumps_at))
            last_added = -math.inf
            for time in sorted(times):
                nearest = float(taken[np.abs(taken - time).argmin()])
                if abs(nearest - time) <= self.resolution:
                    jumps_at[nearest] |= is_jump
                elif time - last_added > self.resolution:
                    last_added = float(time)
                    jumps_at[last_added] = is_jump
        return [Stop(time, is_jump) for time, is_jump in sorted(jumps_at.items())]

    def load_time(self, now: float, stop: Stop) -> float:
        """Return when to read the inputs for a step from `now` to a stop. A jump belongs to the next step."""
        if not stop.is_jump:
            return stop.time
        return stop.time - min(2 * self.resolution, stop.time - now)
