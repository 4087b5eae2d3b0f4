"""The passes over all nodes that each step needs, fused so that they make no temporary arrays."""

from collections.abc import Sequence

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.solver.compiled import kernel


def combination(weights: Sequence[float], vectors: Sequence[FloatArray]) -> FloatArray:
    """The sum of up to three vectors, with weights that add up to 1. Where they agree it is exact."""
    first, *others = vectors
    if not others:
        return first
    result = np.empty_like(first)
    _combine(first, weights[1], others[0], weights[2] if len(others) == 2 else 0.0, others[-1], result)
    return result


@kernel
def _combine(
    base: FloatArray, one: float, first: FloatArray, two: float, second: FloatArray, result: FloatArray
) -> None:
    for node in range(len(base)):
        result[node] = base[node] + (one * (first[node] - base[node]) + two * (second[node] - base[node]))


@kernel
def weighted_distance(first: FloatArray, second: FloatArray, weights: FloatArray) -> float:
    """The fourth root of the weighted sum of the differences' fourth powers.

    It notices a small hot spot sooner than a mean square does, and a single node later than a maximum.
    """
    total = 0.0
    for node in range(len(first)):
        square = (first[node] - second[node]) ** 2
        total += weights[node] * square * square
    return float(total**0.25)


@kernel
def inflow_and_outflow(flows: FloatArray) -> tuple[float, float]:
    inward = outward = 0.0
    for node in range(len(flows)):
        inward += flows[node] if flows[node] > 0 else 0.0
        outward -= 0.0 if flows[node] > 0 else flows[node]
    return inward, outward
