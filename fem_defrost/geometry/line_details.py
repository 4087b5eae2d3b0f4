"""The small cells that a line needs when the heat flux jumps across it."""

import math

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case
from fem_defrost.geometry.resolution import CELLS_IN_SMOOTHING, smoothing_length
from fem_defrost.mesh.cell_sizes import Detail
from fem_defrost.mesh.surface import Surface


def detail_along(pieces: FloatArray, case: Case, surface: Surface, cause: str) -> Detail:
    """Refine along pieces (n, corners, 3) of a line: segments on a pane, and points on a section."""
    reach = smoothing_length(case)
    size = reach / CELLS_IN_SMOOTHING[surface.dimension]
    starts = pieces[:, :1]
    spans = pieces[:, -1:] - starts
    count = math.ceil(np.linalg.norm(spans, axis=2).max(initial=0) / size) + 1
    points = starts + np.linspace(0, 1, count)[:, None] * spans
    return Detail(points.reshape(-1, 3), size, cause, reach=reach)
