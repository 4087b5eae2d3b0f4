"""From a drawing's loose curves to closed loops, and the refusal of those that fail to close."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import scipy
import shapely
from shapely.geometry.base import BaseGeometry

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.errors import InputError
from fem_defrost.io.drawings import Curve
from fem_defrost.mesh.topology import linked_groups

NARROW_GAP = 1e-3  # of the drawing's extent
_WIDEST_GAP = 5e-3  # likewise, between curves that are far longer than their gap
_GAP_IN_CURVE = 0.02
_COINCIDENT = 1e-7
_NEARLY_CLOSED = 0.1  # a curve's gap, over its length
_LEAST_ON_LOOP = 0.6  # of the length of curves that overlap or overshoot
_MOST_CROSSINGS = 20_000  # past which such curves are hatching, and too slow to sort out


@dataclass(frozen=True)
class Stray:
    """Joined curves that close no loop."""

    lines: BaseGeometry
    loose_ends: FloatArray  # none, if the curves cross themselves

    @property
    def room(self) -> float:
        return float(self.lines.convex_hull.area)


@dataclass
class Loops:
    closed: list[shapely.Polygon] = field(default_factory=list)  # the largest first
    strays: list[Stray] = field(default_factory=list)
    gaps: list[float] = field(default_factory=list)  # that were bridged
    trimmed: int = 0  # loops of curves that overlap or overshoot
    divided: list[shapely.Polygon] = field(default_factory=list)  # closed ones that are several faces

    @property
    def largest(self) -> shapely.Polygon:
        return self.closed[0] if self.closed else shapely.Polygon()


def loops_of(curves: list[Curve]) -> Loops:
    """Each layer closes its own loops first, so that a dimension from another can't enlarge them."""
    loops = Loops()
    layers: dict[str, list[Curve]] = {}
    rest: list[Curve] = []
    extent = _extent(curves)
    for curve in curves:
        layers.setdefault(curve.layer, []).append(curve)
    for own in layers.values():
        rest += _close(own, extent, loops, is_last=False) if len(layers) > 1 else own
    _close(rest, extent, loops, is_last=True)
    _close_overlapping(loops, NARROW_GAP * extent)
    loops.closed.sort(key=lambda loop: -loop.area)
    return loops


def joined_end_to_end(curves: list[Curve]) -> list[FloatArray]:
    """Return polylines, in the order of their first curves. They end where three or more curves meet."""
    curves, joints, places = _distinct(curves, _extent(curves))
    lines = _lines(curves, places[joints])
    merged = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines)))
    ranks = {tuple(line.coords[0] + line.coords[1]): rank for rank, line in enumerate(lines)}
    found = []
    for points in map(shapely.get_coordinates, merged):
        ways = [
            (ranks.get((*a, *b), len(lines)), step) for step in (1, -1) for a, b in pairwise(points[::step])
        ]
        found.append((min(ways), points))
    return [points[::step] for (_, step), points in sorted(found, key=lambda each: each[0])]


def _extent(curves: list[Curve]) -> float:
    return float(np.ptp(np.vstack([curve.points for curve in curves]), axis=0).max()) if curves else 0.0


def _close(curves: list[Curve], extent: float, loops: Loops, is_last: bool) -> list[Curve]:
    """Add the loops that the curves make. Unless this is the last try, returns the curves of the others."""
    curves, joints, places = _distinct(curves, extent)
    if not curves:
        return []
    joints, gaps = _bridged(curves, joints, places, extent)
    lines = _lines(curves, places[joints])
    rest: list[Curve] = []
    groups = linked_groups(len(places), *joints.T)[joints[:, 0]]
    is_loose = np.bincount(joints.ravel())[joints] == 1
    order = np.argsort(groups, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        own = lines[members]
        if len(own) > 1:
            noded = shapely.union_all(own)
            if noded.length < shapely.length(own).sum() - 1e-6 * extent:
                own = shapely.get_parts(noded)  # as where a title block shares edges with the frame
        elif is_last and curves[members[0]].is_filled and own[0].convex_hull.area > 1e-3 * own[0].length ** 2:
            own = np.array([shapely.LineString([*own[0].coords, own[0].coords[0]])])  # A fill closes it.
        # Only their ends join curves, so a centre line that crosses the outline doesn't divide it.
        faces, *others = shapely.polygonize_full(own)
        left = shapely.union_all(others)
        if not is_last and (faces.is_empty or not left.is_empty):
            rest += [curves[at] for at in members if not faces.covers(lines[at])]
        elif not (left := left.difference(faces.buffer(0))).is_empty:
            loops.strays.append(Stray(left, places[joints[members][is_loose[members]]]))
        _add_faces(faces, loops)
        if is_last or not faces.is_empty:
            loops.gaps += [gaps[joint] for joint in set(joints[members].ravel().tolist()) if joint in gaps]
    return rest


def _add_faces(faces: BaseGeometry, loops: Loops) -> None:
    """Faces that share edges make one loop. One that is only tied to the face around it is a loop too."""
    parts = shapely.get_parts(faces)
    inner = [shapely.Polygon(ring) for face in parts for ring in face.interiors]
    outer = [face for face in parts if not any(hole.covers(face) for hole in inner)]
    for loop in shapely.get_parts(shapely.union_all([shapely.Polygon(face.exterior) for face in outer])):
        loops.closed.append(loop)
        if len(outer) > len(shapely.get_parts(shapely.union_all(outer))):
            loops.divided.append(loop)
    loops.closed += inner


def _close_overlapping(loops: Loops, tolerance: float) -> None:
    """Curves that overlap, overshoot a corner or end on one another close a loop too."""
    if not (strays := [stray for stray in loops.strays if len(stray.loose_ends)]):
        return
    lines = np.array([stray.lines for stray in strays])
    ends = np.asarray(shapely.points(np.vstack([stray.loose_ends for stray in strays])))
    if (touching := shapely.STRtree(lines).query(lines, "dwithin", tolerance)).shape[1] > _MOST_CROSSINGS:
        return
    labels = linked_groups(len(strays), *touching)
    end_tree = shapely.STRtree(ends)
    for label in np.unique(labels):
        own = shapely.geometrycollections(lines[labels == label])
        near = shapely.multipoints(end_tree.geometries[end_tree.query(own, "dwithin", tolerance)])
        network = shapely.union_all(shapely.snap(shapely.get_parts(own), near, tolerance))
        faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(network)))
        whole = shapely.union_all(faces)
        if whole.length > _LEAST_ON_LOOP * network.length and whole.area > 10 * tolerance * whole.length / 4:
            wide_faces = [face for face in faces if face.area > tolerance * face.length]
            _add_faces(shapely.GeometryCollection(wide_faces), loops)
            loops.trimmed += 1
            used = {id(strays[at]) for at in np.flatnonzero(labels == label)}
            loops.strays = [stray for stray in loops.strays if id(stray) not in used]


def _lines(curves: list[Curve], ends: FloatArray) -> Any:
    pairs = zip(curves, ends, strict=True)
    return np.array([shapely.LineString([start, *curve.points[1:-1], end]) for curve, (start, end) in pairs])


def _distinct(curves: list[Curve], extent: float) -> tuple[list[Curve], IntArray, FloatArray]:
    """Drop repeats and dots. Return the curves left, the joints at their ends, and where the joints are."""
    tolerance = _COINCIDENT * extent
    given = np.reshape([curve.points[[0, -1]] for curve in curves], (-1, 2))
    ends, numbers = np.unique(given, axis=0, return_inverse=True)
    twins = scipy.spatial.KDTree(ends).query_pairs(tolerance, output_type="ndarray")
    joints = linked_groups(len(ends), *twins.T)[numbers].reshape(-1, 2)
    places = np.zeros((len(ends), 2))
    places[joints.ravel()] = given
    kept: dict[tuple[float, ...], int] = {}
    for index, curve in enumerate(curves):
        line = shapely.LineString(curve.points)
        if line.length > 10 * tolerance:
            likeness = np.round(np.r_[line.length, line.centroid.coords[0]] / (1000 * tolerance))
            kept.setdefault((*sorted(joints[index]), *likeness), index)
    return [curves[index] for index in kept.values()], joints[list(kept.values())], places


def _bridged(
    curves: list[Curve], joints: IntArray, places: FloatArray, extent: float
) -> tuple[IntArray, dict[int, float]]:
    """Join loose ends in pairs, the nearest first. Also returns each gap's width, by its joint."""
    (loose,) = np.nonzero(np.bincount(joints.ravel()) == 1)
    runs = linked_groups(len(places), *joints.T)
    lengths = [np.linalg.norm(np.diff(curve.points, axis=0), axis=1).sum() for curve in curves]
    widest = _GAP_IN_CURVE * np.bincount(runs[joints[:, 0]], lengths, len(places))
    # A run with as many curves as joints holds a loop already, and its loose ends are whiskers.
    widest[np.bincount(runs[joints[:, 0]], None, len(places)) >= np.bincount(runs, None, len(places))] = 0
    widths, others = map(np.asarray, scipy.spatial.KDTree(places[loose]).query(places[loose], [2, 3, 4]))
    numbers = np.arange(len(places))
    free = set(loose)
    gaps = {}
    for index in np.argsort(widths, axis=None)[: np.count_nonzero(widths <= _WIDEST_GAP * extent)]:
        pair = loose[[index // 3, others.flat[index]]]
        width = float(widths.flat[index])
        if free.issuperset(pair) and width <= max(NARROW_GAP * extent, widest[runs[pair]].min()):
            free.difference_update(pair)
            numbers[pair.max()] = pair.min()
            gaps[int(pair.min())] = width
    return numbers[joints], gaps


def refuse_open(loops: Loops) -> None:
    """Centre lines and marks are harmless. An outline or a hole that fails to close is not."""
    whole = loops.largest
    shapely.prepare(whole)
    # An outline with several gaps falls into strays that are each small, so those are judged together.
    if _surround(loops.strays, whole):
        raise InputError(f"the outline {_fault(loops.strays)}")
    if whole.is_empty:
        raise InputError("it has no closed outline. Draw the edge of the glass as a loop.")
    for stray in loops.strays:
        is_loop = stray.room > 0.01 * stray.lines.length**2 and len(stray.loose_ends) in (0, 2)
        gap = np.linalg.norm(np.diff(stray.loose_ends, axis=0))
        if is_loop and gap < _NEARLY_CLOSED * stray.lines.length and whole.contains(stray.lines):
            raise InputError(f"a hole {_fault([stray])}")


def _surround(strays: list[Stray], whole: shapely.Polygon) -> bool:
    """Whether the strays run around more than the largest loop holds."""
    if whole.is_empty or not strays:
        return bool(strays)
    if max(stray.room for stray in strays) > whole.area:
        return True
    lines = shapely.geometrycollections([stray.lines for stray in strays])
    hull = lines.convex_hull
    if hull.area <= whole.area:
        return False
    drawn = hull.boundary.intersection(lines.buffer(0.01 * hull.length, quad_segs=1))
    return bool(drawn.length > 0.9 * hull.length)


def _fault(strays: list[Stray]) -> str:
    worst = max(strays, key=lambda stray: (stray.room, stray.lines.length))
    if not len(worst.loose_ends):
        pieces = shapely.get_parts(worst.lines)
        ends = shapely.get_coordinates([shapely.get_point(pieces, at) for at in (0, -1)])
        places, counts = np.unique(ends, axis=0, return_counts=True)
        return f"crosses itself at {place_text(places[counts.argmax()])}. Redraw it there."
    ends = np.vstack([stray.loose_ends for stray in strays])
    gaps, nearest = map(np.asarray, scipy.spatial.KDTree(ends).query(worst.loose_ends, [2]))
    at = gaps.argmin()
    other = ""
    if len(ends) > 1:
        other = f", {gaps.min():.3g} from the next loose end at {place_text(ends[nearest[at, 0]])}"
    return (
        f"is open: a curve ends at {place_text(worst.loose_ends[at])}{other}. Join them. "
        f"Only gaps under {100 * _WIDEST_GAP:g} % of the drawing's size are closed for you."
    )


def place_text(point: FloatArray) -> str:
    return f"({round(point[0], 9) + 0:.6g}, {round(point[1], 9) + 0:.6g})"
