"""Separation of variables: a formula as a sum of products, f(x, t) = Σ gₖ(x) hₖ(t)."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from fem_defrost.case.expressions import Call, Term, names

Products: TypeAlias = list[tuple[Term, Term]]  # each a factor in space, and a factor in time

_MOST_PRODUCTS = 24
_ARITHMETIC = (np.add, np.subtract, np.multiply, np.divide, np.negative, np.positive)
_LOGIC = (np.logical_and, np.logical_or, np.logical_not)


class _InseparableError(Exception):
    pass


def separated(term: Term) -> Products | None:
    """The products. None if space and time don't come apart, as in sin(x − t)."""
    try:
        return _products(term)
    except _InseparableError:
        return None


def _products(term: Term) -> Products:
    if "t" not in names(term):
        return [(term, 1.0)]
    if names(term) == {"t"}:
        return [(1.0, term)]
    assert isinstance(term, Call)
    if term.function in _ARITHMETIC:
        return _arithmetic(term.function, *map(_products, term.arguments))
    if term.function in _LOGIC:
        return _indicator(term)
    if term.function is np.where:
        return _branches(*term.arguments)
    raise _InseparableError


def _arithmetic(function: Callable[..., Any], left: Products, right: Products | None = None) -> Products:
    if right is None:
        return _negated(left) if function is np.negative else left
    if function is np.add:
        return left + right
    if function is np.subtract:
        return left + _negated(right)
    if function is np.divide and len(right) > 1:
        raise _InseparableError
    return _multiplied_out(partial(_call, function), left, right)


def _branches(condition: Term, if_true: Term, if_false: Term) -> Products:
    """where(c, a, b) = [c] a + [not c] b"""
    products = _multiplied_out(_guarded, _indicator(condition), _products(if_true))
    if isinstance(if_false, float) and if_false == 0:
        return products
    fails = _indicator(_call(np.logical_not, condition))
    return products + _multiplied_out(_guarded, fails, _products(if_false))


def _indicator(condition: Term) -> Products:
    """[c], which is 1 where a condition holds and 0 elsewhere."""
    if "t" not in names(condition) or names(condition) == {"t"}:
        return _products(_call(np.not_equal, condition, 0.0))
    assert isinstance(condition, Call)
    if condition.function not in _LOGIC:
        raise _InseparableError
    if condition.function is np.logical_not:
        return [(1.0, 1.0), *_negated(_indicator(condition.arguments[0]))]
    left, right = map(_indicator, condition.arguments)
    both = _multiplied_out(_guarded, left, right)
    if condition.function is np.logical_and:
        return both
    return left + right + _negated(both)


def _multiplied_out(multiply: Callable[[Term, Term], Term], left: Products, right: Products) -> Products:
    if len(left) * len(right) > _MOST_PRODUCTS:
        raise _InseparableError
    return [
        (multiply(left_space, right_space), multiply(left_time, right_time))
        for left_space, left_time in left
        for right_space, right_time in right
    ]


def _guarded(indicator: Term, term: Term) -> Term:
    """Their product, which is 0 even where the branch that isn't taken is infinite."""
    return _call(np.where, indicator, _call(np.multiply, indicator, term), 0.0)


def _negated(products: Products) -> Products:
    return [(space, _call(np.negative, time)) for space, time in products]


def _call(function: Callable[..., Any], *arguments: Term) -> Call:
    return Call(function, arguments)
