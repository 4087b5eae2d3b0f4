"""Where a slot lies on the glass, which way it blows, and where each node lies from it."""

import math
from itertools import pairwise

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case.tables.vents import Vent
from fem_defrost.errors import InputError, warn
from fem_defrost.geometry.sight_lines import extent_in_words
from fem_defrost.mesh.cells import unit_vectors
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.triangles import nearest_on_segments
from fem_defrost.physics.vents.glass import NEAR, Glass, swung
from fem_defrost.physics.vents.outlet import Outlet
from fem_defrost.physics.vents.wall_jet import SlotJet

_SHORTEST = 1e-3  # m
_BESIDE = 0.1  # m; the glass within this distance of a slot lies beside it
_UNDECIDED = 0.01  # of the glass's extent: the middle of the glass is on neither side of the slot


def place_slot(vent: Vent, glass: Glass, key: str) -> Outlet:
    """The outlet of a vent that is a slot. `key` names its table in errors."""
    assert vent.between and vent.gap
    is_endless = glass.surface.dimension == 1 and len(vent.between[0]) == 1
    points = _points_on_glass(vent, glass, is_endless, f"{key}.between")
    nodes, line = glass.chart_along(points)
    middle = points[[0, -1]].mean(axis=0)
    normal = glass.normal(middle)
    leftward = unit_vectors(np.cross(normal, points[-1] - points[0]))
    blows_left = _blows_to_the_left(vent, glass, places_from_line(line, nodes), _length(line), leftward)

    swing = -math.radians(vent.turn)
    if swing:
        nodes = glass.chart_along(points, swing).nodes
    jet = SlotJet(
        width=math.inf if is_endless else _length(line),
        gap=vent.gap,
        spread=vent.spread,
        fan=vent.fan,
        offset=vent.offset,
        angle=vent.angle or 0.0,
    )
    return Outlet(
        vent=vent,
        jet=jet,
        places=places_from_line(line if blows_left else line[::-1], nodes),
        points=middle + swung(points - middle, normal, swing),
        normal=normal,
        direction=swung(leftward if blows_left else -leftward, normal, swing),
        bends=_bends(line),
    )


def places_from_line(line: FloatArray, points: FloatArray) -> FloatArray:
    """For points of a plane: the length along a line from its middle to its nearest point, and the distance.

    The distance is positive on the line's left. Beyond its ends, the line goes on straight.
    """
    tangents = unit_vectors(np.diff(line, axis=0))
    normals = np.column_stack([-tangents[:, 1], tangents[:, 0]])
    places = np.empty((len(points), 2))
    least = np.full(len(points), np.inf)
    start = -_length(line) / 2
    for index, ends in enumerate(pairwise(line)):
        length = math.dist(*ends)
        share, distance = nearest_on_segments(points, np.array(ends))
        x = start + (points - ends[0]) @ tangents[index]
        y = (points - ends[0]) @ normals[index]
        # Round the outside of a bend, the nearest point is the corner itself.
        for corner, is_nearest in ((index, share == 0), (index + 1, share == 1)):
            if 0 < corner < len(line) - 1:
                side = (points[is_nearest] - line[corner]) @ (normals[corner - 1] + normals[corner])
                x[is_nearest] = start + (corner - index) * length
                y[is_nearest] = np.copysign(distance[is_nearest], side)
        is_nearer = distance < least
        places[is_nearer] = np.column_stack([x, y])[is_nearer]
        least[is_nearer] = distance[is_nearer]
        start += length
    return places


def _length(line: FloatArray) -> float:
    return float(np.linalg.norm(np.diff(line, axis=0), axis=1).sum())


def _bends(line: FloatArray) -> float:
    """The sum of the angles at a line's corners, in degrees."""
    tangents = unit_vectors(np.diff(line, axis=0))
    cosines = np.vecdot(tangents[:-1], tangents[1:])
    return math.degrees(np.arccos(np.clip(cosines, -1, 1)).sum())


def _points_on_glass(vent: Vent, glass: Glass, is_endless: bool, key: str) -> FloatArray:
    """The slot's points in three coordinates, in an order that doesn't depend on the one given."""
    assert vent.between
    name = f'vent "{vent.name}"'
    given = np.array(min(vent.between, vent.between[::-1]))
    points = glass.points(given, f"each point of {name}", key)
    if glass.surface.dimension == 1 and np.ptp(points[:, 0]) > _SHORTEST and not points[:, 1].any():
        raise InputError(
            f"{name} lies along the section, and would blow away from it. For an infinitely wide slot across "
            f"the section write [{points[0, 0]:g}, {points[0, 0]:g}], or give [x, y] for each end.",
            key,
        )
    if is_endless:
        points = points[[0, -1]]
        points[:, 1] = -1, 1
    points = _moved_onto_glass(points, glass, name, key)
    if math.dist(points[0], points[-1]) < _SHORTEST:
        raise InputError(f"the ends of {name} meet at one point of the glass. Move them apart.", key)

    is_repeated = np.linalg.norm(np.diff(points, axis=0), axis=1) < 1e-9
    points = np.delete(points, np.flatnonzero(is_repeated), axis=0)
    steps = np.diff(points, axis=0)
    if (np.vecdot(unit_vectors(steps[:-1]), unit_vectors(steps[1:])) < -0.5).any():
        raise InputError(f"{name} doubles back on itself. List its points from one end to the other.", key)
    return points


def _moved_onto_glass(points: FloatArray, glass: Glass, name: str, key: str) -> FloatArray:
    """On an imported surface they move to the nearest glass. Beside an outline they stay where they are."""
    surface = glass.surface
    nearest = glass.nearest(points)
    distances = np.linalg.norm(nearest - points, axis=1)
    distance = distances.max()
    which = "an end" if distances.argmax() in (0, len(points) - 1) else "a point"
    if distance > (glass.farthest_move if surface.is_imported else max(NEAR, surface.size)):
        extent = extent_in_words(surface.sites.coordinates, "xyz"[: glass.spanned_axes])
        raise InputError(
            f"{name} has {which} {distance:.3g} m off the glass, which has {extent}. Move it onto the glass, "
            'or give its unit. A distance in front of the glass is the "offset".',
            key,
        )
    if not surface.is_imported:
        return points
    if distance > NEAR:
        warn(
            f"{which.capitalize()} of {name} lies {distance:.3g} m from the glass, and has moved onto it. If "
            'the slot stands off the glass, give that distance as its "offset".'
        )
    return nearest


def _blows_to_the_left(
    vent: Vent, glass: Glass, places: FloatArray, width: float, leftward: FloatArray
) -> bool:
    """Whether the glass beside the slot lies at positive y. Where both sides have some, its middle counts."""
    if glass.surface.dimension == 2:
        on_left, on_right = _glass_beside(glass, places, width)
        if min(on_left, on_right) < max(on_left, on_right) / 2:
            return on_left > on_right
    middle = glass.middle(places)[1]
    if abs(middle) > _UNDECIDED * np.ptp(places[:, 1]):
        return bool(middle > 0)
    axis = int(np.abs(leftward).argmax())
    warn(
        f'The line of vent "{vent.name}" runs through the middle of the glass, so it is taken to blow toward '
        f"+{'xyz'[axis]}. For the other way, add 180 to its turn."
    )
    return bool(leftward[axis] > 0)


def _glass_beside(glass: Glass, places: FloatArray, width: float) -> tuple[float, float]:
    """The shares that are glass, of the strips on a slot's left and on its right."""
    middles = np.linspace(0.05, 0.95, 10)
    x, y = np.meshgrid(width * (middles - 0.5), _BESIDE * middles)
    left = np.column_stack([x.ravel(), y.ravel()])
    right = left * [1, -1]
    is_glass = Locator(places, glass.surface.cells).locate(np.vstack([left, right])).distances < 1e-9
    on_left, on_right = is_glass.reshape(2, -1).mean(axis=1)
    return float(on_left), float(on_right)
