"""The files that `compare`, `converge` and `verify` write."""

from pathlib import Path

from fem_defrost.report.html.page import Badge, Page, Paragraph, Section, Still, Table
from fem_defrost.results.files import write_csv, write_json
from fem_defrost.results.headlines import Listing
from fem_defrost.verification import figures, tables
from fem_defrost.verification.comparison import Comparison
from fem_defrost.verification.tables import Data

_COST = (
    "Left: the difference in temperature, at the nodes of the mesh. Right: each method again with cells and "
    "fixed steps 2, 4 and 8 times as large. Each run is measured against the other method's full run, so "
    "nothing can be told below the dotted line."
)
_RATIOS = (
    "Each level halves the cells or the step, and leaves the other alone. The ratio of two successive "
    "changes tends to 2 to the power of the order. The error after ± is an estimate, not a bound."
)


def write_comparison(folder: Path, comparison: Comparison, report: bool = True) -> None:
    summary = comparison.summary
    write_json(folder / "compare.json", summary)
    if report:
        figure, sentences = figures.comparison_figure(comparison), tables.comparison_sentences(summary)
        figure.savefig(folder / "compare.png", dpi=150)
        sections = [Section("Difference and cost", [Still(figure, _COST)])]
        sections += map(_section, tables.comparison_listings(summary))
        sentences.append(tables.grid_sentence(summary["fd"]["grid"]))
        _write_page(
            folder / "compare.html", "Finite elements beside finite differences", summary, sentences, sections
        )


def write_convergence(folder: Path, summary: Data, report: bool = True) -> None:
    write_json(folder / "converge.json", summary)
    if report:
        answers, *ladders = map(_section, tables.convergence_listings(summary))
        orders = Section(
            "Orders", [Paragraph(_RATIOS), Still(figures.convergence_figure(summary), half=len(ladders) == 1)]
        )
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
