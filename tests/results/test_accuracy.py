"""The stated error covers the true one, which comes from Neumann's exact solution or from a far finer run."""

import json
import math

import pytest
from builders import GLASS, ICE, Lukewarm, column, on_mesh, section, slow, write_box
from scipy.optimize import brentq

from fem_defrost import InputError, example_path, prepare, simulate
from fem_defrost.model import stepper_for
from fem_defrost.teaching import with_matrices


def stefan(values):
    """Ice at its melting point on a wall at 20 °C; and the exact time at which the front is through."""
    number = ICE["specific_heat"] * 20 / ICE["latent_heat"]
    rate = brentq(lambda x: math.sqrt(math.pi) * x * math.exp(x * x) * math.erf(x) - number, 1e-3, 2)
    exact = (0.01 / (2 * rate)) ** 2 * ICE["density"] * ICE["specific_heat"] / ICE["conductivity"]
    wall = {"thickness": 1e-6, "conductivity": 1e3, "density": 1, "specific_heat": 1, "cells": 1}
    tables = {
        "ice": {**ICE, "thickness": 0.01, "contact_htc": 1e9},
        "layers": [wall],
        "outside": {},
        "cabin": {"temperature": 20, "htc": 1e9},
        "initial": {"temperature": 0},
    }
    return column(tables | values), exact


@pytest.mark.parametrize(
    "values",
    [{"ice.cells": 40}, {"ice.cells": 6}, {"ice.cells": 1}, {"ice.cells": 40, "time.step": 10}],
    ids=str,
)
def test_the_estimate_covers_the_error_of_the_stefan_problem(values):
    case, exact = stefan(values)
    summary = simulate(case, estimate=True).summary
    error, estimate = abs(summary["clear_time"] - exact), summary["accuracy"]["clear_time"]
    assert error <= estimate <= max(10 * error, 0.01 * exact)


def test_an_error_that_is_small_beside_the_first_target_is_stated_without_a_warning():
    zone = {"name": "all", "outline": "all", "targets": [{"time": 1200, "fraction": 0.5}]}
    case = column({"time": {"end": 1200, "step": 1.5}, "cabin.htc": 300})
    judged, bare = (
        simulate(each, estimate=True).summary for each in (case.with_values({"zones": [zone]}), case)
    )
    assert 0.01 * judged["onset_time"] < judged["accuracy"]["onset_time"] < 12
    assert any("above 1 %" in text for text in bare["warnings"])
    assert not any("above 1 %" in text for text in judged["warnings"])


def test_a_coarse_run_is_warned_of_and_a_default_one_is_not():
    coarse, default = (simulate(column(each), estimate=True).summary for each in ({"time.step": 60}, {}))
    assert abs(coarse["clear_time"] - default["clear_time"]) < coarse["accuracy"]["clear_time"]
    assert any("above 1 %" in text for text in coarse["warnings"])
    assert default["warnings"] == []


def test_the_estimate_changes_no_result():
    plain, estimated = simulate(section()).summary, simulate(section(), estimate=True).summary
    assert "accuracy" not in plain
    assert all(plain[key] == estimated[key] for key in ("clear_time", "cleared_fraction", "energy"))
    assert plain["solver"]["steps"] == estimated["solver"]["steps"]


def test_a_verdict_within_the_error_is_named():
    def judged(time):
        zone = {"name": "all", "outline": [0, 0.2], "targets": [{"time": time, "fraction": 0.5}]}
        summary = simulate(section({"zones": [zone], "time.step": 10}), estimate=True).summary
        return summary["zones"]["all"]["targets"][0], " ".join(summary["warnings"])

    safe, said = judged(590)
    assert safe["passed"] and not safe["within_error"] and "either way" not in said
    close, said = judged(safe["reached"] + 0.2)
    assert close["within_error"] and close["fraction_error"] > 0 and close["time_error"] > 0.2
    assert 'zone "all"' in said and "either way" in said


@pytest.mark.parametrize(
    ("ramp", "first_temperature"),
    [("min(max(t - START, 0) / 120, 1)", -10), slow("0.5 + tanh((t - START - 200) / 40) / 2", 5)],
    ids=["a kink", "a smooth rise after the glass has cooled"],
)
def test_a_quiet_night_does_not_inflate_the_error_which_still_covers_the_true_one(ramp, first_temperature):
    def after(start, values):
        tables = {
            "outside": {"temperature": -10, "htc": 8},
            "cabin": {"temperature": f"-10 + 60 * ({ramp.replace('START', str(start))})", "htc": 40},
            "time": {"end": start + 900},
            "initial": {"temperature": -10},
        }
        return column(tables | values)

    night = 8 * 3600
    late = simulate(after(night, {"initial.temperature": first_temperature}), estimate=True)
    at_once = simulate(after(0, {}), estimate=True)
    fine = {"time.step": 0.25, "numerics.scheme": "bdf2", "ice.cells": 64, "layers.0.cells": 100}
    true_error = abs(late.summary["clear_time"] - night - simulate(after(0, fine)).summary["clear_time"])
    assert true_error < late.errors["clear_time"] < 10 * at_once.errors["clear_time"]


def test_a_clear_time_just_before_the_end_still_gets_its_error():
    case = column({"time.step": 10})
    whole = simulate(case, estimate=True).summary
    short = simulate(
        case.with_values(
            {"time": {"end": 10 * math.ceil(whole["clear_time"] / 10), "step": 10, "outputs": [0]}}
        ),
        estimate=True,
    )
    assert short.summary["accuracy"]["clear_time"] == pytest.approx(whole["accuracy"]["clear_time"], rel=0.2)


@pytest.mark.parametrize("values", [{"time": None}, {"cabin.temperature": -5}], ids=["steady", "cold"])
def test_what_never_happens_has_no_error(values):
    accuracy = simulate(column(values), estimate=True).summary["accuracy"]
    assert accuracy["clear_time"] is None and accuracy["onset_time"] is None


@pytest.mark.parametrize(("cells", "includes_mesh"), [(20, True), slow(1600, False)])
def test_a_users_mesh_is_judged_if_it_is_small_and_else_that_is_said(tmp_path, cells, includes_mesh):
    case = on_mesh(
        write_box(tmp_path / "bar.msh", "line", cells, lambda points: points / 500),
        regions={"first": ICE, "second": GLASS},
        boundaries={"right": {"temperature": 40, "htc": 200}},
        initial={"temperature": -5},
        time={"end": 100, "step": 2},
    )
    summary = simulate(case, estimate=True).summary
    assert summary["accuracy"]["includes_mesh"] is includes_mesh and summary["accuracy"]["clear_time"] > 0
    assert any("only the time steps" in text for text in summary["warnings"]) is not includes_mesh


def test_an_event_from_outside_the_package_gets_its_error_and_is_warned_of_by_its_title():
    run = simulate(prepare(column({"time.step": 20}), [Lukewarm]), estimate=True)
    fine = simulate(prepare(column({"time.step": 0.5}), [Lukewarm]))
    true_error = abs(run.summary["face"]["marks"][1] - fine.summary["face"]["marks"][1])
    assert 0 < true_error < run.errors["face.marks.1"] == run.summary["accuracy"]["face"]["marks"][1]
    (warning,) = run.summary["warnings"]
    assert "The face is lukewarm: " in warning and "_time" not in warning


def test_ones_own_matrices_are_kept_and_the_estimate_says_that_it_covers_only_the_steps():
    """Twice the capacity is that of twice the specific heat, so that case gives the true clear time."""
    model = prepare(column({"time": {"end": 1200, "step": 4}}))
    summary = simulate(with_matrices(model, capacity=2 * model.system.capacity), estimate=True).summary
    doubled = {
        "ice.specific_heat": 2 * ICE["specific_heat"],
        "layers.0.specific_heat": 2 * GLASS["specific_heat"],
    }
    exact = simulate(column(doubled | {"time": {"end": 1200}})).summary["clear_time"]
    error = abs(summary["clear_time"] - exact)
    assert error < summary["accuracy"]["clear_time"] < 10 * error
    assert not summary["accuracy"]["includes_mesh"]
    assert "only the time steps, since your own matrices" in summary["warnings"][-1]


def test_a_stepper_of_ones_own_is_not_ignored():
    model = prepare(column())
    with pytest.raises(InputError, match="stepper"):
        simulate(model, stepper=stepper_for(model), estimate=True)


def test_the_command_states_the_error_unless_told_not_to(command, tmp_path):
    case = example_path("physical-column")
    assert "±" in command("run", case, "--no-report", "--out", "with").stdout
    assert json.loads((tmp_path / "with/summary.json").read_text())["accuracy"]["clear_time"] > 0
    assert "accuracy" not in json.loads(command("run", case, "--no-report", "--json", "--no-estimate").stdout)
