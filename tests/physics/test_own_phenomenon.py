"""The pack and a lump of glass are two heat stores joined by h, for which the solution is one exponential."""

import csv
import math
import runpy
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pytest

from fem_defrost import Case, InputError, prepare, simulate
from fem_defrost.physics import Phenomenon, Term

HeatPack = runpy.run_path(Path(__file__).with_name("heat_pack.py"))["HeatPack"]
AREA, LUMP, COLD = 0.02, 60e3, -40.0  # m², J/(m² K), °C
RATE = HeatPack.htc * (1 / HeatPack.capacity + 1 / LUMP)
SETTLED = (HeatPack.capacity * HeatPack.warm + LUMP * COLD) / (HeatPack.capacity + LUMP)
TAKEN_OFF = math.log((HeatPack.warm - SETTLED) / (HeatPack.spent - SETTLED)) / RATE


def lump(**values):
    matter = {"thickness": 0.001, "conductivity": 1e3, "density": 3e4, "specific_heat": 1e3, "cells": 1}
    return Case(
        geometry={"kind": "pane", "outline": [[0, 0], [0.2, 0], [0.2, 0.1], [0, 0.1]]},
        ice={**matter, "contact_htc": 1e7},
        layers=[matter],
        initial={"temperature": COLD},
        time={"end": 300, "outputs": [100, 300]},
        numerics={"size": 0.05},
    ).with_values(values)


@pytest.mark.parametrize("values", [{}, {"numerics.model": "solid"}, {"time.step": 0.4}], ids=str)
def test_it_acts_keeps_its_state_and_ends_a_step_at_its_event(values):
    result = simulate(prepare(lump(**values), [HeatPack]))
    pack, energy = result.summary["pack"], result.summary["energy"]
    given = HeatPack.capacity * (HeatPack.warm - HeatPack.spent) * AREA
    at_100 = SETTLED + (HeatPack.warm - SETTLED) * math.exp(-100 * RATE)
    assert pack["temperature"] == pytest.approx([at_100, HeatPack.spent], abs=0.02)
    times, course = result.history["time"], result.history["pack.temperature"]
    assert times[np.argmax(course <= HeatPack.spent)] == pytest.approx(TAKEN_OFF, rel=1e-3)
    assert [pack["energy"], energy["supplied"], energy["stored"]] == pytest.approx([given] * 3, rel=1e-4)
    assert result.heat["pack"] == pack["energy"] and energy["imbalance"] < 1e-4


def test_its_outputs_reach_the_files(tmp_path):
    simulate(prepare(lump(), [HeatPack])).save(tmp_path, report=False)
    with (tmp_path / "history.csv").open() as file:
        assert float(next(csv.DictReader(file))["pack.temperature (degC)"]) == HeatPack.warm
    assert meshio.read(tmp_path / "map.vtu").point_data["pack_temperature"] == pytest.approx(30, abs=0.01)


def test_a_state_refuses_the_explicit_part_of_the_theta_method():
    with pytest.raises(InputError, match='"pack" needs implicit steps'):
        prepare(lump(**{"numerics.theta": 0.5}), [HeatPack])


def test_a_sink_inside_the_glass_acts_though_the_sweeps_cannot_take_it():
    class Sink(Phenomenon):
        def __init__(self, discretisation):
            self.layer = discretisation.support("layers.0")

        def term(self, step, temperature):
            return Term(self.layer.nodes, -60 * 200 * self.layer.measures, 200 * self.layer.measures)

    result = simulate(prepare(lump(), [Sink]))
    assert result.snapshots[-1].temperature == pytest.approx(-60 + 20 / math.e, abs=0.01)


def test_an_exchange_with_only_the_released_method_still_acts():
    class Lamp:
        name, is_linear = "lamp", True

        def at(self, time, temperature):
            return Term(np.array([3]), np.array([2.0]))

    model = prepare(lump())
    model = replace(model, system=replace(model.system, exchanges=(*model.system.exchanges, Lamp())))
    assert simulate(model).summary["energy"]["stored"] == pytest.approx(600, rel=1e-4)
