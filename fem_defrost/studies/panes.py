"""A cab's panes by name, and the keys that lead into them. The main pane's name, MAIN, is empty."""

from typing import NamedTuple

from fem_defrost.case import Case
from fem_defrost.case.overrides import reaches_into_a_pane
from fem_defrost.model import Model
from fem_defrost.phenomenon import Quantity

MAIN = ""


class PaneKey(NamedTuple):
    """A key of a cab, as the pane that it belongs to knows it."""

    pane: str
    case: Case
    key: str


def cases_by_pane(case: Case) -> dict[str, Case]:
    return {MAIN: case, **case.pane_cases}


def models_by_pane(model: Model) -> dict[str, Model]:
    return {MAIN: model, **model.panes}


def key_in_cab(pane: str, key: str) -> str:
    """Return the name that a pane's own key or result has in the cab."""
    return key if pane == MAIN else f"panes.{pane}.{key}"


def key_in_pane(case: Case, key: str) -> PaneKey:
    """Follow a key such as "panes.door.ice.thickness" into its pane. Any other key is the main pane's."""
    if reaches_into_a_pane(key):
        _, given, own_key = key.split(".", 2)
        for index, (name, own_case) in enumerate(case.pane_cases.items()):
            if given in (name, str(index)):
                return PaneKey(name, own_case, own_key)
    return PaneKey(MAIN, case, key)


def pane_of(result: Quantity) -> str:
    return str(result.path[1]) if result.path[0] == "panes" else MAIN


def zone_in_words(zone: str, pane: str) -> str:
    return f'zone "{zone}"' if pane == MAIN else f'zone "{zone}" of pane "{pane}"'
