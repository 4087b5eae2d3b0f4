"""Which keys of a case shape its mesh. Runs that differ only in other keys can share one."""

import re

from fem_defrost.case.dotted_keys import key_in_pane
from fem_defrost.case.parameter_uses import keys_changed_by
from fem_defrost.case.schema import Case

_OF_FLAT_MESH = re.compile(r"geometry(?!\.(radius_x|radius_y|rake)$)|numerics(\.(size|element|accuracy))?$")
# A further pane's entry may use the parameters of the main case for anything.
_OF_SURFACE = re.compile(r"geometry|heaters\.\d+\.(bus_bars|holes|wires|width)|panes\.")


def changes_mesh(case: Case, key: str) -> bool:
    """Say whether a key changes the flat mesh of the pane that it belongs to."""
    return _changes(_OF_FLAT_MESH, case, key)


def changes_surface(case: Case, key: str) -> bool:
    """Say whether it changes that mesh, or how it is then bent and fitted to the heaters."""
    return changes_mesh(case, key) or _changes(_OF_SURFACE, case, key)


def _changes(keys: re.Pattern[str], case: Case, key: str) -> bool:
    _, own_case, own_key = key_in_pane(case, key)
    return any(map(keys.match, keys_changed_by(own_case, own_key)))
