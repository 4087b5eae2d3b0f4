"""The `[geometry]` table, in its four kinds."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import pydantic
from pydantic import BeforeValidator, PlainValidator

from fem_defrost import limits, units
from fem_defrost.arrays import FloatArray
from fem_defrost.case.numbers import has_unit, read_number
from fem_defrost.case.values import Length, LengthUnit, Table, is_list, measured, one_of, written_as
from fem_defrost.errors import unknown

Corners = tuple[tuple[float, float], ...]


def read_corners(given: Any) -> Corners:
    if not is_list(given) or not all(is_list(row) and len(row) == 2 for row in given):
        raise ValueError("give the corners as [x, y] pairs, such as [[0, 0], [1, 0], [1, 1], [0, 1]].")
    if not 3 <= len(given) <= limits.OUTLINE_POINTS:
        raise ValueError(f"has {len(given):,} corners, but needs from 3 to {limits.OUTLINE_POINTS:,}.")
    return tuple((read_number(x, units.COORDINATE), read_number(y, units.COORDINATE)) for x, y in given)


def _read_outline(given: Any) -> Corners | Path:
    return Path(given) if isinstance(given, str | Path) else read_corners(given)


def _read_names(given: Any) -> tuple[str, ...]:
    names = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(name, str | int) for name in names):
        raise ValueError('give a name in quotes, or a list of names, such as "Windshield".')
    return tuple(map(str, names))


Outline = Annotated[Corners, PlainValidator(read_corners), written_as("polygon", "m")]
OutlineOrFile = Annotated[
    Corners | Path, PlainValidator(_read_outline), written_as("[x, y] corners, or a DXF or SVG file", "m")
]
Direction = Annotated[str, one_of(*(sign + axis for sign in ("", "-", "+") for axis in "xyz"))]


class Axes(Table):
    """The directions of the vehicle in a surface's file."""

    rear: Direction
    """The axis of the file that points to the vehicle's rear, such as "x" or "-z"."""
    up: Direction
    """The axis of the file that points up, such as "y"."""

    @pydantic.model_validator(mode="after")
    def _need_two_axes(self) -> Self:
        if self.rear[-1] == self.up[-1]:
            raise ValueError('"rear" and "up" lie along the same axis. Name two different ones.')
        return self

    @property
    def rotation(self) -> FloatArray:
        """From the file's coordinates to the vehicle's."""
        rear, up = (
            np.eye(3)["xyz".index(name[-1])] * (-1 if name[0] == "-" else 1) for name in (self.rear, self.up)
        )
        return np.array([rear, np.cross(up, rear), up])


class Column(Table):
    """One point of the glass, where heat flows only through the thickness."""

    kind: Literal["column"]


class Section(Table):
    """A cut through the glass, from x = 0 to its length."""

    kind: Literal["section"]
    length: Length
    """The length of the cut, measured along the glass."""
    radius_x: Length | None = None
    """The radius by which the glass curves toward the cabin. Default: straight."""


class Pane(Table):
    """A whole windshield, from a flat outline that is bent, or from a curved surface."""

    kind: Literal["pane"]
    outline: OutlineOrFile | None = None
    """The edge of the glass, laid flat and seen from the cabin, with x to the right and y up. Required
    without `surface`."""
    centred: pydantic.StrictBool = False
    """Whether to move a drawing so that x = 0 is the middle of the glass and y = 0 its lowest point. The
    layers of drawings move with it, and all points that the case gives count from that new origin."""
    holes: tuple[Outline, ...] = ()
    """The holes in an outline, each as a list of corners."""
    radius_x: Length | None = None
    """The radius by which an outline curves toward the cabin along x. Default: flat."""
    radius_y: Length | None = None
    """The radius by which an outline curves toward the cabin along y. Default: flat."""
    rake: Annotated[float, measured(units.ANGLE)] = 0.0
    """The angle by which an outline leans rearward from upright."""
    surface: Path | None = None
    """A CAD or mesh file that holds the curved glass. Required without `outline`."""
    axes: Axes | None = None
    """The directions of the vehicle in a surface's file. Default: X is rearward, and Z is up."""
    part: Annotated[tuple[str, ...], PlainValidator(_read_names), written_as("text, or list of texts")] = ()
    """The name or names of the glass, in a file that holds other parts too."""
    unit: LengthUnit | None = None
    """The unit of the corners or of the file, such as "mm" or "0.5 m". Default: the file's own, or metres."""

    @property
    def file(self) -> Path | None:
        return self.outline if isinstance(self.outline, Path) else self.surface

    @pydantic.model_validator(mode="after")
    def _take_one_shape(self) -> Self:
        if (self.outline is None) == (self.surface is None):
            raise ValueError(
                'give either "outline" (corners, or a DXF or SVG file) or "surface" (a mesh or CAD file).'
            )
        for key in ("holes", "radius_x", "radius_y", "rake"):
            if self.surface and getattr(self, key):
                raise ValueError(f'"{key}" shapes an outline, but a surface has its own shape. Remove it.')
        if self.axes and not self.surface:
            raise ValueError('"axes" turns a surface. Remove it, and lean the outline with "rake".')
        if self.centred and not isinstance(self.outline, Path):
            raise ValueError('"centred" moves a DXF or SVG drawing, and this glass is none. Remove it.')
        if self.part and not self.file:
            raise ValueError('"part" chooses within a file, but the outline is a list of corners. Remove it.')
        return self

    @pydantic.model_validator(mode="before")
    @classmethod
    def _refuse_two_units(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given.get("unit") is not None:
            corners = [given.get("outline"), given.get("holes")]
            if _carry_a_unit([part for part in corners if not isinstance(part, str)]):
                raise ValueError('the corners carry units of their own. Remove those, or remove "unit".')
        return given


class UserMesh(Table):
    """A mesh of your own, with named regions and boundaries."""

    kind: Literal["mesh"]
    file: Path
    """The mesh: Gmsh's MSH 2.2 or 4.1, or another of meshio's formats that names or numbers its regions."""
    unit: LengthUnit | None = None
    """The unit of the file's coordinates, such as "mm" or "0.5 m". Default: metres."""


def _carry_a_unit(given: Any) -> bool:
    if isinstance(given, list | tuple):
        return any(map(_carry_a_unit, given))
    return isinstance(given, str) and has_unit(given)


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
