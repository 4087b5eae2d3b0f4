"""One outlet's jet, and the sum of several, at points of flat glass."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from fem_defrost.physics.vents.jet_sum import add_jets
from fem_defrost.physics.vents.wall_jet import CONDUCTIVITY, VISCOSITY, NozzleJet, SlotJet


def alone(jet, x, y, speed=7.0):
    """The h and the effectiveness of one jet."""
    x, y = np.broadcast_arrays(np.atleast_1d(x).astype(float), np.atleast_1d(y).astype(float))
    pattern = add_jets([jet.at(x, y)], [speed])
    return pattern.unit_htc[0] * speed**jet.speed_exponent, pattern.effectiveness[0]


def test_far_downstream_a_plane_jets_h_falls_as_the_distance_to_the_minus_0_6():
    """Its speed falls as y^-0.5, and h goes as speed^0.8 y^-0.2."""
    htc, _ = alone(SlotJet(math.inf, 0.012, 0.16), 0, [20, 40])
    assert np.log2(htc[1] / htc[0]) == pytest.approx(-0.6, abs=1e-3)


def test_in_its_core_a_slots_jet_is_a_turbulent_boundary_layer_at_the_outlets_temperature():
    htc, effectiveness = alone(SlotJet(math.inf, 0.012, 0.16), 0, [0.02, 0.04])
    assert np.log2(htc[1] / htc[0]) == pytest.approx(-0.2, abs=3e-3)
    assert effectiveness == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("keys", [{}, {"spread": 0.3}, {"fan": 40}, {"offset": 0.06, "angle": 45}])
def test_spreading_sideways_keeps_the_momentum_of_a_slots_jet(keys):
    keys = {"gap": 0.012, "spread": 0.16} | keys
    y = np.array(0.5)
    whole = quad(lambda x: SlotJet(0.2, **keys).at(np.array(x), y).momentum, -5, 5, points=[0])[0]
    assert whole == pytest.approx(0.2 * SlotJet(math.inf, **keys).at(np.array(0.0), y).momentum)


@pytest.mark.parametrize("angle", [90, 60, 30, 10])
def test_slanting_a_nozzle_only_moves_its_momentum_to_other_bearings(angle):
    """Far away, the friction alone has taken 1 − 6.8 D / (r sin α) of it."""
    radius = 1e4
    bearings = np.linspace(0, 2 * np.pi, 720, endpoint=False)
    jet = NozzleJet(0.05, 0.2, 0.05, angle).at(radius * np.sin(bearings), radius * np.cos(bearings))
    left = 6.8 * 0.05 / (radius * math.sin(math.radians(angle)))
    assert jet.momentum.mean() / left == pytest.approx((1.5 * 0.05 / radius) ** 2, rel=1e-3)


@pytest.mark.parametrize(
    "scaled",
    [
        lambda scale: SlotJet(0.2 * scale, 0.01 * scale, 0.16, fan=20, offset=0.03 * scale, angle=30),
        lambda scale: NozzleJet(0.05 * scale, 0.2 * scale, 0.16, angle=40),
    ],
)
def test_jets_of_one_shape_and_reynolds_number_have_one_nusselt_number(scaled):
    x, y = np.random.default_rng(0).uniform(0, 0.3, (2, 50))
    small = alone(scaled(1), x, y, speed=8)
    large = alone(scaled(2), 2 * x, 2 * y, speed=4)
    assert 2 * large[0] == pytest.approx(small[0])
    assert large[1] == pytest.approx(small[1])


@pytest.mark.parametrize(("distance", "radius"), [(2, 2.5), (6, 2.5), (6, 7.5), (12, 5)])
def test_a_square_on_nozzle_meets_martins_mean_over_a_disc_within_a_tenth(distance, radius):
    """Martin, Advances in Heat Transfer 13 (1977). Lengths are in diameters."""
    reynolds, diameter = 23_000, 0.05
    shape = (1 - 1.1 / radius) / (1 + 0.1 * (distance - 6) / radius) / radius
    nusselt = 0.71**0.42 * shape * 2 * math.sqrt(reynolds * (1 + reynolds**0.55 / 200))
    radii = np.linspace(0, radius * diameter, 400)
    jet = NozzleJet(diameter, distance * diameter, 0.16)
    htc, _ = alone(jet, radii, 0, speed=reynolds * VISCOSITY / diameter)
    assert np.average(htc, weights=radii) * diameter / CONDUCTIVITY == pytest.approx(nusselt, rel=0.1)


def test_a_metre_from_a_nozzle_most_of_the_warmth_is_mixed_away():
    assert alone(NozzleJet(0.05, 0.2, 0.16, angle=35), 0, 1)[1] < 0.35


def test_the_sum_of_any_jets_is_finite_and_never_warmer_than_their_outlets():
    x, y = np.random.default_rng(0).uniform(-3, 3, (2, 5000))
    jets = [
        SlotJet(0.2, 0.012, 0.16),
        SlotJet(0.001, 0.5, 10, fan=80, offset=1, angle=80),
        NozzleJet(0.05, 0.2, 1e-3, angle=0.1),
        NozzleJet(1e-4, 10, 10),
    ]
    for count in range(1, 5):
        pattern = add_jets([jet.at(x, y) for jet in jets[:count]], [7, 0.01, 300, 1][:count])
        assert np.isfinite(pattern).all() and np.min(pattern) >= 0
        assert pattern.effectiveness.sum(axis=0).max() <= 1 + 1e-12


def test_jets_that_run_one_way_add_and_jets_that_cross_do_not():
    jet = SlotJet(math.inf, 0.01, 0.16).at(np.zeros(1), np.array([50.0]))
    crossing = jet._replace(direction=jet.direction[::-1])
    single = add_jets([jet], [7]).unit_htc.sum()
    assert add_jets([jet, jet], [7, 7]).unit_htc.sum() == pytest.approx(2**0.4 * single, rel=1e-3)
    assert add_jets([jet, crossing], [7, 7]).unit_htc.sum() == pytest.approx(single)


def test_a_weaker_jet_across_a_stronger_one_takes_at_most_a_sixth_of_its_momentum():
    """(1 + a²) / (1 + a) is least at a = √2 − 1. This is how one outlet's blower alone can lower h."""
    jet = SlotJet(math.inf, 0.01, 0.16).at(np.zeros(201), np.full(201, 50.0))
    crossing = jet._replace(direction=jet.direction[::-1], momentum=jet.momentum * np.linspace(0, 1, 201))
    htc = add_jets([jet, crossing], [7, 7]).unit_htc.sum(axis=0)
    assert htc.min() / htc[0] == pytest.approx((2 * math.sqrt(2) - 2) ** 0.4, rel=1e-4)
