"""A run's errors in space and in time, each from another run in which only the cells or the step differ."""

from collections.abc import Callable
from typing import Any, NamedTuple

from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError
from fem_defrost.phenomenon import Quantity
from fem_defrost.verification.measured_results import event_times
from fem_defrost.verification.sampling import Places

_CHEAP = 1_000  # unknowns, up to which the other mesh is finer and not coarser
_FEWEST_MORE_STEPS = 1.3  # as a factor; steps also end at outputs and jumps, so shorter ones may be no more


class Answer(NamedTuple):
    solver: dict[str, Any]  # as the summary has it
    quantities: dict[str, Quantity]
    temperatures: FloatArray  # at the places


class Method(NamedTuple):
    solve: Callable[[float, float], Answer]  # with the cells, and the steps, so many times as long
    order_in_space: int
    order_in_time: int
    shorter: float = 0.5  # the factor on the step that halved cells need


def errors_apart(run: Answer, method: Method, places: Places) -> dict[str, Any]:
    """By Richardson's rule. An error is the run minus the limit, and None where it can't be told."""
    is_steady = not run.solver["steps"]

    def solved(cells: float, steps: float) -> Answer | None:
        try:
            return method.solve(cells, steps)
        except InputError:  # past a limit, or no longer stable
            return None

    in_space: tuple[Answer | None, Answer | None]
    in_time: tuple[Answer | None, Answer | None]
    if run.solver["unknowns"] <= _CHEAP:
        factor, in_time = 0.5, (run, run if is_steady else solved(1, method.shorter))
        in_space = in_time[1], solved(factor, method.shorter)
    else:
        factor, in_space = 2, (run, solved(2, 1))
        in_time = in_space[1], None if is_steady else solved(2, method.shorter)
    errors = {"space": _errors(*in_space, factor**method.order_in_space, places), "time": None}
    if in_time[0] and in_time[1] and not is_steady:
        more = in_time[1].solver["steps"] / in_time[0].solver["steps"]
        if more >= _FEWEST_MORE_STEPS:
            errors["time"] = _errors(*in_time, more**-method.order_in_time, places)
    return errors


def _errors(own: Answer | None, other: Answer | None, ratio: float, places: Places) -> dict[str, Any] | None:
    """`ratio` is the other's error over our own."""
    if own is None or other is None:
        return None
    rms = places.l2_norm(other.temperatures - own.temperatures)
    errors: dict[str, Any] = {"rms_temperature": rms / abs(ratio - 1)}
    for name, event in event_times(own.quantities).items():
        theirs = other.quantities.get(name)
        if theirs is not None:
            is_known = event.is_reached and theirs.is_reached
            errors[name] = (theirs.value - event.value) / (ratio - 1) if is_known else None
    return errors
