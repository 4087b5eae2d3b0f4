"""A forecast of how soon the glass thaws, which tells how many cells its layers need.

Each column of the laminate is taken as one lump that exchanges no heat with its neighbours, and is warmed
in a few long steps. The ice lags behind the lump and the neighbours cool it, so the forecast is early.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from fem_defrost.arrays import FloatArray, row_sums
from fem_defrost.assembly.system import System
from fem_defrost.phenomenon import NO_HEAT, Draw, Step, summed_draws

# s. Even a thick pane needs few cells if it takes longer than the last of these to thaw.
_TIMES = (0, 15, 40, 80, 150, 230, 320, 500, 800, 1200)


class _Lumps:
    """The columns of one pane, each with one temperature."""

    def __init__(self, system: System, temperature: FloatArray) -> None:
        self.system = system
        self.states = system.first_states(temperature)
        self._capacity = self._by_column(system.heat_capacity)
        self._temperature = self._by_column(system.heat_capacity * temperature) / self._capacity
        self.draws: list[Draw] = []  # in the last step

    @property
    def temperature(self) -> FloatArray:
        """The temperatures of all nodes."""
        return np.tile(self._temperature, len(self.system) // self.system.stride)

    def _by_column(self, nodal: FloatArray) -> FloatArray:
        return np.asarray(nodal.reshape(-1, self.system.stride).sum(axis=0))

    def warm(self, start: float, length: float, unknowns: Mapping[str, float]) -> float:
        """Take a step. Return the time at which a first lump has reached the melting point, if one has."""
        temperature = self.temperature
        inflow = np.zeros(len(temperature))
        transfer = np.zeros(len(temperature))
        self.draws = []
        for phenomenon, state in zip(self.system.phenomena, self.states, strict=True):
            step = Step(start + length / 2, length, state, ice=self.system.cover, unknowns=unknowns)
            term = phenomenon.term(step, temperature)
            inflow[term.nodes] += term.inflow(temperature)
            if term.transfer is not None:
                transfer[term.nodes] += term.transfer
            if term.coupling is not None:  # A consistent mass puts convection here. Row sums lump it.
                transfer[term.nodes] += row_sums(term.coupling)
            self.draws += phenomenon.draws(step, term, temperature)
        # This is the midpoint rule.
        rate = self._by_column(inflow) / (self._capacity + length / 2 * self._by_column(transfer))
        below_melting = np.max(self.system.ice.melting_point) - self._temperature
        warming = rate.clip(min=1e-30)  # A lump that cools then never arrives.
        seconds = float((below_melting / warming).min())
        self._temperature = self._temperature + length * rate
        if seconds <= length:
            return start + max(seconds, 0.0)
        return math.inf


def thawing_times(starts: Sequence[tuple[System, FloatArray]], end: float) -> list[float]:
    """Return for each pane the seconds that it takes at least to reach the melting point anywhere.

    `starts` holds the system and the first temperatures of each pane, with the main one first.
    """
    panes = [_Lumps(*start) for start in starts]
    main = panes[0]
    owner = main.system.owner_of_unknowns
    times = sorted({min(time, end) for time in _TIMES})
    found = [float(times[-1])] * len(panes)
    for before, after in pairwise(times):
        unknowns = main.system.unknowns_in(main.states)
        for index, pane in enumerate(panes):
            found[index] = min(found[index], pane.warm(before, after - before, unknowns))
        if max(found) <= after:
            break
        if owner is not None:
            draws = summed_draws(draw for pane in panes for draw in pane.draws)
            step = Step(after, after - before, main.states[owner], unknowns=unknowns, draws=draws)
            main.states[owner] = main.system.phenomena[owner].advance(step, NO_HEAT, main.temperature)
    return found
