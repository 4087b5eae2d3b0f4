"""Names for the array types that the packages hand to each other."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

FloatArray: TypeAlias = NDArray[np.floating[Any]]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = "csr_array[np.float64, tuple[int, int]]"

__all__ = ["BoolArray", "FloatArray", "IntArray", "Sparse", "csr_array", "dot", "row_sums"]


def row_sums(matrix: Sparse) -> FloatArray:
    return np.asarray(matrix @ np.ones(matrix.shape[1]))


def dot(first: FloatArray, second: FloatArray) -> float:
    """Return the inner product without BLAS, whose idle threads would compete with the kernels'."""
    return float(np.einsum("i,i", first, second))
