"""From a dropped file to a first case: the glass to look at, and two vents along its lower edge."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import tomlkit

from fem_defrost.app.design import Design
from fem_defrost.arrays import FloatArray
from fem_defrost.case.schema import Case
from fem_defrost.case.tables.regulations import EU_EYES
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
"""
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
seat = {}  # a guess at the driver's R point: the verdict means nothing until it is the true one
"""
WHOLE_GLASS_TEST = "All glass: 80 % at 25 min"
EU_TEST = "EU zones, guessed seat"
# The dialog's fields, by the keys of [geometry] that they set.
_FIELDS = {"unit": "Unit", "part": "Part", "rake": "Rake", "radius_x": "Bend radius", "axes": "Axes"}


@dataclass
class NewGlass:
    """A dropped file, until the user has settled how to read it."""

    file: Path
    choices: dict[str, Any]
    number: int = 0  # of what was found
    found: dict[str, Any] = field(default_factory=dict)
    is_waiting: bool = True
    accepted_test: str = ""  # The user has taken the glass while it was still being read.
    is_further_pane: bool = False  # of the open design, and not the glass of a new one


def first_design(text: str, file: Path) -> Design:
    """Make a design of one of the preview's cases. It remembers which of its tables are guesses."""
    guesses = {key: table for key, table in parse_toml(text).items() if key in ("vents", "regulation")}
    return Design(text, file.with_suffix(".toml"), guesses=guesses)


def preview(file: Path, choices: dict[str, Any]) -> dict[str, Any]:
    """Read a glass for the dialog. `choices` are keys of [geometry]."""
    found: dict[str, Any] = {"tests": [WHOLE_GLASS_TEST, EU_TEST], "parts": []}
    try:
        found["parts"] = _part_names(file)
        return found | _glass_and_cases(file, choices)
    except InputError as error:
        if len(found["parts"]) > 1 and not choices.get("part") and not error.key:
            return found | {"request": "This file has several parts. Tick those that are the glass."}
        key = [*error.key.split("."), ""][1]
        place = f"{_FIELDS[key]}: " if key in _FIELDS else ""
        return found | {"problem": place + _in_dialog_words(error.problem), "field": key}


def _part_names(file: Path) -> list[str]:
    with collecting_warnings([]):
        if drawing := formats.format_of(file).drawing:
            return list(formats.read_once(formats.reader(drawing), file, (), True).names)
        return formats.read_once(read_triangles, file, ()).names


def _glass_and_cases(file: Path, choices: dict[str, Any]) -> dict[str, Any]:
    source = file.with_suffix(".toml")
    shape = (
        {"outline": file.name, "centred": True} if formats.format_of(file).drawing else {"surface": file.name}
    )
    # Axes that are given are trusted, so the usual ones are left out, and a glass that lies oddly is noticed.
    chosen = {key: value for key, value in choices.items() if value != {"rear": "x", "up": "z"}}
    geometry = {"kind": "pane", **shape, **chosen}
    model = bare_glass(source, geometry)
    assert isinstance(model.domain, Laminate)
    surface = model.domain.surface

    vents = "".join(_VENT.format(name, _slot(model, surface, shares)) for name, shares in _SLOTS.items())
    title = tomlkit.string(file.stem).as_string()
    text = _CASE.format(title=title, geometry=_lines(geometry), vents=vents)
    cases = {WHOLE_GLASS_TEST: text + _WHOLE_GLASS}
    with_seat = text + _EU.format(_seat(surface.sites.positions))
    judged = Case(source, **parse_toml(with_seat))
    objection = _objection_to_eu_zones(judged, surface)
    if not objection:
        cases[EU_TEST] = with_seat

    (picture,) = view_3d.layout_in_space(model, model.case if objection else judged)
    assert isinstance(picture, Custom)
    length, width, height = np.ptp(surface.sites.positions, axis=0)
    spans = f"{width:.3g} m wide, {height:.3g} m high and {length:.3g} m long"
    warnings = list(map(_in_dialog_words, model.warnings))
    if not any("odd for a windshield. It would stand" in each for each in warnings):
        warnings += _odd_attitude(surface)
    return {
        "size": f"As it stands in the car: {spans}, with {surface.area:.3g} m² of glass",
        "origin": surface.origin,
        "warnings": warnings,
        "figure": picture.data,
        "cases": cases,
        "objections": {EU_TEST: objection},
    }


def _in_dialog_words(message: str) -> str:
    """Name the dialog's fields in place of the keys of a case file."""
    message = re.sub(r" geometry\.part can choose among .*", " Tick the glass under Part.", message)
    message = re.sub(
        r'geometry\.axes = \{ rear = "(.+?)", up = "(.+?)" \}', r"its \1 rearward and its \2 up", message
    )
    message = re.sub(r"(geometry\.\w+) = ", r"\1 to ", message)
    return re.sub(r"geometry\.(\w+)", lambda key: _FIELDS.get(key[1], key[0]), message)


def _odd_attitude(surface: Surface) -> list[str]:
    """A windshield's cabin face looks rearward and down."""
    rearward, sideways, _ = surface.normals.mean(axis=0)
    if abs(sideways) > 0.5:
        return ["The glass faces sideways. That is right for a door's, but not for a windshield."]
    if rearward < -0.1:
        return ["The glass faces rearward. That is right for a rear window, but not for a windshield."]
    return []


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


def _seat(positions: FloatArray) -> list[float]:
    """Guess an R point from which the driver's eyes are level with the middle of the glass."""
    low, high = positions.min(axis=0), positions.max(axis=0)
    width = high[1] - low[1]
    eyes = (low + high) / 2 + [_EYES_BEHIND * width, -0.24 * width, 0]
    return list(np.round(eyes - np.mean(EU_EYES, axis=0), 3).tolist())


def _objection_to_eu_zones(case: Case, surface: Surface) -> str:
    across = surface.sites.positions[:, 1]
    if abs(across.min() + across.max()) > 0.05 * np.ptp(across):
        return "The EU's zones are mirrored about Y = 0, and this glass does not lie evenly about that plane."
    warnings: list[str] = []
    try:
        with collecting_warnings(warnings):
            zones_of(case, surface)
    except InputError:
        warnings.append("off the glass")
    if warnings:
        return (
            "From the guessed seat, the EU's zones don't fit on this glass. Check its size and how it leans. "
            "Or judge all the glass for now, and enter the true seat under Regulation later."
        )
    return ""
