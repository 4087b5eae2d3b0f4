"""How far to trust a run: refine the mesh and the step, each on its own, and extrapolate."""

import math
import tempfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fem_defrost import limits
from fem_defrost.case import Case
from fem_defrost.errors import InputError
from fem_defrost.model import Model
from fem_defrost.phenomenon import Kind, Quantity
from fem_defrost.physics import heat_alone
from fem_defrost.results.recording import declared_quantities
from fem_defrost.results.run import Run
from fem_defrost.simulation import simulate
from fem_defrost.verification import richardson
from fem_defrost.verification.convergence_document import REFINED, Convergence
from fem_defrost.verification.cost import error_against_cost
from fem_defrost.verification.extrapolation import Extrapolation, StepRefinement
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
from fem_defrost.verification.measured_results import event_times, measured_results
from fem_defrost.verification.mesh_sequence import LEVELS_FOR_AN_ORDER, Rung, is_explicit, rungs
from fem_defrost.verification.sampling import Places
from fem_defrost.version import __version__


class _Effort(NamedTuple):
    steps: int  # of each run in the series of meshes
    unknowns: int  # that those meshes may reach


MOST_LEVELS = 7
_OUTPUTS = 20  # the times at which temperatures are compared
_FEWEST_STEPS = 2 * _OUTPUTS
_EFFORTS = {
    "column": _Effort(steps=1280, unknowns=50_000),
    "section": _Effort(steps=320, unknowns=50_000),
    "pane": _Effort(steps=160, unknowns=500_000),
    "solid": _Effort(steps=160, unknowns=150_000),
    "steady": _Effort(steps=0, unknowns=600_000),
}
_FIRMLY_SETTLED = 0.1  # No further level is needed if the last two orders are this near.
_TOLERANCE_IN_TIME = 1e-7  # K; the steps of that series are many, and its mesh is cheap
_BEYOND_LAST_EVENT = 1.3  # as a factor on its time


def converge(
    case: Case | Model, *, levels: int | None = None, most_unknowns: int | None = None, cost: bool = True
) -> Convergence:
    """Refine the mesh and the time step in turn, measure the orders of convergence, and extrapolate.

    Args:
        case: The case to study, or the model that `prepare` has made of it with phenomena of your own.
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
    if isinstance(case, Model) and case.has_own_matrices:
        raise InputError(
            "this model has matrices of its own, which fit no other mesh. Give its case.", "case"
        )
    if (case.case if isinstance(case, Model) else case).panes:
        raise InputError(
            "converge refines one pane. Study this one with --set panes=[], and the others by their files. "
            "`run` estimates the error of the whole cab.",
            "panes",
        )
    own = simulate(case)
    effort = _effort_for(own.case)
    most_unknowns = most_unknowns or effort.unknowns
    study = _case_to_study(own)
    places = Places.of(own.model)

    with tempfile.TemporaryDirectory(prefix="fem-defrost-") as folder:
        implicit = _with_steps(Rung(own.model, _implicit(study)), effort.steps).case
        meshes = rungs(own.model, implicit, most_unknowns, Path(folder))
        space = _ladder(mesh_levels(meshes, places, most_unknowns), levels)
        if study.time:
            extrapolation = _with_step_ladder(own.case, space, places, levels, most_unknowns)
        else:
            extrapolation = Extrapolation({"space": space}, {"space": _order(space)})
        costs = None
        if cost:
            costs = error_against_cost([_cheap(level.rung) for level in space], places, most_unknowns)
    return _summary(own, _results_to_study(own, study, space[0]), extrapolation, costs)


# What is studied


def _effort_for(case: Case) -> _Effort:
    if case.time is None:
        return _EFFORTS["steady"]
    is_dear = case.numerics.model == "solid" or case.element.order > 1 or _observes_more_than_heat(case)
    if not case.is_layered or (is_dear and case.geometry.kind == "pane"):
        return _EFFORTS["solid"]
    return _EFFORTS[case.geometry.kind]


def _observes_more_than_heat(case: Case) -> bool:
    return heat_alone(case).tables.keys() != case.tables.keys()


def _case_to_study(own: Run) -> Case:
    """Return the case as both series run it: without zones, and with evenly spaced outputs."""
    case = own.case
    values: dict[str, Any] = {"numerics.tolerance": min(case.numerics.tolerance, NOISE)}
    if case.is_layered:
        values |= {"zones": None, "regulation": None}
    if case.time:
        end = min(case.time.end, _time_when_all_is_over(own))
        values["time"] = {"end": end, "outputs": np.linspace(0, end, _OUTPUTS + 1)[1:].tolist()}
    return case.with_values(values)


def _time_when_all_is_over(own: Run) -> float:
    """Steps that fit a long run could be too long for ice that clears early in it, so the study ends sooner.

    It can't where the view may be blocked again, or where the case asks for more than the heat.
    """
    events = [each for each in event_times(own.quantities).values() if each.path[0] != "zones"]
    has_cleared = any(each.clears and each.stored_value and not each.is_local for each in events)
    if not has_cleared or own.obstructions or _observes_more_than_heat(own.case):
        return math.inf
    last_event = max(each.value for each in events if each.is_reached)
    return float(f"{_BEYOND_LAST_EVENT * last_event:.2g}")


def _results_to_study(own: Run, study: Case, level: Level) -> dict[str, Quantity]:
    """Choose the results of the case's own run that mean the same in the runs of the series."""
    results = {
        name: result
        for name, result in measured_results(own.quantities).items()
        if name in level.results and not isinstance(result.stored_value, int)  # A count has no limit.
    }
    if not (own.case.time and study.time and study.time.end < own.case.time.end):
        return results
    # The series end sooner, which leaves only the events, and what is the same at all times.
    at_start = declared_quantities(own.model)
    kept = {}
    for name, result in results.items():
        is_constant = result.kind is Kind.TOTAL and name in at_start and at_start[name].value == result.value
        if result.kind is Kind.EVENT_TIME or is_constant:
            kept[name] = result
    return kept


# The two series of runs


def _implicit(case: Case) -> Case:
    """No one explicit step is stable on every mesh, so the series of meshes is implicit."""
    return case.with_values({"numerics.theta": 1.0}) if is_explicit(case) else case


def _cheap(rung: Rung) -> Rung:
    """Keep only the heat, with the few implicit Euler steps that every method can take."""
    case = heat_alone(rung.case).with_values({"numerics.theta": None, "numerics.scheme": "auto"})
    return _with_steps(Rung(rung.own, case, rung.resolution), _FEWEST_STEPS)


def _with_steps(rung: Rung, count: int) -> Rung:
    """Give a rung so many steps, and halve them until its method is stable."""
    if rung.case.time is None:
        return rung
    step = rung.case.time.end / count
    if rung.case.numerics.method == "lagged" or is_explicit(rung.case):
        schedule = rung.with_values({"time.step": None}).model().schedule
        while schedule and step > schedule.longest_step:
            step /= 2
    return rung.with_values({"time.step": step})


def _with_step_ladder(
    case: Case, space: list[Level], places: Places, levels: int | None, most_unknowns: int
) -> Extrapolation:
    """Add the series of steps, on the finest of the meshes on which many steps are cheap."""
    cheap = [level for level in space if level.unknowns <= most_unknowns / 25]
    coarser, shared = cheap[-2:] if len(cheap) > 2 else space[:2]
    values = {
        "numerics.theta": case.numerics.theta,
        "numerics.tolerance": min(case.numerics.tolerance, _TOLERANCE_IN_TIME),
    }
    time = _step_ladder(shared, values, places, levels)
    coarser_with_shortest = Level.of(coarser.rung.with_values(values | {"time.step": time[-1].step}), places)
    return Extrapolation(
        ladders={"space": space, "time": time},
        orders={"space": _order(space), "time": _order(time)},
        on_shared_mesh=StepRefinement(shared, time[-1]),
        on_coarser_mesh=StepRefinement(coarser, coarser_with_shortest),
    )


def _step_ladder(shared: Level, values: dict[str, Any], places: Places, levels: int | None) -> list[Level]:
    """Halve the step on the mesh of a run from the other series, by default to below that run's step."""
    rung = _with_steps(shared.rung.with_values(values), _FEWEST_STEPS)
    schedule = rung.model().schedule
    assert shared.step and schedule and schedule.step
    # Steps end at the inputs' jumps, so halving one that is longer than their gaps would change nothing.
    widest_gap = np.diff(sorted([0, *schedule.outputs, *schedule.jumps])).max()
    longest = schedule.step
    while longest > 0.6 * widest_gap:
        longest /= 2
    most = max(int(limits.STEPS * longest / schedule.end).bit_length(), 2)
    fewest = max(round(math.log2(longest / shared.step)) + 2, LEVELS_FOR_AN_ORDER)
    runs = (Level.of(rung.with_values({"time.step": longest / 2**level}), places) for level in range(most))
    return _ladder(runs, levels, fewest)


def _ladder(runs: Iterable[Level], levels: int | None, fewest: int = LEVELS_FOR_AN_ORDER) -> list[Level]:
    """Take so many levels, or else at least `fewest` and then more until their order has settled."""
    if levels:
        return list(islice(runs, levels))
    ladder: list[Level] = []
    for run in islice(runs, max(MOST_LEVELS, fewest + 1)):
        ladder.append(run)
        if len(ladder) < fewest:
            continue
        if is_noise(ladder) or richardson.settled_order(temperatures(ladder), _FIRMLY_SETTLED):
            break
    return ladder


def _order(ladder: list[Level]) -> float | None:
    return richardson.settled_order(temperatures(ladder))


# The findings


def _summary(
    own: Run,
    results: dict[str, Quantity],
    extrapolation: Extrapolation,
    costs: dict[str, Any] | None,
) -> Convergence:
    # Readers of the file may count on the clear time's key, even where nothing can clear.
    values: dict[str, float | None] = {"clear_time": None}
    errors: dict[str, float | None] = {"clear_time": None}
    for name, result in results.items():
        values[name], errors[name] = extrapolation.limit(result) or (None, None)
    rows = {}
    slopes = {}
    for axis, ladder in extrapolation.ladders.items():
        in_norms = norm_errors(ladder, axis)
        rows[axis] = _rows(ladder, list(results), in_norms)
        slopes[axis] = _slopes(axis, ladder, in_norms)
    return Convergence(
        format=1,
        version=__version__,
        title=own.case.title,
        orders={"space": None, "time": None} | extrapolation.orders,
        quantities={name: _meaning(result) for name, result in results.items()},
        extrapolated=values,
        errors=errors,
        run={name: result.stored_value for name, result in results.items()} | own.summary["solver"],
        ladders=rows,
        norms=slopes,
        cost=costs,
        notes=list(_notes(extrapolation, results.values())),
        warnings=own.summary["warnings"],
    )


def _meaning(result: Quantity) -> dict[str, Any]:
    return {
        "title": result.title,
        "unit": result.unit,
        "kind": result.kind.value,
        "clears": result.clears,
        "is_local": result.is_local,
        "applies": result.value is not None,
    }


def _notes(extrapolation: Extrapolation, results: Iterable[Quantity]) -> Iterator[str]:
    for axis, ladder in extrapolation.ladders.items():
        if extrapolation.orders[axis] is None:
            yield _why_no_order(axis, ladder)
        moving = [result.title for result in results if extrapolation.keeps_moving(axis, result)]
        if moving:
            titles = "; ".join(moving)
            yield f"Don't rely on what does not converge in {axis} as the temperatures do: {titles}."


def _why_no_order(axis: str, ladder: list[Level]) -> str:
    refined = REFINED[axis]
    if is_noise(ladder):
        return (
            f"The {refined} changes the temperatures by less than {NOISE:g} K, so no order can be measured."
        )
    if len(ladder) < LEVELS_FOR_AN_ORDER:
        reason = f"there are only {len(ladder)} levels"
    else:
        ratios = ", ".join(f"{ratio:.2f}" for ratio in richardson.ratios(temperatures(ladder)) if ratio)
        reason = f"the ratios of successive changes are {ratios}"
    remedy = "--most-unknowns or --levels" if axis == "space" else "--levels"
    return (
        f"The order in {axis} has not settled ({reason}), so the finest {refined} is taken as the best "
        f"estimate. Raise {remedy} to refine further."
    )


def _rows(ladder: list[Level], names: list[str], errors: dict[str, list[float]]) -> list[dict[str, Any]]:
    """The first level has no change, the first two have no ratio, and the last has no error."""
    changes = [None, *richardson.differences(temperatures(ladder))]
    ratios = [None, None, *richardson.ratios(temperatures(ladder))]
    l2_errors = [*errors["l2"], None]
    energy_errors = [*errors["energy"], None]
    return [
        {
            **level.mesh,
            "step": level.step,
            **level.solver,
            "difference": changes[index],
            "ratio": ratios[index],
            "l2_error": l2_errors[index],
            "energy_error": energy_errors[index],
            **{name: level.value(name) for name in names},
        }
        for index, level in enumerate(ladder)
    ]


def _slopes(axis: str, ladder: list[Level], errors: dict[str, list[float]]) -> dict[str, Any]:
    """Give the last slope of the errors in each norm, and that of a smooth solution."""
    is_unseen = _order(ladder) is None and is_noise(ladder)
    return {
        norm: {"slope": None if is_unseen else last_slope(errors[norm]), "expected": expected}
        for norm, expected in expected_orders(ladder[0].rung.case, axis).items()
    }
