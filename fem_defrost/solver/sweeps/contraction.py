"""The share of an error that a sweep leaves, which sets the acceleration and tells when to stop."""

import math
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.assembly.system import Columns
from fem_defrost.compiled import kernel
from fem_defrost.solver.sweeps.lanes import LANES

_TIGHTEST = 4.0  # a few tiny cells don't slow the sweeps, since their larger neighbours hold them


class Slowest(NamedTuple):
    """The columns that are slowest to settle."""

    levels: FloatArray  # (columns, 3, levels): capacity, link and sheet, for a square metre
    spread: float  # 1/m², which few columns exceed
    tightness: FloatArray  # of each bundle: its largest spread over that
    inverse_area: FloatArray  # of all columns


def slowest(columns: Columns) -> Slowest:
    inverse_area = 1 / columns.area[0]
    spreads = columns.spread[0] * inverse_area
    usual = float(np.quantile(spreads, 0.9))
    tightness = np.maximum.reduceat(spreads, np.arange(0, len(spreads), LANES)) / (usual or 1.0)
    return Slowest(extreme_levels(columns), usual, tightness.clip(1e-3, _TIGHTEST), inverse_area)


def extreme_levels(columns: Columns) -> FloatArray:
    """Under uneven ice, those of the thinnest and the thickest."""
    levels = np.array([[columns.capacity, columns.above, columns.sheet]])
    if uneven := columns.uneven_levels:
        thickness, levels = columns.area[1] / columns.area[0], levels.repeat(2, axis=0)
        for own, column in zip(levels, (thickness.argmin(), thickness.argmax()), strict=True):
            ratios = columns.area[:, column] / columns.area[0, column]
            own[::2, :uneven] *= ratios[1]
            own[1, 1 : uneven + 1] *= ratios[2:]
    return levels


@kernel
def contraction(
    columns: Slowest, rate: float, outer_transfer: FloatArray, cabin_transfer: FloatArray
) -> float:
    outer = cabin = math.inf
    for column in range(len(columns.inverse_area)):
        outer = min(outer, outer_transfer[column] * columns.inverse_area[column])
        cabin = min(cabin, cabin_transfer[column] * columns.inverse_area[column])
    largest = 0.0
    for levels in columns.levels:
        largest = max(largest, _response(levels, rate, columns.spread, outer, cabin))
    return largest


@kernel
def _response(levels: FloatArray, rate: float, spread: float, outer: float, cabin: float) -> float:
    """A column's largest response to its neighbours' being 1 K warmer."""
    count = levels.shape[1]
    passed, offset = np.empty(count), np.empty(count)
    drain, heat = cabin, 0.0
    for level in range(count - 1, -1, -1):
        link, lateral = levels[1, level], spread * levels[2, level]
        own = drain + rate * levels[0, level] + lateral + (outer if level == 0 else 0.0)
        passed[level], offset[level] = link / (link + own), (heat + lateral) / (link + own)
        drain, heat = passed[level] * own, link * offset[level]
    response = largest = 0.0
    for level in range(count):
        response = offset[level] + passed[level] * response
        largest = max(largest, response)
    return largest if response < math.inf else 1.0
