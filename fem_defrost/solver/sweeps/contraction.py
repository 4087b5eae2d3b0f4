"""The contraction factor: the share of an error that is left after a sweep.

If all of a column's neighbours are guessed 1 K too warm, then solving the column makes it too warm by its
response, which is below 1 K. The largest response of any level estimates the spectral radius of the
iteration. It sets Chebyshev's acceleration, and tells from a sweep's change how large the error still is.
"""

import math
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.system import Columns
from fem_defrost.compiled import kernel
from fem_defrost.solver.sweeps.lanes import LANES

_CAPACITY, _LINK, _SHEET = range(3)
_WEAKEST_COUPLING = 1e-3
_STRONGEST_COUPLING = 4.0  # a few tiny cells don't slow the sweeps, since their larger neighbours hold them


class SlowestColumns(NamedTuple):
    """The columns that are slowest to settle, which are those in the smaller cells."""

    levels: FloatArray  # (columns, 3, levels): capacity, link and sheet, for a square metre
    spread: float  # 1/m², the spread for each unit of area that nine columns in ten stay below
    lateral_coupling: FloatArray  # of each bundle: its largest spread for each unit of area, over that
    inverse_area: FloatArray  # 1/m², of all columns


def slowest_columns(columns: Columns) -> SlowestColumns:
    inverse_area = 1 / columns.area[0]
    spreads = columns.spread[0] * inverse_area
    large_spread = float(np.quantile(spreads, 0.9))
    largest_in_bundle = np.maximum.reduceat(spreads, np.arange(0, len(spreads), LANES))
    coupling = largest_in_bundle / (large_spread or 1.0)
    return SlowestColumns(
        levels=extreme_levels(columns),
        spread=large_spread,
        lateral_coupling=coupling.clip(_WEAKEST_COUPLING, _STRONGEST_COUPLING),
        inverse_area=inverse_area,
    )


def extreme_levels(columns: Columns) -> FloatArray:
    """The levels of any column, or under uneven ice those of the columns with the least and the most ice."""
    levels = np.array([[columns.capacity, columns.above, columns.sheet]])
    uneven = columns.uneven_levels
    if not uneven:
        return levels
    levels = levels.repeat(2, axis=0)
    thickness = columns.area[1] / columns.area[0]
    for own, column in zip(levels, (thickness.argmin(), thickness.argmax()), strict=True):
        ratios = columns.area[:, column] / columns.area[0, column]
        own[_CAPACITY, :uneven] *= ratios[1]
        own[_SHEET, :uneven] *= ratios[1]
        own[_LINK, 1 : uneven + 1] *= ratios[2:]
    return levels


@kernel
def estimate_contraction(
    columns: SlowestColumns, rate: float, outer_transfer: FloatArray, cabin_transfer: FloatArray
) -> float:
    """Return the contraction factor of a step, taking the weakest heat transfer on each face."""
    outer_htc = math.inf
    cabin_htc = math.inf
    for column in range(len(columns.inverse_area)):
        outer_htc = min(outer_htc, outer_transfer[column] * columns.inverse_area[column])
        cabin_htc = min(cabin_htc, cabin_transfer[column] * columns.inverse_area[column])
    largest = 0.0
    for levels in columns.levels:
        largest = max(largest, _response(levels, rate, columns.spread, outer_htc, cabin_htc))
    return largest


@kernel
def _response(levels: FloatArray, rate: float, spread: float, outer_htc: float, cabin_htc: float) -> float:
    """Solve a column, as `column_kernel.py` does, with neighbours at 1 K. Return its warmest level."""
    level_count = levels.shape[1]
    passed = np.empty(level_count)
    offset = np.empty(level_count)
    drain_below = cabin_htc
    heat_below = 0.0
    for level in range(level_count - 1, -1, -1):
        link = levels[_LINK, level]
        lateral = spread * levels[_SHEET, level]
        drain = drain_below + rate * levels[_CAPACITY, level] + lateral
        if level == 0:
            drain += outer_htc
        passed[level] = link / (link + drain)
        offset[level] = (heat_below + lateral) / (link + drain)
        drain_below = passed[level] * drain
        heat_below = link * offset[level]
    response = 0.0
    largest = 0.0
    for level in range(level_count):
        response = offset[level] + passed[level] * response
        largest = max(largest, response)
    return largest if response < math.inf else 1.0
