"""The passes over all nodes that each step needs, fused so that they make no temporary arrays."""

from collections.abc import Sequence

import numpy as np
from numba import prange

from fem_defrost.arrays import FloatArray
from fem_defrost.compiled import kernel, parallel_kernel, summing_kernel

_CHUNK = 4096  # nodes
_WORTH_THREADS = 8 * _CHUNK  # nodes


def combination(weights: Sequence[float], vectors: Sequence[FloatArray]) -> FloatArray:
    """Return Σ wᵢ xᵢ of up to three vectors, for weights that add up to 1.

    It is computed as  x₀ + Σ wᵢ (xᵢ − x₀), which is exact where the vectors agree.
    """
    base, *others = vectors
    if not others:
        return base
    last_weight = weights[2] if len(others) == 2 else 0.0
    result = np.empty_like(base)
    combine = _combine_in_chunks if len(base) > _WORTH_THREADS else _combine
    combine(base, weights[1], others[0], last_weight, others[-1], result)
    return result


@kernel
def _combine(
    x0: FloatArray, w1: float, x1: FloatArray, w2: float, x2: FloatArray, result: FloatArray
) -> None:
    for node in range(len(x0)):
        result[node] = x0[node] + (w1 * (x1[node] - x0[node]) + w2 * (x2[node] - x0[node]))


@parallel_kernel
def _combine_in_chunks(
    x0: FloatArray, w1: float, x1: FloatArray, w2: float, x2: FloatArray, result: FloatArray
) -> None:
    for chunk in prange(len(x0) // _CHUNK + 1):
        part = slice(chunk * _CHUNK, (chunk + 1) * _CHUNK)
        _combine(x0[part], w1, x1[part], w2, x2[part], result[part])


@kernel
def where_positive(condition: FloatArray, chosen: FloatArray, other: FloatArray) -> FloatArray:
    """Return `np.where(condition > 0, chosen, other)`."""
    result = np.empty(len(chosen))
    for node in range(len(result)):
        first, second = chosen[node], other[node]  # reading both lets the loop vectorise
        result[node] = first if condition[node] > 0 else second
    return result


def weighted_distance(first: FloatArray, second: FloatArray, weights: FloatArray) -> float:
    """Return the norm (Σ wᵢ (aᵢ − bᵢ)⁴)^¼ of the difference between two vectors.

    It notices a small hot spot sooner than a mean square does, and a single node later than a maximum.
    """
    add = _fourth_powers_in_chunks if len(first) > _WORTH_THREADS else _fourth_powers
    return float(add(first, second, weights) ** 0.25)


@parallel_kernel
def _fourth_powers_in_chunks(first: FloatArray, second: FloatArray, weights: FloatArray) -> float:
    sums = np.empty(len(first) // _CHUNK + 1)  # added in their order, whatever the threads
    for chunk in prange(len(sums)):
        part = slice(chunk * _CHUNK, (chunk + 1) * _CHUNK)
        sums[chunk] = _fourth_powers(first[part], second[part], weights[part])
    return float(sums.sum())


@summing_kernel
def _fourth_powers(first: FloatArray, second: FloatArray, weights: FloatArray) -> float:
    total = 0.0
    for node in range(len(first)):
        square = (first[node] - second[node]) ** 2
        total += weights[node] * square * square
    return total


@summing_kernel
def phase_changes(before: FloatArray, after: FloatArray) -> int:
    """Count the nodes whose melted fraction, taken within [0, 1], has changed by more than rounding."""
    count = 0
    for node in range(len(before)):
        old, new = before[node], after[node]
        has_had_water = (old > 0) | (new > 0)
        has_had_ice = (old < 1) | (new < 1)
        count += (abs(new - old) > 1e-9) & has_had_water & has_had_ice
    return count


@summing_kernel
def inflow_and_outflow(flows: FloatArray) -> tuple[float, float]:
    """Return the sum of the positive flows, and the size of that of the negative ones."""
    inward = 0.0
    outward = 0.0
    for node in range(len(flows)):
        inward += flows[node] if flows[node] > 0 else 0.0
        outward -= 0.0 if flows[node] > 0 else flows[node]
    return inward, outward


@summing_kernel
def exchange(load: FloatArray, transfer: FloatArray, temperature: FloatArray) -> tuple[float, float]:
    """Return `inflow_and_outflow(load - transfer * temperature)`."""
    inward = 0.0
    outward = 0.0
    for node in range(len(load)):
        flow = load[node] - transfer[node] * temperature[node]
        inward += flow if flow > 0 else 0.0
        outward -= 0.0 if flow > 0 else flow
    return inward, outward
