"""The part of a case that a dotted key belongs to, in words."""

from collections.abc import Mapping

from fem_defrost.case import Case

_TABLES_IN_WORDS = {"hvac": "the heater", "cabin_air": "the cabin's air", "initial": "the start"}


def owner_in_words(case: Case, key: str) -> str:
    """Write "vents.0.flow" as 'vent "left"', and "cabin.htc" as "the cabin".

    A phenomenon's name may be such a key. Any other name is returned as it is.
    """
    table_name, _, rest = key.partition(".")
    if table_name not in Case.model_fields:
        return key
    table = getattr(case, table_name)
    if not (rest and isinstance(table, tuple | Mapping)):
        return _TABLES_IN_WORDS.get(table_name, f"the {table_name}")

    noun = table_name.removesuffix("ies") + "y" if table_name.endswith("ies") else table_name[:-1]
    names = list(table) if isinstance(table, Mapping) else [getattr(entry, "name", "") for entry in table]
    # A user's name may hold a dot, so the longest that fits is meant.
    fitting = [name for name in names if name and f"{rest}.".startswith(f"{name}.")]
    index = rest.partition(".")[0]
    is_by_index = isinstance(table, tuple) and index.isdecimal() and rest not in names
    if is_by_index and int(index) < len(names):
        name = names[int(index)]
        return f'{noun} "{name}"' if name else f"{noun} {index}"
    return f'{noun} "{max(fitting, key=len)}"' if fitting else key
