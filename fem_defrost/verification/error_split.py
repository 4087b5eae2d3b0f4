"""A run's errors in space and in time, each from two runs in which only the cells or only the step differ.

If the second run's error is r times the first's, Richardson's rule gives the first's as

    (second − first) / (r − 1).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError
from fem_defrost.phenomenon import Quantity
from fem_defrost.verification.measured_results import event_times
from fem_defrost.verification.sampling import Places

FEWEST_STEPS = 150  # to which a costly run may be cut
_FEW_UNKNOWNS = 1_000  # Above this, the error in time is measured on a coarser mesh.
_FEWEST_MORE_STEPS = 1.3  # as a factor; steps also end at outputs and jumps, so shorter ones may be no more


class Answer(NamedTuple):
    solver: dict[str, Any]  # as the summary has it
    quantities: dict[str, Quantity]
    temperatures: FloatArray  # at the places


class Method(NamedTuple):
    """The finite elements or the finite differences, on one case."""

    solve: Callable[[float, float], Answer]  # with the cells, and the steps, so many times as long
    order_in_space: int
    order_in_time: int
    growth: int  # of the unknowns when the cells are halved
    most_work: float  # unknowns times steps, of a run with halved cells
    is_explicit: bool  # Halved cells need steps that are more than four times shorter.
    may_lengthen_steps: bool  # They are fixed, and stable at any length.

    @property
    def shorter(self) -> float:
        """The factor on a shorter step, which is also stable on halved cells."""
        return 0.2 if self.is_explicit else 0.5


class Error(NamedTuple):
    """A run minus its limit, in space or in time."""

    temperatures: FloatArray  # K, at the places
    events: dict[str, float | None]  # s, by name; None where a run lacks the event
    sign_is_known: bool = True

    def summary(self, places: Places) -> dict[str, Any]:
        """Where the sign isn't known, the errors are given by their size."""
        events = self.events
        if not self.sign_is_known:
            events = {name: None if error is None else abs(error) for name, error in events.items()}
        rms = places.l2_norm(self.temperatures)
        return {"rms_temperature": rms, "sign_is_known": self.sign_is_known, **events}


class ErrorSplit(NamedTuple):
    """Either error is None if it can't be told."""

    space: Error | None
    time: Error | None

    @property
    def temperatures(self) -> FloatArray:
        """K, the sum of the known errors at the places."""
        return np.asarray(sum(error.temperatures for error in self if error is not None))

    def summary(self, places: Places) -> dict[str, Any]:
        return {axis: error.summary(places) if error else None for axis, error in self._asdict().items()}


def errors_apart(run: Answer, method: Method) -> ErrorSplit:
    """Estimate a run's error in space and its error in time."""
    runs = _Runs(run, method)
    return ErrorSplit(_in_space(runs, method), _in_time(runs, method))


class _Runs:
    """Makes each further run at most once."""

    def __init__(self, own: Answer, method: Method) -> None:
        self.own = own
        self._method = method
        self._made: dict[tuple[float, float], Answer | None] = {(1, 1): own}

    def at(self, cells: float, steps: float) -> Answer | None:
        """Return the run with cells and steps so many times as long, or None if that is refused."""
        if (cells, steps) not in self._made:
            try:
                self._made[cells, steps] = self._method.solve(cells, steps)
            except InputError:  # It is past a limit, or no longer stable.
                self._made[cells, steps] = None
        return self._made[cells, steps]


def _in_space(runs: _Runs, method: Method) -> Error | None:
    """Halve the cells if that can be afforded, and else double them.

    A coarser mesh has errors that the run's own lacks, as when a probe no longer lies on a node. These can
    have either sign, so it tells only the size of the run's error.
    """
    steps = _steps_for_halved_cells(runs.own, method)
    if steps is not None:
        error = _by_richardson(runs.at(1, steps), runs.at(0.5, steps), 0.5**method.order_in_space)
        if error:
            return error
    error = _by_richardson(runs.own, runs.at(2, 1), 2**method.order_in_space)
    return error._replace(sign_is_known=False) if error else None


def _steps_for_halved_cells(run: Answer, method: Method) -> float | None:
    """Return the factor on the step with which halved cells can be afforded, or None if there is none.

    The error in space hardly depends on the step, so a costly pair of runs may take longer ones.
    """
    steps = run.solver["steps"]
    affordable_steps = method.most_work / (method.growth * run.solver["unknowns"])
    if affordable_steps < FEWEST_STEPS:
        return None
    needed = method.shorter if method.is_explicit and steps else 1.0
    if steps / needed <= affordable_steps or run.solver["unknowns"] <= _FEW_UNKNOWNS:
        return needed
    return float(steps / affordable_steps) if method.may_lengthen_steps else None


def _in_time(runs: _Runs, method: Method) -> Error | None:
    if runs.own.solver["steps"] == 0:
        return None
    cells = 1 if runs.own.solver["unknowns"] <= _FEW_UNKNOWNS else 2
    first = runs.at(cells, 1)
    second = runs.at(cells, method.shorter)
    if first is None or second is None:
        return None
    more_steps = second.solver["steps"] / first.solver["steps"]
    if more_steps < _FEWEST_MORE_STEPS:
        return None
    return _by_richardson(first, second, more_steps**-method.order_in_time)


def _by_richardson(first: Answer | None, second: Answer | None, ratio: float) -> Error | None:
    """Return the error of the first run. `ratio` is the second's error over the first's."""
    if first is None or second is None:
        return None
    events: dict[str, float | None] = {}
    for name, event in event_times(first.quantities).items():
        other = second.quantities.get(name)
        if other is None:  # The further runs leave the zones out.
            continue
        both_have_it = event.is_reached and other.is_reached
        events[name] = (other.value - event.value) / (ratio - 1) if both_have_it else None
    return Error((second.temperatures - first.temperatures) / (ratio - 1), events)
