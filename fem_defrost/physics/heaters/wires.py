"""Wires in parallel: one of length ℓ gives V² / (r ℓ²) in W/m, spread over the width of its print."""

import numpy as np
import shapely

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.geometry.heaters.layout import Layout
from fem_defrost.physics.heaters.joule_heat import JouleHeat

_LONGEST_PIECE = 0.02  # of the pane's extent


def wire_heat(layout: Layout, width: float) -> JouleHeat:
    """At 1 Ω/m. Each straight piece of a wire is a rectangle, in two triangles."""
    ends, lengths, wires = _pieces(layout)
    powers = lengths / np.bincount(wires, lengths)[wires] ** 2
    spans = ends[:, 1] - ends[:, 0]
    across = spans[:, ::-1] * [-1, 1] * (width / 2 / np.linalg.norm(spans, axis=1, keepdims=True))
    rectangles = np.concatenate([ends - across[:, None], ends[:, ::-1] + across[:, None]], axis=1)
    corners = rectangles[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 2)
    return JouleHeat(corners, powers.repeat(2) / 2, np.ones((len(corners), 3)))


def wire_lengths(layout: Layout) -> FloatArray:
    """On the curved glass."""
    _, lengths, wires = _pieces(layout)
    return np.asarray(np.bincount(wires, lengths), float)


def _pieces(layout: Layout) -> tuple[FloatArray, FloatArray, IntArray]:
    """The ends (n, 2, 2) of short pieces, their lengths on the glass, and the wire of each."""
    lines = shapely.segmentize(layout.wires, _LONGEST_PIECE * layout.chart.extent)
    points, wires = shapely.get_coordinates(lines, return_index=True)
    is_piece = (np.diff(wires) == 0) & np.diff(points, axis=0).any(axis=1)
    ends = np.stack([points[:-1], points[1:]], axis=1)[is_piece]
    spans = ends[:, 1] - ends[:, 0]
    squares = np.einsum("ni,nij,nj->n", spans, layout.chart.metric(ends.mean(axis=1)), spans)
    return ends, np.sqrt(squares), wires[1:][is_piece]
