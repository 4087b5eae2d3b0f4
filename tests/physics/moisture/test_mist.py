"""Mist on the cabin face, and the cabin's air."""

import meshio
import numpy as np
import psychrolib
import pytest
from builders import column, pane, section
from scipy.integrate import solve_ivp

from fem_defrost import InputError, example_path, load_case, prepare, simulate
from fem_defrost.studies.case_row import declared_columns, measure

psychrolib.SetUnitSystem(psychrolib.SI)
BETA = 1 / (1006 * 0.85 ** (2 / 3))
BARE = {"ice": None, "probes": [{"name": "it"}]}
AIR = {"volume": 2, "humidity": 0.5}
DEMISTING = {"numerics.size": 0.1, "time.end": 1000}
VENT = {"name": "slot", "between": [[-0.2, 0], [0.2, 0]], "gap": 0.012, "flow": 0.02, "temperature": 20}


def saturated(temperature):
    return 0.622 * psychrolib.GetSatVapPres(temperature) / 101_325


def held_at(temperature):
    """Glass that keeps this temperature."""
    return {"layers.0.density": 1e12, "layers.0.conductivity": 1e5, "initial.temperature": temperature}


@pytest.mark.parametrize("numerics", [{}, {"model": "solid"}, {"mass": "consistent"}], ids=str)
def test_mist_grows_and_dries_at_the_rates_of_the_dew_points(numerics):
    cabin = {"temperature": 20, "htc": 10, "dew_point": "where(t < 200, 12, 1)"}
    values = {"cabin": cabin, "numerics": numerics, "time.outputs": [0, 200, 600]}
    summary = simulate(column(BARE | held_at(6) | values)).summary
    film = 200 * 10 * BETA * (saturated(12) - saturated(6))
    assert summary["probes"]["it"]["mist"] == pytest.approx([0, film, 0], rel=1e-3)
    lasts = film / (10 * BETA * (saturated(6) - saturated(1)))
    assert summary["mist_clear_time"] == pytest.approx(200 + lasts, rel=1e-3)
    assert summary["misted_fraction"] == [0, 1, 0]


@pytest.mark.parametrize(("dew_point", "misted"), [(5.95, 0), (6.05, 1)])
def test_there_is_no_time_for_mist_that_never_forms_or_never_goes(dew_point, misted):
    summary = simulate(column(BARE | held_at(6) | {"cabin.dew_point": dew_point})).summary
    assert summary["mist_clear_time"] is None and summary["misted_fraction"][-1] == misted


def test_the_edge_of_the_mist_lies_where_the_glass_is_at_the_dew_point():
    values = {"ice": None, "cabin.dew_point": 9, "numerics.size": 0.002, "time.end": 60}
    summary = simulate(section(values | held_at("2 + 100 * x") | {"layers.0.conductivity": 10})).summary
    assert summary["misted_fraction"][-1] == pytest.approx(0.35, abs=0.01)


@pytest.mark.parametrize("step", [None, 1e5])
def test_a_closed_cabin_keeps_its_water_and_dries_to_the_glass(step):
    values = {"cabin": {"temperature": 25, "htc": 10}, "cabin_air": AIR}
    time = {"time": {"end": 1e7 if step else 5000, "step": step, "interval": 1e6 if step else 250}}
    summary = simulate(column(BARE | held_at(4) | values | time)).summary
    water = 1.2 * 2 * 0.5 * saturated(25)
    in_air = 1.2 * 2 * np.array([saturated(each) for each in summary["cabin_air"]["dew_point"]])
    assert in_air + summary["probes"]["it"]["mist"] == pytest.approx(water, rel=3e-4)
    assert summary["cabin_air"]["dew_point"][-1] == pytest.approx(4, abs=0.01)
    assert summary["water"]["imbalance"] < 1e-9 and abs(summary["water"]["stored"]) < 1e-12


def test_glass_mist_and_air_follow_their_three_equations():
    def rates(time, state):
        glass, _, vapour = state
        rate = 20 * BETA * (vapour - saturated(glass))
        fresh = 1.2 * 0.03 * (time > 300) * (0.5 * saturated(3) - vapour)
        return [(20 * (18 - glass) + 2.501e6 * rate) / 7500, rate, (5e-5 + fresh - rate) / 2.4]

    def is_dry(time, state):
        return state[1] if time > 1 else 1

    is_dry.terminal = True
    start = [3, 0, 0.5 * saturated(18)]
    exact = solve_ivp(rates, (0, 900), start, events=is_dry, t_eval=[150, 300], rtol=1e-8, atol=1e-11)
    air = AIR | {"moisture": "180 g/h", "fresh_air": "where(t > 300, 0.03, 0)"}
    values = {"cabin": {"temperature": 18, "htc": 20}, "outside": {"temperature": 3, "humidity": 0.5}}
    values |= {"cabin_air": air, "layers.0.conductivity": 1e4, "time": {"end": 900, "outputs": [150, 300]}}
    summary = simulate(column(BARE | values)).summary
    assert summary["probes"]["it"]["glass_inner"] == pytest.approx(exact.y[0], abs=0.02)
    assert summary["probes"]["it"]["mist"] == pytest.approx(exact.y[1], rel=3e-3)
    assert summary["mist_clear_time"] == pytest.approx(exact.t_events[0][0], rel=2e-3)


@pytest.mark.parametrize("recirculated", [0, 0.75])
def test_the_fresh_part_of_a_vents_flow_airs_the_cabin(recirculated):
    values = {"ice": None, "cabin": {"temperature": 20}, "outside": {"temperature": 20, "humidity": 0.3}}
    values |= {"cabin_air": AIR | {"humidity": 0.9}, "vents": [VENT | {"recirculated": recirculated}]}
    summary = simulate(pane(values | {"numerics.size": 0.1, "time": {"end": 150}})).summary
    humidity = 0.3 + 0.6 * np.exp(-0.02 * (1 - recirculated) * 150 / 2)
    expected = psychrolib.GetTDewPointFromRelHum(20, humidity)
    assert summary["cabin_air"]["dew_point"][-1] == pytest.approx(expected, abs=0.03)


def test_a_jet_dilutes_its_vapour_as_it_does_its_heat():
    values = {"ice": None, "outside": {"temperature": 15, "humidity": 1}, "time.end": 100}
    values |= {"cabin": {"temperature": 10, "dew_point": 8}, "vents": [VENT | {"recirculated": 0.5}]}
    maps = {each.name: each.value for each in simulate(pane(values | held_at(2))).outputs.maps}
    share = 0.5 * (maps["cabin_air_temperature"] - 10) / (20 - 10)
    vapour = saturated(8) + share * (saturated(15) - saturated(8))
    assert share.max() > 0.4
    assert maps["mist_peak"] == pytest.approx(
        100 * BETA * maps["cabin_htc"] * (vapour - saturated(2)), rel=2e-3
    )


def test_a_zone_is_clear_only_once_both_ice_and_mist_have_gone():
    zones = [{"name": "all", "targets": [{"time": 400, "fraction": 1}]}]
    values = {"cabin.dew_point": "where(t < 450, 30, -10)", "zones": zones, "time.end": 1500}
    summary = simulate(column(values)).summary
    (target,) = summary["zones"]["all"]["targets"]
    assert summary["clear_time"] < 400 and target["passed"] is False
    assert target["reached"] == pytest.approx(summary["mist_clear_time"], abs=0.01)


@pytest.fixture(scope="module")
def demisted():
    return simulate(load_case(example_path("demisting"), DEMISTING))


def test_the_demisting_targets_count_from_the_demisters_start(demisted):
    zones = demisted.summary["zones"]
    assert {
        name: [(each["time"], each["fraction"]) for each in zone["targets"]] for name, zone in zones.items()
    } == {
        "A": [(960, 0.9)],
        "B": [(960, 0.8)],
    }
    for name, zone in zones.items():
        (target,) = zone["targets"]
        shares = demisted.history[f"zones.{name}.cleared_fraction"]
        assert shares[0] == 1 and shares.min() == 0 and target["start"] == 360
        rising = slice(np.searchsorted(demisted.history["time"], 360), None)
        met = demisted.history["time"][rising][np.argmax(shares[rising] >= target["fraction"])]
        assert 360 < met - 25 < target["reached"] <= met


def test_the_mist_reaches_the_files_and_the_frames(demisted, tmp_path):
    demisted.save(tmp_path, report=False)
    assert meshio.read(tmp_path / "map.vtu").point_data["mist_peak"].min() > 0
    assert meshio.read(tmp_path / "fields_0003.vtu").point_data["mist"].max() > 0.005
    assert max(frame.mist.max() for frame in demisted.frames) > 0.005


def test_a_study_gets_the_same_results_with_their_units(demisted):
    row = measure(demisted.model).results
    units = {name: column.unit for name, column in declared_columns(demisted.model).items()}
    assert list(row) == list(units)
    assert row["zones.A.targets.0.reached"] == demisted.summary["zones"]["A"]["targets"][0]["reached"]
    names = ("mist_clear_time", "probes.top.mist", "water.supplied", "energy.supplied")
    assert [units[name] for name in names] == ["s", "kg/m²", "kg", "J"]


@pytest.mark.parametrize(
    ("values", "key", "words"),
    [
        ({"cabin_air": AIR | {"fresh_air": 0.01}}, "outside.humidity", "outside air enters"),
        ({"cabin.dew_point": 5, "vents": [VENT]}, "outside.humidity", "recirculated = 1"),
        ({"cabin_air": AIR | {"humidity": 50}}, "cabin_air.humidity", '"50 %"'),
        ({"cabin_air": AIR | {"moisture": "1e-5 * x"}}, "cabin_air.moisture", 'unknown name "x"'),
        ({"cabin_air": AIR, "cabin.dew_point": 5}, "cabin.dew_point", "Remove one"),
        ({"cabin": {"dew_point": 5}}, "cabin.dew_point", '"htc"'),
        ({"cabin_air": AIR, "time": None}, "cabin_air", "no steady state"),
        ({"cabin_air": AIR, "numerics.theta": 0.5}, "numerics.theta", "implicit"),
    ],
)
def test_what_cannot_be_taken_is_refused_by_its_key(values, key, words):
    with pytest.raises(InputError, match=words) as caught:
        prepare(pane(values | {"numerics.size": 0.1}))
    assert caught.value.key == key


def test_grams_an_hour_without_their_unit_get_a_warning():
    (warning,) = prepare(column({"cabin_air": AIR | {"moisture": 280}})).warnings
    assert '"280 g/h"' in warning


def test_the_demisting_rule_warns_of_glass_that_cannot_mist():
    model = prepare(load_case(example_path("demisting"), DEMISTING | {"cabin_air": None}))
    assert any("cannot mist" in warning for warning in model.warnings)
