"""The answer leads with the verdict, and says how far it can be trusted."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
from builders import column

from fem_defrost import simulate
from fem_defrost.report.figures.descriptions import Line, Plot
from fem_defrost.report.html.run_page import tone
from fem_defrost.results.headlines import answer, zone_rows


def judged(time):
    return simulate(column({"zones": [{"name": "A", "targets": [{"time": time, "fraction": 0.8}]}]}))


def test_a_glass_that_clears_too_late_opens_with_its_failure():
    run = judged(10)
    assert run.summary["clear_time"] > 10 and tone(run) == "bad"
    assert repr(run).startswith('Failed: zone "A" misses a target.\nThe glass is clear after')
    assert run._repr_html_().index("Failed") < run._repr_html_().index("The glass is clear")


def test_ice_that_no_target_asks_about_does_not_read_as_a_failure():
    run = judged(column().time.end)
    icy = replace(run, summary=run.summary | {"clear_time": None})
    assert answer(icy)[0].startswith("Passed") and answer(icy)[1].endswith("which the targets allow.")


def test_a_run_that_ends_too_soon_has_no_verdict():
    run = judged(1e6)
    assert answer(run)[0].startswith("No verdict") and tone(run) == "plain"


def test_errors_are_rounded_up_and_a_verdict_within_them_is_not_green():
    sure = judged(column().time.end)
    assert answer(sure)[0] == "Passed: every target is met." and tone(sure) == "good"
    summary = deepcopy(sure.summary) | {
        "clear_time": 1112.4,
        "accuracy": {"clear_time": 2.1, "onset_time": None},
    }
    summary["zones"]["A"]["targets"][0] |= {
        "fraction_error": 0.0101,
        "time_margin": 3.0,
        "time_error": 4.2,
        "within_error": True,
    }
    close = replace(sure, summary=summary)
    assert answer(close)[0] == "Passed, but within the error: every target is met." and tone(close) == "plain"
    assert "The glass is clear after 18 min 32 s (1,112 ± 3 s)." in answer(close)
    assert zone_rows(close)[0][-2:] == ("+20.0 ± 1.1 points, 3 s ± 5 s early", "passed, within the error")


def test_a_curve_that_a_later_one_would_hide_is_drawn_wider():
    x = np.linspace(0, 1, 50)
    first, other, twin = Plot("", "", [Line("", x, y, "red") for y in (x**2, x, x**2 + 1e-4)]).widths
    assert first > 2 * twin and other == twin == 1
