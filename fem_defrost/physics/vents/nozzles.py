"""Where a round nozzle's jet lands on the glass, where it heads, and where each node lies from there."""

import math
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case.tables.vents import Vent
from fem_defrost.errors import InputError, warn
from fem_defrost.geometry.sight_lines import extent_in_words
from fem_defrost.mesh.cells import unit_vectors
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.surface import Surface
from fem_defrost.mesh.triangles import area_vectors
from fem_defrost.physics.vents.glass import NEAR, Glass
from fem_defrost.physics.vents.outlet import Outlet
from fem_defrost.physics.vents.wall_jet import NozzleJet

_SHORTEST = 1e-3  # m
_ON_THE_RIM = 0.25  # of a cell: a point on a curved edge lies a little outside the straight cells
_LEANING = 0.2  # the slope by which the way to a faceted surface may differ from its normal
_SQUARE_ON = 89.99  # degrees; from here on, the jet's heading doesn't matter
_UNDECIDED = 0.01  # of the glass's extent: the jet lands in the middle of the glass
_WAYS = (("forward", "rearward"), ("left", "right"), ("down", "up"))  # along X, Y and Z


class _Landing(NamedTuple):
    """How a jet meets the glass. Its points are in the coordinates of probes."""

    point: FloatArray
    distance: float  # m, from the outlet
    angle: float  # degrees, to the glass
    towards: FloatArray | None  # a point that it heads for; None for the middle of the glass


def place_nozzle(vent: Vent, glass: Glass, key: str) -> Outlet:
    """The outlet of a vent that is a round nozzle. `key` names its table in errors."""
    assert vent.diameter
    landing = _aimed_landing(vent, glass, key) if vent.position else _given_landing(vent, glass, key)
    jet = NozzleJet(vent.diameter, landing.distance, vent.spread, landing.angle)
    normal = glass.normal(landing.point)
    points = landing.point[None]
    if landing.angle > _SQUARE_ON:
        return Outlet(vent, jet, glass.chart_around(points).nodes, points, normal, direction=None)

    towards = _default_target(vent, glass, landing.point) if landing.towards is None else landing.towards
    nodes, (_, target) = glass.chart_around(np.array([landing.point, towards]))
    if np.linalg.norm(target) < _SHORTEST / 2:
        raise InputError(
            f'nozzle "{vent.name}" heads for the point at which it lands. Give a point farther on.',
            f"{key}.towards",
        )
    ahead = unit_vectors(target)
    to_the_right = np.array([ahead[1], -ahead[0]])
    way = towards - landing.point
    return Outlet(
        vent=vent,
        jet=jet,
        places=nodes @ np.column_stack([to_the_right, ahead]),
        points=points,
        normal=normal,
        direction=unit_vectors(way - (way @ normal) * normal),
    )


def _given_landing(vent: Vent, glass: Glass, key: str) -> _Landing:
    assert vent.at is not None and vent.distance and vent.angle
    name = f'nozzle "{vent.name}"'
    surface = glass.surface
    (point,) = glass.points(np.array([vent.at]), f"the landing point of {name}", f"{key}.at")
    (nearest,) = glass.nearest(point[None])
    distance = math.dist(point, nearest)
    in_front = abs((point - nearest) @ glass.normal(nearest))
    beside = math.sqrt(max(distance**2 - in_front**2, 0))
    if beside > max(_ON_THE_RIM * surface.size, _SHORTEST) + _LEANING * in_front or (
        in_front > glass.farthest_move
    ):
        extent = extent_in_words(surface.sites.coordinates, "xyz"[: glass.spanned_axes])
        raise InputError(
            f"{name} misses the glass: it points at {_in_words(np.array(vent.at))}, which is "
            f"{distance:.3g} m off it. The glass has {extent}. Move that point onto it, or give its unit.",
            f"{key}.at",
        )
    if in_front > NEAR:
        warn(f"The landing point of {name} lies {distance:.3g} m from the glass, and has moved onto it.")

    towards = None
    if vent.towards is not None:
        (towards,) = glass.points(
            np.array([vent.towards]), f"the point that {name} heads for", f"{key}.towards"
        )
    return _Landing(nearest if surface.is_imported else point, vent.distance, vent.angle, towards)


def _default_target(vent: Vent, glass: Glass, landing: FloatArray) -> FloatArray:
    """The middle of the glass. A jet that lands there heads along the glass's last axis, which is up."""
    coordinates = glass.surface.sites.coordinates
    middle = glass.middle(coordinates)
    normal = glass.normal(landing)
    extent = np.ptp(coordinates, axis=0).max()
    if np.linalg.norm(np.cross(middle - landing, normal)) > _UNDECIDED * extent:
        # The middle of curved glass lies in front of it.
        return glass.nearest(middle[None])[0] if glass.surface.is_imported else middle
    axis = max(axis for axis in range(glass.spanned_axes) if abs(normal[axis]) < 0.9)
    warn(
        f'Nozzle "{vent.name}" lands in the middle of the glass, so it is taken to head toward '
        f'+{"xyz"[axis]}. For another way, give it a point as "towards".'
    )
    return np.asarray(landing + extent / 10 * np.eye(3)[axis])


def _aimed_landing(vent: Vent, glass: Glass, key: str) -> _Landing:
    surface = glass.surface
    if surface.dimension == 1:
        raise InputError(
            f'nozzle "{vent.name}" can\'t be aimed at a section. Place it by "at" and "distance".',
            f"{key}.position",
        )
    position = np.array(vent.position)
    ray = unit_vectors(np.array(vent.aim) - position)
    hit = _first_hit(surface, position, ray)
    if hit is None:
        raise InputError(_explain_miss(vent, surface, position, ray), f"{key}.aim")
    triangle, weights, distance = hit
    nodes = surface.simplices[triangle]
    point = weights @ surface.sites.coordinates[nodes]
    normal = unit_vectors(weights @ surface.normals[nodes])
    if ray @ normal >= 0:
        raise InputError(
            f'nozzle "{vent.name}" blows at the outer face of the glass, at '
            f"{_in_words(position + distance * ray)}. Put its position inside the cabin. "
            f"{_vehicle_frame(surface)}",
            f"{key}.position",
        )

    # The triangle's edges take the ray's way along the glass from the vehicle frame to the coordinates.
    along_glass = unit_vectors(ray - (ray @ normal) * normal)
    edges = np.diff(surface.sites.positions[nodes], axis=0)
    way = along_glass @ np.linalg.pinv(edges) @ np.diff(surface.sites.coordinates[nodes], axis=0)
    angle = math.degrees(math.asin(min(float(-ray @ normal), 1.0)))
    return _Landing(point, distance, angle, point + vent.diameter * way)


def _first_hit(surface: Surface, start: FloatArray, ray: FloatArray) -> tuple[int, FloatArray, float] | None:
    """The first triangle that a ray meets, the weights of its corners there, and the length of the ray."""
    offsets = surface.sites.positions[surface.simplices] - start
    # Each corner's weight is the area of the triangle's part opposite to it, as seen along the ray.
    areas = np.cross(np.roll(offsets, -1, axis=1), np.roll(offsets, -2, axis=1)) @ ray
    seen = 2 * area_vectors(offsets) @ ray
    (facing,) = np.nonzero(np.abs(seen) > 1e-9 * surface.measures)
    weights = areas[facing] / seen[facing, None]
    lengths = np.vecdot(weights, offsets[facing] @ ray)
    (met,) = np.nonzero((weights.min(axis=1, initial=1) > -1e-6) & (lengths > 0))
    if not len(met):
        return None
    first = met[lengths[met].argmin()]
    return int(facing[first]), weights[first], float(lengths[first])


def _explain_miss(vent: Vent, surface: Surface, position: FloatArray, ray: FloatArray) -> str:
    ways = [names[int(part > 0)] for names, part in zip(_WAYS, ray, strict=True) if abs(part) > 0.2]
    positions = surface.sites.positions
    lengths = np.maximum((positions - position) @ ray, 0)
    gaps = np.linalg.norm(position + lengths[:, None] * ray - positions, axis=1)
    length = lengths[gaps.argmin()]
    if length:
        closest = position + length * ray
        gap = Locator(positions, surface.cells).nearest(closest).distance
        how = f"and passes {gap:.2g} m from the glass at {_in_words(closest)}"
    else:
        how = "which is away from the glass"
    return (
        f'nozzle "{vent.name}" misses the glass. From {_in_words(position)} it points {" and ".join(ways)}, '
        f'along {_in_words(ray)}, {how}. Give a point of the glass as its "aim". {_vehicle_frame(surface)}'
    )


def _vehicle_frame(surface: Surface) -> str:
    extent = extent_in_words(surface.sites.positions, "XYZ")
    return f"X runs rearward, Y to the right and Z up, and the glass has {extent}."


def _in_words(point: FloatArray) -> str:
    return f"[{', '.join(f'{part:zg}' for part in np.round(point, 3))}]"
