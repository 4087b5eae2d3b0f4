"""What it takes to be clear by a time: nothing may block the view then, whatever it did before.

A time and a share of a laminate become a zone's target, so that they are judged as a run judges its own.
A mesh has no zones, and there an observer looks at the ice when the time has come.
"""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from fem_defrost.case import Case
from fem_defrost.errors import InputError, unknown, warn
from fem_defrost.geometry.vision_zones import Zone
from fem_defrost.phenomenon import NEVER, Kind, Moment, Observer, Quantity
from fem_defrost.physics import Discretisation, Maker
from fem_defrost.results.melting_events import TRACE
from fem_defrost.results.recording import declared_run
from fem_defrost.studies.case_row import WHOLE_GLASS, Row, target_column
from fem_defrost.studies.panes import MAIN, cases_by_pane, key_in_cab, models_by_pane, pane_of, zone_in_words
from fem_defrost.studies.plan import Plan
from fem_defrost.studies.wanted_chance import lead_column

_INSTANT = 1e-9  # s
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
        is_in_time = bool(row[self.event] <= self.time + _INSTANT)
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
        if self.is_met(row):
            return min(
                by_time if self.aim < self.time else max(by_time, 0.0), by_share, self._spare_heat(row)
            )
        lateness = -by_time if by_time < 0 else self.fraction
        if self.aim < self.time and row[self.event] < NEVER:
            return -lateness
        return -max(min(lateness, by_share), _INSTANT)

    def lead_in_time(self, row: Row) -> float:
        """Return  deadline / time − 1,  which is nearly linear in the heat."""
        time = row[self.event]
        melted = row.get(key_in_cab(self.pane, "melted_fraction"))
        if time == NEVER and self.share and not row[self.share] and melted and melted < 1:
            time = (
                row["end_time"] / melted
            )  # Nothing is clear, but a search must still tell better from worse.
        deadline = min(self.time, self.aim)
        return float((deadline + _INSTANT) / max(time, 1e-6 * self.time, _INSTANT) - 1)

    def _spare_heat(self, row: Row) -> float:
        """Glass that is heated evenly clears all at once. Only its warmth then tells how narrowly it did."""
        warmth = row.get(_WARMEST) if self.pane == MAIN else None
        return warmth / _KELVINS_TO_MELT if warmth and warmth > _BARELY_WARM else math.inf

    def _distance_in_share(self, row: Row) -> float:
        """Compare the clear share with the one asked for, by their odds. All or nothing tells no distance."""
        share = row[self.share] if self.share else None
        if share is None or not 0 < share < 1:
            return math.inf
        if self.fraction == 1:
            return float((1 - share) / share)
        odds = share / (1 - share) * (1 - self.fraction) / self.fraction
        return _WEIGHT_OF_ODDS * abs(math.log(odds))


class Deadlines(NamedTuple):
    """A case that is set up to be judged at some times, with the observers that this takes."""

    case: Case
    observers: list[Maker]


def with_deadlines(
    case: Case, times: Sequence[float], zone: str | None = None, fraction: float = 1.0
) -> Deadlines:
    """Ask for a share of a zone, or of each whole pane, to be clear at each time, in place of its targets."""
    if not case.is_layered:
        if zone is not None or fraction != 1:
            problem = "a mesh case has no zones and no area. Leave out --zone and --fraction."
            raise InputError(problem, file=case.source)
        # A step ends at each output time, and a row has no other use for those.
        case = case.with_values({"time.outputs": sorted(times), "time.interval": None})
        return Deadlines(case, [partial(_IceAtDeadlines, times=tuple(times))])
    targets = [{"time": time, "fraction": fraction} for time in times]
    if zone is None:
        whole_glass = {"name": WHOLE_GLASS, "outline": "all", "targets": targets}
        added = {
            key_in_cab(pane, f"zones.{len(own.zones)}"): whole_glass
            for pane, own in cases_by_pane(case).items()
        }
        return Deadlines(case.with_values(added), [])
    keys = dict(_keys_of_targets(case))
    if zone not in keys:
        raise InputError(unknown("zone", zone, keys, always_list=True), "--zone")
    return Deadlines(case.with_values({keys[zone]: targets}), [])


def zone_option(pane: str, zone: str) -> str:
    """Return the name by which a user chooses a zone. On a further pane it is PANE.ZONE."""
    return zone if pane == MAIN else f"{pane}.{zone}"


def _keys_of_targets(case: Case) -> Iterator[tuple[str, str]]:
    """Yield the name of each zone, with the key of its targets."""
    for pane, own in cases_by_pane(case).items():
        for index, zone in enumerate(own.zones):
            yield zone_option(pane, zone.name), key_in_cab(pane, f"zones.{index}.targets")
        for name in own.regulation.rules if own.regulation else ():
            yield zone_option(pane, name), key_in_cab(pane, f"regulation.zones.{name}.targets")


def goals_of_zone(zone: Zone, pane: str = MAIN, whole: str = "the glass") -> list[Goal]:
    """Return a goal for each target of a zone. `whole` is what the zone that a study adds is called."""
    is_whole = zone.name == WHOLE_GLASS
    place = whole if is_whole else zone_in_words(zone.name, pane)
    goals = []
    for index, target in enumerate(zone.targets):
        address = {"pane": pane, "zone": zone.name, "index": index}
        goal = Goal(
            subject=place if target.fraction == 1 else f"{100 * target.fraction:g} % of {place}",
            time=target.time,
            event=target_column(address, "reached"),
            verdict=target_column(address, "passed"),
            share=target_column(address, "cleared"),
            zone=None if is_whole else zone.name,
            fraction=target.fraction,
            start=zone.start,
            pane=pane,
        )
        goals.append(goal)
    return goals


def goals_of_case(plan: Plan) -> list[Goal]:
    """Return a goal for each target of every pane."""
    models = models_by_pane(plan.model)
    goals = [goal for pane in models for zone in models[pane].zones for goal in goals_of_zone(zone, pane)]
    return [replace(goal, chance_lead=lead_column(index)) for index, goal in enumerate(goals)]


def goals_of_whole(plan: Plan, index: int, time: float) -> list[Goal]:
    """Return all that must hold at one of the times that `with_deadlines` set for all panes or the mesh."""
    goals = []
    if plan.case.is_layered:
        for pane, model in models_by_pane(plan.model).items():
            (zone,) = (zone for zone in model.zones if zone.name == WHOLE_GLASS)
            goals.append(goals_of_zone(zone, pane, _pane_in_words(pane, plan.case))[index])
    elif len(plan.model.system.ice):
        goals.append(Goal("the ice", time, "clear_time", verdict=f"deadlines.{index}.passed"))
    return goals + [Goal(f"the {event.clears}", time, event.name) for event in events_unseen_by_zones(plan)]


def _pane_in_words(pane: str, case: Case) -> str:
    if pane != MAIN:
        return f'pane "{pane}"'
    return "the main pane" if case.panes else "the glass"


def events_unseen_by_zones(plan: Plan) -> list[Quantity]:
    """Return the clear times of what a phenomenon says blocks the view, without saying where."""
    # A program's phenomena act on the main pane alone.
    events = [event for event in plan.clearing_events if event.clears != "ice" and pane_of(event) == MAIN]
    if not events:
        return []
    seen = {obstruction.name for obstruction in declared_run(plan.model).obstructions}
    return [event for event in events if event.clears not in seen]


def warn_of_unjudged_events(plan: Plan) -> None:
    for event in events_unseen_by_zones(plan):
        warn(f"The {event.clears} is not judged, since its phenomenon does not say where it lies.")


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


class _IceAtDeadlines(Observer):
    """Says whether all the ice of a mesh is water at each of some output times."""

    topic = "Deadlines"

    def __init__(self, discretisation: Discretisation, times: Sequence[float]) -> None:
        self._times = times
        self._verdicts: dict[float, bool] = {}

    def for_run(self) -> Observer:
        observer = copy(self)
        observer._verdicts = {}
        return observer

    def observe(self, now: Moment) -> None:
        for time in self._times:
            if time not in self._verdicts and now.time >= time - _INSTANT:
                self._verdicts[time] = bool(now.melted.min(initial=1) >= 1 - TRACE)

    def quantities(self, now: Moment) -> Iterator[Quantity]:
        for index, time in enumerate(self._times):
            key = ("deadlines", index, "passed")
            yield Quantity(key, "All ice is melted when due", "", self._verdicts.get(time), kind=Kind.VERDICT)
