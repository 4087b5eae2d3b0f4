"""From a case to a run of the finite differences."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_defrost.arrays import FloatArray, Sparse, csr_array
from fem_defrost.case import Case
from fem_defrost.case.fields.timeline import Timeline, scan
from fem_defrost.errors import blaming, collecting_warnings
from fem_defrost.finite_differences.choices import (
    Choices,
    cell_counts,
    choose_step,
    warn_of_limits,
    with_outputs_for_step,
)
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
    probe_interpolation,
)
from fem_defrost.finite_differences.loads import GridState, Heating, initial_state
from fem_defrost.finite_differences.steps import Thermostats, step_ends
from fem_defrost.geometry import resolution
from fem_defrost.geometry.vision_zones import Zone, zones_of
from fem_defrost.mesh.laminate import Stack
from fem_defrost.phenomenon import Kind, Quantity
from fem_defrost.results.stopwatch import Stopwatch

_ITERATION = "sweeps of line relaxation"  # The explicit scheme needs them only for a steady state.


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
    quantities: dict[str, Quantity] = dataclasses.field(default_factory=dict)  # as in a `Result`


@dataclass(frozen=True)
class GridSetup:
    """A case on its finite-difference grid, checked and ready to `run`."""

    case: Case
    scheme: Scheme
    cells: list[int]
    step: float | None  # None: a steady problem
    grid: Grid
    depth: Depth
    start: GridState
    probes: Sparse  # (probes, nodes of the lattice)
    zones: list[Zone]
    warnings: list[str]
    inputs: Inputs = None  # type: ignore[assignment]  # by default, means over the grid's cells
    timeline: Timeline = dataclasses.field(default_factory=lambda: Timeline(np.empty(0), np.empty(0)))

    def __post_init__(self) -> None:
        if self.inputs is None:
            object.__setattr__(self, "inputs", Inputs(self.case, self.grid.lattice))

    def rescaled(self, factor: float, cells: Sequence[int], step: float | None) -> "GridSetup":
        """Set up again with cells `factor` times as long, these cells through the glass, and this step."""
        choices = Choices(self.scheme, step=step, cells=cells, pointwise=self.inputs.is_pointwise)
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
        self, states: Iterator[GridState], on_step: Callable[[float], object] | None
    ) -> tuple[GridRecorder, float]:
        """Return the filled recorder, and the seconds that were spent on solving alone."""
        stopwatch = Stopwatch()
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

    def _states(self, heating: Heating, thermostats: Thermostats) -> Iterator[GridState]:
        case = self.case
        state = self.start
        if case.time is None or case.initial.temperature == "steady":
            state = ImplicitScheme(case, self.grid, self.depth, heating).steady(state)
        yield state
        if self.step:
            scheme_type = ExplicitScheme if self.scheme == "explicit" else ImplicitScheme
            scheme = scheme_type(case, self.grid, self.depth, heating)
            ends = step_ends(case, self.step, self.timeline.jumps)
            yield from thermostats.states(state, ends, scheme.advance)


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
        dimension = grid_dimension(case)
        refuse_unknown_keys(case)
        cells = cell_counts(case, choices, dimension)
        size = choices.size or case.numerics.size
        lines = even_lines(case, depth_of(case, cells, choices.scheme).stack, size)
        timeline = _survey_inputs(case, lines)
        lines = graded(case, lines, timeline.jumps, may_refine=not size)
        warn_of_limits(case, choices, cells, dimension)
        setup = _set_up(case, choices, cells, lines, timeline, warnings)
    if setup.step is None:
        return setup
    return dataclasses.replace(setup, case=with_outputs_for_step(case, setup.step))


def _survey_inputs(case: Case, lines: Lines) -> Timeline:
    """Refuse a map that misses the glass, and find when the inputs jump or swing."""
    with collecting_warnings([]):  # These are for `check` to give.
        sites = lattice_on(case, lines).surface.sites
        for field in case.fields:
            field.survey(sites)
    timed = [field for field in case.fields if case.time and field.key != "initial.temperature"]
    return scan(timed, sites, case.time.end if case.time else 0.0)


def _set_up(
    case: Case, choices: Choices, cells: list[int], lines: Lines, timeline: Timeline, warnings: list[str]
) -> GridSetup:
    depth = depth_of(case, cells, choices.scheme)
    resolution.check_size(case, math.prod(map(len, lines)), depth.stack)
    lattice = lattice_on(case, lines)
    grid = grid_on(lattice, choices.scheme, choices.pointwise)
    inputs = Inputs(case, lattice, choices.pointwise)
    start = initial_state(inputs, grid, depth)
    probes = probe_interpolation(case, lattice)
    zones = zones_of(case, lattice.surface)
    explicit = None
    if choices.scheme == "explicit":
        explicit = ExplicitScheme(case, grid, depth, Heating(inputs, grid, depth))
    step = choose_step(case, choices, timeline, explicit, start)
    return GridSetup(
        case, choices.scheme, cells, step, grid, depth, start, probes, zones, warnings, inputs, timeline
    )
