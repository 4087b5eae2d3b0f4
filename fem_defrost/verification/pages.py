"""The figures and files of `compare`, `converge` and `verify`."""

from pathlib import Path

import numpy as np

from fem_defrost.mesh.laminate import Laminate
from fem_defrost.report import style
from fem_defrost.report.figures.axes import evenly_chosen
from fem_defrost.report.figures.descriptions import Line, Map, Panels, Plot, Span
from fem_defrost.report.figures.flat_views import pane_view, section_view
from fem_defrost.report.html.figure_blocks import block
from fem_defrost.report.html.page import Badge, Page, Paragraph, Section, Table
from fem_defrost.report.stills import still
from fem_defrost.results.files import write_csv, write_json
from fem_defrost.results.headlines import Listing
from fem_defrost.verification import tables
from fem_defrost.verification.comparison import Comparison
from fem_defrost.verification.tables import Data

_BESIDE = "Finite elements beside finite differences"
_COST = (
    "The difference in temperature, at the nodes of the mesh. Then each method again with cells and "
    "fixed steps 2, 4 and 8 times as large. Each run is measured against the other method's full run, so "
    "nothing can be told below the dashed line."
)
_RATIOS = (
    "Each level halves the cells or the step, and leaves the other alone. The ratio of two successive "
    "changes tends to 2 to the power of the order. The error after ± is an estimate, not a bound."
)


def write_comparison(folder: Path, comparison: Comparison, report: bool = True) -> None:
    summary = comparison.summary
    write_json(folder / "compare.json", summary)
    if report:
        figure, sentences = comparison_figure(comparison), tables.comparison_sentences(summary)
        still(figure).savefig(folder / "compare.png", dpi=150)
        sections = [Section("Difference and cost", [block(figure)])]
        sections += map(_section, tables.comparison_listings(summary))
        sentences.append(tables.grid_sentence(summary["fd"]["grid"]))
        _write_page(folder / "compare.html", _BESIDE, summary, sentences, sections)


def write_convergence(folder: Path, summary: Data, report: bool = True) -> None:
    write_json(folder / "converge.json", summary)
    if report:
        answers, *ladders = map(_section, tables.convergence_listings(summary))
        orders = Section("Orders", [Paragraph(_RATIOS), block(convergence_figure(summary))])
        sentences = tables.convergence_sentences(summary)
        _write_page(folder / "converge.html", "Convergence", summary, sentences, [answers, orders, *ladders])


def write_benchmarks(folder: Path, summary: Data) -> None:
    write_json(folder / "verify.json", summary)
    checks = [
        {"benchmark": report["name"], **check}
        for report in summary["benchmarks"]
        for check in report["checks"]
    ]
    write_csv(folder / "verify.csv", list(checks[0]) if checks else [], (check.values() for check in checks))
    listing, sections = tables.benchmark_listing(summary), []
    for report in summary["benchmarks"]:
        rows: list[list[str | Badge]] = [
            [*cells, Badge(verdict, "good" if verdict == "ok" else "bad")]
            for name, *cells, verdict in listing.rows
            if name == report["name"]
        ]
        sections.append(Section(report["title"], [Table(listing.header[1:], rows)]))
    _write_page(folder / "verify.html", "Benchmarks", summary, tables.benchmark_sentences(summary), sections)


def comparison_figure(comparison: Comparison) -> Panels:
    """Where the two methods differ, and what their accuracy costs."""
    lines = []
    for index, (kind, label) in enumerate(tables.KINDS.items()):
        costs = np.array([[run["seconds"], run["rms_error"]] for run in comparison.summary["cost"][kind]])
        lines.append(Line(label, costs[:, 0], costs[:, 1], style.colour(index), "joined"))
    floor = comparison.gap.rms
    cost = Plot("Seconds", "RMS from the other method (K)", lines, log="xy", levels=[("y", floor)])
    return Panels([_difference(comparison), cost], _COST)


def convergence_figure(summary: Data) -> Panels:
    plots = []
    for name, ladder in summary["ladders"].items():
        order, changes = summary["orders"][name], [level["difference"] for level in ladder[1:]]
        title = f"Order {order:.2f} in {name}" if order else f"No order in {name}"
        plots.append(halvings_plot(title, {"mesh" if name == "space" else "step": changes}))
    return Panels(plots)


def halvings_plot(title: str, changes: dict[str, list[float]]) -> Plot:
    """The change from each level to the next."""
    lines = [
        Line(name, np.arange(1.0, len(values) + 1), np.maximum(values, 1e-16), style.colour(index), "joined")
        for index, (name, values) in enumerate(changes.items())
    ]
    return Plot("Halvings", "Mean change of temperature (K)", lines, title=title, log="y")


def _difference(comparison: Comparison) -> Plot | Map:
    model, gap, times = comparison.fem.model, comparison.gap, comparison.fem.summary["times"]
    laminate, label = model.domain, "Elements minus differences"
    assert isinstance(laminate, Laminate)
    worst = int(np.abs(gap.values).max(axis=(1, 2)).argmax())
    depths, values, reach = 1000 * laminate.stack.depths, gap.values[worst], gap.largest or 1.0
    if laminate.surface.dimension == 0:
        lines = [
            Line(f"{times[index]:g} s", depths, gap.values[index, :, 0], style.colour(number))
            for number, index in enumerate(sorted({worst, *evenly_chosen(len(times), 5)}))
        ]
        return Plot("Depth (mm)", f"{label} (K)", lines, spans=[Span("ice", depths[0], 0, style.FROST)])
    if laminate.surface.dimension == 1:
        view = section_view(laminate)
    else:
        view = pane_view(model, laminate.surface)
        values = np.take_along_axis(values, np.abs(values).argmax(axis=0)[None], axis=0)
    shown = view.at_vertices(values.ravel())[None]
    return Map(f"{label} at {times[worst]:g} s", "K", view, shown, "difference", (-reach, reach))


def _section(listing: Listing) -> Section:
    return Section(listing.title, [Table(listing.header, listing.rows)])


def _write_page(path: Path, kind: str, summary: Data, sentences: list[str], sections: list[Section]) -> None:
    page = Page(
        title=summary.get("title", ""),
        kind=kind,
        headline=sentences[0],
        sentences=sentences[1:],
        warnings=summary.get("warnings", ()),
        sections=sections,
        tone="plain" if "passed" not in summary else "good" if summary["passed"] else "bad",
    )
    path.write_text(page.html(), encoding="utf-8")
