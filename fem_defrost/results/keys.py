"""Putting a result under its key in the summary, and the check that no result overwrites another."""

from collections.abc import Iterable, Sequence
from typing import Any

from fem_defrost.errors import InputError
from fem_defrost.phenomenon import Quantity

# The summary and the history use these keys for themselves.
_RESERVED = (
    "format",
    "version",
    "title",
    "area",
    "times",
    "warnings",
    "accuracy",
    "time",
    "supplied",
    "lost",
)
_RESERVED_TABLES = ("probes", "zones", "solver", "panes")


def put(table: Any, path: Sequence[str | int], value: Any) -> None:
    """Set a value in nested tables and lists, and make those that are missing. A number stands for a list."""
    name, *rest = path
    if isinstance(table, list):
        table.extend([None] * (int(name) + 1 - len(table)))
    else:
        table.setdefault(name, None)
    if not rest:
        table[name] = value
        return
    if table[name] is None:
        table[name] = [] if isinstance(rest[0], int) else {}
    put(table[name], rest, value)


def refuse_clashing_names(quantities: Iterable[Quantity], reserved: Iterable[str]) -> None:
    """Refuse two results that would have one name as columns of a table or as arrays of a file."""
    names = set(reserved)
    for quantity in quantities:
        if quantity.name in names:
            raise _clash(quantity.name)
        names.add(quantity.name)


def refuse_clashing_keys(quantities: Iterable[Quantity]) -> None:
    """Refuse two results with one key in the summary, and a result whose key is the table of another."""
    quantities = list(quantities)
    refuse_clashing_names(quantities, reserved=_RESERVED + _RESERVED_TABLES)
    values = {quantity.path for quantity in quantities} | {(name,) for name in _RESERVED}
    for quantity in quantities:
        for length in range(1, len(quantity.path)):
            if quantity.path[:length] in values:
                raise _clash(".".join(map(str, quantity.path[:length])))


def _clash(name: str) -> InputError:
    return InputError(f'two results have the key "{name}". Give one of them another key.')
