"""The arguments and options that mean the same in every command."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from fem_defrost.case import Case
    from fem_defrost.model import Model

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="The case file, in TOML.", show_default=False)]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="DIR",
        help="Write the results into this folder. Default: CASE-results, in the current folder.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help='Change a key of the case for this command, as in layers.0.thickness="3 mm". You may '
        "repeat this option.",
    ),
]
AsJson = Annotated[
    bool, typer.Option("--json", help="Print the summary as JSON, and nothing else, on standard output.")
]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print only warnings and errors.")]


def read_case(path: Path, settings: list[str] | None) -> "Case":
    from fem_defrost.case import load_case
    from fem_defrost.case.overrides import read_settings

    return load_case(path, read_settings(settings or []))


def prepared(case: "Case") -> "Model":
    """Mesh and assemble. Gmsh loads in its own process while this one imports the rest."""
    from fem_defrost.mesh.gmsh_process import gmsh_standing_by

    with gmsh_standing_by() if case.geometry.kind == "pane" else nullcontext():
        from fem_defrost.model import prepare

        return prepare(case)


def results_folder(path: Path, out: Path | None) -> Path:
    return out or Path(f"{path.stem}-results")
