"""`example`, `check` and `schema`: the commands that solve nothing."""

import shlex
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from fem_defrost.cli import terminal
from fem_defrost.cli.options import AsJson, CaseFile, Quiet, Settings, prepared, read_case
from fem_defrost.errors import DefrostError, InputError
from fem_defrost.examples import COURSE, copy_course, copy_example, example_titles


def example(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]", help='The example to copy, or "lessons" for the course. Default: list them all.'
        ),
    ] = None,
    folder: Annotated[
        Path | None,
        typer.Argument(
            metavar="[DIR]",
            help="The folder to copy it to. Default: the current folder, or lessons/ for the course.",
        ),
    ] = None,
) -> None:
    """List the bundled examples, or copy one with its files.

    \b
    Example:
        fem-defrost example car
    """
    if name is None:
        course = (COURSE, "A course in nine lessons, from one element matrix to melting, stress and flow")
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


def check(
    case_file: CaseFile,
    settings: Settings = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            metavar="PATH",
            help="Also draw the glass with its vents, zones and eye points. Name a folder, or one .png, "
            ".svg or .pdf file.",
        ),
    ] = None,
) -> None:
    """Show how a case is understood, without solving it.

    It reads and meshes the case, lists every input with its unit, and warns of likely mistakes.

    \b
    Example:
        fem-defrost check car.toml --out layout.png
    """
    case = read_case(case_file, settings)
    try:
        model = prepared(case)
    except InputError as error:
        if out and case.geometry.kind == "pane" and not error.key.startswith("geometry"):
            from fem_defrost.report.html.check_page import bare_glass, write_check

            with suppress(DefrostError):  # the first error is the one to tell
                written = write_check(out, bare_glass(case.source, case.tables["geometry"]), case, str(error))
                terminal.complain(f"The glass alone is drawn in {written[0]}.")
        raise

    from fem_defrost.results.case_overview import overview

    tables, written = overview(model), []
    if out:
        from fem_defrost.report.html.check_page import write_check

        written = write_check(out, model, case)
    if as_json:
        listed = {name: [entry._asdict() for entry in entries] for name, entries in tables.items()}
        terminal.show_json({**listed, "unknowns": len(model.system), "warnings": model.warnings})
    elif not quiet:
        terminal.say(f"{case_file} is ready to run.")
        for name, entries in tables.items():
            if entries:
                terminal.show_table(name.capitalize(), None, entries)
        terminal.say(*(f"Wrote {path}" for path in written))
    terminal.show_warnings(model.warnings)


def schema() -> None:
    """Print the JSON Schema of the case file.

    With it, an editor completes and checks the keys.

    \b
    Example:
        fem-defrost schema > case.schema.json
    """
    from fem_defrost.case.json_schema import case_schema

    terminal.show_json(case_schema())
