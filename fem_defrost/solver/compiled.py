"""How kernels are compiled: once, and then kept on disk."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import wraps
from pickle import UnpicklingError
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache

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
    """To be called from Python. It takes turns, or runs on one thread, where Numba's threads would fail."""
    threaded = _compiled(function, fastmath=_FAST_MATH, parallel=True)
    twin = FunctionType(function.__code__, function.__globals__)
    twin.__qualname__ += "_alone"  # the cache goes by the name, and not by the options
    alone = kernel(twin)

    @wraps(function)
    def run(*arguments: Any) -> Any:
        if _Threads.are_lost:
            return alone(*arguments)
        # The workqueue layer ends the process if two threads enter it. Until the first call, it may be that.
        with _Threads.turn if _layer() in ("workqueue", "") else nullcontext():
            return threaded(*arguments)

    return cast(Kernel, run)


def _layer() -> str:
    try:
        return str(numba.threading_layer())
    except ValueError:  # no threads have been started
        return ""


class _Threads:
    turn = threading.Lock()
    are_lost = False

    @classmethod
    def after_fork(cls) -> None:
        """GNU OpenMP's threads don't survive a fork, and Numba ends a child that asks for them."""
        cls.turn, cls.are_lost = threading.Lock(), _layer() == "omp"


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_Threads.after_fork)


class _MendedCache(FunctionCache):  # type: ignore[misc]
    """A crash or a full disk can cut its files short. The kernel is then compiled again."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling fails in any way
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, EOFError, UnpicklingError):
            super().save_overload(signature, compiled)


def _compiled(function: Kernel, **options: Any) -> Kernel:
    compiled = numba.njit(error_model="numpy", nogil=True, no_cfunc_wrapper=True, **options)(function)
    with suppress(RuntimeError):  # no folder for the cache can be written
        compiled._cache = _MendedCache(function)
    return cast(Kernel, compiled)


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
