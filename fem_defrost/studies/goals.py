"""What it takes to be clear by a time: nothing may block the view then, whatever it did before.

A time and a share of a laminate become a zone's target, so that they are judged as a run judges its own.
A mesh has no zones, and there an observer looks at the ice when the time has come.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from fem_defrost.case import Case
from fem_defrost.case.dotted_keys import MAIN, cases_by_pane, key_in_cab
from fem_defrost.errors import InputError, unknown, warn
from fem_defrost.geometry.vision_zones import Zone
from fem_defrost.model.prepared import models_by_pane
from fem_defrost.phenomenon import Kind, Moment, Observer, Quantity
from fem_defrost.physics import Discretisation, Maker
from fem_defrost.results.melting_events import TRACE
from fem_defrost.results.recording import declared_run
from fem_defrost.studies.case_row import WHOLE_GLASS, target_column
from fem_defrost.studies.goal import INSTANT, Goal
from fem_defrost.studies.panes import pane_of, zone_in_words
from fem_defrost.studies.plan import Plan
from fem_defrost.studies.wanted_chance import lead_column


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
            if time not in self._verdicts and now.time >= time - INSTANT:
                self._verdicts[time] = bool(now.melted.min(initial=1) >= 1 - TRACE)

    def quantities(self, now: Moment) -> Iterator[Quantity]:
        for index, time in enumerate(self._times):
            key = ("deadlines", index, "passed")
            yield Quantity(key, "All ice is melted when due", "", self._verdicts.get(time), kind=Kind.VERDICT)
