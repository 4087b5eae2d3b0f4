"""A run's errors in space and in time, each from two runs in which only the cells or only the step differ.

If the second run's error is r times the first's, Richardson's rule gives the first's as

    (second − first) / (r − 1).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError
from fem_defrost.verification.answers import Answer
from fem_defrost.verification.measured_results import event_times
from fem_defrost.verification.sampling import Places

FEWEST_STEPS = 150  # to which a costly run may be cut
_FEW_UNKNOWNS = 1_000  # Above this, the error in time is measured on a coarser mesh.
_FEWEST_MORE_STEPS = 1.3  # as a factor; steps also end at outputs and jumps, so shorter ones may be no more


class Lengths(NamedTuple):
    """The factors on the lengths of a run's cells and steps."""

    along: float = 1.0  # the glass
    through: float = 1.0
    steps: float = 1.0


class Method(NamedTuple):
    """The finite elements or the finite differences, on one case."""

    solve: Callable[[Lengths], Answer]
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
    sign_is_known: bool = True  # Otherwise the events have only the sizes of their errors.

    def summary(self, places: Places) -> dict[str, Any]:
        rms = places.l2_norm(self.temperatures)
        return {"rms_temperature": rms, "sign_is_known": self.sign_is_known, **self.events}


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
        self._made: dict[Lengths, Answer | None] = {Lengths(): own}

    def at(self, along: float = 1.0, through: float = 1.0, steps: float = 1.0) -> Answer | None:
        """Return the run with cells and steps so many times as long, or None if that is refused."""
        lengths = Lengths(along, through, steps)
        if lengths not in self._made:
            try:
                self._made[lengths] = self._method.solve(lengths)
            except InputError:  # It is past a limit, or no longer stable.
                self._made[lengths] = None
        return self._made[lengths]


def _in_space(runs: _Runs, method: Method) -> Error | None:
    """Halve the cells if that can be afforded, and else start from doubled ones along the glass.

    A layer may have only one cell, so those through the glass are still halved, on the coarser mesh. That
    has errors of either sign that the run's own lacks, as when a probe no longer lies on a node. So it
    tells only the size of the run's error.
    """
    halved = 0.5**method.order_in_space
    steps = _steps_for_halved_cells(runs.own, method)
    if steps is not None:
        error = _by_richardson(runs.at(steps=steps), runs.at(0.5, 0.5, steps), halved)
        if error:
            return error
    steps = method.shorter if method.is_explicit else 1.0
    along = _by_richardson(runs.own, runs.at(along=2), 1 / halved)
    through = _by_richardson(runs.at(along=2, steps=steps), runs.at(2, 0.5, steps), halved)
    if along is None or through is None:
        return None
    events: dict[str, float | None] = {}
    for name, first in along.events.items():
        second = through.events.get(name)
        events[name] = None if first is None or second is None else abs(first) + abs(second)
    return Error(along.temperatures + through.temperatures, events, sign_is_known=False)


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
    along = 1 if runs.own.solver["unknowns"] <= _FEW_UNKNOWNS else 2
    first = runs.at(along)
    second = runs.at(along, steps=method.shorter)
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
        if other is None:  # It belongs to a table that the further runs leave out.
            continue
        both_have_it = event.is_reached and other.is_reached
        events[name] = (other.value - event.value) / (ratio - 1) if both_have_it else None
    return Error((second.temperatures - first.temperatures) / (ratio - 1), events)
