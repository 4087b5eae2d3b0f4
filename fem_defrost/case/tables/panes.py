"""The `[[panes]]` tables, and the case that each of them stands for in the cab."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import pydantic

from fem_defrost.case.numbers import with_formulas_evaluated
from fem_defrost.case.values import Name, Table, written_as

MOST_PANES = 16


class FurtherPane(Table):
    """A further pane of the cab, such as a door's glass. It shares the heater and the cabin's air."""

    name: Name
    """What the results call this pane. It may hold no dot and no slash."""
    case: Path
    """An ordinary case file. In the cab it takes the main case's time, heater and cabin air, and the
    outside's temperature and humidity."""
    set: Annotated[dict[str, Any], written_as("table of dotted keys")] = pydantic.Field(default_factory=dict)
    """Values that replace those of that file, such as `{ "ice.thickness" = "1 mm" }`. With it, two panes can
    share a file. A number here may be a formula of the main case's parameters."""

    @pydantic.field_validator("set")
    @classmethod
    def _take_parameters_of_main_case(cls, values: dict[str, Any]) -> dict[str, Any]:
        return {key: with_formulas_evaluated(value) for key, value in values.items()}

    @pydantic.field_validator("name")
    @classmethod
    def _fit_keys_and_file_names(cls, name: str) -> str:
        if (
            name.isdecimal()
            or name != name.strip()
            or not all(each.isalnum() or each in " _-" for each in name)
        ):
            raise ValueError(
                f'"{name}" goes into keys and file names, so make it a word of letters, digits, spaces, '
                '"-" and "_", such as "left door".'
            )
        return name

    def values(self, tables: Mapping[str, Any]) -> dict[str, Any]:
        """Return `set` by dotted keys, given the tables of the pane's file."""
        return dict(_dotted(self.set, tables))


def _dotted(values: Mapping[str, Any], tables: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads  ice.thickness = 1  as a table "ice", which is meant to change one key of the file's."""
    for key, value in values.items():
        own = tables.get(key) if isinstance(tables, Mapping) else None
        if isinstance(tables, list) and key.isdecimal() and int(key) < len(tables):
            own = tables[int(key)]
        if isinstance(value, Mapping) and isinstance(own, Mapping | list):
            yield from _dotted(value, own, f"{prefix}{key}.")
        else:
            yield prefix + key, value
