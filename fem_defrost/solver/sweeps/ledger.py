"""Which bundles a sweep must solve: those whose neighbours have moved since they were last solved."""

import math
from typing import NamedTuple

from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.assembly.system import Columns
from fem_defrost.compiled import inner_kernel
from fem_defrost.solver.sweeps.bundles import Bundles
from fem_defrost.solver.sweeps.lanes import LANES, get, larger_size, largest, read


class Ledger(NamedTuple):
    """A value for each bundle."""

    weight: FloatArray  # in the last sweep: 0 if it was passed over, and above 1 if accelerated
    change: FloatArray  # K, in the last sweep
    spread_in: FloatArray  # W, when it was last solved
    pending: FloatArray  # K by which its neighbours had moved since then, before the last sweep
    stirred: FloatArray  # K by which they moved in the last sweep, at most
    scale: FloatArray  # on its neighbours' changes, by how strongly they act on it
    is_stale: BoolArray  # the two arrays of temperatures differ in it


@inner_kernel
def reckon(bundles: Bundles, ledger: Ledger) -> tuple[float, float, bool]:
    """After a sweep: the most K pending, the W that miss the balance, and whether T and f are in step.

    The heat that spreads adds up to 0 once all bundles agree on their neighbours.
    """
    most, missing_heat, is_plain = 0.0, 0.0, True
    for bundle in range(len(ledger.weight)):
        stirred = 0.0 if ledger.change[bundle] < math.inf else math.inf
        for entry in range(bundles.adjacent_starts[bundle], bundles.adjacent_starts[bundle + 1]):
            stirred = max(stirred, ledger.change[bundles.adjacent[entry]])
        stirred *= ledger.scale[bundle]
        ledger.stirred[bundle], most = stirred, max(most, ledger.pending[bundle] + stirred)
        missing_heat, is_plain = (
            missing_heat + ledger.spread_in[bundle],
            is_plain & (ledger.weight[bundle] <= 1),
        )
    return most, missing_heat, is_plain


@inner_kernel
def list_due(ledger: Ledger, settled: float, due: IntArray) -> int:
    """List the bundles that the next sweep must look at, and count them."""
    count = 0
    for bundle in range(len(due)):
        pending, ledger.change[bundle] = ledger.pending[bundle] + ledger.stirred[bundle], 0.0
        if pending > settled or ledger.is_stale[bundle]:
            due[count], count = bundle, count + 1
        else:
            ledger.pending[bundle] = pending
    return count


@inner_kernel
def pending_of(
    columns: Columns, bundles: Bundles, ledger: Ledger, bundle: int, changes: FloatArray, settled: float
) -> float:
    """Where it matters, by each column's weighted mean of its neighbours' changes, in place of `stirred`."""
    earlier, stirred = ledger.pending[bundle], ledger.stirred[bundle]
    if not earlier < settled < earlier + stirred:
        return float(earlier + stirred)
    moved = 0.0
    for diagonal in range(bundles.starts[bundle], bundles.starts[bundle + 1]):
        moved += larger_size(0, get(bundles.weights, diagonal)) * read(changes, 0, bundles.reaches[diagonal])
    return float(
        earlier + ledger.scale[bundle] * largest(moved / (read(columns.spread, 0, bundle * LANES) + 1e-300))
    )
