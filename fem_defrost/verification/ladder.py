"""Runs whose cells or steps halve each time, and their errors in the L2 and energy norms."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.geometry.domain import Domain
from fem_defrost.mesh.body import Body
from fem_defrost.phenomenon import Quantity
from fem_defrost.results.recording import record
from fem_defrost.results.run import Run
from fem_defrost.verification import richardson
from fem_defrost.verification.measured_results import measured_results
from fem_defrost.verification.mesh_sequence import LEVELS_FOR_AN_ORDER, Rung, cell_size, growth
from fem_defrost.verification.norms import Solution, distance
from fem_defrost.verification.orders import melting_stages, with_orders
from fem_defrost.verification.sampling import Places

NOISE = 1e-5  # K, the solver's tolerance; smaller changes may be its doing
MOST_LEVELS = 7
_FIRMLY_SETTLED = 0.1  # No further level is needed if the last two orders are this near.
_LOWEST_ORDER = 0.5  # at which the changes beyond the finest level are taken to shrink


@dataclass(frozen=True)
class Level:
    """What is kept of one run of a series."""

    rung: Rung
    mesh: dict[str, Any]  # its "size" along the glass, its "cells" through it, and "h" for any mesh
    solution: Solution
    samples: FloatArray  # °C, (output times, places)
    melted: list[float]  # the melted share of the ice at the output times
    solver: dict[str, Any]  # as the summary has it
    results: dict[str, Quantity]

    @classmethod
    def of(cls, rung: Rung, places: Places, run: Run | None = None) -> "Level":
        """Solve a rung, unless its `run` is given."""
        run = run or record(rung.model())
        return cls(
            rung=rung,
            mesh=_resolution(run.model.domain),
            solution=Solution.of(run),
            samples=places.in_result(run),
            melted=run.summary["melted_fraction"],
            solver=run.summary["solver"],
            results=measured_results(run.quantities),
        )

    def value(self, name: str) -> float | None:
        """Return a result, or None if this run has none, as for an event that it doesn't reach."""
        return self.results[name].stored_value if name in self.results else None

    @property
    def step(self) -> float | None:
        time = self.rung.case.time
        return time.step if time else None

    @property
    def unknowns(self) -> int:
        return len(self.solution.domain)


def mesh_levels(rungs: Iterable[Rung], places: Places, most_unknowns: float) -> Iterator[Level]:
    """Run two levels, and then as many more as the limit allows."""
    for number, rung in enumerate(rungs):
        level = Level.of(rung, places)
        yield level
        if number > 0 and level.unknowns * growth(level.solution.domain) > most_unknowns:
            return


def until_settled(
    runs: Iterable[Level], levels: int | None, fewest: int = LEVELS_FOR_AN_ORDER
) -> list[Level]:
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


def order_of(ladder: list[Level]) -> float | None:
    return richardson.settled_order(temperatures(ladder))


def temperatures(ladder: Sequence[Level]) -> list[FloatArray]:
    return [level.samples for level in ladder]


def is_noise(ladder: Sequence[Level]) -> bool:
    """Say whether the last refinement changed less than the solver's tolerance."""
    return richardson.differences(temperatures(ladder[-2:]))[0] < NOISE


def orders_by_stage(ladder: Sequence[Level]) -> dict[str, Any] | None:
    """Measure the changes from mesh to mesh apart before melting and during it, when a front spoils them."""
    changes = {
        stage: richardson.differences([level.samples[is_within] for level in ladder])
        for stage, is_within in melting_stages(ladder[-1].melted).items()
    }
    if not changes:
        return None
    return with_orders(
        [{"h": level.mesh["h"], **level.solver} for level in ladder[:-1]], changes, NOISE / 100
    )


def expected_orders(case: Case, axis: str) -> dict[str, int]:
    """Return the order in each norm for a smooth solution, in "space" or in "time"."""
    if axis == "time":
        is_second = case.numerics.theta == 0.5 or case.numerics.scheme == "bdf2"
        return dict.fromkeys(("l2", "energy"), 2 if is_second else 1)
    degree = 1 if case.is_layered and case.numerics.model == "shell" else case.element.order
    return {"l2": degree + 1, "energy": degree}


def norm_errors(ladder: Sequence[Level], axis: str) -> dict[str, list[float]]:
    """Return the error of each level but the finest: the sum of its change to the next and all later ones.

    Beyond the finest level, the changes shrink by the last observed order. In space they are orthogonal in
    the energy norm, so there their squares are summed.
    """
    distances = [distance(coarse.solution, fine.solution) for coarse, fine in pairwise(ladder)]
    changes = {"l2": [each.l2 for each in distances], "energy": [each.energy for each in distances]}
    errors = {}
    for norm, expected in expected_orders(ladder[0].rung.case, axis).items():
        order = min(max(last_slope(changes[norm]) or expected, _LOWEST_ORDER), expected)
        power = 2 if (axis, norm) == ("space", "energy") else 1
        terms = np.array(changes[norm]) ** power
        terms[-1] /= 1 - 2.0 ** (-power * order)  # the sum of a geometric series
        sums_to_the_end = np.cumsum(terms[::-1])[::-1]
        errors[norm] = (sums_to_the_end ** (1 / power)).tolist()
    return errors


def last_slope(errors: Sequence[float]) -> float | None:
    """Return the order by which the last of some errors is smaller than the one before."""
    if len(errors) < 2 or min(errors[-2:]) <= 0:
        return None
    return math.log2(errors[-2] / errors[-1])


def _resolution(domain: Domain) -> dict[str, Any]:
    if isinstance(domain, Body):
        return {"size": None, "cells": None, "h": cell_size(domain)}
    size = domain.surface.size if domain.surface.dimension else None
    return {"size": size, "cells": domain.stack.cells, "h": cell_size(domain)}
