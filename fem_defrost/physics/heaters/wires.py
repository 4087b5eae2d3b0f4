"""Wires in parallel.

A wire of length ℓ and of resistance r per length gives V² / (r ℓ²) in W/m, over the width of its print.
"""

from typing import NamedTuple

import numpy as np
import shapely

from fem_defrost.arrays import FloatArray, IntArray
from fem_defrost.geometry.heaters.layout import Layout
from fem_defrost.physics.heaters.joule_heat import JouleHeat

_LONGEST_PIECE = 0.02  # of the pane's extent
_RECTANGLE_AS_TRIANGLES = [[0, 1, 2], [0, 2, 3]]


class _Pieces(NamedTuple):
    """The wires, cut into pieces so short that the glass is flat under each."""

    ends: FloatArray  # (pieces, 2, 2), on the chart
    lengths: FloatArray  # m, on the glass
    wires: IntArray  # to which each belongs

    @property
    def wire_lengths(self) -> FloatArray:
        return np.asarray(np.bincount(self.wires, self.lengths), float)


def wire_heat(layout: Layout, width: float) -> JouleHeat:
    """Return the heat at 1 V and 1 Ω/m. Each piece of a wire heats a rectangle evenly."""
    pieces = _pieces(layout)
    powers = pieces.lengths / pieces.wire_lengths[pieces.wires] ** 2
    starts = pieces.ends[:, 0]
    ends = pieces.ends[:, 1]
    spans = ends - starts
    to_left = spans[:, ::-1] * [-1, 1] * (width / 2 / np.linalg.norm(spans, axis=1, keepdims=True))
    rectangles = np.stack([starts - to_left, ends - to_left, ends + to_left, starts + to_left], axis=1)
    triangles = rectangles[:, _RECTANGLE_AS_TRIANGLES].reshape(-1, 3, 2)
    return JouleHeat(triangles, powers=powers.repeat(2) / 2, profile=np.ones((len(triangles), 3)))


def wire_lengths(layout: Layout) -> FloatArray:
    """Return the length of each wire on the curved glass."""
    return _pieces(layout).wire_lengths


def _pieces(layout: Layout) -> _Pieces:
    lines = shapely.segmentize(layout.wires, _LONGEST_PIECE * layout.chart.extent)
    points, wires = shapely.get_coordinates(lines, return_index=True)
    is_piece = (np.diff(wires) == 0) & np.diff(points, axis=0).any(axis=1)
    ends = np.stack([points[:-1], points[1:]], axis=1)[is_piece]
    spans = ends[:, 1] - ends[:, 0]
    metric = layout.chart.metric(ends.mean(axis=1))
    lengths = np.sqrt(np.einsum("ni,nij,nj->n", spans, metric, spans))  # √(dᵀ G d)
    return _Pieces(ends, lengths, wires[1:][is_piece])
