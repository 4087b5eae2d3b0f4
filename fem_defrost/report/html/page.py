"""A document as a page: one HTML file that opens with no network."""

from dataclasses import dataclass, fields, replace
from importlib.resources import files

from fem_defrost.report.document import (
    Block,
    Chart,
    Custom,
    Document,
    Picture,
    Section,
    Table,
    TerminalText,
)
from fem_defrost.report.html.figure_blocks import drawn
from fem_defrost.report.html.templating import render
from fem_defrost.report.style import PLOTLY_TEMPLATE
from fem_defrost.version import __version__

_MOST_ROWS = 500


def page_html(document: Document) -> str:
    """Render a document, with every figure and the scripts that draw them."""
    sections = [replace(section, blocks=_page_blocks(section)) for section in document.sections]
    sections = [section for section in sections if section.blocks]
    blocks = [block for section in sections for block in section.blocks]
    widgets = [block for block in blocks if isinstance(block, Custom)]
    has_charts = any(isinstance(block, Chart) for block in blocks)
    uses_plotly = has_charts or any(widget.uses_plotly for widget in widgets)
    return render(
        "page.html",
        page=document,
        sections=sections,
        styles=dict.fromkeys(widget.style for widget in widgets),
        plotly=_plotly_script() if uses_plotly else "",
        plotly_template=PLOTLY_TEMPLATE,
        version=__version__,
    )


@dataclass(frozen=True)
class Page(Document):
    """A document that renders itself, which is what the released `page` methods of results return."""

    @classmethod
    def of(cls, document: Document) -> "Page":
        return cls(**{field.name: getattr(document, field.name) for field in fields(Document)})

    def html(self) -> str:
        return page_html(self)


def _page_blocks(section: Section) -> list[Block]:
    blocks: list[Block] = []
    for block in section.all_blocks():
        if isinstance(block, Picture):
            blocks.append(drawn(block))
        elif isinstance(block, Table):
            if block.rows:
                blocks.append(block.cut_to(_MOST_ROWS))
        elif not isinstance(block, TerminalText):
            blocks.append(block)
    return blocks


def _plotly_script() -> str:
    return (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
