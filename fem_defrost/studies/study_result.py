"""What a study returns."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fem_defrost.report.html.figure_blocks import notebook_html
from fem_defrost.report.html.page import Page
from fem_defrost.results.files import csv_heading, write_csv, write_json
from fem_defrost.results.folder import writing_to
from fem_defrost.results.headlines import Listing

Row = dict[str, Any]  # a case's labels, inputs and results


@dataclass(frozen=True, repr=False)
class StudyResult:
    """The result of `sweep`, `size` or `sensitivity`. A notebook shows its answer, table and first plot.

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

    def __repr__(self) -> str:
        return "\n".join(self.answer)

    def _repr_html_(self) -> str:
        return notebook_html(self.page(self))

    def save(self, folder: str | os.PathLike[str], report: bool = True) -> None:
        """Write the study's CSV and JSON files into a folder, and with `report` its page too."""
        with writing_to(Path(folder), self.summary["study"]) as staging:
            self.write_files(staging, report)

    def write_files(self, folder: Path, report: bool = True) -> None:
        name, units = self.summary["study"], self.summary["units"]
        header = [csv_heading(key, units[key]) if key in units else key for key in self.rows[0]]
        write_csv(folder / f"{name}.csv", header, (row.values() for row in self.rows))
        write_json(folder / f"{name}.json", self.summary)
        if report:
            (folder / f"{name}.html").write_text(self.page(self).html(), encoding="utf-8")
