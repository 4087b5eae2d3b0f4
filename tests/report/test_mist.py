"""Mist is drawn and told as ice is, and glass without ice has no figures of it."""

import numpy as np
import pytest
import shapely
from builders import column, pane, section
from run_views import answer, contents, run_page, tone

from fem_defrost import simulate
from fem_defrost.wording import duration

DAMP = {"outside.temperature": 0, "cabin.temperature": 25, "cabin.dew_point": 8, "initial.temperature": 0}


def test_the_mists_pattern_paints_the_share_that_is_free_of_it():
    run = simulate(pane(DAMP | {"ice": None, "time.end": 140}))
    misted, shown = run.history["misted_fraction"][-1], contents(run)
    assert 0.1 < misted < 0.9 and next(iter(shown)) == "mist" and "pattern" not in shown
    painted = sum(shapely.Polygon(ring).area for ring in shown["mist"].bands[-1].rings)
    assert painted / run.summary["area"] == pytest.approx(1 - misted, abs=0.06)
    assert shown["mist"].remaining.startswith("Still mist") and tone(run) == "bad"
    assert answer(run)[0].startswith("Mist remains after 2 min 20 s") and "<h2>Mist</h2>" in run_page(run)
    lead = shown["fields"].panels[0]
    assert (lead.title, lead.unit) == ("Mist", "g/m²")
    assert lead.values[-1] == pytest.approx(1e3 * run.frames[-1].mist)


def test_bare_dry_glass_is_not_said_to_clear():
    run = simulate(section({"ice": None, "time.end": 60}))
    assert answer(run)[0].startswith("At 1 min: temperatures") and not {"pattern", "progress"} & {
        *contents(run)
    }
    assert "ice" not in " ".join(span.name for span in contents(run)["profile"].spans)


@pytest.mark.parametrize("build", [column, section, pane])
def test_ice_and_mist_together_both_reach_the_answer_and_the_page(build):
    run = simulate(build(DAMP | {"initial.temperature": -5, "time.end": 1500}))
    assert answer(run)[0].startswith("The glass is clear") and any(
        "last mist goes" in each for each in answer(run)
    )
    assert [line.name for line in contents(run)["progress"].lines][::2] == ["Free of ice", "Free of mist"]
    assert "misted" in run_page(run)


def test_glass_is_clear_only_when_both_the_ice_and_the_mist_have_gone():
    dew_point = [[0, 12], [900, 12], [901, -20]]
    run = simulate(column(DAMP | {"ice.thickness": 1e-5, "cabin.dew_point": dew_point, "time.end": 3000}))
    assert run.summary["clear_time"] < run.summary["mist_clear_time"] - 60
    assert answer(run)[0] == f"The glass is clear after {duration(run.summary['mist_clear_time'])}."


@pytest.mark.parametrize("thickness", [0, 1e-5])
def test_the_first_line_does_not_call_misted_glass_clear(thickness):
    outside = {"temperature": -10, "htc": 70, "humidity": 1}
    cabin = {"temperature": 50, "htc": 60, "dew_point": [[0, -20], [240, -20], [300, 35]]}
    values = {"ice.thickness": thickness, "outside": outside, "cabin": cabin, "initial.temperature": -12}
    run = simulate(column(values | {"time.end": 900}))
    assert run.summary["misted_fraction"][-1] == 1 and run.summary["clear_time"] > 0
    assert "mist remains on 100 %" in answer(run)[0] and "clear" not in answer(run)[0]
    assert ("Free of mist", "0 % at the end") in [figure[:2] for figure in run.document().key_figures]
    assert tone(run) == "bad"


def test_bare_places_are_in_the_patterns_first_band():
    run = simulate(pane({"ice.thickness": "0.0005 * (x > 0)"}))
    pattern, is_bare = contents(run)["pattern"], run.clear_times == 0
    assert is_bare.any() and np.all(pattern.times[is_bare] <= pattern.bands[0].end)
    assert "never had ice" in pattern.caption


def test_the_pattern_and_the_progress_count_from_the_start_of_a_test():
    seen = {"geometry.rake": 60, "regulation": {"name": "eu", "eyes": [0.6, -0.02, 0.1], "start": 100}}
    run = simulate(pane(seen))
    shown = contents(run)
    assert shown["pattern"].times * shown["pattern"].unit.size == pytest.approx(run.clear_times - 100)
    assert shown["progress"].x_label == "Time after the start (min)"
    assert [line.x[0] for line in shown["progress"].lines if len(line.x) == 1] == pytest.approx([20, 25, 40])
