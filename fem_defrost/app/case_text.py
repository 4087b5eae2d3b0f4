"""Changing a case file's text by its keys, so that its comments and its layout stay."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Table

from fem_defrost.case.overrides import with_plain_spaces
from fem_defrost.case.toml_text import open_for_editing, parse_toml
from fem_defrost.errors import InputError

KeyPath = Sequence[str | int]
_GONE = "fem-defrost: this table is removed"
_TOMLKIT_ERRORS = (TOMLKitError, ValueError, RecursionError)


def typed(text: str) -> Any:
    """Read what was typed into a field: a TOML value or else a text, as with `--set`.

    An empty field gives None, which removes the key.
    """
    text = text.strip()
    if not text:
        return None
    try:
        # The loader decides what is a value, since tomlkit knows a later TOML than it does.
        parse_toml(f"value = {text}")
        return tomlkit.value(with_plain_spaces(text))
    except (InputError, *_TOMLKIT_ERRORS):
        return text


def edited(text: str, path: KeyPath, value: Any) -> str:
    """Put a value at a path. Missing tables are made, one past a list's end adds, and None removes."""
    try:
        document = open_for_editing(text)
    except InputError:
        raise InputError("The TOML has an error. Mend it first, or undo.") from None
    key = ".".join(map(str, path))
    try:
        _put(document, path, value, depth=0)
    except (LookupError, TypeError, AttributeError, *_TOMLKIT_ERRORS):
        raise InputError("the case has no such place.", key) from None
    changed = re.sub(rf"(?m)^.*{_GONE}\r?\n?", "", document.as_string())
    try:
        parse_toml(changed)
    except InputError:
        raise InputError("the form can't make this change. Make it in the TOML.", key) from None
    return changed


def remarks(text: str, table: str) -> dict[str, str]:
    """Find the comment beside each key of a table. A text that is not TOML has none."""
    try:
        found = open_for_editing(text).get(table)
    except InputError:
        return {}
    if not isinstance(found, Table):
        return {}
    return {key.key: item.trivia.comment.lstrip("# ") for key, item in found.value.body if key}


def entries_of(tables: dict[str, Any] | None, name: str) -> list[tuple[int, dict[str, Any]]]:
    """List the tables under `[[name]]` with their numbers, whatever else the text may hold there."""
    entries = (tables or {}).get(name)
    listed = enumerate(entries if isinstance(entries, list) else ())
    return [(index, entry) for index, entry in listed if isinstance(entry, dict)]


def leaves(value: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """Yield each number and text within tables and lists, with its path."""
    if isinstance(value, dict | list):
        for key, member in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(member, (*path, key))
    elif path:
        yield path, value


def _put(holder: Any, path: KeyPath, value: Any, depth: int) -> None:
    key, *rest = path
    exists = key < len(holder) if isinstance(key, int) else key in holder
    if exists and rest:
        _put(holder[key], rest, value, depth + 1)
    elif exists and value is None:
        _remove(holder, key)
    elif exists:
        holder[key] = _item(value)
    elif value is not None:
        for part in reversed(rest):
            value = [value] if isinstance(part, int) else {part: value}
        with _before_last_comments(holder):
            if isinstance(holder, AoT):
                holder[-1].add(tomlkit.nl())
                holder.append(_table(value))
            elif isinstance(key, int):
                holder.append(_item(value))
            else:
                holder[key] = _item(value) if depth else _under_heading(value)


def _remove(holder: Any, key: str | int) -> None:
    """Of a table, the comments stay: the last ones usually speak of the table that follows."""
    if isinstance(member := holder[key], AoT | Table):
        for inner in range(len(member)) if isinstance(member, AoT) else list(member):
            _remove(member, inner)
        if isinstance(member, Table):
            member.comment(_GONE)
    else:
        del holder[key]


@contextmanager
def _before_last_comments(holder: Any) -> Iterator[None]:
    def body() -> list[Any]:
        last = holder[-1] if isinstance(holder, AoT) else holder
        return last.value.body if isinstance(last, Table) else []

    comments: list[Any] = []
    while body() and body()[-1][0] is None:
        comments.insert(0, body().pop())
    yield
    body().extend(comments)


def _under_heading(value: Any) -> Any:
    if isinstance(value, list) and value and all(isinstance(member, dict) for member in value):
        return AoT([_table(member) for member in value])
    return _table(value) if isinstance(value, dict) else value


def _table(values: dict[str, Any]) -> Table:
    table = tomlkit.table()
    table.update({key: _item(value) for key, value in values.items()})
    return table


def _item(value: Any) -> Any:
    """On one line."""
    if type(value) is dict:
        table = tomlkit.inline_table()
        table.update({key: _item(member) for key, member in value.items()})
        return table
    if type(value) is list:
        array = tomlkit.array()
        array.extend(map(_item, value))
        return array
    return value
