"""The figures and files of `compare`, `converge` and `verify`."""

import math
from pathlib import Path

import numpy as np

from fem_defrost.mesh.laminate import Laminate
from fem_defrost.report import style
from fem_defrost.report.figures.axes import evenly_chosen
from fem_defrost.report.figures.cross_sections import section_view
from fem_defrost.report.figures.descriptions import Line, Map, Note, Panels, Plot, Span
from fem_defrost.report.figures.flat_views import pane_view
from fem_defrost.report.html.figure_blocks import block
from fem_defrost.report.html.page import Badge, Page, Paragraph, Section, Table
from fem_defrost.report.stills import still
from fem_defrost.results.files import write_csv, write_json
from fem_defrost.results.headlines import Listing
from fem_defrost.verification import tables
from fem_defrost.verification.comparison import Comparison
from fem_defrost.verification.tables import Data

_ROUNDING = 1e-14  # K; a log axis has no 0
_BESIDE = "Finite elements beside finite differences"
_COST = (
    "The difference in temperature, at the nodes of the mesh. Then each method again with cells and "
    "fixed steps 2, 4 and 8 times as large. Each run is measured against the other method's full run, so "
    "nothing can be told below the dashed line."
)
_APART = (
    "Each is the run minus its own limit, from one more run in which only the cells or only the step differ. "
    "Errors that both methods share, as with equal steps, don't show in their difference."
)
_NORMS = (
    "The error of each level, from its change to the next. The L2 norm is the root mean square of the error "
    "in temperature, and the energy norm that of its gradient, weighted by conductivity. A triangle has the "
    "slope of a smooth solution; a melting front or a sharp corner lowers it."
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
        beside, errors, *methods = tables.comparison_listings(summary)
        sections += [_section(beside), _section(errors, _APART), *map(_section, methods)]
        sentences.append(tables.grid_sentence(summary))
        _write_page(folder / "compare.html", _BESIDE, summary, sentences, sections)


def write_convergence(folder: Path, summary: Data, report: bool = True) -> None:
    write_json(folder / "converge.json", summary)
    if report:
        answers, *ladders = map(_section, tables.convergence_listings(summary))
        sections = [answers, Section("Errors", [Paragraph(_RATIOS), block(convergence_figure(summary))])]
        if summary["cost"]:
            cost = ladders.pop()
            sections.append(Section(cost.heading, [block(cost_figure(summary["cost"])), *cost.blocks]))
        sentences = tables.convergence_sentences(summary)
        _write_page(folder / "converge.html", "Convergence", summary, sentences, sections + ladders)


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
    """Both norms against h, and then against the step."""
    plots = []
    for axis, ladder in summary["ladders"].items():
        label, key, scale = ("Cell size h (mm)", "h", 1000) if axis == "space" else ("Step Δt (s)", "step", 1)
        lengths = [scale * level[key] for level in ladder[:-1]]
        for norm, name in (("l2", "L2 error (K)"), ("energy", "Energy-norm error (K/m)")):
            errors, slopes = [level[f"{norm}_error"] for level in ladder[:-1]], summary["norms"][axis][norm]
            title = f"In {axis}" + (f": slope {slopes['slope']:.2f}" if slopes["slope"] else "")
            plots.append(error_plot(title, (label, name), lengths, [("", errors, slopes["expected"])]))
    return Panels(plots, _NORMS)


def error_plot(
    title: str, labels: tuple[str, str], lengths: list[float], curves: list[tuple[str, list[float], int]]
) -> Plot:
    """On log axes. Each curve has a name, errors from coarse to fine, and the slope of a triangle."""
    x, lines, notes = np.array(lengths), [], []
    for index, (name, errors, slope) in enumerate(curves):
        y = np.maximum(errors, _ROUNDING)
        lines.append(Line(name, x, y, style.colour(index), "joined"))
        if len(x) > 1:
            left, right = x[-1] * (x[-2] / x[-1]) ** np.array([0.2, 0.8])
            gap = (y.max() / y.min()) ** 0.06 * 1.05
            low = min(y[-2:] * (left / x[-2:]) ** slope) / gap
            high = low * (right / left) ** slope
            lines.append(
                Line("", np.array([left, right, right, left]), np.array([low, low, high, low]), style.MUTED)
            )
            notes.append(
                Note(str(slope), right * (x[0] / x[-1]) ** 0.03, math.sqrt(low * high), is_bare=True)
            )
    return Plot(*labels, lines, notes=notes, title=title, log="xy")


def cost_figure(cost: Data) -> Panels:
    reference, plots = cost["reference"], []
    floor = max(reference["l2_error"], _ROUNDING)
    for key, label in (("unknowns", "Unknowns"), ("seconds", "Seconds")):
        lines = []
        for index, (name, runs) in enumerate(cost["runs"].items()):
            x, y = np.array([[run[key], max(run["l2_error"], _ROUNDING)] for run in runs]).T
            lines.append(Line(name, x, y, style.colour(index), "joined"))
        plots.append(Plot(label, "L2 error (K)", lines, log="xy", levels=[("y", floor)]))
    steps = f"All take steps of {cost['step']:.3g} s, so the error in time cancels. " if cost["step"] else ""
    against = (
        f"The reference is the finest run by {reference['method']}, and no error is shown below its own."
    )
    return Panels(plots, f"{steps}{against} The seconds come from single runs.")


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


def _section(listing: Listing, caption: str = "") -> Section:
    return Section(listing.title, [Table(listing.header, listing.rows, caption)])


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
