"""Where a vent's slot lies on the glass, and where each node lies from the slot."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.case.tables.geometry import Pane
from fem_defrost.case.tables.vents import Vent
from fem_defrost.errors import InputError, warn
from fem_defrost.geometry.bending import Bend
from fem_defrost.mesh.cells import unit_vectors
from fem_defrost.mesh.location import Locator
from fem_defrost.mesh.surface import Surface
from fem_defrost.physics.vents.geodesics import GeodesicChart

_NEAR = 0.05  # m; an end this far from the glass still counts as on it
_SHORTEST = 1e-3  # m
_UNDECIDED = 0.01  # of the glass's extent: the middle of the glass is on neither side of the slot


@dataclass(frozen=True)
class Slot:
    vent: Vent
    width: float  # m, along the glass; infinite for a slot that crosses a section at one x
    places: FloatArray  # (nodes, 2): along the slot from its middle, and downstream of it
    ends: FloatArray  # (2, 3), in the coordinates of probes
    direction: FloatArray  # in which it blows, likewise

    @property
    def area(self) -> float:
        """m², or for each metre of an infinitely wide slot."""
        return self.vent.gap * (self.width if math.isfinite(self.width) else 1)


class _Chart(NamedTuple):
    """Coordinates along the glass, with their origin in the middle of a slot."""

    places: FloatArray  # (nodes, 2)
    width: float  # between the slot's ends
    axes: FloatArray  # (2, 3): the directions of x and y at the origin, in the coordinates of probes


def slot_of(case: Case, surface: Surface, index: int) -> Slot:
    vent, key = case.vents[index], f"vents.{index}.between"
    ends = _ends_on_glass(vent, surface, key)
    is_endless = surface.dimension == 1 and len(vent.between[0]) == 1
    if is_endless:
        ends[:, 1] = -1, 1
    if np.linalg.norm(ends[1] - ends[0]) < _SHORTEST:
        raise InputError(
            f'the ends of vent "{vent.name}" meet at one point of the glass. Move them apart.', key
        )
    chart = _flat_chart if _unrolls(case, surface) else partial(_curved_chart, case)
    square = chart(surface, ends, 0.0)
    swing = -math.radians(vent.turn) + (0 if _blows_to_the_left(vent, surface, square) else math.pi)
    chosen = chart(surface, ends, swing) if swing else square
    if vent.turn:
        ends = ends.mean(axis=0) + np.outer([-0.5, 0.5], np.linalg.norm(ends[1] - ends[0]) * chosen.axes[0])
    return Slot(vent, math.inf if is_endless else square.width, chosen.places, ends, chosen.axes[1])


def _ends_on_glass(vent: Vent, surface: Surface, key: str) -> FloatArray:
    """In three coordinates, and in an order that doesn't depend on the one given."""
    count, name, points = len(vent.between[0]), f'vent "{vent.name}"', surface.sites.coordinates
    ends = np.pad(sorted(vent.between), ((0, 0), (0, 3 - count)))
    if surface.dimension == 1 and abs(ends[1, 0] - ends[0, 0]) > _SHORTEST and not ends[:, 1].any():
        raise InputError(
            f"{name} lies along the section, and would blow away from it. For an infinitely wide slot across "
            f"the section write [{ends[0, 0]:g}, {ends[0, 0]:g}], or give [x, y] for each end.",
            key,
        )
    spanned = np.flatnonzero(np.ptp(points, axis=0) > 1e-9).max() + 1
    if count < spanned:
        raise InputError(
            f"each end of {name} needs {spanned} coordinates: [{', '.join('xyz'[:spanned])}].", key
        )
    ends[:, count if surface.is_imported else 2 :] = points[0, count if surface.is_imported else 2 :]
    locator = Locator(points, surface.cells)
    found = [locator.nearest(end * ([1, 0, 0] if surface.dimension == 1 else 1)) for end in ends]
    distance = max(each.distance for each in found)
    allowed = max(_NEAR, math.sqrt(surface.area) / 2 if surface.is_imported else surface.size)
    if distance > allowed:
        spans = (
            f"{axis} from {each.min():.4g} to {each.max():.4g}"
            for axis, each in zip("xyz", points.T[:spanned], strict=False)
        )
        raise InputError(
            f"{name} has an end {distance:.3g} m off the glass, which has {' and '.join(spans)} m. "
            'Move it onto the glass, or give its unit. A distance in front of the glass is the "offset".',
            key,
        )
    if not surface.is_imported:
        return ends
    if distance > _NEAR:
        warn(
            f"An end of {name} lies {distance:.3g} m from the glass, and has moved onto it. If the slot "
            'stands off the glass, give that distance as its "offset".'
        )
    return np.array([each.interpolate(points.T) for each in found])


def _unrolls(case: Case, surface: Surface) -> bool:
    """Whether lengths in the outline are lengths on the glass."""
    shape = case.geometry
    return not (surface.is_imported or (isinstance(shape, Pane) and shape.radius_x and shape.radius_y))


def _flat_chart(surface: Surface, ends: FloatArray, swing: float) -> _Chart:
    chord = ends[1] - ends[0]
    along = _swung(unit_vectors(chord), np.eye(3)[2], swing)
    axes = np.array([along, np.cross(np.eye(3)[2], along)])
    return _Chart(
        (surface.sites.coordinates - ends.mean(axis=0)) @ axes.T, float(np.linalg.norm(chord)), axes
    )


def _curved_chart(case: Case, surface: Surface, ends: FloatArray, swing: float) -> _Chart:
    shape, sites = case.geometry, surface.sites
    assert isinstance(shape, Pane)
    points = np.vstack([ends, ends.mean(axis=0)])
    # From the coordinates to the vehicle frame: `frame` takes directions at the slot there.
    if surface.is_imported:
        frame = shape.axes.rotation.T if shape.axes else np.eye(3)
        positions = points @ frame
    else:
        bend = Bend(shape.radius_x, shape.radius_y, shape.rake)
        positions = bend.positions(points)
        frame = (bend.positions(points[2] + _SHORTEST * np.eye(3)) - positions[2]) / _SHORTEST
    chart = GeodesicChart(surface, positions[2], positions[1] - positions[0])
    first, second = chart.places(positions[:2])
    if swing:
        chart = GeodesicChart(surface, chart.origin, _swung(chart.axes[0], np.cross(*chart.axes), swing))
    places = chart.places(np.vstack([sites.positions, positions[:2]]))
    axes = unit_vectors(chart.axes @ np.linalg.pinv(frame, 1e-6))
    return _Chart(places[:-2] - places[-2:].mean(axis=0), float(np.linalg.norm(second - first)), axes)


def _swung(along: FloatArray, normal: FloatArray, angle: float) -> FloatArray:
    """Anticlockwise, as seen from where the normal points."""
    return np.asarray(math.cos(angle) * along + math.sin(angle) * np.cross(normal, along))


def _blows_to_the_left(vent: Vent, surface: Surface, chart: _Chart) -> bool:
    """Whether the middle of the glass lies at positive y."""
    heights = chart.places[:, 1]
    middle = float(np.average(heights[surface.simplices].mean(axis=1), weights=surface.measures))
    if abs(middle) > _UNDECIDED * np.ptp(heights):
        return middle > 0
    axis = int(np.abs(chart.axes[1]).argmax())
    warn(
        f'The line of vent "{vent.name}" runs through the middle of the glass, so it is taken to blow toward '
        f"+{'xyz'[axis]}. For the other way, add 180 to its turn."
    )
    return bool(chart.axes[1, axis] > 0)
