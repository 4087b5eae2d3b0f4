"""What accuracy in space costs with linear elements, quadratic elements and finite differences."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import DefrostError, InputError
from fem_defrost.finite_differences import Choices, set_up
from fem_defrost.mesh.cells import ELEMENTS, Element
from fem_defrost.verification.ladder import mesh_levels
from fem_defrost.verification.mesh_sequence import Rung
from fem_defrost.verification.sampling import Places

DIFFERENCES = "differences"
_MOST_QUADRATIC_UNKNOWNS = {"steady": 60_000, "transient": 15_000}  # they have no fast solver


class _Run(NamedTuple):
    solver: dict[str, Any]
    temperatures: FloatArray


def error_against_cost(rungs: Sequence[Rung], places: Places, most_unknowns: int) -> dict[str, Any]:
    """Each method on the meshes of a ladder. All take the same step, so the error in time cancels.

    The reference is the finest run of the method whose last halving changed the least.
    """
    family = rungs[0].case.element.is_simplicial
    elements = [each for each in ELEMENTS.values() if each.is_simplicial == family]
    methods = {each.name: _by_elements(rungs, each, places, most_unknowns) for each in elements}
    methods[DIFFERENCES] = _by_differences(rungs, places, most_unknowns)
    runs: dict[str, list[_Run]] = {}
    left_out = {}
    for name, method in methods.items():
        try:
            for run in method:
                runs.setdefault(name, []).append(run)
        except DefrostError as error:
            if name not in runs:
                left_out[name] = _reason(error)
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


def _reason(error: DefrostError) -> str:
    """Keep the first sentence of an error, since the remedy after it is meant for other commands."""
    text = f"{error.key}: {error.problem}" if isinstance(error, InputError) and error.key else str(error)
    return text.partition(". ")[0].rstrip(".") + "."


def _by_elements(
    rungs: Sequence[Rung], element: Element, places: Places, most_unknowns: int
) -> Iterator[_Run]:
    values = {"numerics.element": element.name}
    if element.order > rungs[0].case.element.order:
        if rungs[0].case.is_layered and _can_be_solid(rungs[0]):
            values["numerics.model"] = "solid"  # A shell stays linear through its thickness.
        most_unknowns = min(
            most_unknowns, _MOST_QUADRATIC_UNKNOWNS["transient" if rungs[0].case.time else "steady"]
        )
    for level in mesh_levels((rung.with_values(values) for rung in rungs), places, most_unknowns):
        yield _Run(level.solver, level.samples)


def _can_be_solid(rung: Rung) -> bool:
    """Some phenomena act only on a shell."""
    try:
        rung.with_values({"numerics.model": "solid"}).model()
    except InputError:
        return False
    return True


def _by_differences(rungs: Sequence[Rung], places: Places, most_unknowns: int) -> Iterator[_Run]:
    if rungs[0].own.phenomena:
        raise InputError("The grid knows no phenomena that a program adds.")
    setup = set_up(rungs[0].case, Choices())
    for number, rung in enumerate(rungs):
        cells = [max(count, 2) for count in rung.resolution.cells]
        grid = setup.rescaled(rung.resolution.along, cells, setup.step)
        if number == 0:
            grid.run()  # This loads the kernels, which is no cost of the method.
        run = grid.run()
        yield _Run(run.summary["solver"], places.in_grid_run(run))
        if run.summary["solver"]["unknowns"] * 2 ** (len(run.lattice.lines) + 1) > most_unknowns:
            return
