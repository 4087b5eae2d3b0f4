"""A process that stays warm and does one job at a time. A newer job cancels the one before it."""

import ctypes
import gc
import multiprocessing
import os
import signal
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from queue import SimpleQueue
from typing import Any, NamedTuple

from fem_defrost.errors import DefrostError
from fem_defrost.mesh.gmsh_process import gmsh_standing_by

Tell = Callable[[str, Any], Any]  # the kind of a message, and its content
WAIT = "wait"  # A job that tells this gets, in reply, what is handed over to it.
_GRACE = 6.0  # s for a cancelled job to notice, before its process is replaced
_PROGRESS_INTERVAL = 0.2  # s
_QUIET_START = 1.0  # s without news of progress, since drawing that would slow a short job
_PROCESSES = multiprocessing.get_context("spawn")


class _Job(NamedTuple):
    ticket: int
    name: str  # of a function, such as "jobs:solve", which takes a `Tell` and then the arguments
    arguments: tuple[Any, ...]


class _Cancelled(BaseException):
    """No `except Exception` on the way up may swallow it."""


class Worker:
    def __init__(self, folder: Path) -> None:
        """Its temporary files go into `folder`, so that none is left if it has to be killed."""
        self._folder, self._wanted = folder, _PROCESSES.RawValue(ctypes.c_int64)
        self._waiting: SimpleQueue[tuple[_Job, Tell, SimpleQueue[Any]] | None] = SimpleQueue()
        self._inbox: SimpleQueue[Any] = SimpleQueue()  # of the newest job
        self._start()
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()

    def submit(self, listener: Tell, name: str, *arguments: Any) -> None:
        """`listener` hears the job's messages, and then "done" or "error", unless it is cancelled."""
        self.cancel()
        self._inbox = SimpleQueue()
        self._waiting.put((_Job(self._wanted.value, name, arguments), listener, self._inbox))

    def hand_over(self, content: Any) -> None:
        """Give the newest job what it waits for, or will wait for."""
        self._inbox.put(content)

    def cancel(self) -> None:
        self._wanted.value += 1
        self.hand_over(None)

    def close(self) -> None:
        self._wanted.value = -1
        self.hand_over(None)
        self._waiting.put(None)
        self._thread.join()
        self._kill()

    def _start(self) -> None:
        self._pipe, theirs = _PROCESSES.Pipe()
        arguments = (theirs, self._wanted, self._folder)
        self._process = _PROCESSES.Process(target=_work, args=arguments, daemon=True)
        self._process.start()
        theirs.close()

    def _kill(self) -> None:
        with suppress(OSError, AttributeError):  # its group holds its Gmsh too; Windows has no groups
            os.killpg(self._process.pid or 0, signal.SIGKILL) if self._process.is_alive() else None
        self._process.kill()
        self._process.join()

    def _relay(self) -> None:
        while waiting := self._waiting.get():
            job, listener, inbox = waiting
            if job.ticket != self._wanted.value:
                continue
            if not self._process.is_alive():
                self._start()
            try:
                self._pipe.send(job)
                self._follow(job, listener, inbox)
            except (EOFError, OSError):
                self._kill()
                if job.ticket == self._wanted.value:
                    listener(
                        "error", DefrostError("The solver's process ended. It may have run out of memory.")
                    )

    def _follow(self, job: _Job, listener: Tell, inbox: SimpleQueue[Any]) -> None:
        kind, last_wanted = "", time.monotonic()
        while kind not in ("done", "error"):
            if job.ticket == self._wanted.value:
                last_wanted = time.monotonic()
            elif self._wanted.value < 0 or time.monotonic() > last_wanted + _GRACE:
                raise EOFError
            if self._pipe.poll(0.1):
                kind, content = self._pipe.recv()
                if kind == WAIT:
                    self._pipe.send(inbox.get())
                    last_wanted = time.monotonic()
                elif job.ticket == self._wanted.value:
                    listener(kind, content)


def _work(pipe: Any, wanted: Any, folder: Path) -> None:
    tempfile.tempdir = str(folder)
    if hasattr(os, "setsid"):
        os.setsid()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    next_progress = 0.0

    def tell(kind: str, content: Any) -> Any:
        nonlocal next_progress
        if job.ticket != wanted.value:
            raise _Cancelled
        if kind == "progress":
            if time.monotonic() < next_progress:
                return None
            next_progress = time.monotonic() + _PROGRESS_INTERVAL
        pipe.send((kind, content))
        return pipe.recv() if kind == WAIT else None

    with gmsh_standing_by(), suppress(EOFError, ConnectionError):  # until the server has gone
        import_module("fem_defrost.app.jobs")  # while the user is still choosing a case
        while True:
            # The libraries and kernels stay loaded, so the garbage collector need not search them in a job.
            gc.collect()
            gc.freeze()
            job = pipe.recv()
            next_progress = time.monotonic() + _QUIET_START
            pipe.send(_outcome(resolve_name(f"fem_defrost.app.{job.name}"), tell, *job.arguments))


def _outcome(function: Callable[..., None], *arguments: Any) -> tuple[str, DefrostError | None]:
    try:
        function(*arguments)
    except _Cancelled:
        pass
    except DefrostError as error:
        return "error", error
    except Exception as error:
        traceback.print_exc()
        return "error", DefrostError(f"A fault in fem-defrost: {error!r:.300}. The terminal has the details.")
    return "done", None
