"""Synthetic measurements for the tests of fit and recover, made on finer meshes than those inverted on."""

import meshio
import numpy as np
from scipy.interpolate import LinearNDInterpolator, make_interp_spline

from fem_defrost import Case, simulate

GLASS = {
    "ice": {"thickness": "0.4 mm", "contact_htc": 2000},
    "layers": [{"thickness": "4 mm", "material": "glass"}],
    "outside": {"temperature": -15, "htc": 10},
    "cabin": {"temperature": "-15 + 60 * (1 - exp(-t/200))", "htc": 30},
    "time": {"end": 900},
}
SLAB = (0.5, 0.1)


def glass(geometry, size=None, **tables):
    return Case(geometry=geometry, **{**GLASS, "numerics": {"size": size}, **tables})


def written(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="", fmt="%.9g")
    return path


def noisy(values, noise, seed=0):
    return values + np.random.default_rng(seed).normal(0, noise, np.shape(values))


def camera(case, htc, points, times):
    """`ice_outer` for the map `htc` at each pair of a point (x) or (x, y) and a time."""
    finer = {"numerics.size": 0.55 * case.numerics.size, "ice.cells": 11, "layers.0.cells": 19}
    states = []
    result = simulate(case.with_values({"cabin.htc": htc, **finer}), states.append)
    places = result.model.domain.surface.sites.coordinates[:, : points.shape[1]]
    outer = np.array([state.temperature[: len(places)] for state in states])
    if points.shape[1] == 1:
        series = make_interp_spline(places[:, 0], outer.T, k=1)(points[:, 0])
    else:
        series = LinearNDInterpolator(places, outer.T)(points)
    steps = [state.time for state in states]
    return np.array([np.interp(time, steps, own) for time, own in zip(times, series, strict=True)])


def pictures(points, times):
    """Every point at every time."""
    return np.tile(points, (len(times), 1)), np.repeat(times, len(points))


def relative_rms(values, exact):
    return np.sqrt(np.mean((values - exact) ** 2) / np.mean(exact**2))


def slab(folder, conductivity=1, cells=(40, 8), **boundaries):
    write_rectangle(folder / "slab.msh", SLAB, cells)
    regions = {name: {"conductivity": conductivity} for name in ("first", "second")}
    geometry = {"kind": "mesh", "file": "slab.msh"}
    return Case(folder / "slab.toml", geometry=geometry, regions=regions, boundaries=boundaries)


def wave(x, y):
    """Harmonic, with no flux through the slab's bottom and sides."""
    return np.cos(2 * np.pi * x) * np.cosh(2 * np.pi * y)


def write_rectangle(path, sides, cells):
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
