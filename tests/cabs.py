"""Small cabs for tests to start from."""

import tomlkit
from builders import GLASS, ICE

from fem_defrost import Case

RHO_C = 1.2 * 1006  # J/(m³ K)
COLD = -18.0
AREA = 0.5  # m², of each pane
PANE = {
    "geometry": {"kind": "pane", "outline": [[0, 0], [1, 0], [1, 0.5], [0, 0.5]]},
    "ice": {"thickness": 3e-4, "contact_htc": 2000, **ICE},
    "layers": [{"thickness": 4e-3, **GLASS}],
    "outside": {"temperature": COLD, "htc": 8},
    "cabin": {"temperature": 20, "htc": 30},
    "time": {"end": 1200, "outputs": [60, 600, 1200]},
    "numerics": {"size": 0.25},
}
CABIN = {"volume": 3, "heat_capacity": 40e3, "interior_conductance": 60, "conductance": 20}
HEATER = {"power": 5000, "other_flow": 0.08, "recirculated": 0.5}
SLOT = {"name": "slot", "between": [[0.1, 0], [0.9, 0]], "gap": 0.01, "flow": 0.04}


def cab(values=None, folder=None):
    """One pane in a solved cabin, with a heater. `values` are dotted keys."""
    tables = PANE | {"cabin": {"htc": 30}, "cabin_air": CABIN, "hvac": HEATER}
    return Case(folder and folder / "cab.toml", **tables).with_values(values or {})


def write_door(folder, name="door.toml", **tables):
    """Write the same pane as a case file of its own, and return its entry for [[panes]]."""
    (folder / name).write_text(tomlkit.dumps(PANE | tables), encoding="utf-8")
    return {"name": name.removesuffix(".toml"), "case": name}
