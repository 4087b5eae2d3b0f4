"""What stands at a dotted key of a case or of its further panes: its value, its number and its unit."""

import re
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

from fem_defrost import units
from fem_defrost.case.fields import Field
from fem_defrost.case.fields.forms import Formula
from fem_defrost.case.overrides import reaches_into_a_pane
from fem_defrost.case.parameter_uses import uses_of
from fem_defrost.case.schema import Case
from fem_defrost.case.values import Table
from fem_defrost.errors import InputError, unknown

MAIN = ""  # the name of a cab's main pane
_COORDINATE = re.compile(
    r"\.(between|at|towards|position|aim|seat|eyes|outline|holes|bus_bars|wires)(\.\d+)+$"
)


class PaneKey(NamedTuple):
    """A key of a cab, as the pane that it belongs to knows it."""

    pane: str
    case: Case
    key: str


def cases_by_pane(case: Case) -> dict[str, Case]:
    return {MAIN: case, **case.pane_cases}


def key_in_cab(pane: str, key: str) -> str:
    """Return the name that a pane's own key or result has in the cab."""
    return key if pane == MAIN else f"panes.{pane}.{key}"


def key_in_pane(case: Case, key: str) -> PaneKey:
    """Follow a key such as "panes.door.ice.thickness" into its pane. Any other key is the main pane's."""
    if reaches_into_a_pane(key):
        _, given, own_key = key.split(".", 2)
        for index, (name, own_case) in enumerate(case.pane_cases.items()):
            if given in (name, str(index)):
                return PaneKey(name, own_case, own_key)
    return PaneKey(MAIN, case, key)


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def numbered(case: Case, key: str) -> str:
    """With an entry's number for its name: "vents.0.flow" for "vents.left.flow"."""
    table, _, rest = key.partition(".")
    name, dot, rest = rest.partition(".")
    entries = getattr(case, table, None) if table in type(case).model_fields else None
    names = [getattr(each, "name", None) for each in entries] if isinstance(entries, tuple) else []
    return f"{table}.{names.index(name)}{dot}{rest}" if name in names and not name.isdecimal() else key


def value_at(case: Case, key: str) -> Any:
    """The value as the case has understood it; None if it has none there."""
    _, case, key = key_in_pane(case, key)
    value: Any = case
    for part in numbered(case, key).split("."):
        if isinstance(value, Table | Mapping):
            value = dict(value).get(part)
        elif isinstance(value, tuple) and part.isdecimal() and int(part) < len(value):
            value = value[int(part)]
        else:
            return None
    return value


def number_at(case: Case, key: str) -> float | None:
    """In SI units. None for all but a plain value: a formula, a series, a text."""
    value = value_at(case, key)
    if isinstance(value, Field) and isinstance(form := value.form, Formula):
        return form.term if isinstance(form.term, float) and form.text == f"{form.term:g}" else None
    return value if is_number(value) else None


def unit_at(case: Case, key: str) -> str:
    _, case, key = key_in_pane(case, key)
    if isinstance(value := value_at(case, key), Field):
        return value.quantity.unit
    if _COORDINATE.search(key) and is_number(value):
        return units.COORDINATE.unit
    path, _, name = key.rpartition(".")
    if path == "parameters":
        return _unit_of_parameter(case, name)
    if not isinstance(table := value_at(case, path), Table) or name not in type(table).model_fields:
        return ""
    return quantity.unit if (quantity := table.quantity(name)) else ""


def _unit_of_parameter(case: Case, name: str) -> str:
    """That of the numbers, fields and entries of series which consist of this name alone."""
    found = set()
    for key, formula in uses_of(case, name):
        if formula.strip() != name or key.startswith("parameters."):
            continue
        holder = re.sub(r"(\.\d+)+$", "", key)  # of a series, or of a list of numbers
        if isinstance(field := value_at(case, holder), Field) and holder != key:
            found.add(units.INSTANT.unit if key.endswith(".0") else field.quantity.unit)
        else:
            found.add(unit_at(case, key) or unit_at(case, holder))
    return found.pop() if len(found) == 1 else ""


def given_at(tables: Any, key: str) -> Any:
    """The value as it was written; None if there is none."""
    with suppress(LookupError, TypeError):
        for part in key.split("."):
            tables = tables[int(part) if isinstance(tables, list) else part]
        return tables
    return None


def check_key(case: Case, key: str) -> None:
    """Catch what a case would take without a word, though the study's author can hardly mean it."""
    _, own_case, own_key = key_in_pane(case, key)
    table, _, name = own_key.partition(".")
    if table == "parameters" and name and name not in own_case.parameters:
        problem = unknown("parameter", name, own_case.parameters)
        raise InputError(f"{problem} A study varies those under [parameters].", key, case.source)
