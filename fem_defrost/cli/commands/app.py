"""`app`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from fem_defrost.errors import DefrostError


def app(
    case_file: Annotated[
        Path | None, typer.Argument(metavar="[CASE]", help="The case file to open. Default: the gallery.")
    ] = None,
    port: Annotated[
        int, typer.Option("--port", metavar="N", min=0, max=65535, help="Default, or 0: any free port.")
    ] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Design in the browser: drag a vent, and see the verdict change."""
    if not all(map(find_spec, ("fastapi", "uvicorn"))):
        raise DefrostError(
            'The app needs the extra "app". In the project\'s folder, run:\n    pip install ".[app]"'
        )
    from fem_defrost.app.server import serve

    serve(case_file, port, opens_browser=not no_browser)
