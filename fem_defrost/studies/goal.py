"""Something that must be clear at a time, and a smooth measure of how far a case is from that."""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace

from fem_defrost.case.dotted_keys import MAIN, key_in_cab
from fem_defrost.phenomenon import NEVER, Kind, Moment, Observer, Quantity
from fem_defrost.physics import Discretisation
from fem_defrost.studies.case_row import Row

INSTANT = 1e-9  # s
_ROUNDING = 1e-9  # of a share
_WARMEST = "search.warmest_surface"
_BARELY_WARM = 1e-3  # K. Glass that is clear and no warmer has not been cleared by melting alone.
_KELVINS_TO_MELT = 15.0  # The heat that melts a usual frost would warm a windshield by about this much.
_WEIGHT_OF_ODDS = 0.25  # With it, a share near one half counts as its difference from the share asked for.


@dataclass(frozen=True)
class Goal:
    """Something that must be clear at a time, with the names of the results that tell whether it is."""

    subject: str  # such as "the glass", or '80 % of zone "A"'
    time: float  # s
    event: str  # the time from which it is clear
    verdict: str | None = None  # whether it is clear when it is due. Without one, the event alone decides.
    share: str | None = None  # how much of it is clear then
    zone: str | None = None
    fraction: float = 1.0
    start: float = 0.0  # s, of a regulation's test
    pane: str = MAIN
    aim: float = NEVER  # s, a time before it is due by which it should already be reached
    chance_lead: str = ""  # the result that says how far it is from a wanted chance, in rows that have it

    def with_margin(self, margin: float) -> "Goal":
        """Ask for the goal to be reached with a share of its time to spare."""
        return replace(self, aim=self.time - margin * (self.time - self.start)) if margin else self

    def is_met(self, row: Row) -> bool | None:
        """Judge a case. None means that its run ended too soon to tell."""
        is_in_time = bool(row[self.event] <= self.time + INSTANT)
        if self.verdict is None:
            return is_in_time if is_in_time or row["end_time"] >= self.time else None
        passed: bool | None = row[self.verdict]
        return passed

    def lead(self, row: Row) -> float:
        """Return a number that is 0 or more if the goal is met, and that changes sign where it just is.

        A goal can be lost by clearing too late, or by clearing too little before the heat is turned off.
        The lead is that of the nearer of these two edges, so it is smooth across both.
        """
        by_chance = row.get(self.chance_lead)
        return self._own_lead(row) if by_chance is None else min(self._own_lead(row), by_chance)

    def _own_lead(self, row: Row) -> float:
        by_time = self.lead_in_time(row)
        by_share = self._distance_in_share(row)
        has_aim = self.aim < self.time
        if self.is_met(row):
            return min(by_time if has_aim else max(by_time, 0.0), by_share, self._spare_heat(row))
        lateness = -by_time if by_time < 0 else self.fraction
        if has_aim and row[self.event] < NEVER:
            return -lateness
        return -max(min(lateness, by_share), INSTANT)

    def lead_in_time(self, row: Row) -> float:
        """Return  deadline / time − 1,  which is nearly linear in the heat."""
        time = row[self.event]
        melted = row.get(key_in_cab(self.pane, "melted_fraction"))
        if time == NEVER and self.share and not row[self.share] and melted and melted < 1:
            # Nothing is clear, but a search must still tell better from worse.
            time = row["end_time"] / melted
        deadline = min(self.time, self.aim)
        return float((deadline + INSTANT) / max(time, 1e-6 * self.time, INSTANT) - 1)

    def _spare_heat(self, row: Row) -> float:
        """Glass that is heated evenly clears all at once. Only its warmth then tells how narrowly it did."""
        warmth = row.get(_WARMEST) if self.pane == MAIN else None
        return warmth / _KELVINS_TO_MELT if warmth and warmth > _BARELY_WARM else math.inf

    def _distance_in_share(self, row: Row) -> float:
        """Compare the clear share with the one asked for, by their odds. All or nothing tells no distance."""
        share = row[self.share] if self.share else None
        if share is None or not 0 < share < 1 - _ROUNDING:
            return math.inf
        if self.fraction == 1:
            return float((1 - share) / share)
        odds = share / (1 - share) * (1 - self.fraction) / self.fraction
        return _WEIGHT_OF_ODDS * abs(math.log(odds))


class WarmestSurface(Observer):
    """Follows how far above the melting point the outer surface of a laminate gets, anywhere."""

    topic = "Search"

    def __init__(self, discretisation: Discretisation) -> None:
        self._nodes = discretisation.support("outside").nodes
        self._melting_point = discretisation.case.frost.melting_point
        self._warmth = 0.0

    def for_run(self) -> Observer:
        return copy(self)

    def observe(self, now: Moment) -> None:
        self._warmth = max(self._warmth, float(now.temperature[self._nodes].max()) - self._melting_point)

    def quantities(self, now: Moment) -> Iterator[Quantity]:
        yield Quantity(_WARMEST, "", "K", self._warmth, kind=Kind.DETAIL)
