"""Time stepping and melting against solutions in closed form."""

import numpy as np
import pytest
from builders import ICE, column, on_mesh, orders, write_box
from scipy.optimize import brentq
from scipy.special import erf, erfc

from fem_defrost import InputError, simulate

# So conductive that the whole column has one temperature.
ONE_LUMP = {"ice.conductivity": 1e6, "layers.0.conductivity": 1e6, "ice.contact_htc": 1e10}
CAPACITY = 5e-4 * 917 * 2050 + 4e-3 * 2500 * 750  # J/(m² K)
LATENT = 5e-4 * 917 * 333_600  # J/m²


@pytest.mark.parametrize("model", ["shell", "solid"])
def test_the_front_moves_as_in_neumanns_solution(model):
    diffusivity = ICE["conductivity"] / (ICE["density"] * ICE["specific_heat"])
    stefan = ICE["specific_heat"] / ICE["latent_heat"]
    root = brentq(
        lambda x: stefan * np.exp(-x * x) * (20 / erf(x) - 10 / erfc(x)) - x * np.sqrt(np.pi), 0.01, 2
    )
    case = column(
        {
            "ice": {**ICE, "thickness": 0.1, "cells": 200, "contact_htc": 1e9},
            "layers": [{"thickness": 1e-6, "conductivity": 1000, "density": 1, "specific_heat": 1}],
            "outside": {"temperature": -10, "htc": 0},
            "cabin": {"temperature": 20, "htc": 1e9},
            "time": {"end": 400, "outputs": [100, 225, 400]},
            "numerics.model": model,
        }
    )
    result = simulate(case)
    spread = 2 * np.sqrt(diffusivity * np.array(result.summary["times"]))
    assert np.array(result.summary["melted_fraction"]) * 0.1 == pytest.approx(root * spread, rel=0.005)
    similarity = np.linspace(0.1, 0, 201) / spread[-1]
    exact = np.where(
        similarity < root, 20 - 20 * erf(similarity) / erf(root), 10 * erfc(similarity) / erfc(root) - 10
    )
    assert np.sqrt(np.mean((result.snapshots[-1].temperature[:201] - exact) ** 2)) < 0.1


@pytest.mark.parametrize(("theta", "order"), [(1, 1), (0.5, 2), (0, 1)])
def test_the_theta_method_has_its_order_in_time(tmp_path, theta, order):
    # P1 is exact in space for this field, so the steps make all of the error.
    region = {"conductivity": 0.01, "density": 1, "specific_heat": 1, "source": "(1 + x) * cos(t)"}
    case = on_mesh(
        write_box(tmp_path / "bar.msh", "line", 4),
        regions={"first": region, "second": region},
        boundaries={"left": {"fixed": "sin(t)"}, "right": {"htc": 0.01, "temperature": "3 * sin(t)"}},
        initial={"temperature": 0},
        time={"end": 2, "outputs": [2]},
        numerics={"theta": theta},
    )
    results = [simulate(case.with_values({"time.step": step})) for step in (0.1, 0.05, 0.025)]
    exact = (1 + results[0].model.domain.positions[:, 0]) * np.sin(2)
    errors = [np.abs(result.snapshots[0].temperature - exact).max() for result in results]
    assert orders(errors) == pytest.approx(order, abs=0.05)
    assert max(result.summary["energy"]["imbalance"] for result in results) < 1e-10


def test_an_unstable_explicit_step_is_refused():
    with pytest.raises(InputError, match="unstable"):
        simulate(column({"numerics.theta": 0, "time.step": 1}))


@pytest.mark.parametrize("share", [1, 0.4])
def test_default_steps_find_the_times_of_a_single_lump(share):
    settled, rate = (50 * 40 - 8 * 18) / 58, 58 / CAPACITY
    onset = np.log((settled + 18) / settled) / rate
    summary = simulate(column({**ONE_LUMP, "ice.clear_fraction": share})).summary
    assert summary["onset_time"] == pytest.approx(onset, rel=0.002)
    assert summary["clear_time"] == pytest.approx(onset + share * LATENT / (58 * settled), rel=0.002)


def test_events_are_found_within_a_long_step():
    heated = {
        **ONE_LUMP,
        "outside.htc": 0,
        "cabin": {"flux": 1000},
        "time": {"end": 600, "step": 40, "outputs": [600]},
    }
    summary = simulate(column(heated)).summary
    assert summary["onset_time"] == pytest.approx(18 * CAPACITY / 1000, abs=0.01)
    assert summary["clear_time"] == pytest.approx((18 * CAPACITY + LATENT) / 1000, abs=0.01)


@pytest.mark.parametrize("method", ["resolvent", "yosida", "lagged"])
def test_ice_held_warm_melts_at_the_rate_of_its_relaxation(method):
    held = {**ONE_LUMP, "cabin": {"temperature": 5, "htc": 1e9}, "initial.temperature": 5}
    summary = simulate(column({**held, "ice.relaxation_time": 2, "numerics.method": method})).summary
    assert summary["clear_time"] == pytest.approx(2 * 2 * 273.15 / 5, rel=0.002)
    assert "above its melting point" in summary["warnings"][0]


@pytest.mark.parametrize(
    "power",
    [
        "where(1000 < t < 1000.5, 4000, 0)",
        [[1000, 0], [1000, 4000], [1000.5, 4000], [1000.5, 0]],
        [[999, 0], [1000, 2000], [1001, 0]],
    ],
    ids=["formula", "series", "spike"],
)
def test_adaptive_steps_notice_a_brief_pulse(power):
    summary = simulate(column({"cabin": {}, "layers.0.power": power, "time.end": 20_000})).summary
    assert summary["energy"]["supplied"] == pytest.approx(2000, rel=0.01)


def test_fixed_steps_are_cut_short_to_land_on_outputs():
    result = simulate(column({"time": {"end": 50, "step": 20, "outputs": [25]}}))
    assert result.history["time"].tolist() == [0, 20, 25, 45, 50]
    assert result.summary["times"] == [25]


@pytest.mark.parametrize(
    "geometry",
    [
        {"kind": "column"},
        {"kind": "section", "length": 0.2},
        {"kind": "pane", "outline": [[0, 0], [0.2, 0], [0, 0.1]]},
    ],
    ids=lambda geometry: geometry["kind"],
)
def test_a_steady_start_is_that_of_resistances_in_series(geometry):
    values = {"geometry": geometry, "initial.temperature": "steady", "cabin.temperature": "-5 + t"}
    probe = simulate(
        column({**values, "time.end": 1, "probes": [{"name": "it", "at": [0.05, 0.02]}]})
    ).summary["probes"]["it"]
    resistances = np.cumsum([1 / 8, 5e-4 / 2.2, 1 / 2000, 4e-3 / 1.0, 1 / 50])
    faces = [probe[face][0] for face in ("ice_outer", "ice_inner", "glass_outer", "glass_inner")]
    assert faces == pytest.approx(-18 + 13 * resistances[:-1] / resistances[-1], abs=1e-5)
