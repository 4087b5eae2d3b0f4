"""Which bundles a sweep must solve: those whose neighbours have changed since they were last solved.

That change is said to be pending for the bundle. A bundle has settled while little is pending for it,
and the sweeps have converged when little is pending for any.
"""

import math
from typing import NamedTuple

from fem_defrost.arrays import BoolArray, FloatArray, IntArray
from fem_defrost.assembly.system import Columns
from fem_defrost.compiled import inner_kernel
from fem_defrost.solver.sweeps.bundles import Bundles
from fem_defrost.solver.sweeps.lanes import LANES, get, larger_size, largest, read


class BundleStatus(NamedTuple):
    """What the sweeps remember of each bundle."""

    weight: FloatArray  # in the last sweep: 0 if it was passed over, 1 if solved, and more if accelerated
    change: FloatArray  # K, its own in the last sweep
    lateral_inflow: FloatArray  # W, when it was last solved
    pending: FloatArray  # K by which its neighbours had changed since then, before the last sweep
    newly_pending: FloatArray  # K by which they changed in the last sweep, at most
    lateral_coupling: FloatArray  # a factor on its neighbours' changes, by how strongly they act on it
    is_stale: BoolArray  # the two arrays of temperatures, which the sweeps write in turn, differ in it


@inner_kernel
def measure_convergence(bundles: Bundles, status: BundleStatus) -> tuple[float, float, bool]:
    """After a sweep, tell each bundle of its neighbours' changes.

    Return the largest pending change in K, the heat in W that is missing from the balance, and whether any
    bundle was accelerated. The lateral inflows add up to 0 once all bundles agree on their neighbours.
    """
    most_pending = 0.0
    missing_heat = 0.0
    was_accelerated = False
    for bundle in range(len(status.weight)):
        change = 0.0 if status.change[bundle] < math.inf else math.inf  # its own solve may have failed
        for entry in range(bundles.adjacent_starts[bundle], bundles.adjacent_starts[bundle + 1]):
            change = max(change, status.change[bundles.adjacent[entry]])
        newly_pending = change * status.lateral_coupling[bundle]
        status.newly_pending[bundle] = newly_pending
        most_pending = max(most_pending, status.pending[bundle] + newly_pending)
        missing_heat += status.lateral_inflow[bundle]
        was_accelerated |= status.weight[bundle] > 1
    return most_pending, missing_heat, was_accelerated


@inner_kernel
def list_due_bundles(status: BundleStatus, settled_change: float, due: IntArray) -> int:
    """Write the bundles that the next sweep must look at into `due`, and return their number."""
    count = 0
    for bundle in range(len(due)):
        pending = status.pending[bundle] + status.newly_pending[bundle]
        status.change[bundle] = 0.0
        if pending > settled_change or status.is_stale[bundle]:
            due[count] = bundle
            count += 1
        else:
            status.pending[bundle] = pending
    return count


@inner_kernel
def pending_change(
    columns: Columns,
    bundles: Bundles,
    status: BundleStatus,
    bundle: int,
    column_changes: FloatArray,
    settled_change: float,
) -> float:
    """Return the change that is pending for a bundle, in K.

    `newly_pending` is only a bound. Where that bound alone would unsettle the bundle, each column's
    weighted mean of its own neighbours' changes takes its place.
    """
    earlier = status.pending[bundle]
    bound = earlier + status.newly_pending[bundle]
    if not earlier < settled_change < bound:
        return float(bound)
    weighted_sum = 0.0
    for diagonal in range(bundles.starts[bundle], bundles.starts[bundle + 1]):
        weight_sizes = larger_size(0, get(bundles.weights, diagonal))
        weighted_sum += weight_sizes * read(column_changes, 0, bundles.first_neighbours[diagonal])
    mean_change = weighted_sum / (read(columns.spread, 0, bundle * LANES) + 1e-300)
    return float(earlier + status.lateral_coupling[bundle] * largest(mean_change))
