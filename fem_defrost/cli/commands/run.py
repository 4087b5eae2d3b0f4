"""`run`."""

from collections.abc import Sequence
from pathlib import Path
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
from fem_defrost.mesh.gmsh_process import gmsh_standing_by

if TYPE_CHECKING:
    from fem_defrost.case import Case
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
        bool, typer.Option("--strict", help="Exit with status 3 if a zone misses a target.")
    ] = False,
    no_estimate: Annotated[
        bool, typer.Option("--no-estimate", help="Skip the coarser second run that estimates the error.")
    ] = False,
) -> None:
    """Solve a case, and report when and where the ice clears.

    It prints the verdict on each zone and the clear times with their numerical error. It writes report.html,
    summary.json, history.csv and the fields for ParaView.

    \b
    Example:
        fem-defrost run car.toml --set outside.temperature=-8
    """
    case, folder = read_case(case_file, settings), results_folder(case_file, out)
    with gmsh_standing_by(start=case.geometry.kind == "pane"):  # it meshes for the estimate too
        result = _solve(case, folder, quiet, not no_report, figures or (), not no_estimate)

    from fem_defrost.results.headlines import ZONE_HEADER, answer, zone_rows

    model = result.model
    terminal.show_warnings(result.summary["warnings"][len(model.warnings) :])
    if as_json:
        terminal.show_json(result.summary)
    elif not quiet:
        terminal.say(*answer(result))
        if rows := zone_rows(result):
            terminal.show_table("Zones", ZONE_HEADER, rows)
            terminal.say("", *(f"{zone.name}: {zone.note}" for zone in model.zones if zone.note))
        terminal.say(f"Results: {folder if no_report else folder / 'report.html'}")
    if strict:
        _insist_on_targets(result.summary)


def _solve(
    case: "Case", folder: Path, quiet: bool, report: bool, figures: Sequence[str], estimate: bool
) -> "Result":
    with terminal.progress("Meshing and assembling", None, quiet):
        model = prepared(case)

    from fem_defrost.compiled import announcing_compilation
    from fem_defrost.report.result import figure_formats
    from fem_defrost.results.folder import writing_to
    from fem_defrost.simulation import simulate

    formats = figure_formats(case, figures)
    terminal.show_warnings(model.warnings)
    with (
        writing_to(folder) as staging,
        announcing_compilation(lambda: None if quiet else terminal.complain(_COMPILING)),
    ):
        with terminal.progress("Solving", case.time.end if case.time else None, quiet) as advance:
            result = simulate(model, lambda state: advance(state.time), estimate=estimate)
        with terminal.progress("Writing the results", None, quiet):
            result.write_files(staging, report=report, figures=formats)
    return result


def _insist_on_targets(summary: dict[str, Any]) -> None:
    verdicts = [target["passed"] for zone in summary.get("zones", {}).values() for target in zone["targets"]]
    if False in verdicts:
        raise typer.Exit(3)
    if None in verdicts or not verdicts:
        reason = "The run ends before some targets" if verdicts else "The case has no targets"
        terminal.show_warnings([f"{reason}, so --strict can't judge them."])
