"""The part of the glass that lies between a regulation's sight lines."""

import math
from functools import cached_property

import numpy as np
import scipy
import shapely

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.case.tables import regulations
from fem_defrost.case.tables.regulations import Rule
from fem_defrost.case.tables.zones import Regulation
from fem_defrost.errors import InputError, warn
from fem_defrost.mesh.patch import Cutout, Patch
from fem_defrost.mesh.surface import Surface
from fem_defrost.mesh.triangles import border_edges, nearest_on_segments

_REARWARD = np.array([1.0, 0.0, 0.0])
_MIRROR = np.array([1.0, -1.0, 1.0])
_OUTWARD = {"left": (0, -1, 0), "right": (0, 1, 0), "up": (0, 0, 1), "down": (0, 0, -1)}
_NEAREST_EDGES = 8


class SightLines:
    def __init__(self, regulation: Regulation, surface: Surface) -> None:
        self._regulation, self._surface = regulation, surface

    def patch(self, name: str, rule: Rule) -> Patch:
        cutout, positions = Cutout.whole(self._surface), self._surface.sites.positions
        for normal, offset in self._planes(rule):
            cutout = cutout.where_positive(offset - cutout.at_vertices(positions) @ normal)
        if margin := rule.value("margin"):
            cutout = self._clear_of_edge(cutout, margin)
        if not len(cutout.simplices):
            raise InputError(self._explain_miss(name), "regulation")
        if not margin and self._reaches_edge(cutout):
            warn(f'The edge of the glass cuts zone "{name}" short. Check where the driver sits.')
        return cutout.patch(self._surface)

    def note(self, rule: Rule) -> str:
        unchecked, given = (
            [f"the angle {key}" if key in regulations.SIDES else key for key in rule.marked(status)]
            for status in (regulations.UNCHECKED, regulations.GIVEN)
        )
        if self._regulation.is_right_hand_drive:
            unchecked.append("the mirroring for right-hand drive")
        if start := self._regulation.start_time:
            is_given = self._regulation.start is not None
            (given if is_given else unchecked).append(f"the start of the test at {start / 60:g} min")
        lists = {"Not checked against the legal text": unchecked, "Set by the case": given}
        sentences = [rule.source, *(f"{label}: {', '.join(keys)}" for label, keys in lists.items() if keys)]
        return ". ".join(sentences) + "."

    def _planes(self, rule: Rule) -> list[tuple[FloatArray, float]]:
        """The zone is where normal · position < offset, for each plane."""
        # The rules speak of left-hand drive, so a driver on the right is mirrored there, and the planes back.
        to_left = _MIRROR if self._regulation.is_right_hand_drive else np.ones(3)
        eyes = np.array(self._regulation.eye_points) * to_left
        planes = {"behind": (_REARWARD, eyes[:, 0].max())}
        for side, outward in _OUTWARD.items():
            if rule.value(side) == regulations.MIRROR:
                planes[side] = (planes["left"][0] * _MIRROR, planes["left"][1])
            else:
                normal = np.array(outward) + math.tan(math.radians(rule.value(side))) * _REARWARD
                planes[side] = (normal, (eyes @ normal).max())  # it touches the eyes from outside
        back = to_left * _MIRROR if rule.mirror_of else to_left
        return [(normal * back, offset) for normal, offset in planes.values()]

    @cached_property
    def _border(self) -> IntArray:
        return border_edges(self._surface.simplices)

    def _reaches_edge(self, cutout: Cutout) -> bool:
        is_on_border = np.zeros(len(self._surface))
        is_on_border[self._border] = 1
        return bool(cutout.at_vertices(is_on_border).max() > 1 - 1e-9)

    def _clear_of_edge(self, cutout: Cutout, margin: float) -> Cutout:
        sites = self._surface.sites
        if not self._surface.is_imported:
            flat = sites.coordinates[:, :2]
            pane = shapely.build_area(shapely.multilinestrings(flat[self._border]))
            inner = shapely.union_all(pane).simplify(1e-6 * margin).buffer(-margin)
            return cutout.within(inner, cutout.at_vertices(flat))
        ends, points = sites.positions[self._border], cutout.at_vertices(sites.positions)
        reach = margin + 4 * self._surface.size
        middles = scipy.spatial.KDTree(ends.mean(axis=1))
        gaps, nearest = map(np.asarray, middles.query(points, _NEAREST_EDGES, distance_upper_bound=reach))
        is_near, distances = np.isfinite(gaps[:, 0]), np.full(len(points), reach)
        candidates = np.where(np.isfinite(gaps), nearest, nearest[:, :1])[is_near]
        distances[is_near] = nearest_on_segments(points[is_near, None], ends[candidates])[1].min(axis=1)
        return cutout.where_positive(distances - margin)

    def _explain_miss(self, name: str) -> str:
        eye = ", ".join(f"{part:.4g}" for part in np.mean(self._regulation.eye_points, axis=0))
        driver = "seat" if self._regulation.seat else "eyes"
        pane = "axes" if self._surface.is_imported else "rake"
        return (
            f'zone "{name}" lies off the glass. The eyes look along −X from ({eye}) m, and the glass spans '
            f"{extent_in_words(self._surface.sites.positions, 'XYZ')}. Check regulation.{driver} and "
            f"geometry.{pane}: X runs rearward, Y to the right and Z up, and bare numbers are metres."
        )


def extent_in_words(points: FloatArray, names: str = "xyz") -> str:
    spans = zip(names, np.round(points.T, 9) + 0.0, strict=False)
    return ", ".join(f"{name} {values.min():.4g} to {values.max():.4g}" for name, values in spans) + " m"
