"""The least time in which each code gets the example's clear times within 0.5 %."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.measuring import in_turn, report, seconds_of
from benchmarks.ngsolve_peer import Peer
from fem_defrost import load_case, simulate
from fem_defrost.arrays import FloatArray
from fem_defrost.examples import example_path
from fem_defrost.model import Model, prepare
from fem_defrost.results.events import IceWatch

ACCURACY = 0.005
SIZES, CELLS, STEPS = (0.08, 0.06, 0.045, 0.03), (1, 2, 4), (30, 20, 12, 8, 5, 3)


def model_at(size: float, cells: int, step: float | None = None) -> Model:
    """The example until it is clear, with `cells` in the ice and half as many in each layer."""
    layers = {f"layers.{index}.cells": (cells + 1) // 2 for index in range(3)}
    timing = {"end": 1200, "outputs": [1200], "step": step}
    values = {"numerics.size": size, "ice.cells": cells, "time": timing, **layers}
    return prepare(load_case(example_path("windshield"), values))


def answer(model: Model, clear_times: FloatArray) -> FloatArray:
    """When the whole glass clears, and when each probe does."""
    return np.array([clear_times.max(), *(probe.interpolate(clear_times) for probe in model.probes.values())])


def by_product(model: Model) -> FloatArray:
    return answer(model, simulate(model).clear_times)


def by_ngsolve(model: Model, second_order: bool) -> FloatArray:
    frozen = np.zeros(len(model.system.ice))
    watch = IceWatch(model.system, len(model.domain.surface), 1.0, model.temperature, frozen)
    for state in Peer(model).states(model.case.time.step, True, second_order):
        watch.update(*state)
    return answer(model, watch.clear.first)


def quickest(
    solve: Callable[[Model], FloatArray], steps: tuple[Any, ...], exact: FloatArray
) -> tuple[float, Model | None]:
    """A setting counts only if the next finer step is within the accuracy too: errors may cancel by luck."""

    def is_accurate(model: Model) -> bool:
        try:
            return bool(np.abs(solve(model) / exact - 1).max() <= ACCURACY)
        except RuntimeError:
            return False

    best: tuple[float, Model | None] = (np.inf, None)
    for size, cells in itertools.product(SIZES, CELLS):
        for step in steps:
            model, verdict = model_at(size, cells, step), []
            seconds = seconds_of(lambda: verdict.append(is_accurate(model)))  # noqa: B023
            if seconds > best[0]:
                break
            if verdict[0] and (step is None or is_accurate(model_at(size, cells, step / 2))):
                best = (seconds, model)
    return best


def time_to_answer() -> None:
    exact = by_product(model_at(0.005, 16))
    solvers = {
        "fem-defrost": [(by_product, STEPS), (by_product, (None,))],
        "NGSolve": [(lambda model, bdf=bdf: by_ngsolve(model, bdf), STEPS) for bdf in (True, False)],
    }
    chosen = {}
    for name, ways in solvers.items():
        (_, model), solve = min(
            ((quickest(*way, exact), way[0]) for way in ways), key=lambda found: found[0][0]
        )
        chosen[name] = (model, solve)
    samples = in_turn(
        7, *(lambda each=each: seconds_of(lambda: each[1](each[0])) for each in chosen.values())
    )
    for (name, (model, _)), sample in zip(chosen.items(), samples, strict=True):
        step = model.case.time.step
        setting = f"{len(model.system):,} unknowns, {f'steps of {step:g} s' if step else 'adaptive steps'}"
        report(f"Clear times within 0.5 %: {name} ({setting})", sample.show())
    report("  NGSolve over fem-defrost", f"{samples[1] / samples[0]:.1f}", "report; 30 hoped for")
