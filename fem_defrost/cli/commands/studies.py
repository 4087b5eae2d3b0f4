"""`sweep`, `sensitivity` and `size`, with the options, the progress and the output that they share."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated

import typer

from fem_defrost.cli import terminal
from fem_defrost.cli.options import AsJson, CaseFile, Out, Quiet, Settings, read_case, results_folder
from fem_defrost.errors import InputError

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


def sweep(
    case_file: CaseFile,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            "--vary",
            metavar="KEY=A,B,C",
            help="The values of a key; or LOW:HIGH:COUNT, with :log for even ratios. Repeatable.",
        ),
    ] = None,
    table: Annotated[
        Path | None,
        typer.Option(
            "--table", metavar="FILE", help="A CSV file with a column for each key, and a row a case."
        ),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option("--output", metavar="NAME", help="The result to plot. Default: the clear time."),
    ] = None,
    out: Out = None,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    no_report: NoReport = False,
) -> None:
    """Solve a case for every combination of some values, or for a table of cases."""
    case = read_case(case_file, settings)

    from fem_defrost import studies
    from fem_defrost.studies.variations import read_lists

    with study_options(results_folder(case_file, out), workers, scheduler, quiet, no_report) as options:
        result = studies.sweep(case, read_lists(vary or []), table, output, **options)
    show_study(result, options, as_json, quiet)


def sensitivity(
    case_file: CaseFile,
    vary: Annotated[
        list[str],
        typer.Option(
            "--vary", metavar="KEY=LOW:HIGH", help="An uncertain key; add :log for even ratios. Repeatable."
        ),
    ],
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method", metavar="NAME", help="local, morris, sobol or spread. Repeatable. Default: all."
        ),
    ] = None,
    output: Annotated[
        str, typer.Option("--output", metavar="NAME", help="The result to study, as sweep.csv names it.")
    ] = "clear_time",
    clear_by: Annotated[
        str | None,
        typer.Option("--clear-by", metavar="TIME", help="Give the chance of ice at this time, too."),
    ] = None,
    samples: Annotated[int, typer.Option(metavar="N", help="Sobol's method runs N × (keys + 2) cases.")] = 64,
    trajectories: Annotated[int, typer.Option(metavar="N", help="Morris's runs N × (keys + 1) cases.")] = 10,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the samples and the confidence intervals.")] = 0,
    out: Out = None,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    no_report: NoReport = False,
) -> None:
    """Find which uncertain inputs matter, how far the clear time spreads, and the chance of a miss."""
    case, folder = read_case(case_file, settings), results_folder(case_file, out)

    from fem_defrost.studies import sensitivities
    from fem_defrost.studies.variations import read_ends

    ranges, chosen = read_ends(vary), methods or sensitivities.METHODS
    with study_options(folder, workers, scheduler, quiet, no_report) as options:
        result = sensitivities.sensitivity(
            case, ranges, chosen, output, samples, trajectories, seed, clear_by, **options
        )
    show_study(result, options, as_json, quiet)


def size(
    case_file: CaseFile,
    vary: Annotated[
        list[str], typer.Option("--vary", metavar="KEY=LOW:HIGH", help="The key, and the range to search.")
    ],
    clear_by: Annotated[
        str | None,
        typer.Option(
            "--clear-by", metavar="TIME", help='Such as 600 or "10 min". Default: the case\'s targets.'
        ),
    ] = None,
    zone: Annotated[str | None, typer.Option("--zone", metavar="NAME", help="Judge this zone alone.")] = None,
    fraction: Annotated[
        str, typer.Option("--fraction", metavar="SHARE", help="The share that must be clear by --clear-by.")
    ] = "1",
    out: Out = None,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    no_report: NoReport = False,
) -> None:
    """Find the value of one key at which the case's targets, or a given time, are just met."""
    if len(vary) > 1:
        raise InputError("sizing finds the value of one key. Fix the others with --set.", "--vary")
    case, folder = read_case(case_file, settings), results_folder(case_file, out)

    from fem_defrost import studies
    from fem_defrost.studies.variations import read_ends

    ((key, ends),) = read_ends(vary).items()
    with study_options(folder, workers, scheduler, quiet, no_report) as options:
        result = studies.size(case, key, ends, clear_by, zone, fraction, **options)
    show_study(result, options, as_json, quiet, has_answer=result.summary["value"] is not None)
