"""`explain`."""

from typing import Annotated

import typer

from fem_defrost.cli import terminal
from fem_defrost.cli.options import AsJson, CaseFile, Out, Quiet, Settings, read_case, results_folder


def explain(
    case_file: CaseFile,
    element: Annotated[
        int | None, typer.Option("--element", metavar="N", help="The element to show, counted from 0.")
    ] = None,
    time: Annotated[
        str | None,
        typer.Option(
            "--time",
            metavar="TIME",
            help='The start of the step to show, as in "12 min". Default: as melting sets in.',
        ),
    ] = None,
    keep_mesh: Annotated[
        bool, typer.Option("--keep-mesh", help="Show a patch of the case's own mesh, not a coarser one.")
    ] = False,
    out: Out = None,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
) -> None:
    """Show the assembly one element at a time, and Newton's iterations in one step."""
    case, folder = read_case(case_file, settings), results_folder(case_file, out)

    from fem_defrost import teaching
    from fem_defrost.results.files import write_json
    from fem_defrost.results.folder import writing_to
    from fem_defrost.teaching.page import explain_page

    with terminal.progress("Assembling and stepping", None, quiet):
        explanation = teaching.explain(case, element, _seconds(time), keep_mesh)
    with writing_to(folder, "explain") as staging:
        write_json(staging / "explain.json", explanation.summary)
        (staging / "explain.html").write_text(explain_page(explanation), encoding="utf-8")
    terminal.show_warnings(explanation.warnings)
    if as_json:
        terminal.show_json(explanation.summary)
    elif not quiet:
        terminal.say(*explanation.lines(), "", f"Step through the elements: {folder / 'explain.html'}")


def _seconds(time: str | None) -> float | None:
    from fem_defrost import units

    return None if time is None else units.read_option(time, units.TIME, "--time")
