"""The two streams. Answers go to standard output, and progress, warnings and errors to standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from fem_defrost.wording import printable


def say(*lines: str) -> None:
    _write(sys.stdout, lines)


def complain(*lines: str) -> None:
    _write(sys.stderr, lines)


def show_json(data: Any) -> None:
    from fem_defrost.results.files import json_text

    sys.stdout.write(json_text(data))


@contextmanager
def progress(label: str, total: float | None, quiet: bool) -> Iterator[Callable[[float], None]]:
    """A bar, and the function that tells it how much of `total` is done. Without a terminal it is silent."""
    if quiet or not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)


def _write(stream: TextIO, lines: Iterable[str]) -> None:
    stream.writelines(f"{printable(line, stream.encoding)}\n" for line in lines)
    stream.flush()
