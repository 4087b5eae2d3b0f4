"""`optimize`, which takes the options of the other studies."""

from typing import Annotated

import typer

from fem_defrost.cli.commands.studies import (
    Accuracy,
    Chance,
    NoReport,
    Scheduler,
    Workers,
    case_to_study,
    study_options,
)
from fem_defrost.cli.options import AsJson, CaseFile, Out, Quiet, Settings, results_folder
from fem_defrost.cli.presenter import Presenter


def optimize(
    case_file: CaseFile,
    vary: Annotated[
        list[str],
        typer.Option(
            "--vary",
            metavar="KEY=LOW:HIGH",
            help="Search this range of this key. Add :log for a range that spans decades. You may repeat "
            "this option.",
        ),
    ],
    minimize: Annotated[
        str | None,
        typer.Option(
            "--minimize",
            metavar="NAME",
            help="Make this result least. Default: consumption.total, the energy drawn.",
        ),
    ] = None,
    maximize: Annotated[
        str | None, typer.Option("--maximize", metavar="NAME", help="Make this result greatest instead.")
    ] = None,
    limits: Annotated[
        list[str] | None,
        typer.Option(
            "--limit",
            metavar="BOUND",
            help='Keep a result within a bound, written in quotes, such as "clear_time<=10 min". You may '
            "repeat this option.",
        ),
    ] = None,
    chance: Chance = None,
    front: Annotated[
        bool, typer.Option("--front", help="Also find what it costs to meet the targets sooner.")
    ] = False,
    most_runs: Annotated[
        int | None,
        typer.Option(
            "--max-runs",
            metavar="N",
            help="Try at most this many designs, which must be 30 or more. Default: 160, and 30 more for "
            "each key; with --front, twice that.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the search.")] = 0,
    out: Out = None,
    settings: Settings = None,
    accuracy: Accuracy = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    no_report: NoReport = False,
) -> None:
    """Find the design that passes with the least energy.

    It meets the case's targets, and keeps the limits of its interlayers and its glass. The design is written
    to best.toml. The exit status is 1 if no design passes.

    \b
    Example:
        fem-defrost optimize electric-car.toml --vary parameters.power=2000:7000 \\
            --vary parameters.flow=0.02:0.05
    """
    case = case_to_study(case_file, settings, accuracy)
    folder = results_folder(case_file, out)

    from fem_defrost import studies
    from fem_defrost.studies.variations import read_ends

    ranges = read_ends(vary)
    with study_options(folder, workers, scheduler, quiet, no_report) as options:
        result = studies.optimize(
            case,
            ranges,
            minimize,
            maximize,
            limits or (),
            chance,
            front,
            most_runs,
            seed,
            **options,
        )
    Presenter(folder, as_json, quiet, no_report).show(result.document())
