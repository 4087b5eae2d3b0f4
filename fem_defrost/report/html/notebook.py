"""A document in a notebook's cell. It has no script, so that any notebook can show it."""

from dataclasses import replace

from fem_defrost.report.document import Block, Document, Picture, Section, Still, Table
from fem_defrost.report.html.templating import render
from fem_defrost.report.stills import still

_MOST_ROWS = 20


def notebook_html(document: Document) -> str:
    """Render what the terminal shows, with the document's first picture and that of each such section."""
    sections = []
    has_picture = False
    for section in document.sections:
        blocks: list[Block] = [
            block.cut_to(_MOST_ROWS) if isinstance(block, Table) else block for block in section.text_blocks
        ]
        if blocks or not has_picture:
            picture = _first_picture(section)
            if picture:
                blocks.append(picture)
                has_picture = True
        if blocks:
            sections.append(Section(section.heading, blocks))
    return render("notebook.html", page=document, sections=sections)


def _first_picture(section: Section) -> Still | None:
    for block in section.all_blocks():
        if isinstance(block, Picture):
            # Only some kinds of figure draw their own caption, so the template writes it for all.
            figure = still(replace(block.description, caption=""))
            return Still(figure, block.description.caption)
    return None
