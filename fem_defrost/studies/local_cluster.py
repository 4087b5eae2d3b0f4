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
_LEAVE_CTRL_C_TO_THE_STUDY = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"
_ENVIRONMENT = {
    **dict.fromkeys(["OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1"),
    # With Dask's own setting, each array of each time step is fetched from the system anew.
    "MALLOC_TRIM_THRESHOLD_": str(256 << 20),
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
}
_SETTINGS = {
    "distributed.worker.multiprocessing-method": "spawn",
    # This long after a worker died, Dask gives it up for good if it happens to be restarting again.
    "distributed.deploy.lost-worker-timeout": "365d",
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
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="fem-defrost-"))
        stack.enter_context(dask.config.set({**_SETTINGS, "temporary-directory": scratch}))
        stack.enter_context(_ready_to_spawn())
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
                preload=[_LEAVE_CTRL_C_TO_THE_STUDY],
                silence_logs=logging.CRITICAL,
            )
        )


@contextmanager
def _ready_to_spawn() -> Iterator[None]:
    """Workers take our environment, and must not run the user's script again. Afterwards all is as it was."""
    main = sys.modules["__main__"]
    spec, before = getattr(main, "__spec__", None), dict(os.environ)
    main.__spec__ = ModuleSpec("__main__", None)  # a spawned process skips a main module of this name
    os.environ.update(_ENVIRONMENT)
    try:
        yield
    finally:
        main.__spec__ = spec
        for name in set(os.environ) - set(before):
            del os.environ[name]
        os.environ.update(before)
