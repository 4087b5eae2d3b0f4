"""Cleared areas and verdicts, on a pane where each column's clear time is known in closed form."""

import numpy as np
import pytest
from builders import column

from fem_defrost import simulate
from fem_defrost.mesh.patch import Patch

LATENT = 5e-4 * 917 * 333_600  # J/m²


def time_to_clear(x):
    return LATENT / (500 + 1000 * x)


@pytest.fixture(scope="module")
def summary():
    """Ice at its melting point, on a film that stores no heat and passes none sideways."""
    targets = [{"time": time, "fraction": 0.5} for time in (150, time_to_clear(0.3), 900)]
    return simulate(
        column(
            {
                "geometry": {"kind": "pane", "outline": [[0, 0], [1, 0], [1, 1], [0, 1]]},
                "ice.specific_heat": 1,
                "ice.conductivity": 0.01,
                "layers": [{"thickness": 1e-6, "conductivity": 1, "density": 1, "specific_heat": 1}],
                "outside": {"temperature": 0, "htc": 0},
                "cabin": {"flux": "500 + 1000 * x"},
                "time": {"end": 250, "step": 5, "outputs": [120, 160, 240]},
                "numerics.size": 0.1,
                "zones": [
                    {
                        "name": "band",
                        "outline": [[0.23, 0.1], [0.61, 0.1], [0.61, 0.9], [0.23, 0.9]],
                        "targets": targets,
                    },
                    {"name": "no target", "outline": [[0.7, 0.1], [0.9, 0.1], [0.9, 0.9]]},
                ],
            }
        )
    ).summary


def test_the_front_is_found_within_cells_a_tenth_of_the_pane_wide(summary):
    fronts = (LATENT / np.array(summary["times"]) - 500) / 1000
    assert summary["cleared_fraction"] == pytest.approx(1 - fronts, abs=0.004)


def test_targets_are_missed_passed_or_not_judged(summary):
    missed, passed, late = summary["zones"]["band"]["targets"]
    assert [target["passed"] for target in (missed, passed, late)] == [False, True, None]
    assert missed["cleared"] == pytest.approx((0.61 - (LATENT / 150 - 500) / 1000) / 0.38, abs=0.01)
    assert passed["cleared"] == pytest.approx((0.61 - 0.3) / 0.38, abs=0.01)
    assert late["cleared"] is None
    assert missed["reached"] == pytest.approx(time_to_clear(0.42), rel=0.004)
    assert missed["time_margin"] < 0 < passed["time_margin"]
    assert summary["zones"]["band"]["passed"] is False
    assert summary["zones"]["no target"]["passed"] is None


@pytest.mark.parametrize(
    ("values", "share"),
    [
        ([1, -1, -1], 1 / 4),
        ([-1, 1, 1], 3 / 4),
        ([3, -1, -3], 3 / 8),
        ([0, 1, -1], 1 / 2),
        ([0, 0, -1], 0),
        ([3, -1], 3 / 4),
    ],
)
def test_a_simplex_is_cut_along_its_zero_line(values, share):
    patch = Patch(np.arange(len(values))[None], np.array([2.0]))
    assert patch.share_above_zero(np.array(values, dtype=float)) == pytest.approx(share)
