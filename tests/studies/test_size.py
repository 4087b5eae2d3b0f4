import json

import pytest
from builders import column

from fem_defrost import InputError, simulate
from fem_defrost.examples import example_path
from fem_defrost.studies import size

POWER = "layers.0.power"


@pytest.mark.slow
def test_the_heated_interlayer_needs_838_watts_a_square_metre(command):
    """The reference is that of a separate finite-volume program."""
    case = example_path("heated-refreeze")
    done = command("size", case, "--vary", "layers.1.power=200:2000", "--clear-by", "600", "--json")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["value"] == pytest.approx(838, rel=0.01)


@pytest.mark.parametrize(
    ("key", "ends", "exact", "side"),
    [
        (POWER, (0, "5 kW/m^2"), 400e3 / 600, "above"),
        (POWER, (1, 1e7, "log"), 400e3 / 600, "above"),
        ("ice.thickness", ("0.1 mm", "5 mm"), 1.25e-3, "below"),
        ("initial.temperature", ("240 K", 0), -18, "above"),
    ],
)
def test_the_value_is_that_of_the_heat_balance_and_clears_in_time(lump, key, ends, exact, side):
    summary = size(lump, key, ends, "10 min", workers=0).summary
    assert summary["value"] == pytest.approx(exact, rel=2e-3)
    assert 599 < summary["time"] <= 600
    assert summary["clears"] == side


@pytest.mark.parametrize(
    ("zone", "fraction", "coldest"), [("right", 1, 0.5), ("right", "50 %", 0.75), (None, 0.8, 0.2)]
)
def test_a_zone_or_a_share_is_sized_by_its_coldest_point(strip, zone, fraction, coldest):
    summary = size(strip, "parameters.peak", (400, 2000), 500, zone, fraction, workers=0).summary
    assert summary["value"] == pytest.approx(800 / (0.5 + coldest), rel=0.01)


def test_a_case_that_ends_too_soon_is_run_for_longer(lump):
    summary = size(lump, POWER, (50, 900), 2000, workers=0).summary
    assert summary["value"] == pytest.approx(200, rel=2e-3)
    assert "go on to 41 min 40 s" in summary["warnings"][0]


def test_a_range_without_the_value_says_what_its_ends_give(command, lump_file):
    done = command("size", lump_file, "--vary", f"{POWER}=100:500", "--clear-by=600", "--workers=0", "--json")
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["value"]) == (1, None)
    assert [end["time"] for end in summary["ends"]] == [None, pytest.approx(800, rel=1e-3)]
    assert "At 100 W/m², it is not clear" in done.stderr
    assert "At 500 W/m², it clears after 13 min 20 s" in done.stderr


def test_a_value_between_two_ends_that_both_miss_is_found(lump):
    case = lump.with_values({POWER: "1600 * (1 - fade^2)"})
    summary = size(case, "parameters.fade", (-1, 1), 500, workers=0).summary
    assert summary["value"] == pytest.approx(-(0.5**0.5), rel=2e-3)
    assert "changes 2 times" in summary["warnings"][0]


def test_a_jump_in_the_clear_time_is_pointed_out(lump):
    case = lump.with_values({POWER: "where(fade > 0.3, 1600, 500)"})
    summary = size(case, "parameters.fade", (0, 1), 500, workers=0).summary
    assert summary["value"] == pytest.approx(0.3, rel=1e-3)
    assert "jumps" in summary["warnings"][0]


@pytest.mark.parametrize(
    ("ends", "more", "words"),
    [
        ((900, 100), {}, "lower end first"),
        ((100,), {}, "LOW:HIGH"),
        ((0, 100, "log"), {}, "above 0"),
        ((100, "2 * t"), {}, "not a number"),
        ((100, 900), {"clear_by": "10 kg"}, "--clear-by"),
        ((100, 900), {"fraction": 80}, "--fraction"),
        ((100, 900), {"zone": "rihgt"}, 'Did you mean "right"'),
        ((100, 900), {"workers": -1}, "--workers"),
    ],
)
def test_bad_input_is_refused(strip, ends, more, words):
    with pytest.raises(InputError, match=words):
        size(strip, POWER, ends, **{"clear_by": 600} | more)


def test_without_a_time_all_targets_are_met_and_the_binding_one_is_named(strip):
    """Each point needs 400 kJ/m², and gets peak · (0.5 + x)."""
    left = {"name": "left", "outline": [0.25, 0.5], "targets": [{"time": 480, "fraction": 1}]}
    case = strip.with_values({"zones.1": left})
    result = size(case, "parameters.peak", (400, 2000), workers=0)
    assert result.summary["value"] == pytest.approx(400e3 / 480 / 0.75, rel=0.01)
    assert (result.summary["zone"], result.summary["clear_by"]) == ("left", 480)
    assert 'The binding target is zone "left" clear by 8 min.' in result.answer
    alone = size(case, "parameters.peak", (400, 2000), zone="right", workers=0).summary
    assert alone["value"] == pytest.approx(400e3 / 400 / 1.25, rel=0.01)


def test_a_target_is_missed_if_the_water_has_frozen_again_by_its_time(lump):
    """All is melted by 400 s at 1000 W/m² or more. Then 400 kJ/m² are drawn off, so it takes twice that."""
    zones = [{"name": "all", "targets": [{"time": 800, "fraction": 1}]}]
    case = lump.with_values(
        {POWER: [[0, "p"], [400, "p"], [400, -1000]], "parameters": {"p": 1}, "zones": zones}
    )
    summary = size(case, "parameters.p", (500, 4000), workers=0).summary
    assert (summary["value"], summary["unit"]) == (pytest.approx(2000, rel=0.01), "W/m²")


def test_a_series_that_gives_way_to_a_constant_is_in_the_headline(lump):
    result = size(lump.with_values({POWER: [[0, 0], [600, 900]]}), POWER, (100, 900), 600, workers=0)
    assert f"a constant in place of {POWER}, which varies in time" in result.answer[0]
    assert result.summary["replaced"] == [POWER] and result.page(result).tone == "plain"


def test_a_case_without_targets_needs_a_time(lump):
    with pytest.raises(InputError, match="has no targets"):
        size(lump, POWER, (100, 900), workers=0)


@pytest.mark.parametrize(("limit", "is_said"), [(80, False), (10, True)])
def test_only_the_warnings_of_the_value_found_are_given(lump, limit, is_said):
    """After melting, 667 W/m² warm the lump to 27 °C by the end, and 2,000 W/m² to 160 °C."""
    case = lump.with_values({"layers.0.temperature_limit": limit, "time.step": 100, "parameters": {}})
    result = size(case, POWER, (200, 2000), 600, workers=0)
    assert next(row for row in result.rows if row[POWER] == 2000)["warnings"]
    found = next(row for row in result.rows if row[POWER] == result.summary["value"])
    assert result.summary["warnings"] == [found["warnings"]] * is_said


REFREEZING = {POWER: [[0, "p"], [400, "p"], [400, -1000]], "parameters": {"p": 1}}


@pytest.mark.parametrize("is_mesh", [False, True])
def test_ice_that_has_frozen_again_is_not_clear_by_a_time(lump, block_of_ice, is_mesh):
    """By 800 s, 400 kJ/m² have been drawn off again. The lump needs 400 kJ/m² besides, and the block 300."""
    case = block_of_ice if is_mesh else lump.with_values(REFREEZING)
    result = size(case, "parameters.p", (500, 4000), 800, workers=0)
    assert result.summary["value"] == pytest.approx(1750 if is_mesh else 2000, rel=0.01)
    assert "is clear at 13 min 20 s" in result.answer[0] and "sooner" not in repr(result)


def test_glass_that_has_misted_by_the_time_is_not_clear():
    breath = [[0, -15], [300, -15], [400, 20]]
    cabin = {"temperature": 25, "htc": 10, "dew_point": breath}
    case = column({"ice.thickness": 5e-5, "cabin": cabin, "time": {"end": 900, "step": 20}})
    result = size(case, "cabin.htc", (40, 55), 900, workers=0)
    assert all(row["clear_time"] < 900 for row in result.rows)
    assert result.summary["value"] is None and "it still has mist" in repr(result)
    early = size(case, "cabin.htc", (20, 200), 280, workers=0).summary  # The mist comes only later.
    assert simulate(case.with_values({"cabin.htc": early["value"]})).summary["clear_time"] == pytest.approx(
        280, rel=0.01
    )


def test_the_binding_target_is_the_one_that_is_missed_first_though_it_has_more_time_to_spare(lump):
    """At 2000 W/m² all is clear after 200 s, which is only just before the first target is due."""
    zones = [
        {"name": "early", "targets": [{"time": 220, "fraction": 1}]},
        {"name": "late", "targets": [{"time": 800, "fraction": 1}]},
    ]
    result = size(lump.with_values(REFREEZING | {"zones": zones}), "parameters.p", (500, 4000), workers=0)
    assert result.summary["value"] == pytest.approx(2000, rel=0.01)
    assert result.summary["zone"] == "late"
    assert 'The binding target is zone "late" clear by 13 min 20 s.' in result.answer


def test_a_margin_is_a_share_of_the_time_and_leaves_the_deadline_as_it_is(lump):
    study = size(lump, POWER, (100, 2000), "10 min", margin="20 %", workers=0)
    assert study.summary["value"] == pytest.approx(400e3 / 480, rel=2e-3)
    assert "20 % of the time to spare" in study.answer[0] and "due by 10 min" in study.answer[2]


def test_values_that_miss_only_the_margin_are_said_to_pass(lump):
    study = size(lump, POWER, (700, 800), "10 min", margin=0.2, workers=0)
    assert study.summary["value"] is None
    assert "Some values pass, but with less to spare" in " ".join(study.answer)
    with pytest.raises(InputError, match="--margin"):
        size(lump, POWER, (700, 800), "10 min", margin=5, workers=0)
