"""What a further pane takes from the main case of its cab."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fem_defrost import limits
from fem_defrost.case.fields import SPACE, Field
from fem_defrost.case.overrides import overridden
from fem_defrost.case.tables.panes import FurtherPane
from fem_defrost.case.toml_text import read_tables
from fem_defrost.errors import InputError, blaming
from fem_defrost.io.text import check_file

# All panes step together through one weather, and face one cabin.
SHARED_KEYS = (
    "time",
    "hvac",
    "cabin_air",
    "cabin.temperature",
    "cabin.dew_point",
    "outside.temperature",
    "outside.humidity",
    "numerics.accuracy",
    "numerics.theta",
    "numerics.scheme",
)


def is_shared(key: str) -> bool:
    """Tell whether a further pane takes this dotted key from the main case."""
    return any(f"{key}.".startswith(f"{shared}.") for shared in SHARED_KEYS)


def tables_in_cab(pane: FurtherPane, path: Path, shared: Mapping[str, Any], start: Any) -> dict[str, Any]:
    """Return the tables of a pane's file with its own `set`, and with what the main case shares.

    `shared` holds the main case's value for each of `SHARED_KEYS`, and `start` its initial temperature.
    """
    key = f"panes.{pane.name}"
    _refuse_maps(shared)
    try:
        check_file(path, limits.CASE_FILE_BYTES)  # In the app, it also keeps to the case's folder.
    except InputError as error:
        raise InputError(f'"{pane.case}": {error.problem}', f"{key}.case") from None
    with blaming(path):
        tables = read_tables(path)
        values = pane.values(tables)
        tables = overridden(tables, values)
    _refuse_idle_values(values, key)
    if tables.get("panes"):
        raise InputError(
            f'"{pane.case}" has [[panes]] of its own. List them all in the main case.', f"{key}.case"
        )
    geometry = tables.get("geometry")
    if isinstance(geometry, dict) and geometry.get("kind") == "mesh":
        raise InputError(
            f'"{pane.case}" is a mesh case, which has no cabin face. Name a pane.', f"{key}.case"
        )
    with blaming(path):
        return overridden(tables, {**shared, **_start_of_pane(tables, start)})


def _refuse_maps(shared: Mapping[str, Any]) -> None:
    for key, value in shared.items():
        if _varies_in_space(value):
            raise InputError(
                "varies over the main pane, so the further panes can't share it. Give one value, or a "
                "function of time.",
                key,
            )


def _refuse_idle_values(values: Mapping[str, Any], pane_key: str) -> None:
    for key in values:
        if is_shared(key):
            raise InputError(
                f"every pane takes this from the main case. Set {key} there.", f"{pane_key}.{key}"
            )


def _start_of_pane(tables: Mapping[str, Any], start: Any) -> dict[str, Any]:
    """A pane keeps its own start. But all panes find a steady start together, or none does."""
    initial = tables.get("initial")
    own = initial.get("temperature") if isinstance(initial, dict) else None
    is_steady = "steady" in (start, str(own).strip().lower())
    if own is not None and not is_steady:
        return {}
    return {"initial.temperature": None if _varies_in_space(start) else start}


def _varies_in_space(value: Any) -> bool:
    return isinstance(value, Field) and value.depends_on(*SPACE)
