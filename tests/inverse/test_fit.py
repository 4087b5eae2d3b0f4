import json

import numpy as np
import pytest
from measurements import GLASS, glass, noisy, slab, written

from fem_defrost import ConvergenceError, InputError, load_case, simulate
from fem_defrost.examples import copy_example
from fem_defrost.inverse import fit

TIMES = np.arange(30.0, 901, 30)
FINER = {"ice.cells": 37, "layers.0.cells": 90, "time.outputs": TIMES.tolist()}
HEADER = "time,p.ice_outer,p.glass_inner"


def column(**values):
    return glass({"kind": "column"}, probes=[{"name": "p"}]).with_values(values)


def log(folder, truth, case=None, noise=0.05):
    probe = simulate((case or column()).with_values(truth | FINER)).summary["probes"]["p"]
    readings = noisy(np.column_stack([probe["ice_outer"], probe["glass_inner"]]), noise)
    return written(folder / "log.csv", HEADER, TIMES, readings)


@pytest.mark.slow
def test_values_are_found_within_their_errors_through_melting(tmp_path):
    truth = {"cabin.htc": 55, "ice.contact_htc": 400, "outside.temperature": -12}
    result = fit(column(), log(tmp_path, truth), list(truth))
    for key, value in truth.items():
        assert abs(result.values[key] - value) < 3 * result.errors[key]
        assert 3 * result.summary["error_parts"]["noise"][key] < 0.1 * abs(value)
    assert result.summary["misfit"] == pytest.approx(0.05, rel=0.25)
    (warning,) = result.summary["warnings"]
    assert "Most of the error of ice.contact_htc comes from the mesh" in warning


def test_errors_and_correlation_are_those_of_linear_regression(tmp_path):
    """In a slab held at its ends, the temperature is linear in x and in both held values."""
    places = np.linspace(0.05, 0.45, 9)
    probes = [{"name": f"p{number}", "at": [x, 0.05]} for number, x in enumerate(places)]
    case = slab(tmp_path, cells=(6, 1), left={"fixed": 0}, right={"fixed": 0}).with_values({"probes": probes})
    design = np.column_stack([1 - places / 0.5, places / 0.5])
    readings = noisy(design @ [20, -5], 0.2)
    header = ",".join(f"{probe['name']}.temperature" for probe in probes)
    keys = ["boundaries.left.fixed", "boundaries.right.fixed"]
    result = fit(case, written(tmp_path / "log.csv", header, readings[None]), keys)
    values, (squares,), *_ = np.linalg.lstsq(design, readings)
    covariance = squares / 7 * np.linalg.inv(design.T @ design)
    errors = np.sqrt(covariance.diagonal())
    assert list(result.values.values()) == pytest.approx(values, abs=1e-3)
    assert list(result.errors.values()) == pytest.approx(errors, rel=1e-3)
    correlation = result.summary["correlations"][keys[0]][keys[1]]
    assert correlation == pytest.approx(covariance[0, 1] / errors.prod(), rel=1e-3)


@pytest.mark.slow
def test_keys_that_act_only_as_a_product_are_said_to_be_inseparable(tmp_path):
    keys = ["layers.0.density", "layers.0.specific_heat", "cabin.htc", "ice.clear_fraction"]
    result = fit(column(), log(tmp_path, {"layers.0.density": 3000, "cabin.htc": 40}), keys)
    assert result.summary["entangled"] == [keys[:2]]
    assert [error is None for error in result.errors.values()] == [True, True, False, True]
    assert result.values[keys[0]] * result.values[keys[1]] == pytest.approx(3000 * 720, rel=0.01)
    assert result.values["ice.clear_fraction"] == 1
    apart, idle = result.summary["warnings"]
    assert "can't tell layers.0.density and layers.0.specific_heat apart" in apart
    assert "don't depend on ice.clear_fraction" in idle


def test_a_parameter_is_fitted_past_values_that_the_case_refuses(tmp_path):
    case = column(**{"parameters.fan": 40, "cabin.htc": "fan - 25"})
    assert fit(case, log(tmp_path, {"parameters.fan": 27}, case), "parameters.fan").values == {
        "parameters.fan": pytest.approx(27, abs=0.02)
    }


@pytest.mark.slow
def test_a_value_that_starts_on_its_bound_can_leave_it(tmp_path):
    result = fit(column(), log(tmp_path, {"outside.emissivity": 0.9}), ["outside.emissivity"])
    assert result.values["outside.emissivity"] == pytest.approx(0.9, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(("free", "bound"), [("outside.emissivity", 1), ("outside.htc=5:15", 15)])
def test_a_value_stops_at_its_bound_and_the_misfit_is_not_taken_for_noise(tmp_path, free, bound):
    result = fit(column(), log(tmp_path, {"outside.htc": 25}), [free])
    assert 0.999 * bound < next(iter(result.values.values())) <= bound
    at_bound, pattern = result.summary["warnings"]
    assert "stopped at its bound" in at_bound
    assert "follow a pattern" in pattern


@pytest.mark.parametrize(("noise", "expected"), [(None, "usual noise"), (0.3, "noise of 0.3 K"), (0.5, "")])
def test_a_misfit_far_above_the_noise_is_said_though_few_readings_show_no_pattern(tmp_path, noise, expected):
    """No straight profile passes through these three readings: the best misses them by 0.85 K RMS."""
    probes = [{"name": name, "at": [x, 0.05]} for name, x in (("a", 0.125), ("b", 0.25), ("c", 0.375))]
    case = slab(tmp_path, cells=(4, 1), left={"fixed": 0}, right={"fixed": 0}).with_values({"probes": probes})
    data = written(tmp_path / "log.csv", "a.temperature,b.temperature,c.temperature", [[15.6, 8.8, 5.6]])
    result = fit(case, data, ["boundaries.left.fixed", "boundaries.right.fixed"], noise=noise)
    assert result.summary["misfit"] == pytest.approx(0.6 * 2**0.5, rel=1e-3)
    assert [expected in text and "local minimum" in text for text in result.summary["warnings"]] == (
        [True] if expected else []
    )


@pytest.mark.slow
def test_the_history_of_a_run_on_a_section_gives_back_its_thickness_and_its_jet(tmp_path):
    case = glass(
        {"kind": "section", "length": 0.2},
        probes=[{"name": "a.1", "at": [0.02]}, {"name": "b", "at": [0.11]}],
        parameters={"width": 0.2},
        cabin=GLASS["cabin"] | {"htc": "10 + 60 * exp(-(x/width)^2)"},
        time={"end": 400},
    )
    truth = {"parameters.width": 0.1, "layers.0.thickness": 0.0035}
    simulate(case.with_values(truth | {"numerics.size": 0.0013, "layers.0.cells": 25})).save(tmp_path, False)
    result = fit(case, tmp_path / "history.csv", list(truth))
    assert result.values == pytest.approx(truth, rel=0.003)
    assert result.summary["warnings"] == []


def test_a_spreadsheet_log_with_gaps_and_other_units_is_read(tmp_path):
    rows = np.loadtxt(log(tmp_path, {"cabin.htc": 55}), delimiter=",", skiprows=1)
    lines = [
        f"{time / 60:.1f};{f'{outer + 273.15:.2f}' * (number % 3 > 0)};{inner * 1.8 + 32:.2f};-15".replace(
            ".", ","
        )
        for number, (time, outer, inner) in enumerate(rows)
    ]
    header = "Time [min];p.ice_outer [K];p.glass_inner [°F];chamber"
    (tmp_path / "log.csv").write_text("\r\n".join([header, *lines[::-1], ""]), encoding="cp1252")
    result = fit(column(), tmp_path / "log.csv", ["cabin.htc"])
    assert result.values["cabin.htc"] == pytest.approx(55, rel=0.005)
    assert result.summary["readings"] == 50
    assert '"chamber" left out' in result.summary["warnings"][0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,q.ice_outer\n10,1\n20,2\n", 'unknown probe "q"'),
        ("time,p.ice_outter\n10,1\n20,2\n", 'Did you mean "ice_outer"'),
        ("time,p\n10,1\n20,2\n", "say which face"),
        ("time,TC1\n10,1\n20,2\n", "names a probe"),
        ("p.ice_outer,p.glass_inner\n10,1\n20,2\n", "is the time"),
        ("time,p.ice_outer\n10,1\n901,2\n", "from 0 to 900 s; the first is at 901 s, on line 3"),
        ("time,p.ice_outer\n-5,1\n20,2\n", "outside the run"),
        ("time,p.ice_outer\n0,1\n0,2\n", "from time 0"),
        ("time,p.ice_outer\n10,1\n,2\n30,3\n", 'line 3 has a reading but no usable "time"'),
        ("time,p.ice_outer\n10,1\n20,\n", "too few"),
        ("time,p.ice_outer\n10,\n20,\n", "no readings"),
        ("time,p.ice_outer\n10,260\n20,261\n", "look like kelvin"),
        ("time,p.ice_outer\n10,1\n20,-9999\n", "line 3.*error code. Empty such cells.$"),
        ("time,p.ice_outer\n10,1\n20,2x\n30,3\n", "line 3.*not a number"),
    ],
)
def test_a_bad_log_is_refused_with_its_place(tmp_path, text, message):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(InputError, match=f"log.csv.*{message}"):
        fit(column(), tmp_path / "log.csv", ["cabin.htc"])


@pytest.mark.parametrize(
    ("free", "message"),
    [
        (["outside.hct"], 'Did you mean "outside.htc"'),
        (["cabin.temperature"], r"not one number.*\[parameters\]"),
        (["ice.mass_per_area"], "no value to start from"),
        (["time.end"], "not a physical value"),
        (["ice.cells"], "not a physical value"),
        (["cabin.htc", "cabin.htc"], "named twice"),
        (["cabin.htc=40"], "not LOW:HIGH"),
        (["cabin.htc=40:5"], "must lie below"),
        (["cabin.htc=-3:5"], "at least 0"),
        (["ice.clear_fraction"], "don't depend on"),
        ([], "name a key"),
    ],
)
def test_a_key_that_cannot_be_fitted_is_refused(tmp_path, free, message):
    with pytest.raises(InputError, match=message):
        fit(column(), written(tmp_path / "log.csv", "time,p.ice_outer", [5, 10, 15], [-15, -14, -14]), free)


def test_running_out_of_runs_is_an_error_that_names_the_values_reached(tmp_path):
    with pytest.raises(ConvergenceError, match=r"not converged in 4 runs of the case.*cabin\.htc = "):
        fit(column(), log(tmp_path, {"cabin.htc": 55}), ["cabin.htc"], most_runs=4)


@pytest.mark.slow
def test_the_command_writes_a_case_that_runs_and_exits_with_1_if_it_fails(command, tmp_path):
    copy_example("heated-sample", tmp_path)
    words = ("fit", "heated-sample.toml", "heated-sample.csv", "--free", "outside.htc", "--out", "out")
    summary = json.loads(command(*words, "--free", "ice.contact_htc", "--json").stdout)
    assert summary["values"] == pytest.approx({"outside.htc": 22, "ice.contact_htc": 450}, rel=0.05)
    assert summary["errors"].keys() == summary["values"].keys()
    failed = command(*words, "--max-runs", 2)
    assert (failed.returncode, failed.stdout) == (1, "")
    assert "has not converged" in failed.stderr
    fitted = load_case(tmp_path / "out" / "fitted.toml")
    assert fitted.frost.contact_htc == pytest.approx(summary["values"]["ice.contact_htc"])
    assert "middle.glass_inner" in (tmp_path / "out" / "fit.html").read_text(encoding="utf-8")
