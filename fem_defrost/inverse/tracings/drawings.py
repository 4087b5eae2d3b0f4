"""Tracings in a DXF or SVG drawing, whose layers are named by their time, such as "10 min"."""

import math
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import shapely

from fem_defrost import units
from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.case.tables.geometry import Pane
from fem_defrost.errors import InputError, blaming, collecting_warnings, counted, quoted, warn
from fem_defrost.geometry.drawing import layer_curves, read_strokes
from fem_defrost.geometry.loops import loops_of
from fem_defrost.geometry.outline import drawing_origin
from fem_defrost.inverse.tracings.tracing import Tracing
from fem_defrost.io.drawings import Curve
from fem_defrost.io.tables.headings import TIME_UNITS
from fem_defrost.mesh.surface import Surface

_SPACING = 0.02  # m, between the points that stand for a drawn line
_MOST_STEPS = 500  # along one line
_SAME_SIZE = 0.01  # relative
_MOST_NAMED = 10  # layers in a message
_NUMBER_AND_WORD = re.compile(r"(\d+(?:[.,]\d+)?)[ _-]?([^\W\d_]*)")
_ESCAPED = re.compile(r"_x([\dA-F]{2})_")  # Illustrator writes the id "10 min" as "_x31_0_min".


def tracings_in_drawing(path: Path, case: Case, pane: str, surface: Surface) -> list[Tracing]:
    """Return the curves of each layer that is named by a time."""
    assert isinstance(case.geometry, Pane)
    with blaming(path):
        with collecting_warnings([]):  # They are about an outline.
            strokes = read_strokes(path, (), case.geometry.unit)
        times = {name: time for name in strokes.names if (time := time_in_name(name)) is not None}
        if not times:
            raise InputError(
                f"none of its layers ({quoted(strokes.names[:_MOST_NAMED])}) is named by a time. "
                'Put each tracing on a layer with a name such as "10 min".'
            )
    unit = strokes.unit or case.geometry.unit or 1.0
    others = [curve for curve in strokes.curves if curve.layer not in times]
    shift = _shift_onto_glass(others, unit, surface.sites.coordinates[:, :2])
    if shift is None:  # The drawing is in the coordinates of the outline's own drawing, or of its corners.
        shift = -drawing_origin(case.geometry, case.folder, case.drawn_layers)
    _warn_of_left_out(path, {curve.layer for curve in others}, strokes.left_out["hidden curve"])

    tracings = {}
    for name, time in times.items():
        for curve in layer_curves(path, name, unit):
            points = _evenly_spaced(curve) + shift
            # A group in an SVG file may bear its time twice, in its label and in its id.
            tracings[time, points.tobytes()] = Tracing(time, points, pane, file=path)
    return list(tracings.values())


def time_in_name(name: str) -> float | None:
    """Return the seconds in a layer's name, or None if it has no number with a unit of time.

    >>> [time_in_name(name) for name in ("ice_10min", "t = 7,5 min", "12 min 30 s", "Layer 1")]
    [600.0, 450.0, 750.0, None]
    """
    parts = _NUMBER_AND_WORD.findall(_ESCAPED.sub(lambda code: chr(int(code[1], 16)), name))
    spelt = [TIME_UNITS.get(word.lower()) for _, word in parts]
    if not any(spelt):
        return None
    if None in spelt or len(set(spelt)) < len(spelt):
        raise InputError(
            f'the time of layer "{name}" is unclear. Leave one number in its name, as in "7.5 min".'
        )
    texts = [f"{number.replace(',', '.')} {unit}" for (number, _), unit in zip(parts, spelt, strict=True)]
    return sum(units.read_value(text, units.INSTANT) for text in texts)


def _shift_onto_glass(curves: list[Curve], unit: float, glass: FloatArray) -> FloatArray | None:
    """Return the move that lays the drawn edge of the glass on the case's, if the curves hold that edge."""
    for layer in dict.fromkeys(curve.layer for curve in curves):
        for loop in loops_of([curve for curve in curves if curve.layer == layer]).closed:
            low, high = unit * np.reshape(loop.bounds, (2, 2))
            if np.allclose(high - low, np.ptp(glass, axis=0), rtol=_SAME_SIZE):
                return np.asarray((glass.min(axis=0) + glass.max(axis=0) - low - high) / 2)
    return None


def _warn_of_left_out(path: Path, layers: Iterable[str], hidden_curves: int) -> None:
    """A layer with a number in its name may have been meant as a tracing."""
    numbered = sorted(name for name in layers if re.search("[1-9]", name) and not name.startswith("layer"))
    if numbered:
        names = quoted(numbered[:_MOST_NAMED])
        warn(f'{path.name}: {names} left out, since a tracing\'s layer has a unit of time, as in "10 min".')
    if hidden_curves:
        warn(f"{path.name}: {counted(hidden_curves, 'hidden curve')} left out. Show a layer to have it read.")


def _evenly_spaced(curve: FloatArray) -> FloatArray:
    """A drawing has many points in its bends and few elsewhere, and the bends should count no more."""
    line = shapely.LineString(curve)
    steps = min(math.ceil(line.length / _SPACING), _MOST_STEPS)
    return shapely.get_coordinates(line.interpolate(np.linspace(0, 1, steps + 1), normalized=True))
