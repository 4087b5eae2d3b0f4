"""The keys of a case in words, for the titles of figures."""

from collections.abc import Mapping

from fem_defrost.case.fields import Field
from fem_defrost.case.schema import Case

# The inputs that heat or cool are known by their units.
LOAD_NAMES_BY_UNIT = {
    "W/(m² K)": "Heat transfer coefficient",
    "°C": "Temperature",
    "W/m²": "Heat flux",
    "W/m³": "Heat source",
    "W": "Power",
}
_LOAD_NAMES_BY_KEY = {
    "radiant_temperature": "Radiant temperature",
    "dew_point": "Dew point",
    "coolant": "Coolant temperature",
}
_TABLES_IN_WORDS = {"hvac": "the heater", "cabin_air": "the cabin's air", "initial": "the start"}


def load_in_words(case: Case, field: Field) -> str:
    """Write an input that heats or cools as, for example, "Temperature of the cabin"."""
    last_key = field.key.rpartition(".")[2]
    name = _LOAD_NAMES_BY_KEY.get(last_key, LOAD_NAMES_BY_UNIT[field.quantity.unit])
    return f"{name} of {owner_in_words(case, field.key)}"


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
