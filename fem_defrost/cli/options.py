"""The arguments and options that mean the same in every command."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from fem_defrost.case import Case
    from fem_defrost.model import Model

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="The case file.", show_default=False)]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="The folder for the results. Default: CASE-results, here."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help='Change a value, as in layers.0.thickness="3 mm". Repeatable.'
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Put the summary alone, as JSON, on standard output.")]
Quiet = Annotated[
    bool, typer.Option("--quiet", help="Show no progress and no answer; only warnings and errors.")
]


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
