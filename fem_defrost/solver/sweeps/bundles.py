"""Columns in bundles of `LANES`, with their neighbours arranged for vector loads.

In a mesh that is numbered for a narrow band, consecutive columns mostly find their neighbours at the same few
offsets. Each offset that occurs in a bundle is a diagonal, whose weight is 0 for a column that lacks it.
"""

from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, csr_array
from fem_defrost.assembly.system import Columns
from fem_defrost.solver.sweeps.lanes import LANES


class Bundles(NamedTuple):
    starts: IntArray  # of each bundle's diagonals
    reaches: IntArray  # of each diagonal: the neighbour of the bundle's first column
    weights: FloatArray  # (diagonals, LANES); under uneven ice, those of the ice follow those of the glass
    places: IntArray  # among the weights, of each of the columns' own
    adjacent_starts: IntArray  # the bundles that each one reads, in compressed rows
    adjacent: IntArray


def bundled(columns: Columns) -> Bundles:
    count, neighbours = columns.area.shape[1], columns.neighbours.astype(np.int64)
    bundle, lane = np.divmod(np.repeat(np.arange(count), np.diff(columns.starts)), LANES)
    size, span = -(-count // LANES), count + LANES
    keys, diagonal = np.unique(bundle * span + (neighbours - lane + LANES), return_inverse=True)
    graph = csr_array((np.ones(len(bundle)), (bundle, neighbours // LANES)), shape=(size, size))
    starts, adjacent = np.searchsorted(keys // span, np.arange(size + 1)), (graph.indptr, graph.indices)
    # A load across two lines of the cache costs double, so the rows start where a line does.
    memory = np.zeros((len(columns.weights) * len(keys) + 1) * LANES)
    weights = memory[-memory.ctypes.data // 8 % 8 :][: len(memory) - LANES].reshape(-1, LANES)
    bundles = Bundles(
        starts,
        keys % span - LANES,
        weights,
        diagonal * LANES + lane,
        *(each.astype(np.int64) for each in adjacent),
    )
    for row in range(len(columns.weights)):
        set_weights(bundles, columns, row)
    return bundles


def set_weights(bundles: Bundles, columns: Columns, row: int) -> None:
    bundles.weights.reshape(len(columns.weights), -1)[row][bundles.places] = columns.weights[row]
