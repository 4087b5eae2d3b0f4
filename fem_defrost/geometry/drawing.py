"""The pane in a DXF or SVG drawing: its largest loop, with the loops inside it as holes."""

from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np
import scipy
import shapely
from shapely.geometry.base import BaseGeometry

from fem_defrost import limits
from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.errors import InputError, counted, warn
from fem_defrost.geometry.scale import origin_line, settled_unit, size_in_words
from fem_defrost.io import formats
from fem_defrost.io.drawings import FINENESS, Strokes
from fem_defrost.io.meshes.groups import part_advice
from fem_defrost.mesh.topology import linked_groups

_WIDEST_GAP = 1e-3  # of the drawing's extent
_COINCIDENT = 1e-7
_NEARLY_CLOSED = 0.1  # a curve's gap, over its length
_LARGEST_HOLE = 0.2  # of the outline's area; past it, the outline may be the sheet's frame


@dataclass(frozen=True)
class Drawing:
    pane: shapely.Polygon  # in metres
    origin: str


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


def read_drawing(path: Path, parts: tuple[str, ...], given_unit: float | None) -> Drawing:
    strokes = _strokes(path, parts, given_unit)
    loops = _loops_of(strokes.chains)
    _refuse_open(loops)
    whole, *others = loops.closed
    shapely.prepare(whole)
    holes = [loop for loop in others if whole.contains_properly(loop)]
    apart = [loop for loop in others if not whole.contains_properly(loop) and not _is_same(loop, whole)]
    advice = part_advice(strokes.names, parts)
    if left_out := [*apart, *(stray.lines for stray in loops.strays)]:
        first = _place(shapely.get_coordinates(left_out[0])[0])
        warn(
            f"{path.name} has curves that are neither the outline nor a hole inside it. "
            f"They are left out: {len(left_out):,} in all, the first at {first}.{advice}"
        )
    if holes and holes[0].area > _LARGEST_HOLE * whole.area:
        warn(
            f"A hole takes {100 * holes[0].area / whole.area:.0f} % of the outline in {path.name}. "
            f"If that is a frame or a printed band, keep only the edge of the glass.{advice}"
        )
    filled = shapely.get_parts(shapely.union_all(holes))
    pane = shapely.Polygon(whole.exterior, [hole.exterior for hole in filled])
    spans = np.ptp(np.reshape(pane.bounds, (2, 2)), axis=0)
    pane = cast(shapely.Polygon, pane.simplify(FINENESS * spans.max()))
    if (corners := shapely.get_num_coordinates(pane)) > limits.OUTLINE_POINTS:
        raise InputError(f"its outline has {corners:,} corners, and the limit is {limits.OUTLINE_POINTS:,}.")
    unit, unit_text = settled_unit(path, given_unit, strokes.unit, spans.max())
    told = [unit_text, size_in_words(spans * unit), counted(len(filled), "hole")]
    if loops.gaps:
        widest = 1000 * unit * max(loops.gaps)
        told.append(f"{counted(len(loops.gaps), 'gap')} of up to {widest:.2g} mm closed")
    return Drawing(shapely.transform(pane, lambda points: points * unit), origin_line(path, parts, told))


def _strokes(path: Path, parts: tuple[str, ...], given_unit: float | None) -> Strokes:
    if not (reader := formats.format_of(path).drawing):
        kinds = " or ".join(formats.suffixes("drawing"))
        raise InputError(f"an outline must be a {kinds} file. Give a 3D file as geometry.surface.")
    strokes: Strokes = formats.reader(reader)(path, parts, given_unit is not None)
    if not strokes.chains:
        raise InputError("it has no lines or curves. Draw the edge of the glass with those.")
    if not all((np.abs(chain) < 1e12).all() for chain in strokes.chains):
        raise InputError("it has coordinates that are no finite numbers. Export it again.")
    return strokes


def _loops_of(chains: list[FloatArray]) -> Loops:
    extent = float(np.ptp(np.vstack(chains), axis=0).max())
    chains, joints = _distinct(chains, _COINCIDENT * extent)
    if not chains:
        return Loops([], [], [])
    places = np.zeros((joints.max() + 1, 2))
    places[joints] = [chain[[0, -1]] for chain in chains]
    joints, gaps = _bridged(joints, places, _WIDEST_GAP * extent)
    ends = zip(chains, places[joints], strict=True)
    lines = np.array([shapely.LineString([start, *chain[1:-1], end]) for chain, (start, end) in ends])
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


def _refuse_open(loops: Loops) -> None:
    """Centre lines and marks are harmless. An outline or a hole that fails to close is not."""
    whole = loops.closed[0] if loops.closed else shapely.Polygon()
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
        return f"crosses itself at {_place(places[counts.argmax()])}. Redraw it there."
    ends = np.vstack([stray.loose_ends for stray in strays])
    gaps, nearest = map(np.asarray, scipy.spatial.KDTree(ends).query(worst.loose_ends, [2]))
    at = gaps.argmin()
    other = f", {gaps.min():.3g} from the next loose end at {_place(ends[nearest[at, 0] % len(ends)])}"
    return (
        f"is open: a curve ends at {_place(worst.loose_ends[at])}{other * (len(ends) > 1)}. Join them. "
        f"Only gaps under {100 * _WIDEST_GAP:g} % of the drawing's size are closed for you."
    )


def _is_same(first: shapely.Polygon, second: shapely.Polygon) -> bool:
    return bool(first.area > 0.999 * second.area and first.intersection(second).area > 0.999 * second.area)


def _place(point: FloatArray) -> str:
    return f"({round(point[0], 9) + 0:.6g}, {round(point[1], 9) + 0:.6g})"
