"""Fits to tracings and cleared shares, and errors that are no smaller than the data allow."""

import numpy as np
import pytest
import tomlkit
from measurements import glass, noisy, slab, written
from traced_circles import TABLES, TIMES, TRUTH, circles, noisy_tracings, radius

from fem_defrost import InputError, load_case, simulate
from fem_defrost.case.uncertain.reading import uncertain_inputs
from fem_defrost.inverse import fit, predict
from fem_defrost.inverse.parameters.estimates import LinearFit

ZONES = [{"name": "A", "outline": "all"}]


def holds_truth(result, truth):
    return all(result.intervals[key][0] < value < result.intervals[key][1] for key, value in truth.items())


def shares(folder, header="time (min),A (%)"):
    return written(
        folder / "shares.csv", header, np.divide(TIMES, 60), 100 * np.pi * radius(np.array(TIMES)) ** 2
    )


def test_tracings_give_both_values_and_the_fitted_case_keeps_their_errors(tmp_path):
    """At the first guess nothing clears by the last tracing."""
    stated = {"parameters.peak": {"low": 10, "high": 200}, "ice.thickness": {"sd": "5 %"}}
    tables = TABLES | {"parameters": {"peak": 30, "reach": 0.4}, "uncertainty": stated}
    (tmp_path / "case.toml").write_text(tomlkit.dumps(tables))
    result = fit(load_case(tmp_path / "case.toml"), noisy_tracings(0), list(TRUTH))
    assert result.values == pytest.approx(TRUTH, rel=0.03) and holds_truth(result, TRUTH)
    assert result.summary["misfit"] == pytest.approx(0.005, rel=0.2)

    result.save(tmp_path / "out", report=False)
    uncertainty = load_case(tmp_path / "out" / "fitted.toml").uncertainty
    assert uncertainty == result.case.uncertainty and uncertainty["ice.thickness"].sd == "5 %"
    for key in TRUTH:
        assert 2 * 1.96 * uncertainty[key].sd == pytest.approx(np.ptp(result.intervals[key]), rel=0.01)
    # A stronger peak is made up for by a shorter reach.
    assert uncertainty["parameters.reach"].correlation["parameters.peak"] < -0.8
    assert [each.name for each in uncertain_inputs(result.case).inputs] == ["ice.thickness", *TRUTH]


@pytest.mark.parametrize("heading", ["A (%)", "ZONE a [%]", "A cleared (%)", "zones.A.cleared_fraction (%)"])
def test_a_zones_cleared_share_is_known_by_its_name(tmp_path, heading):
    result = predict(circles({"zones": ZONES}), shares(tmp_path, f"time (min),{heading}"))
    assert result.residuals == pytest.approx(np.zeros(4), abs=0.005)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time (min),A\n10,14\n15,34\n", "must be at most 1.*Check its unit"),
        ("time,A (%)\n5,0\n15,34\n", "may hold minutes"),
        ("time,A (%)\n14:10:00,14\n14:15:00,34\n", "times of day"),
    ],
)
def test_shares_that_could_be_misread_are_refused(tmp_path, text, message):
    (tmp_path / "shares.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        predict(circles({"zones": ZONES}), tmp_path / "shares.csv")


@pytest.mark.slow
def test_tracings_shares_and_temperatures_are_fitted_together(tmp_path):
    """Only the bare glass tells the outside's coefficient, since it is then warmer by flux / htc."""
    case = circles({"zones": ZONES, "probes": [{"name": "p", "at": [0.1, 0]}], "outside.htc": 50})
    times = np.arange(600, 1200, 60)
    bare = np.full(len(times), 100 * np.exp(-1 / 3) / 100)
    log = written(tmp_path / "log.csv", "time,TC", times, noisy(bare, 0.01))
    data = [*noisy_tracings(1), shares(tmp_path), log]
    truth = TRUTH | {"outside.htc": 100}
    result = fit(
        case.with_values({"parameters.peak": 70}), data, list(truth), columns={"TC": "p.glass_outer"}
    )
    assert result.values == pytest.approx(truth, rel=0.04)
    assert result.sensors == ["zones.A.cleared_fraction", "p.glass_outer"]
    assert result.summary["readings"] == 80 + 4 + 10


@pytest.mark.slow
def test_readings_on_the_melting_plateau_give_no_narrow_interval(tmp_path):
    """The first reading's noise is matched at a coefficient of 21, where the misfit is steep on one side."""
    case = glass({"kind": "column"}, probes=[{"name": "p"}]).with_values({"ice.thickness": "1 mm"})
    times = np.linspace(332, 589, 10).round()
    finer = case.with_values({"time.outputs": times.tolist(), "ice.cells": 30})
    readings = noisy(simulate(finer).summary["probes"]["p"]["ice_outer"], 0.1, seed=4)
    log = written(tmp_path / "log.csv", "time,p.ice_outer", times, readings)
    result = fit(case.with_values({"cabin.htc": 20}), log, "cabin.htc")
    assert abs(result.values["cabin.htc"] - 30) > 20 * result.summary["error_parts"]["noise"]["cabin.htc"]
    assert holds_truth(result, {"cabin.htc": 30})
    assert "Other values fit about as well" in result.summary["warnings"][0]


def held_slab(folder, formula, guess):
    """Its temperature is that of its one held side."""
    probes = [{"name": name, "at": [x, 0.05]} for name, x in (("a", 0.1), ("b", 0.2), ("c", 0.4))]
    case = slab(folder, cells=(2, 1), left={"fixed": 0})
    return case.with_values({"probes": probes, "parameters.u": guess, "boundaries.left.fixed": formula})


def test_further_starts_leave_a_local_minimum_and_find_a_second_answer(tmp_path):
    log = written(tmp_path / "log.csv", "a,b,c", [[-0.1, 0, 0.1]])
    trapped = held_slab(tmp_path, "10 * (u - 0.5) * ((u - 2)^2 + 0.1)", 2)
    assert fit(trapped, log, "parameters.u").values["parameters.u"] == pytest.approx(0.5, abs=1e-3)
    twofold = fit(held_slab(tmp_path, "10 * (u - 1) * (u - 3)", 2.2), log, "parameters.u")
    assert twofold.values["parameters.u"] == pytest.approx(3, abs=1e-3)
    assert holds_truth(twofold, {"parameters.u": 1.01})
    assert "as far off as parameters.u = 1." in twofold.summary["warnings"][0]


def test_the_error_covers_that_of_the_time_steps(tmp_path):
    """A lump warms as 1 − exp(−h t / C). Long steps lag behind that, and a fit makes up for it with h."""
    lump = {"thickness": 1e-3, "conductivity": 1e4, "density": 1e4, "specific_heat": 1e3, "cells": 1}
    values = {"ice": None, "layers": [lump], "outside": {"temperature": 0, "htc": 0}, "time.step": 50}
    case = glass({"kind": "column"}, probes=[{"name": "p"}]).with_values(values | {"cabin.temperature": 20})
    times = np.arange(50.0, 400, 50)
    log = written(tmp_path / "log.csv", "time,p.glass_inner", times, 20 * (1 - np.exp(-25 * times / 1e4)))
    result = fit(case, log, "cabin.htc")
    assert abs(result.values["cabin.htc"] - 25) > 5 * result.summary["error_parts"]["noise"]["cabin.htc"]
    assert holds_truth(result, {"cabin.htc": 25}) and result.errors["cabin.htc"] < 2


def test_blocks_that_miss_alike_give_the_standard_error_of_their_means():
    offsets = np.array([-3.0, -1, 0, 4])
    residuals = offsets.repeat(25)
    mean = LinearFit(np.ones((100, 1)), np.array([False]))
    variance = residuals.var(ddof=1)
    (excess,) = mean.excess_covariances(residuals, variance, [np.split(np.arange(100), 4)])
    assert (mean.noise_covariance(variance) + excess).item() == pytest.approx(offsets.var(ddof=1) / 4)


def test_a_star_frees_one_value_for_all_entries_of_a_list(tmp_path):
    """Two insulated plies of 8 kJ/(m² K) together warm by 0.01 K/s if each takes 40 W/m²."""
    ply = {"thickness": 2e-3, "conductivity": 1e4, "density": 2500, "specific_heat": 800, "power": 30}
    values = {"ice": None, "layers": [ply, ply], "cabin": None, "outside.htc": 0, "time.step": 100}
    case = glass({"kind": "column"}, probes=[{"name": "p"}]).with_values(values)
    log = written(tmp_path / "log.csv", "time,p.glass_inner", [200, 400, 600], [-13, -11, -9])
    result = fit(case, log, "layers.*.power")
    assert [layer["power"] for layer in result.case.tables["layers"]] == pytest.approx([40, 40])
    with pytest.raises(InputError, match="they have different ones"):
        fit(case.with_values({"layers.0.power": 20}), log, "layers.*.power")
