"""From a case to a run of the finite differences."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from fem_defrost import limits
from fem_defrost.arrays import FloatArray, Sparse, csr_array
from fem_defrost.case import Case
from fem_defrost.case.fields.timeline import Timeline, scan
from fem_defrost.compiled import timing_compilation
from fem_defrost.errors import InputError, blaming, collecting_warnings, unknown, warn
from fem_defrost.finite_differences.explicit import ExplicitScheme
from fem_defrost.finite_differences.grid import Depth, Grid, Scheme, depth_of, grid_on
from fem_defrost.finite_differences.grid_recorder import GridRecorder
from fem_defrost.finite_differences.implicit import ImplicitScheme
from fem_defrost.finite_differences.inputs import Inputs, graded
from fem_defrost.finite_differences.known_keys import refuse_unknown_keys
from fem_defrost.finite_differences.lattice import (
    Lattice,
    Lines,
    coarsened,
    even_lines,
    grid_dimension,
    lattice_on,
)
from fem_defrost.finite_differences.loads import Heating, Layers, Phase
from fem_defrost.finite_differences.steps import Thermostats, step_ends
from fem_defrost.geometry import resolution
from fem_defrost.geometry.vision_zones import Zone, zones_of
from fem_defrost.mesh.laminate import Stack
from fem_defrost.phenomenon import Kind, Quantity
from fem_defrost.results.stopwatch import Stopwatch

_DEFAULT_STEPS = 1200  # at least; implicit Euler then finds events to about a thousandth of the run
_STEPS_IN_SWING = 20  # of an input that rises and falls again smoothly
_DEFAULT_FEWEST_CELLS = 4
_ITERATION = "sweeps of line relaxation"  # The explicit scheme needs them only for a steady state.
_EXPLICIT_STEPS = 5_000  # that its default cells aim at: the step shrinks with the square of their thickness


@dataclass(frozen=True)
class Choices:
    """The settings of the finite differences. One that is left out comes from the case, or from a default.

    `scheme` is "three-point", "two-point" or "explicit". `size` is the grid's spacing along the glass in
    metres, `step` is in seconds, and `cells` counts the cells through the ice and then each layer. With
    `pointwise`, the inputs are sampled at the nodes, and not averaged over the cells.
    """

    scheme: Scheme = "three-point"  # the thesis's two kinds of boundary difference, or the ŠKOMAM scheme
    size: float | None = None  # m, along the glass
    step: float | None = None  # s
    cells: Sequence[int] | None = None  # through the ice, and through each layer
    pointwise: bool = False  # inputs are taken at the nodes, as in the thesis, and lose what lies between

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
    """The result of a run by finite differences.

    `summary` has the keys of summary.json. `temperatures` is in °C, with the shape (output times, levels
    through the thickness, nodes along the glass).
    """

    summary: dict[str, Any]  # with the keys of summary.json, and "grid"
    lattice: Lattice
    stack: Stack
    temperatures: FloatArray  # °C, (output times, levels, nodes of the lattice)
    melted: FloatArray  # (output times, levels inside the ice, nodes of the lattice), not clipped
    onset_times: FloatArray  # s, at each node of the lattice; NaN: never
    clear_times: FloatArray
    quantities: dict[str, Quantity] = dataclasses.field(
        default_factory=dict
    )  # by name, as a `Result` has them


@dataclass(frozen=True)
class GridSetup:
    """A case on its finite-difference grid, checked and ready to `run`."""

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
    inputs: Inputs = None  # type: ignore[assignment]  # by default, means over the grid's cells
    timeline: Timeline = dataclasses.field(default_factory=lambda: Timeline(np.empty(0), np.empty(0)))

    def __post_init__(self) -> None:
        if self.inputs is None:
            object.__setattr__(self, "inputs", Inputs(self.case, self.grid.lattice))

    def rescaled(self, factor: float, cells: Sequence[int], step: float | None) -> "GridSetup":
        """With all cells along the glass `factor` times as long, these through it, and this step."""
        choices = Choices(self.scheme, None, step, cells, self.inputs.is_pointwise)
        with blaming(self.case.source), collecting_warnings([]):
            lines = coarsened(self.grid.lattice.lines, factor)
            return _set_up(self.case, choices, list(cells), lines, self.timeline, [])

    def run(self, on_step: Callable[[float], object] | None = None) -> GridRun:
        """Solve the case. `on_step` is told the time that the run has reached."""
        grid = self.grid
        warnings = list(self.warnings)
        with blaming(self.case.source), collecting_warnings(warnings):
            heating = Heating(self.inputs, grid, self.depth)
            thermostats = Thermostats(self.case, heating, csr_array(self.probes @ grid.to_nodes))
            recorder, seconds = self._record(self._states(heating, thermostats), on_step)
        quantities = [
            *recorder.quantities(),
            *self._heater_quantities(recorder, thermostats),
            *self._solver_quantities(recorder, seconds),
        ]
        summary = recorder.summary(quantities)
        size = grid.lattice.surface.size if grid.lattice.lines else None
        summary["grid"] = {"scheme": self.scheme, "size": size, "cells": self.cells, "step": self.step}
        summary["warnings"] = warnings
        onset_times, clear_times = recorder.ice.event_times()
        return GridRun(
            summary=summary,
            lattice=grid.lattice,
            stack=self.depth.stack,
            temperatures=np.array([(grid.to_nodes @ each.temperature).T for each in recorder.snapshots]),
            melted=np.array([each.melted[grid.owners, 1:-1].T for each in recorder.snapshots]),
            onset_times=onset_times,
            clear_times=clear_times,
            quantities={each.name: each for each in (*quantities, *recorder.series())},
        )

    def _record(
        self, states: Iterator[Layers], on_step: Callable[[float], object] | None
    ) -> tuple[GridRecorder, float]:
        """Return the filled recorder, and the seconds that were spent on solving alone."""
        stopwatch = Stopwatch()
        with timing_compilation(stopwatch.deduct):
            states = stopwatch.timing(states)
            recorder = GridRecorder(self.case, self.grid, self.depth, self.probes, self.zones, next(states))
            for state in states:
                recorder.add(state)
                if on_step:
                    on_step(state.time)
        return recorder, stopwatch.seconds

    def _heater_quantities(self, recorder: GridRecorder, thermostats: Thermostats) -> Iterator[Quantity]:
        for index, heater in enumerate(self.case.heaters):
            table = ("heaters", heater.name)
            whose = f'of heater "{heater.name}"'
            yield Quantity((*table, "resistance"), f"Resistance {whose}", "Ω", self.inputs.resistances[index])
            switchings = int(thermostats.switchings[index])
            kind = Kind.TOTAL if heater.thermostat else Kind.DETAIL
            yield Quantity((*table, "switchings"), f"Switchings {whose}", "", switchings, kind=kind)
            if self.case.time:
                energy = float(recorder.heater_energies[index])
                yield Quantity((*table, "energy"), f"Energy {whose}", "J", energy, kind=Kind.CONSUMPTION)

    def _solver_quantities(self, recorder: GridRecorder, seconds: float) -> Iterator[Quantity]:
        unknowns = len(self.grid) * len(self.depth.stack)
        yield Quantity("solver.unknowns", "Unknowns", "", unknowns, kind=Kind.DETAIL)
        yield Quantity("solver.steps", "Time steps", "", recorder.steps, kind=Kind.DETAIL)
        yield Quantity(
            "solver.iterations", _ITERATION.capitalize(), "", recorder.iterations, kind=Kind.DETAIL
        )
        yield Quantity("solver.iteration", "", "", _ITERATION, kind=Kind.DETAIL)
        yield Quantity("solver.seconds", "Time spent solving", "s", seconds, kind=Kind.DETAIL)

    def _states(self, heating: Heating, thermostats: Thermostats) -> Iterator[Layers]:
        case, parts, state = self.case, (self.case, self.grid, self.depth, heating), self.start
        if case.time is None or case.initial.temperature == "steady":
            state = ImplicitScheme(*parts).steady(state)
        yield state
        if self.step:
            scheme = ExplicitScheme(*parts) if self.scheme == "explicit" else ImplicitScheme(*parts)
            yield from thermostats.states(
                state, step_ends(case, self.step, self.timeline.jumps), scheme.advance
            )


def run_differences(
    case: Case,
    *,
    scheme: Scheme = "three-point",
    size: float | None = None,
    step: float | None = None,
    cells: Sequence[int] | None = None,
    pointwise: bool = False,
) -> GridRun:
    """Solve a case by finite differences. The keyword arguments are those of `Choices`."""
    return set_up(case, Choices(scheme, size, step, cells, pointwise)).run()


def set_up(case: Case, choices: Choices) -> GridSetup:
    """Lay out the finite-difference grid of a case, and solve nothing."""
    warnings: list[str] = []
    with blaming(case.source), collecting_warnings(warnings):
        dimension, size = grid_dimension(case), choices.size or case.numerics.size
        refuse_unknown_keys(case)
        cells = _cells(case, choices, dimension)
        lines = even_lines(case, depth_of(case, cells, choices.scheme).stack, size)
        # This refuses a map that misses the glass. The rest is for `check` to say.
        with collecting_warnings([]):
            sites = lattice_on(case, lines).surface.sites
            for field in case.fields:
                field.survey(sites)
        timed = [field for field in case.fields if case.time and field.key != "initial.temperature"]
        timeline = scan(timed, sites, case.time.end if case.time else 0.0)
        lines = graded(case, lines, timeline.jumps, may_refine=not size)
        if case.time and (case.numerics.scheme == "bdf2" or case.numerics.theta not in (None, 1)):
            warn(
                "The finite differences take first-order time steps. numerics.scheme and numerics.theta "
                "affect only the finite elements."
            )
        if choices.scheme == "two-point":
            warn(
                "Two-point differences give the nodes on a face no share of the heat, so with "
                f"{cells[0]} cells the ice lacks {1 / cells[0]:.0%} of its latent heat."
            )
        if choices.pointwise and lines:
            warn("The grid takes the inputs at its nodes, and misses whatever lies between them.")
        setup = _set_up(case, choices, cells, lines, timeline, warnings)
    if setup.step is None:
        return setup
    return dataclasses.replace(setup, case=with_outputs_for_step(case, setup.step))


def with_outputs_for_step(case: Case, step: float) -> Case:
    """List the case's output times as they are with this step, so that runs with other steps keep them.

    Unless the case chooses them, they are whole multiples of the step, and so cut none short.
    """
    assert case.time
    outputs = case.with_values({"time.step": step}).output_times
    return case.with_values({"time.interval": None, "time.outputs": outputs})


def _set_up(
    case: Case, choices: Choices, cells: list[int], lines: Lines, timeline: Timeline, warnings: list[str]
) -> GridSetup:
    depth = depth_of(case, cells, choices.scheme)
    resolution.check_size(case, math.prod(map(len, lines)), depth.stack)
    lattice = lattice_on(case, lines)
    grid, inputs = (
        grid_on(lattice, choices.scheme, choices.pointwise),
        Inputs(case, lattice, choices.pointwise),
    )
    start, probes, zones = (
        _start(inputs, grid, depth),
        _probes(case, lattice),
        zones_of(case, lattice.surface),
    )
    explicit = (
        ExplicitScheme(case, grid, depth, Heating(inputs, grid, depth)) if depth.is_cell_centred else None
    )
    step = _step(case, choices, timeline, explicit, start)
    return GridSetup(
        case, choices.scheme, cells, step, grid, depth, start, probes, zones, warnings, inputs, timeline
    )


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


def _step(
    case: Case, choices: Choices, timeline: Timeline, explicit: ExplicitScheme | None, start: Layers
) -> float | None:
    if case.time is None:
        return None
    end, longest, swing = case.time.end, Phase(case).longest_step, timeline.briefest_swing
    if not (step := choices.step or case.time.step):
        stable = 0.9 * explicit.longest_step(start, end) if explicit else math.inf
        step = default_step(case, timeline, stable)
    elif explicit:
        explicit.advance(start, step)  # refuses an unstable step now
    if step > swing / 2:
        warn(f"An input peaks within {swing:.3g} s, which the grid's steps of {step:g} s can pass over.")
    if step > longest:
        warn(f"The lagged differences are sure to be stable only for steps below {longest:.3g} s.")
    if end / step > limits.STEPS:
        remedy = "Take fewer cells, or an implicit scheme." if explicit else "Lengthen the step."
        raise InputError(
            f"the {choices.scheme} differences would take {end / step:.3g} steps of {step:g} s, and the "
            f"limit is {limits.STEPS:,}. {remedy}"
        )
    if explicit and end / step > 10 * _EXPLICIT_STEPS:
        warn(f"The explicit scheme takes {end / step:,.0f} steps here. A coarser grid needs fewer.")
    return step


def default_step(case: Case, timeline: Timeline, stable: float = math.inf, count: float = math.inf) -> float:
    """The longest of 1, 2 or 5 times a power of ten that follows the run and its inputs, and is stable.

    `count` lowers the number of steps that the run is to take at least.
    """
    assert case.time
    following = min(case.time.end / min(count, _DEFAULT_STEPS), timeline.briefest_swing / _STEPS_IN_SWING)
    longest = min(following, Phase(case).longest_step / 2, stable)
    decade = 10.0 ** math.floor(math.log10(longest) + 1e-9)
    return max(digit * decade for digit in (1, 2, 5) if digit * decade <= longest * (1 + 1e-8))


def _start(inputs: Inputs, grid: Grid, depth: Depth) -> Layers:
    """The given temperatures, or 0 °C as a guess at the steady ones."""
    case = inputs.case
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
        temperature[:] = (grid.from_nodes @ inputs.values(given)(0.0))[:, None]
    melted = np.zeros((len(grid), stack.ice_levels))
    if case.initial.melted:
        melted[:] = (grid.from_nodes @ inputs.values(case.initial.melted)(0.0)).clip(0, 1)[:, None]
    return Layers(0.0, temperature, melted, np.zeros((2, len(grid))))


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
