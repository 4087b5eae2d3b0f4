"""Several panes in one cab. Two equal panes must act as one pane of twice the area does."""

import pytest
from cabs import AREA, COLD, PANE, SLOT, cab, write_door

from fem_defrost import Case, InputError, compare, converge, explain, load_case, prepare, simulate

TWICE_AS_WIDE = {"geometry.outline": [[0, 0], [2, 0], [2, 0.5], [0, 0.5]]}
DAMP = {"cabin_air.humidity": 0.9, "cabin_air.moisture": "900 g/h", "outside.humidity": 0.8}
ZONE = {"name": "z", "outline": "all", "targets": [{"time": 1200, "fraction": 1}]}


@pytest.mark.parametrize("values", [{}, DAMP, {"time": None}, {"time.step": 50}], ids=str)
def test_two_equal_panes_draw_what_one_of_twice_the_area_does(tmp_path, values):
    both = simulate(cab(values | {"panes": [write_door(tmp_path)]}, tmp_path)).summary
    one = simulate(cab(values | TWICE_AS_WIDE)).summary
    for name in ("temperature", "dew_point"):
        assert both["cabin_air"].get(name) == pytest.approx(one["cabin_air"].get(name), abs=0.01)
    assert both["area"] == both["panes"]["door"]["area"] == pytest.approx(AREA)
    assert (
        both["clear_time"]
        == both["panes"]["door"]["clear_time"]
        == pytest.approx(one["clear_time"], rel=1e-3)
    )
    on_panes = both["energy"]["supplied"] + both["panes"]["door"]["energy"]["supplied"]
    if values is DAMP:
        assert max(one["misted_fraction"]) == 1 and both["panes"]["door"]["mist"] == pytest.approx(
            both["mist"]
        )
        assert max(both["water"]["imbalance"], both["panes"]["door"]["water"]["imbalance"]) < 1e-4
    else:
        assert both["cabin_air"]["energy"]["glass"] == pytest.approx(on_panes, rel=1e-6)


def test_panes_beside_a_given_cabin_give_what_they_give_alone(tmp_path):
    thermostat = {"probe": "p", "on_below": 2, "off_above": 6}
    bars = [[[0, 0], [1, 0]], [[0, 0.5], [1, 0.5]]]
    heater = {"name": "film", "layer": 0, "sheet_resistance": 4, "voltage": 30, "bus_bars": bars}
    own = {"heaters": [heater | {"thermostat": thermostat}], "probes": [{"name": "p", "at": [0.5, 0.25]}]}
    entry = write_door(tmp_path, **own)
    together = simulate(Case(tmp_path / "cab.toml", **PANE, panes=[entry])).summary
    alone = simulate(load_case(tmp_path / "door.toml")).summary
    door = together["panes"]["door"]
    assert door["heaters"]["film"]["switchings"] == alone["heaters"]["film"]["switchings"] > 0
    assert door["clear_time"] == pytest.approx(alone["clear_time"], rel=2e-3)
    assert together["consumption"]["total"] == pytest.approx(alone["consumption"]["total"], rel=2e-3)


def test_the_heater_supplies_the_vents_of_all_panes(tmp_path):
    entry = write_door(tmp_path, vents=[SLOT], hvac={"power": 1e5}, time={"end": 5})
    values = {"panes": [entry], "vents": [SLOT], "hvac": {"power": 4000}}
    summary = simulate(cab(values, tmp_path)).summary
    assert summary["hvac"]["temperature"] == pytest.approx([COLD + 4000 / (1.2 * 1006 * 0.08)] * 3)
    assert summary["panes"]["door"]["times"] == summary["times"]


def test_one_verdict_covers_all_panes(tmp_path):
    case = cab({"zones": [ZONE], "panes": [write_door(tmp_path, zones=[ZONE])]}, tmp_path)
    passing, failing = (
        simulate(case.with_values({"panes.door.ice.thickness": each})) for each in (6e-4, 5e-3)
    )
    assert (passing.passed, failing.passed, failing.summary["zones"]["z"]["passed"]) == (True, False, True)
    last = passing.summary["panes"]["door"]["clear_time"]
    assert last > passing.summary["clear_time"]
    assert passing.summary["consumption"]["until_passed"] == pytest.approx(5000 * last, rel=1e-3)


def test_a_key_reaches_into_a_pane_and_two_panes_share_a_file(tmp_path):
    write_door(tmp_path, parameters={"thick": 0.004}, layers=[{"thickness": "thick", "material": "glass"}])
    left = {"name": "left", "case": "door.toml", "set": {"cabin": {"htc": 7}}}
    values = {"panes": [left, {"name": "right", "case": "door.toml"}], "panes.right.parameters.thick": 0.006}
    panes = cab(values | {"panes.right.ice": None}, tmp_path).pane_cases
    assert [pane.layers[0].thickness for pane in panes.values()] == [0.004, 0.006]
    assert panes["left"].cabin.htc.describe().startswith("7") and panes["right"].ice is None


def test_a_pane_takes_the_main_cases_files_and_parameters_with_what_it_shares(tmp_path):
    (tmp_path / "doors").mkdir()
    write_door(tmp_path / "doors")
    (tmp_path / "weather.csv").write_text("time (s),temperature (degC)\n0,-5\n1200,-15\n")
    values = {
        "parameters.heat": 3000,
        "hvac.power": "heat",
        "outside.temperature": {"file": "weather.csv"},
        "panes": [{"name": "door", "case": "doors/door.toml"}],
    }
    case = cab(values, tmp_path)
    summary = simulate(case).summary
    assert summary["panes"]["door"]["melted_fraction"] == pytest.approx(summary["melted_fraction"])
    assert summary["warnings"] == []
    assert {path.name for path in case.files} == {"weather.csv", "door.toml"}


def test_a_panes_warning_names_it(tmp_path):
    entry = write_door(tmp_path, parameters={"idle": 1})
    (warning,) = prepare(cab({"panes": [entry]}, tmp_path)).warnings
    assert warning.startswith('Pane "door": parameters.idle')


@pytest.mark.parametrize(
    ("tables", "values", "words"),
    [
        ({}, {"panes.0.case": "gone.toml"}, 'panes.door.case: "gone.toml": there is no such file'),
        ({"panes": [{"name": "a", "case": "door.toml"}]}, {}, r"has \[\[panes\]\] of its own"),
        ({}, {"panes.1": {"name": "Door", "case": "door.toml"}}, '2 panes are named "door"'),
        ({}, {"panes.0.name": "../up"}, "goes into keys and file names"),
        ({"layers": [{"thickness": -1, "material": "glass"}]}, {}, r"door\.toml, layers\.0\.thickness"),
        ({}, {"panes.door.ice.thicknes": 1}, r'door\.toml, ice: unknown key "thicknes"'),
        ({}, {"panes.door.outside.temperature": 0}, "every pane takes this from the main case"),
        ({}, {"panes.roof.ice.thickness": 0}, '"roof" is no place'),
        ({}, {"outside.temperature": "-18 + x"}, "outside.temperature: varies over the main pane"),
        ({"geometry": {"kind": "mesh", "file": "a.msh"}}, {}, "is a mesh case"),
        ({"vents": [SLOT]}, {"hvac": None}, r"door\.toml, vents\.0\.temperature: is missing"),
    ],
)
def test_a_bad_pane_is_refused_with_its_file(tmp_path, tables, values, words):
    entry = write_door(tmp_path, **tables)
    with pytest.raises(InputError, match=words):
        cab({"panes": [entry]} | values, tmp_path)


def test_each_pane_gets_an_error_that_covers_a_finer_run(tmp_path):
    door = write_door(tmp_path, cabin={"temperature": 0, "htc": "60 - 30 * x"}, zones=[ZONE])
    case = cab({"panes": [door], "time.step": 40}, tmp_path)
    rough = simulate(case, estimate=True).summary["panes"]["door"]
    finer = {"time.step": 2, "panes.door.numerics.size": 0.06, "panes.door.ice.cells": 8}
    true_error = abs(
        rough["clear_time"] - simulate(case.with_values(finer)).summary["panes"]["door"]["clear_time"]
    )
    assert true_error < rough["accuracy"]["clear_time"] < 10 * true_error
    assert rough["zones"]["z"]["targets"][0]["time_error"] > 0


@pytest.mark.parametrize(("command", "key"), [(converge, "panes"), (compare, "cabin_air")])
def test_a_command_that_cannot_take_a_cab_says_so(tmp_path, command, key):
    with pytest.raises(InputError, match=key):
        command(cab({"panes": [write_door(tmp_path)]}, tmp_path))


def test_explain_shows_the_load_from_the_solved_air(tmp_path):
    """With nothing else on it, the cabin face has the load h A T_air."""
    case = cab({"panes": [write_door(tmp_path)], "outside.htc": 0, "time": {"end": 600, "step": 1}}, tmp_path)
    air = simulate(case).summary["cabin_air"]["temperature"][-1]
    told = explain(case, time=599)
    assert sum(told.load) == pytest.approx(30 * AREA * air, rel=5e-3)
    assert any("main pane" in note for note in told.notes)
