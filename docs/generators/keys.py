"""Writes docs/keys.md from the case file's JSON Schema: `python docs/generators/keys.py`."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from fem_defrost.case.json_schema import case_schema
from fem_defrost.case.tables.heaters import DrawingLayer

Row = tuple[str, str, str, str]

HEAD = """<!-- Made by `python docs/generators/keys.py` from the docstrings in fem_defrost/case/tables. -->

# Keys of the case file

[Write a case file](case-file.md) shows how to use these keys. A key with a unit takes a number, such as
`0.0021` or `"2.1 mm"`. A key with variables in brackets is a
[field](case-file.md#inputs-that-vary-in-space-and-time), which may depend on them. A heading in double
brackets is repeated for each entry.
"""
# These are read with the field, so the schema doesn't know them. A test holds the list to the reader's.
FILE_KEYS = {
    "file": ("file", "required", "A text table, a workbook or a VTK file."),
    "column": (
        "text or whole number",
        "the only column that can hold the values",
        "The column of values: its name in any letter case, or its number from 1.",
    ),
    "sheet": (
        "text or whole number",
        "the only visible sheet with times or coordinates",
        "The sheet of a workbook: its name, or its number from 1.",
    ),
    "coordinates": (
        "list of texts or whole numbers",
        "found from the header",
        'The columns of x, y and z, such as `["u", "v"]` or `[2, 3, 4]`.',
    ),
    "time_column": (
        "text, whole number or `false`",
        "found from the header",
        "The column of times, or `false` if there is none.",
    ),
    "unit": ("unit of length", "the header's, or metres", 'The unit of the coordinates, such as "mm".'),
    "value_unit": ("text", "the header's, or that of the key", 'The unit of the values, such as "K".'),
    "time_unit": ("text", "the header's, or seconds", 'The unit of the times, such as "min".'),
    "decimal": (
        '`"."` or `","`',
        "found from the other numbers",
        "The decimal mark, which settles a number such as 1,200.",
    ),
    "clip": (
        "`true` or `false`",
        "`false`",
        "Raises negative values to 0, and lowers a humidity of up to 110 % to 100 %, with a warning.",
    ),
    "skip_empty": (
        "`true` or `false`",
        "`false`",
        "Leaves out rows with empty cells or error codes, with a warning. Otherwise they are refused.",
    ),
    "times": ("number (x, y, z, t)", "1", "A factor on the values, such as a blower's ramp in time."),
    "reference": (
        "number, in the key's unit",
        "0",
        "`times` scales the difference from this value. Required for a temperature with `times`.",
    ),
}
_FEWEST_SHARED_KEYS = 4
_PLAIN_TYPES = {"string": "text", "integer": "whole number", "boolean": "`true` or `false`"}


def page() -> str:
    schema = case_schema()
    tables: dict[str, list[str]] = {}
    for heading, name in _tables(schema, schema["$defs"], ""):
        tables.setdefault(name, []).append(heading)
    top_level = list(_rows(schema))
    absent = {key: default for key, takes, default, _ in top_level if "table" in takes}
    parts = [HEAD, _section("Top level", [row for row in top_level if row[0] not in absent])]
    listed: dict[str, list[Row]] = {}
    for name, (heading, *others) in tables.items():
        table = schema["$defs"][name]
        notes = [table["description"], *(f"{other} has the same keys." for other in others)]
        default = absent.get(heading.strip("`[]").removesuffix(".NAME"), "none")
        if not default.startswith(("none", "required", "the defaults")) and default not in notes[0]:
            notes.append(f"Without this table: {default}.")
        rows = list(_rows(table))
        for earlier, its_rows in listed.items():
            shared = [row for row in rows if row in its_rows]
            if len(shared) >= _FEWEST_SHARED_KEYS:
                notes.append(f"As in {earlier}, it takes {_in_words([row[0] for row in shared], 'and')}.")
                rows = [row for row in rows if row not in shared]
        listed[heading] = rows
        parts.append(_section(heading, rows, " ".join(notes)))
    file_rows = [(key, *cells) for key, cells in FILE_KEYS.items()]
    note = 'Any field may be a table such as `{ file = "cfd.csv", column = "htc" }`.'
    parts.append(_section("A field from a file", file_rows, note))
    note = 'An outline or a heater\'s lines may be a table such as `{ file = "glass.dxf", layer = "WIRES" }`.'
    parts.append(_section("A layer of a drawing", _rows(case_schema(DrawingLayer)), note))
    return "\n".join(parts)


def _tables(table: dict[str, Any], definitions: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    """The heading and the definition's name of each table under this one."""
    for key, entry in table["properties"].items():
        path, heading, members = prefix + key, "`[{}]`", entry.get("anyOf", [entry])
        if "items" in entry:
            heading, members = "`[[{}]]`", [entry["items"]]
        elif "additionalProperties" in entry:
            path, members = f"{path}.NAME", [entry["additionalProperties"]]
        for name in (member["$ref"].rpartition("/")[2] for member in members if "$ref" in member):
            kind = definitions[name]["properties"].get("kind", {}).get("const")
            yield heading.format(path) + (f' with `kind = "{kind}"`' if kind else ""), name
            yield from _tables(definitions[name], definitions, f"{path}.")


def _rows(table: dict[str, Any]) -> Iterator[Row]:
    for key, entry in table["properties"].items():
        if "const" in entry:
            continue  # The heading gives the kind of geometry.
        # A docstring may end in "Default: ..." or "Required ...", for what a plain value can't say.
        meaning, *stated = re.split(r" (?:Default: |(?=Required\b))", entry["description"])
        default = entry.get("default", "none")
        if stated:
            default = stated[0].removesuffix(".").replace("Required", "required")
        elif key in table.get("required", []):
            default = "required"
        elif "enum" in entry and "default" in entry:
            default = f'`"{default}"`'
        shown = f"{default:g}" if isinstance(default, float) else str(default)
        if isinstance(default, bool):
            shown = f"`{shown.lower()}`"
        yield key, _what_it_takes(entry), shown, meaning


def _what_it_takes(entry: dict[str, Any]) -> str:
    kind, unit = _type_and_unit(entry)
    if kind.startswith("field of "):
        return f"{unit or 'number'} ({kind.removeprefix('field of ')})"
    if kind == "number":
        return unit or kind
    return f"{kind}, in {unit}" if unit else kind


def _in_words(names: list[str], conjunction: str) -> str:
    *others, last = (f"`{name}`" for name in names)
    return f"{', '.join(others)} {conjunction} {last}"


def _type_and_unit(entry: dict[str, Any]) -> tuple[str, str]:
    """An entry of a type that is not known here raises KeyError."""
    if "x-written" in entry:
        return entry["x-written"]["kind"], entry["x-written"]["unit"]
    if "x-unit" in entry:
        kind = f"field of {', '.join(entry['x-variables'])}" if "x-field" in entry else "number"
        return kind, entry["x-unit"]
    if "enum" in entry:
        return _in_words([f'"{choice}"' for choice in entry["enum"]], "or"), ""
    if "$ref" in entry or "anyOf" in entry:
        return "table", ""
    if entry["type"] in ("array", "object"):
        member = entry.get("items") or entry.get("additionalProperties") or entry["prefixItems"][0]
        kind, unit = _type_and_unit(member)
        word, space, rest = kind.partition(" ")
        return f"{'list of' if entry['type'] == 'array' else 'named'} {word}s{space}{rest}", unit
    return "file" if entry.get("format") == "path" else _PLAIN_TYPES[entry["type"]], ""


def _section(heading: str, rows: Iterable[Row], note: str = "") -> str:
    lines = [f"| `{key}` | {' | '.join(cells)} |" for key, *cells in rows]
    table = ["| Key | Takes | Default | Meaning |", "| --- | --- | --- | --- |", *lines] if lines else []
    return "\n\n".join(filter(None, [f"## {heading}", note, "\n".join(table)])) + "\n"


if __name__ == "__main__":
    (Path(__file__).parents[1] / "keys.md").write_text(page(), encoding="utf-8")
