"""The pane in a DXF or SVG drawing: its largest loop, with the loops inside it as holes."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np
import shapely

from fem_defrost import limits
from fem_defrost.arrays import FloatArray
from fem_defrost.errors import InputError, collecting_warnings, counted, quoted, warn
from fem_defrost.geometry.loops import NARROW_GAP, Loops, joined_end_to_end, loops_of, place_text, refuse_open
from fem_defrost.geometry.scale import origin_line, settled_unit, size_in_words
from fem_defrost.io import formats
from fem_defrost.io.drawings import DASHED, FINENESS, HATCHING, Curve, Strokes
from fem_defrost.io.meshes.groups import part_advice

_LARGEST_HOLE = 0.2  # of the outline's area; past it, the outline may be the sheet's frame
_SMALLEST_PANE = 0.05  # of a frame around it; a smaller loop may be a hole
_LARGEST_PANE = 4.5  # m², that of a coach
_MOST_LAYERS_NAMED = 5
_HOLE_LAYER = re.compile(
    r"(?i)(?<![a-z])(holes?|cut[-_ ]?outs?|openings?|bohrung(en)?|loch|löcher|ausschnitte?)(?![a-z])"
)


@dataclass(frozen=True)
class Drawing:
    pane: shapely.Polygon  # in metres
    origin: str


def read_drawing(
    path: Path, parts: tuple[str, ...], given_unit: float | None, others: tuple[str, ...] = ()
) -> Drawing:
    """`others` are layers that hold something else, such as a heater's wires. They don't shape the pane."""
    strokes = read_strokes(path, parts, given_unit)
    advice, curves = part_advice(strokes.names, parts), strokes.curves
    known = {name.lower() for name in strokes.names}
    if not parts and (others := tuple(name for name in others if name.lower() in known)):
        elsewhere = set(map(_ends, read_strokes(path, others, given_unit).curves))
        curves = [curve for curve in curves if _ends(curve) not in elsewhere] or curves
    try:
        loops, markings = _edges(curves, path, advice)
    except InputError as error:
        raise InputError(error.problem + advice) from None
    whole, *rest = loops.closed
    shapely.prepare(whole)
    holes = [loop for loop in rest if whole.contains_properly(loop)]
    apart = [loop for loop in rest if not whole.contains_properly(loop) and not _is_same(loop, whole)]
    strays = [*apart, *(stray.lines for stray in loops.strays)]
    _question(path, loops, holes, strays, advice, given_unit or strokes.unit or 0.0)
    if not parts:
        _question_layers(path, curves, whole, holes)
    filled = shapely.get_parts(shapely.union_all(holes))
    pane = shapely.Polygon(whole.exterior, [hole.exterior for hole in filled])
    spans = np.ptp(np.reshape(pane.bounds, (2, 2)), axis=0)
    pane = cast(shapely.Polygon, pane.simplify(FINENESS * spans.max()))
    if (corners := shapely.get_num_coordinates(pane)) > limits.OUTLINE_POINTS:
        raise InputError(f"its outline has {corners:,} corners, and the limit is {limits.OUTLINE_POINTS:,}.")
    unit, unit_text = settled_unit(path, given_unit, strokes.unit, spans.max())
    told = [unit_text, size_in_words(spans * unit), counted(len(filled), "hole")]
    if strokes.plane:
        told.append(f"drawn in {strokes.plane}")
    if loops.trimmed:
        warn(f"{path.name} has {counted(loops.trimmed, 'loop')} of overlapping lines, which are trimmed.")
    if loops.gaps:
        told.append(
            f"{counted(len(loops.gaps), 'gap')} of up to {1000 * unit * max(loops.gaps):.2g} mm closed"
        )
        if max(loops.gaps) > NARROW_GAP * spans.max():
            warn(f"{path.name} has curves that don't meet: {told[-1]}.")
    left_out = strokes.left_out + markings + Counter({"stray curve": len(strays)})
    return Drawing(
        shapely.transform(pane, lambda points: points * unit), origin_line(path, parts, told, left_out)
    )


def layer_curves(path: Path, layer: str, given_unit: float | None = None) -> list[FloatArray]:
    """A layer's curves, joined end to end, in metres and in the coordinates of an outline from that file.

    Each is (points, 2), and a closed one ends with its first point.
    """
    try:
        return formats.read_once(_layer_curves, path, layer, given_unit)
    except InputError as error:
        raise InputError(error.problem.replace("unknown part", "unknown layer"), file=path) from None


def _layer_curves(path: Path, layer: str, given_unit: float | None) -> list[FloatArray]:
    with collecting_warnings([]):  # those of the outline
        strokes = read_strokes(path, (layer,), given_unit)
    curves = [curve for curve in strokes.curves if curve.marking != HATCHING] or strokes.curves
    return [points * (given_unit or strokes.unit or 1.0) for points in joined_end_to_end(curves)]


def read_strokes(path: Path, parts: tuple[str, ...], given_unit: float | None) -> Strokes:
    """Read the curves on some layers of a drawing, or without `parts` on all that are shown."""
    if not (reader := formats.format_of(path).drawing):
        kinds = " or ".join(formats.suffixes("drawing"))
        raise InputError(f"an outline must be a {kinds} file. Give a 3D file as geometry.surface.")
    strokes: Strokes = formats.reader(reader)(path, parts, given_unit is not None)
    if not strokes.curves:
        raise InputError("it has no lines or curves. Draw the edge of the glass with those, in model space.")
    if not all((np.abs(curve.points) < 1e12).all() for curve in strokes.curves):
        raise InputError("it has coordinates that are not finite numbers. Export it again.")
    return strokes


def _ends(curve: Curve) -> tuple[str, bytes]:
    return curve.layer, curve.points[[0, -1]].round(6).tobytes()


def _edges(curves: list[Curve], path: Path, advice: str) -> tuple[Loops, Counter[str]]:
    """The loops of the glass, and the markings that are left out. Those count only if nothing else closes."""
    edges, hatches = ([curve for curve in curves if curve.marking == kind] for kind in ("", HATCHING))
    markings = [curve for curve in curves if curve.marking not in ("", HATCHING)]
    loops = loops_of(edges)
    if _LARGEST_HOLE * loops_of(hatches).largest.area > loops.largest.area:  # the glass is drawn as an area
        loops, hatches = loops_of(edges + hatches), []
    try:
        refuse_open(loops)
    except InputError:
        closed = _closed_by_markings(edges, markings)
        if closed is None:
            refuse_open(loops_of(edges or markings))  # This names the fault without the hatching.
            raise
        loops, markings = closed
    around = loops_of(markings).largest
    if around.contains_properly(loops.largest):
        kinds = " and ".join(f"{kind}s" for kind in dict.fromkeys(curve.marking for curve in markings))
        if loops.largest.area < _SMALLEST_PANE * around.area:
            raise InputError(
                f"{kinds} run around a far smaller loop, and either could be the glass. Keep one."
            )
        warn(f"{path.name} has {kinds} around the outline. They are left out.{advice}")
    return loops, Counter(curve.marking for curve in markings + hatches)


def _closed_by_markings(edges: list[Curve], markings: list[Curve]) -> tuple[Loops, list[Curve]] | None:
    """Take some markings for edges. Return the loops and the other markings, or None if nothing closes."""
    dashed = [curve for curve in markings if curve.marking == DASHED]
    on_named_layers = [curve for curve in markings if curve.marking != DASHED]
    tries = [(dashed, on_named_layers)] if edges else [(on_named_layers, dashed), (markings, [])]
    for taken, left in tries:
        with suppress(InputError):
            loops = loops_of(edges + taken)
            refuse_open(loops)
            return loops, left
    return None


def _question(
    path: Path, loops: Loops, holes: list[shapely.Polygon], strays: list[Any], advice: str, metres: float
) -> None:
    whole = loops.largest
    is_divided = any(loop is whole for loop in loops.divided)
    share = holes[0].area / whole.area if holes else 0.0
    may_be_frame = share > _SMALLEST_PANE and whole.area > 0.999 * whole.envelope.area
    has_block = is_divided or any(
        whole.covers(each) and each.convex_hull.area and each.intersects(whole.exterior) for each in strays
    )
    if may_be_frame and (has_block or holes[0].area * metres**2 < _LARGEST_PANE < whole.area * metres**2):
        raise InputError(
            "its largest loop seems to be the drawing's border, by its size or its title block. Keep only "
            f"the edge of the glass, or put that on a layer of its own and name it in geometry.part.{advice}"
        )
    if strays:
        first = place_text(shapely.get_coordinates(strays[0])[0])
        warn(
            f"{path.name} has curves that are neither the outline nor a hole inside it. They are left out: "
            f"{len(strays):,} in all, the first at {first}.{advice}"
        )
    if is_divided:
        warn(
            f"Lines divide the outline in {path.name} into several faces, and all are taken as glass. "
            f"If one belongs to a dimension, remove it.{advice}"
        )
    if may_be_frame or share > _LARGEST_HOLE:
        warn(
            f"A hole takes {100 * share:.0f} % of the outline in {path.name}. "
            f"If that is a frame or a printed band, keep only the edge of the glass.{advice}"
        )


def _question_layers(
    path: Path, curves: list[Curve], whole: shapely.Polygon, holes: list[shapely.Polygon]
) -> None:
    """A loop on another layer than the outline's is as likely a marking as a hole, unless its name tells."""
    if not holes or len({curve.layer for curve in curves}) == 1:
        return
    lines = [shapely.LineString(curve.points) for curve in curves]
    middles = shapely.STRtree(shapely.line_interpolate_point(lines, 0.5, normalized=True))
    own, *of_holes = (
        {curves[at].layer for at in middles.query(loop.exterior, "dwithin", NARROW_GAP * whole.length / 4)}
        for loop in (whole, *holes)
    )
    doubtful = [
        layers for layers in of_holes if layers and not (layers & own or any(map(_HOLE_LAYER.search, layers)))
    ]
    if doubtful:
        names = sorted(set[str]().union(*doubtful))
        warn(
            f"{path.name} has {counted(len(doubtful), 'loop')} on {_layers(names)}, and the outline on "
            f"{_layers(sorted(own))}. Each such loop is cut out of the glass as a hole. If it is only a "
            "marking, remove it, or name only the outline's layer in geometry.part. If it is a hole, name "
            "both layers there."
        )


def _layers(names: list[str]) -> str:
    named = [name for name in names if name][:_MOST_LAYERS_NAMED]
    if not named:
        return "no named layer"
    return f"layers {quoted(named)}" if len(named) > 1 else f"layer {quoted(named)}"


def _is_same(first: shapely.Polygon, second: shapely.Polygon) -> bool:
    return bool(first.area > 0.999 * second.area and first.intersection(second).area > 0.999 * second.area)
