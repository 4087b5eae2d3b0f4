"""Studies of a cab. Its panes are lumps that 400 kJ/m² clear for a millimetre of ice, as conftest.py says."""

import shutil

import pytest
from cabs import RHO_C, SLOT, cab, write_door

from fem_defrost import InputError, load_case, simulate
from fem_defrost.studies import sensitivity, size, sweep
from fem_defrost.studies.plan import plan_rows

ZONE = {"name": "view", "outline": "all", "targets": [{"time": 800, "fraction": 1}]}
POWER = "panes.door.layers.0.power"


@pytest.fixture
def lumps(lump, lump_file):
    """The main pane clears after 500 s. The door, in a folder of its own, gets 640 W/m² and takes 625 s."""
    folder = lump_file.parent / "parts"
    folder.mkdir()
    shutil.copy(lump_file, folder / "door.toml")
    door = {"name": "door", "case": "parts/door.toml", "set": {"layers.0.power": 640}}
    return lump.with_values({"panes": [door]})


def test_a_sweep_varies_a_panes_key_and_has_its_results(lumps):
    study = sweep(lumps, {POWER: ["0.5 kW/m^2", 100]}, output="panes.door.clear_time", workers=0)
    first, second = study.rows
    assert first[POWER] == 500 and study.summary["units"][POWER] == "W/m²"
    assert [first["clear_time"], second["clear_time"]] == pytest.approx([500, 500], rel=2e-3)
    assert first["panes.door.clear_time"] == pytest.approx(800, rel=2e-3)
    assert (first["status"], second["status"]) == ("clear", "not clear")
    assert 'on pane "door"' in study.answer[0]


def test_a_sweeps_verdict_covers_the_zones_of_all_panes(lumps):
    case = lumps.with_values({"zones": [ZONE], "panes.door.zones": [ZONE]})
    study = sweep(case, {POWER: [450, 550]}, workers=0)
    assert [row["zones.view.passed"] for row in study.rows] == [True, True]
    assert [row["passed"] for row in study.rows] == [False, True]
    assert study.answer[0] == "All zones pass in 1 of 2 cases."
    assert "of pane" in study.page(study).html()


@pytest.mark.parametrize("zone", [None, "door.view"])
def test_a_doors_target_can_be_the_binding_one(lumps, zone):
    case = lumps.with_values({"zones": [ZONE], "panes.door.zones": [ZONE]})
    study = size(case, POWER, (300, 900), zone=zone, workers=0)
    assert study.summary["value"] == pytest.approx(400e3 / 800, rel=2e-3)
    assert (study.summary["pane"], study.summary["zone"]) == ("door", "view")
    assert 'The binding target is zone "view" of pane "door"' in " ".join(study.answer)


@pytest.mark.parametrize("fraction", [1, 0.5])
def test_to_be_clear_by_a_time_all_panes_must_be(lumps, fraction):
    study = size(lumps, POWER, (300, 900), clear_by=700, fraction=fraction, workers=0)
    assert study.summary["value"] == pytest.approx(400e3 / 700, rel=2e-3)
    assert 'pane "door" just clears' in study.answer[0]


def test_no_power_of_the_main_pane_clears_a_door_in_time(lumps):
    study = size(lumps, "layers.0.power", (800, 900), clear_by=600, workers=0)
    assert study.summary["value"] is None
    assert "all panes" in study.answer[0] and 'pane "door" clears after' in study.answer[1]


@pytest.mark.slow
def test_the_chance_of_a_miss_and_the_derivatives_reach_into_a_pane(lumps):
    case = lumps.with_values({"panes.door.zones": [ZONE]})
    summary = sensitivity(
        case, {POWER: (450, 850)}, ["local", "spread"], "panes.door.clear_time", 8, clear_by=615.4, workers=0
    ).summary
    whole, _, zone = summary["targets"]
    assert whole["chance"] == pytest.approx(1 / 2, abs=0.07)  # 650 W/m² take 615.4 s
    assert zone["pane"] == "door" and zone["chance"] == pytest.approx(1 / 8, abs=0.07)
    assert summary["local"]["inputs"][POWER]["derivative"] == pytest.approx(-400e3 / 640**2, rel=0.01)


@pytest.mark.parametrize("workers", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_a_panes_files_are_copied_once_and_identify_its_cases(lumps, tmp_path, workers):
    """The main case's folder has a file of the same name, and one path is absolute."""
    parts = tmp_path / "parts"
    (tmp_path / "power.csv").write_text("time,power\n0,800\n1000,800\n")
    (parts / "power.csv").write_text("time,power\n0,250\n1000,250\n")
    (parts / "gain.csv").write_text("time,gain\n0,2\n1000,2\n")
    logged = {"file": "power.csv", "times": {"file": str(parts / "gain.csv")}}
    case = lumps.with_values({"layers.0.power": {"file": "power.csv"}, POWER: logged})

    def swept(progress=None):
        options = {"workers": workers, "out": tmp_path / "out", "report": False, "progress": progress}
        study = sweep(case, {"parameters.fade": [0]}, **options)
        return study.rows[0]["panes.door.clear_time"], study.summary["cases"]["reused"]

    def edit_once_the_study_has_begun(done, total):
        (parts / "gain.csv").write_text("time,gain\n0,4.0\n1000,4.0\n")

    assert swept(edit_once_the_study_has_begun) == (pytest.approx(800, rel=2e-3), 0)
    assert swept() == (pytest.approx(400, rel=2e-3), 0)
    assert swept() == (pytest.approx(400, rel=2e-3), 1)
    door = parts / "door.toml"
    door.write_text(door.read_text().replace("300e3", "500e3"))
    assert swept() == (pytest.approx(600, rel=2e-3), 0)


def test_a_logged_weather_of_the_main_case_reaches_a_pane_in_another_folder(lumps, tmp_path, monkeypatch):
    (tmp_path / "weather.csv").write_text("time,air\n0,-10\n1000,-5\n")
    monkeypatch.chdir(tmp_path)
    values = {"panes": lumps.tables["panes"], "outside": {"temperature": {"file": "weather.csv"}, "htc": 1}}
    case = load_case("lump.toml").with_values(values | {"panes.door.outside.htc": 1})
    (row,) = sweep(case, {POWER: [800]}, workers=0).rows
    assert row["panes.door.clear_time"] == pytest.approx(row["clear_time"], rel=1e-6)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("panes.door.parameters.fad", 'Did you mean "fade"'),
        ("panes.door.time.end", "takes this from the main case"),
        ("panes.roof.ice.thickness", "roof"),
    ],
)
def test_a_key_that_no_pane_can_take_is_refused(lumps, key, message):
    with pytest.raises(InputError, match=message):
        sweep(lumps, {key: [900]}, workers=0)


def test_the_energy_drawn_is_an_output(tmp_path):
    case = cab({"panes": [write_door(tmp_path)], "hvac.cop": 2}, tmp_path)
    study = sweep(case, {"hvac.power": ["2 kW", "4 kW"]}, output="consumption.total", workers=0)
    assert [row["consumption.total"] for row in study.rows] == pytest.approx([1000 * 1200, 2000 * 1200])
    assert "Energy drawn" in study.answer[0]


def test_the_energy_until_the_targets_are_met_ignores_a_studys_own_deadline(lumps):
    heater = {"hvac": {"power": 1000, "other_flow": 0.05}, "outside.temperature": -10, "zones": [ZONE]}
    vary = {"hvac.power": (1000, 1000.1)}
    study = sensitivity(lumps.with_values(heater), vary, ["spread"], "consumption.until_passed", 2, workers=0)
    # The main pane's zone is clear after 500 s, while the heater and both panes draw their power.
    assert study.summary["spread"]["median"] == pytest.approx((1000 + 800 + 640) * 500, rel=2e-3)


@pytest.mark.slow
def test_the_heaters_power_that_just_passes_is_found(lumps):
    """The heater warms a cabin that stores none. Heat leaves with the exhaust, or melts the door's ice."""
    cabin = {"volume": 1e-6, "heat_capacity": 1}
    cold = {"outside.temperature": 0, "initial.temperature": 0, "layers.0.power": None, POWER: None}
    heater = {"hvac": {"power": 1000, "other_flow": 0.05}, "cabin_air": cabin, "panes.door.cabin.htc": 40}
    door = {"panes.door.zones": [ZONE], "panes.door.initial.temperature": 0}
    case = lumps.with_values(cold | heater | door)
    study = size(case, "hvac.power", ("0.5 kW", "3 kW"), workers=0)
    flux = 300e3 / 800
    assert study.summary["value"] == pytest.approx(flux * (1 + RHO_C * 0.05 / 40), rel=3e-3)


@pytest.mark.slow
def test_a_door_keeps_one_mesh_while_its_vent_varies(tmp_path):
    door = write_door(tmp_path, vents=[SLOT | {"temperature": 50}], cabin={"temperature": 20}, numerics={})
    case = cab({"panes": [door], "time": {"end": 2, "step": 1}}, tmp_path)
    values = {"panes.door.vents.slot.gap": [0.005, 0.02]}
    own = [simulate(case.with_values({key: gap})) for key, gaps in values.items() for gap in gaps]
    assert len({result.summary["panes"]["door"]["solver"]["unknowns"] for result in own}) == 2
    study = sweep(case, values, workers=0)
    assert len({row["panes.door.solver.unknowns"] for row in study.rows}) == 1
    assert plan_rows(case, [{"panes.door.geometry.outline.1.0": 1.1}]).meshes == {}
    named = case.with_values({"parameters.width": 1, "panes.door.geometry.outline.1.0": "width"})
    assert "door" not in plan_rows(named, [{"parameters.width": 1.1}]).meshes


def test_a_parameter_of_the_main_case_reaches_the_panes_through_what_they_share(lumps):
    """With 1 W/(m² K) from far warmer air, the door gets nearly an even flux."""
    values = {"parameters.air": 0, "outside": {"temperature": "air", "htc": 0}, "panes.door.outside.htc": 1}
    study = sweep(lumps.with_values(values), {"parameters.air": [360]}, workers=0)
    assert study.rows[0]["panes.door.clear_time"] == pytest.approx(400e3 / (640 + 360), rel=3e-3)


def test_a_parameter_of_the_main_case_reaches_a_pane_through_its_set(lumps):
    case = lumps.with_values({"parameters.power": 100, POWER: "2 * power"})
    study = sweep(case, {"parameters.power": [400, 500]}, workers=0)
    assert [row["panes.door.clear_time"] for row in study.rows] == pytest.approx([500, 400], rel=3e-3)
    assert not any("power is used by no formula" in str(row["warnings"]) for row in study.rows)
