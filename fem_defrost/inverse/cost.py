"""The count of an inverse problem's forward runs, and the threads that they are worth."""

from collections.abc import Callable
from time import perf_counter, process_time
from typing import Self

import numba

_BUSY = 0.8  # of one core; a run that gets less has had to share the machine


class Cost:
    """Counts forward runs, and tells whoever shows the progress.

    A recovery is some ten thousand sweeps, and each ends when its slowest thread does. On a busy machine one
    of them is always waiting for a core, so there the runs within the `with` block use a single thread.
    """

    def __init__(self, on_run: Callable[[int], object] | None = None) -> None:
        self.runs, self._on_run = 0, on_run
        self._threads, self._clocks = 0, (perf_counter(), process_time())

    def __enter__(self) -> Self:
        self._threads = numba.get_num_threads()
        return self

    def __exit__(self, *raised: object) -> None:
        numba.set_num_threads(self._threads)

    def add(self, runs: int = 1) -> None:
        self.runs += runs
        (wall, own), self._clocks = self._clocks, (perf_counter(), process_time())
        if self._threads > 1:
            is_busy = self._clocks[1] - own < _BUSY * (self._clocks[0] - wall)
            numba.set_num_threads(1 if is_busy else self._threads)
        if self._on_run:
            self._on_run(self.runs)
