from typing import Annotated

import typer

from fem_defrost.cli.options import AsJson, CaseFile, Out, Quiet, Settings, read_case, results_folder
from fem_defrost.cli.study_options import NoReport, Scheduler, Workers, show_study, study_options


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
    from fem_defrost.studies.ranges import read_ends

    ranges, chosen = read_ends(vary), methods or sensitivities.METHODS
    with study_options(folder, workers, scheduler, quiet, no_report) as options:
        result = sensitivities.sensitivity(
            case, ranges, chosen, output, samples, trajectories, seed, clear_by, **options
        )
    show_study(result, options, as_json, quiet)
