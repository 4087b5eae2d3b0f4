"""The melting benchmarks: Neumann's solution, and the cases of A. Moskovka's thesis (Plzeň, 2020).

The thesis prints its steady start, and shows the rest as pictures. The other references come from a
separate finite-volume program at fine steps, which matches Neumann's solution to four digits.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from scipy.optimize import brentq

from fem_defrost.case import Case, load_case
from fem_defrost.examples import example_path
from fem_defrost.finite_differences import run_differences
from fem_defrost.mesh.laminate import FACES
from fem_defrost.simulation import simulate
from fem_defrost.verification.benchmarks.check import FD, FEM, Check

STEADY_START = dict(zip(FACES, (-13.15, -13.12, -12.63, -12.43), strict=True))
_VOLUMES = "finite volumes"
_ONSET, _CLEAR = 340.90, 519.97  # s, of the column


def published(name: str, values: dict[str, Any] | None = None) -> Case:
    """The thesis's "column", "section" or "pane"."""
    return load_case(example_path(f"published-{name}"), values)


def evenly_heated_section(values: dict[str, Any] | None = None) -> Case:
    """The section with the column's cabin and start."""
    geometry = {"geometry": {"kind": "section", "length": 0.5}, "probes.0.at": [0.1], "numerics.size": 0.01}
    return published("column", geometry | (values or {}))


def column(_: Path) -> Iterator[Check]:
    for method, summary in _both_ways(published("column")):
        probe = summary["probes"]["column"]
        for face, printed in STEADY_START.items():
            yield Check(
                f"steady start, {face}", probe[face][0], printed, 0.005, "°C", "thesis (1.23)", method
            )
        yield _time("onset", summary["onset_time"], _ONSET, method)
        yield _time("clear", summary["clear_time"], _CLEAR, method)
        yield Check("glass_inner at 600 s", probe["glass_inner"][-1], 8.470, 0.01, "°C", _VOLUMES, method)


def even_section(_: Path) -> Iterator[Check]:
    for method, summary in _both_ways(evenly_heated_section()):
        yield _time("onset, as in 1D", summary["onset_time"], _ONSET, method)
        yield _time("clear, as in 1D", summary["clear_time"], _CLEAR, method)


def heated_section(_: Path) -> Iterator[Check]:
    for method, summary in _both_ways(published("section")):
        probes = summary["probes"]
        yield _time("onset", summary["onset_time"], 278.65, method)
        yield _time("clear in the middle", probes["middle"]["clear_time"], 359.05, method)
        yield _time("onset at the edge", probes["edge"]["onset_time"], 559.1, method)
        yield Check("melted at 600 s", summary["melted_fraction"][-1], 0.819, 0.01, "", _VOLUMES, method)


def pane(_: Path) -> Iterator[Check]:
    for method, summary in _both_ways(published("pane", {"numerics.size": 0.02})):
        probes = summary["probes"]
        yield _time("onset", summary["onset_time"], 277.7, method)
        yield _time("clear at the source", probes["source"]["clear_time"], 357.7, method)
        yield Check("cleared at 600 s", summary["cleared_fraction"][-1], 0.471, 0.01, "", _VOLUMES, method)
        yield Check(
            "far ice_outer at 600 s", probes["far"]["ice_outer"][-1], -12.46, 0.1, "°C", _VOLUMES, method
        )


def neumann(_: Path) -> Iterator[Check]:
    """Ice at −10 °C, with one face held at 20 °C through a foil."""
    depth, conductivity, density, heat, latent = 0.2, 2.2, 917, 2050, 333_600
    diffusivity = conductivity / (density * heat)
    ice = {"conductivity": conductivity, "density": density, "specific_heat": heat, "latent_heat": latent}
    case = Case(
        geometry={"kind": "column"},
        ice={"thickness": depth, "contact_htc": 1e9, "cells": 800, **ice},
        layers=[{"thickness": 1e-6, "conductivity": 1000, "density": 1, "specific_heat": 1}],
        cabin={"temperature": 20, "htc": 1e9},
        initial={"temperature": -10},
        time={"end": 1600, "outputs": [400, 1600]},
    )
    for method, summary in _both_ways(case):
        for time, share in zip(summary["times"], summary["melted_fraction"], strict=True):
            front = 1000 * neumann_front(time, diffusivity, heat * 20 / latent, heat * 10 / latent)
            yield Check(f"front at {time:g} s", 1000 * depth * share, front, 0.05, "mm", "exact", method)


def neumann_front(time: float, diffusivity: float, stefan_water: float, stefan_ice: float) -> float:
    """How deep a half-space has melted from a held face, where water keeps the properties of ice.

    The Stefan numbers are c ΔT / L, of the face above the melting point and of the start below it.
    """

    def balance(rate: float) -> float:
        kept = stefan_water / math.erf(rate) - stefan_ice / math.erfc(rate)
        return kept * math.exp(-(rate**2)) - rate * math.sqrt(math.pi)

    return 2 * brentq(balance, 1e-9, 5) * math.sqrt(diffusivity * time)


def _both_ways(case: Case) -> Iterator[tuple[str, dict[str, Any]]]:
    yield FEM, simulate(case).summary
    yield FD, run_differences(case).summary


def _time(quantity: str, computed: float | None, reference: float, method: str) -> Check:
    return Check(quantity, computed, reference, round(0.005 * reference, 1), "s", _VOLUMES, method)
