"""The zones of the glass that a case judges: drawn, or built from the driver's sight lines."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.case.tables.zones import DrawnZone, Regulation, Target
from fem_defrost.errors import InputError, blaming, warn
from fem_defrost.geometry.outline import simple_polygon
from fem_defrost.geometry.sight_lines import SightLines, extent_in_words
from fem_defrost.mesh.patch import Cutout, Patch
from fem_defrost.mesh.surface import Surface
from fem_defrost.mesh.triangles import own_plane, signed_areas
from fem_defrost.reuse import reused

_NOTHING = 1e-9  # of a zone's own size
_NEARLY_ALL = 0.99


@dataclass(frozen=True)
class Zone:
    name: str
    targets: tuple[Target, ...]  # their times are on the run's clock
    patch: Patch
    note: str = ""  # of a regulation's zone: its source, and which figures are unchecked
    start: float = 0.0  # s; what happens before it meets no target


def zones_of(case: Case, surface: Surface) -> list[Zone]:
    """The drawn zones, and then the regulation's."""
    with blaming(case.source):
        return _zones(case.zones, case.regulation, surface) if case.zones or case.regulation else []


@reused
def _zones(drawn: Sequence[DrawnZone], regulation: Regulation | None, surface: Surface) -> list[Zone]:
    zones = [
        Zone(zone.name, zone.targets, _drawn(zone, surface, f"zones.{index}.outline"))
        for index, zone in enumerate(drawn)
    ]
    if regulation:
        sight, start = SightLines(regulation, surface), regulation.start_time
        for name, rule in regulation.rules.items():
            targets = tuple(
                Target(time=start + time, fraction=share) for time, share in rule.value("targets", ())
            )
            zones.append(Zone(name, targets, sight.patch(name, rule), sight.note(rule), start))
    return zones


def _drawn(zone: DrawnZone, surface: Surface, key: str) -> Patch:
    if zone.outline is None or zone.outline == "all":
        return Cutout.whole(surface).patch(surface)
    corners, points = np.array(zone.outline), surface.sites.coordinates
    if surface.dimension == 1:
        cutout, share = _between(corners.min(), corners.max(), surface, key)
    elif surface.is_imported:
        cutout, share = _projected(_in_space(corners, points, key), points, surface, key)
    elif corners[:, 2:].any():
        points = surface.sites.positions
        cutout, share = _projected(corners, points, surface, key)
    else:
        polygon = simple_polygon(tuple(map(tuple, corners[:, :2])), key)
        cutout = Cutout.whole(surface).within(polygon, points[:, :2])
        share = _seen_areas(cutout, points[:, :2]).sum() / polygon.area
    if share < _NOTHING:
        axes = corners.shape[1]
        raise InputError(
            f'zone "{zone.name}" lies off the glass. It spans {extent_in_words(corners)}, and the glass '
            f"{extent_in_words(points[:, :axes])}. Move it, or check its unit: bare numbers are metres.",
            key,
        )
    if share < _NEARLY_ALL:
        warn(f'Only {100 * share:.3g} % of zone "{zone.name}" lies on the glass. That part is judged.')
    return cutout.patch(surface)


def _between(start: float, end: float, surface: Surface, key: str) -> tuple[Cutout, float]:
    if start == end:
        raise InputError("it has no length. Give two different places along the glass.", key)
    along = surface.sites.coordinates[:, 0]
    cutout = Cutout.whole(surface).where_positive(along - start)
    cutout = cutout.where_positive(end - cutout.at_vertices(along))
    return cutout, (min(end, along.max()) - max(start, along.min())) / (end - start)


def _in_space(corners: FloatArray, points: FloatArray, key: str) -> FloatArray:
    if corners.shape[1] == 3:
        return corners
    if np.ptp(points[:, 2]) > 1e-6 * np.ptp(points, axis=0).max():
        problem = "on this imported surface, give each corner as [x, y, z] in the file's coordinates."
        raise InputError(problem, key)
    return np.column_stack([corners, np.full(len(corners), points[0, 2])])


def _projected(corners: FloatArray, points: FloatArray, surface: Surface, key: str) -> tuple[Cutout, float]:
    """The glass that an outline covers when it moves along its own normal, and its share that does so."""
    centre, axes = corners.mean(axis=0), own_plane(corners)
    polygon, seen = shapely.Polygon((corners - centre) @ axes[:2].T), (points - centre) @ axes.T
    if not polygon.is_valid or polygon.area <= _NOTHING * polygon.length**2:
        raise InputError("it crosses itself, or has no area. List its corners in order around it.", key)
    cutout = Cutout.whole(surface)
    areas = signed_areas(seen[cutout.simplices, :2])
    # Glass that wraps around is met twice, from the front and from behind. The nearer meeting is meant.
    sides = [cutout.only(facing) for facing in (areas > 0, areas < 0)]
    sides = [side.within(polygon, side.at_vertices(seen[:, :2])) for side in sides]
    cutout = min(sides, key=lambda side: _mean_depth(side.at_vertices(seen[:, 2])))
    return cutout, np.abs(_seen_areas(cutout, seen[:, :2])).sum() / polygon.area


def _mean_depth(depths: FloatArray) -> float:
    return float(np.abs(depths).mean()) if len(depths) else np.inf


def _seen_areas(cutout: Cutout, flat: FloatArray) -> FloatArray:
    return signed_areas(cutout.at_vertices(flat)[cutout.simplices])
