"""Formulas: parsed into a small tree of NumPy calls, never executed as Python."""

import ast
import math
import operator
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from fem_defrost import limits
from fem_defrost.arrays import FloatArray
from fem_defrost.errors import unknown


@dataclass(frozen=True)
class Call:
    function: Callable[..., Any]
    arguments: tuple["Term", ...]


Term: TypeAlias = Call | str | float | FloatArray  # a call, a name, or a known value


def _erf(value: FloatArray) -> FloatArray:
    from scipy.special import erf  # It is slow to load, and few formulas need it.

    return np.asarray(erf(value))


def _erfc(value: FloatArray) -> FloatArray:
    return 1 - _erf(value)


# Each with its number of arguments; None for two or more.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    "exp": (np.exp, 1),
    "log": (np.log, 1),
    "sqrt": (np.sqrt, 1),
    "sin": (np.sin, 1),
    "cos": (np.cos, 1),
    "tan": (np.tan, 1),
    "atan": (np.arctan, 1),
    "sinh": (np.sinh, 1),
    "cosh": (np.cosh, 1),
    "tanh": (np.tanh, 1),
    "erf": (_erf, 1),
    "erfc": (_erfc, 1),
    "abs": (np.abs, 1),
    "min": (np.minimum, None),
    "max": (np.maximum, None),
    "where": (np.where, 3),
}
VARIABLES = ("x", "y", "z", "t", "T")
RESERVED_NAMES = frozenset({*VARIABLES, "pi", *FUNCTIONS})

_COMPARISONS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
}
# On single numbers, these operators are ten times as quick as the functions.
_ARITHMETIC: dict[Callable[..., Any], Callable[[Any, Any], Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
}
# As a paper or a word processor writes them.
_PASTED_SIGNS = str.maketrans(
    {
        "^": "**",
        "²": "**2",
        "³": "**3",
        "−": "-",
        "–": "-",
        "×": "*",
        "·": "*",
        "⋅": "*",
        "÷": "/",
        "≤": "<=",
        "≥": ">=",
        "π": "pi",
    }
)


def parse(text: str) -> Term:
    """The tree of a formula.

    >>> float(evaluate(parse("2 * x^2"), {"x": 3.0}))
    18.0
    """
    if len(text) > limits.FORMULA_CHARACTERS:
        raise ValueError(
            f"the formula has {len(text):,} characters, and the limit is {limits.FORMULA_CHARACTERS:,}. "
            "Shorten it, or give the values as a series."
        )
    python = " ".join(text.translate(_PASTED_SIGNS).split())
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(python, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(
            f'"{text:.80}" is not a formula. Check its brackets, and write each product with *.'
        ) from None
    return _translate(tree.body, depth=0)


def _translate(node: ast.expr, depth: int) -> Term:
    if depth > limits.FORMULA_DEPTH:
        raise ValueError(f"the formula nests deeper than the limit of {limits.FORMULA_DEPTH}. Simplify it.")

    def terms(*nodes: ast.expr) -> tuple[Term, ...]:
        return tuple(_translate(child, depth + 1) for child in nodes)

    match node:
        case ast.Constant(value=int(number) | float(number)) if not isinstance(number, bool):
            return float(number) if number < 1e300 else math.inf
        case ast.Name(id=name):
            return math.pi if name == "pi" else name
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            return Call(_OPERATORS[type(sign)], terms(operand))
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
            return Call(_OPERATORS[type(sign)], terms(left, right))
        case ast.BoolOp(op=word, values=values):
            return _chain(_OPERATORS[type(word)], terms(*values))
        case ast.Compare(ops=signs) if all(type(sign) in _COMPARISONS for sign in signs):
            sides = terms(node.left, *node.comparators)
            pairs = (Call(_COMPARISONS[type(sign)], sides[at : at + 2]) for at, sign in enumerate(signs))
            return _chain(np.logical_and, tuple(pairs))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            return _call(name, terms(*arguments))
        case ast.Tuple():
            raise ValueError("the formula has a comma outside a function. Write decimals with a point.")
    raise ValueError(
        "a formula may hold only numbers, names, + - * / ^ %, comparisons, and, or, not, "
        f"and the functions {', '.join(FUNCTIONS)}."
    )


def _call(name: str, arguments: tuple[Term, ...]) -> Term:
    if name not in FUNCTIONS:
        raise ValueError(unknown("function", name, FUNCTIONS))
    function, count = FUNCTIONS[name]
    if count is None and len(arguments) >= 2:
        return _chain(function, arguments)
    if len(arguments) != count:
        raise ValueError(f"{name}() takes {count or 'at least 2'} argument(s), but has {len(arguments)}.")
    return Call(function, arguments)


def _chain(function: Callable[..., Any], terms: tuple[Term, ...]) -> Term:
    """Join terms pairwise by an associative function, in a balanced tree that stays shallow."""
    if len(terms) <= 2:
        return reduce(lambda left, right: Call(function, (left, right)), terms)
    half = len(terms) // 2
    return Call(function, (_chain(function, terms[:half]), _chain(function, terms[half:])))


def substitute(term: Term, values: Mapping[str, float | FloatArray]) -> Term:
    """Put values in for names, and work out every part that then has no name left."""
    with np.errstate(all="ignore"):  # the branch that `where` drops may well be infinite
        return _fold(term, values)


def _fold(term: Term, values: Mapping[str, float | FloatArray]) -> Term:
    if isinstance(term, str):
        return values.get(term, term)
    if not isinstance(term, Call):
        return term
    arguments = tuple([_fold(argument, values) for argument in term.arguments])
    if any(isinstance(argument, Call | str) for argument in arguments):
        return Call(term.function, arguments)
    return np.asarray(term.function(*arguments), dtype=float)


def evaluate(term: Term, values: Mapping[str, float | FloatArray]) -> FloatArray:
    return np.asarray(substitute(term, values), dtype=float)


def as_function(term: Term) -> Callable[[float | FloatArray], FloatArray]:
    """The term as a function of t or T, the one name left. Each step calls it, so the tree is read here."""
    return np.errstate(all="ignore")(_nested(term))


def _nested(term: Term) -> Callable[[float | FloatArray], Any]:
    """Its values are arrays or NumPy's numbers, which unlike Python's may be divided by 0."""
    if isinstance(term, str):
        assert term in ("t", "T")
        return lambda value: np.asarray(value, float)[()]
    if not isinstance(term, Call):
        known = np.asarray(term, float)[()]
        return lambda _: known
    arguments = [_nested(argument) for argument in term.arguments]
    if term.function in _ARITHMETIC:
        operation = _ARITHMETIC[term.function]
        left, right = arguments
        return lambda value: operation(left(value), right(value))
    function = term.function
    return lambda value: np.asarray(function(*[argument(value) for argument in arguments]), float)[()]


def spelled_out(term: Term) -> Hashable:
    """Equal for equal terms. A term itself can't be hashed, since a known value in it may be an array."""
    if isinstance(term, Call):
        return (term.function, *map(spelled_out, term.arguments))
    return term if isinstance(term, str) else np.asarray(term, float).tobytes()


def _walk(term: Term) -> Iterator[Term]:
    waiting = [term]
    while waiting:
        part = waiting.pop()
        yield part
        if isinstance(part, Call):
            waiting.extend(part.arguments)


def names(term: Term) -> frozenset[str]:
    """The variables and parameters that the term still depends on."""
    return frozenset(part for part in _walk(term) if isinstance(part, str))
