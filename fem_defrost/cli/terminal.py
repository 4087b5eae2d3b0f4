"""The two streams. Answers go to standard output, and progress, warnings and errors to standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from fem_defrost.wording import printable


def say(*lines: str) -> None:
    _write(sys.stdout, lines)


def complain(*lines: str) -> None:
    _write(sys.stderr, lines)


def show_warnings(warnings: Iterable[str]) -> None:
    complain(*(f"Warning: {text}" for text in warnings))


def show_json(data: Any) -> None:
    from fem_defrost.results.files import json_text

    sys.stdout.write(json_text(data))


def show_table(title: str, header: Sequence[str] | None, rows: Iterable[Sequence[str]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_header=header is not None, show_edge=False)
    for name in header or ():
        table.add_column(Text(printable(name, sys.stdout.encoding)))
    for row in rows:
        table.add_row(*(Text(printable(cell, sys.stdout.encoding), overflow="fold") for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 160)
    console.print(Text(f"\n{printable(title, sys.stdout.encoding)}", style="bold"), table, sep="\n")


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
