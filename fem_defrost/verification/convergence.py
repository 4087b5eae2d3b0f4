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
from fem_defrost.geometry.body import Body
from fem_defrost.model import Model
from fem_defrost.simulation import simulate
from fem_defrost.verification import ratios
from fem_defrost.verification.refining import LEVELS_FOR_AN_ORDER, Rung, mesh_ladder
from fem_defrost.version import __version__

MOST_LEVELS = 7
_OUTPUTS = 20  # the times at which temperatures are compared
_FEWEST_STEPS = 2 * _OUTPUTS
_HALVINGS_IN_SPACE = {
    0: 5,
    1: 4,
    2: 2,
}  # of that longest step, for the mesh's ladder; by the axes along the glass
_MOST_UNKNOWNS = {"shell": 500_000, "solid": 150_000}
_FIRMLY_SETTLED = 0.1  # no further level is needed if the last two orders are this near
_TOLERANCE = 1e-6  # K; the solver's error must stay well below the differences
_NOISE = 2e-7  # K


@dataclass(frozen=True)
class _Level:
    rung: Rung
    step: float | None
    temperatures: FloatArray  # at the places and times that all levels share
    summary: dict[str, Any]


def converge(
    case: Case,
    *,
    levels: int | None = None,
    most_unknowns: int | None = None,
) -> dict[str, Any]:
    """The observed orders and the extrapolated answers, as plain data.

    Each ladder has `levels` runs, or else goes on until its ratios settle. No mesh after the second has
    more than about `most_unknowns`.
    """
    if levels is not None and levels < 2:
        raise InputError(
            f"a ladder needs at least 2 levels, and {LEVELS_FOR_AN_ORDER} to show an order.", "levels"
        )
    own = simulate(case)
    domain, notes = own.model.domain, list[str]()
    most_unknowns = (
        most_unknowns or _MOST_UNKNOWNS["solid" if isinstance(domain, Body) else case.numerics.model]
    )
    study, longest = _study_of(own.model, own.summary["clear_time"])
    halvings = _HALVINGS_IN_SPACE[2 if isinstance(domain, Body) else domain.surface.dimension]
    done: dict[tuple[int, float | None], _Level] = {}

    def level(rung: Rung, halved: int) -> _Level:
        step = longest and longest / 2**halved
        if (key := (id(rung), step)) not in done:
            result = simulate(rung.case.with_values({"time.step": step}) if step else rung.case)
            temperatures = np.array([rung.sampling @ snapshot.temperature for snapshot in result.snapshots])
            done[key] = _Level(rung, step, temperatures, result.summary)
        return done[key]

    with tempfile.TemporaryDirectory(prefix="fem-defrost-") as folder:
        rungs = mesh_ladder(study, domain, most_unknowns, Path(folder))
        ladders = {"space": _climbed((level(rung, halvings) for rung in rungs), levels)}
        cross = None
        if study.time and longest:
            coarser, rung = (each.rung for each in _meshes_for_time(ladders["space"], most_unknowns))
            room = math.floor(math.log2(limits.STEPS * longest / study.time.end)) + 1
            ladders["time"] = _climbed((level(rung, each) for each in range(room)), levels, halvings + 2)
            finest = len(ladders["time"]) - 1
            cross = [(level(each, halvings), level(each, finest)) for each in (coarser, rung)]

    orders = {name: _order(name, ladder, notes) for name, ladder in ladders.items()}
    # A state at the last output means the same in all runs only if they all end there.
    is_same_end = study.output_times[-1] == case.output_times[-1]
    found = {
        name: value
        for name, value in quantities(own.summary).items()
        if is_same_end or name.endswith("_time")
    }
    if not (case.time and case.melting):
        found = {name: value for name, value in found.items() if name.startswith(("probes", "energy"))}
    limit = {name: _limit(name, ladders, orders, cross) for name in found}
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


def _study_of(model: Model, clear_time: float | None) -> tuple[Case, float | None]:
    """The case as the ladders run it, and their longest step."""
    case = model.case
    values: dict[str, Any] = {"numerics.tolerance": min(case.numerics.tolerance, _TOLERANCE)}
    if case.is_layered:
        values |= {"zones": None, "regulation": None}
    if case.time is None or model.schedule is None:
        return case.with_values(values), None
    # Steps that fit a long run could be too long for ice that clears early in it.
    end = min(case.time.end, float(f"{1.3 * (clear_time or math.inf):.2g}"))
    values["time"] = {"end": end, "interval": end / _OUTPUTS}
    longest = end / _FEWEST_STEPS
    while longest > model.schedule.longest_step:
        longest /= 2
    return case.with_values(values), longest


def _climbed(runs: Iterable[_Level], levels: int | None, fewest: int = LEVELS_FOR_AN_ORDER) -> list[_Level]:
    ladder: list[_Level] = []
    for run in islice(runs, levels or max(MOST_LEVELS, fewest + 1)):
        ladder.append(run)
        answers = [each.temperatures for each in ladder]
        if (
            not levels
            and len(ladder) >= fewest
            and (_is_noise(ladder) or ratios.settled_order(answers, _FIRMLY_SETTLED))
        ):
            break
    return ladder


def _meshes_for_time(space: list[_Level], most_unknowns: int) -> list[_Level]:
    """The finest mesh on which many steps are cheap, after the one before it."""
    cheap = [each for each in space if each.rung.unknowns <= most_unknowns / 25]
    return max(space[:2], cheap, key=len)[-2:]


def _is_noise(ladder: list[_Level]) -> bool:
    return ratios.differences([each.temperatures for each in ladder])[-1] < _NOISE


def _order(name: str, ladder: list[_Level], notes: list[str]) -> float | None:
    what, answers = "mesh" if name == "space" else "step", [each.temperatures for each in ladder]
    order = ratios.settled_order(answers)
    if order is None and _is_noise(ladder):
        notes.append(
            f"The {what} changes the temperatures by less than {_NOISE:g} K, so there is no order to see."
        )
    elif order is None:
        shown = ", ".join(f"{ratio:.2f}" for ratio in ratios.ratios(answers) if ratio)
        why = (
            f"they are {shown}"
            if len(ladder) >= LEVELS_FOR_AN_ORDER
            else f"there are only {len(ladder)} levels"
        )
        mend = "--most-unknowns or --levels" if name == "space" else "--levels"
        notes.append(
            f"The ratios in {name} have not settled ({why}), so there is no order, and the finest {what} stands "
            f"in for the limit. Raise {mend} to go further."
        )
    return order


def _limit(
    name: str,
    ladders: dict[str, list[_Level]],
    orders: dict[str, float | None],
    cross: list[tuple[_Level, _Level]] | None,
) -> ratios.Limit | None:
    """The limit in space at one step, moved by what the step's limit changes on one mesh."""
    found = {}
    for axis, ladder in ladders.items():
        values = [quantities(each.summary)[name] for each in ladder[-3:]]
        if None in values[-2:]:
            return None
        found[axis] = ratios.richardson([value for value in values if value is not None], orders[axis])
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
    return ratios.Limit(space.value + time.value - shared, space.error + time.error + coupling)


def _rows(ladder: list[_Level], names: list[str]) -> list[dict[str, Any]]:
    answers = [each.temperatures for each in ladder]
    changes, quotients = [None, *ratios.differences(answers)], [None, None, *ratios.ratios(answers)]
    return [
        {"size": each.rung.size, "cells": each.rung.cells, "step": each.step, **each.summary["solver"]}
        | {"difference": change, "ratio": ratio}
        | {name: quantities(each.summary)[name] for name in names}
        for each, change, ratio in zip(ladder, changes, quotients, strict=False)
    ]
