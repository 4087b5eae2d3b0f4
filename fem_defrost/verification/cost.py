"""What accuracy in space costs with linear elements, quadratic elements and finite differences."""

from collections.abc import Iterator, Sequence
from typing import Any

from fem_defrost.errors import InputError
from fem_defrost.mesh.cells import ELEMENTS, Element
from fem_defrost.physics import heat_alone
from fem_defrost.verification.answers import Answer, answers_within, as_far_as_possible, timed_again
from fem_defrost.verification.mesh_sequence import FEWEST_STEPS, Rung, grids
from fem_defrost.verification.sampling import Places

DIFFERENCES = "differences"
_MOST_QUADRATIC_UNKNOWNS = {"steady": 60_000, "transient": 15_000}  # they have no fast solver


def error_against_cost(rungs: Sequence[Rung], places: Places, most_unknowns: int) -> dict[str, Any]:
    """Each method on the meshes of a ladder. All take the same step, so the error in time cancels.

    The reference is the finest run of the method whose last halving changed the least.
    """
    rungs = [_cheap(rung) for rung in rungs]
    family = rungs[0].case.element.is_simplicial
    elements = [each for each in ELEMENTS.values() if each.is_simplicial == family]
    methods = {each.name: _by_elements(rungs, each, places, most_unknowns) for each in elements}
    methods[DIFFERENCES] = answers_within(grids(rungs), places, most_unknowns)
    runs, left_out = as_far_as_possible(methods)
    runs = timed_again(runs)
    last_changes = {
        name: places.l2_norm(each[-1].temperatures - each[-2].temperatures)
        for name, each in runs.items()
        if len(each) > 1
    }
    best = min(last_changes, key=last_changes.__getitem__)
    reference, floor = runs[best].pop(), last_changes[best] / 3  # at order 2; no smaller error can be told
    return {
        "step": rungs[0].case.time and rungs[0].case.time.step,
        "reference": {"method": best, **reference.solver, "l2_error": floor},
        "runs": {
            name: [
                run.solver
                | {"l2_error": max(places.l2_norm(run.temperatures - reference.temperatures), floor)}
                for run in each
            ]
            for name, each in runs.items()
        },
        "left_out": left_out,
    }


def _cheap(rung: Rung) -> Rung:
    """Keep only the heat, with the few implicit Euler steps that every method can take."""
    case = heat_alone(rung.case).with_values({"numerics.theta": None, "numerics.scheme": "auto"})
    return Rung(rung.own, case, rung.resolution).with_steps(FEWEST_STEPS)


def _by_elements(
    rungs: Sequence[Rung], element: Element, places: Places, most_unknowns: int
) -> Iterator[Answer]:
    values = {"numerics.element": element.name}
    if element.order > rungs[0].case.element.order:
        if rungs[0].case.is_layered and _can_be_solid(rungs[0]):
            values["numerics.model"] = "solid"  # A shell stays linear through its thickness.
        most_unknowns = min(
            most_unknowns, _MOST_QUADRATIC_UNKNOWNS["transient" if rungs[0].case.time else "steady"]
        )
    return answers_within((rung.with_values(values).model() for rung in rungs), places, most_unknowns)


def _can_be_solid(rung: Rung) -> bool:
    """Some phenomena act only on a shell."""
    try:
        rung.with_values({"numerics.model": "solid"}).model()
    except InputError:
        return False
    return True
