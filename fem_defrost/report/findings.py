"""What a run has found, as a reader asks for it: the ice, what else blocks the view, and the topics."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.mesh.surface import Surface
from fem_defrost.phenomenon import Fact, Quantity
from fem_defrost.report.pane_names import MAIN_PANE
from fem_defrost.results.observers import CORE_TOPICS
from fem_defrost.results.run import Obstruction, Run, Topic

# The report has sentences, tables and figures of its own for these results, which every run has.
_CORE_KEYS = (
    "onset_time",
    "clear_time",
    "cleared_fraction",
    "melted_fraction",
    "zones",
    "passed",
    "probes",
    "energy",
    "solver",
)
_ROUNDING = 1e-6
_NOTABLE_SHARE = 0.002  # of the glass


def all_panes(run: Run) -> dict[str, Run]:
    """Give the run of each pane by its name, with the main pane first."""
    return {MAIN_PANE: run, **run.panes}


def had_ice(run: Run) -> bool:
    """Tell whether there was ice at any time. Glass that stays bare is clear from time 0."""
    if len(run.model.system.ice) == 0:
        return False
    return run.case.time is None or run.summary["clear_time"] != 0


def ice_free_share(run: Run) -> float:
    """Return the share at the end: of the area on glass, and of the ice's mass in a mesh."""
    return float(run.history["cleared_fraction" if run.case.is_layered else "melted_fraction"][-1])


def clearest_before_refreezing(run: Run) -> tuple[float, float] | None:
    """If glass that had cleared is iced at the end, return when most was free, and that share."""
    if not (run.case.time and run.case.is_layered):
        return None
    has_cleared = run.clear_times > 0
    if not np.any(has_cleared & (run.melted_shares < run.case.frost.clear_fraction - _ROUNDING)):
        return None
    times = run.history["time"]
    shares = np.where(times >= run.clear_times[has_cleared].min(), run.history["cleared_fraction"], 0.0)
    if shares.max() - shares[-1] < _NOTABLE_SHARE:
        return None
    return float(times[shares.argmax()]), float(shares.max())


def is_even(clear_times: FloatArray) -> bool:
    """Tell whether all the glass clears at about the same moment."""
    return bool(np.ptp(clear_times) <= 1e-3 * clear_times.max())


def icy_stretches(run: Run, section: Surface) -> FloatArray:
    """Find where each part of a section that never clears starts and ends, as (parts, 2)."""
    switches = np.flatnonzero(np.diff(np.isnan(run.clear_times), prepend=False, append=False))
    switches[1::2] -= 1
    return np.reshape(section.sites.coordinates[switches, 0], (-1, 2))


def start_of_test(run: Run) -> float:
    """Return the time in s from which a regulation's targets count."""
    return max((zone.start for zone in run.model.zones), default=0.0)


def formed_obstructions(run: Run) -> list[Obstruction]:
    """List the obstructions that a run through time has had at some place and moment."""
    if run.case.time is None:
        return []
    return [obstruction for obstruction in run.obstructions if obstruction.has_formed]


def remains(obstruction: Obstruction) -> bool:
    """Tell whether some of an obstruction is left at the end of the run."""
    return bool(np.isnan(obstruction.clear_times).any())


def ends_clear(run: Run) -> bool:
    """Tell whether neither ice nor anything else blocks the view through a pane at the end of the run."""
    if had_ice(run) and (run.summary["clear_time"] is None or ice_free_share(run) < 1):
        return False
    return not any(remains(obstruction) for obstruction in formed_obstructions(run))


def last_clearing(run: Run) -> Quantity | None:
    """Return the event with which the last ice or obstruction goes, or None if there never was any."""
    events = [event_of(run, obstruction) for obstruction in formed_obstructions(run)]
    if had_ice(run):
        events.insert(0, run.quantities["clear_time"])
    return max(events, key=lambda event: event.value or 0.0, default=None)


def event_of(run: Run, obstruction: Obstruction) -> Quantity:
    """Return the time at which the last of an obstruction goes."""
    return run.quantities[obstruction.event]


def topics_of(run: Run) -> list[Topic]:
    """List the topics without the results that have a place of their own, such as the clear times."""
    events = {obstruction.event for obstruction in run.obstructions}
    shares = {obstruction.share for obstruction in run.obstructions}
    patterns = events if run.case.geometry.kind == "pane" else set()
    topics = {}
    for topic in run.topics:
        core_keys = _CORE_KEYS if topic.title in CORE_TOPICS else ()
        quantities = [each for each in topic.quantities if each.path[0] not in core_keys]
        series = [each for each in topic.series if each.path[0] not in core_keys]
        topics[topic.title] = replace(
            topic,
            quantities=[each for each in quantities if each.path[-1] not in events],
            series=[each for each in series if each.name not in shares],
            maps=[each for each in topic.maps if each.name not in patterns],
        )
    for title, _ in run.model.observers_by_topic():  # one that gives no results may still have facts
        topics.setdefault(title, Topic(title))
    return list(topics.values())


def wholes_in(quantities: Sequence[Quantity]) -> list[tuple[Quantity, list[Quantity]]]:
    """List the quantities of which others declare themselves parts, each with those parts."""
    wholes = []
    for whole in quantities:
        parts = [each for each in quantities if each.part_of == whole.name and each.value is not None]
        if parts and whole.value is not None:
            wholes.append((whole, parts))
    return wholes


def facts_of(run: Run, topic: Topic) -> list[Fact]:
    """List what the observers of a topic knew before the run."""
    observers = [observer for title, observer in run.model.observers_by_topic() if title == topic.title]
    return [fact for observer in observers for fact in observer.facts()]
