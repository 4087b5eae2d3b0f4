"""`run`."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fem_defrost.cli import terminal
from fem_defrost.cli.options import (
    AsJson,
    CaseFile,
    Out,
    Quiet,
    Settings,
    prepared,
    read_case,
    results_folder,
)
from fem_defrost.cli.presenter import Presenter
from fem_defrost.mesh.gmsh_process import gmsh_standing_by
from fem_defrost.report.document import Document

if TYPE_CHECKING:
    from fem_defrost.model import Model
    from fem_defrost.report.result import Result

_COMPILING = "Compiling the solver for this machine. That takes some seconds, and later runs skip it."


def run(
    case_file: CaseFile,
    out: Out = None,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Don't write the page report.html.")] = False,
    figures: Annotated[
        list[str] | None,
        typer.Option(
            "--figures",
            metavar="FORMATS",
            help="Also save the figures as png, svg, pdf or gif, or in several formats, as in png,gif.",
        ),
    ] = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with status 3 if a zone of any pane misses a target.")
    ] = False,
    no_estimate: Annotated[
        bool,
        typer.Option(
            "--no-estimate", help="Skip the coarse runs that give the error and the chance of passing."
        ),
    ] = False,
    measured: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="Hold the run against tracings or a log, as `fit` reads them. You may repeat this option.",
        ),
    ] = None,
) -> None:
    """Solve a case, and report when and where the ice clears.

    It prints the verdict on each zone, the chance of passing, and the clear times with their numerical error.
    It writes report.html, summary.json, history.csv and the fields for ParaView.

    \b
    Example:
        fem-defrost run car.toml --set outside.temperature=-8
    """
    case = read_case(case_file, settings)
    presenter = Presenter(results_folder(case_file, out), as_json, quiet, no_report)
    with gmsh_standing_by(start=case.geometry.kind == "pane"):  # it meshes for the estimate too
        with terminal.progress("Meshing and assembling", None, quiet):
            model = prepared(case)

        from fem_defrost.report.result import Result, figure_formats

        formats = figure_formats(case, figures or ())
        presenter.warn(model.warnings)
        describe: Callable[[Result, list[str]], Document] = Result.document
        if measured:
            from fem_defrost.inverse.measured_run import MeasuredRun

            describe = MeasuredRun(model, measured).document
        document = presenter.present("run", lambda: describe(_solve(model, quiet, not no_estimate), formats))
    if strict:
        _insist_on_targets(document.summary, presenter)


def _solve(model: "Model", quiet: bool, estimate: bool) -> "Result":
    from fem_defrost.compiled import announcing_compilation
    from fem_defrost.simulation import simulate

    end = model.case.time.end if model.case.time else None
    with (
        announcing_compilation(lambda: None if quiet else terminal.complain(_COMPILING)),
        terminal.progress("Solving", end, quiet) as advance,
    ):
        return simulate(model, lambda state: advance(state.time), estimate=estimate, chance=estimate)


def _insist_on_targets(summary: Mapping[str, Any], presenter: Presenter) -> None:
    from fem_defrost.results.verdicts import overall, targets_in

    targets = targets_in(summary)
    passed = overall(targets)
    if passed is False:
        raise typer.Exit(3)
    if passed is None:
        reason = "The run ends before some targets" if targets else "The case has no targets"
        presenter.warn([f"{reason}, so --strict can't judge them."])
