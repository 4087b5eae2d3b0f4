"""When and where the glass clears, in sentences."""

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.surface import Surface
from fem_defrost.report.document import Tone
from fem_defrost.report.findings import (
    all_panes,
    clearest_before_refreezing,
    ends_clear,
    event_of,
    formed_obstructions,
    had_ice,
    ice_free_share,
    icy_stretches,
    is_even,
    last_clearing,
    remains,
)
from fem_defrost.report.pane_names import pane_in_words
from fem_defrost.report.targets import all_passed, own_targets
from fem_defrost.results.run import Obstruction, Run
from fem_defrost.wording import capitalised, duration, duration_with_error, listed, percent

_MOST_STRETCHES = 3
_NEARLY_CLEAR = 0.9
_ALLOWED = ", which the targets allow"


def outcome(run: Run) -> str:
    """Sum up all panes in one sentence. It calls them clear only if nothing blocks the view at the end."""
    if not run.panes:
        return pane_outcome(run)
    panes = all_panes(run)
    if run.case.time is None:
        return f"Steady state: {_temperature_range(*panes.values())}."

    blocked = [pane_in_words(name) for name, pane in panes.items() if not ends_clear(pane)]
    if blocked:
        verb = "is" if len(blocked) == 1 else "are"
        allowed = _ALLOWED if run.passed else ""
        return f"{capitalised(listed(blocked))} {verb} not clear after {_end(run)}{allowed}."

    events = {name: last_clearing(pane) for name, pane in panes.items()}
    clearings = {name: event for name, event in events.items() if event}
    if not clearings:
        return "All panes stay clear."
    last = max(clearings, key=lambda name: clearings[name].value or 0.0)
    time = _time_of(panes[last], clearings[last].name)
    return f"All panes are clear after {time}, and {pane_in_words(last)} is the last."


def pane_outcome(run: Run) -> str:
    """Sum up one pane in the same way, without its further panes."""
    if run.case.time is None:
        return f"Steady state: {_temperature_range(run)}."
    if had_ice(run):
        return _outcome_with_ice(run)
    formed = formed_obstructions(run)
    if formed:
        last = max(formed, key=lambda each: event_of(run, each).value or 0.0)
        return obstruction_sentence(run, last)
    absent = [obstruction.name for obstruction in run.obstructions]
    if len(run.model.system.ice):
        absent.insert(0, "frost")
    if absent:
        return f"No {' or '.join(absent)} forms."
    return f"At {_end(run)}: {_temperature_range(run)}."


def outcome_tone(run: Run) -> Tone:
    """Judge a run that has no targets: good if all glass ends clear, and bad if something stays on any."""
    panes = all_panes(run).values()
    tones = {_pane_tone(pane) for pane in panes}
    if "bad" in tones:
        return "bad"
    return "good" if "good" in tones and all(map(ends_clear, panes)) else "plain"


def _pane_tone(run: Run) -> Tone:
    if run.case.time is None or not run.case.is_layered:
        return "plain"
    if any(remains(obstruction) for obstruction in formed_obstructions(run)):
        return "bad"
    if not had_ice(run):
        return "plain"
    if run.summary["clear_time"] is None:
        return "bad"
    return "good" if ice_free_share(run) == 1 else "plain"


def obstruction_sentence(run: Run, obstruction: Obstruction) -> str:
    name = obstruction.name
    share = percent(run.history[obstruction.share][-1])
    if not obstruction.has_formed:
        return f"No {name} forms."
    if run.case.time is None:
        return f"{name.capitalize()} covers {share} of the glass."
    if remains(obstruction):
        return f"{name.capitalize()} remains after {_end(run)}, on {share} of the glass{_allowed(run)}."
    return f"The last {name} goes at {_time_of(run, obstruction.event)}."


def ice_sentences(run: Run) -> list[str]:
    """Tell when melting starts, how far it gets, and where the ice stays longest."""
    if not had_ice(run):
        return []
    if run.case.time is None:
        if not run.case.is_layered:
            return []
        return [f"{percent(ice_free_share(run))} of the glass is warm enough to stay free of ice."]
    if run.summary["onset_time"] is None:
        return ["No ice melts." if run.summary["clear_time"] is None else "The ice goes without melting."]

    sentences = [f"Melting starts at {_time_of(run, 'onset_time')}."]
    free = percent(ice_free_share(run))
    melted = percent(run.history["melted_fraction"][-1])
    if run.summary["clear_time"] is None and (clearest := clearest_before_refreezing(run)):
        time, share = clearest
        then = f"{percent(share)} is free of ice at {duration(time)}"
        return [*sentences, f"Water freezes again: {then}, and {free} at the end."]
    if run.summary["clear_time"] is None and run.case.is_layered:
        state = "free of ice" if formed_obstructions(run) else "clear"
        gone = "has melted or been wiped off" if run.case.wipers else "has melted"
        sentences.append(f"At the end, {free} of the area is {state}, and {melted} of the ice {gone}.")
    elif run.summary["clear_time"] is None:
        sentences.append(f"At the end, {melted} of the ice has melted.")
    elif ice_free_share(run) < 1:
        state = "free of ice" if run.case.is_layered else "melted"
        sentences.append(f"Water freezes again: at the end, {free} is {state}.")

    domain = run.model.domain
    if isinstance(domain, Laminate) and domain.surface.dimension > 0:
        sentences += _place_sentences(run, domain.surface)
    return sentences


def frame_name(surface: Surface) -> str:
    """Name the coordinates in which probes and zones are given."""
    return "the file's coordinates" if surface.is_imported else "the outline's coordinates"


def _outcome_with_ice(run: Run) -> str:
    if run.summary["clear_time"] is None:
        if clearest_before_refreezing(run):
            return f"Water freezes again, and the glass is not clear after {_end(run)}{_allowed(run)}."
        if _allowed(run):
            return f"Some ice remains after {_end(run)}{_allowed(run)}."
        state = "The glass is not clear" if run.case.is_layered else "Ice remains"
        return f"{state} after {_end(run)}."

    ice_gone = _time_of(run, "clear_time")
    formed = formed_obstructions(run)
    setbacks = [
        f"{each.name} remains on {percent(run.history[each.share][-1])} of the glass after {_end(run)}"
        for each in formed
        if remains(each)
    ]
    if ice_free_share(run) < 1:
        setbacks.insert(0, "ice forms again")
    if setbacks:
        return f"The ice is gone after {ice_gone}, but {' and '.join(setbacks)}{_allowed(run)}."
    if not run.case.is_layered:
        return f"All ice has melted after {ice_gone}."

    last_event = last_clearing(run)
    assert last_event
    return f"The glass is clear after {_time_of(run, last_event.name)}."


def _place_sentences(run: Run, surface: Surface) -> list[str]:
    points = surface.sites.coordinates[:, : 3 if surface.is_imported else surface.dimension]
    if run.summary["clear_time"] is not None:
        if is_even(run.clear_times):
            return []
        return [f"The last ice goes at {_place(surface, points[run.clear_times.argmax()])}."]

    # Of the places where the least has melted, take the one whose outer face is coldest.
    (thickest,) = np.nonzero(run.melted_shares <= run.melted_shares.min() + 1e-9)
    coldest = thickest[run.snapshots[-1].temperature[thickest].argmin()]
    place = _place(surface, points[coldest])

    icy = points[np.isnan(run.clear_times)]
    if surface.dimension == 2 and len(icy) == 1:
        return [f"Ice remains only around {place}."]
    is_spread_out = np.ptp(icy, axis=0).prod() > 0.5 * np.ptp(points, axis=0).prod()
    if surface.dimension == 2 and is_spread_out and ice_free_share(run) > _NEARLY_CLEAR:
        return [f"The ice that remains has melted least at {place}."]  # a box around scraps says nothing
    return [f"Ice remains within {_icy_extent(run, surface, icy)} m, and melts least at {place}."]


def _icy_extent(run: Run, surface: Surface, icy: FloatArray) -> str:
    if surface.dimension == 1:
        stretches = icy_stretches(run, surface)
        if len(stretches) <= _MOST_STRETCHES:
            return "x = " + " and ".join(f"{start:z.3f} to {end:z.3f}" for start, end in stretches)
    axes = zip("xyz", icy.T, strict=False)
    return ", ".join(f"{axis} = {values.min():z.3f} to {values.max():z.3f}" for axis, values in axes)


def _place(surface: Surface, point: FloatArray) -> str:
    coordinates = ", ".join(f"{axis} = {value:z.3f}" for axis, value in zip("xyz", point, strict=False))
    if surface.dimension == 2:
        return f"{coordinates} m, in {frame_name(surface)}"
    return f"{coordinates} m"


def _allowed(run: Run) -> str:
    return _ALLOWED if all_passed(own_targets(run)) else ""


def _time_of(run: Run, name: str) -> str:
    return duration_with_error(run.quantities[name].value, run.errors.get(name))


def _end(run: Run) -> str:
    return duration(run.history["time"][-1])


def _temperature_range(*panes: Run) -> str:
    temperature = np.concatenate([pane.snapshots[-1].temperature for pane in panes])
    return f"temperatures from {temperature.min():.5g} to {temperature.max():.5g} °C"
