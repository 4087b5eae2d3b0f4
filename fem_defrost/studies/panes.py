"""The pane that a result belongs to, and the words for its zone."""

from fem_defrost.case.dotted_keys import MAIN
from fem_defrost.phenomenon import Quantity


def pane_of(result: Quantity) -> str:
    return str(result.path[1]) if result.path[0] == "panes" else MAIN


def zone_in_words(zone: str, pane: str) -> str:
    return f'zone "{zone}"' if pane == MAIN else f'zone "{zone}" of pane "{pane}"'
