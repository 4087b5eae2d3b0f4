"""How kernels are compiled: once, and then kept on disk."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# By default an idle OpenMP thread spins for milliseconds, longer than a sweep takes. On a busy
# machine that keeps the other threads from their cores, and a run gets many times slower.
os.environ.setdefault("GOMP_SPINCOUNT", "40000")

_FAST_MATH = {"contract", "nsz", "arcp"}  # infinities and NaN keep their meaning


def kernel(function: Kernel) -> Kernel:
    return _compiled(function, fastmath=_FAST_MATH)


def summing_kernel(function: Kernel) -> Kernel:
    """Its sums may be reordered, and so vectorise. That pays only for long ones."""
    return _compiled(function, fastmath={*_FAST_MATH, "reassoc"})


def parallel_kernel(function: Kernel) -> Kernel:
    return _compiled(function, fastmath=_FAST_MATH, parallel=True)


def _compiled(function: Kernel, **options: Any) -> Kernel:
    options |= {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    try:
        return cast(Kernel, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder for the cache can be written
        return cast(Kernel, numba.njit(**options)(function))


@contextmanager
def announcing_compilation(announce: Callable[[], object]) -> Iterator[None]:
    """Call `announce` once, if a kernel has to be compiled."""
    waiting = [announce]

    def notify(_: object) -> None:
        while waiting:
            waiting.pop()()

    listener = event.RecordingListener()
    listener.notify = notify
    with event.install_listener("numba:compile", listener):
        yield


def timing_compilation(add: Callable[[float], None]) -> AbstractContextManager[None]:
    """Tell `add` the seconds that the block spent on compiling kernels or loading them."""
    return cast(AbstractContextManager[None], event.install_timer("numba:compiler_lock", add))
