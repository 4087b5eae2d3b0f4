"""How Numba compiles the kernels: once, after which they are kept on disk until their source changes."""

import hashlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from pickle import UnpicklingError
from time import perf_counter, process_time
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.cpu_options import ParallelOptions
from numba.core.dispatcher import Dispatcher

from fem_defrost.signals import uninterrupted

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# By default an idle OpenMP thread spins for milliseconds, longer than a sweep takes. On a busy
# machine that keeps the other threads from their cores, and a run gets many times slower.
os.environ.setdefault("GOMP_SPINCOUNT", "40000")

_FAST_MATH = {"contract", "nsz", "arcp"}  # infinities and NaN keep their meaning
_ONLY_PRANGE = ParallelOptions(False)  # array expressions stay as they are, which compiles sooner
_ONLY_PRANGE.enabled = True
_ONLY_PRANGE.prange = True
_TRIAL = 0.03  # s, over which the machine is judged
_STARVED = 0.75  # of the CPU time that the threads need, below which the machine is busy
_SHORTEST_SPELL = 0.2  # s, on half the threads
_LONGEST_SPELL = 3.0  # s


def kernel(function: Kernel) -> Kernel:
    """Compile a function that Python, or another kernel, calls."""
    return _cached_kernel(function, fastmath=_FAST_MATH)


def inner_kernel(function: Kernel) -> Kernel:
    """Compile a part of another kernel. It can't allocate, and so is spared the counting of references."""
    _fingerprint(function.__module__)  # which is taken now, while the file is as it was imported
    compiled = _dispatcher(
        function, fastmath=_FAST_MATH, no_cpython_wrapper=True, forceinline=True, _nrt=False
    )
    return cast(Kernel, compiled)


def summing_kernel(function: Kernel) -> Kernel:
    """Compile a kernel whose sums may be reordered, and so vectorise. That pays only for long ones."""
    return _cached_kernel(function, fastmath={*_FAST_MATH, "reassoc"})


def parallel_kernel(function: Kernel) -> Kernel:
    """Compile a kernel with `prange` loops, for Python to call.

    It runs on fewer threads where all of them would fail, or be slower.
    """
    threaded = _cached_kernel(function, fastmath=_FAST_MATH, parallel=_ONLY_PRANGE)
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
                result = _Threads.call(threaded, arguments)
                _Threads.layer = numba.threading_layer()
            return result
        return _Threads.call(threaded, arguments)

    return cast(Kernel, run)


@contextmanager
def on_one_thread() -> Iterator[None]:
    """Leave the other cores to other processes."""
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        yield
    finally:
        numba.set_num_threads(threads)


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
    """Tell `add`, once the block has ended, the seconds that it spent on compiling or loading kernels."""
    return cast(AbstractContextManager[None], event.install_timer("numba:compiler_lock", add))


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    """Hand a function to Numba, which will compile it when it is first called.

    An exception from Ctrl-C can make llvmlite free an object twice, and so crash the exit. The signal
    therefore waits for the end of the kernel that is being loaded or compiled, or of its next inner one.
    """
    with uninterrupted():  # the first kernel starts LLVM
        dispatcher = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if isinstance(dispatcher, Dispatcher):  # it is not, with NUMBA_DISABLE_JIT
        dispatcher.compile = uninterrupted()(dispatcher.compile)  # type: ignore[method-assign]
    return dispatcher


def _cached_kernel(function: Kernel, **options: Any) -> Kernel:
    dispatcher = _dispatcher(function, nogil=True, **options)
    with suppress(RuntimeError):  # no folder for the cache can be written
        dispatcher._cache = _KernelCache(function)
    return cast(Kernel, dispatcher)


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache on disk, with two faults mended.

    Numba watches only a kernel's own file, though it builds in the kernels and constants of other files.
    And it fails for good once a crash or a full disk has cut one of its files short.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._fingerprint = _fingerprint(function.__module__)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), self._fingerprint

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


@cache
def _fingerprint(module_name: str) -> str:
    """Digest a module's file, and all that its kernels could build in from the rest of its package."""
    digest = hashlib.blake2b(digest_size=16)
    namespace = getattr(sys.modules.get(module_name), "__dict__", {})
    with suppress(OSError):  # a notebook has no file
        digest.update(Path(namespace.get("__file__") or "").read_bytes())
    for name, value in list(namespace.items()):
        if not name.startswith("__"):
            digest.update(_built_in_part(value, module_name).encode())
    return digest.hexdigest()


def _built_in_part(value: Any, module_name: str) -> str:
    """Describe what a kernel in this module would take from one of the module's global values."""
    if isinstance(value, int | float | np.number):
        return repr(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    if isinstance(value, tuple):
        return repr([_built_in_part(item, module_name) for item in value])
    if isinstance(value, type) and issubclass(value, tuple):  # a named tuple is read by position
        return repr(getattr(value, "_fields", ()))
    if isinstance(value, FunctionType | Dispatcher | ModuleType):
        origin = value.__name__ if isinstance(value, ModuleType) else value.__module__ or ""
        is_in_package = origin.partition(".")[0] == module_name.partition(".")[0]
        # A package also holds whichever of its modules happen to have been imported.
        is_own = f"{origin}.".startswith(f"{module_name}.")
        if is_in_package and not is_own:
            return _fingerprint(origin)
    return ""


class _Threads:
    """Halves the number of threads for as long as the machine is busy.

    A parallel loop ends with its slowest thread, and on a busy machine one always waits for a core.
    """

    turn = threading.Lock()
    layer = ""  # Numba's threading layer, once it is known
    are_lost = False
    _halved_until = 0.0
    _spell = _SHORTEST_SPELL
    _trial = 0.0, 0.0  # when it began, by the clock and in this process's CPU time
    _needed = 0.0  # s of CPU time, had each thread had a core in all of the trial's loops

    @classmethod
    def call(cls, threaded: Any, arguments: tuple[Any, ...]) -> Any:
        # Compiling or loading takes one thread, however idle the machine is.
        if not threaded.overloads or numba.config.NUMBA_NUM_THREADS == 1:
            return threaded(*arguments)
        threads = numba.get_num_threads()
        start = perf_counter()
        if start < cls._halved_until:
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
            cls._end_trial(threads, now)
        return result

    @classmethod
    def _end_trial(cls, threads: int, now: float) -> None:
        """Halve the threads if they were starved, for a spell that doubles each time."""
        received = process_time() - cls._trial[1]
        if threads > 1 and received < _STARVED * cls._needed:
            cls._halved_until = now + cls._spell
            cls._spell = min(2 * cls._spell, _LONGEST_SPELL)
        else:
            cls._spell = _SHORTEST_SPELL
        cls._needed = 0.0

    @classmethod
    def after_fork(cls) -> None:
        """GNU OpenMP's threads don't survive a fork, and Numba ends a child that asks for them."""
        cls.turn = threading.Lock()
        with suppress(ValueError):  # no threads have been started
            cls.are_lost = numba.threading_layer() == "omp"


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_Threads.after_fork)
