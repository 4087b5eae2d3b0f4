"""Remakes the measured tables and the figures of the manual, or only the named ones.

python -m fem_defrost.verification.manual docs [NAME]...
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from fem_defrost.case import load_case
from fem_defrost.examples import example_path
from fem_defrost.finite_differences.choices import Scheme
from fem_defrost.report import style
from fem_defrost.results.headlines import Listing
from fem_defrost.verification import (
    compare,
    converge,
    figures,
    richardson,
    tables,
    thesis_experiments,
    verify,
)
from fem_defrost.verification.comparison import METHODS

_SCHEMES: tuple[Scheme, ...] = ("two-point", "three-point")
_CELLS = (4, 8, 16, 32, 64, 128, 256)
_ABOVE_ROUNDING = 4  # of those grids, before melting
_EXAMPLES = ("published-column", "published-section", "published-pane", "windshield")


def benchmarks(_: Path) -> Listing:
    return tables.benchmark_listing(verify())


def boundary_orders(folder: Path) -> Listing:
    found = {
        (scheme, method): thesis_experiments.refinement(scheme, method, _CELLS)
        for scheme in _SCHEMES
        for method in METHODS
    }
    rows = [
        [
            *key,
            *(_order(richardson.settled_order(each)) for each in (run.before[:_ABOVE_ROUNDING], run.during)),
        ]
        for key, run in found.items()
    ]
    with style.matplotlib_style():
        figure = Figure(figsize=(10, 3.8))
        for axes, stage in zip(figure.subplots(1, 2), ("before", "during"), strict=True):
            for order, scheme in enumerate(_SCHEMES, start=1):
                changes = richardson.differences(getattr(found[scheme, "resolvent"], stage))
                figures.draw_ladder(axes, changes, scheme)
                figures.draw_slope(axes, len(changes), changes[1] / 2 ** (order * (len(changes) - 2)), order)
            axes.set(title=f"{stage.capitalize()} melting", xlabel="Halvings of the cells, from 4 + 4")
        axes.legend(ncols=2)
    _save(figure, folder, "boundaries")
    return Listing(
        "", ("Boundaries", "Method", "Order at 120 s, before melting", "Order at 420 s, during it"), rows
    )


def phase_methods(folder: Path) -> Listing:
    gaps = {step: thesis_experiments.lagged_gap(step) for step in (0.5, 0.25, 0.125, 0.0625)}
    with style.matplotlib_style():
        figure = Figure(figsize=(10, 3.8))
        left, right = figure.subplots(1, 2)
        for step, gap in gaps.items():
            left.semilogy(np.maximum(gap, 1e-16), label=f"Δt = {step:g} s")
        left.set(
            title="Lagged against Newton", ylabel="Largest difference (K)", xlim=(320, 540), ylim=(1e-6, 0.1)
        )
        for epsilon in (100, 0.5):
            right.plot(thesis_experiments.yosida_phase(epsilon)[0], label=f"ε = {epsilon:g}")
        right.axhspan(-1, 1, color=style.FROST, zorder=0)
        right.set(title="Yosida's overshoot", ylabel="Phase s in the middle of the ice", ylim=(-1.2, 1.4))
        for axes in (left, right):
            axes.set_xlabel("Time (s)")
            axes.legend(ncols=2, loc="upper left")
    _save(figure, folder, "methods")
    rows = [[f"{step:g}", f"{gap[345:500].max():.2e}", f"{gap.max():.2e}"] for step, gap in gaps.items()]
    return Listing(
        "", ("Step (s)", "Lagged − Newton while melting (K)", "At worst, as the last ice goes (K)"), rows
    )


def comparisons(folder: Path) -> Listing:
    rows = []
    for name in _EXAMPLES:
        comparison = compare(load_case(example_path(name)))
        summary = comparison.summary
        pairs = [
            " / ".join(
                "never" if (time := summary[kind][key]) is None else f"{time:.1f}" for kind in tables.KINDS
            )
            for key in ("onset_time", "clear_time")
        ]
        gaps = [f"{summary[f'{kind}_temperature_difference']:.2g}" for kind in ("max", "rms")]
        rows.append(
            [
                name,
                *pairs,
                *gaps,
                " / ".join(f"{summary[kind]['solver']['unknowns']:,}" for kind in tables.KINDS),
            ]
        )
    _save(figures.comparison_figure(comparison), folder, "compare")
    return Listing(
        "", ("Example", "Onset (s)", "Clear (s)", "Largest gap (K)", "RMS gap (K)", "Unknowns"), rows
    )


def convergence(folder: Path) -> Listing:
    rows = []
    for name in _EXAMPLES:
        summary = converge(load_case(example_path(name)))
        key = next(key for key, value in summary["extrapolated"].items() if "clear_time" in key and value)
        best = tables.with_error(summary["extrapolated"][key], summary["errors"][key])
        rows.append(
            [name, *map(_order, summary["orders"].values()), f"`{key}`", f"{summary['run'][key]:.2f}", best]
        )
    _save(figures.convergence_figure(summary), folder, "converge")
    return Listing(
        "",
        ("Example", "Order in space", "In time", "Quantity", "As it stands (s)", "Best estimate (s)"),
        rows,
    )


TABLES = {
    each.__name__: each for each in (benchmarks, boundary_orders, phase_methods, comparisons, convergence)
}


def remake(docs: Path, names: list[str]) -> None:
    """Each table stands between <!-- name --> and <!-- end --> in verification.md."""
    page = docs / "verification.md"
    (docs / "figures").mkdir(exist_ok=True)
    for name in names or TABLES:
        _, header, rows = TABLES[name](docs / "figures")
        table = "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
        before, start, rest = page.read_text(encoding="utf-8").partition(f"<!-- {name} -->\n")
        page.write_text(before + start + table + rest[rest.index("<!-- end -->") :], encoding="utf-8")


def _order(order: float | None) -> str:
    return "not settled" if order is None else f"{order:.2f}"


def _save(figure: Figure, folder: Path, name: str) -> None:
    figure.savefig(folder / f"verification-{name}.png", dpi=100)


if __name__ == "__main__":
    remake(Path(sys.argv[1]), sys.argv[2:])
