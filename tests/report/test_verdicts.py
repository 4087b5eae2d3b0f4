"""The answer leads with the verdict, and says how far it can be trusted."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
from builders import column
from run_views import answer, run_page, tone

from fem_defrost import simulate
from fem_defrost.report.figures.descriptions import Line, Plot
from fem_defrost.report.targets import zone_table
from fem_defrost.wording import duration, duration_with_error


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
    summary = deepcopy(sure.summary)
    summary["zones"]["A"]["targets"][0] |= {
        "fraction_error": 0.0101,
        "time_margin": 3.0,
        "time_error": 4.2,
        "within_error": True,
    }
    close = replace(sure, summary=summary, errors={"clear_time": 2.1})
    assert answer(close)[0] == "Passed, but within the error: every target is met." and tone(close) == "plain"
    assert f"The glass is clear after {duration(summary['clear_time'])} ± 3 s." in answer(close)
    margin, verdict = zone_table(close).rows[0][-2:]
    assert margin == "+20.0 ± 1.1 points, 3 s ± 5 s early" and verdict.text == "passed, within the error"


def test_a_target_that_was_reached_and_lost_again_is_not_shown_as_early():
    dew_point = [[0, -10], [600, -10], [700, 28]]
    weather = {"outside.temperature": -3, "cabin": {"temperature": 30, "htc": 30, "dew_point": dew_point}}
    zones = [{"name": "A", "targets": [{"time": 900, "fraction": 0.9}]}]
    run = simulate(column(weather | {"ice.thickness": 1e-4, "zones": zones, "time.end": 1200}))
    assert run.summary["clear_time"] < 600 and run.summary["zones"]["A"]["passed"] is False
    assert "early" not in repr(run) and "early" not in run_page(run).partition("<footer>")[0]


@pytest.mark.parametrize(
    ("seconds", "error", "text"),
    [
        (1112.4, 2.1, "18 min 32 s ± 3 s"),
        (1112.4, 0.0, "18 min 32 s ± 1 s"),
        (1112.4, 61.0, "18 min 32 s ± 1 min 1 s"),
        (12.34, 0.21, "12.3 s ± 0.3 s"),
        (53.4, 13.2, "53 s ± 14 s"),
        (0.5, 1e-9, "0.5 s ± 0.001 s"),
        (1112.4, None, "18 min 32 s"),
        (1112.4, float("inf"), "18 min 32 s"),
    ],
)
def test_an_error_is_rounded_up_to_the_last_digit_of_its_time(seconds, error, text):
    assert duration_with_error(seconds, error) == text


def test_a_curve_that_a_later_one_would_hide_is_drawn_wider():
    x = np.linspace(0, 1, 50)
    first, other, twin = Plot("", "", [Line("", x, y, "red") for y in (x**2, x, x**2 + 1e-4)]).widths
    assert first > 2 * twin and other == twin == 1
