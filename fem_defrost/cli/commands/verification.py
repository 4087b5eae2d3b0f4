"""`compare`, `converge` and `verify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fem_defrost.cli import terminal
from fem_defrost.cli.options import AsJson, CaseFile, Out, Quiet, Settings, read_case, results_folder
from fem_defrost.cli.presenter import Presenter
from fem_defrost.errors import InputError
from fem_defrost.report.document import Document

if TYPE_CHECKING:
    from fem_defrost.verification import Choices

NoReport = Annotated[
    bool, typer.Option("--no-report", help="Don't write the page, the figures and the LaTeX tables.")
]


def compare(
    case_file: CaseFile,
    out: Out = None,
    settings: Settings = None,
    scheme: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="The finite-difference scheme: three-point or two-point (implicit, with one-sided "
            "differences of that many points at boundaries), or explicit.",
        ),
    ] = "three-point",
    size: Annotated[
        str | None,
        typer.Option(
            metavar="LENGTH",
            help='The spacing of the finite-difference grid along the glass, such as "10 mm". Default: that'
            " of the mesh, and finer where the inputs vary sharply.",
        ),
    ] = None,
    step: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="The fixed time step of the grid, and of the elements unless the case has its own. "
            "Default: time.step, or one that makes 1,200 steps or more, and fewer on a large mesh.",
        ),
    ] = None,
    cells: Annotated[
        str | None,
        typer.Option(
            metavar="N,N...",
            help="The numbers of grid cells through the ice and each layer, such as 10,50. Default: the "
            "case's, or else the mesh's but at least 4.",
        ),
    ] = None,
    methods: Annotated[
        bool,
        typer.Option(
            "--methods",
            help="Also compare the three methods for the phase change (resolvent, yosida and lagged), and "
            "follow Yosida's error as its epsilon grows.",
        ),
    ] = False,
    adaptive: Annotated[
        bool, typer.Option("--adaptive", help="Let the finite elements keep their adaptive time steps.")
    ] = False,
    pointwise: Annotated[
        bool,
        typer.Option(
            "--pointwise",
            help="Sample the inputs at the grid's nodes, as Moskovka's thesis does, in place of their means"
            " over its cells.",
        ),
    ] = False,
    as_json: AsJson = False,
    quiet: Quiet = False,
    no_report: NoReport = False,
) -> None:
    """Solve a case by finite elements and finite differences.

    Both methods take the same time steps. It reports how far they differ, and each one's error in space and
    in time.

    \b
    Example:
        fem-defrost compare published-column.toml --scheme two-point
    """
    case = read_case(case_file, settings)
    choices = _choices(scheme, size, step, cells, pointwise)
    presenter = Presenter(results_folder(case_file, out), as_json, quiet, no_report)

    def work() -> Document:
        from fem_defrost import verification

        with terminal.progress("Solving both ways", 1, quiet) as advance:
            comparison = verification.compare(
                case,
                choices,
                methods=methods,
                adaptive=adaptive,
                on_progress=advance,
                on_warnings=presenter.warn,
            )
        return comparison.document()

    presenter.present("compare", work)


def _choices(
    scheme: Any, size: str | None, step: str | None, cells: str | None, pointwise: bool
) -> "Choices":
    from fem_defrost import units
    from fem_defrost.verification import Choices

    def measure(option: str, text: str | None, quantity: units.Quantity) -> float | None:
        return None if text is None else units.read_option(text, quantity, option)

    try:
        counts = None if cells is None else [int(part) for part in cells.replace("+", ",").split(",")]
    except ValueError:
        raise InputError(
            "give whole numbers for the ice and then each layer, such as 10,50.", "--cells"
        ) from None
    return Choices(
        scheme=scheme.lower(),
        size=measure("--size", size, units.LENGTH),
        step=measure("--step", step, units.DURATION),
        cells=counts,
        pointwise=pointwise,
    )


def converge(
    case_file: CaseFile,
    out: Out = None,
    settings: Settings = None,
    levels: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=2,
            max=16,
            help="Solve on this many meshes, and with this many time steps. Default: from 4 to 8, until the"
            " observed order settles.",
        ),
    ] = None,
    most_unknowns: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="Stop refining the mesh at this many unknowns. Default: from 50,000 to 600,000, by the "
            "kind of case.",
        ),
    ] = None,
    exact: Annotated[
        str | None,
        typer.Option(
            metavar="FORMULA",
            help="Also measure the true errors of both methods against this temperature: a formula in x, y, "
            "z, t and depth, or neumann for Neumann's solution.",
        ),
    ] = None,
    adaptive: Annotated[
        bool,
        typer.Option(
            "--adaptive",
            help="Also refine your own mesh of triangles or tetrahedra locally, where a residual estimate "
            "finds the error, and save it as adaptive.msh.",
        ),
    ] = False,
    no_cost: Annotated[
        bool,
        typer.Option(
            "--no-cost", help="Skip the runs of other methods that the plot of error against cost needs."
        ),
    ] = False,
    as_json: AsJson = False,
    quiet: Quiet = False,
    no_report: NoReport = False,
) -> None:
    """Measure the numerical error by refining mesh and step.

    It reports the observed orders of convergence, and the results extrapolated by Richardson's rule.

    \b
    Example:
        fem-defrost converge published-column.toml
    """
    case = read_case(case_file, settings)
    presenter = Presenter(results_folder(case_file, out), as_json, quiet, no_report)

    def work() -> Document:
        from fem_defrost import verification

        with terminal.progress("Refining", None, quiet):
            study = verification.converge(
                case,
                levels=levels,
                most_unknowns=most_unknowns,
                cost=not no_cost,
                exact=exact,
                adaptive=adaptive,
            )
        return study.document()

    document = presenter.present("converge", work)
    if as_json or quiet:  # The notes say what not to rely on, so they are never silent.
        presenter.warn(document.summary["notes"])


def verify(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME]...", help="The benchmarks to run, such as neumann. Default: all of them."
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", metavar="DIR", help="Also write the table into this folder, as HTML, CSV and JSON."
        ),
    ] = None,
    as_json: AsJson = False,
    quiet: Quiet = False,
) -> None:
    """Run the benchmarks that have exact or published answers.

    The exit status is 1 if a result misses its reference value.

    \b
    Example:
        fem-defrost verify neumann nafems-t2
    """

    def work() -> Document:
        from fem_defrost import verification

        with terminal.progress("Running the benchmarks", 1, quiet) as advance:
            return verification.verify(names or (), advance).document()

    Presenter(out, as_json, quiet).present("verify", work)
