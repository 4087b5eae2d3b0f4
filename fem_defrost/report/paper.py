"""The figures of some sections as PDF and their tables as LaTeX, for a paper."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from fem_defrost.report.document import DataFile, Picture, Section, Table
from fem_defrost.report.folder import save_picture
from fem_defrost.report.latex import latex_table


def paper_folder(command: str, sections: Sequence[Section]) -> DataFile:
    """Describe a folder whose files are named for the sections, as in errors.pdf and errors-2.tex."""
    return DataFile(
        f"{command}-paper", partial(_write, sections), label="PDF and LaTeX", is_part_of_report=True
    )


def _write(sections: Sequence[Section], folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    counts: Counter[tuple[str, str]] = Counter()

    def path(section: Section, suffix: str) -> Path:
        stem = "-".join(re.findall(r"\w+", section.heading.lower()))
        counts[stem, suffix] += 1
        number = counts[stem, suffix]
        return folder / (f"{stem}.{suffix}" if number == 1 else f"{stem}-{number}.{suffix}")

    for section in sections:
        for block in section.all_blocks():
            if isinstance(block, Picture):
                save_picture(block.description, path(section, "pdf"))
            elif isinstance(block, Table) and block.rows:
                path(section, "tex").write_text(latex_table(block), encoding="utf-8")
