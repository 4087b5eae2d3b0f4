"""A heater's bus bars, holes and wires, checked and drawn on the chart of the glass."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np
import shapely

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.case.tables.heaters import DrawingLayer
from fem_defrost.errors import InputError, warn
from fem_defrost.geometry.areas import drawn_curves
from fem_defrost.geometry.chart import Chart, ImportedChart, chart_of
from fem_defrost.geometry.outline import simple_polygon
from fem_defrost.geometry.sight_lines import extent_in_words
from fem_defrost.mesh.triangles import own_plane

# These are shares of the pane's extent, the root of its area.
CONTACT = 5e-4  # shapes that are nearer than this touch
_FARTHEST_OFF_OUTLINE = 0.005  # a line that is nearer moves onto the glass
_FARTHEST_OFF_SURFACE = 0.02
_WIDEST_WIRE = 0.2
_SAMPLING = 0.004
_NOTHING = 1e-9


@dataclass(frozen=True)
class Layout:
    chart: Chart
    bars: tuple[shapely.MultiLineString, ...]  # the first is at the voltage
    holes: tuple[shapely.Polygon, ...]
    wires: tuple[shapely.LineString, ...]


def layout_of(case: Case, index: int) -> Layout:
    chart = chart_of(case)
    heater = case.heaters[index]
    key = f"heaters.{index}"
    if heater.wires and heater.width > _WIDEST_WIRE * chart.extent:
        problem = f'{heater.width:g} m is too wide for a wire on this glass. Give its unit, as in "1 mm".'
        raise InputError(problem, f"{key}.width")
    entries = {name: list(_entries(case, index, name, chart)) for name in ("bus_bars", "holes", "wires")}
    holes = (_hole(ring, chart, place) for place, rings in entries["holes"] for ring in rings)
    wires = (_line(wire, chart, place) for place, wires in entries["wires"] for wire in wires)
    return Layout(chart, _bars(entries["bus_bars"], chart, f"{key}.bus_bars"), tuple(holes), tuple(wires))


def _entries(case: Case, index: int, name: str, chart: Chart) -> Iterator[tuple[str, list[FloatArray]]]:
    """Yield the key of each entry of a list of lines, and its polylines in three coordinates."""
    for at, entry in enumerate(getattr(case.heaters[index], name)):
        key = f"heaters.{index}.{name}.{at}"
        if isinstance(entry, DrawingLayer):
            lines = drawn_curves(entry, case, key, closed="a hole" if name == "holes" else "")
        else:
            lines = [np.array(entry)]
        yield key, [_in_space(line, chart, key) for line in lines]


def _in_space(points: FloatArray, chart: Chart, key: str) -> FloatArray:
    if not isinstance(chart, ImportedChart):
        if points[:, 2:].any():
            raise InputError("on an outline, give each point as [x, y] in the outline's coordinates.", key)
        return np.column_stack([points[:, :2], np.zeros(len(points))])
    if points.shape[1] == 3:
        return points
    heights = np.concatenate([patch.sheet.points[:, 2] for patch in chart.glass.patches])
    if np.ptp(heights) > 1e-6 * chart.extent:
        problem = "on this imported surface, give each point as [x, y, z] in the file's coordinates."
        raise InputError(problem, key)
    return np.column_stack([points, np.full(len(points), heights[0])])


def _bars(
    entries: list[tuple[str, list[FloatArray]]], chart: Chart, key: str
) -> tuple[shapely.MultiLineString, ...]:
    groups = [[_line(line, chart, place) for line in lines] for place, lines in entries]
    if not groups:
        return ()
    if len(groups) == 1:  # one layer of a drawing may hold both
        groups = [[line] for line in groups[0]]
    if len(groups) != 2:
        problem = f"a coating needs two bars, one at the voltage and one at 0, but this has {len(groups)}."
        raise InputError(problem, key)
    bars = tuple(map(shapely.MultiLineString, groups))
    if (gap := shapely.shortest_line(*bars)).length <= 2 * CONTACT * chart.extent:
        place = place_in_words(chart, np.array(gap.coords[0]))
        raise InputError(
            f"the two bars touch at {place}, which is a short circuit. "
            f"Keep them more than {2000 * CONTACT * chart.extent:.2g} mm apart.",
            key,
        )
    return bars


def _line(points: FloatArray, chart: Chart, key: str) -> shapely.LineString:
    """Draw a bar or a wire on the chart. What lies a little off the glass moves onto it."""
    is_imported = isinstance(chart, ImportedChart)
    farthest = (_FARTHEST_OFF_SURFACE if is_imported else _FARTHEST_OFF_OUTLINE) * chart.extent
    # Between its points, a line follows the curved glass however far its chord is from that.
    _check_distance(points, _onto_glass(*chart.flattened(points), chart)[1], farthest, chart, key)
    points = _sampled(points, chart)
    flat = chart.flattened(points)[0]
    moved, gaps = _onto_glass(flat, np.zeros(1), chart)
    _check_distance(points, gaps, farthest, chart, key)
    flat = moved if gaps.max() > 0.5 * CONTACT * chart.extent else flat
    if np.linalg.norm(flat[-1] - flat[0]) < 1e-3 * CONTACT * chart.extent:  # a loop, but for rounding
        flat[-2:] = flat[0]
    line = shapely.LineString(flat)
    if line.length <= 2 * CONTACT * chart.extent:
        problem = f"it is only {line.length:.2g} m long. Check its points: bare numbers are metres."
        raise InputError(problem, key)
    return cast(shapely.LineString, line.simplify((1e-5 if is_imported else _NOTHING) * chart.extent))


def _sampled(points: FloatArray, chart: Chart) -> FloatArray:
    """Return the same polyline, with points added between those that are far apart."""
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    counts = np.ceil(np.minimum(lengths / chart.extent, 20) / _SAMPLING).astype(int)
    parts = [np.linspace(points[i], points[i + 1], count, endpoint=False) for i, count in enumerate(counts)]
    return np.vstack([*parts, points[-1], points[-1]])


def _onto_glass(flat: FloatArray, offsets: FloatArray, chart: Chart) -> tuple[FloatArray, FloatArray]:
    """Return the nearest places on the glass, and how far the points are from them."""
    shapely.prepare(chart.outline)
    moved = flat.copy()
    is_off = ~shapely.intersects_xy(chart.outline, *flat.T)
    ways = shapely.shortest_line(chart.outline, shapely.points(flat[is_off]))
    moved[is_off] = shapely.get_coordinates(ways)[::2]
    return moved, np.hypot(np.linalg.norm(moved - flat, axis=1), np.linalg.norm(offsets, axis=-1))


def _check_distance(points: FloatArray, gaps: FloatArray, farthest: float, chart: Chart, key: str) -> None:
    if gaps.max() > farthest:
        raise InputError(
            f"it lies {gaps.max():.3g} m off the glass at {_point_in_words(chart, points[gaps.argmax()])}. "
            f"The glass spans {_glass_in_words(chart)}. Move it, or check its unit: bare numbers are metres.",
            key,
        )
    if gaps.max() > farthest / 4:
        warn(f"{key} lies up to {1000 * gaps.max():.2g} mm off the glass, and has moved onto it.")


def _hole(corners: FloatArray, chart: Chart, key: str) -> shapely.Polygon:
    if len(np.unique(corners, axis=0)) < 3:
        raise InputError("a hole needs three or more corners. Add some.", key)
    if isinstance(chart, ImportedChart):
        hole = shapely.Polygon(_projected(corners, chart))
        if not hole.is_valid or hole.area <= _NOTHING * hole.length**2:
            raise InputError("it crosses itself, or has no area. List its corners in order around it.", key)
    else:
        hole = simple_polygon(tuple(map(tuple, corners[:, :2])), key)
    if hole.intersection(chart.outline).area <= _NOTHING * hole.area:
        raise InputError(
            f"it lies off the glass, near {_point_in_words(chart, corners[0])}. The glass spans "
            f"{_glass_in_words(chart)}. Move it, or check its unit: bare numbers are metres.",
            key,
        )
    return hole


def _projected(corners: FloatArray, chart: Chart) -> FloatArray:
    """Find where a ring meets the glass as it moves along its own normal, like the outline of a zone.

    A ring whose corners lie on the glass takes the nearest way there, as a line does.
    """
    points = _sampled(np.vstack([corners, corners[0]]), chart)
    is_on_glass = np.linalg.norm(chart.flattened(corners)[1], axis=1).max() < 10 * CONTACT * chart.extent
    if is_on_glass:
        return chart.flattened(points)[0]
    normal = own_plane(corners)[2]
    for _ in range(4):  # These are damped steps of Newton's method on the distance from the glass.
        offsets = chart.flattened(points)[1]
        squares = np.vecdot(offsets, offsets)
        along = offsets @ normal
        points = points - np.outer(squares * along / (along**2 + 0.01 * squares + 1e-300), normal)
    return chart.flattened(points)[0]


def place_in_words(chart: Chart, flat: FloatArray) -> str:
    return _point_in_words(chart, chart.sites(flat[None]).coordinates[0])


def _point_in_words(chart: Chart, point: FloatArray) -> str:
    shown = point if isinstance(chart, ImportedChart) else point[:2]
    return f"[{', '.join(f'{round(value, 4) + 0:g}' for value in shown)}]"


def _glass_in_words(chart: Chart) -> str:
    border = chart.sites(shapely.get_coordinates(chart.outline)).coordinates
    return extent_in_words(border if isinstance(chart, ImportedChart) else border[:, :2])
