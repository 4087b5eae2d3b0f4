"""What a report says of water that freezes again or evaporates, and of what a case leaves out."""

import pytest
from builders import column, pane, section

from fem_defrost import simulate
from fem_defrost.report.left_out import left_out_sentences
from fem_defrost.wording import percent


def test_glass_that_clears_in_part_and_freezes_again_is_not_drawn_as_clear():
    result = simulate(pane({"cabin.temperature": "where(t < 300, 40, -30)", "time.end": 2000}))
    assert result.summary["clear_time"] is None and result.summary["cleared_fraction"][-1] == 0
    most = percent(result.history["cleared_fraction"].max())
    assert f"Water freezes again: {most} is free of ice at" in repr(result)
    assert result.document().headline.startswith("Water freezes again")
    pattern = result.catalogue.ice_pattern
    assert pattern.remaining == "Never free of ice" and "ice covers 100 % of the glass" in pattern.caption


def test_melt_water_that_has_evaporated_counts_as_melted():
    heat = {"cabin.htc": "where(x < 0.1, 200, 0)", "cabin.temperature": 60, "time.end": 1500}
    result = simulate(
        section(heat | {"ice.thickness": 5e-5, "outside.humidity": 0.9, "geometry.length": 0.4})
    )
    cleared, melted = (result.summary[key][-1] for key in ("cleared_fraction", "melted_fraction"))
    assert 0.2 < cleared < 0.5
    assert melted == pytest.approx(cleared, abs=0.02)
    assert "Spent on melting" not in result.catalogue.energy.names


def test_a_share_too_small_to_show_is_not_rounded_up():
    assert [percent(share) for share in (0, 1e-5, 0.001, 0.99999)] == [
        "0 %",
        "under 0.1 %",
        "0.1 %",
        "over 99.9 %",
    ]


def test_a_case_is_told_once_what_it_leaves_out():
    (both,) = left_out_sentences(column())
    assert "radiation and sublimation" in both and "outside.emissivity" in both and "outside.humidity" in both
    assert repr(simulate(column())).count(both) == 1
    (dry,) = left_out_sentences(column({"outside.emissivity": 0}))
    assert "radiation" not in dry
    assert not left_out_sentences(column({"outside.emissivity": 0.9, "outside.humidity": 0.7}))
