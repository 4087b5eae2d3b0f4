"""Between two nodes. A flux that rises as q · t has brought a given heat by a time that goes as 1/√q."""

import numpy as np
import pytest

from fem_defrost.results.crossings import front_level, time_between_nodes


def time_under(flux):
    return 1000 / np.sqrt(flux)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.8])
def test_the_time_at_a_probe_is_exact_where_the_flux_is_linear(share):
    found = time_between_nodes(np.array([1 - share, share]), time_under(np.array([1.0, 3.0])))
    assert found == pytest.approx(time_under(1 + 2 * share), rel=1e-12)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.8])
def test_the_front_is_exact_where_the_flux_is_linear(share):
    now = time_under(1 + share / 2)
    behind, ahead = front_level(now - time_under(np.array([1.0, 1.5])), now)
    assert behind / (behind - ahead) == pytest.approx(share, rel=1e-12)


@pytest.mark.parametrize("now", [0.0, 600.0])
def test_a_front_that_never_moves_lies_halfway(now):
    far = max(now, 1e-300)
    clear, covered = front_level(np.array([far, -far]), now)
    assert clear == pytest.approx(-covered)
    assert clear > 0


def test_a_quadratic_cell_gives_a_quadratic_time_exactly():
    weights = np.array([0.375, 0.75, -0.125])  # at a quarter of the way along three nodes
    times = 10 + 400 * (1 - np.array([0, 0.5, 1])) ** 2
    assert time_between_nodes(weights, times) == pytest.approx(10 + 400 * 0.75**2)
