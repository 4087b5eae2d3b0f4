import math

import numpy as np
import pytest
from builders import pane

from fem_defrost import InputError, simulate
from fem_defrost.finite_differences import run_differences

SQUARE = {"kind": "pane", "outline": [[0, 0], [1, 0], [1, 1], [0, 1]]}
COATING = {"sheet_resistance": 2, "bus_bars": [[[0, 1], [1, 1]], [[0, 0], [1, 0]]]}


def heated(heater, values=None):
    heaters = [{"name": "h", "layer": 0, "voltage": 40, **heater}]
    return pane({"geometry": SQUARE, "cabin": {}, "heaters": heaters, "time": None, **(values or {})})


def resistance(heater, size):
    return run_differences(heated(heater), size=size, cells=[2, 2]).summary["heaters"]["h"]["resistance"]


def test_strips_of_a_coating_add_in_series():
    assert resistance(COATING | {"sheet_resistance": "1 + 4 * y"}, 0.1) == pytest.approx(3)


def test_a_round_hole_raises_the_resistance_as_rayleigh_found():
    """Between mirrors, it is one cell of a square array of insulating cylinders."""
    turn, share = np.linspace(0, 2 * math.pi, 90, endpoint=False), math.pi * 0.2**2
    hole = (0.5 + 0.2 * np.column_stack([np.cos(turn), np.sin(turn)])).tolist()
    assert resistance(COATING | {"holes": [hole]}, 0.0125) == pytest.approx(
        2 * (1 + share) / (1 - share), rel=0.01
    )


def test_a_cut_that_is_thinner_than_a_cell_still_stops_the_current():
    cut = [[-0.1, 0.52], [0.5, 0.52], [0.5, 0.521], [-0.1, 0.521]]
    assert resistance(COATING | {"holes": [cut]}, 0.05) > 1.15 * 2


def test_bars_that_fall_on_the_same_nodes_are_refused():
    with pytest.raises(InputError, match="too coarse for the coating"):
        resistance(COATING | {"bus_bars": [[[0, 0.51], [1, 0.51]], [[0, 0.49], [1, 0.49]]]}, 0.25)


@pytest.mark.parametrize(("scheme", "cells"), [("three-point", [2, 2]), ("explicit", [1, 2])])
@pytest.mark.parametrize("side", ["outer", "inner", None])
def test_slanted_wires_give_their_electrical_power(scheme, cells, side):
    wires = {
        "wires": [[[0, 0], [0.6, 0.8]], [[0.5, 0.1], [1, 0.1]]],
        "resistance_per_length": 8,
        "side": side,
    }
    case = heated(wires, {"time": {"end": 1, "outputs": [1]}})
    energy = run_differences(case, scheme=scheme, size=0.13, cells=cells, step=0.05).summary["energy"]
    assert energy["supplied"] == pytest.approx(40**2 / 8 * (1 / 1 + 1 / 0.5))
    assert energy["imbalance"] < 1e-6


def test_a_thermostat_switches_within_a_step_as_with_finite_elements():
    thermostat = {"probe": "p", "on_below": -10, "off_above": -5}
    values = {
        "probes": [{"name": "p", "at": [0.5, 0.5]}],
        "time": {"end": 1500, "step": 10},
        "numerics.size": 0.25,
    }
    case = heated(COATING | {"thermostat": thermostat}, values)
    ours, theirs = (each.summary["heaters"]["h"] for each in (run_differences(case), simulate(case)))
    assert ours["switchings"] == theirs["switchings"] > 3
    assert ours["energy"] == pytest.approx(theirs["energy"], rel=0.002)
