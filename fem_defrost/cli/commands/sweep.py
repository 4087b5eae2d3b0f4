from pathlib import Path
from typing import Annotated

import typer

from fem_defrost.cli.options import AsJson, CaseFile, Out, Quiet, Settings, read_case, results_folder
from fem_defrost.cli.study_options import NoReport, Scheduler, Workers, show_study, study_options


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
    from fem_defrost.studies.ranges import read_lists

    with study_options(results_folder(case_file, out), workers, scheduler, quiet, no_report) as options:
        result = studies.sweep(case, read_lists(vary or []), table, **options)
    show_study(result, options, as_json, quiet)
