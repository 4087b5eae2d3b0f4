"""The options, the progress and the output that `sweep`, `sensitivity` and `size` share."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated

import typer

from fem_defrost.cli import terminal

if TYPE_CHECKING:
    from fem_defrost.studies import StudyResult
    from fem_defrost.studies.study import Options

Workers = Annotated[
    int | None,
    typer.Option(
        "--workers", metavar="N", help="Processes on this machine. Default: one for each core. 0: no cluster."
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster, such as tcp://HOST:8786."),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write no page.")]

_MOST_ROWS = 40
_SECONDS_BETWEEN_LINES = 5


@contextmanager
def study_options(
    folder: Path, workers: int | None, scheduler: str | None, quiet: bool, no_report: bool
) -> Iterator["Options"]:
    """The keyword arguments of a study, with a progress bar that lasts as long as the block."""
    with terminal.progress("Solving the cases", 1, quiet) as advance:
        tell = (
            (lambda done, total: advance(done / total)) if quiet or sys.stderr.isatty() else _line_by_line()
        )
        try:
            yield {
                "out": folder,
                "workers": workers,
                "scheduler": scheduler,
                "progress": tell,
                "report": not no_report,
            }
        except BaseException as error:
            if not isinstance(error, Exception):
                terminal.complain("The finished cases are saved. The same command goes on from them.")
            raise


def _line_by_line() -> Callable[[int, int], None]:
    """For a log file, where a bar can't be redrawn."""
    last = -float("inf")

    def tell(done: int, total: int) -> None:
        nonlocal last
        if monotonic() - last >= _SECONDS_BETWEEN_LINES:
            terminal.complain(f"{done:,} of {total:,} cases done")
            last = monotonic()

    return tell


def show_study(
    result: "StudyResult", options: "Options", as_json: bool, quiet: bool, has_answer: bool = True
) -> None:
    """The status is 1 if there is no answer, and then the reason shows even with --json or --quiet."""
    summary = result.summary
    has_answer = has_answer and summary["cases"]["failed"] < summary["cases"]["total"]
    terminal.show_warnings(summary["warnings"])
    if as_json:
        terminal.show_json(summary)
    if not has_answer and (as_json or quiet):
        terminal.complain(*result.answer)
    if not (as_json or quiet):
        terminal.say(*result.answer)
        for title, header, rows in result.listings:
            shortened = f": the first {_MOST_ROWS}" * (len(rows) > _MOST_ROWS)
            terminal.show_table(title + shortened, header, rows[:_MOST_ROWS])
        file = f"{summary['study']}.{'html' if options['report'] else 'csv'}"
        terminal.say("", f"Results: {Path(options['out'] or '', file)}")
    if not has_answer:
        raise typer.Exit(1)
