import shlex
from pathlib import Path
from typing import Annotated

import typer

from fem_defrost.cli import terminal
from fem_defrost.examples import COURSE, copy_course, copy_example, example_titles


def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help='The example, or "lessons".')] = None,
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[DIR]", help="The folder to copy it to. Default: here, or lessons/."),
    ] = None,
) -> None:
    """List the bundled examples, or copy one with its files."""
    if name is None:
        course = (COURSE, "A course in six lessons, from one element matrix to a melting windshield")
        terminal.show_table("Examples", None, [*example_titles().items(), course])
        terminal.say("", "Copy one with: fem-defrost example NAME [DIR]")
        return
    if name == COURSE:
        copied = copy_course(folder or Path(COURSE))
        advice = f"read {copied[0]}, then run: python {shlex.quote(str(copied[1]))}"
    else:
        copied = copy_example(name, folder or Path())
        advice = f"fem-defrost run {shlex.quote(str(copied[0]))}"
    terminal.say(*(f"Wrote {path}" for path in copied), f"Next: {advice}")
