"""The keys that have a default, but that a particular case makes no use of."""

from fem_defrost.case.schema import Case
from fem_defrost.case.tables.materials import ELASTIC_KEYS


def is_unused(case: Case, key: str) -> bool:
    """Tell whether a dotted key has no effect on this case, so that a list of its inputs leaves it out."""
    table, _, name = key.rpartition(".")
    if not case.is_layered and (table in ("outside", "cabin") or key == "numerics.model"):
        return True
    if not case.is_layered and key == "numerics.element":
        return case.element.order == 1
    if key == "geometry.rake":
        return getattr(case.geometry, "surface", None) is not None
    if key == "dynamics.modes":
        return case.dynamics is not None and case.dynamics.method != "modal"
    if name in (*ELASTIC_KEYS, "strength"):
        return case.stress is None
    if name in ("melting_point", "relaxation_time"):
        return table not in case.melting
    if table.startswith("heaters.") and name == "width":
        return case.heaters[int(table.partition(".")[2])].is_coating
    return key == "numerics.epsilon" and case.numerics.method != "yosida"
