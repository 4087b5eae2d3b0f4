"""Benchmarks of conduction alone, on rectangles."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.finite_differences import explicit_plate
from fem_defrost.report.result import Result
from fem_defrost.simulation import simulate
from fem_defrost.verification.benchmarks.check import FD, Check
from fem_defrost.verification.named_mesh import NamedMesh

_EDGES = ("left", "right", "bottom", "top")
# The ŠKOMAM plate: each patch's excess over 20 °C at the start, and its extent in x and in y.
_PLATE, _CONDUCTIVITY, _CAPACITY, _END = (0.8, 0.6), 80, 8000 * 450, 120
_PATCHES = ((50, (0.30, 0.60), (0.02, 0.32)), (-18, (0.15, 0.30), (0.35, 0.50)))


def on_rectangle(
    folder: Path,
    sides: tuple[float, float],
    cells: tuple[int, int],
    at: list[tuple[float, float]],
    **tables: Any,
) -> Result:
    """Solve a `mesh` case on right triangles, with probes `at`. Its regions share the width equally."""
    x, y = (np.linspace(0, side, count + 1) for side, count in zip(sides, cells, strict=True))
    names = list(tables["regions"])
    regions = {name: sides[0] * (index + 1) / len(names) for index, name in enumerate(names)}
    geometry = {"kind": "mesh", "file": NamedMesh.rectangle(x, y, regions).write(folder / "rectangle.msh")}
    probes = [{"name": str(index), "at": point} for index, point in enumerate(at)]
    return simulate(Case(geometry=geometry, probes=probes, **tables))


def nafems_t2(folder: Path) -> Iterator[Check]:
    ends = {"left": {"fixed": "1000 K"}, "right": {"temperature": "300 K", "emissivity": 0.98}}
    bar = {"bar": {"conductivity": 55.6}}
    (end,) = probed(on_rectangle(folder, (0.1, 0.01), (10, 1), [(0.1, 0.005)], regions=bar, boundaries=ends))
    yield Check("radiating end", end + 273.15, 927, 0.5, "K", "NAFEMS")


def nafems_t3(folder: Path) -> Iterator[Check]:
    result = on_rectangle(
        folder,
        (0.1, 0.01),
        (200, 2),
        [(0.08, 0.005)],
        regions={"bar": {"conductivity": 35, "density": 7200, "specific_heat": 440.5}},
        boundaries={"left": {"fixed": 0}, "right": {"fixed": "100 * sin(pi * t / 40)"}},
        initial={"temperature": 0},
        time={"end": 32, "outputs": [32]},
    )
    yield Check("x = 0.08 m at 32 s", probed(result)[0], 36.60, 0.05, "°C", "NAFEMS")


def nafems_t4(folder: Path) -> Iterator[Check]:
    air = {"temperature": 0, "htc": 750}
    edges, plate = {"bottom": {"fixed": 100}, "right": air, "top": air}, {"plate": {"conductivity": 52}}
    (edge,) = probed(
        on_rectangle(folder, (0.6, 1), (120, 200), [(0.6, 0.2)], regions=plate, boundaries=edges)
    )
    yield Check("edge at y = 0.2 m", edge, 18.25, 0.05, "°C", "NAFEMS")


def square_plate(folder: Path) -> Iterator[Check]:
    """From R. Mařík's lecture notes (2019)."""
    held, (x, y) = {"left": 10, "right": 40, "bottom": 30, "top": 20}, (0.75, 0.25)
    edges, plate = {name: {"fixed": value} for name, value in held.items()}, {"plate": {"conductivity": 1}}
    centre, aside = probed(
        on_rectangle(folder, (1, 1), (80, 80), [(0.5, 0.5), (x, y)], regions=plate, boundaries=edges)
    )
    shares = held_edge(y, x), held_edge(y, 1 - x), held_edge(x, y), held_edge(x, 1 - y)
    yield Check("centre", centre, sum(held.values()) / 4, 0.001, "°C", "exact: the edges' mean")
    yield Check(
        f"({x}, {y})", aside, float(np.dot(shares, list(held.values()))), 0.01, "°C", "exact: sine series"
    )


def two_patches(folder: Path) -> Iterator[Check]:
    """From the ŠKOMAM exercises of P. Beremlijski and others (Ostrava, 2022), on their cells and step."""
    size, source = 0.01, "exact: double sine series"
    result = on_rectangle(
        folder,
        _PLATE,
        (160, 120),
        [],
        regions={"plate": {"conductivity": _CONDUCTIVITY, "density": _CAPACITY, "specific_heat": 1}},
        boundaries={name: {"fixed": 20} for name in _EDGES},
        initial={"temperature": _patches_at_start},
        time={"end": _END, "outputs": [_END]},
    )
    nodes = result.model.domain.positions.T
    miss = np.abs(result.snapshots[-1].temperature - _patches_at_end(nodes[0], nodes[1])).max()
    yield Check("largest miss at 120 s", float(miss), 0, 0.05, "K", source)

    x, y = np.meshgrid(*(np.arange(size / 2, side, size) for side in _PLATE))
    start = _patches_at_start(x, y)
    cells = explicit_plate(start, _CONDUCTIVITY, _CAPACITY, edge=20, size=size, step=0.5, end=_END)
    miss = np.abs(cells - _patches_at_end(x, y)).max()
    yield Check("largest miss at 120 s", float(miss), 0, 0.1, "K", source, FD)


def probed(result: Result) -> list[float]:
    return [probe["temperature"][-1] for probe in result.summary["probes"].values()]


def cooling_strip(x: FloatArray, strip: tuple[float, float], length: float, spread: float) -> FloatArray:
    """The sine series of a bar with its ends held at 0, which starts at 1 on a strip and 0 elsewhere.

    `spread` is the diffusivity times the time. A rectangle's double series is the product of two of these.
    """
    waves = np.arange(1, 4 + math.ceil(2 * length / math.sqrt(spread))) * math.pi / length
    amplitudes = 2 * (np.cos(waves * strip[0]) - np.cos(waves * strip[1])) / (waves * length)
    return np.asarray(np.sin(np.multiply.outer(x, waves)) @ (amplitudes * np.exp(-spread * waves**2)))


def held_edge(along: float, away: float) -> float:
    """The steady temperature in a unit square, `away` from an edge held at 1. The others are at 0."""
    waves = np.arange(1, 400, 2) * math.pi
    decay = (np.exp(-waves * away) - np.exp(-waves * (2 - away))) / (1 - np.exp(-2 * waves))
    return float((4 / waves * np.sin(waves * along) * decay).sum())


def _patches_at_start(x: FloatArray, y: FloatArray) -> FloatArray:
    """A node on a patch's edge takes half its excess, so that the patch holds the right heat."""

    def within(values: FloatArray, strip: tuple[float, float]) -> FloatArray:
        return np.asarray(np.heaviside(np.minimum(values - strip[0], strip[1] - values).round(12), 0.5))

    return np.asarray(20 + sum(excess * within(x, wide) * within(y, high) for excess, wide, high in _PATCHES))


def _patches_at_end(x: FloatArray, y: FloatArray) -> FloatArray:
    spread = _CONDUCTIVITY / _CAPACITY * _END
    patches = [
        excess * cooling_strip(x, wide, _PLATE[0], spread) * cooling_strip(y, high, _PLATE[1], spread)
        for excess, wide, high in _PATCHES
    ]
    return np.asarray(20 + sum(patches))
