"""Steps end where an input jumps, so that no pulse is passed over."""

import math

import pytest
from builders import column, section

from fem_defrost import InputError, prepare, simulate

GLASS, PVB = {"thickness": 0.0021, "material": "glass"}, {"thickness": 0.00076, "material": "pvb"}


def heated(power, values=None):
    return column({"cabin": {}, "layers.0.power": power, "layers.0.cells": 4, **(values or {})})


def test_short_pulses_in_a_formula_melt_the_ice_as_the_same_series_does():
    values = {
        "ice": {"thickness": 0.0005},
        "layers": [GLASS, {**PVB, "power": "where(t % 10 < 0.2, 30000, 0)"}, GLASS],
        "outside": {"temperature": -10, "htc": 10},
        "cabin": {},
    }
    summary = simulate(column(values)).summary
    assert summary["energy"]["supplied"] == pytest.approx(60 * 0.2 * 30000)
    assert [summary["onset_time"], summary["clear_time"]] == pytest.approx([190.9, 517.3], abs=1)


@pytest.mark.parametrize(
    "numerics", [{}, {"time.step": 45}, {"time.step": 5, "numerics.theta": 0.5}], ids=str
)
@pytest.mark.parametrize(
    "power",
    [
        "where(t % 100 < 0.01, 1e5, 0)",
        "1e5 * (abs(t - 333) < 0.03)",
        [[0, 0], [100, 0], [100, 1e5], [100.06, 1e5], [100.06, 0]],
    ],
    ids=["modulo", "one", "series"],
)
def test_a_pulse_brings_its_exact_heat(power, numerics):
    assert simulate(heated(power, numerics)).summary["energy"]["supplied"] == pytest.approx(6000, rel=1e-4)


SPIKE = [[0, 1e6], [0.01, 1e6], [0.01, 0]]
TRIANGLES = [
    [30 * count + at, value] for count in range(1, 5) for at, value in ((0, 0), (0.2, 1e4), (0.4, 0))
]


@pytest.mark.parametrize(
    ("power", "heat"),
    [
        ("1e6 * exp(-((t - 333.3) / 0.004)^2)", 4000 * math.sqrt(math.pi)),
        ("1e4 * exp(-(t % 200) / 0.1)", 3000),
        ([[100, 0], [100.01, 1e5], [100.02, 0]], 1000),
        (SPIKE + TRIANGLES, 1e4 + 4 * 2000),
        (
            "where(t < 0.01, 1e6, 0) + 5000 * sin(pi * t / 200)^100",
            1e4 + 5000 * 600 * math.comb(100, 50) / 2**100,
        ),
    ],
    ids=["gaussian", "decays", "triangle", "series beside a spike", "formula beside a spike"],
)
def test_a_brief_pulse_without_jumps_keeps_its_heat(power, heat):
    assert simulate(heated(power)).summary["energy"]["supplied"] == pytest.approx(heat, rel=5e-3)


def test_a_brief_spot_that_is_no_product_as_written_is_found():
    flux = "1e6 * exp(-((x - 0.111) / 0.001)^2 - ((t - 30.3) / 0.05)^2)"
    case = section({"cabin": {"flux": flux}, "time.end": 100, "ice.cells": 2, "layers.0.cells": 2})
    assert simulate(case).summary["energy"]["supplied"] == pytest.approx(50 * math.pi, rel=5e-3)


def test_a_pulse_on_a_thin_stripe_is_found_though_no_node_lies_on_it():
    case = section({"cabin": {"flux": "where(abs(x - 0.105) < 1e-4 and 200 < t < 200.01, 1e6, 0)"}})
    assert simulate(case).summary["energy"]["supplied"] == pytest.approx(2, rel=1e-4)


def test_pulses_past_the_limit_are_refused():
    with pytest.raises(InputError, match=r"too often.*series") as refusal:
        prepare(heated("where(t % 1e-4 < 5e-5, 500, 0)"))
    assert refusal.value.key == "layers.0.power"


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (heated(lambda t: 500.0 * (t % 100 < 10)), "Python function that jumps"),
        (heated(lambda t: 1e5 * (abs(t - 100.3) < 0.005)), "seems constant"),
        (section({"cabin.flux": lambda x: 1e4 * (x % 0.03 < 0.0004)}), "Python function with sharp edges"),
        (section({"cabin.flux": "500 * (abs(t - 1000 * x) < 1)"}), "differ from place to place"),
        (heated([[0, 0], [100, 0], [101, 900], [102, 0]], {"time.step": 30}), "can pass over"),
    ],
)
def test_what_steps_cannot_follow_is_warned_of(case, words):
    assert any(words in text for text in prepare(case).warnings)


def test_the_entries_of_a_series_may_name_parameters():
    case = heated(
        [[0, 0], ["rise", "2 * peak"], ["10 min", "0.1 kW/m^2"]], {"parameters": {"rise": 200, "peak": 250}}
    )
    for peak in (250, 400):
        found = simulate(case.with_values({"parameters.peak": peak})).summary
        assert found["energy"]["supplied"] == pytest.approx(200 * peak + 400 * (peak + 50), rel=2e-3)
        assert found["warnings"] == []
    with pytest.raises(InputError, match='Did you mean "peak"'):
        case.with_values({"layers.0.power": [[0, "peek"]]})
