import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from builders import column, slow

from fem_defrost import InputError, load_case, prepare, simulate
from fem_defrost.examples import example_path
from fem_defrost.mesh import outline_mesh
from fem_defrost.studies import Spaced, sweep
from fem_defrost.studies.variations import read_lists

POWER = "layers.0.power"


def test_a_grid_has_every_combination_with_its_exact_clear_time(lump):
    result = sweep(lump, {POWER: np.array([800, 1600]), "ice.thickness": ["0.5 mm", "1 mm"]}, workers=0)
    inputs = [(row[POWER], row["ice.thickness"]) for row in result.rows]
    assert inputs == [(800, 0.0005), (800, 0.001), (1600, 0.0005), (1600, 0.001)]
    assert [row["clear_time"] for row in result.rows] == pytest.approx([300, 500, 150, 250], rel=1e-3)
    assert result.summary["units"]["ice.thickness"] == "m"


def test_a_row_equals_a_run_of_its_case(strip):
    case = strip.with_values({"probes": [{"name": "left", "at": 0.2}], "time.outputs": [100, 700]})
    (row,) = sweep(case, {"parameters.peak": [900]}, workers=0).rows
    result = simulate(case.with_values({"parameters.peak": 900}))
    summary = result.summary
    (target,) = summary["zones"]["right"]["targets"]
    assert (row["onset_time"], row["clear_time"]) == (summary["onset_time"], summary["clear_time"])
    assert all(
        row[f"zones.right.targets.0.{part}"] == target[part] for part in ("cleared", "reached", "passed")
    )
    assert row["probes.left.clear_time"] == summary["probes"]["left"]["clear_time"]
    assert row["probes.left.glass_inner"] == result.history["probes.left.glass_inner"][-1]
    assert (row["energy.supplied"], row["solver.steps"]) == (
        summary["energy"]["supplied"],
        summary["solver"]["steps"],
    )


@pytest.mark.parametrize("time", [slow(100), 550, slow(700), 2000])
def test_a_row_equals_a_run_through_melting_and_freezing_again(time):
    zones = [{"name": "z", "targets": [{"time": time, "fraction": 1}]}]
    case = load_case(example_path("heated-refreeze"), {"zones": zones, "time.outputs": [2400]})
    (row,), summary = sweep(case, {"cabin.htc": [5]}, workers=0).rows, simulate(case).summary
    (target,) = summary["zones"]["z"]["targets"]
    assert (row["onset_time"], row["clear_time"]) == (summary["onset_time"], summary["clear_time"])
    assert all(row[f"zones.z.targets.0.{part}"] == target[part] for part in ("cleared", "reached"))
    assert row["cleared_fraction"] == summary["cleared_fraction"][-1]


def test_zones_get_their_verdicts(strip):
    # Half the zone is clear at 400 s if the power at x = 0.75 is 1000 W/m², and so the peak 800.
    rows = sweep(strip, {"parameters.peak": [760, 840]}, workers=0).rows
    assert [row["zones.right.passed"] for row in rows] == [False, True]


def test_a_failed_case_and_one_that_never_clears_keep_their_rows(lump):
    case = lump.with_values({"outside": {"temperature": -10, "htc": "0.001 - fade * t"}})
    result = sweep(case, {"parameters.fade": [1, 0], POWER: [100, 800]}, workers=0)
    assert [row["status"] for row in result.rows] == ["failed", "failed", "not clear", "clear"]
    assert "outside.htc: must be at least 0" in result.rows[0]["error"]
    assert result.summary["cases"] == {"total": 4, "computed": 4, "reused": 0, "never_clear": 1, "failed": 2}


def test_values_that_clash_only_with_each_other_fail_only_together(lump):
    vary = {"numerics.method": ["lagged", "resolvent"], "ice.relaxation_time": [0, 5]}
    rows = sweep(lump, vary, workers=0).rows
    assert [row["status"] == "failed" for row in rows] == [True, False, False, False]


def test_a_steady_case_reports_its_temperatures(lump):
    faces = {"outside": {"temperature": -50, "htc": 20}, "time": None, "probes": [{"name": "p"}]}
    result = sweep(lump.with_values(faces), {POWER: [200, 400]}, workers=0)
    assert [row[result.summary["output"]] for row in result.rows] == pytest.approx([-40, -30], abs=1e-3)


def test_cases_of_one_shape_share_one_mesh_though_their_jets_differ(monkeypatch):
    meshings, run_gmsh = [], outline_mesh.run_gmsh
    monkeypatch.setattr(outline_mesh, "run_gmsh", lambda *a, **k: meshings.append(1) or run_gmsh(*a, **k))
    values = {
        "geometry.outline": [[0, 0], [0.151, 0], [0.151, 0.15], [0, 0.15]],
        "parameters.width": 1,
        "cabin.htc": "10 + 70 * exp(-((x - 0.025)/width)^2)",
        "time": {"end": 1, "step": 1, "outputs": [1]},
        "probes": [],
    }
    case = load_case(example_path("windshield"), values)
    rows = sweep(case, {"parameters.width": [1, 0.01, 0.002]}, workers=0).rows
    assert len(meshings) == 2  # the default mesh, which shows that the jets need more, and the finer one
    (unknowns,) = {row["solver.unknowns"] for row in rows}
    assert unknowns >= len(prepare(case.with_values({"parameters.width": 0.002})).system)


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({"layers.0.powr": [1]}, 'Did you mean "power"'),
        ({"parameters.fad": [1]}, 'Did you mean "fade"'),
        ({"ice.thickness": ["1 mm", "-1 mm"]}, "ice.thickness: can't be negative"),
        ({"ice.thickness": ["1 mm", "1 kg"]}, "not a unit of length"),
        ({POWER: [800, {"file": "absent.csv"}]}, "no such file"),
        ({POWER: []}, "one or more values"),
        ({"ice.cells": Spaced(1, 9, 4)}, "whole numbers"),
        ({"numerics.size": [1], "probes.0": [{"name": "p", "region": "r"}]}, "unknown region"),
        ({POWER: Spaced(1, 2, 10**6), "ice.density": Spaced(1, 2, 10**6)}, "1,000,000,000,000 cases.*50,000"),
        ({}, "nothing to vary"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(lump, tmp_path, vary, words):
    with pytest.raises(InputError, match=words):
        sweep(lump, vary, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_likely_slips_give_warnings(lump):
    case = lump.with_values({POWER: "800 + t"})
    result = sweep(case, {POWER: [1], "layers.0.thickness": [0.004, "5 mm"]}, workers=0)
    assert "replaces it by a constant" in result.summary["warnings"][0]
    assert 'only "5 mm" has a unit' in result.summary["warnings"][1]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1, 2.5,.5,-3", [1, 2.5, 0.5, -3]),
        ("0.5 mm,'1 mm'", ["0.5 mm", "1 mm"]),
        ("min(t, 5),[[0, 1], [9, 2]],{file='a,b.csv'}", ["min(t, 5)", [[0, 1], [9, 2]], {"file": "a,b.csv"}]),
        ("-18:0:4", Spaced(-18, 0, 4)),
        ("1 mm:1 m:4:log", Spaced("1 mm", "1 m", 4, log=True)),
    ],
)
def test_vary_keeps_units_formulas_and_series_whole(text, values):
    assert read_lists([f"key={text}"]) == {"key": values}


@pytest.mark.parametrize("options", [["key"], ["key=1,,2"], ["key=1:2"], ["key=1:2:1"], ["key=1", "key=2"]])
def test_a_garbled_vary_is_refused(options):
    with pytest.raises(InputError, match="key"):
        read_lists(options)


@pytest.mark.parametrize(
    "content",
    [
        b"name,ice.thickness (mm),layers.0.power\nthin,0.5,\n\nstrong,,1.6 kW/m^2\n",
        "\ufeffsep=;\r\nName;ice.thickness [mm];layers.0.power;\r\n".encode()
        + b"thin;0,5;;\r\nstrong;;1.600;\r\n;;;\r\n",
        "# cases\nname\tice.thickness\tlayers.0.power (W/m²)\nthin\t5e-4\nstrong\t\t1600\n".encode("utf-16"),
    ],
)
def test_a_table_is_read_as_spreadsheets_save_it(lump, tmp_path, content):
    (path := tmp_path / "cases.csv").write_bytes(content)
    times = {row["name"]: row["clear_time"] for row in sweep(lump, table=path, workers=0).rows}
    assert times == pytest.approx({"thin": 300, "strong": 250}, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ice.thickness\n0.001\n-1\n", "line 3.*ice.thickness: can't be"),
        ("ice.thickness\n0,001\n", "line 2.*column with no key"),
        ("ice.density;ice.cells\n1,200;2\n", "decimals or thousands"),
        ("ice.cells,ice.cells\n1,2\n", "2 columns"),
        ("ice.cells\n", "no cases"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(lump, tmp_path, text, words):
    (path := tmp_path / "cases.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        sweep(lump, table=path, workers=0)


def test_the_command_writes_its_table_and_keeps_text_as_text(command, lump_file, tmp_path):
    (tmp_path / "cases.csv").write_text("name,ice.thickness\n=1+1,0.5 mm\n")
    done = command(
        "sweep",
        lump_file,
        "--table",
        "cases.csv",
        "--vary",
        f"{POWER}=100:1600:3:log",
        "--workers=0",
        "--json",
    )
    assert done.returncode == 0, done.stderr
    assert "of 3 cases done" in done.stderr
    assert json.loads(done.stdout) == json.loads((tmp_path / "lump-results/sweep.json").read_text())
    rows = list(csv.DictReader((tmp_path / "lump-results/sweep.csv").read_text().splitlines()))
    assert [row[f"{POWER} (W/m^2)"] for row in rows] == ["100", "400", "1600"]
    assert (rows[0]["name"], rows[0]["status"], rows[0]["clear_time (s)"]) == ("'=1+1", "not clear", "")
    assert float(rows[1]["clear_time (s)"]) == pytest.approx(600, rel=1e-3)


def test_without_the_extra_the_command_says_how_to_install_it(lump_file, tmp_path):
    script = (
        "import sys; sys.modules.update(distributed=None, dask=None, SALib=None); import fem_defrost.__main__"
    )
    call = [sys.executable, "-c", script, "sweep", lump_file, "--vary", f"{POWER}=800"]
    done = subprocess.run(call, capture_output=True, text=True, cwd=tmp_path, check=False)
    assert done.returncode == 1
    assert 'pip install ".[studies]"' in done.stderr


def test_a_varied_temperature_is_not_taken_for_the_result():
    assert sweep(column(), {"cabin.temperature": [30, 50]}, workers=0).summary["output"] == "clear_time"
