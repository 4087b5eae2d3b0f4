"""The answer in a few plain sentences, for the terminal and the report alike."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import quoted
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.surface import Surface
from fem_defrost.results.energy import extent_unit
from fem_defrost.results.run import Run
from fem_defrost.results.verdicts import overall
from fem_defrost.wording import duration as duration
from fem_defrost.wording import percent as percent

_MOST_STRETCHES = 3
_NEARLY_CLEAR = 0.9


class Listing(NamedTuple):
    """A table of texts, for the terminal and a page alike."""

    title: str
    header: Sequence[str]
    rows: list[list[str]]


def frame_name(surface: Surface) -> str:
    """Of the coordinates in which probes and zones are given."""
    return "the file's coordinates" if surface.is_imported else "the outline's coordinates"


def is_even(clear_times: FloatArray) -> bool:
    """Whether all the glass clears at about the same moment."""
    return bool(np.ptp(clear_times) <= 1e-3 * clear_times.max())


def answer(run: Run, with_probes: bool = True) -> list[str]:
    """The headline, and then the sentences under it."""
    return _verdict(run) + _outcome(run) + run.outputs.remarks + (_probe_lines(run) if with_probes else [])


def _outcome(run: Run) -> list[str]:
    if run.case.time is None:
        flow = f"{run.summary['energy']['supplied']:.5g} W{extent_unit(run.model)}"
        return [f"Steady state: {_temperature_range(run)}.", f"{flow} flows in.", *_steady_ice(run)]
    lines = _ice_lines(run, run.case.time.end) if had_ice(run) else []
    lines += _mist_lines(run, run.case.time.end) if "misted_fraction" in run.history else []
    if len(run.model.system.ice) and not had_ice(run):
        lines.append("No frost forms.")
    return lines or [f"At {duration(run.snapshots[-1].time)}: {_temperature_range(run)}."]


def had_ice(run: Run) -> bool:
    """At any time of the run. Glass that stays bare is clear from time 0."""
    return bool(len(run.model.system.ice)) and (run.case.time is None or run.summary["clear_time"] != 0)


def mist_clear_times(run: Run) -> FloatArray | None:
    """At each node: 0 where there was never mist, and NaN where some is left. None if none forms."""
    found = [output.value for output in run.outputs.maps if output.name == "mist_clear_time"]
    return found[0] if found and np.any(found[0] != 0) else None


def _mist_lines(run: Run, end: float) -> list[str]:
    if mist_clear_times(run) is None:
        return ["No mist forms."]
    if run.summary["mist_clear_time"] is None:
        misted = percent(run.history["misted_fraction"][-1])
        allowed = ", which the targets allow" * bool(passed(run))
        return [f"Mist remains after {duration(end)}, on {misted} of the glass{allowed}."]
    return [f"The last mist goes at {_event_time(run, 'mist_clear_time')}."]


def _ice_lines(run: Run, end: float) -> list[str]:
    summary = run.summary
    is_glass, onset, clear = run.case.is_layered, summary["onset_time"], summary["clear_time"]
    done = run.history["cleared_fraction" if is_glass else "melted_fraction"][-1]
    if clear is not None:
        state = "The glass is clear" if is_glass else "All ice has melted"
        lines = [f"{state} after {_event_time(run, 'clear_time')}."]
    elif passed(run):
        lines = [f"Some ice remains after {duration(end)}, which the targets allow."]
    else:
        lines = [f"{'The glass is not clear' if is_glass else 'Ice remains'} after {duration(end)}."]
    lines.append("No ice melts." if onset is None else f"Melting starts at {_event_time(run, 'onset_time')}.")
    if clear is not None and done < 1:
        lines.append(
            f"Water freezes again: at the end, {percent(done)} is {'clear' if is_glass else 'melted'}."
        )
    if clear is None and onset is not None:
        melted = f"{percent(run.history['melted_fraction'][-1])} of the ice has melted."
        lines.append(f"At the end, {f'{percent(done)} of the area is clear, and ' * is_glass}{melted}")
    if isinstance(run.model.domain, Laminate) and run.model.domain.surface.dimension and onset is not None:
        lines += _where(run, run.model.domain.surface)
    return lines


def _where(run: Run, surface: Surface) -> list[str]:
    points = surface.sites.coordinates[:, : 3 if surface.is_imported else surface.dimension]

    def place(node: int | np.intp) -> str:
        parts = (f"{axis} = {value:z.3f}" for axis, value in zip("xyz", points[node], strict=False))
        return ", ".join(parts) + " m" + f", in {frame_name(surface)}" * (surface.dimension == 2)

    if run.summary["clear_time"] is not None:
        return [f"The last ice goes at {place(run.clear_times.argmax())}."] * (not is_even(run.clear_times))
    icy = points[np.isnan(run.clear_times)]
    spans = [
        f"{axis} = {values.min():z.3f} to {values.max():z.3f}"
        for axis, values in zip("xyz", icy.T, strict=False)
    ]
    if surface.dimension == 1:
        stretches = icy_stretches(run, surface)
        if len(stretches) <= _MOST_STRETCHES:
            spans = ["x = " + " and ".join(f"{start:z.3f} to {end:z.3f}" for start, end in stretches)]
    (thickest,) = np.nonzero(run.melted_shares <= run.melted_shares.min() + 1e-9)
    warmth = run.snapshots[-1].temperature[thickest]  # of the outer face: among unmelted places, the coldest
    least = place(thickest[warmth.argmin()])
    is_box_wide = np.ptp(icy, axis=0).prod() > 0.5 * np.ptp(points, axis=0).prod()
    if surface.dimension == 2 and is_box_wide and run.history["cleared_fraction"][-1] > _NEARLY_CLEAR:
        return [f"The ice that remains has melted least at {least}."]  # a box around scraps says nothing
    return [f"Ice remains within {', '.join(spans)} m, and melts least at {least}."]


def icy_stretches(run: Run, section: Surface) -> FloatArray:
    """Where each part of a section that never clears starts and ends, as (parts, 2)."""
    switches = np.flatnonzero(np.diff(np.isnan(run.clear_times), prepend=False, append=False))
    switches[1::2] -= 1
    return np.reshape(section.sites.coordinates[switches, 0], (-1, 2))


def _steady_ice(run: Run) -> list[str]:
    if not (run.case.is_layered and had_ice(run)):
        return []
    return [f"{percent(run.history['cleared_fraction'][-1])} of the glass is warm enough to stay clear."]


def passed(run: Run) -> bool | None:
    """Whether every target is met. None: there are none, or the run ends before some and none is missed."""
    return overall([target for _, target in _targets(run)])


def _targets(run: Run) -> list[tuple[str, dict[str, Any]]]:
    return [(name, each) for name, zone in run.summary.get("zones", {}).items() for each in zone["targets"]]


def start_of_test(run: Run) -> float:
    """s. A regulation's targets count from here."""
    return max((zone.start for zone in run.model.zones), default=0.0)


def _verdict(run: Run) -> list[str]:
    if not (targets := _targets(run)):
        return []
    missed = [(name, target) for name, target in targets if target["passed"] is False]
    close = [name for name, target in targets if target.get("within_error")]
    if missed:
        is_sure = not all(target.get("within_error") for _, target in missed)
        zones = _zones_do([name for name, _ in missed], "misses a target", "miss targets")
        headline = f"Failed{'' if is_sure else ', but within the error'}: {zones}."
    elif passed(run):
        headline = f"Passed{', but within the error' * bool(close)}: every target is met."
    else:
        headline = "No verdict: the run ends before all the zones' targets are due."
    start = start_of_test(run)
    lines = [headline, *[f"The test starts {duration(start)} into the run."] * bool(start)]
    if not close:
        return lines
    doubt = _zones_do(close, "is", "are") + " closer to a target than the numerical error"
    return [*lines, f"Z{doubt[1:]}. `fem-defrost converge` can settle it."]


def _zones_do(names: list[str], singular: str, plural: str) -> str:
    names = list(dict.fromkeys(names))
    return f"zone {quoted(names)} {singular}" if len(names) == 1 else f"zones {quoted(names)} {plural}"


def _probe_lines(run: Run) -> list[str]:
    lines = []
    for name, probe in run.summary["probes"].items():
        if "temperature" in probe:
            found = f"{probe['temperature'][-1]:.5g} °C"
        elif run.case.time is None:
            found = f"{probe['ice_outer'][-1]:.2f} °C outside, {probe['glass_inner'][-1]:.2f} °C inside"
        else:
            found = _ice_at(probe) + _mist_at(probe)
        lines.append(f'Probe "{name}": {found}.')
    return lines


def _ice_at(probe: dict[str, Any]) -> str:
    onset, clear = probe["onset_time"], probe["clear_time"]
    if onset is None:
        return "no melting" if clear is None else f"clear at {duration(clear)}" if clear else "no ice"
    return f"melting from {duration(onset)}, " + (
        "never clear" if clear is None else f"clear at {duration(clear)}"
    )


def _mist_at(probe: dict[str, Any]) -> str:
    if "mist" not in probe:
        return ""
    if probe.get("mist_clear_time") is not None:
        return f", mist gone at {duration(probe['mist_clear_time'])}"
    return ", mist remains" if probe["mist"][-1] > 0 else ", no mist"


def _temperature_range(run: Run) -> str:
    temperature = run.snapshots[-1].temperature
    return f"temperatures from {temperature.min():.5g} to {temperature.max():.5g} °C"


def _event_time(run: Run, key: str) -> str:
    """Such as "18 min 32 s (1,112 ± 3 s)"."""
    seconds, error = run.summary[key], run.summary.get("accuracy", {}).get(key)
    if seconds < 60:
        return duration(seconds) + ("" if error is None else f" (± {error:.2g} s)")
    digits = int(error is not None and error < 1)
    return f"{duration(seconds)} ({seconds:,.{digits}f}{_plus_minus(error, digits)} s)"


def _plus_minus(error: float | None, digits: int) -> str:
    """Rounded up, so that it is never shown as less than it is, nor as 0."""
    if error is None or not math.isfinite(error):
        return ""
    return f" ± {max(math.ceil(error * 10**digits), 1) / 10**digits:,.{digits}f}"


WITHIN_ERROR = ", within the error"
ZONE_HEADER = ("Zone", "Target", "Clear by then", "Reached at", "Margin", "Verdict")


def _from_start(time: float, target: dict[str, Any]) -> str:
    """A test may begin after the run does, as that of a demister follows the steam."""
    return duration(time - target.get("start", 0)) + " after the start" * ("start" in target)


def zone_rows(run: Run) -> list[tuple[str, ...]]:
    """A row under ZONE_HEADER for each target, and one for a zone that has none."""
    rows: list[tuple[str, ...]] = []
    for name, zone in run.summary["zones"].items() if run.case.is_layered else ():
        if not zone["targets"]:
            at_end = percent(run.history[f"zones.{name}.cleared_fraction"][-1])
            rows.append((name, "none", f"{at_end} at the end", "", "", ""))
        for target in zone["targets"]:
            margins = []
            if (points := target["fraction_margin"]) is not None:
                error = target.get("fraction_error")
                margins.append(f"{100 * points:+z.1f}{_plus_minus(error and 100 * error, 1)} points")
            if (spare := target["time_margin"]) is not None:
                error = target.get("time_error")
                is_known = error is not None and math.isfinite(error)
                doubt = f" ± {duration(max(math.ceil(error), 1))}" if is_known else ""
                margins.append(f"{duration(abs(spare))}{doubt} {'early' if spare >= 0 else 'late'}")
            rows.append(
                (
                    name,
                    f"{100 * target['fraction']:g} % at {_from_start(target['time'], target)}",
                    "after the end" if target["cleared"] is None else percent(target["cleared"]),
                    "not in this run"
                    if target["reached"] is None
                    else _from_start(target["reached"], target),
                    ", ".join(margins),
                    {True: "passed", False: "missed", None: "not judged"}[target["passed"]]
                    + WITHIN_ERROR * bool(target.get("within_error")),
                )
            )
    return rows
