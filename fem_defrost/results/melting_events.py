"""When the ice at each point of the glass starts to melt and clears, found within a step.

The finite elements and the finite differences both find their events here, so that they share the rules.
"""

from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import BoolArray, FloatArray
from fem_defrost.compiled import kernel
from fem_defrost.phenomenon import Drainage
from fem_defrost.results.crossings import Crossings

TRACE = 1e-9  # a melted share that is only rounding


class IceColumns(NamedTuple):
    """The ice's nodes at one time. The arrays have a column for each point, and a row for each level."""

    time: float  # s
    superheat: FloatArray  # K above the melting point
    melted: FloatArray  # the melted fraction


class Melting(NamedTuple):
    """What decides how the melted fractions of the nodes add up to a point's events."""

    weights: FloatArray  # each node's share of its point's ice, in the shape of `IceColumns`
    impulse: FloatArray  # K s, the integral of the superheat that melts each node, in the same shape
    share_per_kelvin: float  # puts kelvins on the scale of the melted share, so that margins keep their slope
    clear_fraction: float  # the melted share at which a point is clear


class Margins(NamedTuple):
    """How far each point is from its events. A margin is positive once its event has happened.

    That is the opposite sign to a phenomenon's margin, which is positive until its event.
    """

    share: FloatArray  # the melted share of each point's ice
    onset: FloatArray
    has_melted: BoolArray
    clear: FloatArray
    is_clear: BoolArray


class MeltingEvents:
    """Follows the ice at some points: the columns of a laminate, or all the ice of a mesh as one point."""

    def __init__(self, melting: Melting, first: IceColumns) -> None:
        self._melting = melting
        self._last = first
        margins = self._margins(first)
        self.share = margins.share
        self.onset = Crossings(margins.onset, margins.has_melted)
        self.clear = Crossings(margins.clear, margins.is_clear)
        self.was_all_clear = bool(margins.is_clear.all())  # at one and the same time

    def add(self, now: IceColumns) -> None:
        """Take in the ice after a step."""
        margins = self._margins(now)
        self.share = margins.share
        self.onset.update(now.time, margins.onset, margins.has_melted)
        earliest = self.onset.first
        if self._melting.clear_fraction == 1:
            impulse = self._melting.impulse
            earliest = _last_node_melts(
                self._last, now, impulse, margins.is_clear, self.clear.holds, earliest
            )
        self.clear.update(now.time, margins.clear, margins.is_clear, earliest)
        self.was_all_clear |= self.clear.count == len(self.share)
        self._last = now

    def _margins(self, ice: IceColumns) -> Margins:
        weights, _, share_per_kelvin, clear_fraction = self._melting
        return Margins(*_margins(weights, ice, float(share_per_kelvin), float(clear_fraction)))


class UnevenMeltingEvents(MeltingEvents):
    """Bare glass is clear, with a share of 1 and no onset. Where frost forms, the events are the frost's."""

    def __init__(self, melting: Melting, first: IceColumns, mass: FloatArray, fringe: FloatArray) -> None:
        """A point counts as bare while its `mass` is no more than its `fringe`. Both are in kg/m²."""
        self._fringe = fringe
        self._mass = mass
        self.largest_mass = mass
        self._is_bare = mass <= fringe
        self._has_stayed_clear = self._is_bare
        self._least_share = self._is_bare.astype(
            float
        )  # Dew starts as water, and must freeze before it melts.
        super().__init__(melting, first)

    def set_mass(self, mass: FloatArray) -> None:
        """Take in the mass after a step, ahead of `add`."""
        if mass is not self._mass:
            self._mass = mass
            self.largest_mass = np.maximum(self.largest_mass, mass)
            self._is_bare = mass <= self._fringe

    def add(self, now: IceColumns) -> None:
        super().add(now)
        has_frosted = self._has_stayed_clear & ~self.clear.holds
        if has_frosted.any():
            self._has_stayed_clear = self._has_stayed_clear & ~has_frosted
            self.clear.first[has_frosted] = np.nan
            self.was_all_clear = False

    def _margins(self, ice: IceColumns) -> Margins:
        share, onset, _, clear, is_clear = super()._margins(ice)
        has_shrunk = self._mass < self.largest_mass
        if has_shrunk.any():  # The ice may all go into the air without melting.
            left = np.divide(self._mass, self.largest_mass, out=np.full(len(clear), np.inf), where=has_shrunk)
            clear = np.maximum(clear, -left)
        if self._is_bare.any():
            share[self._mass == 0] = 1.0
            clear[self._is_bare] = 0.0
        self._least_share = np.where(self._is_bare, 1.0, np.minimum(self._least_share, share))
        return Margins(
            share,
            onset=onset - self._least_share * ~self._is_bare,
            has_melted=share > self._least_share + TRACE,
            clear=clear,
            is_clear=is_clear | self._is_bare,
        )


class DrainingMeltingEvents(UnevenMeltingEvents):
    """Where water can leave, the melted share is  1 − ice / the most ice since there was none."""

    def __init__(self, melting: Melting, first: IceColumns, mass: FloatArray, fringe: FloatArray) -> None:
        self.most_ever_frozen = mass  # kg/m², by which ice that has left still counts in the whole
        self._drainage: Drainage | None = None  # until the first step
        self._removes_at: FloatArray | None = None
        super().__init__(melting, first, mass, fringe)

    def set_drainage(self, drainage: Drainage, removes_at: FloatArray | None) -> None:
        """Take in what a step did, ahead of `add`. `removes_at` is the share at which each point is wiped."""
        self._drainage = drainage
        self._removes_at = removes_at
        self.most_ever_frozen = np.maximum(self.most_ever_frozen, drainage.frozen)

    def add(self, now: IceColumns) -> None:
        assert self._drainage
        was_clear = self.clear.holds
        super().add(now)
        columns = self._drainage.wiped_columns
        has_cleared = self.clear.holds[columns] & ~was_clear[columns]
        wiped = columns[has_cleared]
        if not len(wiped):
            return
        # The moment of removal is known. Only a point that clears by less melting can be ahead of it.
        assert self._removes_at is not None
        times = self._drainage.wiped_at[has_cleared]
        clears_sooner = self._melting.clear_fraction < self._removes_at[wiped]
        times = np.where(clears_sooner, np.minimum(times, self.clear.switched[wiped]), times)
        self.clear.set_switches(wiped, times)
        self.onset.first[wiped] = np.minimum(self.onset.first[wiped], times)

    def _margins(self, ice: IceColumns) -> Margins:
        drainage = self._drainage
        if drainage is None:
            return super()._margins(ice)
        _, _, share_per_kelvin, clear_fraction = self._melting
        removes_at = np.empty(0) if self._removes_at is None else self._removes_at
        margins = _draining_margins(
            ice.superheat,
            (drainage.frozen, drainage.most_frozen, drainage.melting),
            self._mass,
            self._fringe,
            removes_at,
            float(share_per_kelvin),
            float(clear_fraction),
        )
        return Margins(*margins)


@kernel
def _draining_margins(
    superheat: FloatArray,
    ice: tuple[FloatArray, FloatArray, FloatArray],
    mass: FloatArray,
    fringe: FloatArray,
    removes_at: FloatArray,
    share_per_kelvin: float,
    clear_fraction: float,
) -> tuple[FloatArray, FloatArray, BoolArray, FloatArray, BoolArray]:
    """Return the parts of `Margins`. The temperatures carry the share on, as they do in `_margins`."""
    frozen, most_frozen, melting = ice
    levels, points = superheat.shape
    share = np.ones(points)
    onset = np.zeros(points)
    clear = np.zeros(points)
    has_melted = np.empty(points, np.bool_)
    is_clear = np.ones(points, np.bool_)
    for point in range(points):
        has_melted[point] = melting[point] > 0
        if mass[point] <= fringe[point]:
            onset[point] = 1.0 if has_melted[point] else 0.0
            continue
        warmest = coldest = superheat[0, point]
        for level in range(1, levels):
            warmest = max(warmest, superheat[level, point])
            coldest = min(coldest, superheat[level, point])
        needed = min(clear_fraction, removes_at[point]) if len(removes_at) else clear_fraction
        if frozen[point] == 0:
            onset[point] = 1.0 if has_melted[point] else 0.0
            clear[point] = 1 - clear_fraction + share_per_kelvin * max(coldest, 0.0)
            continue
        share[point] = own = 1 - frozen[point] / most_frozen[point]
        onset[point] = share_per_kelvin * warmest + (own if has_melted[point] else 0.0)
        clear[point] = (own if own > TRACE else min(onset[point], 0.0)) - needed
        is_clear[point] = (own > TRACE) & (own >= clear_fraction)
    return share, onset, has_melted, clear, is_clear


@kernel
def _margins(
    weights: FloatArray, ice: IceColumns, share_per_kelvin: float, clear_fraction: float
) -> tuple[FloatArray, FloatArray, BoolArray, FloatArray, BoolArray]:
    """Return the parts of `Margins`.

    The melted share stays at 0 before the onset and at 1 after the end, where it can't show how near these
    are. So the warmest node carries it on below 0, and the coldest above 1.
    """
    levels, points = weights.shape
    share = np.zeros(points)
    warmest = np.full(points, -np.inf)
    coldest = np.full(points, np.inf)
    for level in range(levels):
        for point in range(points):
            share[point] += weights[level, point] * min(max(ice.melted[level, point], 0.0), 1.0)
            warmest[point] = max(warmest[point], ice.superheat[level, point])
            coldest[point] = min(coldest[point], ice.superheat[level, point])
    onset = np.empty(points)
    clear = np.empty(points)
    has_melted = np.empty(points, np.bool_)
    is_clear = np.empty(points, np.bool_)
    for point in range(points):
        own = share[point]
        onset[point] = own + share_per_kelvin * warmest[point]
        beyond = share_per_kelvin * max(coldest[point], 0.0) if own >= 1 - TRACE else 0.0
        clear[point] = (own + beyond if own > TRACE else min(onset[point], 0.0)) - clear_fraction
        has_melted[point] = own > TRACE
        is_clear[point] = (own > TRACE) & (own >= clear_fraction - TRACE)
    return share, onset, has_melted, clear, is_clear


@kernel
def _last_node_melts(
    last: IceColumns,
    now: IceColumns,
    impulse: FloatArray,
    is_clear: BoolArray,
    was_clear: BoolArray,
    onset: FloatArray,
) -> FloatArray:
    """Return when the last node melted, at the points that have just cleared, and else the onset.

    This matters only with a relaxation time above 0. Such nodes melt together and finish one by one,
    the last later than the trend of the share says. So this integrates the phase law, with the superheat
    linear over the step.
    """
    times = onset.copy()
    length = now.time - last.time
    for point in range(len(times)):
        if was_clear[point] or not is_clear[point]:
            continue
        for level in range(len(impulse)):
            needed = (1 - min(max(last.melted[level, point], 0.0), 1.0)) * impulse[level, point]
            before = max(last.superheat[level, point], 0.0)
            after = max(now.superheat[level, point], 0.0)
            when_melted = np.sqrt(max(before**2 + 2 * (after - before) * needed / length, 0.0))
            seconds = min(2 * needed / max(before + when_melted, 1e-100), length)
            times[point] = np.fmax(times[point], last.time + seconds)
    return times
