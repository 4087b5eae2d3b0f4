"""`fit` and `recover`."""

from pathlib import Path
from typing import Annotated

import typer

from fem_defrost.cli import terminal
from fem_defrost.cli.options import AsJson, CaseFile, Out, Quiet, Settings, read_case, results_folder
from fem_defrost.cli.presenter import Presenter
from fem_defrost.errors import InputError
from fem_defrost.report.document import Document


def fit(
    case_file: CaseFile,
    data: Annotated[
        list[str],
        typer.Argument(
            metavar="DATA...",
            help="Logs or tracings. A log has a column of times, and one for each sensor or zone, such as "
            "middle.glass_inner or A. Tracings are a table of time, line, x and y, or a DXF or SVG file with "
            'layers such as "10 min". PANE=FILE gives those of a further pane.',
        ),
    ],
    free: Annotated[
        list[str] | None,
        typer.Option(
            "--free",
            metavar="KEY",
            help="Fit this key, starting from the case's value. KEY=LOW:HIGH also sets its bounds. You may "
            "repeat this option.",
        ),
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            "--column",
            metavar="COLUMN=SERIES",
            help='Say which series a column holds, as in "Outlet=hvac.temperature". You may repeat this '
            "option, and columns that it doesn't name are left alone.",
        ),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(metavar="TIME", help='Leave out the readings after this time, such as "15 min".'),
    ] = None,
    predicts: Annotated[
        bool, typer.Option("--predict", help="Fit nothing, and say how well the case matches the readings.")
    ] = False,
    most_runs: Annotated[
        int | None,
        typer.Option(
            "--max-runs",
            metavar="N",
            min=1,
            help="Give up after this many runs of the case. Default: 150 for each free key, and 150 more.",
        ),
    ] = None,
    noise: Annotated[
        float | None,
        typer.Option(
            metavar="KELVIN",
            help="The standard deviation of a temperature. A misfit of over twice this gives a warning. "
            "Default: warn of a misfit above 0.5 K.",
        ),
    ] = None,
    out: Out = None,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Don't write the page fit.html.")] = False,
) -> None:
    """Fit some keys of a case to tracings of the ice, temperatures or other readings.

    It finds the values by least squares, with their standard errors, and writes the case with those values
    and their uncertainty as fitted.toml.

    \b
    Example:
        fem-defrost fit heated-sample.toml heated-sample.csv --free outside.htc
    """
    if predicts and (free or most_runs or noise is not None):
        raise InputError("fits nothing, so leave out --free, --max-runs and --noise.", "--predict")
    case = read_case(case_file, settings)

    def work() -> Document:
        from fem_defrost import inverse
        from fem_defrost.inverse.parameters.logs import read_meanings

        meanings = read_meanings(columns or ())
        if predicts:
            return inverse.predict(case, data, columns=meanings, until=until).document()
        with terminal.progress("Fitting", None, quiet) as advance:
            result = inverse.fit(
                case, data, free or (), most_runs, advance, noise=noise, columns=meanings, until=until
            )
        return result.document()

    Presenter(results_folder(case_file, out), as_json, quiet, no_report).present("fit", work)


def recover(
    case_file: CaseFile,
    data: Annotated[
        Path,
        typer.Argument(
            metavar="DATA", help="A table with a row for each reading: its coordinates, time and temperature."
        ),
    ],
    noise: Annotated[
        float | None,
        typer.Option(
            metavar="KELVIN",
            help="The standard deviation of a reading, which sets how much the result is smoothed. Default:"
            " the L-curve sets the smoothing.",
        ),
    ] = None,
    boundary: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="In a steady mesh case, find the temperature along this boundary instead."
        ),
    ] = None,
    out: Out = None,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Don't write the page recover.html.")
    ] = False,
) -> None:
    """Find a map of heat transfer from infrared pictures.

    From temperatures of the outer face, it finds the heat transfer coefficient over the cabin face, and
    writes it as htc.csv.

    \b
    Example:
        fem-defrost recover side-window.toml side-window.csv --noise 0.1
    """
    case = read_case(case_file, settings)

    def work() -> Document:
        from fem_defrost import inverse

        with terminal.progress("Recovering", None, quiet) as advance:
            return inverse.recover(case, data, noise, boundary, advance).document()

    Presenter(results_folder(case_file, out), as_json, quiet, no_report).present("recover", work)
