"""Columns in bundles of `LANES`, with their neighbours arranged for vector loads.

In a mesh that is numbered for a narrow band, consecutive columns mostly find their neighbours at the same few
offsets. Each offset that occurs in a bundle is a diagonal, whose weight is 0 for a column that lacks it.
"""

import math
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray, IntArray, csr_array
from fem_defrost.assembly.system import Columns
from fem_defrost.solver.sweeps.lanes import LANES, aligned_rows


class Bundles(NamedTuple):
    """The weights of the columns' neighbours, stored by diagonals."""

    starts: IntArray  # of each bundle's diagonals
    first_neighbours: IntArray  # of each diagonal: the neighbour of the bundle's first column
    weights: FloatArray  # (diagonals, LANES); under uneven ice, those of the ice follow those of the glass
    places: IntArray  # where each entry of `Columns.weights` lies among these weights
    adjacent_starts: IntArray  # the bundles that each one reads, in compressed rows
    adjacent: IntArray


def bundled(columns: Columns) -> Bundles:
    """Sort the columns' weights from compressed rows into the diagonals of bundles."""
    column_count = columns.area.shape[1]
    bundle_count = math.ceil(column_count / LANES)
    # For each weight: the neighbour, and the bundle and lane of the column that reads it.
    neighbours = columns.neighbours.astype(np.int64)
    bundle, lane = np.divmod(np.repeat(np.arange(column_count), np.diff(columns.starts)), LANES)
    # A diagonal is a pair of a bundle and a first neighbour, which is sorted as one number.
    span = column_count + LANES
    keys, diagonal = np.unique(bundle * span + (neighbours - lane + LANES), return_inverse=True)
    adjacency = csr_array(
        (np.ones(len(bundle)), (bundle, neighbours // LANES)), shape=(bundle_count, bundle_count)
    )
    weights = aligned_rows(len(columns.weights) * len(keys))
    weights[:] = 0
    bundles = Bundles(
        starts=np.searchsorted(keys // span, np.arange(bundle_count + 1)),
        first_neighbours=keys % span - LANES,
        weights=weights,
        places=diagonal * LANES + lane,
        adjacent_starts=adjacency.indptr.astype(np.int64),
        adjacent=adjacency.indices.astype(np.int64),
    )
    for row in range(len(columns.weights)):
        set_weights(bundles, columns, row)
    return bundles


def set_weights(bundles: Bundles, columns: Columns, row: int) -> None:
    """Copy one row of the columns' weights into the bundles: 0 for the glass, or 1 for uneven ice."""
    bundles.weights.reshape(len(columns.weights), -1)[row][bundles.places] = columns.weights[row]
