"""Where a formula jumps, bends or peaks, as far as its structure tells."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fem_defrost.case.expressions import Call, Term, evaluate, names, spelled_out
from fem_defrost.mesh import subdivision

_INEQUALITIES = (np.less, np.less_equal, np.greater, np.greater_equal)
_COMPARISONS = (*_INEQUALITIES, np.equal, np.not_equal)
_WAVES = (np.sin, np.cos)
_SHARPEST_AT_ZERO = (np.abs, np.power, np.tanh, np.cosh, np.arctan)

# From a function's value, its other argument, and whether the unknown one comes first: what that may be.
_INVERSES: dict[Any, Callable[[Any, Any, bool], list[Any]]] = {
    np.add: lambda value, other, _: [value - other],
    np.subtract: lambda value, other, is_first: [value + other if is_first else other - value],
    np.multiply: lambda value, other, _: [value / other],
    np.divide: lambda value, other, is_first: [value * other if is_first else other / value],
    np.negative: lambda value, *_: [-value],
    np.power: lambda value, other, is_first: (
        [sign * np.abs(value) ** (1 / other) for sign in (1, -1)]
        if is_first
        else [np.log(value) / np.log(other)]
    ),
    np.abs: lambda value, *_: [value, -value],
    np.sqrt: lambda value, *_: [value**2],
    np.exp: lambda value, *_: [np.log(value)],
    np.sin: lambda value, *_: [np.arcsin(value), math.pi - np.arcsin(value)],
    np.cos: lambda value, *_: [np.arccos(value), -np.arccos(value)],
}


class Switch(NamedTuple):
    """A formula jumps, bends or may peak where `level` is 0; if periodic, where it is any whole number."""

    level: Term
    is_jump: bool = False
    is_periodic: bool = False

    @property
    def moves(self) -> bool:
        """Whether its level changes with time."""
        return "t" in names(self.level)

    @property
    def contours(self) -> subdivision.Contours:
        return subdivision.at_whole_numbers if self.is_periodic else subdivision.at_zero

    @property
    def side(self) -> Term:
        """A formula that is constant on either side of the switch, and changes across it."""
        return Call(np.floor, (self.level,)) if self.is_periodic else Call(np.greater, (self.level, 0.0))


def switches_of(terms: Iterable[Term]) -> list[Switch]:
    """Each once, the inner ones first: between those, the outer ones' levels are smooth."""
    distinct = {}
    for term in terms:
        for switch in _switches(term):
            if names(switch.level):
                distinct[spelled_out(switch.level), switch.is_jump, switch.is_periodic] = switch
    return list(distinct.values())


def _switches(term: Term) -> Iterator[Switch]:
    if not isinstance(term, Call):
        return
    function, arguments = term.function, term.arguments
    for argument in arguments:
        yield from _switches(argument)
    if function in (*_INEQUALITIES, np.minimum, np.maximum):
        for switch in _where_sides_meet(*arguments):
            yield switch._replace(is_jump=function in _INEQUALITIES)
    elif function is np.mod:
        yield Switch(Call(np.divide, arguments), is_jump=True, is_periodic=True)
    elif function in _WAVES:
        quarter_turns = Call(np.divide, (arguments[0], math.pi / 2))
        yield Switch(quarter_turns, is_periodic=True)
    elif function in _SHARPEST_AT_ZERO:
        yield from _where_equal(arguments[0], 0.0)
    elif function is np.exp and _repeats_a_name(arguments[0]):  # perhaps a square that is multiplied out
        yield Switch(Call(np.add, (arguments[0], 1.0)))
    elif function is np.multiply and names(arguments[0]) & names(arguments[1]):
        for factor in arguments:
            yield from _where_equal(factor, 0.0)


def _repeats_a_name(term: Term) -> bool:
    arguments = term.arguments if isinstance(term, Call) else ()
    if any(map(_repeats_a_name, arguments)):
        return True
    return sum(len(names(argument)) for argument in arguments) > len(names(term))


def _where_sides_meet(left: Term, right: Term) -> Iterator[Switch]:
    if not names(right):
        return _where_equal(left, float(evaluate(right, {})))
    if not names(left):
        return _where_equal(right, float(evaluate(left, {})))
    return _where_equal(Call(np.subtract, (left, right)), 0.0)


def _where_equal(term: Term, value: float) -> Iterator[Switch]:
    """Undo what can be undone of a term, since a linear level is cut exactly and at once."""
    arguments = term.arguments if isinstance(term, Call) else ()
    unknowns = [argument for argument in arguments if names(argument)]
    if not isinstance(term, Call) or len(unknowns) != 1 or term.function not in _INVERSES:
        yield Switch(Call(np.subtract, (term, value)))
        return

    unknown = unknowns[0]
    other = next((evaluate(argument, {}) for argument in arguments if not names(argument)), None)
    with np.errstate(all="ignore"):
        roots = _INVERSES[term.function](np.float64(value), other, unknown is arguments[0])
    for root in filter(math.isfinite, map(float, roots)):
        if term.function in _WAVES:
            turns = Call(np.divide, (Call(np.subtract, (unknown, root)), 2 * math.pi))
            yield Switch(turns, is_periodic=True)
        else:
            yield from _where_equal(unknown, root)


def pinned(term: Term, samples: int) -> Term:
    """The formula for runs of `samples` sites, each of which keeps to its first site's side of every jump.

    A piece that was cut along a jump has samples on the cut itself, and those belong to the piece.
    """
    if not isinstance(term, Call):
        return term
    function = term.function
    arguments = tuple(pinned(argument, samples) for argument in term.arguments)

    def as_at_first(values: Any) -> Any:
        return np.repeat(values[::samples], samples) if np.ndim(values) else values

    if function is np.mod:
        return Call(lambda value, period: value - period * as_at_first(np.floor(value / period)), arguments)
    if function in _COMPARISONS:
        return Call(lambda left, right: as_at_first(function(left, right)), arguments)
    return Call(function, arguments)
