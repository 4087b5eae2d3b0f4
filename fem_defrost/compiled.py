"""How kernels are compiled: once, and then kept on disk."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import wraps
from pickle import UnpicklingError
from time import perf_counter, process_time
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.cpu_options import ParallelOptions

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# By default an idle OpenMP thread spins for milliseconds, longer than a sweep takes. On a busy
# machine that keeps the other threads from their cores, and a run gets many times slower.
os.environ.setdefault("GOMP_SPINCOUNT", "40000")

_FAST_MATH = {"contract", "nsz", "arcp"}  # infinities and NaN keep their meaning
_ONLY_PRANGE = ParallelOptions(False)  # array expressions stay as they are, which compiles sooner
_ONLY_PRANGE.enabled = _ONLY_PRANGE.prange = True
_TRIAL = 0.03  # s, over which the machine is judged
_STARVED = 0.75  # of the CPU time that the threads need, below which the machine is busy
_SHORTEST_SPELL, _LONGEST_SPELL = 0.2, 3.0  # s, on half the threads


def kernel(function: Kernel) -> Kernel:
    return _compiled(function, fastmath=_FAST_MATH)


def inner_kernel(function: Kernel) -> Kernel:
    """Part of another kernel. It can't allocate, and so is spared the counting of references."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True, "_nrt": False}
    return cast(Kernel, numba.njit(error_model="numpy", fastmath=_FAST_MATH, **options)(function))


def summing_kernel(function: Kernel) -> Kernel:
    """Its sums may be reordered, and so vectorise. That pays only for long ones."""
    return _compiled(function, fastmath={*_FAST_MATH, "reassoc"})


def parallel_kernel(function: Kernel) -> Kernel:
    """To be called from Python. It runs on fewer threads where all would fail, or be slower."""
    threaded = _compiled(function, fastmath=_FAST_MATH, parallel=_ONLY_PRANGE)
    twin = FunctionType(function.__code__, function.__globals__)
    twin.__qualname__ += "_alone"  # the cache goes by the name, and not by the options
    alone = kernel(twin)

    @wraps(function)
    def run(*arguments: Any) -> Any:
        if _Threads.are_lost:
            return alone(*arguments)
        if _Threads.layer in ("workqueue", ""):
            # That layer ends the process if two threads enter it. Until the first call, it may be that.
            with _Threads.turn:
                result, _Threads.layer = _Threads.call(threaded, arguments), numba.threading_layer()
            return result
        return _Threads.call(threaded, arguments)

    return cast(Kernel, run)


class _Threads:
    """A parallel loop ends with its slowest thread, and on a busy machine one always waits for a core."""

    turn, layer, are_lost = threading.Lock(), "", False
    _halved_until, _spell = 0.0, _SHORTEST_SPELL
    _trial = 0.0, 0.0  # when it began, by the clock and in this process's CPU time
    _needed = 0.0  # s of CPU time, had each thread had a core in all of the trial's loops

    @classmethod
    def call(cls, threaded: Any, arguments: tuple[Any, ...]) -> Any:
        if not threaded.signatures:  # compiling or loading it takes one thread, however idle the machine
            return threaded(*arguments)
        threads = numba.get_num_threads()
        if (start := perf_counter()) < cls._halved_until:
            numba.set_num_threads(max(threads // 2, 1))
            try:
                return threaded(*arguments)
            finally:
                numba.set_num_threads(threads)
        if not cls._needed:
            cls._trial = start, process_time()
        result = threaded(*arguments)
        now = perf_counter()
        cls._needed += threads * (now - start)
        if now - cls._trial[0] > _TRIAL:
            if threads > 1 and process_time() - cls._trial[1] < _STARVED * cls._needed:
                cls._halved_until, cls._spell = now + cls._spell, min(2 * cls._spell, _LONGEST_SPELL)
            else:
                cls._spell = _SHORTEST_SPELL
            cls._needed = 0.0
        return result

    @classmethod
    def after_fork(cls) -> None:
        """GNU OpenMP's threads don't survive a fork, and Numba ends a child that asks for them."""
        cls.turn = threading.Lock()
        with suppress(ValueError):  # no threads have been started
            cls.are_lost = numba.threading_layer() == "omp"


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
