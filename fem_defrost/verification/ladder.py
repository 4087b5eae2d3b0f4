"""Runs whose cells or steps halve each time, and their errors in the L2 and energy norms."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from fem_defrost.case import Case
from fem_defrost.geometry.domain import Domain
from fem_defrost.mesh.body import Body
from fem_defrost.phenomenon import Quantity
from fem_defrost.simulation import simulate
from fem_defrost.verification import richardson
from fem_defrost.verification.measured_results import measured_results
from fem_defrost.verification.mesh_sequence import Rung, growth
from fem_defrost.verification.sampling import Places, Samples

NOISE = 1e-5  # K, the solver's tolerance; smaller changes may be its doing


@dataclass(frozen=True)
class Level:
    rung: Rung
    mesh: dict[str, Any]  # its "size" along the glass, its "cells" through it, and "h" for any mesh
    unknowns_if_halved: int
    samples: Samples
    solver: dict[str, Any]  # as the summary has it
    results: dict[str, Quantity]

    @classmethod
    def of(cls, rung: Rung, places: Places) -> "Level":
        result = simulate(rung.model())
        domain = result.model.domain
        return cls(
            rung,
            _resolution(domain, places),
            len(domain) * growth(domain),
            places.in_result(result),
            result.summary["solver"],
            measured_results(result.quantities),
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
        return int(self.solver["unknowns"])


def mesh_levels(rungs: Iterable[Rung], places: Places, most_unknowns: float) -> Iterator[Level]:
    """Two levels, and then as many as the limit allows."""
    for number, rung in enumerate(rungs):
        yield (level := Level.of(rung, places))
        if number and level.unknowns_if_halved > most_unknowns:
            return


def temperatures(ladder: Sequence[Level]) -> list[Any]:
    return [level.samples.values for level in ladder]


def is_noise(ladder: Sequence[Level]) -> bool:
    return richardson.differences(temperatures(ladder[-2:]))[0] < NOISE


def expected_orders(case: Case, axis: str) -> dict[str, int]:
    """In each norm, for a smooth solution."""
    if axis == "time":
        is_second = case.numerics.theta == 0.5 or case.numerics.scheme == "bdf2"
        return dict.fromkeys(("l2", "energy"), 2 if is_second else 1)
    degree = 1 if case.is_layered and case.numerics.model == "shell" else case.element.order
    return {"l2": degree + 1, "energy": degree}


def norm_errors(ladder: Sequence[Level], places: Places, axis: str) -> dict[str, list[float]]:
    """The error of each level but the finest, from its change to the next and all changes still to come.

    Those shrink by the last observed order. In space, they are orthogonal in the energy norm.
    """
    pairs = list(pairwise(level.samples for level in ladder))
    changes = {
        "l2": [places.l2_norm(coarse.values - fine.values) for coarse, fine in pairs],
        "energy": [places.energy_norm(coarse.gradients - fine.gradients) for coarse, fine in pairs],
    }
    errors = {}
    for norm, expected in expected_orders(ladder[0].rung.case, axis).items():
        order = min(max(last_slope(changes[norm]) or expected, 0.5), expected)
        power = 2 if (axis, norm) == ("space", "energy") else 1
        terms = np.array(changes[norm]) ** power
        terms[-1] /= 1 - 2.0 ** (-power * order)
        errors[norm] = (np.cumsum(terms[::-1])[::-1] ** (1 / power)).tolist()
    return errors


def last_slope(errors: Sequence[float]) -> float | None:
    return math.log2(errors[-2] / errors[-1]) if len(errors) > 1 and min(errors[-2:]) > 0 else None


def _resolution(domain: Domain, places: Places) -> dict[str, Any]:
    if isinstance(domain, Body):
        mean_volume = float(places.volumes.sum()) / sum(map(len, domain.cells))
        return {"size": None, "cells": None, "h": mean_volume ** (1 / domain.dimension)}
    size = domain.surface.size if domain.surface.dimension else None
    thickest = float(np.diff(domain.stack.depths).max()) * domain.stack.order
    return {"size": size, "cells": domain.stack.cells, "h": size or thickest}
