"""How often a run's stated error covers its true one: `python -m benchmarks.error_estimate [COUNT [FIRST]]`.

The true error is taken from a run with cells and steps a quarter as long (adaptive steps: 0.4). Their
difference is raised by a third, as it must be if the error is only of first order.
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from fem_defrost import Case, Result, simulate
from fem_defrost.mesh.gmsh_process import gmsh_standing_by
from fem_defrost.model.rerun import Resolution
from fem_defrost.phenomenon import Quantity
from fem_defrost.results.error_runs import Rerun


def random_case(seed: int) -> Case:
    """A column, section or pane that thaws, with smooth, sharp or pulsed heating. Most are made coarse."""
    random = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def pick(*choices: Any) -> Any:
        return choices[random.integers(len(choices))]

    kind, length, htc, power = (
        pick("column", "section", "section", "pane"),
        between(0.04, 0.16),
        between(25, 120),
        between(400, 3000),
    )
    middle, width = length * between(0.1, 0.9), length * between(0.1, 0.5)
    corners = [[0, 0], [length, 0], [0.9 * length, 0.6 * length], [0, 0.6 * length]]
    geometry = {"column": {}, "section": {"length": length}, "pane": {"outline": corners}}[kind]
    cells = pick(None, None, 1, 2, 3)
    plies = pick([("glass", between(0.003, 0.006))], [("glass", 0.0021), ("pvb", 0.00076), ("glass", 0.0021)])
    layers = [{"material": name, "thickness": thickness, "cells": cells} for name, thickness in plies]
    distance = f"((x - {middle})^2 + y^2)" if kind == "pane" else f"(x - {middle})^2"
    layers[-1]["power"] = pick(
        None, None, power, f"where({distance} < {width**2}, {power}, 0)", f"where(t % 200 < 90, {power}, 0)"
    )
    sizes = {
        "column": [None],
        "section": [None, length / 5, length / 12, length / 30],
        "pane": [length / 5, length / 9],
    }
    return Case(
        geometry={"kind": kind, **geometry},
        ice={
            "thickness": between(2e-4, 2e-3),
            "cells": pick(None, None, 1, 2, 4),
            "clear_fraction": pick(1, 1, 1, 0.5),
            "relaxation_time": pick(0, 0, 0, between(1e-3, 0.1)),
        },
        layers=layers,
        outside={"temperature": -between(5, 20), "htc": between(4, 15)},
        cabin={
            "temperature": pick(between(35, 70), f"60 - 70 * exp(-t / {between(50, 400)})"),
            "htc": pick(
                htc, f"{htc} * (0.6 + x / {length})", f"{htc} * (0.7 + exp(-{distance} / {width**2}))"
            ),
        },
        time={"end": 3000, "outputs": [3000], "step": pick(None, None, None, between(8, 100))},
        numerics={"size": pick(*sizes[kind]), "element": pick("P1", "P1", "Q1")},
        probes=[
            {"name": "probe", "at": [0.4 * length, 0.2 * length][: ("column", "section", "pane").index(kind)]}
        ],
    )


def fine_results(run: Result) -> dict[str, Quantity]:
    steps = 0.4 if run.case.time.step is None else 0.25
    end = min(1.3 * (run.summary["clear_time"] or 3000), 3900)
    cells = tuple(4 * count for count in run.model.domain.stack.cells)
    step = run.case.time.step and np.diff(run.history["time"]).max()
    return Rerun(Resolution(0.25, cells, steps), end, step).results(run.model)


def estimated_and_true(case: Case) -> Iterator[tuple[str, float, float]]:
    run = simulate(case, estimate=True)
    fine = fine_results(run)
    for name, error in run.errors.items():
        if fine[name].is_reached:
            yield name, error, 4 / 3 * abs(run.quantities[name].value - fine[name].value)


def main(count: int = 120, first: int = 1000) -> None:
    found: dict[str, list[tuple[float, float]]] = {}
    with gmsh_standing_by():
        for seed in range(first, first + count):
            for name, *pair in estimated_and_true(random_case(seed)):
                found.setdefault(name, []).append(pair)
    for name, pairs in found.items():
        estimate, error = np.array(pairs).T
        covered, ratio = 100 * np.mean(estimate >= error), np.median(estimate / np.maximum(error, 1e-12))
        print(
            f"{name:<26} {len(pairs)} cases: covered in {covered:.0f} %, median estimate / error {ratio:.1f}"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
