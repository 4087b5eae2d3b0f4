"""How far to trust a run: refine the mesh and the step, each on its own, and extrapolate."""

import math
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from fem_defrost import limits
from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.errors import InputError
from fem_defrost.model import Model, prepare
from fem_defrost.simulation import simulate
from fem_defrost.verification import richardson
from fem_defrost.verification.mesh_sequence import LEVELS_FOR_AN_ORDER, Rung, mesh_ladder
from fem_defrost.version import __version__

MOST_LEVELS = 7
_OUTPUTS = 20  # the times at which temperatures are compared
_FEWEST_STEPS = 2 * _OUTPUTS
# By the kind of case: the steps of each run in the mesh's ladder, and the unknowns that it may reach.
_EFFORT = {
    "column": (1280, 50_000),
    "section": (320, 50_000),
    "pane": (160, 500_000),
    "solid": (160, 150_000),
    "steady": (0, 600_000),
}
_FIRMLY_SETTLED = 0.1  # no further level is needed if the last two orders are this near
_TOLERANCE = 1e-5  # K, of the solver; smaller changes may be its noise
_TOLERANCE_IN_TIME = 1e-7  # that ladder's steps are many, and its mesh is cheap


@dataclass(frozen=True)
class _Level:
    rung: Rung
    step: float | None
    temperatures: FloatArray  # at the places and times that all levels share
    summary: dict[str, Any]


def converge(case: Case, *, levels: int | None = None, most_unknowns: int | None = None) -> dict[str, Any]:
    """The observed orders and the extrapolated answers, as plain data.

    Each ladder has `levels` runs, or else goes on until its ratios settle. No mesh after the second has
    more than about `most_unknowns`.
    """
    if levels is not None and levels < 2:
        raise InputError(f"give at least 2 levels, and {LEVELS_FOR_AN_ORDER} to see an order.", "levels")
    own, notes = simulate(case), list[str]()
    is_solid = not case.is_layered or (case.numerics.model == "solid" and case.geometry.kind == "pane")
    kind = "steady" if case.time is None else "solid" if is_solid else case.geometry.kind
    steps, affordable = _EFFORT[kind]
    most_unknowns = most_unknowns or affordable
    study = _study_of(own.model, own.summary["clear_time"])
    with tempfile.TemporaryDirectory(prefix="fem-defrost-") as folder:
        rungs = mesh_ladder(study, own.model.domain, most_unknowns, Path(folder))
        # No one explicit step is stable on every mesh, so the mesh's ladder is implicit.
        theta = 1.0 if (case.numerics.theta or 0) < 0.5 else case.numerics.theta
        implicit = study.with_values({"numerics.theta": theta})
        step = _stable(implicit, study.time.end / steps) if study.time else None
        ladders, cross = {"space": _ladder((_run(rung, step, theta) for rung in rungs), levels)}, None
        if step:
            pair = _meshes_for_time(ladders["space"], most_unknowns)
            ladders["time"] = _step_ladder(pair[1], levels)
            finest = ladders["time"][-1]
            cross = [(pair[0], _run(pair[0].rung, finest.step)), (pair[1], finest)]

    orders = {name: _order(name, ladder, notes) for name, ladder in ladders.items()}
    # A state at the last output means the same in all runs only if they all end there.
    found = quantities(own.summary)
    if study.output_times[-1] != case.output_times[-1]:
        found = {name: value for name, value in found.items() if name.endswith("_time")}
    if not (case.time and case.melting):
        found = {name: value for name, value in found.items() if name.startswith(("probes", "energy"))}
    limit = {name: _limit(name, ladders, orders, cross, notes) for name in found}
    return {
        "format": 1,
        "version": __version__,
        "title": case.title,
        "orders": {"space": None, "time": None} | orders,
        "extrapolated": {"clear_time": None} | {name: each and each.value for name, each in limit.items()},
        "errors": {"clear_time": None} | {name: each and each.error for name, each in limit.items()},
        "run": found | own.summary["solver"],
        "ladders": {name: _rows(ladder, list(limit)) for name, ladder in ladders.items()},
        "notes": notes,
        "warnings": own.summary["warnings"],
    }


def quantities(summary: dict[str, Any]) -> dict[str, float | None]:
    """What is extrapolated: the events, and the state at the last output."""
    found = {name: summary[name] for name in ("clear_time", "onset_time")}
    for name, probe in summary["probes"].items():
        if "area" in summary and summary["solver"]["steps"]:
            found[f"probes.{name}.clear_time"] = probe["clear_time"]
    for name, probe in summary["probes"].items():
        face = "temperature" if "temperature" in probe else "glass_inner"
        found[f"probes.{name}.{face}"] = probe[face][-1]
    found["melted_fraction"] = summary["melted_fraction"][-1]
    found["energy.supplied"] = summary["energy"]["supplied"]
    return found


def _study_of(model: Model, clear_time: float | None) -> Case:
    """The case as the ladders run it."""
    case = model.case
    values: dict[str, Any] = {"numerics.tolerance": min(case.numerics.tolerance, _TOLERANCE)}
    if case.is_layered:
        values |= {"zones": None, "regulation": None}
    if case.time and model.schedule:
        # Steps that fit a long run could be too long for ice that clears early in it.
        end = min(case.time.end, float(f"{1.3 * (clear_time or math.inf):.2g}"))
        # Steps land on outputs. A jump of an input within a step would blur the order.
        gap, outputs = 1e-6 * end, [end]
        for time in [*model.schedule.jumps[:_FEWEST_STEPS], *np.linspace(0, end, _OUTPUTS + 1)]:
            if gap < time < end and np.abs(np.subtract(outputs, time)).min() > gap:
                outputs.append(float(time))
        values["time"] = {"end": end, "outputs": outputs}
    return case.with_values(values)


def _stable(case: Case, step: float) -> float:
    """The step, halved until the case's method is stable with it."""
    if case.numerics.method == "lagged" or (case.numerics.theta is not None and case.numerics.theta < 0.5):
        schedule = prepare(case).schedule
        while schedule and step > schedule.longest_step:
            step /= 2
    return step


def _run(rung: Rung, step: float | None, theta: float | None = None) -> _Level:
    """With a `theta` it is a run of the mesh's ladder, and without one of the step's."""
    tolerance = min(rung.case.numerics.tolerance, _TOLERANCE_IN_TIME)
    values = {"time.step": step} | ({"numerics.theta": theta} if theta else {"numerics.tolerance": tolerance})
    result = simulate(rung.case.with_values(values) if step else rung.case)
    temperatures = np.array([rung.sampling @ snapshot.temperature for snapshot in result.snapshots])
    return _Level(rung, step, temperatures, result.summary)


def _step_ladder(shared: _Level, levels: int | None) -> list[_Level]:
    """On the mesh of a run from the other ladder, and by default to a shorter step than that run's."""
    case = shared.rung.case
    assert case.time and shared.step
    longest = _stable(case, case.time.end / _FEWEST_STEPS)
    room = max(int(limits.STEPS * longest / case.time.end).bit_length(), 2)
    fewest = max(round(math.log2(longest / shared.step)) + 2, LEVELS_FOR_AN_ORDER)
    return _ladder((_run(shared.rung, longest / 2**each) for each in range(room)), levels, fewest)


def _ladder(runs: Iterable[_Level], levels: int | None, fewest: int = LEVELS_FOR_AN_ORDER) -> list[_Level]:
    ladder: list[_Level] = []
    for run in islice(runs, levels or max(MOST_LEVELS, fewest + 1)):
        ladder.append(run)
        if levels or len(ladder) < fewest:
            continue
        if _is_noise(ladder) or richardson.settled_order(_answers(ladder), _FIRMLY_SETTLED):
            break
    return ladder


def _meshes_for_time(space: list[_Level], most_unknowns: int) -> list[_Level]:
    """The finest mesh on which many steps are cheap, after the one before it."""
    cheap = [each for each in space if each.rung.unknowns <= most_unknowns / 25]
    return max(space[:2], cheap, key=len)[-2:]


def _answers(ladder: list[_Level]) -> list[FloatArray]:
    return [each.temperatures for each in ladder]


def _is_noise(ladder: list[_Level]) -> bool:
    return richardson.differences(_answers(ladder))[-1] < _TOLERANCE


def _order(name: str, ladder: list[_Level], notes: list[str]) -> float | None:
    what, answers = "mesh" if name == "space" else "step", _answers(ladder)
    order = richardson.settled_order(answers)
    if order is None and _is_noise(ladder):
        notes.append(
            f"The {what} changes the temperatures by less than {_TOLERANCE:g} K, so there is no order to see."
        )
    elif order is None:
        shown = ", ".join(f"{ratio:.2f}" for ratio in richardson.ratios(answers) if ratio)
        is_short = len(ladder) < LEVELS_FOR_AN_ORDER
        why = f"there are only {len(ladder)} levels" if is_short else f"they are {shown}"
        remedy = "--most-unknowns or --levels" if name == "space" else "--levels"
        notes.append(
            f"The ratios in {name} have not settled ({why}), so there is no order, and the finest {what} "
            f"stands in for the limit. Raise {remedy} to go further."
        )
    return order


def _limit(
    name: str,
    ladders: dict[str, list[_Level]],
    orders: dict[str, float | None],
    cross: list[tuple[_Level, _Level]] | None,
    notes: list[str],
) -> richardson.Limit | None:
    """The limit in space at one step, moved by what the step's limit changes on one mesh."""
    found = {}
    for axis, ladder in ladders.items():
        values = [quantities(each.summary)[name] for each in ladder[-3:]]
        if None in values[-2:]:
            return None
        known, order = [value for value in values if value is not None], orders[axis]
        # An event's time jitters, so only the other quantities are judged by their own changes.
        if order and not name.endswith("_time") and richardson.keeps_moving(known):
            notes.append(f"{name} does not converge in {axis} as the temperatures do. Don't rely on it.")
            order = None
        found[axis] = richardson.richardson(known, order)
    if cross is None:
        return found["space"]
    (coarse, coarse_finest), (shared, finest) = (
        [quantities(each.summary)[name] for each in pair] for pair in cross
    )
    if shared is None or finest is None:
        return None
    # The two errors are taken to add. How far they don't shows when the mesh under the step's ladder changes.
    coupling = (
        0.0 if coarse is None or coarse_finest is None else abs(finest - shared - coarse_finest + coarse)
    )
    space, time = found["space"], found["time"]
    return richardson.Limit(space.value + time.value - shared, space.error + time.error + coupling)


def _rows(ladder: list[_Level], names: list[str]) -> list[dict[str, Any]]:
    answers = _answers(ladder)
    changes, quotients = [None, *richardson.differences(answers)], [None, None, *richardson.ratios(answers)]
    return [
        {"size": each.rung.size, "cells": each.rung.cells, "step": each.step, **each.summary["solver"]}
        | {"difference": change, "ratio": ratio}
        | {name: quantities(each.summary)[name] for name in names}
        for each, change, ratio in zip(ladder, changes, quotients, strict=False)
    ]
