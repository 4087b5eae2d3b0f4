"""A share that is reached and lost again before its target is due gives no time to spare."""

import pytest
from builders import column

from fem_defrost import simulate


def target_of(dew_point, step=None):
    """The thin ice has gone after two minutes, and the mist then comes and goes with the dew point."""
    values = {
        "ice.thickness": 5e-5,
        "outside.temperature": -3,
        "cabin": {"temperature": 30, "htc": 30, "dew_point": dew_point},
        "zones": [{"name": "z", "targets": [{"time": 900, "fraction": 0.9}]}],
        "time": {"end": 2400, "outputs": [2400]} | ({"step": step} if step else {}),
    }
    summary = simulate(column(values)).summary
    assert summary["clear_time"] < 120
    return summary["zones"]["z"]["targets"][0], summary["mist_clear_time"]


@pytest.mark.parametrize("step", [None, 7])
def test_mist_that_stays_leaves_the_target_unreached(step):
    target, _ = target_of([[0, -10], [600, -10], [700, 28]], step)
    assert (target["passed"], target["reached"], target["time_margin"]) == (False, None, None)


@pytest.mark.parametrize(("dries_from", "passed"), [(500, True), (1000, False)])
def test_the_target_is_reached_when_the_mist_has_gone_again(dries_from, passed):
    dew_point = [[0, -10], [400, -10], [400, 28], [dries_from, 28], [dries_from, -10]]
    target, mist_clear_time = target_of(dew_point)
    assert target["passed"] is passed and (target["time_margin"] > 0) is passed
    assert target["reached"] == pytest.approx(mist_clear_time, abs=0.01)
