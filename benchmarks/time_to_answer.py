"""The least time in which each code gets the example's clear times within 0.5 %, once it is assembled."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial

import numpy as np

from benchmarks.measuring import in_turn, report, seconds_of
from benchmarks.ngsolve_peer import Peer
from benchmarks.ngsolve_tuned import TunedPeer
from fem_defrost import load_case, simulate
from fem_defrost.arrays import FloatArray
from fem_defrost.examples import example_path
from fem_defrost.model import Model, prepare
from fem_defrost.phenomenon import State
from fem_defrost.results.observers.ice import IceObserver

ACCURACY = 0.005
SIZES, CELLS, STEPS = (0.12, 0.1, 0.08, 0.06), (1, 2), (150, 120, 100, 80, 60, 40, 30, 20)
Solve = Callable[[], FloatArray]


@cache
def model_at(size: float, cells: int, step: float | None = None) -> Model:
    """The example until it is clear, with `cells` in the ice and half as many in each layer."""
    layers = {f"layers.{index}.cells": (cells + 1) // 2 for index in range(3)}
    timing = {"end": 1200, "outputs": [1200], "step": step}
    values = {"numerics.size": size, "ice.cells": cells, "time": timing, "numerics.scheme": "bdf2", **layers}
    return prepare(load_case(example_path("windshield"), values))


def answer(model: Model, clear_times: FloatArray) -> FloatArray:
    """When the whole glass clears, and when each probe does."""
    return np.array([clear_times.max(), *(probe.interpolate(clear_times) for probe in model.probes.values())])


def watched(model: Model, states: Iterable[tuple[float, FloatArray, FloatArray]]) -> FloatArray:
    frozen = np.zeros(len(model.system.ice))
    no_heat = np.zeros((1, 2))
    ice = IceObserver(model, State(0.0, model.temperature, frozen, no_heat, no_heat, terms=[]))
    for state in states:
        ice.observe(State(*state, no_heat, no_heat, terms=[]).moment())
    return answer(model, ice.clear.first)


def by_simulate(model: Model) -> Solve:
    """As a user runs it, with the cleared area, probes, energy and frames of every step."""
    return lambda: answer(model, simulate(model).clear_times)


def by_ngsolve(model: Model, kind: type[Peer | TunedPeer]) -> Solve:
    """Asked only for fixed steps of BDF2, and the events."""
    peer = kind(model)
    return lambda: watched(model, peer.states(model.case.time.step, True, True))


def accurate_settings(set_up: Callable[[Model], Solve], exact: FloatArray) -> Iterator[tuple[Model, Solve]]:
    """On each mesh, the longest step that is accurate. So must half of it be: errors may cancel by luck."""

    def is_accurate(model: Model) -> bool:
        try:
            return bool(np.abs(set_up(model)() / exact - 1).max() <= ACCURACY)
        except RuntimeError:
            return False

    for size, cells in itertools.product(SIZES, CELLS):
        for step in STEPS:
            if is_accurate(model := model_at(size, cells, step)) and is_accurate(
                model_at(size, cells, step / 2)
            ):
                yield model, set_up(model)
                break


def time_to_answer() -> None:
    exact = by_simulate(model_at(0.01, 12))()
    ways = {
        "simulate": by_simulate,
        "plain NGSolve": partial(by_ngsolve, kind=Peer),
        "tuned NGSolve": partial(by_ngsolve, kind=TunedPeer),
    }
    quickest = [
        min(accurate_settings(way, exact), key=lambda setting: min(seconds_of(setting[1]) for _ in range(3)))
        for way in ways.values()
    ]
    samples = in_turn(15, *(partial(seconds_of, solve) for _, solve in quickest))
    for name, (model, _), sample in zip(ways, quickest, samples, strict=True):
        setting = f"{len(model.system):,} unknowns, steps of {model.case.time.step:g} s"
        report(f"Times within 0.5 %: {name} ({setting})", sample.show())
        if sample is not samples[0]:
            report("  over simulate", sample.ratio(samples[0]), "4" if name == "tuned NGSolve" else "")
