"""`example`, `check` and `schema`: the commands that solve nothing."""

import shlex
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fem_defrost.cli import terminal
from fem_defrost.cli.options import AsJson, CaseFile, Quiet, Settings, prepared, read_case
from fem_defrost.cli.presenter import Presenter
from fem_defrost.errors import DefrostError, InputError
from fem_defrost.examples import COURSE, copy_course, copy_example, example_titles
from fem_defrost.report.document import Document, Paragraph, Section, Table

if TYPE_CHECKING:
    from fem_defrost.case import Case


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
    nbgrader: Annotated[
        bool,
        typer.Option("--nbgrader", help="Write the lessons as notebooks without solutions, for nbgrader."),
    ] = False,
) -> None:
    """List the bundled examples, or copy one with its files.

    \b
    Example:
        fem-defrost example car
    """
    if nbgrader and name != COURSE:
        raise InputError(
            f"it is for the course. Run: fem-defrost example {COURSE} DIR --nbgrader", "--nbgrader"
        )
    Presenter().show(_list_examples() if name is None else _copy_example(name, folder, nbgrader))


def _list_examples() -> Document:
    rows = list(example_titles().items())
    rows.append((COURSE, "A course, from one element matrix to melting, stress, flow and inverse problems"))
    return Document(
        title="Examples",
        headline="Copy an example with: fem-defrost example NAME [DIR]",
        sections=[Section("Examples", [Table((), rows)])],
    )


def _copy_example(name: str, folder: Path | None, nbgrader: bool) -> Document:
    if nbgrader:
        from fem_defrost.teaching.assignments import write_assignments

        folder = folder or Path(COURSE)
        copied = write_assignments(folder)
        advice = f"cd {shlex.quote(str(folder))}, then run: nbgrader generate_assignment lesson1"
    elif name == COURSE:
        copied = copy_course(folder or Path(COURSE))
        advice = f"read {copied[0]}, then run: python {shlex.quote(str(copied[1]))}"
    else:
        copied = copy_example(name, folder or Path())
        advice = f"fem-defrost run {shlex.quote(str(copied[0]))}"
    sentences = [f"Wrote {path}" for path in copied]
    return Document(title=name, headline=f'Copied "{name}".', sentences=[*sentences, f"Next: {advice}"])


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
            _draw_bare_glass(case, error, out)
        raise

    from fem_defrost.report.check_document import check_document, save_check

    document = check_document(model)
    if out:
        written = Section("", [Paragraph(f"Wrote {save_check(document, out)}")])
        document = replace(document, sections=[*document.sections, written])
    Presenter(as_json=as_json, quiet=quiet).show(document)


def _draw_bare_glass(case: "Case", error: InputError, out: Path) -> None:
    from fem_defrost.report.check_document import bare_glass, refusal_document, save_check

    with suppress(DefrostError):  # the first error is the one to tell
        glass = bare_glass(case.source, case.geometry)
        written = save_check(refusal_document(glass, case, error), out)
        terminal.complain(f"The glass alone is drawn in {written}.")


def schema() -> None:
    """Print the JSON Schema of the case file.

    With it, an editor completes and checks the keys.

    \b
    Example:
        fem-defrost schema > case.schema.json
    """
    from fem_defrost.case.json_schema import case_schema

    terminal.show_json(case_schema())
