"""What a report calls the panes of a cab."""

from collections.abc import Sequence
from dataclasses import replace

from fem_defrost.report.document import Section

MAIN_PANE = ""  # stands for it among the names of the further panes, none of which is empty


def pane_in_words(name: str) -> str:
    """Name a pane within a sentence."""
    return "the main pane" if name == MAIN_PANE else f'pane "{name}"'


def pane_heading(name: str) -> str:
    return "Main pane" if name == MAIN_PANE else f'Pane "{name}"'


def under_pane(name: str, sections: Sequence[Section]) -> list[Section]:
    """Put a pane's name before the headings."""
    named = []
    for section in sections:
        heading = f"{pane_heading(name)}: {section.heading}" if section.heading else pane_heading(name)
        named.append(replace(section, heading=heading))
    return named
