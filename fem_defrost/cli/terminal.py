"""All that commands print. Answers go to standard output; progress, warnings and errors to standard error."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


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
        table.add_column(Text(_printable(name, sys.stdout)))
    for row in rows:
        table.add_row(*(Text(_printable(cell, sys.stdout), overflow="fold") for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 160)
    console.print(Text(f"\n{_printable(title, sys.stdout)}", style="bold"), table, sep="\n")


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
    stream.writelines(f"{_printable(line, stream)}\n" for line in lines)
    stream.flush()


def _printable(text: str, stream: TextIO) -> str:
    """Users' text must not steer the terminal, nor fail on one that lacks its letters."""
    encoding = stream.encoding or "utf-8"
    return _CONTROLS.sub("?", text).encode(encoding, "replace").decode(encoding)
