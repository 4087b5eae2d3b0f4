"""Faults that users of other phase-change codes have reported."""

import numpy as np
import pytest
from builders import column, pane, section, slow

from fem_defrost import simulate

LATENT = 5e-4 * 917 * 333_600  # J/m²
CAPACITY = 5e-4 * 917 * 2050 + 4e-3 * 2500 * 750  # J/(m² K)


def all_states(case):
    states = []
    return simulate(case, states.append), states


@pytest.mark.parametrize("solver", ["auto", "direct", "iterative"])
@pytest.mark.parametrize("epsilon", [None, 1e-3, 100, 1e12])
@pytest.mark.parametrize("relaxation", [0, 1e-12, 1e-4, 100])
def test_any_relaxation_and_epsilon_converge_at_any_step(relaxation, epsilon, solver):
    law = {"numerics.method": "yosida", "numerics.epsilon": epsilon} if epsilon else {}
    case = section({**law, "ice.relaxation_time": relaxation, "numerics.solver": solver})
    for step in (1e-3, 70, 1e6):
        timing = {"end": 5 * step, "step": step, "outputs": [5 * step]}
        result = simulate(case.with_values({"time": timing, "initial.temperature": -1e-3}))
        assert result.summary["energy"]["imbalance"] < 1e-4


@pytest.mark.parametrize("step", [slow(None), 45])
def test_many_cycles_of_melting_and_freezing_create_no_energy(step):
    cycling = {"outside.htc": 0, "cabin": {"flux": "where(t % 900 < 450, 800, -800)"}}
    result = simulate(column({**cycling, "time": {"end": 18_000, "interval": 450, "step": step}}))
    assert result.summary["melted_fraction"] == [0, 1] * 20 + [0]
    assert result.summary["energy"]["imbalance"] < 1e-9
    last = result.snapshots[-1].temperature
    assert last.min() < -18 < last.max()
    assert abs(result.summary["energy"]["stored"]) < 1e-6 * LATENT


@pytest.mark.parametrize("step", [None, slow(1), 100, 1000])
def test_no_step_skips_latent_heat(step):
    heated = {"outside.htc": 0, "cabin": {}, "layers.0.power": "where(t <= 1000, 250, 0)"}
    result = simulate(column({**heated, "time": {"end": 3000, "step": step, "outputs": [3000]}}))
    assert result.summary["melted_fraction"][0] == pytest.approx((250_000 - 18 * CAPACITY) / LATENT, abs=2e-3)


def test_refreezing_returns_the_latent_heat():
    cycle = {"cabin.temperature": "where(t < 400, 40, -18)", "time": {"end": 6000, "outputs": [400, 6000]}}
    summary = simulate(column(cycle)).summary
    assert summary["cleared_fraction"] == [1, 0]
    assert summary["energy"]["latent"] == 0
    assert summary["energy"]["supplied"] == pytest.approx(summary["energy"]["lost"], rel=1e-4)


def test_salty_ice_behaves_as_fresh_ice_five_kelvin_warmer():
    salty = {"ice.melting_point": -5, "outside.temperature": -23, "cabin.temperature": 35}
    fresh, salted = simulate(column()).summary, simulate(column(salty)).summary
    assert salted["clear_time"] == pytest.approx(fresh["clear_time"], rel=1e-3)


@pytest.mark.parametrize("model", ["shell", "solid"])
def test_a_coating_of_a_micrometre_gives_no_spike(model):
    coating = {"thickness": "1 µm", "conductivity": 400, "density": 10_500, "specific_heat": 235}
    coated = section({"layers.1": coating, "cabin.htc": 1e4, "numerics.model": model, "time.end": 100})
    _, states = all_states(coated)
    assert min(state.temperature.min() for state in states) >= -18 - 1e-4
    assert 39 < max(state.temperature.max() for state in states) <= 40 + 1e-4


def test_ice_never_melts_below_freezing_nor_stays_water_there():
    result, states = all_states(pane({"cabin.temperature": "where(t < 400, 40, -40)", "time.end": 1500}))
    ice = np.array([state.temperature[result.model.system.ice.nodes] for state in states])
    melted = np.array([state.melted for state in states])
    assert melted.max() == 1 and melted[-1].max() == 0
    assert ice[melted > 0].min() >= -1e-8
    assert ice[melted < 1].max() <= 1e-8
