"""The lump of conftest.py clears once it has taken 400 kJ/m², so its best designs are known exactly."""

import json
import shutil
from pathlib import Path

import pytest

from fem_defrost import InputError, load_case, optimize, prepare, simulate, size
from fem_defrost.studies.case_row import declared_columns

LEAST_ENERGY = Path(__file__).with_name("least-energy.toml")
POWER = "layers.0.power"
ZONE = {"name": "view", "outline": "all", "targets": [{"time": 800, "fraction": 1}]}
HEAT = "consumption.total"  # 1000 s times the power
QUICK = {"most_runs": 40, "workers": 0}


@pytest.fixture
def judged(lump):
    return lump.with_values({"zones": [ZONE]})


def test_the_least_heat_just_meets_the_target_and_each_better_design_is_told(judged):
    told = []
    study = optimize(judged, {POWER: (100, 2000)}, HEAT, on_better=told.append, **QUICK)
    summary = study.summary
    assert summary["values"][POWER] == pytest.approx(400e3 / 800, rel=0.01)
    assert summary["passed"] and summary["binding"] == ["zones.view.targets.0.reached"]
    assert summary["start"] == {"values": {POWER: 800}, "objective": pytest.approx(800e3), "passed": True}
    assert len(study.rows) <= 40
    passing = [each["objective"] for each in told if each["passed"]]
    assert len(passing) > 1 and passing == sorted(passing, reverse=True)


def test_a_limit_with_a_unit_bounds_a_result_that_is_maximised(lump):
    vary = {"ice.thickness": ("0.1 mm", "3 mm")}
    study = optimize(lump, vary, maximize="clear_time", limits=["clear_time <= 10 min"], **QUICK)
    assert study.summary["values"]["ice.thickness"] == pytest.approx(1.25e-3, rel=0.01)
    assert study.summary["objective"] <= 600


def test_a_layers_own_limit_is_kept_without_being_asked_for(judged):
    """After clearing, the water and the glass take 10 kJ/m² for each kelvin."""
    case = judged.with_values({"layers.0.temperature_limit": 30})
    summary = optimize(case, {POWER: (100, 2000)}, "clear_time", **QUICK).summary
    assert summary["values"][POWER] == pytest.approx((400e3 + 30 * 10e3) / 1000, rel=0.01)
    assert summary["binding"] == ["layers.0.hottest"]


def test_the_earliest_of_events_that_never_come_is_no_answer(lump):
    """The run is too short for 200 W/m² to bring the 400 kJ/m²."""
    study = optimize(lump, {POWER: (100, 200)}, "clear_time", **QUICK)
    assert study.answer[:2] == ["No design that was tried passes.", "Clear time: not in the run."]
    assert "Widen the ranges" in study.page(study).html()


def test_the_strength_of_the_glass_is_a_limit():
    case = load_case(LEAST_ENERGY, {"layers": [{"material": "glass", "thickness": 0.004}], "heaters": []})
    columns = declared_columns(prepare(case.with_values({"stress.support": "free"})))
    assert {name: each.limit for name, each in columns.items() if each.limit} == {"stress.strength_used": 1}


def test_a_stopped_search_still_confirms_its_best_design(judged):
    study = optimize(judged, {POWER: (100, 2000)}, HEAT, should_stop=lambda: True, workers=0)
    assert study.summary["passed"] and len(study.rows) < 25
    assert "stopped early" in study.summary["warnings"][0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "the case has no targets"),
        ({"minimize": "clear_tim"}, 'Did you mean "clear_time"'),
        ({"minimize": HEAT, "maximize": HEAT}, "only one"),
        ({"minimize": HEAT, "limits": ["clear_time=5"]}, "NAME<=VALUE"),
        ({"minimize": HEAT, "limits": ["clear_time<=5 kg"]}, "not a unit"),
        ({"minimize": HEAT, "front": True}, "the case has none"),
        ({"minimize": HEAT, "most_runs": 5}, "at least"),
        ({"minimize": HEAT, "seed": -1}, "--seed"),
    ],
)
def test_a_question_without_an_answer_is_refused(lump, arguments, words):
    with pytest.raises(InputError, match=words):
        optimize(lump, {POWER: (100, 2000)}, workers=0, **arguments)


@pytest.mark.slow
def test_if_nothing_passes_the_nearest_design_is_shown_with_what_it_misses(command, lump_file, tmp_path):
    asked = ["--vary", f"{POWER}=100:450", "--minimize", HEAT, "--limit", "clear_time<=800", "--max-runs=40"]
    done = command("optimize", lump_file, *asked, "--workers=0", "--json", "--out", tmp_path / "out")
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["passed"], summary["missed"]) == (1, False, ["clear_time"])
    assert summary["values"] == {POWER: 450} and "upper end of its range" in done.stderr
    assert "at most 13 min 20 s): it gives 14 min 49 s" in done.stderr
    assert [path.name for path in (tmp_path / "out").glob("*.toml")] == ["nearest.toml"]


@pytest.mark.slow
def test_designs_that_cannot_be_solved_are_only_failed_tries(judged):
    case = judged.with_values({"parameters.a": 1.5, "ice.thickness": "0.001 * (abs(a) - 0.45)"})
    summary = optimize(case, {"parameters.a": (-1, 2)}, maximize="clear_time", **QUICK).summary
    assert summary["cases"]["failed"] > 0 and summary["values"]["parameters.a"] == 2


@pytest.mark.slow
def test_a_door_can_hold_the_design_back_and_a_second_search_solves_nothing(judged, lump_file, tmp_path):
    shutil.copy(lump_file, tmp_path / "door.toml")
    early = {**ZONE, "targets": [{"time": 500, "fraction": 1}]}
    case = judged.with_values({"panes": [{"name": "door", "case": "door.toml", "set": {"zones": [early]}}]})
    vary = {f"panes.door.{POWER}": (100, 2000)}
    first, second = (
        optimize(
            case, vary, "panes.door.energy.supplied", out=tmp_path / "out", report=False, **QUICK
        ).summary
        for _ in range(2)
    )
    assert first["objective"] == pytest.approx(1000 * 400e3 / 500, rel=0.01)
    assert first["binding"] == ["panes.door.zones.view.targets.0.reached"]
    assert second["values"] == first["values"] and second["cases"]["computed"] == 0
    assert simulate(load_case(tmp_path / "out" / "best.toml")).summary["passed"]


@pytest.mark.slow
def test_the_front_trades_heat_for_time_as_the_balance_says(judged):
    study = optimize(judged, {POWER: (100, 2000)}, HEAT, front=True, most_runs=250, workers=0)
    front = study.summary["front"]
    assert [each["time"] for each in front] == pytest.approx([200, 283, 400, 566, 800], rel=0.015)
    assert [each["time"] * each["objective"] for each in front] == pytest.approx([400e6] * 5, rel=3e-3)
    assert "best for its time" in study.page(study).html()


@pytest.mark.slow
def test_the_deeper_of_two_valleys_is_found_from_the_floor_of_the_other(lump):
    wide = "600 * exp(-((a - 0.25)^2 + (b - 0.3)^2) / 0.08)"
    narrow = "800 * exp(-((a - 0.8)^2 + (b - 0.75)^2) / 0.03)"
    case = lump.with_values({"parameters": {"a": 0.25, "b": 0.3}, POWER: f"500 + {wide} + {narrow}"})
    summary = optimize(
        case, {"parameters.a": (0, 1), "parameters.b": (0, 1)}, "clear_time", workers=0
    ).summary
    assert summary["objective"] == pytest.approx(400e3 / 1301, rel=0.005)


@pytest.mark.slow
def test_a_coating_clears_with_370_kilojoules_within_its_limit(command, tmp_path):
    """The reference is that of a separate program. The pane is heated evenly, so a few cells will do."""
    (path := tmp_path / "coating.toml").write_text(
        LEAST_ENERGY.read_text()
        .replace("volts = 42", "volts = 42  # of the board")
        .replace("= 0.1\n", "= 0.4\n")
    )
    ranges = ["--vary", "parameters.volts=20:100", "--vary", "parameters.off=20:600"]
    limit = ["--limit", "heaters.coating.hottest<=15"]
    done = command("optimize", path, *ranges, *limit, "--workers=1", "--json", "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert summary["objective"] == pytest.approx(370e3, rel=0.015)
    best = tmp_path / "out" / "best.toml"
    assert f"volts = {summary['values']['parameters.volts']}  # of the board" in best.read_text()
    run = simulate(load_case(best)).summary
    assert run["zones"]["glass"]["passed"] and run["heaters"]["coating"]["hottest"] <= 15
    assert run["consumption"]["total"] == pytest.approx(summary["objective"])
    assert {path.name for path in best.parent.glob("*.html")} == {"optimize.html", "best.html", "start.html"}


def test_glass_from_which_all_water_has_run_stays_clear_as_it_cools():
    case = load_case(LEAST_ENERGY, {"parameters.volts": 70.5, "parameters.off": 144.2})
    assert simulate(case).summary["cleared_fraction"] == [1]


@pytest.fixture
def doubtful(judged):
    """Nine times in ten the ice is under 1.4 mm, which takes 80 + 1.4 · 320 kJ/m² to clear."""
    return judged.with_values({"uncertainty": {"ice.thickness": {"low": "0.5 mm", "high": "1.5 mm"}}})


def test_a_chance_needs_something_uncertain_and_the_cases_own_targets(judged, doubtful):
    with pytest.raises(InputError, match="nothing in this case is uncertain"):
        optimize(judged, {POWER: (100, 2000)}, chance=0.9, **QUICK)
    with pytest.raises(InputError, match="own targets"):
        size(doubtful, POWER, (100, 2000), "10 min", chance=0.9, workers=0)


@pytest.mark.slow
def test_sizing_for_a_chance_covers_that_share_of_the_ice(doubtful):
    study = size(doubtful, POWER, (400, 1000), chance="90 %", workers=0)
    assert study.summary["value"] == pytest.approx(528e3 / 800, rel=0.015)
    assert "least value with a chance of 90 %" in study.answer[1]


@pytest.mark.slow
def test_the_best_design_for_a_chance_has_that_chance_in_a_run(doubtful):
    summary = optimize(doubtful, {POWER: (100, 2000)}, chance=0.9, most_runs=80, workers=0).summary
    assert summary["values"][POWER] == pytest.approx(528e3 / 800, rel=0.015)
    run = simulate(doubtful.with_values(summary["values"]), chance=True).summary
    assert run["uncertainty"]["pass_probability"] == summary["pass_probability"] >= 0.9
