"""From a case to a run of the finite differences."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Any, get_args

import numpy as np

from fem_defrost import limits
from fem_defrost.arrays import FloatArray, Sparse
from fem_defrost.case import Case
from fem_defrost.errors import InputError, blaming, collecting_warnings, unknown, warn
from fem_defrost.finite_differences.explicit import ExplicitScheme
from fem_defrost.finite_differences.grid import Depth, Grid, Scheme, depth_of, grid_on
from fem_defrost.finite_differences.grid_recorder import GridRecorder
from fem_defrost.finite_differences.implicit import ImplicitScheme
from fem_defrost.finite_differences.lattice import Lattice, grid_dimension, lattice_of
from fem_defrost.finite_differences.loads import Layers, Phase
from fem_defrost.geometry import resolution
from fem_defrost.geometry.vision_zones import Zone, zones_of
from fem_defrost.mesh.laminate import Stack
from fem_defrost.version import __version__

_DEFAULT_STEPS = 1200  # at least; implicit Euler then finds events to about a thousandth of the run
_DEFAULT_FEWEST_CELLS = 4
_EXPLICIT_STEPS = 5_000  # that its default cells aim at: the step shrinks with the square of their thickness


@dataclass(frozen=True)
class Choices:
    """What is left out comes from the case, or else from a default."""

    scheme: Scheme = "three-point"  # the thesis's two kinds of boundary difference, or the ŠKOMAM scheme
    size: float | None = None  # m, along the glass
    step: float | None = None  # s
    cells: Sequence[int] | None = None  # through the ice, and through each layer

    def __post_init__(self) -> None:
        if self.scheme not in get_args(Scheme):
            raise InputError(unknown("scheme", self.scheme, get_args(Scheme), always_list=True))
        for name, value in (("size", self.size), ("step", self.step)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"the grid's {name} must be above 0, but is {value:g}.")

    @property
    def fewest_cells(self) -> int:
        """In a layer: the thesis's scheme needs a node between the two faces."""
        return 1 if self.scheme == "explicit" else 2


@dataclass(frozen=True)
class GridRun:
    summary: dict[str, Any]  # with the keys of summary.json, and "grid"
    lattice: Lattice
    stack: Stack
    temperatures: FloatArray  # °C, (output times, levels, nodes of the lattice)
    melted: FloatArray  # (output times, levels inside the ice, nodes of the lattice), not clipped
    onset_times: FloatArray  # s, at each node of the lattice; NaN: never
    clear_times: FloatArray


@dataclass(frozen=True)
class GridSetup:
    """All that can be done, and refused, before solving."""

    case: Case
    scheme: Scheme
    cells: list[int]
    step: float | None  # None: a steady problem
    grid: Grid
    depth: Depth
    start: Layers
    probes: Sparse  # (probes, nodes of the lattice)
    zones: list[Zone]
    warnings: list[str]

    def run(self, on_step: Callable[[float], object] | None = None) -> GridRun:
        """`on_step` is told the time that the run has reached."""
        case, grid, warnings = self.case, self.grid, list(self.warnings)
        with blaming(case.source), collecting_warnings(warnings):
            states, began = self._states(), perf_counter()
            first, seconds = next(states), perf_counter() - began
            recorder = GridRecorder(case, grid, self.depth, self.probes, self.zones, first)
            began = perf_counter()
            for state in states:
                seconds += perf_counter() - began
                recorder.add(state)
                if on_step:
                    on_step(state.time)
                began = perf_counter()
        size = grid.lattice.surface.size if grid.lattice.lines else None
        summary = {"format": 1, "version": __version__, "title": case.title, **recorder.summary(seconds)}
        summary["grid"] = {"scheme": self.scheme, "size": size, "cells": self.cells, "step": self.step}
        summary["warnings"] = warnings
        temperatures = np.array([(grid.to_nodes @ each.temperature).T for each in recorder.snapshots])
        melted = np.array([each.melted[grid.owners, 1:-1].T for each in recorder.snapshots])
        return GridRun(summary, grid.lattice, self.depth.stack, temperatures, melted, *recorder.event_times())

    def _states(self) -> Iterator[Layers]:
        case, parts, state = self.case, (self.case, self.grid, self.depth), self.start
        if case.time is None or case.initial.temperature == "steady":
            state = ImplicitScheme(*parts).steady(state)
        yield state
        if case.time is None or self.step is None:
            return
        scheme = ExplicitScheme(*parts) if self.scheme == "explicit" else ImplicitScheme(*parts)
        for stop in sorted({*case.output_times, case.time.end} - {0}):
            count = math.ceil((stop - state.time) / self.step * (1 - 1e-9))
            for time in [*(state.time + self.step * np.arange(1, count)).tolist(), stop]:
                yield (state := scheme.advance(state, time))


def run_differences(
    case: Case,
    *,
    scheme: Scheme = "three-point",
    size: float | None = None,
    step: float | None = None,
    cells: Sequence[int] | None = None,
) -> GridRun:
    """Solve a case by finite differences. `cells` counts them through the ice and then each layer."""
    return set_up(case, Choices(scheme, size, step, cells)).run()


def set_up(case: Case, choices: Choices) -> GridSetup:
    warnings: list[str] = []
    with blaming(case.source), collecting_warnings(warnings):
        cells = _cells(case, choices, grid_dimension(case))
        depth = depth_of(case, cells, choices.scheme)
        grid = grid_on(lattice_of(case, depth.stack, choices.size), choices.scheme)
        surface, start = grid.lattice.surface, _start(case, grid, depth)
        with collecting_warnings([]):  # refuses a map that misses the glass; the rest is `check`'s to say
            for field in case.fields:
                field.survey(surface.sites)
        step = _step(case, choices, grid, depth, start)
        probes, zones = _probes(case, grid.lattice), zones_of(case, surface)
        if choices.scheme == "two-point":
            warn(
                "Two-point differences give the nodes on a face no share of the heat, so with "
                f"{cells[0]} cells the ice lacks {1 / cells[0]:.0%} of its latent heat."
            )
    return GridSetup(case, choices.scheme, cells, step, grid, depth, start, probes, zones, warnings)


def _cells(case: Case, choices: Choices, dimension: int) -> list[int]:
    fewest = choices.fewest_cells
    if choices.cells is not None:
        counts = list(choices.cells)
        if len(counts) != len(case.stack) or min(counts) < fewest or max(counts) > limits.CELLS_IN_LAYER:
            raise InputError(
                f"the grid needs {len(case.stack)} counts of cells, for the ice and then each layer, "
                f"each from {fewest} to {limits.CELLS_IN_LAYER:,}."
            )
        return counts
    stack, counts = resolution.stack_of(case, dimension), []
    for layer, name, count in zip(case.stack, stack.names, stack.cells, strict=True):
        if layer.cells:
            counts.append(max(layer.cells, fewest))
            if layer.cells < fewest:
                warn(f"{name} has 1 cell, but finite differences need a node inside it. They take 2.")
        elif choices.scheme == "explicit" and case.time:
            diffusivity = layer.conductivity / layer.heat_capacity
            thinnest = math.sqrt(2 * diffusivity * case.time.end / _EXPLICIT_STEPS)
            counts.append(min(max(int(layer.thickness / thinnest), 1), count))
        else:
            counts.append(max(count, _DEFAULT_FEWEST_CELLS))
    return counts


def _step(case: Case, choices: Choices, grid: Grid, depth: Depth, start: Layers) -> float | None:
    if case.time is None:
        return None
    end, longest, is_explicit = case.time.end, Phase(case).longest_step, choices.scheme == "explicit"
    if not (step := choices.step or case.time.step):
        wanted = min(end / _DEFAULT_STEPS, longest / 2)
        if is_explicit:
            wanted = min(wanted, 0.9 * ExplicitScheme(case, grid, depth).longest_step(start, end))
        step = _round_step(wanted)
    elif is_explicit:
        ExplicitScheme(case, grid, depth).advance(start, step)  # refuses an unstable step now
    if step > longest:
        warn(f"The lagged differences are sure to be stable only for steps below {longest:.3g} s.")
    if end / step > limits.STEPS:
        remedy = "Take fewer cells, or an implicit scheme." if is_explicit else "Lengthen the step."
        raise InputError(
            f"the {choices.scheme} differences would take {end / step:.3g} steps of {step:g} s, and the "
            f"limit is {limits.STEPS:,}. {remedy}"
        )
    if is_explicit and end / step > 10 * _EXPLICIT_STEPS:
        warn(f"The explicit scheme takes {end / step:,.0f} steps here. A coarser grid needs fewer.")
    return step


def _round_step(longest: float) -> float:
    """The longest step of 1, 2 or 5 times a power of ten that is no longer than this."""
    decade = 10.0 ** math.floor(math.log10(longest) + 1e-9)
    return max(digit * decade for digit in (1, 2, 5) if digit * decade <= longest * (1 + 1e-8))


def _start(case: Case, grid: Grid, depth: Depth) -> Layers:
    """The given temperatures, or 0 °C as a guess at the steady ones."""
    given, stack = case.initial.temperature or case.outside.temperature, depth.stack
    temperature = np.zeros((len(grid), len(stack)))
    if isinstance(given, tuple):
        # Between the four faces, the temperature is linear in the resistance that the heat has crossed.
        crossed = np.cumsum([0, *(layer.thickness / layer.conductivity for layer in case.layers)])
        tops = [stack.depths[levels[0]] for levels in stack.layers[1:]]
        ice, glass = np.split(stack.depths, [stack.ice_levels])
        glass = np.interp(glass, [*tops, glass[-1]], crossed)
        temperature[:] = np.r_[
            np.interp(ice, ice[[0, -1]], given[:2]), np.interp(glass, glass[[0, -1]], given[2:])
        ]
    elif given is not None and not isinstance(given, str):
        temperature[:] = given.on(grid.sites)(0.0)[:, None]
    return Layers(0.0, temperature, np.zeros((len(grid), stack.ice_levels)), np.zeros((2, len(grid))))


def _probes(case: Case, lattice: Lattice) -> Sparse:
    axes, nodes = len(lattice.lines), lattice.surface.sites.coordinates
    points = np.zeros((len(case.probes), axes))
    for index, probe in enumerate(case.probes):
        if len(probe.at) < axes:
            raise InputError(f"needs {axes} coordinate(s).", f"probes.{index}.at")
        points[index] = probe.at[:axes]
        if (gap := np.linalg.norm(nodes[:, :axes] - points[index], axis=1).min()) > lattice.surface.size:
            warn(f'Probe "{probe.name}" lies {gap:.3g} m from the grid, whose nearest nodes stand in for it.')
    return lattice.interpolation(points)
