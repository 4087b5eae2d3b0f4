"""What a report calls the panes of a cab."""

MAIN_PANE = ""  # stands for it among the names of the further panes, none of which is empty


def pane_in_words(name: str) -> str:
    """Name a pane within a sentence."""
    return "the main pane" if name == MAIN_PANE else f'pane "{name}"'


def pane_heading(name: str) -> str:
    return "Main pane" if name == MAIN_PANE else f'Pane "{name}"'
