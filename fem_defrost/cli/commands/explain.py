"""`explain`."""

from typing import Annotated

import typer

from fem_defrost.cli import terminal
from fem_defrost.cli.options import AsJson, CaseFile, Out, Quiet, Settings, read_case, results_folder


def explain(
    case_file: CaseFile,
    element: Annotated[
        int | None,
        typer.Option(
            "--element",
            metavar="N",
            help="Show this element. Elements count from 0: the cells, then the contact facets, then the "
            "Robin facets.",
        ),
    ] = None,
    time: Annotated[
        str | None,
        typer.Option(
            "--time",
            metavar="TIME",
            help='Show the time step that starts at this time, such as "12 min". Default: the step in which'
            " melting starts, or else the first.",
        ),
    ] = None,
    keep_mesh: Annotated[
        bool,
        typer.Option("--keep-mesh", help="Show a patch of the case's own mesh, in place of a coarser mesh."),
    ] = False,
    out: Out = None,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
) -> None:
    """Show a case's element matrices and Newton iterations.

    It prints one element's shape functions and matrices, where they go in the global matrices, and the
    iterations of one time step. On the page explain.html you step through the whole assembly.

    \b
    Example:
        fem-defrost explain one-triangle.toml
    """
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
