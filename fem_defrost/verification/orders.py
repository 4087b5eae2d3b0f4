"""Errors on a series of meshes, with the orders that follow from the meshes' actual sizes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fem_defrost.arrays import BoolArray
from fem_defrost.verification.richardson import observed_orders

_FITTED_RANGE = 4.5  # The overall order is fitted to the meshes within this factor of the finest size.


def with_orders(
    runs: Sequence[Mapping[str, Any]], errors: Mapping[str, Sequence[float]], noise: float
) -> dict[str, Any]:
    """Give each run, which has its size "h", its errors by name and their orders from the run before.

    Single orders swing while a melting front moves from node to node. So the overall "orders" are the slopes
    of log e against log h over the last two halvings. An error within `noise` counts for no order.
    """
    sizes = [run["h"] for run in runs]
    orders = {name: observed_orders(sizes, values, noise) for name, values in errors.items()}
    rows = [
        {
            **run,
            "errors": {name: errors[name][index] for name in errors},
            "orders": {name: orders[name][index] for name in errors},
        }
        for index, run in enumerate(runs)
    ]
    return {"runs": rows, "orders": {name: _slope(sizes, values, noise) for name, values in errors.items()}}


def _slope(sizes: Sequence[float], errors: Sequence[float], noise: float) -> float | None:
    points = np.column_stack([sizes, errors])[np.greater(errors, noise)]
    if len(points) < 2:
        return None
    fitted = points[points[:, 0] <= _FITTED_RANGE * points[-1, 0]]
    if np.ptp(fitted[:, 0]) == 0:
        return None
    log_sizes, log_errors = np.log(fitted).T
    return float(np.polyfit(log_sizes, log_errors, deg=1)[0])


def melting_stages(melted: Sequence[float]) -> dict[str, BoolArray]:
    """Pick the output times "before" melting and "during" it, from the melted share of the ice at each.

    There are no stages if the ice is partly melted at all those times, or at none.
    """
    shares = np.array(melted)
    stages = {"before": np.maximum.accumulate(shares) == 0, "during": (shares > 0) & (shares < 1)}
    if stages["during"].all() or not stages["during"].any():
        return {}
    return {name: is_within for name, is_within in stages.items() if is_within.any()}
