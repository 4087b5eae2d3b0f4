"""Changes to a design, in the ways in which the page and the studies name their places."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from fem_defrost.app.case_text import KeyPath, edited, leaves
from fem_defrost.app.design import Design
from fem_defrost.case.overrides import overridden, reaches_into_a_pane
from fem_defrost.errors import InputError

_GONE = "That entry is no longer there, so nothing was changed."


@dataclass(frozen=True)
class Entry:
    """An entry of a list as the page saw it. Its number alone would mean its neighbour once it is removed."""

    index: int
    among: int  # the length of the list
    name: str | None = None

    def number_in(self, entries: Any) -> int:
        entries = entries if isinstance(entries, list) else []
        names = [str(each.get("name")) if isinstance(each, dict) else None for each in entries]
        if self.name is not None and names.count(self.name) == 1:
            return names.index(self.name)
        if len(entries) == self.among:  # It has no name, or was just given another.
            return self.index
        raise InputError(_GONE)


Address = Sequence[str | int | Entry]


def with_value(design: Design, address: Address, value: Any, pane: str = "") -> Design:
    """Put a value at a place of the main pane or of a further one. None removes what is there."""
    tables = design.tables_of(pane)
    if pane and tables is None:
        raise InputError(f'The file of pane "{pane}" can\'t be read. Mend that first.')
    path = _path_in(tables, address) if tables is not None else [str(step) for step in address]
    if not pane:
        return replace(design, text=edited(design.text, path, value))
    index, values = design.set_for(pane)
    key = ".".join(map(str, path))
    if value is None:
        values = _without(design, pane, key)
    else:
        values.pop(key, None)  # It must come last, or another spelling of the key could override it.
        values[key] = value
    return replace(design, text=edited(design.text, ["panes", index, "set"], values or None))


def with_dotted_values(design: Design, values: Mapping[str, Any]) -> Design:
    """Put in what a study has found. Its keys may call an entry by its name, as "vents.left.flow" does."""
    for key, value in values.items():
        pane = ""
        if isinstance(value, dict):  # A whole table, such as [uncertainty], gets a heading of its own anew.
            design = with_value(design, [key], None)
        if reaches_into_a_pane(key):
            _, pane, key = key.split(".", 2)
        design = with_value(design, _path_of_key(design.tables_of(pane), key), value, pane)
    return design


def _path_in(tables: dict[str, Any], address: Address) -> KeyPath:
    path: list[str | int] = []
    holder: Any = tables
    for step in address:
        path.append(step.number_in(holder) if isinstance(step, Entry) else step)
        holder = _member(holder, path[-1])
    return path


def _path_of_key(tables: dict[str, Any] | None, key: str) -> KeyPath:
    path: list[str | int] = []
    holder: Any = tables
    for part in key.split("."):
        if isinstance(holder, list):
            path.append(int(part) if part.isdecimal() else Entry(0, -1, part).number_in(holder))
        else:
            path.append(part)
        holder = _member(holder, path[-1])
    return path


def _member(holder: Any, key: str | int) -> Any:
    try:
        return holder[key]
    except (LookupError, TypeError):
        return None


def _without(design: Design, pane: str, key: str) -> dict[str, Any]:
    """Return a pane's `set` without a key. TOML has no word for nothing, so a list is given whole instead."""
    _, values = design.set_for(pane)
    own = design.panes[pane]
    table = key.partition(".")[0]
    remaining = overridden(design.tables_of(pane) or {}, {key: None})[table] if "." in key else None
    if key in values and not isinstance(remaining, list):
        return {each: value for each, value in values.items() if each != key}

    # In `set`, a formula would take the main case's parameter in place of the pane's own.
    words = {
        word for _, value in leaves((own.tables or {}).get(table)) for word in re.findall(r"\w+", str(value))
    }
    shared = (
        words
        & set((design.tables or {}).get("parameters", ()))
        & set((own.tables or {}).get("parameters", ()))
    )
    if shared or not isinstance(remaining, list):
        raise InputError(f"This stands in {own.source.name}. Remove it there, and drop that file here again.")
    others = {each: value for each, value in values.items() if each.partition(".")[0] != table}
    return others | {table: remaining}
