"""Cases on Dask workers, which may come and go: on this machine, or on a cluster that is already there."""

import logging
import os
import pickle
import shutil
import sys
import tempfile
import threading
import uuid
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from importlib.machinery import ModuleSpec
from pathlib import Path
from time import monotonic
from typing import Any

import dask.config
from dask.system import CPU_COUNT
from distributed import (
    Client,
    Future,
    KilledWorker,
    LocalCluster,
    Scheduler,
    Worker,
    WorkerPlugin,
    get_worker,
)

from fem_defrost.errors import DefrostError, InputError, warn
from fem_defrost.physics import Maker
from fem_defrost.studies.case_row import Outcome
from fem_defrost.studies.files import Contents, write_copies
from fem_defrost.studies.job import Job, Workers, on_one_core, run_job
from fem_defrost.studies.own_phenomena import packed
from fem_defrost.version import __version__

CONNECT_SECONDS = 10
SECONDS_WITHOUT_WORKERS = 120
_LOOK_SECONDS = 2  # between two counts of the workers
_JOBS_A_THREAD = 3  # with the scheduler at a time, so that no worker waits for us
_RESUME = "Run the study again to go on from the cases that are saved."
_INSTALL = f'Install fem-defrost {__version__}, with its extra "studies", for the scheduler and each worker.'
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
def dask_workers(
    count: int | None, scheduler: Any, most_needed: int, files: Contents, phenomena: Sequence[Maker]
) -> Iterator[Workers]:
    """`scheduler` is an address, a cluster or a client. Without one, a local cluster runs meanwhile."""
    packed_phenomena = packed(phenomena)
    with ExitStack() as stack:
        if scheduler is None:
            scheduler = stack.enter_context(_local_cluster(count, most_needed))
        client = scheduler if isinstance(scheduler, Client) else stack.enter_context(_connected(scheduler))
        dispatcher = _Dispatcher(client, bool(files), packed_phenomena)
        stack.callback(dispatcher.withdraw)
        if files:
            with _explained():
                client.register_plugin(_Copies(files), name=dispatcher.name)
        yield dispatcher.outcomes


@contextmanager
def _local_cluster(wanted: int | None, most_needed: int) -> Iterator[LocalCluster]:
    """One process with one thread for each core, on loopback only."""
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
    spec = getattr(main, "__spec__", None)
    before = dict(os.environ)
    main.__spec__ = ModuleSpec("__main__", None)  # a spawned process skips a main module of this name
    os.environ.update(_ENVIRONMENT)
    try:
        yield
    finally:
        main.__spec__ = spec
        for name in set(os.environ) - set(before):
            del os.environ[name]
        os.environ.update(before)


class _TidyClient(Client):
    """A client that could not connect, and is left open, holds up the end of the process."""

    def start(self, **options: Any) -> None:
        try:
            super().start(**options)  # type: ignore[no-untyped-call]
        except BaseException:
            Client.close(self)
            raise


def _connected(scheduler: Any) -> Client:
    try:
        return _TidyClient(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (ValueError, TypeError) as error:
        raise InputError(f"Dask can't use this: {error}", "--scheduler") from None
    except (OSError, RuntimeError):
        raise DefrostError(
            f"No Dask scheduler answered at {scheduler} within {CONNECT_SECONDS} s. "
            "Check the address, and that `dask scheduler` runs there."
        ) from None


@contextmanager
def _explained() -> Iterator[None]:
    """A case's own errors come back as its outcome, so any that is raised is the cluster's."""
    try:
        yield
    except DefrostError:
        raise
    except (OSError, CancelledError) as error:
        raise DefrostError(f"The scheduler was lost ({type(error).__name__}). {_RESUME}") from None
    except Exception as error:
        raise DefrostError(f"The cluster can't run the cases: {error}\n{_INSTALL}") from None


class _Copies(WorkerPlugin):
    """Gives the study's files to each worker, also to one that joins later."""

    def __init__(self, files: Contents) -> None:
        self._files = dict(files)

    def setup(self, worker: Worker) -> None:
        self.folder = Path(tempfile.mkdtemp(dir=worker.local_directory)).resolve()
        write_copies(self._files, self.folder)
        self._files = {}

    def teardown(self, worker: Worker) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def _solve(job: Job, plugin: str | None, phenomena: bytes, version: str) -> Outcome:
    if version != __version__:
        raise RuntimeError(f"a worker has fem-defrost {__version__}.")
    copies = get_worker().plugins.get(plugin or "")
    with on_one_core():
        return run_job(job, copies.folder if isinstance(copies, _Copies) else Path(), pickle.loads(phenomena))


def _count_workers(dask_scheduler: Scheduler) -> tuple[int, int]:
    """Return the threads that can get a case done, and the workers that Dask has paused.

    A paused worker starts no case, but it finishes those that it has begun.
    """
    threads = 0
    paused = 0
    for worker in dask_scheduler.workers.values():
        if worker.status.name == "paused":
            paused += 1
            threads += len(worker.executing)
        else:
            threads += worker.nthreads
    return threads, paused


class _Dispatcher:
    """Hands a few jobs at a time to the scheduler, and watches that some worker can take them."""

    def __init__(self, client: Client, has_files: bool, phenomena: bytes) -> None:
        self.name = f"fem-defrost-{uuid.uuid4().hex}"
        self._client = client
        self._plugin = self.name if has_files else None
        self._phenomena = phenomena
        self._running: dict[Future[Outcome], int] = {}
        self._threads = 0
        self._last_count = -float("inf")  # s, on the monotonic clock
        self._last_with_threads = monotonic()

    def outcomes(self, jobs: Mapping[int, Job]) -> Iterator[tuple[int, Outcome]]:
        suspects = {}
        for number, outcome in self._finished(jobs):
            if outcome:
                yield number, outcome
            else:
                suspects[number] = jobs[number]
        # Dask blames every case that a dying worker held. Alone, each shows whether it was the cause.
        for number, job in suspects.items():
            ((_, outcome),) = self._finished({number: job})
            yield number, outcome or Outcome(error="Its worker died, several times. It may need more memory.")

    def withdraw(self) -> None:
        """Leave nothing behind on a cluster that goes on."""
        if self._client.status == "running":
            with suppress(OSError, ValueError):
                self._client.cancel(list(self._running))
                if self._plugin:
                    self._client.unregister_worker_plugin(self._plugin)

    def _finished(self, jobs: Mapping[int, Job]) -> Iterator[tuple[int, Outcome | None]]:
        waiting = deque(jobs)
        news = threading.Event()
        while waiting or self._running:
            with _explained():
                self._count_threads()
                while waiting and len(self._running) < _JOBS_A_THREAD * max(self._threads, 1):
                    number = waiting.popleft()
                    future = self._client.submit(
                        _solve, jobs[number], self._plugin, self._phenomena, __version__, pure=False
                    )
                    self._running[future] = number
                    future.add_done_callback(lambda _: news.set())
            news.wait(_LOOK_SECONDS)
            news.clear()
            for future in [each for each in self._running if each.done()]:
                with _explained():
                    try:
                        outcome = future.result(_LOOK_SECONDS)
                    except TimeoutError:  # lost with its worker just now, and so being solved again
                        continue
                    except KilledWorker:
                        outcome = None
                yield self._running.pop(future), outcome

    def _count_threads(self) -> None:
        now = monotonic()
        if now - self._last_count < _LOOK_SECONDS:
            return
        if self._client.status != "running":
            raise ConnectionError
        self._threads, paused = self._client.run_on_scheduler(_count_workers)
        self._last_count = now
        if self._threads:
            self._last_with_threads = now
        if now - self._last_with_threads <= SECONDS_WITHOUT_WORKERS:
            return
        if paused:
            raise DefrostError(
                f"Dask has paused every worker for {SECONDS_WITHOUT_WORKERS} s, since each is near its limit "
                f"of memory. Start fewer workers, or raise their --memory-limit. {_RESUME}"
            )
        raise DefrostError(
            f"The scheduler has had no workers for {SECONDS_WITHOUT_WORKERS} s. "
            f"Start some with `dask worker ADDRESS`. {_RESUME}"
        )
