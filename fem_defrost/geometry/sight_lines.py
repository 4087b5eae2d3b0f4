"""The part of the glass that lies between four planes through the eyes."""

import math
from typing import NamedTuple

import numpy as np
import scipy
import shapely

from fem_defrost.arrays import FloatArray
from fem_defrost.case.tables import regulations
from fem_defrost.case.tables.areas import Points
from fem_defrost.case.tables.regulations import Rule
from fem_defrost.errors import InputError, warn
from fem_defrost.mesh.patch import Cutout, Patch
from fem_defrost.mesh.surface import Surface
from fem_defrost.mesh.triangles import border_edges, nearest_on_segments
from fem_defrost.reuse import reused

_REARWARD = np.array([1.0, 0.0, 0.0])
_MIRROR = np.array([1.0, -1.0, 1.0])
_OUTWARD = {"left": (0, -1, 0), "right": (0, 1, 0), "up": (0, 0, 1), "down": (0, 0, -1)}
_NEAREST_EDGES = 8


class Viewer(NamedTuple):
    """Someone who looks along −X, and the place in the case that says where they sit."""

    eyes: Points  # in the vehicle frame
    table: str
    key: str
    is_mirrored: bool = False  # The rule's left and right change places, as for right-hand drive.


@reused
def patch_in_sight(name: str, rule: Rule, viewer: Viewer, surface: Surface) -> Patch:
    """Return the glass within a rule's angles, without its margin along the edge."""
    cutout = Cutout.whole(surface)
    for normal, offset in _planes(rule, viewer):
        cutout = cutout.where_positive(offset - cutout.at_vertices(surface.sites.positions) @ normal)
    if not len(cutout.simplices):
        raise InputError(_explain_miss(name, viewer, surface), viewer.table)

    margin = rule.value("margin")
    if margin:
        cutout = _clear_of_edge(cutout, margin, surface)
    elif _reaches_edge(cutout, surface):
        warn(f'The edge of the glass cuts zone "{name}" short. Check where the driver sits.')
    if not len(cutout.simplices):
        problem = (
            f'zone "{name}" lies off the glass once it keeps its margin of {margin:g} m from the edge. '
            f"Check the margin and {viewer.table}.{viewer.key}: bare numbers are metres."
        )
        raise InputError(problem, viewer.table)
    return cutout.patch(surface)


def _planes(rule: Rule, viewer: Viewer) -> list[tuple[FloatArray, float]]:
    """Return planes such that the zone is where  normal · position < offset  holds for each."""
    # The rules speak of left-hand drive, so a driver on the right is mirrored there, and the planes back.
    to_left = _MIRROR if viewer.is_mirrored else np.ones(3)
    eyes = np.array(viewer.eyes) * to_left
    planes = {"behind": (_REARWARD, eyes[:, 0].max())}
    for side, outward in _OUTWARD.items():
        if rule.value(side) == regulations.MIRROR:
            planes[side] = (planes["left"][0] * _MIRROR, planes["left"][1])
        else:
            normal = np.array(outward) + math.tan(math.radians(rule.value(side))) * _REARWARD
            planes[side] = (normal, (eyes @ normal).max())  # It touches the eyes from outside.
    back = to_left * _MIRROR if rule.mirror_of else to_left
    return [(normal * back, offset) for normal, offset in planes.values()]


def _reaches_edge(cutout: Cutout, surface: Surface) -> bool:
    is_on_border = np.zeros(len(surface))
    is_on_border[border_edges(surface.simplices)] = 1
    return bool(cutout.at_vertices(is_on_border).max() > 1 - 1e-9)


def _clear_of_edge(cutout: Cutout, margin: float, surface: Surface) -> Cutout:
    border = border_edges(surface.simplices)
    if not surface.is_imported:
        flat = surface.sites.coordinates[:, :2]
        pane = shapely.build_area(shapely.multilinestrings(flat[border]))
        inner = shapely.union_all(pane).simplify(1e-6 * margin).buffer(-margin)
        return cutout.within(inner, cutout.at_vertices(flat))

    ends = surface.sites.positions[border]
    points = cutout.at_vertices(surface.sites.positions)
    reach = margin + 4 * surface.size
    middles = scipy.spatial.KDTree(ends.mean(axis=1))
    gaps, nearest = map(np.asarray, middles.query(points, _NEAREST_EDGES, distance_upper_bound=reach))
    is_near = np.isfinite(gaps[:, 0])
    candidates = np.where(np.isfinite(gaps), nearest, nearest[:, :1])[is_near]
    distances = np.full(len(points), reach)
    distances[is_near] = nearest_on_segments(points[is_near, None], ends[candidates])[1].min(axis=1)
    return cutout.where_positive(distances - margin)


def _explain_miss(name: str, viewer: Viewer, surface: Surface) -> str:
    eye = ", ".join(f"{part:.4g}" for part in np.mean(viewer.eyes, axis=0))
    pane = "axes" if surface.is_imported else "rake"
    return (
        f'zone "{name}" lies off the glass. The eyes look along −X from ({eye}) m, and the glass spans '
        f"{extent_in_words(surface.sites.positions, 'XYZ')}. Check {viewer.table}.{viewer.key} and "
        f"geometry.{pane}: X runs rearward, Y to the right and Z up, and bare numbers are metres."
    )


def extent_in_words(points: FloatArray, names: str = "xyz") -> str:
    spans = zip(names, np.round(points.T, 9) + 0.0, strict=False)
    return ", ".join(f"{name} {values.min():.4g} to {values.max():.4g}" for name, values in spans) + " m"
