"""From a dropped file to a first case: the glass to look at, and two vents along its lower edge."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely
import tomlkit

from fem_defrost.arrays import FloatArray
from fem_defrost.case.schema import Case
from fem_defrost.case.toml_text import parse_toml
from fem_defrost.errors import InputError, collecting_warnings
from fem_defrost.geometry.imported.surface_file import read_triangles
from fem_defrost.geometry.vision_zones import zones_of
from fem_defrost.io import formats
from fem_defrost.mesh.laminate import Laminate
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.surface import Surface
from fem_defrost.model import Model
from fem_defrost.report.check_document import bare_glass
from fem_defrost.report.document import Custom
from fem_defrost.report.figures.flat_views import pane_view
from fem_defrost.report.html import view_3d

_SLOTS = {"left": (0.12, 0.45), "right": (0.55, 0.88)}  # in shares of the glass's width
_INSET = 0.03  # of its height
_EYES_BEHIND = 0.55  # of its width, behind its middle
_CASE = """\
format = 1
title = {title}

# A first guess at all but the shape. Put your own figures in.
[parameters]
air_speed = 4  # m/s, in the slots
air_temperature = 45  # °C, in the slots, once the engine is warm

[geometry]
{geometry}
[ice]
mass_per_area = "0.044 g/cm^2"

[[layers]]
material = "glass"
thickness = "2.1 mm"

[[layers]]
material = "pvb"
thickness = "0.76 mm"

[[layers]]
material = "glass"
thickness = "2.1 mm"

[outside]
temperature = -18
htc = 8

[cabin]
temperature = [[0, -18], ["40 min", 10]]

[time]
end = "40 min"
{vents}
{test}"""
_VENT = """
[[vents]]
name = "{}"
between = {}
gap = "15 mm"
fan = 25
speed = "air_speed"
temperature = [[0, -18], ["10 min", "air_temperature"]]
"""
_WHOLE_GLASS = """\
[[zones]]
name = "glass"
outline = "all"
targets = [{ time = "25 min", fraction = 0.8 }]
"""
_EU = """\
[regulation]
name = "eu"
eyes = {}  # a guess: the verdict means nothing until these are the driver's
"""


def part_names(file: Path) -> list[str]:
    with collecting_warnings([]):
        if drawing := formats.format_of(file).drawing:
            return list(formats.read_once(formats.reader(drawing), file, (), True).names)
        return formats.read_once(read_triangles, file, ()).names


def preview(file: Path, choices: dict[str, Any]) -> dict[str, Any]:
    """`choices` are keys of [geometry]. The cases are by the name of their test."""
    key, source = "outline" if formats.format_of(file).drawing else "surface", file.with_suffix(".toml")
    geometry = {"kind": "pane", **choices, key: file.name}
    model = bare_glass(source, geometry)
    assert isinstance(model.domain, Laminate)
    surface = model.domain.surface
    vents = "".join(_VENT.format(name, _slot(model, surface, shares)) for name, shares in _SLOTS.items())
    text = _CASE.format(
        title=tomlkit.string(file.stem).as_string(), geometry=_lines(geometry), vents=vents, test=""
    )
    cases, shown = {"All glass: 80 % at 25 min": text + _WHOLE_GLASS}, model.case
    with_eyes = text + _EU.format(_eyes(surface.sites.positions))
    if _has_its_zones(case := Case(source, **parse_toml(with_eyes)), surface):
        cases["EU zones, guessed eyes"], shown = with_eyes, case
    (picture,) = view_3d.layout_in_space(model, shown)
    assert isinstance(picture, Custom)
    length, width, height = np.ptp(surface.sites.positions, axis=0)
    spans = f"{width:.3g} m wide, {height:.3g} m high and {length:.3g} m long"
    return {
        "size": f"{spans}, with {surface.area:.3g} m² of glass",
        "origin": surface.origin,
        "warnings": model.warnings,
        "figure": picture.data,
        "cases": cases,
    }


def _lines(table: dict[str, Any]) -> str:
    def inline(value: Any) -> Any:
        return (tomlkit.inline_table() | value) if isinstance(value, dict) else value

    return tomlkit.dumps({key: inline(value) for key, value in table.items()})


def _slot(model: Model, surface: Surface, shares: tuple[float, float]) -> list[list[float]]:
    view = pane_view(model, surface)
    flat, edge = (
        view.shares(view.points),
        shapely.MultiLineString([view.shares(each) for each in view.borders]),
    )
    locator, ends = Locator(flat, surface.cells), []
    for share in shares:
        crossings = shapely.get_coordinates(edge & shapely.LineString([(share, -1), (share, 2)]))
        place = locator.nearest(np.array([share, min(crossings[:, 1], default=0) + _INSET]))
        ends.append(place.interpolate(surface.sites.coordinates.T)[: 3 if surface.is_imported else 2])
    return list(np.round(ends, 4).tolist())


def _eyes(positions: FloatArray) -> list[float]:
    low, high = positions.min(axis=0), positions.max(axis=0)
    width = high[1] - low[1]
    return list(np.round((low + high) / 2 + [_EYES_BEHIND * width, -0.24 * width, 0], 3).tolist())


def _has_its_zones(case: Case, surface: Surface) -> bool:
    """The EU's zones are mirrored about Y = 0, so the glass must lie evenly about it."""
    across, warnings = surface.sites.positions[:, 1], list[str]()
    if abs(across.min() + across.max()) > 0.05 * np.ptp(across):
        return False
    try:
        with collecting_warnings(warnings):
            zones_of(case, surface)
    except InputError:
        return False
    return not warnings
