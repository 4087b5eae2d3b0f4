import numpy as np
import pytest

from fem_defrost.solver.damped_newton import find_root


def test_a_root_is_found_although_noise_keeps_it_from_settling():
    random = np.random.default_rng(0)

    def residual(values):
        return np.array([40.0, -7.0]) - values + random.uniform(0.02, 0.05, 2) * random.choice([-1, 1], 2)

    assert find_root(residual, np.zeros(2)) == pytest.approx([40, -7], abs=0.2)


def test_a_value_that_is_far_off_does_not_throw_the_other_one_about():
    """The first equation doesn't depend on the second value, but its noise makes it seem to."""
    random = np.random.default_rng(0)
    visited = []

    def residual(values):
        visited.append(values[0])
        return np.array([3 - values[0] + random.uniform(-1e-5, 1e-5), 1e9 - values[1]])

    assert find_root(residual, np.zeros(2)) == pytest.approx([3, 1e9], abs=1e-3)
    assert np.abs(visited).max() < 5


def test_a_residual_without_a_root_gives_none():
    assert find_root(lambda values: 10 + np.abs(values), np.ones(1)) is None
