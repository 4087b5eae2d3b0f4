"""The keys of a field that is read from a file."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from fem_defrost import units
from fem_defrost.errors import unknown
from fem_defrost.io.tables import headings


@dataclass(frozen=True)
class FileOptions:
    file: str
    column: str | int | None = None
    coordinates: tuple[str | int, ...] | None = None
    time_column: str | int | Literal[False] | None = None
    unit: str | None = None
    value_unit: str | None = None
    time_unit: str | None = None
    decimal: str | None = None
    clip: bool = False
    skip_empty: bool = False


def _is_text(given: Any) -> bool:
    return isinstance(given, str) and bool(given.strip())


def _is_column(given: Any) -> bool:
    return _is_text(given) or type(given) is int


def _are_columns(given: Any) -> bool:
    return (
        isinstance(given, list | tuple)
        and 1 <= len(set(map(str, given))) == len(given) <= 3
        and all(map(_is_column, given))
    )


# For each key: its test, and what it must be.
_KEYS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "file": (lambda given: _is_text(given) or isinstance(given, os.PathLike), "a file name in quotes"),
    "column": (_is_column, "a column's name in quotes, or its number"),
    "coordinates": (_are_columns, 'a list of one to three different columns, such as ["x", "y"]'),
    "time_column": (lambda given: _is_column(given) or given is False, "a column's name or number, or false"),
    "unit": (lambda given: _is_text(given) or type(given) in (int, float), 'a length unit, such as "mm"'),
    "value_unit": (_is_text, 'a unit in quotes, such as "K"'),
    "time_unit": (_is_text, 'a unit in quotes, such as "min"'),
    "decimal": (lambda given: isinstance(given, str) and given in (".", ","), '"." or ","'),
    "clip": (lambda given: isinstance(given, bool), "true or false"),
    "skip_empty": (lambda given: isinstance(given, bool), "true or false"),
}
_SCALING_KEYS = ("times", "reference")


def read_options(given: Mapping[str, Any]) -> FileOptions:
    options = {key: value for key, value in given.items() if key not in _SCALING_KEYS}
    for key, value in options.items():
        if key not in _KEYS:
            raise ValueError(unknown("key", str(key), [*_KEYS, *_SCALING_KEYS]))
        is_right, wanted = _KEYS[key]
        if not is_right(value):
            raise ValueError(f'"{key}" must be {wanted}.')
    if "file" not in options:
        raise ValueError('names no file. Write it like { file = "cfd.csv" }.')
    options["file"] = os.fspath(options["file"])
    if not options["file"].isprintable():
        raise ValueError("a \\ in the file's name has become a special character. Write the path with /.")
    if "coordinates" in options:
        options["coordinates"] = tuple(options["coordinates"])
    if "unit" in options:
        options["unit"] = str(options["unit"])
        metres_in(options["unit"])
    return FileOptions(**options)


def metres_in(unit: str) -> float:
    """Of "mm", or of a length such as "0.5 m"."""
    if units.split_unit(unit):
        return units.read_value(unit, units.LENGTH)
    return headings.conversion(unit, units.LENGTH)[0]
