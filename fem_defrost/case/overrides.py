"""Values set by dotted key, as `--set layers.0.thickness="3 mm"` does."""

import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from fem_defrost.case.tables.uncertainty import Distribution, by_dotted_key
from fem_defrost.case.values import Table
from fem_defrost.errors import InputError

_LISTS_OF_TABLES = ("layers", "probes", "contacts", "zones", "vents", "heaters", "covers", "wipers", "panes")


def with_plain_spaces(text: str) -> str:
    """No-break spaces come with pasted text, and TOML doesn't take them for spaces."""
    return text.replace("\u00a0", " ")


def read_settings(settings: Iterable[str]) -> dict[str, Any]:
    """Each KEY=VALUE, with the value read as TOML or else kept as text."""
    values: dict[str, Any] = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not key or not equals:
            raise InputError(f'"{setting}" is not KEY=VALUE. Write it like cabin.htc=40.', "--set")
        try:
            value = tomllib.loads(f"value = {with_plain_spaces(text)}")["value"]
        except (ValueError, RecursionError):
            value = text
        values.pop(key, None)  # a repeated key takes its later place
        values[key] = value
    return values


def overridden(tables: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `tables` with the values set. Missing tables are made, and None removes a key."""
    copy: dict[str, Any] = _plain(tables)
    for key, value in values.items():
        *path, last = _parts_of(key)
        if reaches_into_a_pane(key):
            _set_in_pane(copy, key, value)
            continue
        if path[:1] == ["uncertainty"] and isinstance(copy.get("uncertainty"), dict):
            copy["uncertainty"] = dict(by_dotted_key(copy["uncertainty"]))
        holder: Any = copy
        for depth, part in enumerate(path):
            slot = _slot(holder, part, key)
            if isinstance(holder, dict):
                holder.setdefault(part, [] if depth == 0 and part in _LISTS_OF_TABLES else {})
            holder = holder[slot]
        slot = _slot(holder, last, key)
        holder[slot] = _plain(value)
        if value is None:
            del holder[slot]
    return copy


def _parts_of(key: str) -> list[str]:
    """An entry of [uncertainty] is named by a dotted key itself, as in "uncertainty.cabin.htc.sd"."""
    table, *rest = key.split(".")
    if table != "uncertainty" or not rest:
        return [table, *rest]
    rest = [part.strip("\"'") for part in rest]
    if len(rest) > 2 and rest[-1] in Distribution.model_fields:
        return [table, ".".join(rest[:-1]), rest[-1]]
    return [table, ".".join(rest)]


def reaches_into_a_pane(key: str) -> bool:
    parts = key.split(".")
    return parts[0] == "panes" and len(parts) > 2 and parts[2] not in ("name", "case", "set")


def _set_in_pane(tables: dict[str, Any], key: str, value: Any) -> None:
    """A pane's tables are in its own file, so "panes.door.ice.thickness" waits in its entry's `set`."""
    _, name, own_key = key.split(".", 2)
    panes = tables.get("panes", [])
    entry = panes[int(_slot(panes, name, key))] if isinstance(panes, list) else None
    if not isinstance(entry, dict) or not isinstance(entry.setdefault("set", {}), dict):
        raise InputError("must be tables under [[panes]], each with a name and a case.", "panes")
    entry["set"].pop(own_key, None)  # A repeated key takes its later place.
    entry["set"][own_key] = _plain(value)


def _slot(holder: Any, part: str, key: str) -> int | str:
    if isinstance(holder, dict):
        return part
    if not isinstance(holder, list):
        raise InputError(f'there is a value here, not a table that could hold "{part}".', key)
    names = [str(each.get("name")) if isinstance(each, dict) else None for each in holder]
    if not part.isdecimal() and part in names:  # as the summary has it: vents.left.flow
        return names.index(part)
    if not part.isdecimal() or int(part) > len(holder):
        raise InputError(
            f'"{part}" is no place in a list of {len(holder)}. Count from 0; {len(holder)} adds an entry.',
            key,
        )
    if int(part) == len(holder):
        holder.append({})
    return int(part)


def _plain(value: Any) -> Any:
    if isinstance(value, Table):
        value = {name: getattr(value, name) for name in value.model_fields_set}
    if isinstance(value, Mapping):
        return {key: _plain(member) for key, member in value.items()}
    return [_plain(member) for member in value] if isinstance(value, list | tuple) else value
