"""The jobs under way, on two workers, with their progress. Requests and workers take turns by one lock."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fem_defrost.app.worker import Tell, Worker


class Work:
    def __init__(self, scratch: Path, after_change: Callable[[], None]) -> None:
        self.lock = threading.RLock()
        self.version = 0  # of all that the page shows
        self.status: dict[str, Any] | None = None  # the main job's label, and the share of it that is done
        self._after_change = after_change
        self._turn = 0
        folder = scratch / "workers"
        folder.mkdir()
        self._main = Worker(folder)
        self._assistant = Worker(folder)

    def close(self) -> None:
        self._main.close()
        self._assistant.close()

    @contextmanager
    def changing(self) -> Iterator[None]:
        with self.lock:
            self.version += 1
            yield
            self._after_change()

    def start(self, label: str, hear: Tell, job: str, *arguments: Any) -> None:
        """Cancel all that runs, and start a job. `hear` gets its messages, and then "done" or "error"."""

        def follow(kind: str, content: Any) -> None:
            if kind == "progress":
                status["share"] = content
            elif kind == "label":
                status["label"] = content
            else:
                if kind in ("done", "error"):
                    self.stop()
                hear(kind, content)

        self.stop()
        self.status = status = dict[str, Any](label=label, share=None)
        self._main.submit(self._while_wanted(follow), job, *arguments)

    def start_assistant(self, hear: Tell, job: str, *arguments: Any) -> None:
        """Run a second job beside the main one. It ends with that, and can hand one thing over to it."""
        listen = self._while_wanted(hear)
        turn = self._turn

        def follow(kind: str, content: Any) -> None:
            if kind == "answer":
                listen(kind, content)
            elif kind != "progress":  # The main job must not wait for one that has ended or failed.
                with self.lock:
                    if turn == self._turn:
                        self._main.hand_over(content if kind == "hand over" else None)

        self._assistant.submit(follow, job, *arguments)

    def stop_assistant(self) -> None:
        self._assistant.cancel()

    def stop(self) -> None:
        self._turn += 1
        self._main.cancel()
        self._assistant.cancel()
        self.status = None

    def _while_wanted(self, hear: Tell) -> Tell:
        turn = self._turn

        def listen(kind: str, content: Any) -> None:
            with self.changing():
                if turn == self._turn:  # It may have been cancelled while this message waited for the lock.
                    hear(kind, content)

        return listen
