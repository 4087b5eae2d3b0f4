"""Results are declared with their meaning, and none can overwrite another."""

import numpy as np
import pytest
from builders import column

from fem_defrost import InputError, prepare, simulate
from fem_defrost.physics import NEVER, Kind, Observer, Phenomenon, Quantity, Term
from fem_defrost.results.recording import declared_quantities, record


def reporting(*keys):
    class Reporter(Observer):
        def __init__(self, discretisation):
            pass

        def quantities(self, now):
            return [Quantity(key, "A number", "", 1.0) for key in keys]

    return Reporter


def lamp(watts, repeats=1):
    class Lamp(Phenomenon):
        def __init__(self, discretisation):
            self.face = discretisation.support("cabin")

        def term(self, step, temperature):
            nodes = np.arange(len(temperature))[self.face.nodes]
            return Term(np.tile(nodes, repeats), np.tile(watts * self.face.measures, repeats))

    return Lamp


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        (("lamp.power", "lamp.power"), "lamp.power"),
        (("clear_time",), "clear_time"),
        (("lamp", "lamp.power"), "lamp"),
        (("energy",), "energy"),
        (("warnings.mine",), "warnings"),
    ],
)
def test_two_results_with_one_key_are_refused_before_any_step(keys, named):
    times = []
    with pytest.raises(InputError, match=f'two results have the key "{named}"'):
        simulate(prepare(column(), [reporting(*keys)]), lambda state: times.append(state.time))
    assert times == []


def test_a_probe_and_a_zone_may_share_a_name():
    summary = simulate(column({"probes": [{"name": "eye"}], "zones": [{"name": "eye"}]})).summary
    assert summary["zones"]["eye"]["cleared_fraction"][-1] == 1
    assert summary["probes"]["eye"]["clear_time"] == summary["clear_time"]


def test_an_event_is_reached_or_never_reached_or_does_not_apply():
    runs = [simulate(column(values)) for values in ({}, {"cabin.temperature": -5}, {"ice.thickness": 0})]
    reached, never, not_applicable = (run.quantities["onset_time"] for run in runs)
    assert reached.kind is Kind.EVENT_TIME and 0 < reached.value < 600
    assert (never.value, not_applicable.value) == (NEVER, None)
    assert [run.summary["onset_time"] for run in runs] == [reached.value, None, None]


def test_the_results_are_declared_before_a_step_is_solved():
    targets = [{"time": 300, "fraction": 0.5}]
    case = column(
        {"cabin.dew_point": 5, "probes": [{"name": "p"}], "zones": [{"name": "z", "targets": targets}]}
    )
    model = prepare(case)

    def meanings(quantities):
        return {name: (each.unit, each.kind) for name, each in quantities.items()}

    assert meanings(declared_quantities(model)) == meanings(simulate(model).quantities)


def test_recording_only_the_numbers_gives_the_same_ones():
    targets = [{"time": 250, "fraction": 0.5}]
    model = prepare(column({"cabin.dew_point": 5, "zones": [{"name": "z", "targets": targets}]}))
    whole, sparing = (record(model, numbers_only=choice).summary for choice in (False, True))
    assert whole | {"solver": None} == sparing | {"solver": None}


def test_phenomena_without_names_keep_their_heat_apart():
    heat = simulate(prepare(column(), [lamp(400), lamp(10)])).heat
    assert (heat["Lamp"], heat["Lamp (2)"]) == pytest.approx((400 * 600, 10 * 600))


def test_a_term_that_lists_a_node_twice_is_refused():
    with pytest.raises(InputError, match="more than once"):
        simulate(prepare(column(), [lamp(200, repeats=2)]))


def test_a_series_that_starts_late_is_refused_by_its_name():
    class Late(reporting()):
        def series(self, now):
            return [Quantity("late.time", "Time", "s", now.time)] if now.time > 100 else []

    with pytest.raises(InputError, match=r'the series "late\.time" changed'):
        simulate(prepare(column(), [Late]))
