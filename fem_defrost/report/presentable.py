"""The base of every result that can be printed, shown in a notebook and saved."""

import os
from abc import ABC, abstractmethod
from pathlib import Path

from fem_defrost.report.document import Document
from fem_defrost.report.folder import save_document, write_document


class Presentable(ABC):
    """A result that describes itself as a `Document`. A dataclass needs `repr=False` to inherit the text."""

    @abstractmethod
    def document(self) -> Document:
        """Describe the result: its answer, its sections and its files."""

    def __repr__(self) -> str:
        from fem_defrost.report.terminal import document_text

        return document_text(self.document())

    def _repr_html_(self) -> str:
        from fem_defrost.report.html.notebook import notebook_html

        return notebook_html(self.document())

    def save(self, folder: str | os.PathLike[str], report: bool = True) -> None:
        """Write the command's files into a folder. If that fails, earlier results in the folder are kept.

        Args:
            folder: The folder for the files. It is created if necessary.
            report: Whether to write the page too.
        """
        save_document(self.document(), Path(folder), report)

    def write_files(self, folder: Path, report: bool = True) -> None:
        """Write the same files as `save`, straight into an existing folder."""
        write_document(self.document(), folder, report)
