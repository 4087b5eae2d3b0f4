"""The melting benchmarks: Neumann's solution, and the cases of A. Moskovka's thesis (Plzeň, 2020).

The thesis prints its steady start, and shows the rest as pictures. The other references come from a
separate finite-volume program at fine steps, which matches Neumann's solution to four digits.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from fem_defrost.case import Case, load_case
from fem_defrost.examples import example_path
from fem_defrost.finite_differences import run_differences
from fem_defrost.mesh.laminate import FACES
from fem_defrost.simulation import simulate
from fem_defrost.verification.benchmarks.check import FD, FEM, Check
from fem_defrost.verification.exact_solutions import Neumann

STEADY_START = dict(zip(FACES, (-13.15, -13.12, -12.63, -12.43), strict=True))
_VOLUMES = "finite volumes"
_ACCURATE = {"numerics.accuracy": "0.02 %"}  # In one dimension that is cheap, and the references allow it.
_FAIRLY_ACCURATE = {"numerics.accuracy": "0.2 %"}
_ONSET, _CLEAR = 340.90, 519.97  # s, of the column


def published(name: str, values: dict[str, Any] | None = None) -> Case:
    """The thesis's "column", "section" or "pane"."""
    return load_case(example_path(f"published-{name}"), values)


def evenly_heated_section(values: dict[str, Any] | None = None) -> Case:
    """The section with the column's cabin and start."""
    geometry = {"geometry": {"kind": "section", "length": 0.5}, "probes.0.at": [0.1], "numerics.size": 0.01}
    return published("column", geometry | (values or {}))


def column(_: Path) -> Iterator[Check]:
    for run in _both_ways(published("column", _ACCURATE)):
        probe = run.summary["probes"]["column"]
        for face, printed in STEADY_START.items():
            yield Check(
                f"steady start, {face}", probe[face][0], printed, 0.005, "°C", "thesis (1.23)", run.method
            )
        yield run.time("onset", run.summary["onset_time"], _ONSET)
        yield run.time("clear", run.summary["clear_time"], _CLEAR)
        yield Check("glass_inner at 600 s", probe["glass_inner"][-1], 8.470, 0.01, "°C", _VOLUMES, run.method)


def even_section(_: Path) -> Iterator[Check]:
    for run in _both_ways(evenly_heated_section(_ACCURATE)):
        yield run.time("onset, as in 1D", run.summary["onset_time"], _ONSET)
        yield run.time("clear, as in 1D", run.summary["clear_time"], _CLEAR)


def heated_section(_: Path) -> Iterator[Check]:
    for run in _both_ways(published("section", _FAIRLY_ACCURATE)):
        probes = run.summary["probes"]
        yield run.time("onset", run.summary["onset_time"], 278.65)
        yield run.time("clear in the middle", probes["middle"]["clear_time"], 359.05)
        yield run.time("onset at the edge", probes["edge"]["onset_time"], 559.1)
        yield Check(
            "melted at 600 s", run.summary["melted_fraction"][-1], 0.819, 0.01, "", _VOLUMES, run.method
        )


def pane(_: Path) -> Iterator[Check]:
    for run in _both_ways(published("pane", _FAIRLY_ACCURATE | {"numerics.size": 0.02})):
        probes = run.summary["probes"]
        yield run.time("onset", run.summary["onset_time"], 277.7)
        yield run.time("clear at the source", probes["source"]["clear_time"], 357.7)
        yield Check(
            "cleared at 600 s", run.summary["cleared_fraction"][-1], 0.471, 0.01, "", _VOLUMES, run.method
        )
        yield Check(
            "far ice_outer at 600 s", probes["far"]["ice_outer"][-1], -12.46, 0.1, "°C", _VOLUMES, run.method
        )


def neumann(_: Path) -> Iterator[Check]:
    """Ice at −10 °C, with one face held at 20 °C through a foil."""
    depth = 0.2
    values = {"ice.thickness": depth, "ice.cells": 800, "time": {"end": 1600, "outputs": [400, 1600]}}
    case = load_case(example_path("neumann"), values | {"layers.0.cells": None})
    exact = Neumann(diffusivity=2.2 / (917 * 2050), latent_kelvins=333_600 / 2050, face=20, start=-10)
    for run in _both_ways(case):
        for time, share in zip(run.summary["times"], run.summary["melted_fraction"], strict=True):
            front = 1000 * exact.front(time)
            yield Check(f"front at {time:g} s", 1000 * depth * share, front, 0.05, "mm", "exact", run.method)


class _Solved(NamedTuple):
    method: str
    summary: dict[str, Any]
    accuracy: float  # that the case asks of its times
    step: float  # s, of implicit Euler; 0 for the elements, which adapt theirs to the accuracy

    def time(self, quantity: str, computed: float | None, reference: float) -> Check:
        """Allow the accuracy that was asked for, and half a fixed step.

        Implicit Euler takes a step's heat at its end, so with a rising heat flow it is half a step early.
        """
        tolerance = round(self.accuracy * reference + self.step / 2, 2)
        return Check(quantity, computed, reference, tolerance, "s", _VOLUMES, self.method)


def _both_ways(case: Case) -> Iterator[_Solved]:
    yield _Solved(FEM, simulate(case).summary, case.numerics.accuracy, step=0.0)
    summary = run_differences(case).summary
    yield _Solved(FD, summary, case.numerics.accuracy, summary["grid"]["step"])
