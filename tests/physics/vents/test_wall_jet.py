import math

import numpy as np
import pytest

from fem_defrost.case.tables.vents import Vent
from fem_defrost.physics.vents.wall_jet import wall_jet


def vent(**keys):
    return Vent(**{"name": "slot", "between": [0, 0], "gap": 0.012, "speed": 7, "temperature": 50} | keys)


def test_far_downstream_a_plane_jet_decays_as_the_distance_to_the_minus_0_6():
    """Its speed falls as y^-0.5, and h goes as speed^0.8 y^-0.2."""
    htc, _ = wall_jet(vent(), math.inf, np.zeros(2), np.array([5.0, 10.0]))
    assert np.log2(htc[1] / htc[0]) == pytest.approx(-0.6, abs=1e-3)


def test_in_its_core_a_jet_is_a_turbulent_boundary_layer_at_the_outlets_temperature():
    y = np.array([0.02, 0.04])
    htc, delivered = wall_jet(vent(), math.inf, np.zeros(2), y)
    assert np.log2(htc[1] / htc[0]) == pytest.approx(-0.2, abs=1e-3)
    assert delivered == pytest.approx(htc, rel=1e-3)


def test_jets_of_one_shape_and_reynolds_number_have_one_nusselt_number():
    x, y = np.random.default_rng(0).uniform(0, 0.5, (2, 50))
    small, large = (
        wall_jet(
            vent(gap=0.01 * scale, offset=0.03 * scale, fan=20, angle=30), 0.2 * scale, x * scale, y * scale
        )[0]
        for scale in (1, 2)
    )
    assert large * 0.5**0.8 * 2 == pytest.approx(
        small
    )  # at half the speed, and with twice the gap in h b / k


@pytest.mark.parametrize("keys", [{}, {"fan": 40}, {"offset": 0.06, "angle": 45}, {"offset": 1, "fan": 80}])
def test_a_jet_delivers_no_more_than_air_at_the_outlets_temperature_would(keys):
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, 2000))
    htc, delivered = wall_jet(vent(**keys), 0.2, x, y)
    assert (delivered >= 0).all() and (delivered <= htc).all()
