"""Which keys of a case name its parameters."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from fem_defrost.case import expressions
from fem_defrost.case.fields import Field
from fem_defrost.case.numbers import names_in
from fem_defrost.case.schema import Case
from fem_defrost.case.values import Table

_NUMBERS_BESIDE_A_FILE = ("times", "reference")


class Use(NamedTuple):
    key: str  # down to the number itself, as in "probes.0.at.1"
    formula: str


def uses_of(case: Case, parameter: str) -> list[Use]:
    """The formulas that name a parameter, or name another parameter that is derived from it."""
    formulas = list(_formulas(case.tables, case, ""))
    names = {use: names_in(use.formula) for use in formulas}
    found: dict[Use, None] = {}
    waiting = [parameter]
    while waiting:
        name = waiting.pop()
        for use in formulas:
            if name in names[use] and use not in found:
                found[use] = None
                if use.key.startswith("parameters."):
                    waiting.append(use.key.removeprefix("parameters."))
    return list(found)


def keys_changed_by(case: Case, key: str) -> list[str]:
    """The key itself; and for "parameters.NAME", each key that uses that parameter."""
    table, _, name = key.partition(".")
    if table != "parameters":
        return [key]
    parameters = [name] if name else case.parameters
    return [key, *(use.key for parameter in parameters for use in uses_of(case, parameter))]


def named_numbers(case: Case) -> dict[str, float]:
    """By key, the value of each formula that holds parameters and nothing else."""
    numbers = {}
    for key, formula in _formulas(case.tables, case, ""):
        names = names_in(formula)
        if names and names <= case.parameters.keys():
            numbers[key] = float(expressions.evaluate(expressions.parse(formula), case.parameters))
    return numbers


def _formulas(given: Any, understood: Any, key: str) -> Iterator[Use]:
    """The texts that the case has understood as numbers or fields, and not as names, choices or files."""
    if isinstance(given, str):
        first = understood[0] if isinstance(understood, tuple) and understood else understood
        if not isinstance(first, str | Path):
            yield Use(key, given)
    elif isinstance(given, Field):
        yield Use(key, given.form.describe())
    elif isinstance(given, list):
        if isinstance(understood, tuple) and len(understood) == 1 < len(given):
            understood = understood[0]  # One point was given where a list of points may stand.
        for index, member in enumerate(given):
            part = understood[index] if isinstance(understood, tuple) else understood
            yield from _formulas(member, part, f"{key}.{index}")
    elif isinstance(given, Mapping):
        if isinstance(understood, Table | Mapping):
            parts = dict(understood)
        else:
            parts = dict.fromkeys(_NUMBERS_BESIDE_A_FILE, understood)
        for name in given:
            if name in parts:
                yield from _formulas(given[name], parts[name], f"{key}.{name}".lstrip("."))
