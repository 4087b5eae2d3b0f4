"""The keys that the finite differences take. Any other is refused, so that a new key is never ignored."""

import re

from fem_defrost.case import Case
from fem_defrost.errors import InputError

_FACE = "temperature htc flux radiant_temperature emissivity"
_KNOWN = {
    "": "format title parameters",
    "geometry": "kind length outline centred holes radius_x radius_y rake unit part",
    "ice": "thickness mass_per_area conductivity density specific_heat latent_heat melting_point "
    "relaxation_time contact_htc clear_fraction cells",
    # Without [stress], the elastic constants have no effect.
    "layers": "material thickness conductivity density specific_heat power cells temperature_limit "
    "young_modulus poisson_ratio expansion strength",
    "outside": _FACE,
    "cabin": _FACE,
    "heaters": "name layer side voltage sheet_resistance bus_bars holes wires resistance_per_length width",
    "heaters.thermostat": "probe on_below off_above",
    "initial": "temperature melted",
    "time": "end outputs interval step",
    # From "element" on, these choose among the methods of the finite elements.
    "numerics": "accuracy size method epsilon tolerance element model mass theta scheme solver linearisation",
    "probes": "name at",
}
_READ_BY_SHARED_CODE = ("zones", "regulation", "vents", "uncertainty")
_INSTEAD = "To see how far to trust this case, use `fem-defrost converge`."


def refuse_unknown_keys(case: Case) -> None:
    problem = f"the finite differences can't take this. Remove it to compare the rest. {_INSTEAD}"
    for key, table, name in case.entries():
        place = re.sub(r"\.\d+", "", key).rpartition(".")[0]
        if key.startswith(_READ_BY_SHARED_CODE) or name in _KNOWN.get(place, "").split():
            continue
        if place not in _KNOWN:
            raise InputError(problem, key.rpartition(".")[0])
        if getattr(table, name) != type(table).model_fields[name].get_default(call_default_factory=True):
            raise InputError(problem, key)
    for field in case.fields:
        if field.depends_on("T"):
            problem = "the finite differences can't take T in this. Take it out to compare the rest."
            raise InputError(f"{problem} {_INSTEAD}", field.key)
    for key in case.moisture_keys:  # what is left is ice that is uneven or missing
        problem = "the finite differences need ice of one thickness above 0. Give one to compare the rest."
        raise InputError(f"{problem} {_INSTEAD}", key)
