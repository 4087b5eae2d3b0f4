"""Cases on Dask workers, which may come and go."""

import shutil
import tempfile
import threading
import uuid
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from time import monotonic
from typing import Any

from distributed import Client, Future, KilledWorker, Worker, WorkerPlugin, get_worker

from fem_defrost.errors import DefrostError, InputError
from fem_defrost.studies.files import Contents, write_copies
from fem_defrost.studies.job import Job, Outcome, on_one_core, run_job
from fem_defrost.studies.local_cluster import local_cluster
from fem_defrost.studies.workers import Workers
from fem_defrost.version import __version__

CONNECT_SECONDS = 10
SECONDS_WITHOUT_WORKERS = 120
_LOOK_SECONDS = 2  # between two counts of the workers
_JOBS_A_THREAD = 3  # with the scheduler at a time, so that no worker waits for us
_RESUME = "Run the study again to go on from the cases that are saved."
_INSTALL = f'Install fem-defrost {__version__}, with its extra "studies", for the scheduler and each worker.'


@contextmanager
def dask_workers(count: int | None, scheduler: Any, most_needed: int, files: Contents) -> Iterator[Workers]:
    """`scheduler` is an address, a cluster or a client. Without one, a local cluster runs meanwhile."""
    with ExitStack() as stack:
        if scheduler is None:
            scheduler = stack.enter_context(local_cluster(count, most_needed))
        client = scheduler if isinstance(scheduler, Client) else stack.enter_context(_connected(scheduler))
        dispatcher = _Dispatcher(client, bool(files))
        stack.callback(dispatcher.withdraw)
        if files:
            with _explained():
                client.register_plugin(_Copies(files), name=dispatcher.name)
        yield dispatcher.outcomes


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


def _solve(job: Job, plugin: str | None, version: str) -> Outcome:
    if version != __version__:
        raise RuntimeError(f"a worker has fem-defrost {__version__}.")
    copies = get_worker().plugins.get(plugin or "")
    with on_one_core():
        return run_job(job, copies.folder if isinstance(copies, _Copies) else Path())


class _Dispatcher:
    def __init__(self, client: Client, has_files: bool) -> None:
        self.name = f"fem-defrost-{uuid.uuid4().hex}"
        self._client, self._plugin = client, self.name if has_files else None
        self._running: dict[Future[Outcome], int] = {}
        self._threads, self._counted, self._last_seen = 0, -float("inf"), monotonic()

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
        waiting, news = deque(jobs), threading.Event()
        while waiting or self._running:
            with _explained():
                self._count_threads()
                while waiting and len(self._running) < _JOBS_A_THREAD * max(self._threads, 1):
                    number = waiting.popleft()
                    future = self._client.submit(_solve, jobs[number], self._plugin, __version__, pure=False)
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
        if (now := monotonic()) - self._counted < _LOOK_SECONDS:
            return
        if self._client.status != "running":
            raise ConnectionError
        self._threads, self._counted = sum(self._client.nthreads().values()), now
        if self._threads:
            self._last_seen = now
        elif now - self._last_seen > SECONDS_WITHOUT_WORKERS:
            raise DefrostError(
                f"The scheduler has had no workers for {SECONDS_WITHOUT_WORKERS} s. "
                f"Start some with `dask worker ADDRESS`. {_RESUME}"
            )
