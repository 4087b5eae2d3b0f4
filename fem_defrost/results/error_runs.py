"""The further runs from which a run's error is estimated.

The second run is coarser in every way at once. Cells twice as long make an error of second order four times
as large, and the steps are stretched to match. What is too coarse to be made coarser is made finer instead,
in a third run.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fem_defrost.mesh.body import Body
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.model import Model
from fem_defrost.model.rerun import Resolution, rescaled
from fem_defrost.phenomenon import Quantity, State
from fem_defrost.physics import heat_alone
from fem_defrost.results.recording import record
from fem_defrost.results.run import Run

_FIRST_ORDER_STRETCH = 4.0
_SECOND_ORDER_STRETCH = 2.0
# Fewer steps to an event, or fewer cells across the glass, can't be made coarser to any purpose.
_FEWEST_STEPS = 8
_FEWEST_CELLS_ACROSS = 6
_THIN_LAYER = 1e-3  # of the time to an event: if heat crosses a layer this fast, one cell is as good as many
_SMALL_BODY = 3_000  # nodes, once refined


class Approach(NamedTuple):
    """The time in s that leads up to a typical event of the run, from the start or from the end of a rest."""

    start: float
    event: float


class Rerun(NamedTuple):
    """How a model is solved again. This holds no results, so designs that differ little have equal ones."""

    resolution: Resolution
    end: float  # s
    step: float | None = None  # s, before the resolution stretches it, if the steps are fixed

    def results(self, model: Model, on_step: Callable[[State], object] | None = None) -> dict[str, Quantity]:
        """Solve the model in this way, with no output before the end."""
        timing: dict[str, Any] = {"end": self.end, "outputs": [self.end]}
        if self.step:
            timing["step"] = self.step
        case = heat_alone(model.case).with_values({"time": timing})
        return record(rescaled(model, self.resolution, case), on_step, numbers_only=True).all_quantities


# It gives the results of a rerun, which another process may have solved already.
RerunSolver = Callable[[Rerun, Model], dict[str, Quantity]]


class ErrorRuns(NamedTuple):
    """The results of the further runs, by name. A run that would change nothing repeats the one before."""

    coarser: dict[str, Quantity]
    partly_finer: dict[str, Quantity]

    def of_pane(self, name: str) -> "ErrorRuns":
        """Return the results of a further pane, under their names on that pane."""
        prefix = f"panes.{name}."
        return ErrorRuns(
            *(
                {key.removeprefix(prefix): each for key, each in run.items() if key.startswith(prefix)}
                for run in self
            )
        )


def error_runs(run: Run, end: float, approach: Approach, solve: RerunSolver) -> ErrorRuns:
    """Make the further runs, up to the time `end`."""
    own = _own_resolution(run.model)
    partly_finer = _other_resolution(run.model, approach, _factor_on_steps(run, approach))
    coarser = _nowhere_finer(partly_finer, own)
    # Outputs and jumps may have kept a fixed step below the case's.
    step = _longest_step(run) if run.case.time and run.case.time.step else None
    second = run.all_quantities if coarser == own else solve(Rerun(coarser, end, step), run.model)
    third = second if partly_finer == coarser else solve(Rerun(partly_finer, end, step), run.model)
    return ErrorRuns(second, third)


def _own_resolution(model: Model) -> Resolution:
    panes = {name: _own_resolution(pane) for name, pane in model.panes.items()}
    return Resolution(cells=_own_cells(model), panes=panes)


def _other_resolution(model: Model, approach: Approach, steps: float = 1.0) -> Resolution:
    """Return one that is coarser where it can be, and else finer."""
    panes = {name: _other_resolution(pane, approach) for name, pane in model.panes.items()}
    return Resolution(_factor_along(model), _other_cells(model, approach), steps, panes)


def _nowhere_finer(other: Resolution, own: Resolution) -> Resolution:
    return Resolution(
        along=max(other.along, 1.0),
        cells=tuple(map(min, other.cells, own.cells)),
        steps=max(other.steps, 1.0),
        panes={name: _nowhere_finer(pane, own.panes[name]) for name, pane in other.panes.items()},
    )


def includes_mesh(model: Model) -> bool:
    """Say whether the further runs can take another mesh.

    A user's mesh can't be made coarser, and a run on a finer one would cost more than the run itself.
    """
    if model.has_own_matrices:
        return False
    domain = model.domain
    return isinstance(domain, Laminate) or len(domain) * 2**domain.dimension <= _SMALL_BODY


def _factor_on_steps(run: Run, approach: Approach) -> float:
    schedule = run.model.schedule
    assert schedule is not None
    stretch = _SECOND_ORDER_STRETCH if schedule.is_bdf2 else _FIRST_ORDER_STRETCH
    first_step, last_step = np.searchsorted(run.history["time"], approach)
    are_few = schedule.step is not None and last_step - first_step < _FEWEST_STEPS
    would_be_unstable = stretch * _longest_step(run) > 2 * schedule.longest_step
    return 0.5 if are_few or would_be_unstable else stretch


def _factor_along(model: Model) -> float:
    if not includes_mesh(model):
        return 1.0
    if isinstance(model.domain, Body):
        return 0.5
    surface = model.domain.surface
    if surface.dimension == 0:
        return 1.0
    width = surface.area ** (1 / surface.dimension)
    return 2.0 if width >= _FEWEST_CELLS_ACROSS * surface.size else 0.5


def _other_cells(model: Model, approach: Approach) -> tuple[int, ...]:
    own = _own_cells(model)
    if not own or not includes_mesh(model):
        return own
    cells = []
    for index, (layer, count) in enumerate(zip(model.case.stack, own, strict=True)):
        crossing_time = layer.thickness**2 * layer.heat_capacity / layer.conductivity
        is_ice = index == 0  # However thin, it has a front to follow.
        is_thin = not is_ice and crossing_time < _THIN_LAYER * (approach.event - approach.start)
        if count > 1:
            cells.append(count // 2)
        else:
            cells.append(1 if is_thin else 2)
    return tuple(cells)


def _own_cells(model: Model) -> tuple[int, ...]:
    return tuple(model.domain.stack.cells) if isinstance(model.domain, Laminate) else ()


def _longest_step(run: Run) -> float:
    return float(np.diff(run.history["time"]).max())
