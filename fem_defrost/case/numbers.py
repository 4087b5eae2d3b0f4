"""A number of a case: bare, with a unit, or a formula of the case's [parameters].

Every table reads its numbers with `read_number`, so each of them may name a parameter.
"""

import graphlib
import keyword
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import MappingProxyType
from typing import Any

from fem_defrost import units
from fem_defrost.case import expressions
from fem_defrost.errors import InputError, unknown

_ROUNDING = 1e-9
# Those of the case that is being read. Pydantic hands a reader nothing but the value.
_parameters: ContextVar[Mapping[str, float]] = ContextVar("parameters", default=MappingProxyType({}))


@contextmanager
def using_parameters(parameters: Mapping[str, float]) -> Iterator[None]:
    """Let the numbers that are read within name these parameters."""
    token = _parameters.set(parameters)
    try:
        yield
    finally:
        _parameters.reset(token)


def read_number(given: Any, quantity: units.Quantity) -> float:
    """The value in the quantity's own unit, and within its range. A formula counts as a bare number.

    >>> with using_parameters({"width": 1.4}):
    ...     read_number("-width / 2", units.COORDINATE)
    -0.7
    """
    if not _is_formula(given, quantity):
        return units.read_value(given, quantity)
    formula = expressions.parse(given)
    parameters = _parameters.get()
    for name in sorted(expressions.names(formula)):
        if name in expressions.VARIABLES:
            raise ValueError(f"is one number, and can't vary with {name}. It may name only [parameters].")
        if name not in parameters:
            raise ValueError(
                f'"{given:.60}" is not a number: {unknown("parameter", name, parameters)} '
                f"Give a {quantity.name}, such as {quantity.example}, or a formula of [parameters]."
            )
    value = float(expressions.evaluate(formula, parameters))
    if objection := quantity.objection(value):
        raise ValueError(f'{objection}, but "{given:.60}" is {quantity.show(value)}.')
    return value


def read_whole_number(given: Any, quantity: units.Quantity) -> int:
    """As `read_number`, for a count. A formula may miss a whole number by rounding."""
    value = read_number(given, quantity)
    if abs(value - round(value)) > _ROUNDING:
        raise ValueError(f"must be a whole number, but is {value:.10g}.")
    return round(value)


def read_parameters(given: Any) -> dict[str, float]:
    """The values of the table [parameters], where one may be a formula of others, in any order."""
    if not isinstance(given, Mapping):
        return {}  # the case says what is wrong with it
    for name in map(str, given):
        if name in expressions.RESERVED_NAMES or keyword.iskeyword(name) or not name.isidentifier():
            problem = "a formula can't use this name. Choose another, of letters, digits and _."
            raise InputError(problem, f"parameters.{name}")

    needs = {name: sorted(names_in(value) & set(given)) for name, value in given.items()}
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        problem = f"is defined by itself: {' needs '.join(circle)}. Give one of them a number."
        raise InputError(problem, f"parameters.{circle[0]}") from None

    values: dict[str, float] = {}
    with using_parameters(values):
        for name in order:
            try:
                values[name] = read_number(given[name], units.NUMBER)
            except ValueError as error:
                raise InputError(str(error), f"parameters.{name}") from None
    return values


def has_unit(text: str) -> bool:
    """Tell "20 W/m^2" from "20 * fan": a unit follows its number with no operator between."""
    parts = units.split_unit(text)
    return parts is not None and re.match(r"$|%$|[°℃]|(?!(and|or)\b)[^\W\d_]", parts[1]) is not None


def names_in(given: Any) -> frozenset[str]:
    """The names in a formula. Any other value has none."""
    if not isinstance(given, str) or has_unit(given):
        return frozenset()
    try:
        return expressions.names(expressions.parse(given))
    except ValueError:
        return frozenset()


def with_formulas_evaluated(given: Any) -> Any:
    """Replace each formula of parameters alone by its value, also within tables and lists."""
    if isinstance(given, Mapping):
        return {key: with_formulas_evaluated(value) for key, value in given.items()}
    if isinstance(given, list):
        return [with_formulas_evaluated(value) for value in given]
    names = names_in(given)
    if names and names <= _parameters.get().keys():
        return read_number(given, units.NUMBER)
    return given


def names_a_parameter(text: str) -> bool:
    return not _parameters.get().keys().isdisjoint(re.findall(r"\w+", text))


def _is_formula(given: Any, quantity: units.Quantity) -> bool:
    if not isinstance(given, str) or has_unit(given) or _has_inverse_unit(given, quantity):
        return False
    try:
        expressions.parse(given)
    except ValueError:
        return names_a_parameter(given)  # otherwise a slip such as "2,1 mm" is the likelier
    return True


def _has_inverse_unit(text: str, quantity: units.Quantity) -> bool:
    """Whether it is like "9e-6 /K", which reads like a formula too."""
    parts = units.split_unit(text)
    if parts is None or not quantity.unit.startswith("1/"):
        return False
    return parts[1].startswith("/") and units.is_unit(parts[1].removeprefix("/"))
