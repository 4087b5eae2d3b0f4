"""Vents, and panes for them to blow on."""

import numpy as np
from builders import pane
from made_shapes import grid, halved, write_obj

from fem_defrost.errors import collecting_warnings
from fem_defrost.geometry.domain import mesh_case
from fem_defrost.physics.vents.jets import Jets, place_outlets

SMALL = {"kind": "pane", "outline": [[-0.3, 0], [0.3, 0], [0.3, 0.4], [-0.3, 0.4]]}
SQUARE = {"kind": "pane", "outline": [[-0.5, 0], [0.5, 0], [0.5, 0.8], [-0.5, 0.8]]}


def slot(start=-0.1, end=0.1, name="slot", y=0, **keys):
    between = [[start, y], [end, y]]
    return {"name": name, "between": between, "gap": 0.012, "speed": 7, "temperature": 55} | keys


def nozzle(at=(0, 0.1), name="nozzle", **keys):
    return {"name": name, "diameter": 0.05, "at": at, "distance": 0.2, "speed": 7, "temperature": 55} | keys


def aimed(position, aim, name="nozzle"):
    return {"name": name, "diameter": 0.05, "position": position, "aim": aim, "speed": 7, "temperature": 55}


def vented(*vents, **values):
    """A small pane with these vents. In the keys of `values`, two underscores stand for a dot."""
    values = {key.replace("__", "."): value for key, value in values.items()}
    return pane({"geometry": SMALL, "cabin": {"temperature": 5}, "vents": list(vents), **values})


def air_of(case):
    """The air by time, in a cabin at 5 °C whose still air has 4 W/(m² K), and the surface."""
    surface = mesh_case(case, ()).surface
    with collecting_warnings([]):
        jets = Jets(case, surface)
    ones = np.ones(len(surface))
    return lambda time: jets.air(time, 4 * ones, 5 * ones), surface


def placed(geometry, vent, build=pane, size=0.04):
    """The vent's outlet, the nodes' coordinates, and the warnings."""
    case = build({"geometry": geometry, "vents": [vent], "cabin.htc": 4, "numerics.size": size})
    warnings = []
    with collecting_warnings(warnings):
        surface = mesh_case(case).surface
        (outlet,) = place_outlets(case, surface)
    return outlet, surface.sites.coordinates, warnings


def on_sphere(longitude, latitude):
    """Points of a sphere of 1 m that bulges forward. Longitude runs to the right."""
    rearward = 1 - np.cos(longitude) * np.cos(latitude)
    return np.stack([rearward, np.sin(longitude) * np.cos(latitude), np.sin(latitude)], axis=-1)


def write_dome(folder, change=lambda points: points):
    """The geometry of a part of that sphere, as an imported surface."""
    points, quads = grid(lambda across, up: on_sphere(1.4 * across - 0.7, 0.8 * up), 70, 40)
    path = write_obj(folder / "dome.obj", (change(points), halved(quads)))
    return {"kind": "pane", "surface": path, "unit": "m"}
