import json

import numpy as np
import pytest
from builders import column, section, slow

from fem_defrost import Case, InputError, simulate
from fem_defrost.examples import example_path
from fem_defrost.verification import Choices, compare, comparison, run_differences
from fem_defrost.verification.benchmarks.thesis import published
from fem_defrost.verification.sampling import Places


def keys(data):
    return {key: keys(value) for key, value in data.items()} if isinstance(data, dict) else None


@pytest.mark.slow
def test_the_command_gives_two_whole_summaries_that_meet_the_published_column(command, tmp_path):
    done = command("compare", example_path("published-column"), "--json", "--set", "title=<b>$x$</b>")
    summary = json.loads(done.stdout)
    assert keys(summary["fem"]).items() <= keys(summary["fd"]).items()
    for kind in ("fem", "fd"):
        assert [summary[kind]["onset_time"], summary[kind]["clear_time"]] == pytest.approx(
            [340.90, 519.97], rel=0.005
        )
        assert summary[kind]["probes"]["column"]["ice_outer"] == pytest.approx(
            [-13.146, -4.068, 3.749, 5.057], abs=0.01
        )
    assert 0 < summary["rms_temperature_difference"] < summary["max_temperature_difference"] < 0.01
    folder = tmp_path / "published-column-results"
    assert "&lt;b&gt;$x$" in (folder / "compare.html").read_text(encoding="utf-8")
    assert (folder / "compare.png").stat().st_size > 10_000


def test_the_difference_is_the_known_error_of_two_point_boundaries():
    """With 4 cells they lose a quarter of a heater's power, and so of the rise above the air."""
    air = {"temperature": -18, "htc": 10}
    values = {
        "time": None,
        "layers.0.power": 100,
        "layers.0.conductivity": 1e4,
        "ice.conductivity": 1e4,
        "cabin": air,
    }
    summary = compare(
        published("column", values | {"ice.contact_htc": 1e7}), Choices("two-point", cells=[4, 4])
    ).summary
    assert summary["max_temperature_difference"] == pytest.approx(100 / 20 / 4, rel=1e-3)
    assert summary["rms_temperature_difference"] == pytest.approx(100 / 20 / 4, rel=1e-3)


@pytest.mark.slow
def test_the_error_of_each_method_falls_as_its_unknowns_rise(tmp_path):
    both = compare(published("section", {"numerics.size": 0.005, "time.step": 10}))
    for runs in both.summary["cost"].values():
        assert len(runs) == 4
        assert (np.diff([run["unknowns"] for run in runs]) > 0).all()
        assert (np.diff([run["rms_error"] for run in runs]) < 0).all()
    both.save(tmp_path)
    assert "Clear time at probe" in (tmp_path / "compare.html").read_text(encoding="utf-8")


def test_the_cost_plot_shows_each_runs_true_error_where_one_method_is_far_worse():
    """Against each other, the elements would stall at the error of the two-point differences."""
    case = column({"time": {"end": 80, "outputs": [40, 80]}, "ice.cells": 16, "layers.0.cells": 16})
    cost = compare(case, Choices("two-point", step=0.5)).summary["cost"]
    values = {"ice.cells": 128, "layers.0.cells": 128, "time.step": 0.1, "numerics.scheme": "bdf2"}
    exact = simulate(case.with_values(values))
    places = Places.of(exact.model)
    full_runs = {
        "fem": places.in_result(simulate(case.with_values({"time.step": 0.5}))),
        "fd": places.in_grid_run(run_differences(case, scheme="two-point", step=0.5)),
    }
    for method, temperatures in full_runs.items():
        errors = np.array([run["rms_error"] for run in cost[method]])
        assert errors[-1] == pytest.approx(places.l2_norm(temperatures - places.in_result(exact)), rel=0.1)
        assert np.log2(errors[-2] / errors[-1]) > 0.9  # Both are of first order at least.
    assert cost["fem"][-1]["rms_error"] < cost["fd"][-1]["rms_error"] / 5


@pytest.mark.parametrize("relaxation_time", [0, slow(1)])
def test_with_equal_steps_both_methods_find_the_same_events(relaxation_time):
    summary = compare(published("column", {"ice.relaxation_time": relaxation_time}), Choices(step=2)).summary
    assert summary["steps"] == {"fem": 2, "fd": 2}
    assert summary["fem"]["solver"]["steps"] == summary["fd"]["solver"]["steps"] == 300
    for key in ("onset_time", "clear_time"):
        assert summary["fem"][key] == pytest.approx(summary["fd"][key], abs=0.05)


@pytest.mark.slow
def test_the_error_in_time_is_the_distance_from_the_independent_clear_time():
    summary = compare(published("column"), Choices(step=4)).summary
    for kind, errors in summary["errors"].items():
        assert errors["time"]["clear_time"] == pytest.approx(summary[kind]["clear_time"] - 519.97, rel=0.05)
        assert abs(errors["space"]["clear_time"]) < 0.01 < abs(errors["time"]["clear_time"])


@pytest.mark.slow
def test_on_the_thesis_grid_the_error_in_space_has_the_sign_and_size_that_finer_grids_show():
    """Twice the cells would put the probes between nodes, and give +1.2 s for the one at 0.15 m."""
    case = published("section", {"numerics.size": 0.01})
    summary = compare(case, Choices("two-point", size=0.01, step=2, cells=[10, 50])).summary
    fine = run_differences(case, size=0.0025, step=2, cells=[5, 25]).summary
    errors = summary["errors"]["fd"]["space"]
    assert errors["sign_is_known"]
    assert errors["probes.between.clear_time"] == pytest.approx(-0.08, abs=0.015)
    for probe in ("between", "middle"):
        true_error = summary["fd"]["probes"][probe]["clear_time"] - fine["probes"][probe]["clear_time"]
        assert errors[f"probes.{probe}.clear_time"] == pytest.approx(true_error, rel=0.15)


def test_a_mesh_that_is_too_large_to_halve_states_no_sign(monkeypatch):
    monkeypatch.setattr(comparison, "_WORK_ON_HALVED_CELLS", 0)
    both = compare(column(), Choices("two-point", step=10))
    errors = both.summary["errors"]["fd"]["space"]
    assert not errors["sign_is_known"]
    assert f"± {errors['clear_time']:.2g}" in repr(both) and errors["clear_time"] > 0


@pytest.mark.parametrize(("size", "is_halved"), [(0.025, True), (0.002, False)])
def test_the_error_in_space_is_the_distance_from_the_exact_fin(monkeypatch, size, is_halved):
    if not is_halved:
        monkeypatch.setattr(comparison, "_WORK_ON_HALVED_CELLS", 0)
    values = {"ice.conductivity": 400, "layers.0.conductivity": 400, "ice.contact_htc": 1e7, "time": None}
    values |= {
        "cabin": {"flux": "100 * cos(pi * x / 0.5)"},
        "numerics.size": size,
        "ice.cells": 2,
        "layers.0.cells": 12,
    }
    both = compare(published("section", values | {"numerics.tolerance": 1e-9}))
    nodes, x = both.fem.model.domain.surface.sites.coordinates[:, 0], np.linspace(0, 0.5, 5001)
    wave, thickness = np.pi / 0.5, 0.006
    amplitude = 100 / (10 * np.cosh(wave * thickness) + 400 * wave * np.sinh(wave * thickness))
    outer = both.fem.snapshots[0].temperature[: len(nodes)]
    miss = np.interp(x, nodes, outer) + 18 - amplitude * np.cos(wave * x)
    errors = both.summary["errors"]["fem"]
    assert errors["space"]["rms_temperature"] == pytest.approx(np.sqrt(np.mean(miss**2)), rel=0.3)
    assert errors["time"] is None


def test_the_error_through_a_layer_of_one_cell_is_found_where_the_mesh_is_too_large_to_halve(monkeypatch):
    """A heated layer has a parabola of the height q d / (8 k), whose RMS one linear cell misses whole."""
    monkeypatch.setattr(comparison, "_WORK_ON_HALVED_CELLS", 0)
    values = {"time": None, "layers.0.power": 1000, "layers.0.cells": 1, "ice.cells": 1, "cabin.htc": 50}
    error = compare(section(values)).summary["errors"]["fem"]["space"]["rms_temperature"]
    assert error == pytest.approx(1000 * 0.004 / 8 * np.sqrt(8 / 15 * 4 / 4.5), rel=0.1)


def test_a_large_mesh_takes_fewer_steps_on_both_sides(monkeypatch):
    monkeypatch.setitem(comparison._UNKNOWNS_TIMES_STEPS, "shell", 100)
    assert compare(column({"time.end": 150})).summary["steps"] == {"fem": 1, "fd": 1}


@pytest.mark.slow
def test_adaptive_elements_are_said_to_differ_in_their_steps():
    both = compare(published("column"), Choices(step=4), adaptive=True)
    assert both.summary["steps"] == {"fem": None, "fd": 4}
    assert "the elements adapt theirs" in repr(both)


def test_outputs_that_nobody_asked_for_cut_no_step_of_either_method():
    summary = compare(column({"time": {"end": 210}}), Choices(step=7)).summary
    assert summary["fem"]["solver"]["steps"] == summary["fd"]["solver"]["steps"] == 30
    assert summary["fem"]["times"] == summary["fd"]["times"]


def test_results_are_paired_by_name_under_their_titles_and_iterations_say_what_they_are():
    zone = {"name": "left", "outline": [0, 0.1], "targets": [{"time": 300, "fraction": 0.5}]}
    both = compare(section({"zones": [zone], "numerics.size": 0.05}), Choices(step=30))
    results, effort = both.document().sections[1].blocks
    rows = {title: cells for title, *cells in (*results.rows, *effort.rows)}
    reached = [run["zones"]["left"]["targets"][0]["reached"] for run in (both.fem.summary, both.fd.summary)]
    title = both.fem.quantities["zones.left.targets.0.reached"].title
    assert list(map(float, rows[f"{title}, in s"])) == pytest.approx(reached, rel=1e-5)
    assert "Heat supplied, in J/m" in rows
    assert rows["Iterations"][0].endswith(both.fem.summary["solver"]["iteration"])
    assert rows["Iterations"][1].endswith("sweeps of line relaxation")


def test_neither_method_steps_over_pulses():
    case = column({"cabin": {}, "layers.0.power": "where(t % 10 < 0.2, 30000, 0)", "time.end": 200})
    summary = compare(case, Choices(step=7)).summary
    for kind in ("fem", "fd"):
        assert summary[kind]["energy"]["supplied"] == pytest.approx(20 * 0.2 * 30000, rel=1e-6)
    assert summary["fem"]["solver"]["steps"] == summary["fd"]["solver"]["steps"]


def test_stress_is_left_out_by_name():
    case = section({"time": None, "layers.0.material": "glass", "stress": {"reference_temperature": 0}})
    summary = compare(case).summary
    assert "stress" not in summary["fem"]
    assert summary["warnings"][0].startswith("The [stress] table is left out")


def test_quadratic_elements_agree_with_the_differences():
    values = {"numerics.element": "P2", "numerics.model": "solid", "time.end": 200}
    assert compare(column(values), Choices(step=10)).gap.largest < 0.02


@pytest.mark.slow
def test_the_three_phase_methods_nearly_agree():
    both = compare(published("column", {"time.step": 2}), methods=True)
    summary = both.summary
    for kind in ("fem", "fd"):
        methods = summary["methods"][kind]
        assert [each["clear_time"] for each in methods.values()] == pytest.approx([519.97] * 3, rel=0.005)
        assert (
            0
            < methods["yosida"]["max_temperature_difference"]
            < methods["lagged"]["max_temperature_difference"]
            < 0.01
        )
    assert len(both.document().sections[-1].blocks[0].rows) == 6
    for runs in summary["methods"]["yosida"].values():  # The overshoot is (T − Tm) / (ε Tm).
        assert [run["order"] for run in runs[1:]] == pytest.approx([1] * 4, abs=0.05)


@pytest.mark.slow
def test_lagged_is_left_out_where_the_relaxation_time_is_zero():
    summary = compare(published("column", {"time.step": 20, "ice.relaxation_time": 0}), methods=True).summary
    assert list(summary["methods"]["fd"]) == ["resolvent", "yosida"]
    assert "lagged" in summary["warnings"][-1]


def test_a_users_mesh_is_refused_before_it_is_read():
    with pytest.raises(InputError, match="a grid can't follow a mesh"):
        compare(Case(geometry={"kind": "mesh", "file": "absent.msh"}, regions={"plate": {"conductivity": 1}}))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--scheme", "explicit", "--step", "1 s"], "unstable"),
        (["--step", "3 mm"], "--step"),
        (["--cells", "a"], "--cells"),
    ],
)
def test_bad_options_exit_with_status_2(command, options, words):
    done = command("compare", example_path("published-column"), *options)
    assert done.returncode == 2
    assert words in done.stderr
