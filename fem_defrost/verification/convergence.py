"""How far to trust a run: refine the mesh and the step, each on its own, and extrapolate."""

import math
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fem_defrost.case import Case
from fem_defrost.errors import InputError
from fem_defrost.model import Model, prepare
from fem_defrost.phenomenon import Kind, Quantity
from fem_defrost.physics import heat_alone
from fem_defrost.results.recording import declared_quantities, record
from fem_defrost.results.run import Run
from fem_defrost.verification.adaptive import adaptive_series, first_mesh
from fem_defrost.verification.convergence_document import Convergence
from fem_defrost.verification.cost import error_against_cost
from fem_defrost.verification.exact_solutions import exact_solution
from fem_defrost.verification.extrapolation import Extrapolation, with_step_ladder
from fem_defrost.verification.findings import findings
from fem_defrost.verification.ladder import MOST_LEVELS, NOISE, Level, mesh_levels, order_of, until_settled
from fem_defrost.verification.measured_results import event_times, measured_results
from fem_defrost.verification.mesh_sequence import LEVELS_FOR_AN_ORDER, OUTPUTS, Rung, is_explicit, rungs
from fem_defrost.verification.sampling import Places
from fem_defrost.verification.true_errors import true_errors


class _Effort(NamedTuple):
    steps: int  # of each run in the series of meshes
    unknowns: int  # that those meshes may reach


_EFFORTS = {
    "column": _Effort(steps=1280, unknowns=50_000),
    "section": _Effort(steps=320, unknowns=50_000),
    "pane": _Effort(steps=160, unknowns=500_000),
    "solid": _Effort(steps=160, unknowns=150_000),
    "steady": _Effort(steps=0, unknowns=600_000),
}
_BEYOND_LAST_EVENT = 1.3  # as a factor on its time


def converge(
    case: Case | Model,
    *,
    levels: int | None = None,
    most_unknowns: int | None = None,
    cost: bool = True,
    exact: str | None = None,
    adaptive: bool = False,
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
        exact: The exact solution, as a formula or as `"neumann"`. The true errors of both methods are then
            measured too.
        adaptive: Whether to refine a mesh of triangles or tetrahedra locally too, by bisection.

    Returns:
        A dictionary with the content of `converge.json`. `orders` has the observed orders, `extrapolated`
        the best estimate of each quantity, and `errors` the error of that estimate.
    """
    _refuse_unfit(case, levels)
    model = case if isinstance(case, Model) else prepare(case)
    solution = None if exact is None else exact_solution(exact, model.case)
    mesh_to_adapt = first_mesh(model) if adaptive else None
    own = record(model)
    effort = _effort_for(own.case)
    most_unknowns = most_unknowns or effort.unknowns
    study = Rung(model, _implicit(_case_to_study(own))).with_steps(effort.steps).case
    places = Places.of(model)

    with tempfile.TemporaryDirectory(prefix="fem-defrost-") as folder:
        meshes = mesh_levels(rungs(model, study, most_unknowns, Path(folder)), places, most_unknowns)
        # Local refinement shows its order only over a wide range of meshes.
        space = until_settled(meshes, levels or (MOST_LEVELS if adaptive else None))
        if study.time:
            extrapolation = with_step_ladder(own.case, space, places, levels, most_unknowns)
        else:
            extrapolation = Extrapolation({"space": space}, {"space": order_of(space)})
        found = findings(own, _results_to_study(own, study, space[0]), extrapolation)
        if cost:
            found["cost"] = error_against_cost([level.rung for level in space], places, most_unknowns)
        if solution:
            found["exact"] = true_errors(space, solution, most_unknowns, found["notes"])
        if mesh_to_adapt:
            series = adaptive_series(mesh_to_adapt, space, places, Path(folder), found["notes"])
            found["adaptive"], found.adaptive_mesh = series
    return found


def _refuse_unfit(case: Case | Model, levels: int | None) -> None:
    if levels is not None and levels < 2:
        raise InputError(f"give at least 2 levels, and {LEVELS_FOR_AN_ORDER} to see an order.", "levels")
    if isinstance(case, Model) and case.has_own_matrices:
        raise InputError(
            "this model has matrices of its own, which fit no other mesh. Give its case.", "case"
        )
    if (case.case if isinstance(case, Model) else case).panes:
        raise InputError(
            "converge refines one pane, and --set panes=[] leaves the main one alone in the cab. For the "
            "whole cab, `run` estimates the error, and a lower numerics.accuracy checks that.",
            "panes",
        )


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
    """Return the case as both series run it, with evenly spaced outputs."""
    case = own.case
    values: dict[str, Any] = {"numerics.tolerance": min(case.numerics.tolerance, NOISE)}
    if case.time:
        end = min(case.time.end, _time_when_all_is_over(own))
        values["time"] = {"end": end, "outputs": np.linspace(0, end, OUTPUTS + 1)[1:].tolist()}
    return case.with_values(values)


def _implicit(case: Case) -> Case:
    """No one explicit step is stable on every mesh, so the series of meshes is implicit."""
    return case.with_values({"numerics.theta": 1.0}) if is_explicit(case) else case


def _time_when_all_is_over(own: Run) -> float:
    """Steps that fit a long run could be too long for ice that clears early in it, so the study ends sooner.

    It can't where the view may be blocked again, or where the case asks for more than the heat.
    """
    events = event_times(own.quantities).values()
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
