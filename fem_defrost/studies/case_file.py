"""The user's case file with the values that were found, and all else as it was written."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from fem_defrost import limits, units
from fem_defrost.case import Case
from fem_defrost.case.dotted_keys import given_at, key_in_pane, numbered
from fem_defrost.case.overrides import overridden
from fem_defrost.case.toml_text import open_for_editing, read_tables
from fem_defrost.io.text import read_text
from fem_defrost.studies.files import KEYS_OF_FILES

_DIGITS = 7


def case_file_text(
    case: Case, values: Mapping[str, tuple[float, units.Quantity]], folder: Path
) -> str | None:
    """The text for a file in `folder`; None if the case holds Python objects that a file can't."""
    written = {}
    for key, (value, quantity) in values.items():
        _, own_case, own_key = key_in_pane(case, key)
        written[key] = _in_own_unit(given_at(own_case.tables, numbered(own_case, own_key)), value, quantity)
    tables = _moved(overridden(_with_dotted_sets(case), written), "", case.folder, folder)
    has_file = case.source is not None and case.source.is_file()
    document = open_for_editing(
        read_text(case.source, limits.CASE_FILE_BYTES) if case.source and has_file else ""
    )
    try:
        if "uncertainty" in tables:
            tables["uncertainty"] = {key: _on_one_line(entry) for key, entry in tables["uncertainty"].items()}
        _update(document, tables)
    except tomlkit.exceptions.ConvertError:
        return None
    return tomlkit.dumps(document)


def _with_dotted_sets(case: Case) -> dict[str, Any]:
    """Write each pane's `set` by dotted keys, so that a new value replaces the one that stood there."""
    tables = case.tables
    for entry, pane in zip(tables.get("panes", ()), case.panes, strict=True):
        if pane.set:
            entry["set"] = pane.values(read_tables(case.folder / pane.case))
    return tables


def _on_one_line(entry: Mapping[str, Any]) -> dict[str, Any]:
    table = tomlkit.inline_table()
    table.update(entry)
    return table


def _in_own_unit(given: Any, value: float, quantity: units.Quantity) -> float | str:
    """ "2.3 mm" where the user wrote "2.1 mm"."""
    if isinstance(given, str) and (parts := units.split_unit(given)) and parts[1]:
        with suppress(ValueError):  # a formula, such as "2 * fan"
            factor, offset = units.conversion(parts[1], quantity)
            return f"{(value - offset) / factor:.{_DIGITS}g} {parts[1]}"
    return float(f"{value:.{_DIGITS}g}")


def _moved(value: Any, key: str, old: Path, new: Path) -> Any:
    """With each relative path leading from the `new` folder to the file that it led to from the `old`."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        if key == "set":  # The paths in a pane's values lead from that pane's file, which stays where it is.
            new = old
        return {name: _moved(member, name, old, new) for name, member in value.items() if member is not None}
    if isinstance(value, list):  # The texts in an outline's list are corners, such as "90 mm".
        return [_moved(member, "", old, new) for member in value]
    is_path = key in (*KEYS_OF_FILES, "case") and isinstance(value, str | os.PathLike)
    if not is_path or str(value).strip().lower() == "all":
        return value
    path = Path(os.fspath(value).replace("\\", "/"))
    if path.is_absolute() or old.resolve() == new.resolve():
        return os.fspath(value)
    target = (old / path).parent.resolve() / path.name
    with suppress(ValueError):  # on another drive
        target = Path(os.path.relpath(target, new.resolve()))
    return target.as_posix()


def _update(held: Any, wanted: Any) -> None:
    """Change a table or list of the document only where it differs, so that its comments and layout stay."""
    if isinstance(wanted, dict):
        for name in [name for name in held if name not in wanted]:
            del held[name]
    for slot, value in wanted.items() if isinstance(wanted, dict) else enumerate(wanted):
        if isinstance(wanted, dict) and slot not in held:
            held[slot] = value
        elif isinstance(wanted, list) and slot >= len(held):
            held.append(value)
        elif _has_room(held[slot], value):
            _update(held[slot], value)
        elif held[slot] != value:
            held[slot] = value


def _has_room(held: Any, wanted: Any) -> bool:
    if isinstance(wanted, list):
        return isinstance(held, list) and len(held) <= len(wanted)
    return isinstance(wanted, dict) and isinstance(held, Mapping)
