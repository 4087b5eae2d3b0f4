"""When a run's steps must end."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

SAME_TIME = 1e-10  # of the whole run


@dataclass(frozen=True)
class Schedule:
    outputs: Sequence[float]  # times to land on; the last is the end
    step: float | None = None  # None: steps adapt
    theta: float | None = None  # None: implicit Euler for fixed steps, and BDF2 for adaptive ones
    jumps: Sequence[float] = ()  # of the inputs: adaptive steps start afresh after each
    turns: Sequence[float] = ()  # of the inputs: adaptive steps land on each
    longest_step: float = math.inf

    def stops(self) -> list[tuple[float, bool]]:
        """The times to land on, and whether an input jumps there. An output stands for all nearly at it."""
        gap = SAME_TIME * self.outputs[-1]
        stops = dict.fromkeys([0.0, *self.outputs], False)
        for times, is_jump in ((self.jumps, True), (self.turns, False)):
            taken, last = np.array(sorted(stops)), -math.inf
            for time in sorted(times):
                nearest = float(taken[np.abs(taken - time).argmin()])
                if abs(nearest - time) <= gap:
                    stops[nearest] |= is_jump
                elif time - last > gap:
                    stops[last := float(time)] = is_jump
        return sorted(stops.items())
