"""A document as files in a folder: its JSON summary, its data files and its page."""

from pathlib import Path
from typing import TYPE_CHECKING

from fem_defrost.report.document import Document
from fem_defrost.results.files import write_json
from fem_defrost.results.folder import writing_to

if TYPE_CHECKING:
    from fem_defrost.report.figures.descriptions import Description

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


def save_document(document: Document, folder: Path, report: bool = True) -> None:
    """Replace the files that the same command left in a folder. If that fails, they are all kept."""
    with writing_to(folder, document.command) as staging:
        write_document(document, staging, report)


def write_document(document: Document, folder: Path, report: bool = True) -> None:
    """Write straight into an existing folder. Without `report`, no page and no figure is made."""
    if document.summary:
        write_json(folder / document.summary_name, document.summary)
    for file in document.files:
        if report or not file.is_part_of_report:
            path = folder / file.name
            path.parent.mkdir(parents=True, exist_ok=True)
            file.write(path)
    if report:
        from fem_defrost.report.html.page import page_html

        (folder / document.page_name).write_text(page_html(document), encoding="utf-8")


def save_picture(description: "Description", *paths: Path) -> None:
    """Draw a figure once, and save it at each path in the format of its suffix."""
    from matplotlib import rc_context

    from fem_defrost.report.stills import still

    figure = still(description)
    with rc_context({"pdf.fonttype": 42}):  # TrueType, since many journals refuse Type 3 fonts
        for path in paths:
            figure.savefig(path, dpi=160)
