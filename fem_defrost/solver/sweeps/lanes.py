"""Lanes: a number for each of `LANES` columns, which a kernel holds in vector registers.

Numba vectorises only the simplest loops. With this type, a kernel that is written for one column solves a
whole bundle. Arithmetic and comparisons act lane by lane, as on a NumPy array. The body of each function
here defines what it does, and its decorator names the instructions that a kernel runs in its place.
"""

from typing import Any, TypeAlias

import numpy as np
from numba import types
from numba.extending import register_jitable

from fem_defrost.arrays import BoolArray, FloatArray
from fem_defrost.solver.sweeps import vector_instructions as emit
from fem_defrost.solver.sweeps.vector_instructions import CACHE_LINE, MASK, VECTOR, compiled_as

LANES = emit.LANES
Lanes: TypeAlias = Any  # or one number, which stands for itself in every lane

_ROW = (types.Array, types.int64)
_PLACE = (types.Array, types.int64, types.int64)


@compiled_as(emit.select, (MASK, VECTOR, VECTOR), VECTOR)
def where(condition: BoolArray, chosen: Lanes, other: Lanes) -> Lanes:
    return np.where(condition, chosen, other)


@compiled_as(emit.larger_size, (VECTOR, VECTOR), VECTOR)
def larger_size(size: Lanes, value: Lanes) -> Lanes:
    """Return the larger of `size` and |value|. A value that is NaN doesn't count."""
    return np.fmax(size, np.abs(value))


@compiled_as(emit.is_any, (MASK,), types.boolean)
def is_any(condition: BoolArray) -> bool:
    return bool(condition.any())


@compiled_as(emit.largest, (VECTOR,), types.float64)
def largest(values: Lanes) -> float:
    return float(values.max())


@compiled_as(emit.total, (VECTOR,), types.float64)
def total(values: Lanes) -> float:
    return float(values.sum())


@compiled_as(emit.get, _ROW, VECTOR)
def get(rows: FloatArray, row: int) -> Lanes:
    """Load a row of an array that is `LANES` wide."""
    return rows[row].copy()


@compiled_as(emit.put, (*_ROW, VECTOR), types.none)
def put(rows: FloatArray, row: int, values: Lanes) -> None:
    """Store a row of an array that is `LANES` wide."""
    rows[row] = values


@compiled_as(emit.read, _PLACE, VECTOR)
def read(array: FloatArray, row: int, first: int) -> Lanes:
    """Load consecutive entries from a row of a contiguous array, or from a vector as row 0.

    Those that lie outside the row are 0.
    """
    places = first + np.arange(LANES)
    entries = np.atleast_2d(array)[row]
    return np.where((places >= 0) & (places < len(entries)), entries.take(places, mode="clip"), 0.0)


@compiled_as(emit.write, (*_PLACE, VECTOR), types.none)
def write(array: FloatArray, row: int, first: int, values: Lanes) -> None:
    """Store consecutive entries in a row of a contiguous array. Those beyond its end are dropped."""
    part = array[row, first : first + LANES]
    part[:] = np.broadcast_to(values, LANES)[: len(part)]


@compiled_as(emit.prefetch, _PLACE, types.none)
def prefetch(array: FloatArray, row: int, first: int) -> None:
    """Ask the memory for these entries ahead of need. They may lie outside the array."""


@register_jitable  # type: ignore[untyped-decorator]
def aligned_rows(count: int) -> FloatArray:
    """Allocate rows of lanes that start on a line of the cache, since a load across two costs double."""
    memory = np.empty(count * LANES + CACHE_LINE)
    skipped = -np.int64(memory.ctypes.data) // memory.itemsize % CACHE_LINE
    return memory[skipped : skipped + count * LANES].reshape(-1, LANES)
