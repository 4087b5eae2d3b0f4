"""Invariants that every valid case must keep."""

import numpy as np
import pytest
from builders import slow
from mixed_cases import PARTS, check, mixed_case
from random_cases import random_case

from fem_defrost import load_case, simulate
from fem_defrost.examples import example_path
from fem_defrost.model import prepare


def assert_balanced(seed):
    summary = simulate(random_case(seed)).summary
    assert summary["energy"]["imbalance"] < 1e-4
    assert 0 <= summary["cleared_fraction"][0] <= 1 and 0 <= summary["melted_fraction"][0] <= 1
    if summary["clear_time"] is not None:
        assert summary["onset_time"] <= summary["clear_time"] <= summary["times"][0]


@pytest.mark.parametrize("seed", range(6))
def test_a_random_case_converges_with_its_energy_balanced(seed):
    assert_balanced(seed)


@pytest.mark.slow
@pytest.mark.parametrize("first", range(6, 1006, 50))
def test_a_thousand_more_do_so_too(first):
    for seed in range(first, first + 50):
        assert_balanced(seed)


@pytest.mark.parametrize("seed", range(12))
def test_one_that_mixes_all_parts_balances_its_water_too(seed):
    check(mixed_case(seed))


# Once, 39 cycled as it dried, 2397 blew up under jets on Q2, and 2925 lost heat in a rush at the start.
@pytest.mark.parametrize("seed", [39, slow(2397), 2925])
def test_one_with_vents_heaters_moisture_and_stress_balances_its_water_too(seed):
    check(mixed_case(seed, among=PARTS[:4]))


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(2362, id="a film that evaporates as it is wiped"),
        pytest.param(2644, id="steam on a cold foil"),
        pytest.param(2988, id="thick ice beside bare glass on obtuse cells"),
    ],
)
def test_a_mixed_case_with_a_hard_corner_converges_and_balances(seed):
    check(mixed_case(seed))


@pytest.mark.slow
@pytest.mark.parametrize("first", range(12, 212, 50))
def test_two_hundred_more_do_so_too(first):
    for seed in range(first, first + 50):
        check(mixed_case(seed))


@pytest.mark.parametrize("seed", [*range(4), *map(slow, range(4, 30))])
def test_without_a_heater_no_temperature_leaves_the_range_of_the_inputs(seed):
    case, states = random_case(seed, bounded=True), []
    model = simulate(case, states.append).model
    airs = [face.temperature.on(model.domain.surface.sites) for face in case.faces.values()]
    given = [
        states[0].temperature,
        *(air(state.time * shift) for air in airs for state in states for shift in (1, 1 - 1e-6)),
    ]
    if case.numerics.method == "yosida":  # its ice starts off balance, and is drawn toward the melting point
        given.append([case.ice.melting_point])
    given, found = np.concatenate(given), np.concatenate([state.temperature for state in states])
    slack = 3 * case.numerics.tolerance
    assert given.min() - slack <= found.min() and found.max() <= given.max() + slack


@pytest.mark.parametrize("mass", ["lumped", "consistent", "centroid"])
def test_lagged_warns_within_its_step_limit_unless_the_mass_is_lumped(mass):
    """With the centroid mass, this case's ice swings by 200,000 K from node to node."""
    told = prepare(mixed_case(6273).with_values({"numerics.mass": mass})).warnings
    assert sum("is sure to be stable only" in text for text in told) == (mass != "lumped")


def test_lagged_warns_on_six_node_triangles_too_which_keep_a_consistent_mass():
    numerics = {"method": "lagged", "element": "P2", "mass": "lumped"}
    case = load_case(example_path("pane-edge"), {"numerics": numerics, "regions.ice.relaxation_time": 5})
    assert sum("is sure to be stable only" in text for text in prepare(case).warnings) == 1
