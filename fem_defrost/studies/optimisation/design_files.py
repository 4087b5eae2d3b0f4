"""The best design's case file, and its report beside that of the starting design."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from fem_defrost import units
from fem_defrost.case import Case
from fem_defrost.errors import warn
from fem_defrost.model import prepare
from fem_defrost.physics import Maker
from fem_defrost.report.document import DataFile
from fem_defrost.results.folder import final_folder
from fem_defrost.simulation import simulate
from fem_defrost.studies.case_file import case_file_text
from fem_defrost.studies.optimisation.answer import Answer


def design_files(case: Case, answer: Answer, phenomena: Sequence[Maker], with_chance: bool) -> list[DataFile]:
    """A design that misses is not called the best, so that nobody takes its file for one that passes."""
    name = "best" if answer.passed else "nearest"
    files = []
    if not answer.best.row["error"]:
        report = partial(_write_report, case.with_values(answer.best.values), phenomena, with_chance)
        files.append(DataFile(f"{name}.toml", partial(_write_case, case, answer), f"The {name} design"))
        files.append(DataFile(f"{name}.html", report, "Its report", is_part_of_report=True))
    if not answer.start["error"]:
        report = partial(_write_report, case, phenomena, with_chance)
        files.append(DataFile("start.html", report, "The starting design's report", is_part_of_report=True))
    return files


def _write_case(case: Case, answer: Answer, path: Path) -> None:
    values = {
        span.key: (answer.best.values[span.key], units.Quantity("value", span.unit, ""))
        for span in answer.ranges
    }
    text = case_file_text(case, values, final_folder(path.parent))
    if text is None:
        warn(f"The case holds Python objects, so no {path.name} is written. Use the `values` of the summary.")
    else:
        path.write_text(text, encoding="utf-8")


def _write_report(case: Case, phenomena: Sequence[Maker], with_chance: bool, path: Path) -> None:
    from fem_defrost.report.html.page import page_html

    result = simulate(prepare(case, phenomena), chance=with_chance)
    path.write_text(page_html(result.document()), encoding="utf-8")
