"""The three methods for the phase change side by side, and Yosida's error as its parameter ε grows."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.finite_differences import GridSetup
from fem_defrost.finite_differences.choices import default_step
from fem_defrost.model import Model
from fem_defrost.model.rerun import rebuilt
from fem_defrost.results.recording import record
from fem_defrost.verification.measured_results import events_of_whole_glass
from fem_defrost.verification.richardson import observed_orders

METHODS = ("resolvent", "yosida", "lagged")
EPSILONS = (1.0, 10.0, 100.0, 1000.0, 10_000.0)
_TOLERANCE = 1e-8  # K, since the methods may differ by far less than a run's usual tolerance


class _Run(NamedTuple):
    results: dict[str, Any]  # its event times, and the solver's counts
    temperatures: FloatArray  # °C, at the nodes and the output times

    def against(self, resolvent: "_Run") -> dict[str, Any]:
        difference = np.abs(self.temperatures - resolvent.temperatures).max()
        return self.results | {"max_temperature_difference": float(difference)}


def by_phase_method(model: Model, setup: GridSetup, warnings: list[str]) -> dict[str, Any]:
    """Run each phase method at one fixed step, so that nothing else differs."""
    names = METHODS if model.case.frost.relaxation_time else METHODS[:2]
    if names != METHODS:
        warnings.append('"lagged" is left out of the phase methods: it needs ice.relaxation_time above 0.')
    cautious = model.case.with_values({"numerics.method": names[-1], "numerics.scheme": "auto"})
    assert setup.step is not None
    step = min(setup.step, default_step(cautious, setup.timeline))
    common = cautious.with_values({"time.step": step, "numerics.tolerance": _TOLERANCE})

    def by_elements(case: Case) -> _Run:
        run = record(rebuilt(model, case))
        temperatures = np.array([snapshot.temperature for snapshot in run.snapshots])
        return _Run(events_of_whole_glass(run.quantities) | run.summary["solver"], temperatures)

    def by_differences(case: Case) -> _Run:
        run = replace(setup, case=case).rescaled(1, setup.cells, step).run()
        return _Run(events_of_whole_glass(run.quantities) | run.summary["solver"], run.temperatures)

    table: dict[str, Any] = {"step": step, "yosida": {}}
    for method, solve in (("fem", by_elements), ("fd", by_differences)):
        runs = {name: solve(common.with_values({"numerics.method": name})) for name in names}
        table[method] = {name: run.against(runs["resolvent"]) for name, run in runs.items()}
        cases = (common.with_values({"numerics.method": "yosida", "numerics.epsilon": e}) for e in EPSILONS)
        table["yosida"][method] = list(
            _with_orders([solve(case).against(runs["resolvent"]) for case in cases])
        )
    return table


def _with_orders(runs: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """Add to each run its ε, and the power of 1/ε by which the difference has fallen since the run before."""
    differences = [run["max_temperature_difference"] for run in runs]
    orders = observed_orders([1 / epsilon for epsilon in EPSILONS], differences, noise=10 * _TOLERANCE)
    for epsilon, run, order in zip(EPSILONS, runs, orders, strict=True):
        yield {"epsilon": epsilon, **run, "order": order}
