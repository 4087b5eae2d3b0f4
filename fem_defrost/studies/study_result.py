"""What a study returns, and the parts that the documents of all studies share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

from fem_defrost.errors import counted
from fem_defrost.phenomenon import NEVER, Quantity
from fem_defrost.report.document import Badge, DataFile, Document, PageOnly, Paragraph, Section, Table, Tone
from fem_defrost.report.html.page import Page
from fem_defrost.report.presentable import Presentable
from fem_defrost.results.files import csv_heading, write_csv
from fem_defrost.studies.case_row import Columns, Row, clearing_events
from fem_defrost.studies.labels import amount


class Findings(NamedTuple):
    """All that a study has found. In these rows, an event that was not reached has the time NEVER."""

    summary: dict[str, Any]
    rows: list[Row]
    columns: Columns
    replaced: dict[str, str]  # the keys whose field gave way to a constant, and how that field varied

    @property
    def output(self) -> Quantity:
        """The result that the study is about."""
        return self.columns[self.summary["output"]]

    @property
    def units(self) -> dict[str, str]:
        return dict(self.summary["units"])


class Listing(NamedTuple):
    """A table of a study's document, as plain texts."""

    title: str
    header: Sequence[str]
    rows: list[list[str]]


@dataclass(frozen=True, repr=False)
class StudyResult(Presentable):
    """The result of `sweep`, `size`, `sensitivity` or `optimize`.

    A notebook shows its answer, table and first plot.

    Attributes:
        summary: The content of the study's JSON file.
        rows: A dictionary for each case, as in the CSV file. `pandas.DataFrame(rows)` makes a table of them.
        answer: The sentences that the command prints.
    """

    summary: dict[str, Any]
    rows: list[Row]  # all with the same keys
    answer: list[str]
    listings: list[Listing]
    page: Callable[["StudyResult"], Page]

    @classmethod
    def of(cls, findings: Findings, document: Document) -> Self:
        """Make the result of a study from its document."""
        return cls(
            summary=findings.summary,
            rows=stored_rows(findings.rows),
            answer=[document.headline, *document.sentences],
            listings=[
                _listing(section.heading, block)
                for section in document.sections
                for block in section.text_blocks
                if isinstance(block, Table)
            ],
            page=partial(_page, document),
        )

    def document(self) -> Document:
        name = self.summary["study"]
        table = DataFile(f"{name}.csv", self._write_table, label="Table of cases")
        page = self.page(self)
        return replace(page, command=name, summary=self.summary, files=[*page.files, table])

    def _write_table(self, path: Path) -> None:
        units = self.summary["units"]
        header = [csv_heading(key, units[key]) if key in units else key for key in self.rows[0]]
        write_csv(path, header, (row.values() for row in self.rows))


def stored_value(value: Any) -> Any:
    """Return a value as JSON and CSV hold it, in which an event that was not reached is empty."""
    return None if value == NEVER else value


def stored_rows(rows: Sequence[Row]) -> list[Row]:
    return [{name: stored_value(value) for name, value in row.items()} for row in rows]


def study_document(
    findings: Findings,
    kind: str,
    answer: Sequence[str],
    sections: Sequence[Section],
    tone: Tone = "plain",
    has_answer: bool = True,
) -> Document:
    """Complete a study's document. An answer about another case than the user's says so in its headline."""
    summary = findings.summary
    headline, *sentences = answer
    replaced = [f"{key}, which varies {how} in the case" for key, how in findings.replaced.items()]
    if replaced:
        headline += f" This is with a constant in place of {', and of '.join(replaced)}."
    has_failed = not has_answer or summary["cases"]["failed"] == summary["cases"]["total"]
    return Document(
        title=summary["title"] or kind,
        headline=headline,
        sentences=sentences,
        warnings=summary["warnings"],
        sections=[*sections, Section("How it was run", [PageOnly(partial(_notes, summary))])],
        kind=kind,
        tone="bad" if has_failed else tone,
        has_failed=has_failed,
    )


def tally(findings: Findings, with_unclear: bool = True) -> str:
    """Say how many cases were run, were reused, never cleared, or failed."""
    counts = findings.summary["cases"]
    origins = {
        "run now": counts["computed"],
        "saved earlier": counts["reused"],
        "repeats of others": counts["total"] - counts["computed"] - counts["reused"],
    }
    parts = ", ".join(f"{count:,} {origin}" for origin, count in origins.items() if count)
    text = f"{counted(counts['total'], 'case')}: {parts}."
    if with_unclear and counts["never_clear"]:
        remaining = dict.fromkeys(
            f"the {event.clears}"
            for event in clearing_events(findings.columns)
            if any(row.get(event.name) == NEVER for row in findings.rows)
        )
        text += f" In {counts['never_clear']:,}, {' or '.join(remaining)} does not clear within the run."
    if counts["failed"]:
        text += f" {counts['failed']:,} failed."
    return text


def _notes(summary: dict[str, Any]) -> list[Paragraph]:
    notes = []
    cases = "rough runs" if summary["study"] == "optimize" else "cases"
    if summary["refined_for"]:
        notes.append(f"The {cases} share one mesh, which is refined for {', '.join(summary['refined_for'])}.")
    if summary["settled"]:
        values = ", ".join(f"{key} = {amount(value)}" for key, value in summary["settled"].items())
        notes.append(f"So that the {cases} share one mesh, each was run with {values}.")
    notes.append(f"{summary['study']}.csv has every case, with all its results.")
    return [Paragraph(note) for note in notes]


def _listing(title: str, table: Table) -> Listing:
    rows = [[cell.text if isinstance(cell, Badge) else cell for cell in row] for row in table.rows]
    return Listing(title, table.header, rows)


def _page(document: Document, result: StudyResult) -> Page:
    return Page.of(document)
