"""The passes over all nodes that each step needs, fused so that they make no temporary arrays."""

from collections.abc import Sequence

import numpy as np
from numba import prange

from fem_defrost.arrays import FloatArray
from fem_defrost.compiled import kernel, parallel_kernel, summing_kernel

_CHUNK = 4096  # nodes
_WORTH_THREADS = 8  # chunks


def combination(weights: Sequence[float], vectors: Sequence[FloatArray]) -> FloatArray:
    """The sum of up to three vectors, with weights that add up to 1. Where they agree it is exact."""
    base, *others = vectors
    if not others:
        return base
    result, last_weight = np.empty_like(base), weights[2] if len(others) == 2 else 0.0
    combine = _combine_in_chunks if len(base) > _WORTH_THREADS * _CHUNK else _combine
    combine(base, weights[1], others[0], last_weight, others[-1], result)
    return result


@kernel
def _combine(
    base: FloatArray, one: float, first: FloatArray, two: float, second: FloatArray, result: FloatArray
) -> None:
    for node in range(len(base)):
        result[node] = base[node] + (one * (first[node] - base[node]) + two * (second[node] - base[node]))


@parallel_kernel
def _combine_in_chunks(
    base: FloatArray, one: float, first: FloatArray, two: float, second: FloatArray, result: FloatArray
) -> None:
    for chunk in prange(len(base) // _CHUNK + 1):
        part = slice(chunk * _CHUNK, (chunk + 1) * _CHUNK)
        _combine(base[part], one, first[part], two, second[part], result[part])


@kernel
def where_positive(condition: FloatArray, chosen: FloatArray, other: FloatArray) -> FloatArray:
    result = np.empty(len(chosen))
    for node in range(len(result)):
        first, second = chosen[node], other[node]
        result[node] = first if condition[node] > 0 else second
    return result


def weighted_distance(first: FloatArray, second: FloatArray, weights: FloatArray) -> float:
    """The fourth root of the weighted sum of the differences' fourth powers.

    It notices a small hot spot sooner than a mean square does, and a single node later than a maximum.
    """
    add = _fourth_powers_in_chunks if len(first) > _WORTH_THREADS * _CHUNK else _fourth_powers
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
    """The nodes whose melted fraction, taken within [0, 1], has changed by more than rounding."""
    count = 0
    for node in range(len(before)):
        old, new = before[node], after[node]
        count += (abs(new - old) > 1e-9) & ((old > 0) | (new > 0)) & ((old < 1) | (new < 1))
    return count


@summing_kernel
def inflow_and_outflow(flows: FloatArray) -> tuple[float, float]:
    inward = outward = 0.0
    for node in range(len(flows)):
        inward += flows[node] if flows[node] > 0 else 0.0
        outward -= 0.0 if flows[node] > 0 else flows[node]
    return inward, outward


@summing_kernel
def exchange(load: FloatArray, transfer: FloatArray, temperature: FloatArray) -> tuple[float, float]:
    """The same, of  load − transfer · temperature."""
    inward = outward = 0.0
    for node in range(len(load)):
        flow = load[node] - transfer[node] * temperature[node]
        inward += flow if flow > 0 else 0.0
        outward -= 0.0 if flow > 0 else flow
    return inward, outward
