"""Writes docs/commands.md from the commands' own help: `python docs/generators/commands.py`."""

import inspect
import re
import textwrap
from pathlib import Path
from typing import Any

import typer

from fem_defrost.cli import app

HEAD = """<!-- Made by `python docs/generators/commands.py` from the help texts in fem_defrost/cli. -->

# Commands

`fem-defrost COMMAND --help` prints what this page says of a command, and `fem-defrost --version` prints the
version. [What releases keep](interface.md) lists the exit statuses, and says how results are written.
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
    "optimize": "[Find the best design](optimize.md)",
    **dict.fromkeys(["fit", "recover"], "[Fit inputs to measurements](measurements.md)"),
    "schema": "[Keys of the case file](keys.md)",
}


def page() -> str:
    commands = typer.main.get_command(app).commands
    rows = (f"| [`{name}`](#{name}) | {each.help.splitlines()[0]} |\n" for name, each in commands.items())
    overview = "| Command | What it does |\n| --- | --- |\n" + "".join(rows)
    return "\n".join([HEAD, overview, *(_section(name, command) for name, command in commands.items())])


def _section(name: str, command: Any) -> str:
    about, example = inspect.cleandoc(command.help).split("\b\nExample:\n")
    arguments = [each.metavar for each in command.params if each.param_type_name == "argument"]
    usage = " ".join(
        ["fem-defrost", name, *arguments, *["[OPTIONS]"] * (len(command.params) > len(arguments))]
    )
    parts = [f"## {name}", f"`{usage}`", f"{_plain(' '.join(about.split()))} See {GUIDES[name]}."]
    parts.append(f"```shell\n{textwrap.dedent(example).strip()}\n```")
    if command.params:
        header = ["| Argument or option | Default | Meaning |", "| --- | --- | --- |"]
        parts.append("\n".join([*header, *map(_row, command.params)]))
    return "\n\n".join(parts) + "\n"


def _row(parameter: Any) -> str:
    meaning, _, stated = parameter.help.partition(" Default: ")
    if parameter.param_type_name == "argument":
        written, default = parameter.metavar.replace("[", "").replace("]", ""), "none"
    elif parameter.is_flag:
        written, default = parameter.opts[0], "off"
    else:
        written = f"{parameter.opts[0]} {parameter.metavar}"
        default = "none" if parameter.default is None else f"`{parameter.default}`"
    default = "required" if parameter.required else stated.removesuffix(".") or default
    return f"| `{written}` | {_plain(default)} | {_plain(meaning)} |"


def _plain(text: str) -> str:
    """A terminal has no code font, but a page has one for options."""
    return re.sub(r"(?<![\w`])--[a-z-]+", r"`\g<0>`", text)


if __name__ == "__main__":
    (Path(__file__).parents[1] / "commands.md").write_text(page(), encoding="utf-8")
