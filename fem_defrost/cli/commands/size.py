from typing import Annotated

import typer

from fem_defrost.cli import study_options
from fem_defrost.cli.options import AsJson, CaseFile, Out, Quiet, Settings, read_case, results_folder
from fem_defrost.errors import InputError


def size(
    case_file: CaseFile,
    vary: Annotated[
        list[str], typer.Option("--vary", metavar="KEY=LOW:HIGH", help="The key, and the range to search.")
    ],
    clear_by: Annotated[str, typer.Option("--clear-by", metavar="TIME", help='Such as 600 or "10 min".')],
    zone: Annotated[
        str | None, typer.Option("--zone", metavar="NAME", help="Judge this zone, and not the whole glass.")
    ] = None,
    fraction: Annotated[
        str, typer.Option("--fraction", metavar="SHARE", help="The share of it that must be clear.")
    ] = "1",
    out: Out = None,
    settings: Settings = None,
    workers: study_options.Workers = None,
    scheduler: study_options.Scheduler = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    no_report: study_options.NoReport = False,
) -> None:
    """Find the value of one key at which the glass, or a zone, just clears in time."""
    if len(vary) > 1:
        raise InputError("sizing finds the value of one key. Fix the others with --set.", "--vary")
    case, folder = read_case(case_file, settings), results_folder(case_file, out)

    from fem_defrost import studies
    from fem_defrost.studies.ranges import read_ends

    ((key, ends),) = read_ends(vary).items()
    with study_options.study_options(folder, workers, scheduler, quiet, no_report) as options:
        result = studies.size(case, key, ends, clear_by, zone, fraction, **options)
    study_options.show_study(result, options, as_json, quiet, has_answer=result.summary["value"] is not None)
