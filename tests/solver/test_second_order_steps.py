"""Fixed steps of BDF2."""

import numpy as np
import pytest
from builders import column

from fem_defrost import InputError, simulate


def lump(step, values=()):
    """Glass that conducts so well that it has one temperature, under air that warms steadily."""
    glass = {"thickness": 0.004, "conductivity": 1e7, "density": 2500, "specific_heat": 1000, "cells": 1}
    return column(
        {
            "ice": None,
            "layers": [glass],
            "outside": {"temperature": 0, "htc": 0},
            "cabin": {"temperature": "10 + t / 20", "htc": 50},
            "time": {"end": 400, "step": step, "outputs": [400]},
            "numerics.scheme": "bdf2",
            **dict(values),
        }
    )


@pytest.mark.parametrize("outputs", [[400], [137, 283, 400]])
def test_they_converge_at_second_order_also_where_outputs_cut_them(outputs):
    exact = 400 / 20 - 5 * np.exp(-400 / 200)  # the time constant is 200 s, so it tends to lag by 10 K
    cases = (lump(step, {"time.outputs": outputs, "initial.temperature": -5}) for step in (20, 2.5))
    coarse, fine = (abs(simulate(case).snapshots[-1].temperature[-1] - exact) for case in cases)
    assert np.log(coarse / fine) / np.log(8) > 1.8


def test_long_ones_stay_within_the_range_of_the_inputs_and_conserve_energy():
    values = {"cabin.temperature": 30, "time": {"end": 8000, "step": 1000}}
    highest = []
    result = simulate(
        lump(1000, values | {"time.outputs": [8000]}), lambda state: highest.append(state.temperature.max())
    )
    assert 29.99 < max(highest) <= 30 + 1e-4
    assert result.summary["energy"]["imbalance"] < 1e-6


def test_they_are_refused_beside_theta():
    with pytest.raises(InputError, match="theta"):
        lump(10, {"numerics.theta": 0.5})
