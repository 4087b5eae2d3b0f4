"""From a drawing's loose curves to closed loops."""

from dataclasses import dataclass

import numpy as np
import scipy
import shapely
from shapely.geometry.base import BaseGeometry

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.mesh.topology import linked_groups

WIDEST_GAP = 1e-3  # of the drawing's extent
_COINCIDENT = 1e-7


@dataclass(frozen=True)
class Stray:
    """Joined curves that close no loop."""

    lines: BaseGeometry
    loose_ends: FloatArray  # none, if the curves cross themselves

    @property
    def room(self) -> float:
        return float(self.lines.convex_hull.area)


@dataclass(frozen=True)
class Loops:
    closed: list[shapely.Polygon]  # the largest first
    strays: list[Stray]
    gaps: list[float]  # that were bridged


def loops_of(chains: list[FloatArray]) -> Loops:
    extent = float(np.ptp(np.vstack(chains), axis=0).max())
    chains, joints = _distinct(chains, _COINCIDENT * extent)
    if not chains:
        return Loops([], [], [])
    places = np.zeros((joints.max() + 1, 2))
    places[joints] = [chain[[0, -1]] for chain in chains]
    joints, gaps = _bridged(joints, places, WIDEST_GAP * extent)
    lines = np.array(
        [
            shapely.LineString([places[a], *chain[1:-1], places[b]])
            for chain, (a, b) in zip(chains, joints, strict=True)
        ]
    )
    groups = linked_groups(len(places), *joints.T)[joints[:, 0]]
    is_loose = np.bincount(joints.ravel())[joints] == 1
    closed, strays = [], []
    order = np.argsort(groups, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        # Only their ends join curves, so a centre line that crosses the outline doesn't divide it.
        faces, *rest = shapely.polygonize_full(lines[members])
        filled = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(faces))))
        closed += list(shapely.get_parts(filled))
        if not (left := shapely.union_all(rest).difference(filled)).is_empty:
            strays.append(Stray(left, places[joints[members][is_loose[members]]]))
    return Loops(sorted(closed, key=lambda loop: -loop.area), strays, gaps)


def _distinct(chains: list[FloatArray], tolerance: float) -> tuple[list[FloatArray], IntArray]:
    """The chains without repeats and dots, and for each the numbers of the two joints at its ends."""
    ends, numbers = np.unique(np.vstack([chain[[0, -1]] for chain in chains]), axis=0, return_inverse=True)
    twins = scipy.spatial.KDTree(ends).query_pairs(tolerance, output_type="ndarray")
    joints = linked_groups(len(ends), *twins.T)[numbers].reshape(-1, 2)
    kept: dict[tuple[float, ...], int] = {}
    for index, chain in enumerate(chains):
        line = shapely.LineString(chain)
        if line.length > 10 * tolerance:
            likeness = np.round(np.r_[line.length, line.centroid.coords[0]] / (1000 * tolerance))
            kept.setdefault((*sorted(joints[index]), *likeness), index)
    return [chains[index] for index in kept.values()], joints[list(kept.values())]


def _bridged(joints: IntArray, places: FloatArray, widest: float) -> tuple[IntArray, list[float]]:
    """Join loose ends in pairs, the nearest first."""
    (loose,) = np.nonzero(np.bincount(joints.ravel()) == 1)
    pairs = loose[scipy.spatial.KDTree(places[loose]).query_pairs(widest, output_type="ndarray")]
    widths = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
    numbers, free, gaps = np.arange(len(places)), set(loose), []
    for index in np.argsort(widths):
        if free.issuperset(pairs[index]):
            free.difference_update(pairs[index])
            numbers[pairs[index, 1]] = pairs[index, 0]
            gaps.append(float(widths[index]))
    return numbers[joints], gaps
