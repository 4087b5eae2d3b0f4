"""What a formula's structure tells: where it jumps, bends or peaks, and how it parts into space and time."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fem_defrost.case.expressions import Call, Term, evaluate, names, spelled_out

Products: TypeAlias = list[tuple[Term, Term]]  # a sum of (a factor in space) × (a factor in time)

_INEQUALITIES = (np.less, np.less_equal, np.greater, np.greater_equal)
_COMPARISONS = (*_INEQUALITIES, np.equal, np.not_equal)
_MOST_PRODUCTS = 24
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
    def side(self) -> Term:
        """What changes across it."""
        return Call(np.floor, (self.level,)) if self.is_periodic else Call(np.greater, (self.level, 0.0))


def switches(term: Term) -> list[Switch]:
    """Each once, the inner ones first: between those, the outer ones' levels are smooth."""
    found = (switch for switch in _switches(term) if names(switch.level))
    return list({(spelled_out(switch.level), *switch[1:]): switch for switch in found}.values())


def _switches(term: Term) -> Iterator[Switch]:
    if not isinstance(term, Call):
        return
    function, arguments = term.function, term.arguments
    for argument in arguments:
        yield from _switches(argument)
    if function in (*_INEQUALITIES, np.minimum, np.maximum):
        varying, known = sorted(arguments, key=lambda side: not names(side))
        if names(known):
            varying, known = Call(np.subtract, arguments), 0.0
        for switch in _where_equal(varying, float(evaluate(known, {}))):
            yield switch._replace(is_jump=function in _INEQUALITIES)
    elif function is np.mod:
        yield Switch(Call(np.divide, arguments), True, True)
    elif function in (np.sin, np.cos):
        yield Switch(Call(np.divide, (arguments[0], math.pi / 2)), False, True)
    elif function in (np.abs, np.power, np.tanh, np.cosh, np.arctan):
        yield from _where_equal(arguments[0], 0.0)
    elif function is np.exp and _repeats_a_name(arguments[0]):  # perhaps a square that is multiplied out
        yield Switch(Call(np.add, (arguments[0], 1.0)))
    elif function is np.multiply and names(arguments[0]) & names(arguments[1]):
        yield from (switch for factor in arguments for switch in _where_equal(factor, 0.0))


def _repeats_a_name(term: Term) -> bool:
    sides = term.arguments if isinstance(term, Call) else ()
    return any(map(_repeats_a_name, sides)) or sum(len(names(side)) for side in sides) > len(names(term))


def _where_equal(term: Term, value: float) -> Iterator[Switch]:
    """Undo what can be undone of a term, since a linear level is cut exactly and at once."""
    sides = term.arguments if isinstance(term, Call) else ()
    inner = [side for side in sides if names(side)]
    if not isinstance(term, Call) or len(inner) != 1 or term.function not in _INVERSES:
        yield Switch(Call(np.subtract, (term, value)))
        return
    other = next((evaluate(side, {}) for side in sides if not names(side)), None)
    with np.errstate(all="ignore"):
        roots = _INVERSES[term.function](np.float64(value), other, inner[0] is sides[0])
    for root in filter(math.isfinite, map(float, roots)):
        if term.function in (np.sin, np.cos):
            yield Switch(Call(np.divide, (Call(np.subtract, (inner[0], root)), 2 * math.pi)), False, True)
        else:
            yield from _where_equal(inner[0], root)


def pinned(term: Term, samples: int) -> Term:
    """For values in runs of `samples`: each run keeps to the side of every jump that its first is on.

    A piece that was cut along a jump has samples on the cut itself, and those belong to the piece.
    """
    if not isinstance(term, Call):
        return term
    function, arguments = term.function, tuple(pinned(argument, samples) for argument in term.arguments)

    def first(values: Any) -> Any:
        return np.repeat(values[::samples], samples) if np.ndim(values) else values

    if function is np.mod:
        return Call(lambda value, period: value - period * first(np.floor(value / period)), arguments)
    if function in _COMPARISONS:
        return Call(lambda left, right: first(function(left, right)), arguments)
    return Call(function, arguments)


def separated(term: Term) -> Products | None:
    """None if space and time don't come apart, as in sin(x − t)."""
    try:
        return _products(term)
    except _Entangled:
        return None


class _Entangled(Exception):
    pass


def _products(term: Term) -> Products:
    if "t" not in (variables := names(term)):
        return [(term, 1.0)]
    if variables == {"t"}:
        return [(1.0, term)]
    assert isinstance(term, Call)
    function, arguments = term.function, term.arguments
    if function in (np.logical_and, np.logical_or, np.logical_not):
        return _truth(term)
    if function is np.where:
        holds, fails = _truth(arguments[0]), _truth(Call(np.logical_not, arguments[:1]))
        if isinstance(arguments[2], float) and arguments[2] == 0:
            return _paired(_guarded, holds, _products(arguments[1]))
        return _paired(_guarded, holds, _products(arguments[1])) + _paired(
            _guarded, fails, _products(arguments[2])
        )
    if function not in (np.add, np.subtract, np.multiply, np.divide, np.negative, np.positive):
        raise _Entangled
    first, *others = map(_products, arguments)
    if not others:
        return _negated(first) if function is np.negative else first
    if function in (np.add, np.subtract):
        return first + (others[0] if function is np.add else _negated(others[0]))
    if function is np.divide and len(others[0]) > 1:
        raise _Entangled
    return _paired(lambda left, right: Call(function, (left, right)), first, others[0])


def _truth(term: Term) -> Products:
    """1 where a condition holds, and 0 elsewhere."""
    if "t" not in names(term) or names(term) == {"t"}:
        return _products(Call(np.not_equal, (term, 0.0)))
    assert isinstance(term, Call)
    if term.function not in (np.logical_and, np.logical_or, np.logical_not):
        raise _Entangled
    first, *others = map(_truth, term.arguments)
    if not others:
        return [(1.0, 1.0), *_negated(first)]
    both = _paired(_guarded, first, others[0])
    return both if term.function is np.logical_and else first + others[0] + _negated(both)


def _paired(join: Callable[[Term, Term], Term], left: Products, right: Products) -> Products:
    if len(left) * len(right) > _MOST_PRODUCTS:
        raise _Entangled
    return [(join(one[0], other[0]), join(one[1], other[1])) for one in left for other in right]


def _guarded(truth: Term, term: Term) -> Term:
    """Their product, which is 0 even where the branch that isn't taken is infinite."""
    return Call(np.where, (truth, Call(np.multiply, (truth, term)), 0.0))


def _negated(products: Products) -> Products:
    return [(space, Call(np.negative, (time,))) for space, time in products]
