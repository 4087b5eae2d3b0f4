"""`fit` and `recover`."""

from pathlib import Path
from typing import Annotated

import typer

from fem_defrost.cli import terminal
from fem_defrost.cli.options import AsJson, CaseFile, Out, Quiet, Settings, read_case, results_folder


def fit(
    case_file: CaseFile,
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A table with the time, and columns named PROBE.FACE.")
    ],
    free: Annotated[
        list[str],
        typer.Option("--free", metavar="KEY", help="A key to fit; KEY=LOW:HIGH also bounds it. Repeatable."),
    ],
    most_runs: Annotated[
        int | None,
        typer.Option("--max-runs", min=1, help="Give up after this many runs. Default: 150 (keys + 1)."),
    ] = None,
    out: Out = None,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no fit.html.")] = False,
) -> None:
    """Find the values of some keys from measured temperatures."""
    case, folder = read_case(case_file, settings), results_folder(case_file, out)

    from fem_defrost import inverse
    from fem_defrost.inverse.parameters.fit_result import VALUE_HEADER
    from fem_defrost.results.folder import writing_to

    with writing_to(folder, "fit") as staging, terminal.progress("Fitting", None, quiet) as advance:
        result = inverse.fit(case, data, free, most_runs, advance)
        result.write_files(staging, folder, report=not no_report)
    terminal.show_warnings(result.summary["warnings"])
    if as_json:
        terminal.show_json(result.summary)
    elif not quiet:
        terminal.say(result.answer())
        terminal.show_table("Values", VALUE_HEADER, result.value_rows())
        if len(result.keys) > 1:
            terminal.show_table("Correlations", ("", *result.values), result.correlation_rows())
        terminal.say("", f"Fitted case: {folder / 'fitted.toml'}")
        terminal.say(f"Results: {folder if no_report else folder / 'fit.html'}")


def recover(
    case_file: CaseFile,
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A table with coordinates, the time and the temperature.")
    ],
    noise: Annotated[
        float | None,
        typer.Option(
            metavar="KELVIN", help="A reading's standard deviation. Without it, the L-curve is used."
        ),
    ] = None,
    boundary: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="In a steady mesh case, find this boundary's temperature."),
    ] = None,
    out: Out = None,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no recover.html.")] = False,
) -> None:
    """Find the defroster's pattern from temperatures seen outside."""
    case, folder = read_case(case_file, settings), results_folder(case_file, out)

    from fem_defrost import inverse
    from fem_defrost.results.folder import writing_to

    with writing_to(folder, "recover") as staging, terminal.progress("Recovering", None, quiet) as advance:
        result = inverse.recover(case, data, noise, boundary, advance)
        result.write_files(staging, report=not no_report)
    terminal.show_warnings(result.summary["warnings"])
    if as_json:
        terminal.show_json(result.summary)
    elif not quiet:
        terminal.say(*result.answer(), f"Recovered field: {folder / result.file_name}")
        terminal.say(f"Results: {folder if no_report else folder / 'recover.html'}")
