"""Gavrilov's model problem: a square of two materials, whose conductivity falls with temperature.

Its left side has a known flux and is at log 1.15. That fixes the right side, at log 1.75.
"""

import math
from pathlib import Path
from tempfile import TemporaryDirectory

import meshio
import numpy as np

from fem_defrost.case import Case
from fem_defrost.results.export import write_csv
from fem_defrost.studies.inverse.recovering import recover

GAVRILOV_EXACT = math.log(1.75)
_SIDE = 0.4  # m
_TABLES = {
    "geometry": {"kind": "mesh", "file": "square.msh"},
    "regions": {
        "first": {"conductivity": "1.96 * exp(-0.5 * T)", "source": "3.0625 * 1.5 / (1.25 * x + 1.15)^2.5"},
        "second": {"conductivity": "1.4 * exp(-0.5 * T)", "source": "4.2875 * 1.5 / (1.75 * x + 1.05)^2.5"},
    },
    "boundaries": {"left": {"flux": "-2.45 / 1.15^1.5"}},
}


def gavrilov_right_side(cells: int = 20) -> float:
    """The recovered temperature of the right side, at the node where it is farthest from `GAVRILOV_EXACT`."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        write_rectangle(folder / "square.msh", (_SIDE, _SIDE), (cells, cells))
        rows = [(0.0, y, math.log(1.15)) for y in np.linspace(0, _SIDE, 11).tolist()]
        write_csv(folder / "left.csv", ("x", "y", "temperature"), rows)
        values = recover(Case(folder / "case.toml", **_TABLES), folder / "left.csv", 0.0, "right").values
    return float(values[np.abs(values - GAVRILOV_EXACT).argmax()])


def write_rectangle(path: Path, sides: tuple[float, float], cells: tuple[int, int]) -> None:
    """Quadrilaterals in the halves "first" and "second", within "left", "right", "bottom" and "top"."""
    x, y = np.meshgrid(*(np.linspace(0, side, count + 1) for side, count in zip(sides, cells, strict=True)))
    grid = np.arange(x.size).reshape(x.shape)
    quads = np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]], axis=-1)
    halves = zip(("first", "second"), np.array_split(quads, 2, axis=1), strict=True)
    edges = {"left": grid[:, 0], "right": grid[:, -1], "bottom": grid[0], "top": grid[-1]}
    groups = {name: meshio.CellBlock("quad", half.reshape(-1, 4)) for name, half in halves} | {
        name: meshio.CellBlock("line", np.column_stack([row[:-1], row[1:]])) for name, row in edges.items()
    }
    tags = [np.full(len(block), tag) for tag, block in enumerate(groups.values(), 1)]
    mesh = meshio.Mesh(
        np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)]),
        list(groups.values()),
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={name: np.array([tag, block.dim]) for tag, (name, block) in enumerate(groups.items(), 1)},
    )
    meshio.gmsh.write(path, mesh, "2.2")
