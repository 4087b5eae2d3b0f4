"""`sweep`, `sensitivity` and `size`, with the options and the progress that all studies share."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated

import typer

from fem_defrost.cli import terminal
from fem_defrost.cli.options import AsJson, CaseFile, Out, Quiet, Settings, read_case, results_folder
from fem_defrost.cli.presenter import Presenter
from fem_defrost.errors import InputError

if TYPE_CHECKING:
    from fem_defrost.case import Case
    from fem_defrost.studies.options import Options

Workers = Annotated[
    int | None,
    typer.Option(
        "--workers",
        metavar="N",
        help="Solve in this many processes on this machine. 0 solves in the command's own process. "
        "Default: one for each core.",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler",
        metavar="ADDRESS",
        help="Solve on the Dask cluster whose scheduler is at this address, such as tcp://HOST:8786.",
    ),
]
Accuracy = Annotated[
    str | None,
    typer.Option(
        "--accuracy",
        metavar="SHARE",
        help='Solve faster, with errors of about this size, such as "2 %". It sets numerics.accuracy.',
    ),
]
Chance = Annotated[
    str | None,
    typer.Option(
        "--chance",
        metavar="SHARE",
        help="Ask for the targets to be met with this probability, such as 0.9, given the uncertain inputs.",
    ),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Don't write the HTML page.")]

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
                terminal.complain("The finished cases are saved. Run the same command again to resume.")
            raise


def case_to_study(case_file: Path, settings: list[str] | None, accuracy: str | None) -> "Case":
    chosen = [] if accuracy is None else [f"numerics.accuracy={accuracy}"]
    return read_case(case_file, [*(settings or []), *chosen])


def _line_by_line() -> Callable[[int, int], None]:
    """For a log file, where a bar can't be redrawn."""
    last = -float("inf")

    def tell(done: int, total: int) -> None:
        nonlocal last
        if monotonic() - last >= _SECONDS_BETWEEN_LINES:
            terminal.complain(f"{done:,} of {total:,} cases done")
            last = monotonic()

    return tell


def sweep(
    case_file: CaseFile,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            "--vary",
            metavar="KEY=A,B,C",
            help="Try these values of a key. KEY=LOW:HIGH:COUNT spaces them evenly, and :log after that "
            "spaces them logarithmically. You may repeat this option.",
        ),
    ] = None,
    table: Annotated[
        Path | None,
        typer.Option(
            "--table",
            metavar="FILE",
            help="Take the cases from a CSV file, with a column for each key and a row for each case.",
        ),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            metavar="NAME",
            help="Plot this column of sweep.csv, such as energy.supplied. Default: the clear time.",
        ),
    ] = None,
    out: Out = None,
    settings: Settings = None,
    accuracy: Accuracy = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    no_report: NoReport = False,
) -> None:
    """Solve a case for many values of its keys.

    It solves every combination of the values, or each row of a table, and writes sweep.csv and a page of
    plots. An interrupted sweep resumes from its finished cases.

    \b
    Example:
        fem-defrost sweep car.toml --vary parameters.flow=0.03,0.04,0.05
    """
    case = case_to_study(case_file, settings, accuracy)
    folder = results_folder(case_file, out)

    from fem_defrost import studies
    from fem_defrost.studies.variations import read_lists

    with study_options(folder, workers, scheduler, quiet, no_report) as options:
        result = studies.sweep(case, read_lists(vary or []), table, output, **options)
    Presenter(folder, as_json, quiet, no_report).show(result.document())


def sensitivity(
    case_file: CaseFile,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            "--vary",
            metavar="KEY=LOW:HIGH",
            help="Treat this key as uniformly distributed over this range, or with :log, as log-uniform. "
            "You may repeat this option. Default: the case's uncertain inputs, as for the chance of passing.",
        ),
    ] = None,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method",
            metavar="NAME",
            help="Use this method: local (derivatives), morris (screening), sobol (shares of the variance) "
            "or spread (percentiles and chances). You may repeat this option. Default: all four.",
        ),
    ] = None,
    output: Annotated[
        str,
        typer.Option(
            "--output",
            metavar="NAME",
            help="Study this column of the CSV file, such as zones.A.targets.0.reached.",
        ),
    ] = "clear_time",
    clear_by: Annotated[
        str | None,
        typer.Option(
            "--clear-by",
            metavar="TIME",
            help='Also give the probability that the glass is not clear by this time, such as "10 min".',
        ),
    ] = None,
    samples: Annotated[
        int,
        typer.Option(
            metavar="N", help="The number of Sobol's base samples. The method solves N × (keys + 2) cases."
        ),
    ] = 64,
    trajectories: Annotated[
        int,
        typer.Option(
            metavar="N", help="The number of Morris's trajectories. The method solves N × (keys + 1) cases."
        ),
    ] = 10,
    seed: Annotated[
        int, typer.Option(metavar="N", help="The seed of the random samples and of the confidence intervals.")
    ] = 0,
    out: Out = None,
    settings: Settings = None,
    accuracy: Accuracy = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    no_report: NoReport = False,
) -> None:
    """Rank uncertain inputs by their effect on a result.

    It also finds how far the result spreads, and the probability that each target is missed.

    \b
    Example:
        fem-defrost sensitivity physical-column.toml --vary outside.htc=5:20
    """
    case = case_to_study(case_file, settings, accuracy)
    folder = results_folder(case_file, out)

    from fem_defrost.studies import sensitivities
    from fem_defrost.studies.variations import read_ends

    ranges = read_ends(vary or [])
    chosen = methods or sensitivities.METHODS
    with study_options(folder, workers, scheduler, quiet, no_report) as options:
        result = sensitivities.sensitivity(
            case, ranges, chosen, output, samples, trajectories, seed, clear_by, **options
        )
    Presenter(folder, as_json, quiet, no_report).show(result.document())


def size(
    case_file: CaseFile,
    vary: Annotated[
        list[str],
        typer.Option(
            "--vary",
            metavar="KEY=LOW:HIGH",
            help="Search this range of this key. Add :log for a range that spans decades.",
        ),
    ],
    clear_by: Annotated[
        str | None,
        typer.Option(
            "--clear-by",
            metavar="TIME",
            help='Ask for the glass to be clear by this time, such as "10 min". Default: all of the case\'s '
            "targets must be met.",
        ),
    ] = None,
    zone: Annotated[
        str | None,
        typer.Option(
            "--zone",
            metavar="NAME",
            help="Judge only this zone, which on a further pane is PANE.ZONE. Default: all targets, or with "
            "--clear-by, all the glass.",
        ),
    ] = None,
    fraction: Annotated[
        str,
        typer.Option(
            "--fraction",
            metavar="SHARE",
            help="With --clear-by, the share of the glass or of the zone that must be clear.",
        ),
    ] = "1",
    margin: Annotated[
        str,
        typer.Option(
            "--margin",
            metavar="SHARE",
            help='Meet each target with this share of its time to spare, such as "5 %".',
        ),
    ] = "0",
    chance: Chance = None,
    out: Out = None,
    settings: Settings = None,
    accuracy: Accuracy = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    no_report: NoReport = False,
) -> None:
    """Find the value of one key that just meets the targets.

    The exit status is 1 if the range holds no such value.

    \b
    Example:
        fem-defrost size car.toml --vary parameters.flow=0.02:0.055
    """
    if len(vary) > 1:
        raise InputError("sizing finds the value of one key. Fix the others with --set.", "--vary")
    case = case_to_study(case_file, settings, accuracy)
    folder = results_folder(case_file, out)

    from fem_defrost import studies
    from fem_defrost.studies.variations import read_ends

    ((key, ends),) = read_ends(vary).items()
    with study_options(folder, workers, scheduler, quiet, no_report) as options:
        result = studies.size(case, key, ends, clear_by, zone, fraction, margin, chance, **options)
    Presenter(folder, as_json, quiet, no_report).show(result.document())
