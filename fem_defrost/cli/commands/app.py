"""`app`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from fem_defrost.errors import DefrostError


def app(
    case_file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[CASE]", help="The case file to open. Default: the app starts with a choice of examples."
        ),
    ] = None,
    port: Annotated[
        int,
        typer.Option(
            "--port",
            metavar="N",
            min=0,
            max=65535,
            help="Listen on this port of your own machine. 0 takes any free port.",
        ),
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the app's address, and don't open a browser.")
    ] = False,
    keep_in: Annotated[
        Path | None,
        typer.Option(
            "--keep-in",
            metavar="DIR",
            help="Keep the designs and their pins in this folder, for the next start. Default: among the "
            "data of your user account.",
        ),
    ] = None,
) -> None:
    """Design a defroster in the browser.

    Drag a vent or change a value, and the verdict follows. The app runs on your own machine, until you press
    Ctrl-C.

    \b
    Example:
        fem-defrost app car.toml
    """
    if not all(map(find_spec, ("fastapi", "uvicorn"))):
        raise DefrostError(
            'The app needs the extra "app". In the project\'s folder, run:\n    pip install ".[app]"'
        )
    from fem_defrost.app.server import serve

    serve(case_file, port, opens_browser=not no_browser, keep_in=keep_in)
