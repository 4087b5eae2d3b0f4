"""Fixed steps, cut short at the outputs, at the inputs' jumps, and where a thermostat switches."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from fem_defrost import limits
from fem_defrost.arrays import FloatArray, Sparse
from fem_defrost.case import Case
from fem_defrost.errors import ConvergenceError
from fem_defrost.finite_differences.loads import GridState, Heating

_SWITCHING_TOLERANCE = 1e-4  # K
_MOST_TRIES = 20


def instant(case: Case) -> float:
    """Return a very short time. Two times that are nearer than half of it count as one."""
    return 2e-10 * case.time.end if case.time else 0.0


def step_ends(case: Case, step: float, jumps: FloatArray) -> list[float]:
    """List the ends of whole steps from each output to the next, and the jumps between them."""
    assert case.time
    whole = [0.0]
    for start, stop in pairwise(sorted({0.0, *case.output_times, case.time.end})):
        count = math.ceil((stop - start) / step * (1 - 1e-9))
        whole += [*(start + step * np.arange(1, count)).tolist(), stop]
    near = instant(case) / 2
    jumps = jumps[np.diff(jumps, prepend=-math.inf) > near]
    is_apart = np.searchsorted(whole, jumps - near) == np.searchsorted(whole, jumps + near)
    return sorted([*whole[1:], *jumps[is_apart].tolist()])


class Thermostats:
    """They switch the heaters of `heating`. `probes` reads the cabin face at each probe from the columns."""

    def __init__(self, case: Case, heating: Heating, probes: Sparse) -> None:
        self._is_on = heating.is_on
        names = [probe.name for probe in case.probes]
        settings = {
            index: heater.thermostat for index, heater in enumerate(case.heaters) if heater.thermostat
        }
        self._heaters = np.array(list(settings), dtype=int)
        self._probes = probes[np.array([names.index(each.probe) for each in settings.values()], dtype=int)]
        self._on_below = np.array([each.on_below for each in settings.values()])
        self._off_above = np.array([each.off_above for each in settings.values()])
        self.switchings = np.zeros(len(case.heaters), dtype=int)

    def states(
        self, state: GridState, ends: list[float], advance: Callable[[GridState, float], GridState]
    ) -> Iterator[GridState]:
        """Yield the state after each step. A step is cut short where a thermostat switches."""
        self._is_on[self._heaters] = self._margins(state) > 0
        for end in ends:
            while state.time < end:
                new = advance(state, end)
                if len(self._heaters) and self._margins(new).min() < _SWITCHING_TOLERANCE:
                    new = self._until_switch(state, new, advance)
                state = new
                yield state

    def _until_switch(
        self, old: GridState, new: GridState, advance: Callable[[GridState, float], GridState]
    ) -> GridState:
        """End the step where a thermostat switches, found by false position, and switch it."""
        early, late = old, new
        for _ in range(_MOST_TRIES):
            if abs(self._margins(new).min()) <= _SWITCHING_TOLERANCE:
                break
            before, after = self._margins(early).min(), self._margins(late).min()
            share = min(max(before / (before - after), 0.05), 0.95)
            new = advance(old, early.time + (late.time - early.time) * share)
            if self._margins(new).min() > 0:
                early = new
            else:
                late = new
        else:
            new = late
        switched = self._heaters[self._margins(new) <= _SWITCHING_TOLERANCE]
        self._is_on[switched] = ~self._is_on[switched]
        self.switchings[switched] += 1
        if self.switchings.max() > limits.EVENTS:
            raise ConvergenceError("A thermostat chatters. Widen the gap between on_below and off_above.")
        return new

    def _margins(self, state: GridState) -> FloatArray:
        """Return the kelvins that are left until each thermostat switches."""
        readings = self._probes @ state.temperature[:, -1]
        is_on = self._is_on[self._heaters]
        return np.asarray(np.where(is_on, self._off_above - readings, readings - self._on_below))
