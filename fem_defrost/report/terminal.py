"""A document as text, for a terminal or for `print`."""

import io
import sys

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from fem_defrost.report.document import Badge, Document, KeyFigure, Paragraph, Section, Table, Tone
from fem_defrost.wording import printable

_STYLES: dict[Tone, str] = {"good": "bold green", "bad": "bold red", "plain": "bold"}
_WIDTH_OF_A_FILE = 160  # characters, where no terminal gives a width
_MOST_ROWS = 40


def print_document(document: Document) -> None:
    """Print a document on standard output. Its warnings are left to the caller, for standard error."""
    width = None if sys.stdout.isatty() else _WIDTH_OF_A_FILE
    _Printer(Console(width=width)).document(document)


def document_text(document: Document) -> str:
    """Return what `print_document` prints, without colours."""
    text = io.StringIO()
    console = Console(file=text, width=_WIDTH_OF_A_FILE, force_terminal=False, force_jupyter=False)
    _Printer(console).document(document)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


class _Printer:
    def __init__(self, console: Console) -> None:
        self.console = console

    def document(self, document: Document) -> None:
        self.line(document.headline, _STYLES[document.tone])
        for sentence in document.sentences:
            self.line(sentence)
        if document.key_figures:
            self.line("")
            self.table(Table((), [_row_of(figure) for figure in document.key_figures]))
        for section in document.sections:
            self.section(section)

    def section(self, section: Section) -> None:
        if not section.text_blocks:
            return
        self.line("")
        if section.heading:
            self.line(section.heading, "bold")
        for number, block in enumerate(section.text_blocks):
            if isinstance(block, Paragraph):
                self.line(block.text)
            elif isinstance(block, Table):
                if number > 0:
                    self.line("")
                self.table(block.cut_to(_MOST_ROWS))
            else:
                self.line("\n".join(block.lines))

    def table(self, table: Table) -> None:
        grid = rich.table.Table(box=box.SIMPLE_HEAD, show_header=bool(table.header), show_edge=False)
        for name in table.header:
            grid.add_column(self.cell(name))
        for row in table.rows:
            grid.add_row(*map(self.cell, row))
        self.console.print(grid)
        if table.caption:
            self.line(table.caption, "dim")

    def line(self, text: str, style: str = "") -> None:
        self.console.print(Text(printable(text, self.console.encoding), style), soft_wrap=True)

    def cell(self, cell: str | Badge) -> Text:
        if isinstance(cell, Badge):
            return Text(printable(cell.text, self.console.encoding), _STYLES[cell.tone], overflow="fold")
        return Text(printable(cell, self.console.encoding), overflow="fold")


def _row_of(figure: KeyFigure) -> tuple[str, Badge, str]:
    return figure.label, Badge(figure.value, figure.tone), figure.remark
