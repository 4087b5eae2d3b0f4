"""What the tables that mark an area of the glass have in common: a name and an outline."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from fem_defrost import units
from fem_defrost.case.numbers import read_number
from fem_defrost.case.tables.heaters import DrawingLayer
from fem_defrost.case.values import Name, Table, is_list, written_as
from fem_defrost.errors import InputError

_MOST_POINTS = 10_000
# The coordinates that a point of an outline may have, and what to say otherwise.
_OUTLINES_BY_KIND = {
    "column": ({0}, "a column is one point, so nothing on it has an outline. Remove it."),
    "section": ({1}, 'on a section, give the stretch of x as [from, to], or "all".'),
    "pane": ({2, 3}, 'on a pane, give three or more corners, or "all" for the whole glass.'),
}

Points = tuple[tuple[float, ...], ...]


def read_points(rows: Any, most: int = _MOST_POINTS) -> Points:
    """Read a list of points. A bare number is a point with one coordinate."""
    if len(rows) > most:
        raise ValueError(f"has {len(rows):,} points, and the limit is {most:,}.")
    return tuple(
        tuple(read_number(part, units.COORDINATE) for part in (row if is_list(row) else [row]))
        for row in rows
    )


def _read_outline(given: Any) -> Points | DrawingLayer | Literal["all"]:
    if isinstance(given, str) and given.strip().lower() == "all":
        return "all"
    if isinstance(given, Mapping | DrawingLayer):
        return DrawingLayer.model_validate(given)
    points = read_points(given) if is_list(given) else ()
    widths = {len(point) for point in points}
    if (widths == {1} and len(points) == 2) or (widths in ({2}, {3}) and len(points) >= 3):
        return points
    raise ValueError(
        "give three or more corners, all as [x, y] or all as [x, y, z]. "
        'On a section give [from, to], and for the whole glass "all". '
        'Or name a layer of a drawing: { file = "glass.dxf", layer = "CAMERA" }.'
    )


Outline = Annotated[
    Points | DrawingLayer | Literal["all"],
    PlainValidator(_read_outline),
    written_as('corners, [from, to], "all", or a layer of a drawing', "m"),
]


class Area(Table):
    """A named part of the glass."""

    name: Name
    """What the results and the pictures call it."""
    outline: Outline | None = None
    """Its border. On a section this is a stretch of x, and "all" is the whole glass. Required, unless the
    geometry is a column."""

    def check_fit(self, kind: str, key: str) -> None:
        """Refuse an outline that means nothing on this kind of geometry. `key` is that of this table."""
        if self.outline == "all":
            return
        width = 0
        if isinstance(self.outline, DrawingLayer):
            width = 2
        elif self.outline:
            width = len(self.outline[0])
        widths, advice = _OUTLINES_BY_KIND[kind]
        if width not in widths:
            raise InputError(advice, f"{key}.outline")


def check_areas(areas: Iterable[Area], noun: str, kind: str, taken: Iterable[str] = ()) -> None:
    """Refuse a list of areas, such as the "zone"s, unless each has its own name and fits the geometry."""
    names = set(taken)
    for index, area in enumerate(areas):
        key = f"{noun}s.{index}"
        if area.name in names:
            problem = f'there is already a {noun} named "{area.name}". Give each its own name.'
            raise InputError(problem, f"{key}.name")
        names.add(area.name)
        area.check_fit(kind, key)
