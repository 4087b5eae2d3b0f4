"""Write keys.md from the case file's JSON Schema: `python docs/make_keys.py`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fem_defrost.case.json_schema import case_schema

HEAD = """# Keys of the case file

Made from the same source as `fem-defrost schema`, by `python docs/make_keys.py`.
[The case file](case-file.md) explains values and fields. A unit is that of a bare number.
"""


def page() -> str:
    schema = case_schema()
    tables: dict[str, list[str]] = {}
    for heading, name in _tables(schema, schema["$defs"], ""):
        tables.setdefault(name, []).append(heading)
    parts = [HEAD, _section("Top level", schema)]
    parts += [_section(", ".join(headings), schema["$defs"][name]) for name, headings in tables.items()]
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
            yield heading.format(path) + (f" of kind `{kind}`" if kind else ""), name
            yield from _tables(definitions[name], definitions, f"{path}.")


def _section(heading: str, table: dict[str, Any]) -> str:
    rows = []
    for key, entry in table["properties"].items():
        value = ", ".join(f"`{choice}`" for choice in entry.get("enum", [])) or entry.get("x-unit", "")
        default = "needed" if key in table.get("required", []) else entry.get("default", "")
        cells = (
            f"`{key}`",
            value + ", a field" * ("x-field" in entry),
            f"{default:g}" if isinstance(default, float) else str(default),
        )
        if key != "kind":
            rows.append(f"| {' | '.join(cells)} | {entry['description']} |\n")
    header = "| Key | Value | Default | Meaning |\n| --- | --- | --- | --- |\n"
    return f"## {heading}\n\n" + (header + "".join(rows) if rows else "No further keys.\n")


if __name__ == "__main__":
    Path(__file__).with_name("keys.md").write_text(page(), encoding="utf-8")
