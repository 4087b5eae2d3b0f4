from typing import Annotated

import typer

from fem_defrost.cli import terminal
from fem_defrost.cli.options import AsJson, CaseFile, Out, Quiet, Settings, read_case, results_folder


def converge(
    case_file: CaseFile,
    out: Out = None,
    settings: Settings = None,
    levels: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=2, max=16, help="Runs in each ladder. Default: until the ratios settle."
        ),
    ] = None,
    most_unknowns: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="For the finest mesh. Default: by the kind of case."),
    ] = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no converge.html.")] = False,
) -> None:
    """Refine the mesh and the step: the observed orders, and how far to trust the answer."""
    case, folder = read_case(case_file, settings), results_folder(case_file, out)

    from fem_defrost import verification
    from fem_defrost.results.folder import writing_to
    from fem_defrost.verification import pages, tables

    with writing_to(folder, "converge") as staging, terminal.progress("Refining", None, quiet):
        summary = verification.converge(case, levels=levels, most_unknowns=most_unknowns)
        pages.write_convergence(staging, summary, report=not no_report)
    terminal.show_warnings(summary["warnings"])
    if as_json:
        terminal.show_json(summary)
    if as_json or quiet:
        terminal.show_warnings(summary["notes"])
        return
    terminal.say(*tables.convergence_sentences(summary))
    for listing in tables.convergence_listings(summary):
        terminal.show_table(*listing)
    terminal.say("", f"Results: {folder / ('converge.json' if no_report else 'converge.html')}")
