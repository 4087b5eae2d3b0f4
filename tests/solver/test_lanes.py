"""The compiled lanes, held against their NumPy definitions."""

import numba
import numpy as np
import pytest

from fem_defrost.solver.sweeps.lanes import (
    LANES,
    get,
    is_any,
    larger_size,
    largest,
    prefetch,
    put,
    read,
    total,
    where,
    write,
)


def everything(source, target, work, first):
    one, two = read(source, 1, first), read(source[2], 0, first + 3)
    prefetch(source, 2, first + 10**6)
    mixed = 0.5
    for _ in range(2):
        mixed += where((one > two) & (one >= 0) | (two == 0), 2 * one - two / 3, 1 / (1 + two * two))
    put(work, 1, larger_size(0.7, mixed))
    write(target, 1, max(first, 0), get(work, 1))
    return largest(mixed), total(mixed), is_any(one < -1), is_any(one <= -9)


compiled = numba.njit(everything)


@pytest.mark.parametrize("width", [1, LANES - 1, LANES, 2 * LANES + 5])
def test_each_operation_does_what_numpy_does_and_stays_within_its_row(width):
    source = np.random.default_rng(width).normal(size=(3, width))
    for first in range(-LANES - 1, width + 2):
        expected, found = np.full((2, 3, width), 9.0)
        wanted = everything(source, expected, np.zeros((2, LANES)), first)
        assert compiled(source, found, np.zeros((2, LANES)), first) == pytest.approx(wanted, rel=1e-13)
        np.testing.assert_allclose(found, expected, rtol=1e-13)
