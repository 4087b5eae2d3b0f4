"""Events that fall within a long step."""

import pytest
from builders import slow

from fem_defrost import load_case, simulate
from fem_defrost.examples import example_path
from fem_defrost.verification import run_differences


@pytest.mark.parametrize("relaxation_time", [slow(0.001), slow(0.03), 0.1, slow(1)])
def test_relaxing_ice_clears_as_by_finite_differences_wherever_the_long_steps_fall(relaxation_time):
    case = load_case(example_path("physical-column"), {"ice.relaxation_time": relaxation_time})
    # The differences' clear time is of first order in the cell size, so their grid must be fine.
    reference = run_differences(case.with_values({"time": {"end": 3600}}), step=1, cells=[256, 64])
    for end in range(4500, 4560, 10):
        found = simulate(case.with_values({"time": {"end": end, "outputs": [end - 2000]}})).summary
        assert found["clear_time"] == pytest.approx(reference.summary["clear_time"], rel=0.0025)
