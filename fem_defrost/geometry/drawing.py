"""The pane in a DXF or SVG drawing: its largest loop, with the loops inside it as holes."""

from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np
import scipy
import shapely

from fem_defrost import limits
from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError, counted, warn
from fem_defrost.geometry.loops import WIDEST_GAP, Loops, Stray, loops_of
from fem_defrost.geometry.scale import origin_line, settled_unit, size_in_words
from fem_defrost.io.drawings.dxf import read_dxf
from fem_defrost.io.drawings.strokes import FINENESS, Strokes
from fem_defrost.io.drawings.svg import read_svg
from fem_defrost.io.meshes.named_cells import part_advice

_NEARLY_CLOSED = 0.1  # a curve's gap, over its length
_LARGEST_HOLE = 0.2  # of the outline's area; past it, the outline may be the sheet's frame


@dataclass(frozen=True)
class Drawing:
    pane: shapely.Polygon  # in metres
    origin: str


def read_drawing(path: Path, parts: tuple[str, ...], given_unit: float | None) -> Drawing:
    strokes = _strokes(path, parts, given_unit)
    loops = loops_of(strokes.chains)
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
        told.append(
            f"{counted(len(loops.gaps), 'gap')} of up to {1000 * unit * max(loops.gaps):.2g} mm closed"
        )
    return Drawing(shapely.transform(pane, lambda points: points * unit), origin_line(path, parts, told))


def _strokes(path: Path, parts: tuple[str, ...], given_unit: float | None) -> Strokes:
    match path.suffix.lower():
        case ".dxf":
            strokes = read_dxf(path, parts)
        case ".svg":
            strokes = read_svg(path, parts, given_unit is not None)
        case _:
            raise InputError("an outline must be a .dxf or .svg file. Give a 3D file as geometry.surface.")
    if not strokes.chains:
        raise InputError("it has no lines or curves. Draw the edge of the glass with those.")
    if not all((np.abs(chain) < 1e12).all() for chain in strokes.chains):
        raise InputError("it has coordinates that are no finite numbers. Export it again.")
    return strokes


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
    other = (
        f", {gaps.min():.3g} from the next loose end at {_place(ends[nearest[at, 0]])}"
        if len(ends) > 1
        else ""
    )
    return (
        f"is open: a curve ends at {_place(worst.loose_ends[at])}{other}. Join them. "
        f"Only gaps under {100 * WIDEST_GAP:g} % of the drawing's size are closed for you."
    )


def _is_same(first: shapely.Polygon, second: shapely.Polygon) -> bool:
    return bool(first.area > 0.999 * second.area and first.intersection(second).area > 0.999 * second.area)


def _place(point: FloatArray) -> str:
    return f"({round(point[0], 9) + 0:.6g}, {round(point[1], 9) + 0:.6g})"
