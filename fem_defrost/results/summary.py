"""The answer as plain data: what summary.json holds."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import warn
from fem_defrost.mesh.laminate import FACES, Laminate
from fem_defrost.mesh.location import Location
from fem_defrost.results.energy import balance
from fem_defrost.results.recorder import Recorder
from fem_defrost.results.verdicts import overall
from fem_defrost.version import __version__

FORMAT = 1


def summarise(recorder: Recorder, seconds: float, warnings: list[str]) -> dict[str, Any]:
    model, watch, history = recorder.model, recorder.watch, recorder.history
    times = model.case.output_times
    rows = np.searchsorted(history["time"], times)

    def at_outputs(name: str) -> list[float]:
        return list(map(float, history[name][rows]))

    summary: dict[str, Any] = {"format": FORMAT, "version": __version__, "title": model.case.title}
    if isinstance(model.domain, Laminate):
        summary["area"] = model.domain.surface.area
    summary["onset_time"] = _time(np.fmin.reduce(watch.onset.first)) if watch else None
    summary["clear_time"] = _time(watch.clear.first.max()) if watch else None
    summary["times"] = times
    summary |= {name: at_outputs(name) for name in ("cleared_fraction", "melted_fraction") if name in history}
    if isinstance(model.domain, Laminate) and watch:
        summary["probes"] = {
            name: {
                "onset_time": time_at(location, watch.onset.first),
                "clear_time": time_at(location, watch.clear.first),
                **{face: at_outputs(f"probes.{name}.{face}") for face in FACES},
            }
            for name, location in model.probes.items()
        }
        if recorder.mist:
            for name, location in model.probes.items():
                summary["probes"][name]["mist_clear_time"] = (
                    time_at(location, recorder.mist.clear_times()) or None
                )
        verdicts = {name: [each.verdict() for each in targets] for name, targets in recorder.targets.items()}
        summary["zones"] = {
            zone.name: {
                "area": zone.patch.area,
                "cleared_fraction": at_outputs(f"zones.{zone.name}.cleared_fraction"),
                "passed": overall(verdicts[zone.name]),
                "targets": verdicts[zone.name],
            }
            for zone in model.zones
        }
    else:
        summary["probes"] = {
            name: {"temperature": at_outputs(f"probes.{name}.temperature")} for name in model.probes
        }
    for output in recorder.outputs.series:
        _put(summary, output.path, at_outputs(output.name))
    for output in recorder.outputs.totals:
        _put(summary, output.path, np.asarray(output.value).tolist())
    if model.case.moisture_keys:
        _complete_moisture(summary)
    if summary["clear_time"] is not None and watch and not watch.was_all_clear:
        warn(
            "The glass is never clear all at once, since water freezes again in some places before others "
            "clear. clear_time only says by when each point has been clear."
        )
    summary["energy"] = asdict(balance(model, recorder.first, recorder.last))
    summary["solver"] = {
        "unknowns": len(model.system),
        "steps": recorder.steps,
        "iterations": recorder.iterations,
        "seconds": seconds,
    }
    summary["warnings"] = warnings
    return summary


def _complete_moisture(summary: dict[str, Any]) -> None:
    """A case with any of moisture's keys has all of its results, also those of a face that stays dry."""
    nothing = [0.0] * len(summary["times"])
    for probe in summary["probes"].values():
        for name in ("ice_mass", "mist"):
            probe.setdefault(name, nothing.copy())
        probe.setdefault("mist_clear_time", None)
    summary.setdefault("misted_fraction", nothing)
    summary.setdefault("mist_clear_time", None)
    summary.setdefault("water", dict.fromkeys(("supplied", "lost", "stored", "imbalance"), 0.0))


def _put(table: dict[str, Any], path: Sequence[str], value: Any) -> None:
    for name in path[:-1]:
        table = table.setdefault(name, {})
    table[path[-1]] = value


def _time(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def time_at(location: Location, times: FloatArray) -> float | None:
    """Between the nodes around a probe. It has no time if the nearer ones have none."""
    nodal = times[location.nodes]
    is_bare = nodal == 0  # such glass has no time to share with the ice beside it
    if location.weights @ is_bare > 0.5:
        return 0.0
    weights = location.weights * ~(np.isnan(nodal) | is_bare)
    is_known = weights.sum() > 0.5 * (1 - location.weights @ is_bare)
    return float(np.nan_to_num(nodal) @ weights / weights.sum()) if is_known else None
