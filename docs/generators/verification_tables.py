"""Repeats the thesis's experiments, and remakes the manual's tables and figures, or the named ones.

python docs/generators/verification_tables.py [NAME]...
"""

import sys
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fem_defrost.arrays import FloatArray
from fem_defrost.case import Case, load_case
from fem_defrost.examples import example_path
from fem_defrost.finite_differences import run_differences
from fem_defrost.finite_differences.grid import Scheme
from fem_defrost.report import style
from fem_defrost.report.document import Badge, Table
from fem_defrost.report.figures.descriptions import Line, Panels, Plot
from fem_defrost.report.stills import still
from fem_defrost.verification import compare, converge, figures, richardson, verify
from fem_defrost.verification.benchmarks.document import check_table
from fem_defrost.verification.benchmarks.thesis import published
from fem_defrost.verification.digits import with_error
from fem_defrost.verification.phase_methods import METHODS

BEFORE_MELTING, DURING_MELTING = 120, 420  # s
_SCHEMES: tuple[Scheme, ...] = ("two-point", "three-point")
_CELLS = (4, 8, 16, 32, 64, 128, 256)
_ABOVE_ROUNDING = 4  # of those grids, before melting
_EXAMPLES = ("published-column", "published-section", "published-pane", "windshield")


class Refinement(NamedTuple):
    """The temperatures at the nodes of the coarsest grid, from each grid."""

    before: list[FloatArray]
    during: list[FloatArray]
    melted: tuple[float, float]  # the melted fraction at the two times


def refinement(scheme: Scheme, method: str, cells: Sequence[int] = (4, 8, 16, 32)) -> Refinement:
    """Ice and glass equally thick, as in the thesis. The step stays at 2 s, so its error cancels."""
    timing = {"end": DURING_MELTING, "outputs": [BEFORE_MELTING, DURING_MELTING], "step": 2}
    equal = {"ice.thickness": "3 mm", "layers.0.thickness": "3 mm"}
    case, answers = published("column", {"time": timing, "numerics.method": method, **equal}), []
    for count in cells:
        run = run_differences(case, scheme=scheme, cells=[count, count])
        shared = np.concatenate([levels[:: count // cells[0]] for levels in run.stack.layers])
        answers.append(run.temperatures[:, shared, 0])
    before, during = map(list, zip(*answers, strict=True))
    return Refinement(before, during, tuple(run.summary["melted_fraction"]))


def lagged_gap(step: float) -> FloatArray:
    """The largest difference in temperature between the lagged and the Newton method, at each second."""
    lagged, newton = (
        run_differences(_second_by_second(method), scheme="two-point", step=step, cells=[10, 50]).temperatures
        for method in ("lagged", "resolvent")
    )
    return np.asarray(np.abs(lagged - newton).max(axis=(1, 2)))


def yosida_phase(epsilon: float) -> tuple[FloatArray, FloatArray]:
    """The phase s and the temperature in the middle of the ice, at each second."""
    case = _second_by_second("yosida").with_values({"numerics.epsilon": epsilon})
    run = run_differences(case, cells=[10, 50])
    return 2 * run.melted[:, 4, 0] - 1, run.temperatures[:, 5, 0]


def _second_by_second(method: str) -> Case:
    return published("column", {"numerics.method": method, "time": {"end": 600, "interval": 1}})


def benchmarks(_: Path) -> Table:
    """Show of each benchmark the check that comes nearest to its tolerance."""
    rows = []
    for report in verify()["benchmarks"]:
        assert report["passed"], report
        nearest = max(report["checks"], key=lambda check: abs(check["error"]) / check["tolerance"])
        table = check_table(report | {"checks": [nearest]})
        rows.append([report["name"], *table.rows[0][:-2]])
    return Table(("Benchmark", *table.header[:-2]), rows)


def boundary_orders(folder: Path) -> Table:
    found = {key: refinement(*key, _CELLS) for key in product(_SCHEMES, METHODS)}
    plots = []
    for stage in ("before", "during"):
        curves = [
            (str(scheme), richardson.differences(getattr(found[scheme, "resolvent"], stage)), order)
            for order, scheme in enumerate(_SCHEMES, start=1)
        ]
        labels, sizes = ("Cell size h (mm)", "Mean change to h/2 (K)"), [3 / count for count in _CELLS[:-1]]
        plots.append(figures.error_plot(f"{stage.capitalize()} melting", labels, sizes, curves))
    _save(Panels(plots), folder, "boundaries")
    rows = []
    for key, run in found.items():
        orders = map(richardson.settled_order, (run.before[:_ABOVE_ROUNDING], run.during))
        rows.append([*key, *map(_order, orders)])
    header = ("Boundaries", "Method", "Order at 120 s, before melting", "Order at 420 s, during it")
    return Table(header, rows)


def phase_methods(folder: Path) -> Table:
    gaps, times = {step: lagged_gap(step) for step in (0.5, 0.25, 0.125, 0.0625)}, np.arange(601.0)
    lines = [
        Line(f"Δt = {step:g} s", times[320:540], gap[320:540].clip(1e-6), style.colour(index))
        for index, (step, gap) in enumerate(gaps.items())
    ]
    lagged = Plot("Time (s)", "Lagged against Newton (K)", lines, log="y")
    lines = [
        Line(f"Yosida's ε = {epsilon:g}", times, yosida_phase(epsilon)[0], style.colour(index))
        for index, epsilon in enumerate((100, 0.5))
    ]
    yosida = Plot("Time (s)", "Phase s in the middle of the ice", lines, levels=[("y", -1), ("y", 1)])
    _save(Panels([lagged, yosida]), folder, "methods")
    header = ("Step (s)", "Lagged − Newton while melting (K)", "At worst, as the last ice goes (K)")
    rows = [[f"{step:g}", f"{gap[345:500].max():.2e}", f"{gap.max():.2e}"] for step, gap in gaps.items()]
    return Table(header, rows)


def comparisons(folder: Path) -> Table:
    rows = []
    for name in _EXAMPLES:
        comparison = compare(load_case(example_path(name)))
        both = [comparison.summary[kind] for kind in figures.METHOD_NAMES]
        times = [" / ".join(_time(each[key]) for each in both) for key in ("onset_time", "clear_time")]
        unknowns = " / ".join(f"{each['solver']['unknowns']:,}" for each in both)
        rows.append([name, *times, f"{comparison.gap.largest:.2g}", f"{comparison.gap.rms:.2g}", unknowns])
    _save(
        figures.comparison_figure(comparison.summary, comparison.fem.model, comparison.gap), folder, "compare"
    )
    header = ("Example", "Onset (s)", "Clear (s)", "Largest difference (K)", "RMS difference (K)", "Unknowns")
    return Table(header, rows)


def convergence(folder: Path) -> Table:
    rows = []
    for name in _EXAMPLES:
        summary = converge(load_case(example_path(name)), cost=name == "published-section")
        key = next(key for key, value in summary["extrapolated"].items() if "clear_time" in key and value)
        best = with_error(summary["extrapolated"][key], summary["errors"][key])
        orders = map(_order, summary["orders"].values())
        rows.append([name, *orders, summary["quantities"][key]["title"], f"{summary['run'][key]:.2f}", best])
        if summary["cost"]:
            _save(figures.cost_figure(summary["cost"]), folder, "cost")
    _save(figures.convergence_figure(summary), folder, "converge")
    header = (
        "Example",
        "Order in space",
        "In time",
        "Quantity",
        "With its own settings (s)",
        "Best estimate (s)",
    )
    return Table(header, rows)


TABLES = {
    each.__name__: each for each in (benchmarks, boundary_orders, phase_methods, comparisons, convergence)
}


def remake(docs: Path, names: list[str]) -> None:
    """Each table stands between <!-- name --> and <!-- end --> in verification.md."""
    page = docs / "verification.md"
    (docs / "figures").mkdir(exist_ok=True)
    for name in names or TABLES:
        table = _markdown(TABLES[name](docs / "figures"))
        before, start, rest = page.read_text(encoding="utf-8").partition(f"<!-- {name} -->\n")
        page.write_text(before + start + table + rest[rest.index("<!-- end -->") :], encoding="utf-8")


def _markdown(table: Table) -> str:
    lines = []
    for row in (table.header, ["---"] * len(table.header), *table.rows):
        cells = [cell.text if isinstance(cell, Badge) else cell for cell in row]
        lines.append(f"| {' | '.join(cells)} |\n")
    return "".join(lines)


def _order(order: float | None) -> str:
    return "not settled" if order is None else f"{order:.2f}"


def _time(seconds: float | None) -> str:
    return "never" if seconds is None else f"{seconds:.1f}"


def _save(figure: Panels, folder: Path, name: str) -> None:
    still(figure).savefig(folder / f"verification-{name}.png", dpi=110)


if __name__ == "__main__":
    remake(Path(__file__).parents[1], sys.argv[1:])
