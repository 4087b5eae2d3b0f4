"""Vapour on the outer face, held against limits that PsychroLib's pressures give."""

import numpy as np
import psychrolib
import pytest
from builders import ICE, column, section, slow
from scipy.optimize import brentq

from fem_defrost import InputError, prepare, simulate

psychrolib.SetUnitSystem(psychrolib.SI)
BETA = 1 / (1006 * 0.85 ** (2 / 3))
SUBLIMATION = 2.501e6 + ICE["latent_heat"]
OVER_WATER = {-2: 527.6, -10: 286.45}  # Pa, over supercooled water, which PsychroLib lacks
PROBE = {"probes": [{"name": "it"}]}
NIGHT = {
    "ice.thickness": 0,
    "outside": {"temperature": -2, "htc": 6, "humidity": 0.9, "emissivity": 0.9, "radiant_temperature": -25},
    "cabin": {"temperature": "where(t < 28800, -2, 40)", "htc": "where(t < 28800, 3, 50)"},
    "time": {"end": 29400, "outputs": [0, 28800, 29400]},
    **PROBE,
}


def ratio(pressure):
    return 0.622 * pressure / 101_325


def wet_bulb(air, vapour, heat):
    def gain(surface):
        return air - surface + heat * BETA * (vapour - ratio(psychrolib.GetSatVapPres(surface)))

    return brentq(gain, air - 40, air)


@pytest.mark.parametrize(("air", "heat"), [slow(25, 2.501e6), (-10, SUBLIMATION)], ids=["water", "ice"])
def test_an_insulated_wet_face_settles_at_the_wet_bulb_temperature(air, heat):
    outside = {"temperature": air, "htc": 100, "humidity": 0.4}
    values = {"outside": outside, "cabin": {}, "ice.thickness": 0.003, "initial.temperature": -10}
    summary = simulate(column(values | PROBE | {"time": {"end": 4000, "outputs": [3900, 4000]}})).summary
    pressure = 0.4 * OVER_WATER.get(air, psychrolib.GetSatVapPres(air))
    probe, expected = summary["probes"]["it"], wet_bulb(air, ratio(pressure), heat)
    assert probe["ice_outer"][-1] == pytest.approx(expected, abs=0.01)
    assert -np.diff(probe["ice_mass"])[0] / 100 == pytest.approx(100 * (air - expected) / heat, rel=5e-3)
    # ASHRAE's wet bulb is that of a Lewis number of 1.
    assert expected == pytest.approx(
        psychrolib.GetTWetBulbFromHumRatio(air, ratio(pressure), 101_325), abs=0.4
    )


@pytest.mark.parametrize("above", [-0.3, 0.02])
def test_frost_forms_only_below_the_frost_point(above):
    frost_point = psychrolib.GetTDewPointFromVapPres(-2, 0.8 * OVER_WATER[-2])
    held = {"temperature": frost_point + above, "htc": 1e7}
    values = {"ice": None, "cabin": held, "layers.0.conductivity": 1e4, "initial.temperature": "steady"}
    outside = {"outside": {"temperature": -2, "htc": 6, "humidity": 0.8}}
    summary = simulate(column(values | outside | PROBE)).summary
    rate = 6 * BETA * ratio(0.8 * OVER_WATER[-2] - psychrolib.GetSatVapPres(frost_point + above))
    assert summary["probes"]["it"]["ice_mass"][-1] == pytest.approx(600 * max(rate, 0), rel=0.03)  # 0.01 K
    assert summary["clear_time"] == (0 if above > 0 else None)


@pytest.mark.parametrize("step", [None, 1e5])
def test_thin_ice_sublimates_away_and_leaves_clear_glass_that_never_melted(step):
    outside = {"temperature": -10, "htc": 50, "humidity": 0}
    values = {"ice.thickness": 1e-5, "outside": outside, "cabin": {"temperature": -10, "htc": 1e7}}
    values |= {"layers.0.conductivity": 1e4, "ice.contact_htc": 1e7, "time.step": step, "time.outputs": [600]}
    summary = simulate(column(values | PROBE)).summary
    if step is None:
        lasts = 917e-5 / (50 * BETA * ratio(psychrolib.GetSatVapPres(-10)))
        assert summary["clear_time"] == pytest.approx(lasts, rel=2e-3)
    assert summary["probes"]["it"]["ice_mass"] == [0] and summary["cleared_fraction"] == [1]
    assert summary["onset_time"] is None and summary["melted_fraction"] == [0]
    assert summary["water"]["lost"] == pytest.approx(917e-5, rel=1e-9)
    # All the heat that the air and the cabin bring leaves with the vapour.
    assert summary["energy"]["supplied"] == pytest.approx(917e-5 * SUBLIMATION, rel=2e-3)


def test_dew_is_clear_and_gives_only_the_heat_of_condensation():
    values = {"ice": None, "outside": {"temperature": 15, "htc": 10, "humidity": 1}, "cabin": {}}
    result = simulate(column(values | {"initial.temperature": 5}))
    summary = result.summary
    assert summary["water"]["stored"] > 0.01 and summary["melted_fraction"][-1] == 1
    assert set(summary["cleared_fraction"]) == {1} and summary["onset_time"] is None
    warming = 2500 * 750 * 0.004 * (result.snapshots[-1].temperature.mean() - 5)
    assert result.heat["outside"] + 2.501e6 * summary["water"]["stored"] == pytest.approx(warming, rel=0.01)


def test_dew_that_freezes_has_its_onset_only_when_it_melts_again():
    cabin = {"temperature": [[0, 3], [600, 3], [700, -15], [1500, -15], [1600, 20]], "htc": 50}
    values = {"ice": None, "outside": {"temperature": 8, "htc": 5, "humidity": 1}, "cabin": cabin}
    time = {"time": {"end": 2400, "outputs": [500, 1400, 2400]}, "initial.temperature": 3}
    summary = simulate(column(values | time)).summary
    assert summary["cleared_fraction"] == [1, 0, 1]
    assert 1550 < summary["onset_time"] < summary["clear_time"] < 2000


@pytest.mark.slow
def test_after_a_night_the_frost_clears_as_that_much_ice_would():
    zones = {"zones": [{"name": "all", "targets": [{"time": 29400, "fraction": 0.9}]}]}
    summary = simulate(column(NIGHT | zones)).summary
    night = summary["probes"]["it"]
    morning = {
        "ice.thickness": night["ice_mass"][1] / 917,
        "initial.temperature": [
            night[face][1] for face in ("ice_outer", "ice_inner", "glass_outer", "glass_inner")
        ],
        "cabin": {"temperature": 40, "htc": 50},
        "time": {"end": 120, "step": 0.05, "outputs": [120]},
    }
    alone = simulate(column(NIGHT | morning)).summary
    assert summary["cleared_fraction"] == [1, 0, 1] and summary["warnings"] == []
    for event in ("onset_time", "clear_time"):
        assert summary[event] - 28800 == pytest.approx(alone[event], rel=5e-3)
    assert summary["zones"]["all"]["targets"][0]["reached"] == pytest.approx(summary["clear_time"], abs=0.01)


def test_frost_insulates_by_its_own_density_and_conductivity():
    frost = {"ice.frost_density": 100, "ice.frost_conductivity": 0.05, "ice.thickness": 0.001}
    probe = simulate(column(NIGHT | frost)).summary["probes"]["it"]
    flux = 3 * (-2 - probe["glass_inner"][1])
    resistance = (probe["ice_mass"][1] - 0.917) / (100 * 0.05) + 0.001 / 2.2
    assert resistance > 0.02
    assert probe["ice_inner"][1] - probe["ice_outer"][1] == pytest.approx(flux * resistance, rel=0.02)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"outside.humidity": 70}, '"70 %"'),
        ({"outside.humidity": "50 + 100 * x"}, "%"),
        ({"outside.humidity": -0.1}, "at least 0"),
        ({"outside.humidity": 0.7, "numerics.model": "solid"}, "solid model can't take"),
        ({"outside.humidity": 0.7, "time": None}, "no steady state"),
        ({"outside.humidity": 0.7, "numerics.method": "lagged", "ice.relaxation_time": 1}, "lagged"),
    ],
)
def test_what_cannot_be_taken_is_refused_by_its_key(values, words):
    with pytest.raises(InputError, match=words) as caught:
        prepare(section(values))
    assert caught.value.key == "outside.humidity"


def test_the_keys_of_frost_that_cannot_grow_get_a_warning():
    assert "ice.frost_density has no effect" in prepare(column({"ice.frost_density": 200})).warnings[0]
