"""Writes docs/commands.md from the commands' own help: `python docs/generators/commands.py`."""

import inspect
import re
import textwrap
from collections import Counter
from pathlib import Path
from typing import Any

import typer

from fem_defrost.cli import app

HEAD = """<!-- Made by `python docs/generators/commands.py` from the help texts in fem_defrost/cli. -->

# Commands

`fem-defrost COMMAND --help` prints the same as this page. [What releases keep](interface.md) lists the exit
statuses.
"""
GUIDES = {
    "example": "[Gallery](gallery.md)",
    "check": "[Write a case file](case-file.md)",
    "run": "[Read the results](results.md)",
    "app": "[Design in the app](app.md)",
    "compare": "[Compare with finite differences](compare.md)",
    "converge": "[Check the accuracy](accuracy.md)",
    "verify": "[Verification](verification.md)",
    "explain": "[Look inside the method](teaching.md)",
    **dict.fromkeys(["sweep", "sensitivity", "size"], "[Run a design study](studies.md)"),
    "optimize": "[Find the best design](studies.md#find-the-best-design)",
    **dict.fromkeys(["fit", "recover"], "[Fit inputs to measurements](measurements.md)"),
    "schema": "[Keys of the case file](keys.md)",
}
_FEWEST_SHARING_COMMANDS = 3


def page() -> str:
    commands = typer.main.get_command(app).commands
    counts = Counter(_row(each) for command in commands.values() for each in command.params)
    shared = [row for row, count in counts.items() if count >= _FEWEST_SHARING_COMMANDS]
    sections = (_section(name, command, shared) for name, command in commands.items())
    return "\n".join([HEAD, f"## Shared options\n\n{_table(shared)}\n", *sections])


def _section(name: str, command: Any, shared: list[str]) -> str:
    about, example = inspect.cleandoc(command.help).split("\b\nExample:\n")
    arguments = [each.metavar for each in command.params if each.param_type_name == "argument"]
    options = [each for each in command.params if each.param_type_name == "option"]
    shared_options = [f"[{each.opts[0]}]" for each in options if _row(each) in shared]
    parts = [
        f"## {name}",
        f"`{' '.join([name, *arguments, *shared_options])}`",
        f"{_plain(' '.join(about.split()))} See {GUIDES[name]}.",
        f"```shell\n{textwrap.dedent(example).strip()}\n```",
    ]
    if own := [row for row in map(_row, command.params) if row not in shared]:
        parts.append(_table(own))
    return "\n\n".join(parts) + "\n"


def _table(rows: list[str]) -> str:
    return "\n".join(["| Option | Meaning |", "| --- | --- |", *rows])


def _row(parameter: Any) -> str:
    meaning = parameter.help.replace("You may repeat this option.", "Repeatable.")
    if parameter.param_type_name == "argument":
        written = parameter.metavar.replace("[", "").replace("]", "")
    elif parameter.is_flag:
        written = parameter.opts[0]
    else:
        written = f"{parameter.opts[0]} {parameter.metavar}"
        if parameter.required:
            meaning += " Required."
        elif parameter.default is not None and " Default: " not in meaning:
            meaning += f" Default: `{parameter.default}`."
    return f"| `{written}` | {_plain(meaning)} |"


def _plain(text: str) -> str:
    """A terminal has no code font, but a page has one for options."""
    return re.sub(r"(?<![\w`])--[a-z-]+", r"`\g<0>`", text)


if __name__ == "__main__":
    (Path(__file__).parents[1] / "commands.md").write_text(page(), encoding="utf-8")
