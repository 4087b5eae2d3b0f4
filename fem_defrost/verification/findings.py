"""What the series of runs of `converge` have found, as the entries of converge.json."""

from collections.abc import Iterable, Iterator
from typing import Any

from fem_defrost.phenomenon import Quantity
from fem_defrost.results.run import Run
from fem_defrost.verification import richardson
from fem_defrost.verification.convergence_document import REFINED, Convergence
from fem_defrost.verification.extrapolation import Extrapolation
from fem_defrost.verification.ladder import (
    NOISE,
    Level,
    expected_orders,
    is_noise,
    last_slope,
    norm_errors,
    order_of,
    orders_by_stage,
    temperatures,
)
from fem_defrost.verification.mesh_sequence import LEVELS_FOR_AN_ORDER
from fem_defrost.version import __version__


def findings(own: Run, results: dict[str, Quantity], extrapolation: Extrapolation) -> Convergence:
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
        stages=orders_by_stage(extrapolation.ladders["space"]),
        cost=None,
        exact=None,
        adaptive=None,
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
    is_unseen = order_of(ladder) is None and is_noise(ladder)
    return {
        norm: {"slope": None if is_unseen else last_slope(errors[norm]), "expected": expected}
        for norm, expected in expected_orders(ladder[0].rung.case, axis).items()
    }
