"""The vapour at the outer face, beside another phenomenon that adds ice or takes it away."""

from dataclasses import replace

import numpy as np
import psychrolib
import pytest
from builders import ICE, column

from fem_defrost import prepare, simulate
from fem_defrost.physics import Balance, Phenomenon

psychrolib.SetUnitSystem(psychrolib.SI)
# Dry air passes over ice that the cabin holds at −10 °C, so the ice sublimates at a steady rate.
SUBLIMATION = 50 / (1006 * 0.85 ** (2 / 3)) * 0.622 * psychrolib.GetSatVapPres(-10) / 101_325  # kg/(m² s)
FIRST_MASS = 1e-5 * ICE["density"]
HELD_COLD = {
    "ice.thickness": 1e-5,
    "ice.contact_htc": 1e7,
    "layers.0.conductivity": 1e4,
    "outside": {"temperature": -10, "htc": 50, "humidity": 0},
    "cabin": {"temperature": -10, "htc": 1e7},
    "time": {"end": 600, "outputs": [200, 600]},
    "probes": [{"name": "it"}],
}


class Snowfall(Phenomenon):
    changes_ice = True
    rate = 1.5 * SUBLIMATION

    def __init__(self, discretisation):
        pass

    def ice_after(self, step, state):
        return step.ice.mass + step.length * self.rate

    def balances(self, last):
        fallen = self.rate * last.time
        yield Balance("water", "kg", supplied=fallen, lost=0.0, stored=0.0, passed=fallen)


class Scraper(Phenomenon):
    """It takes all the ice off in the step that ends at 20 s."""

    changes_ice = True

    def __init__(self, discretisation):
        pass

    def ice_after(self, step, state):
        return step.ice.mass if step.time < 20 else np.zeros_like(step.ice.mass)


@pytest.mark.parametrize("step", [None, 50])
@pytest.mark.parametrize("snow_comes_first", [False, True])
def test_the_ice_gains_the_snowfall_less_the_sublimation(step, snow_comes_first):
    model = prepare(column(HELD_COLD | {"time.step": step}), [Snowfall])
    if snow_comes_first:
        model = replace(model, system=replace(model.system, exchanges=model.system.phenomena[::-1]))
    summary = simulate(model).summary
    exact = FIRST_MASS + (Snowfall.rate - SUBLIMATION) * np.array([200, 600])
    assert summary["probes"]["it"]["ice_mass"] == pytest.approx(exact, rel=3e-3)
    assert summary["ice_mass"] == pytest.approx(exact, rel=3e-3)
    # Far more sublimates than there was at the start.
    assert summary["water"]["lost"] == pytest.approx(600 * SUBLIMATION, rel=2e-3)
    assert summary["water"]["imbalance"] < 1e-9
    assert summary["energy"]["imbalance"] < 1e-5


def test_ice_that_is_scraped_off_neither_sublimates_nor_comes_back_as_frost():
    values = {"ice.thickness": 1e-4, "time": {"end": 100, "step": 2, "outputs": [100]}}
    summary = simulate(prepare(column(HELD_COLD | values), [Scraper])).summary
    assert summary["probes"]["it"]["ice_mass"] == [0]
    assert summary["water"]["supplied"] == 0
    assert summary["water"]["lost"] == pytest.approx(20 * SUBLIMATION, rel=0.06)  # half a step
    assert summary["energy"]["imbalance"] < 1e-5
