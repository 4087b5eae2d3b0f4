"""What `compare`, `converge` and `verify` return, with their pages and files."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fem_defrost.finite_differences import GridRun
from fem_defrost.report.figures.descriptions import Panels
from fem_defrost.report.html.figure_blocks import block, notebook_html
from fem_defrost.report.html.page import Badge, Page, Paragraph, Section, Table
from fem_defrost.report.result import Result
from fem_defrost.results.files import write_csv, write_json
from fem_defrost.results.folder import writing_to
from fem_defrost.results.headlines import Listing
from fem_defrost.verification import figures, tables
from fem_defrost.verification.gap import Gap
from fem_defrost.verification.tables import Data

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_APART = (
    "Each error is estimated from one more run, in which only the cells or only the time step differ. "
    "An error that both methods share, such as that of equal steps, does not show in their difference."
)
_RATIOS = (
    "Each level halves either the cells or the time step. The ratio of two successive changes tends to 2 to "
    "the power of the order. The error after ± is an estimate, and not a bound."
)


@dataclass(frozen=True, repr=False)
class Comparison:
    """One case, solved by finite elements and by finite differences. A notebook shows it with its figure.

    Attributes:
        summary: The content of `compare.json`, with both runs' summaries and their differences.
        fem: The result of the finite elements, as `simulate` gives it.
        fd: The run of the finite differences.
        gap: Finite elements minus finite differences, in K. Its `values` are by output time, level through
            the thickness and node of the surface, and it has their `largest` and their `rms`.
    """

    summary: dict[str, Any]
    fem: Result
    fd: GridRun
    gap: Gap

    def __repr__(self) -> str:
        return "\n".join(tables.comparison_sentences(self.summary))

    def _repr_html_(self) -> str:
        return notebook_html(_comparison_page(self))

    def figure(self) -> "Figure":
        """Draw where the two methods differ, and their error against cost, as a Matplotlib figure."""
        return _still(figures.comparison_figure(self.summary, self.fem.model, self.gap))

    def save(self, folder: str | os.PathLike[str], report: bool = True) -> None:
        """Write the files of `fem-defrost compare` into a folder. Without `report`, only the JSON file."""
        with writing_to(Path(folder), "compare") as staging:
            write_comparison(staging, self, report)


class Convergence(dict[str, Any]):
    """The content of `converge.json`, as a dictionary. A notebook shows it with its table and plots."""

    def _repr_html_(self) -> str:
        return notebook_html(_convergence_page(self))

    def figure(self) -> "Figure":
        """Draw the errors against the cell size and the time step, as a Matplotlib figure."""
        return _still(figures.convergence_figure(self))

    def save(self, folder: str | os.PathLike[str], report: bool = True) -> None:
        """Write the files of `fem-defrost converge` into a folder. Without `report`, there is no page."""
        with writing_to(Path(folder), "converge") as staging:
            write_convergence(staging, self, report)


class Benchmarks(dict[str, Any]):
    """The content of `verify.json`, as a dictionary. A notebook shows it as a table."""

    def _repr_html_(self) -> str:
        listing = tables.benchmark_listing(self)
        page = _page("Benchmarks", self, tables.benchmark_sentences(self), [_section(listing)])
        return notebook_html(page, most_rows=len(listing.rows))


def write_comparison(folder: Path, comparison: Comparison, report: bool = True) -> None:
    write_json(folder / "compare.json", comparison.summary)
    if report:
        comparison.figure().savefig(folder / "compare.png", dpi=150)
        (folder / "compare.html").write_text(_comparison_page(comparison).html(), encoding="utf-8")


def write_convergence(folder: Path, summary: Data, report: bool = True) -> None:
    write_json(folder / "converge.json", summary)
    levels = [{"series": axis, **level} for axis, ladder in summary["ladders"].items() for level in ladder]
    for level in levels:
        level["cells"] = level["cells"] and " + ".join(map(str, level["cells"]))
    write_csv(folder / "converge.csv", list(levels[0]), (level.values() for level in levels))
    if report:
        (folder / "converge.html").write_text(_convergence_page(summary).html(), encoding="utf-8")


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
    page = _page("Benchmarks", summary, tables.benchmark_sentences(summary), sections)
    (folder / "verify.html").write_text(page.html(), encoding="utf-8")


def _comparison_page(comparison: Comparison) -> Page:
    summary = comparison.summary
    figure = figures.comparison_figure(summary, comparison.fem.model, comparison.gap)
    beside, errors, *methods = tables.comparison_listings(summary)
    sections = [Section("Difference and cost", [block(figure)]), _section(beside), _section(errors, _APART)]
    sentences = [*tables.comparison_sentences(summary), tables.grid_sentence(summary)]
    kind = "Finite elements and finite differences"
    return _page(kind, summary, sentences, [*sections, *map(_section, methods)])


def _convergence_page(summary: Data) -> Page:
    answers, *ladders = map(_section, tables.convergence_listings(summary))
    sections = [answers, Section("Errors", [Paragraph(_RATIOS), block(figures.convergence_figure(summary))])]
    if summary["cost"]:
        cost = ladders.pop()
        sections.append(Section(cost.heading, [block(figures.cost_figure(summary["cost"])), *cost.blocks]))
    return _page("Convergence", summary, tables.convergence_sentences(summary), sections + ladders)


def _still(shown: Panels) -> "Figure":
    from fem_defrost.report.stills import still

    return still(shown)


def _section(listing: Listing, caption: str = "") -> Section:
    return Section(listing.title, [Table(listing.header, listing.rows, caption)])


def _page(kind: str, summary: Data, sentences: list[str], sections: list[Section]) -> Page:
    return Page(
        title=summary.get("title", ""),
        kind=kind,
        headline=sentences[0],
        sentences=sentences[1:],
        warnings=summary.get("warnings", ()),
        sections=sections,
        tone="plain" if "passed" not in summary else "good" if summary["passed"] else "bad",
    )
