"""Invariants that every valid case with uneven ice, frost or mist must keep."""

import numpy as np
import pytest
from random_cases import random_case

from fem_defrost import simulate


def damp_case(seed):
    """A random case, with some of moisture's keys on top of it."""
    case, random = random_case(seed), np.random.default_rng([seed, 1])

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def log(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    end, even = case.time.end, case.ice.thickness
    uneven = [f"{even} * exp(-{log(1, 300)} * x)", f"where(sin(40 * x + 9 * y) > 0, {even}, 0)"]
    values = {"ice.thickness": pick(even, 0, log(1e-9, 1e-5), *uneven)}
    for field in case.fields:  # a travelling wave is integrated anew in each step, which takes long
        if " + t / " in (text := getattr(field.form, "text", "")):
            values[field.key] = text.replace(" + t / ", ")^2 * cos(t / ")
    is_humid = pick(True, True, False)
    if is_humid:
        values["outside.humidity"] = pick(0, 1, random.uniform(), f"sin(t / {end / 5})^2 * cos(x)^2")
        values["ice.frost_density"] = pick(None, log(30, 900))
        values["ice.frost_conductivity"] = pick(None, log(0.02, 2))
        values["numerics.method"] = pick("resolvent", "resolvent", "yosida")
    if is_humid or values["ice.thickness"] in uneven:
        values |= {"numerics.model": "shell", "numerics.mass": "lumped"}
    air = {
        "volume": log(1e-3, 100),
        "humidity": random.uniform(),
        "moisture": pick(None, log(1e-6, 1e-3), f"where(t < {end / 2}, {log(1e-6, 1e-3)}, 0)"),
        "fresh_air": pick(None, [[0, 0], [end, log(1e-4, 1)]]) if is_humid else None,
    }
    dew_point = pick(random.uniform(-20, 60), f"where(t < {end / 3}, {random.uniform(0, 60)}, -30) + 9 * x")
    cabin = pick({}, {"cabin.dew_point": dew_point}, {"cabin_air": air})
    if is_humid or cabin:
        values["numerics.theta"] = None
    if case.geometry.kind == "pane" and pick(True, False):
        vent = {"name": "slot", "between": [[0.2, 0], [0.6, 0]], "gap": 0.01, "speed": log(0.5, 30)}
        vent |= {"temperature": random.uniform(-10, 70), "recirculated": random.uniform() if is_humid else 1}
        values["vents"] = [vent]
    return case.with_values(values | cabin)


def assert_balanced(seed):
    states = []
    result = simulate(damp_case(seed), states.append)
    summary = result.summary
    assert summary["energy"]["imbalance"] < 1e-4
    assert summary.get("water", {"imbalance": 0})["imbalance"] < 1e-4
    assert all(state.ice is None or state.ice.mass.min() >= 0 for state in states)
    for name in {"mist", "ice_mass"} & set(result.history.units):
        assert result.history[name].min() >= 0
    for name in ("cleared_fraction", "melted_fraction", "misted_fraction"):
        assert 0 <= summary.get(name, [0])[0] <= 1
    for name in ("onset_time", "clear_time", "mist_clear_time"):
        assert 0 <= (summary.get(name) or 0) <= summary["times"][0]


@pytest.mark.parametrize("seed", range(12))
def test_a_random_damp_case_converges_with_its_energy_and_water_balanced(seed):
    assert_balanced(seed)


@pytest.mark.slow
@pytest.mark.parametrize("first", range(12, 162, 50))
def test_many_more_do_so_too(first):
    for seed in range(first, first + 50):
        assert_balanced(seed)
