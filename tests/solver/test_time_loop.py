"""Where steps end, and what their iterations are called."""

import numpy as np
import pytest
from builders import column

from fem_defrost import InputError, prepare, simulate
from fem_defrost.physics import Phenomenon


@pytest.mark.parametrize(("end", "step"), [(20, 4), (600, 7), (600, 45)])
def test_a_fixed_step_is_not_cut_for_outputs_that_nobody_asked_for(end, step):
    result = simulate(column({"time": {"end": end, "step": step}}))
    assert result.history["time"].tolist() == [*range(0, end, step), end]
    assert 2 <= len(result.summary["times"]) <= 21


def test_a_fixed_step_still_lands_on_the_outputs_that_were_asked_for():
    result = simulate(column({"time": {"end": 20, "step": 4, "interval": 10}}))
    assert result.history["time"].tolist() == [0, 4, 8, 10, 14, 18, 20]


class Blinker(Phenomenon):
    """It has an event every second, for the first 20 seconds."""

    def __init__(self, discretisation):
        pass

    def margin(self, step, state, temperature):
        return step.events + 1 - step.time if step.events < 20 else np.inf


def test_events_that_end_with_a_change_of_the_inputs_are_no_chatter():
    timed = {"time": {"end": 86_400}, "cabin.htc": [[0, 50], [20.5, 50], [20.5, 5]]}
    events = []
    simulate(prepare(column(timed), [Blinker]), lambda state: events.append(state.events[-1]))
    assert events[-1] == 20
    with pytest.raises(InputError, match="it chatters"):
        simulate(prepare(column({"time": {"end": 86_400}}), [Blinker]))


@pytest.mark.parametrize(
    ("values", "name"),
    [
        ({}, "column sweeps"),
        ({"numerics.solver": "direct"}, "Newton steps"),
        ({"numerics.solver": "direct", "ice.thickness": 0}, "linear solves"),
        ({"numerics.solver": "direct", "ice.thickness": 0, "outside.emissivity": 0.9}, "Newton steps"),
    ],
)
def test_the_summary_says_what_its_iterations_are(values, name):
    assert simulate(column(values)).summary["solver"]["iteration"] == name
