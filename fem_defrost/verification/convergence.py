"""How far to trust a run: refine the mesh and the step, each on its own, and extrapolate."""

import math
import tempfile
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from fem_defrost import limits
from fem_defrost.case import Case
from fem_defrost.errors import InputError
from fem_defrost.model import Model
from fem_defrost.simulation import simulate
from fem_defrost.verification import richardson
from fem_defrost.verification.cost import error_against_cost
from fem_defrost.verification.ladder import (
    NOISE,
    Level,
    expected_orders,
    is_noise,
    last_slope,
    mesh_levels,
    norm_errors,
    temperatures,
)
from fem_defrost.verification.mesh_sequence import LEVELS_FOR_AN_ORDER, Rung, rungs
from fem_defrost.verification.pages import Convergence
from fem_defrost.verification.sampling import Places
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
_TOLERANCE_IN_TIME = 1e-7  # K; that ladder's steps are many, and its mesh is cheap


def converge(
    case: Case, *, levels: int | None = None, most_unknowns: int | None = None, cost: bool = True
) -> Convergence:
    """Refine the mesh and the time step in turn, measure the orders of convergence, and extrapolate.

    Args:
        case: The case to study.
        levels: The number of runs in each of the two refinement series. By default a series goes on until
            its order settles, for four to eight levels.
        most_unknowns: No mesh after the second has more than about this many unknowns. The default depends
            on the kind of case.
        cost: Whether to run other elements and the finite differences too, for the plot of error against
            cost.

    Returns:
        A dictionary with the content of `converge.json`. `orders` has the observed orders, `extrapolated`
        the best estimate of each quantity, and `errors` the error of that estimate.
    """
    if levels is not None and levels < 2:
        raise InputError(f"give at least 2 levels, and {LEVELS_FOR_AN_ORDER} to see an order.", "levels")
    own, notes = simulate(case), list[str]()
    is_dear = case.numerics.model == "solid" or case.element.order > 1 or case.stress is not None
    is_solid = not case.is_layered or (is_dear and case.geometry.kind == "pane")
    kind = "steady" if case.time is None else "solid" if is_solid else case.geometry.kind
    steps, affordable = _EFFORT[kind]
    most_unknowns = most_unknowns or affordable
    study, places = _study_of(own.model, own.summary), Places.of(own.model)
    # No one explicit step is stable on every mesh, so the mesh's ladder is implicit.
    theta = 1.0 if case.numerics.theta is not None and case.numerics.theta < 0.5 else case.numerics.theta
    implicit = _with_steps(Rung(own.model, study), steps, {"numerics.theta": theta}).case
    with tempfile.TemporaryDirectory(prefix="fem-defrost-") as folder:
        meshes = rungs(own.model, implicit, most_unknowns, Path(folder))
        space = _ladder(mesh_levels(meshes, places, most_unknowns), levels)
        ladders, cross, costs = {"space": space}, None, None
        if study.time:
            pair = _meshes_for_time(space, most_unknowns)
            values = {"numerics.theta": case.numerics.theta}
            values["numerics.tolerance"] = min(case.numerics.tolerance, _TOLERANCE_IN_TIME)
            ladders["time"] = _step_ladder(pair[1], values, places, levels)
            finest = ladders["time"][-1]
            coarse_finest = Level.of(pair[0].rung.with_values(values | {"time.step": finest.step}), places)
            cross = [(pair[0], coarse_finest), (pair[1], finest)]
        if cost:
            heat_alone = {"numerics.theta": None, "numerics.scheme": "auto", "stress": None}
            cheap = [_with_steps(level.rung, _FEWEST_STEPS, heat_alone) for level in space]
            costs = error_against_cost(cheap, places, most_unknowns)

    orders = {name: _order(name, ladder, notes) for name, ladder in ladders.items()}
    found = quantities(own.summary)
    # A state at the last output means the same in all runs only if they all end there.
    if study.output_times[-1] != case.output_times[-1]:
        found = {name: value for name, value in found.items() if name.endswith(("_time", "resistance"))}
    if not (case.time and case.melting):
        of_ice = ("clear_time", "onset_time", "melted_fraction")
        found = {name: value for name, value in found.items() if name not in of_ice}
    limit = {name: _limit(name, ladders, orders, cross, notes) for name in found}
    errors = {name: norm_errors(ladder, places, name) for name, ladder in ladders.items()}
    summary = {
        "format": 1,
        "version": __version__,
        "title": case.title,
        "orders": {"space": None, "time": None} | orders,
        "extrapolated": {"clear_time": None} | {name: each and each.value for name, each in limit.items()},
        "errors": {"clear_time": None} | {name: each and each.error for name, each in limit.items()},
        "run": found | own.summary["solver"],
        "ladders": {name: _rows(ladder, list(limit), errors[name]) for name, ladder in ladders.items()},
        "norms": {
            name: _slopes(name, ladder, errors[name], orders[name]) for name, ladder in ladders.items()
        },
        "cost": costs,
        "notes": notes,
        "warnings": own.summary["warnings"],
    }
    return Convergence(summary)


def quantities(summary: dict[str, Any]) -> dict[str, float | None]:
    """What is extrapolated: the events, the state at the last output, and the totals of each phenomenon."""
    events = ("clear_time", "onset_time", "mist_clear_time")
    found: dict[str, float | None] = {name: summary[name] for name in events if name in summary}
    for name, probe in summary["probes"].items():
        if "area" in summary and summary["solver"]["steps"]:
            found[f"probes.{name}.clear_time"] = probe["clear_time"]
    for name, probe in summary["probes"].items():
        keys = ("temperature", "glass_inner", "ice_mass", "mist")
        found |= {f"probes.{name}.{key}": probe[key][-1] for key in keys if key in probe}
    found |= {name: summary[name][-1] for name in ("melted_fraction", "misted_fraction") if name in summary}
    found["energy.supplied"] = summary["energy"]["supplied"]
    for name, heater in summary.get("heaters", {}).items():
        found |= {f"heaters.{name}.{key}": heater[key] for key in ("resistance", "energy") if key in heater}
    if stress := summary.get("stress"):
        found |= {f"stress.{key}": stress[key] for key in ("peak", "edge_peak") if key in stress}
        if stress.get("frequencies"):
            found["stress.frequencies.0"] = stress["frequencies"][0]
    return found


def _study_of(model: Model, summary: dict[str, Any]) -> Case:
    """The case as the ladders run it."""
    case = model.case
    values: dict[str, Any] = {"numerics.tolerance": min(case.numerics.tolerance, NOISE)}
    if case.is_layered:
        values |= {"zones": None, "regulation": None}
    if case.time and model.schedule:
        # Steps that fit a long run could be too long for ice that clears early in it.
        is_all_over = summary["clear_time"] and summary.keys().isdisjoint({"misted_fraction", "stress"})
        end = min(case.time.end, float(f"{1.3 * summary['clear_time']:.2g}") if is_all_over else math.inf)
        values["time"] = {"end": end, "outputs": np.linspace(0, end, _OUTPUTS + 1)[1:].tolist()}
    return case.with_values(values)


def _with_steps(rung: Rung, count: int, values: dict[str, Any]) -> Rung:
    """With these values and so many steps. The step is halved until the method is stable with it."""
    if (timing := rung.case.time) is None:
        return rung.with_values(values)
    step, rung = timing.end / count, rung.with_values(values | {"time.step": None})
    numerics = rung.case.numerics
    if numerics.method == "lagged" or (numerics.theta is not None and numerics.theta < 0.5):
        schedule = rung.model().schedule
        while schedule and step > schedule.longest_step:
            step /= 2
    return rung.with_values({"time.step": step})


def _step_ladder(shared: Level, values: dict[str, Any], places: Places, levels: int | None) -> list[Level]:
    """On the mesh of a run from the other ladder, and by default to a shorter step than that run's."""
    rung = _with_steps(shared.rung, _FEWEST_STEPS, values)
    schedule = rung.model().schedule
    assert shared.step and schedule and schedule.step
    # Steps end at the inputs' jumps, so halving one that is longer than their gaps would change nothing.
    longest, gap = schedule.step, np.diff(sorted([0, *schedule.outputs, *schedule.jumps])).max()
    while longest > 0.6 * gap:
        longest /= 2
    room = max(int(limits.STEPS * longest / schedule.outputs[-1]).bit_length(), 2)
    fewest = max(round(math.log2(longest / shared.step)) + 2, LEVELS_FOR_AN_ORDER)
    runs = (Level.of(rung.with_values({"time.step": longest / 2**each}), places) for each in range(room))
    return _ladder(runs, levels, fewest)


def _ladder(runs: Iterable[Level], levels: int | None, fewest: int = LEVELS_FOR_AN_ORDER) -> list[Level]:
    ladder: list[Level] = []
    for run in islice(runs, levels or max(MOST_LEVELS, fewest + 1)):
        ladder.append(run)
        if levels or len(ladder) < fewest:
            continue
        if is_noise(ladder) or richardson.settled_order(temperatures(ladder), _FIRMLY_SETTLED):
            break
    return ladder


def _meshes_for_time(space: list[Level], most_unknowns: int) -> list[Level]:
    """The finest mesh on which many steps are cheap, after the one before it."""
    cheap = [each for each in space if each.unknowns <= most_unknowns / 25]
    return max(space[:2], cheap, key=len)[-2:]


def _order(name: str, ladder: list[Level], notes: list[str]) -> float | None:
    what, answers = "mesh" if name == "space" else "step", temperatures(ladder)
    order = richardson.settled_order(answers)
    if order is None and is_noise(ladder):
        notes.append(
            f"The {what} changes the temperatures by less than {NOISE:g} K, so no order can be measured."
        )
    elif order is None:
        shown = ", ".join(f"{ratio:.2f}" for ratio in richardson.ratios(answers) if ratio)
        is_short = len(ladder) < LEVELS_FOR_AN_ORDER
        why = (
            f"there are only {len(ladder)} levels"
            if is_short
            else f"the ratios of successive changes are {shown}"
        )
        remedy = "--most-unknowns or --levels" if name == "space" else "--levels"
        notes.append(
            f"The order in {name} has not settled ({why}), so the finest {what} is taken as the best "
            f"estimate. Raise {remedy} to refine further."
        )
    return order


def _limit(
    name: str,
    ladders: dict[str, list[Level]],
    orders: dict[str, float | None],
    cross: list[tuple[Level, Level]] | None,
    notes: list[str],
) -> richardson.Limit | None:
    """The limit in space at one step, moved by what the step's limit changes on one mesh."""
    found = {}
    for axis, ladder in ladders.items():
        values = [quantities(each.summary).get(name) for each in ladder[-3:]]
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
        [quantities(each.summary).get(name) for each in pair] for pair in cross
    )
    if shared is None or finest is None:
        return None
    # The two errors are taken to add. How far they don't shows when the mesh under the step's ladder changes.
    coupling = (
        0.0 if coarse is None or coarse_finest is None else abs(finest - shared - coarse_finest + coarse)
    )
    space, time = found["space"], found["time"]
    return richardson.Limit(space.value + time.value - shared, space.error + time.error + coupling)


def _rows(ladder: list[Level], names: list[str], errors: dict[str, list[float]]) -> list[dict[str, Any]]:
    answers, l2s, energies = temperatures(ladder), [*errors["l2"], None], [*errors["energy"], None]
    changes, ratios = [None, *richardson.differences(answers)], [None, None, *richardson.ratios(answers)]
    return [
        {**each.mesh, "step": each.step, **each.summary["solver"], "difference": change, "ratio": ratio}
        | {"l2_error": l2, "energy_error": energy}
        | {name: quantities(each.summary).get(name) for name in names}
        for each, change, ratio, l2, energy in zip(ladder, changes, ratios, l2s, energies, strict=False)
    ]


def _slopes(
    axis: str, ladder: list[Level], errors: dict[str, list[float]], order: float | None
) -> dict[str, Any]:
    """In each norm, the last slope of the errors, and that of a smooth solution."""
    is_unseen = order is None and is_noise(ladder)
    return {
        norm: {"slope": None if is_unseen else last_slope(errors[norm]), "expected": expected}
        for norm, expected in expected_orders(ladder[0].rung.case, axis).items()
    }
