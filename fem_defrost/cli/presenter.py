"""Showing a command's document as --json, --quiet, --no-report and --out ask."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import typer

from fem_defrost.cli import terminal
from fem_defrost.report.document import Document


@dataclass
class Presenter:
    """The options that say where a command's answer goes. Without a `folder`, nothing is saved."""

    folder: Path | None = None
    as_json: bool = False
    quiet: bool = False
    no_report: bool = False
    _shown_warnings: set[str] = field(default_factory=set, init=False)

    def present(self, command: str, work: Callable[[], Document]) -> Document:
        """Do a command's work, save its document and show it.

        The folder is reserved first, so that one which can't be written to is refused before the work.
        """
        if self.folder is None:
            document = work()
        else:
            from fem_defrost.results.folder import writing_to

            with writing_to(self.folder, command) as staging:
                document = work()
                self._write(document, staging)
        self.show(document)
        return document

    def show(self, document: Document) -> None:
        """Print a document that is already saved. If it has failed, exit with status 1."""
        self.warn(document.warnings)
        if self.as_json:
            terminal.show_json(document.summary)
        if not (self.as_json or self.quiet):
            from fem_defrost.report.terminal import print_document

            print_document(document)
            self._name_files(document)
        elif document.has_failed:
            terminal.complain(document.headline, *document.sentences)
        if document.has_failed:
            raise typer.Exit(1)

    def warn(self, warnings: Iterable[str]) -> None:
        """Print the warnings that are new. A command calls this for those that are known before its work."""
        for text in warnings:
            if text not in self._shown_warnings:
                self._shown_warnings.add(text)
                terminal.complain(f"Warning: {text}")

    def _write(self, document: Document, staging: Path) -> None:
        from fem_defrost.report.folder import write_document

        with terminal.progress("Writing the results", None, self.quiet):
            write_document(document, staging, report=not self.no_report)

    def _name_files(self, document: Document) -> None:
        if self.folder is None:
            return
        terminal.say("")
        for file in document.files:
            if file.label and (self.folder / file.name).exists():
                terminal.say(f"{file.label}: {self.folder / file.name}")
        terminal.say(f"Results: {self.folder if self.no_report else self.folder / document.page_name}")
