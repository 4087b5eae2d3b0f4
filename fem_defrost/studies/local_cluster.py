"""A cluster on this machine: one process with one thread for each core, on loopback only."""

import logging
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec

import dask.config
from dask.system import CPU_COUNT
from distributed import LocalCluster

from fem_defrost.errors import warn

_LOOPBACK = "127.0.0.1"
_THREAD_COUNTS = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
_ENVIRONMENT = {
    **dict.fromkeys(_THREAD_COUNTS, 1),
    # With Dask's own setting, each array of each time step is fetched from the system anew.
    "MALLOC_TRIM_THRESHOLD_": 256 << 20,
    "MALLOC_MMAP_THRESHOLD_": 32 << 20,
}
_SETTINGS = {
    "distributed.nanny.pre-spawn-environ": _ENVIRONMENT,
    "distributed.worker.multiprocessing-method": "spawn",
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # With no dashboard to show them, these would only take time from the cases.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
}


@contextmanager
def local_cluster(wanted: int | None, most_needed: int) -> Iterator[LocalCluster]:
    if wanted and wanted > CPU_COUNT:
        warn(f"This machine has {CPU_COUNT} core(s), so it runs as many workers, and not {wanted}.")
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        stack.enter_context(_own_process_kept_apart())
        yield stack.enter_context(
            LocalCluster(
                n_workers=min(wanted or CPU_COUNT, CPU_COUNT, most_needed),
                threads_per_worker=1,
                processes=True,
                memory_limit=0,  # a large case is slow, but no reason to restart a worker
                host=_LOOPBACK,
                scheduler_port=0,
                dashboard_address=None,
                worker_dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
                local_directory=stack.enter_context(tempfile.TemporaryDirectory(prefix="fem-defrost-")),
                silence_logs=logging.CRITICAL,
            )
        )


@contextmanager
def _own_process_kept_apart() -> Iterator[None]:
    """Workers must not run the user's script again, and Dask's variables for them must not stay set here."""
    main = sys.modules["__main__"]
    spec, before = main.__spec__, {name: os.environ.get(name) for name in (*_ENVIRONMENT, "PYTHONHASHSEED")}
    main.__spec__ = ModuleSpec("__main__", None)  # a spawned process skips a main module of this name
    try:
        yield
    finally:
        main.__spec__ = spec
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
