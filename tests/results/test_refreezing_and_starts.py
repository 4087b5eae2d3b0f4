"""Glass that freezes again, and targets that count from a start."""

import pytest
from builders import section

from fem_defrost import example_path, load_case, prepare, simulate
from fem_defrost.studies.case_row import measure

EU = {"geometry.rake": 55, "numerics.size": 0.1, "regulation": {"name": "eu", "seat": [1.05, -0.35, -0.42]}}


@pytest.mark.parametrize(("left_ends", "warns"), [(400, True), (3000, False)])
def test_glass_that_is_never_clear_all_at_once_gets_a_warning_in_runs_and_studies(left_ends, warns):
    power = f"where(x < 0.1, where(t < {left_ends}, 1500, 0), where(t > 2000, 1500, 0))"
    model = prepare(
        section({"layers.0.power": power, "cabin": {"temperature": -18, "htc": 8}, "time.end": 3000})
    )
    summary = simulate(model).summary
    assert summary["clear_time"] > 2000
    for warnings in (summary["warnings"], measure(model).warnings):
        assert any("freezes again" in text for text in warnings) == warns


@pytest.mark.parametrize("start", [300, 1100])
def test_a_start_shifts_the_targets_and_nothing_before_it_meets_them(start):
    case = load_case(example_path("windshield"), EU)
    plain = simulate(case).summary["zones"]["A"]["targets"][0]
    model = prepare(case.with_values({"regulation.start": start}))
    later = simulate(model).summary["zones"]["A"]["targets"][0]
    assert 300 < plain["reached"] < 1100 and "start" not in plain
    assert (later["start"], later["time"]) == (start, start + 1200)
    assert later["reached"] == pytest.approx(max(plain["reached"], start), abs=0.01)
    assert measure(model).results["zones.A.targets.0.reached"] == pytest.approx(later["reached"], abs=0.01)
