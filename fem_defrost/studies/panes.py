"""A cab's panes by name. The main pane's name, MAIN, is empty."""

from fem_defrost.case.dotted_keys import MAIN as MAIN
from fem_defrost.case.dotted_keys import cases_by_pane as cases_by_pane
from fem_defrost.case.dotted_keys import key_in_cab as key_in_cab
from fem_defrost.case.dotted_keys import key_in_pane as key_in_pane
from fem_defrost.model.prepared import models_by_pane as models_by_pane
from fem_defrost.phenomenon import Quantity


def pane_of(result: Quantity) -> str:
    return str(result.path[1]) if result.path[0] == "panes" else MAIN


def zone_in_words(zone: str, pane: str) -> str:
    return f'zone "{zone}"' if pane == MAIN else f'zone "{zone}" of pane "{pane}"'
