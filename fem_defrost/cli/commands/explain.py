"""`explain`."""

from typing import Annotated, cast

import typer

from fem_defrost.cli import terminal
from fem_defrost.cli.options import AsJson, CaseFile, Out, Quiet, Settings, read_case, results_folder
from fem_defrost.cli.presenter import Presenter
from fem_defrost.report.document import Document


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
    dirichlet: Annotated[
        str,
        typer.Option(
            "--dirichlet",
            metavar="METHOD",
            help='Fix temperatures in the system that is shown by "elimination" or by "springs".',
        ),
    ] = "elimination",
    out: Out = None,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
) -> None:
    """Show a case's element matrices, and how one step is solved.

    It prints one element's shape functions and matrices, where they go in the global matrices, the
    iterations of one time step, and the system that is solved. On the page explain.html you step through
    the whole assembly.

    \b
    Example:
        fem-defrost explain one-triangle.toml
    """
    case = read_case(case_file, settings)

    from fem_defrost import teaching
    from fem_defrost.teaching.solved_system import Dirichlet

    def work() -> Document:
        with terminal.progress("Assembling and stepping", None, quiet):
            return teaching.explain(
                case, element, _seconds(time), keep_mesh, cast(Dirichlet, dirichlet)
            ).document()

    Presenter(results_folder(case_file, out), as_json, quiet).present("explain", work)


def _seconds(time: str | None) -> float | None:
    from fem_defrost import units

    return None if time is None else units.read_option(time, units.TIME, "--time")
