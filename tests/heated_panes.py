"""Small panes with electric heaters, for tests to start from."""

import numpy as np
from builders import GLASS, column

from fem_defrost import prepare
from fem_defrost.physics.heaters.heater import ElectricHeater

WIDTH, HEIGHT = 0.3, 0.2
RECTANGLE = [[0, 0], [WIDTH, 0], [WIDTH, HEIGHT], [0, HEIGHT]]
BARS = [[[0, HEIGHT], [WIDTH, HEIGHT]], [[0, 0], [WIDTH, 0]]]
WINDOW = [[0.11, 0.07], [0.17, 0.08], [0.15, 0.13], [0.12, 0.12]]
COATING = {"name": "film", "layer": 1, "sheet_resistance": 2, "voltage": 10, "bus_bars": BARS}
WIRES = {
    "name": "grid",
    "layer": 2,
    "side": "inner",
    "resistance_per_length": 10,
    "voltage": 6,
    "wires": [[[0, 0.05], [WIDTH, 0.05]], [[0.05, 0.1], [0.25, 0.1], [0.25, 0.15]]],
}
WIRES_RESISTANCE = 1 / (1 / 3 + 1 / 2.5)
EVEN_RESISTANCE = 2 * HEIGHT / WIDTH


def heated(values=None, heater=COATING):
    """A laminated rectangle in cold, still air, on a coarse mesh. `values` are dotted keys."""
    ply = {"thickness": 2e-3, **GLASS}
    tables = {
        "geometry": {"kind": "pane", "outline": RECTANGLE},
        "layers": [ply, {"thickness": 0.76e-3, "material": "pvb"}, ply],
        "cabin": {"temperature": -18, "htc": 5},
        "heaters": [heater],
        "probes": [{"name": "middle", "at": [0.15, 0.1]}],
        "numerics.size": 0.1,
    }
    return column(tables).with_values(values or {})


def heater_of(case):
    return next(each for each in prepare(case).system.exchanges if isinstance(each, ElectricHeater))


def shaped(outline, bars, values=None):
    """The heater of a coating of 1 Ω per square on any outline."""
    shape = {"geometry.outline": np.asarray(outline).tolist(), "heaters.0.bus_bars": bars, "probes": None}
    return heater_of(heated({**shape, "heaters.0.sheet_resistance": 1, **(values or {})}))


def pairs(places):
    return np.column_stack([np.real(places), np.imag(places)])
