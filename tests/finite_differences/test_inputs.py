import math

import pytest
from builders import column, pane, section

from fem_defrost import Case, InputError, simulate
from fem_defrost.finite_differences import run_differences

RECTANGLE = {"kind": "pane", "outline": [[0, 0], [0.4, 0], [0.4, 0.2], [0, 0.2]]}


@pytest.mark.parametrize("scheme", ["three-point", "explicit"])
def test_a_spot_between_the_nodes_keeps_its_heat_and_is_warned_of(scheme):
    spot = {"flux": "where((x - 0.125)^2 + (y - 0.075)^2 < 0.004^2, 1e5, 0)"}
    case = pane({"geometry": RECTANGLE, "cabin": spot, "time": {"end": 2, "outputs": [2]}})
    summary = run_differences(
        case, scheme=scheme, size=0.05, step=0.05, cells=[2, 2] if scheme != "explicit" else [1, 2]
    ).summary
    assert summary["energy"]["supplied"] == pytest.approx(2 * 1e5 * math.pi * 0.004**2, rel=0.002)
    assert "too coarse" in summary["warnings"][0]


def test_pointwise_inputs_lose_a_stripe_between_the_nodes_and_say_so():
    case = section({"cabin": {}, "layers.0.power": "where(abs(x - 0.105) < 0.001, 1000, 0)", "time.end": 10})
    means, pointwise = (run_differences(case, step=5, pointwise=each).summary for each in (False, True))
    assert [means["energy"]["supplied"], pointwise["energy"]["supplied"]] == pytest.approx([20, 0])
    assert any("misses whatever lies between" in text for text in pointwise["warnings"])


def test_the_default_grid_is_refined_at_a_stripe_and_agrees_with_an_even_fine_one():
    values = {"cabin": {}, "layers.0.power": "where(abs(x - 0.1) < 0.002, 20000, 0)", "time.end": 100}
    values |= {"probes": [{"name": "p", "at": [0.1]}], "numerics.size": None}
    graded = run_differences(section(values | {"geometry.length": 4}), step=2)
    fine = run_differences(section(values), step=2, size=0.0005)
    assert len(graded.lattice.surface) < 500
    assert graded.summary["probes"]["p"]["clear_time"] == pytest.approx(
        fine.summary["probes"]["p"]["clear_time"], rel=0.01
    )


@pytest.mark.parametrize(("scheme", "cells", "step"), [("three-point", None, 7), ("explicit", [1, 2], 0.07)])
def test_steps_end_at_the_jumps_of_a_pulse(scheme, cells, step):
    case = column({"cabin": {}, "layers.0.power": "where(t % 10 < 0.2, 30000, 0)", "time.end": 30})
    summary = run_differences(case, scheme=scheme, cells=cells, step=step).summary
    assert summary["energy"]["supplied"] == pytest.approx(3 * 0.2 * 30000, rel=1e-6)


def test_the_default_step_follows_a_smooth_pulse_and_a_long_one_is_warned_of():
    case = column({"cabin": {}, "layers.0.power": "1e4 * exp(-((t - 3.03) / 0.02)^2)", "time.end": 3.5})
    assert run_differences(case).summary["energy"]["supplied"] == pytest.approx(
        200 * math.sqrt(math.pi), rel=1e-3
    )
    assert "can pass over" in run_differences(case, step=1).summary["warnings"][0]


def test_a_vent_heats_the_grid_as_it_heats_the_mesh():
    vent = {"name": "slot", "between": [[0.1, 0], [0.3, 0]], "gap": 0.01, "speed": 5, "temperature": 50}
    values = {"geometry": RECTANGLE, "cabin": {"temperature": -10, "htc": 5}, "vents": [vent]}
    values |= {
        "time": {"end": 200, "step": 10},
        "numerics.size": 0.01,
        "probes": [{"name": "p", "at": [0.2, 0.1]}],
    }
    ours, theirs = run_differences(pane(values)).summary, simulate(pane(values)).summary
    assert ours["energy"]["supplied"] == pytest.approx(theirs["energy"]["supplied"], rel=0.01)
    assert ours["probes"]["p"]["glass_inner"][-1] == pytest.approx(
        theirs["probes"]["p"]["glass_inner"][-1], abs=0.1
    )


@pytest.mark.parametrize(
    ("values", "key"),
    [
        ({"ice.thickness": "0.001 + 0.002 * x"}, "ice.thickness"),
        ({"ice.thickness": 0}, "ice.thickness"),
        ({"ice": None}, "ice.thickness"),
        ({"outside.humidity": 0.5}, "outside.humidity"),
        ({"cabin.dew_point": 5}, "cabin.dew_point"),
        ({"cabin_air": {"volume": 3, "humidity": 0.5}}, "cabin_air"),
        ({"stress": {"support": "free"}, "layers.0.material": "glass"}, "stress"),
    ],
)
def test_what_the_differences_do_not_model_is_refused_by_its_key(values, key):
    with pytest.raises(InputError, match="the finite differences") as refusal:
        run_differences(section(values))
    assert refusal.value.key == key


def test_a_key_that_is_added_later_is_refused_until_it_is_known():
    class Later(Case):
        washers: int = 0

    assert run_differences(Later(**column().tables), step=100).summary["solver"]["steps"] == 6
    with pytest.raises(InputError, match="washers: the finite differences can't"):
        run_differences(Later(**column().tables, washers=2))
