"""How kernels are compiled: once, and then kept on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# Sums may be reordered and fused, so that loops vectorise. Infinities and NaN keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "nsz", "arcp"}, "nogil": True}


def kernel(function: Kernel) -> Kernel:
    return _compiled(function, parallel=False)


def parallel_kernel(function: Kernel) -> Kernel:
    return _compiled(function, parallel=True)


def _compiled(function: Kernel, parallel: bool) -> Kernel:
    try:
        return cast(Kernel, numba.njit(cache=True, parallel=parallel, **_OPTIONS)(function))
    except RuntimeError:  # no folder for the cache can be written
        return cast(Kernel, numba.njit(parallel=parallel, **_OPTIONS)(function))
