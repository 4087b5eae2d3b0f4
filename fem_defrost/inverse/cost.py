"""The count of an inverse problem's forward runs."""

from collections.abc import Callable


class Cost:
    """Counts forward runs, and tells whoever shows the progress."""

    def __init__(self, on_run: Callable[[int], object] | None = None) -> None:
        self.runs, self._on_run = 0, on_run

    def add(self, runs: int = 1) -> None:
        self.runs += runs
        if self._on_run:
            self._on_run(self.runs)
