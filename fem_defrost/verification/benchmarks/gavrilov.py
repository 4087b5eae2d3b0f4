"""V. V. Gavrilov's model problem, forward and inverse, with the flux that fits his exact solution."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fem_defrost.inverse import recover
from fem_defrost.report.result import Result
from fem_defrost.results.files import write_csv
from fem_defrost.verification.benchmarks.check import Check
from fem_defrost.verification.benchmarks.conduction import on_rectangle, probed

_SIDE = 0.4  # m
_REGIONS = {
    "first": {"conductivity": "1.96 * exp(-0.5 * T)", "source": "3.0625 * 1.5 / (1.25 * x + 1.15)^2.5"},
    "second": {"conductivity": "1.4 * exp(-0.5 * T)", "source": "4.2875 * 1.5 / (1.75 * x + 1.05)^2.5"},
}


def two_materials(folder: Path) -> Iterator[Check]:
    found = probed(_solved(folder, 40, right="log(1.75)"))
    for place, computed, argument in zip(("free edge", "joint"), found, (1.15, 1.4), strict=True):
        yield Check(place, computed, math.log(argument), 2e-4, "", f"exact: log {argument}")


def unknown_side(folder: Path, cells: int = 20) -> Iterator[Check]:
    """The right side's temperature, from the left side's flux and temperature."""
    rows = [(0.0, y, math.log(1.15)) for y in np.linspace(0, _SIDE, 11).tolist()]
    write_csv(folder / "left.csv", ("x", "y", "temperature"), rows)
    wrongly_held = _solved(folder, cells, right="0").case
    values, exact = recover(wrongly_held, folder / "left.csv", 0.0, "right").values, math.log(1.75)
    worst = float(values[np.abs(values - exact).argmax()])
    yield Check("right side, at its worst node", worst, exact, 1e-3, "", "exact: log 1.75")


def _solved(folder: Path, cells: int, right: str) -> Result:
    boundaries = {"left": {"flux": "-2.45 / 1.15^1.5"}, "right": {"fixed": right}}
    places = [(0, _SIDE / 2), (_SIDE / 2, _SIDE / 2)]
    return on_rectangle(
        folder, (_SIDE, _SIDE), (cells, cells), places, regions=_REGIONS, boundaries=boundaries
    )
