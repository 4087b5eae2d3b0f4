import shlex
from pathlib import Path
from typing import Annotated

import typer

from fem_defrost.cli import terminal
from fem_defrost.examples import copy_example, example_titles


def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The example to copy.")] = None,
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="The folder to copy it to.")] = Path(),
) -> None:
    """List the bundled examples, or copy one with its files."""
    if name is None:
        terminal.show_table("Examples", None, example_titles().items())
        terminal.say("", "Copy one with: fem-defrost example NAME [DIR]")
        return
    copied = copy_example(name, folder)
    terminal.say(
        *(f"Wrote {path}" for path in copied), f"Next: fem-defrost run {shlex.quote(str(copied[0]))}"
    )
