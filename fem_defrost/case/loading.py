"""From a case file to a case."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fem_defrost import limits
from fem_defrost.case.overrides import overridden, with_plain_spaces
from fem_defrost.case.schema import Case
from fem_defrost.errors import InputError, blaming
from fem_defrost.io.text import read_text

if TYPE_CHECKING:
    from tomlkit import TOMLDocument


def load_case(path: str | os.PathLike[str], values: Mapping[str, Any] | None = None) -> Case:
    """Read and check a case file.

    Args:
        path: The case file. The files that it names are found relative to it.
        values: Values that replace the file's, by dotted key, as `--set` does. An example is
            `{"ice.thickness": "1 mm"}`. None removes a key.
    """
    path = Path(path)
    with blaming(path):
        tables = parse_toml(read_text(path, limits.CASE_FILE_BYTES))
        return Case(path, **overridden(tables, values or {}))


def parse_toml(text: str) -> dict[str, Any]:
    """The tables of a case file's text."""
    try:
        return tomllib.loads(with_plain_spaces(text))
    except RecursionError:
        raise InputError("this is not valid TOML: its brackets nest too deeply.") from None
    except ValueError as error:
        problem = f"this is not valid TOML: {error}."
        if place := re.search(r"at line (\d+)", problem):
            line = text.split("\n")[int(place[1]) - 1].strip()
            problem += f"\n    {line:.120}\n{_advice(line)}"
        raise InputError(problem.strip()) from None


def open_for_editing(text: str) -> "TOMLDocument":
    """The same tables as `parse_toml` gives, in a document that keeps the comments and the layout."""
    import tomlkit

    parse_toml(text)  # it decides what is valid, since tomlkit knows a later TOML
    try:
        return tomlkit.parse(with_plain_spaces(text))
    except (tomlkit.exceptions.TOMLKitError, ValueError, RecursionError) as error:
        raise InputError(f"this TOML can be read, but not edited: {error}.") from None


def _advice(line: str) -> str:
    if "\\" in line:
        return "Write a path with / or in 'single quotes'."
    if re.search(r"[“”„‘’]", line):
        return 'Use straight quotes: ".'
    if re.search(r"=\s*[-+]?\d+,\d", line):
        return "Write decimals with a point."
    return 'A formula, or a number with a unit, goes in quotes: "2.1 mm". Each key may stand only once.'
