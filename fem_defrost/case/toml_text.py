"""The TOML text of a case file: read into tables, or opened for editing."""

import re
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fem_defrost import limits
from fem_defrost.case.overrides import with_plain_spaces
from fem_defrost.errors import InputError
from fem_defrost.io.text import read_text

if TYPE_CHECKING:
    from tomlkit import TOMLDocument


def read_tables(path: Path) -> dict[str, Any]:
    """Read the tables of a case file."""
    return parse_toml(read_text(path, limits.CASE_FILE_BYTES))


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
