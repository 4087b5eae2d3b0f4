"""The `[geometry]` table, in its four kinds."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pydantic
from pydantic import BeforeValidator, PlainValidator

from fem_defrost import limits
from fem_defrost.case import units
from fem_defrost.case.values import Length, LengthUnit, Table, measured
from fem_defrost.errors import unknown

Corners = tuple[tuple[float, float], ...]


def read_corners(given: Any) -> Corners:
    is_list = isinstance(given, list | tuple | np.ndarray)
    if not is_list or not all(isinstance(row, list | tuple | np.ndarray) and len(row) == 2 for row in given):
        raise ValueError("give the corners as [x, y] pairs, such as [[0, 0], [1, 0], [1, 1], [0, 1]].")
    if not 3 <= len(given) <= limits.OUTLINE_POINTS:
        raise ValueError(f"has {len(given):,} corners, but needs from 3 to {limits.OUTLINE_POINTS:,}.")
    return tuple(
        (units.read_value(x, units.COORDINATE), units.read_value(y, units.COORDINATE)) for x, y in given
    )


Outline = Annotated[Corners, PlainValidator(read_corners)]


class Column(Table):
    """One point of the glass: heat flows through it only."""

    kind: Literal["column"]


class Section(Table):
    """A cut through the glass, from x = 0 to its length."""

    kind: Literal["section"]
    length: Length
    radius_x: Length | None = None


class Pane(Table):
    """A whole windshield."""

    kind: Literal["pane"]
    outline: Outline
    holes: tuple[Outline, ...] = ()
    radius_x: Length | None = None
    radius_y: Length | None = None
    rake: Annotated[float, measured(units.ANGLE)] = 0.0
    unit: LengthUnit | None = None

    @pydantic.model_validator(mode="before")
    @classmethod
    def _refuse_two_units(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given.get("unit") is not None:
            corners = [given.get("outline"), given.get("holes")]
            if _has_text([part for part in corners if not isinstance(part, str)]):
                raise ValueError('the corners carry units of their own. Remove those, or remove "unit".')
        return given


class UserMesh(Table):
    """A mesh file with named regions and boundaries."""

    kind: Literal["mesh"]
    file: Path
    unit: LengthUnit | None = None


def _has_text(given: Any) -> bool:
    return any(map(_has_text, given)) if isinstance(given, list | tuple) else isinstance(given, str)


_KINDS: dict[str, type[Table]] = {"column": Column, "section": Section, "pane": Pane, "mesh": UserMesh}


def _read_geometry(given: Any) -> Any:
    if isinstance(given, Table):
        return given
    if not isinstance(given, Mapping) or "kind" not in given:
        raise ValueError('needs a kind. Write kind = "column", "section", "pane" or "mesh" under [geometry].')
    kind = str(given["kind"]).lower()
    if kind not in _KINDS:
        raise ValueError(unknown("kind", kind, _KINDS, always_list=True))
    return _KINDS[kind].model_validate({**given, "kind": kind})


Geometry = Annotated[Column | Section | Pane | UserMesh, BeforeValidator(_read_geometry)]
