"""`run`, `check` and `example`, as a user types them."""

import csv
import json
import subprocess
import sys

import meshio
import numpy as np
import pytest
from builders import slow

from fem_defrost import load_case, simulate
from fem_defrost.examples import copy_example, example_titles

COARSE = ("--set", "numerics.size=60 mm")


@pytest.fixture
def windshield(tmp_path):
    return copy_example("windshield", tmp_path)[0].name


def test_run_answers_in_words_and_writes_every_file(command, windshield, tmp_path):
    done = command("run", windshield, *COARSE)
    assert done.returncode == 0
    assert done.stderr.count("Warning") == 1 and "error is above 1 %" in done.stderr  # the mesh is coarse
    assert done.stdout.startswith("The glass is clear after 18 min")
    folder = tmp_path / "windshield-results"
    summary = json.loads((folder / "summary.json").read_text())
    rows = list(csv.DictReader((folder / "history.csv").read_text().splitlines()))
    assert len(rows) == summary["solver"]["steps"] + 1
    assert float(rows[-1]["probes.top.ice_outer (degC)"]) == pytest.approx(
        summary["probes"]["top"]["ice_outer"][-1]
    )
    assert meshio.read(folder / "map.vtu").point_data["clear_time"].max() == summary["clear_time"]
    assert len(list(folder.glob("fields_*.vtu"))) == len(summary["times"])
    assert (folder / "fields.pvd").exists() and (folder / "report.html").exists()


def test_a_glass_that_does_not_clear_says_how_much_did_and_where_ice_remains(command, windshield, tmp_path):
    done = command("run", windshield, *COARSE, "--set", "time.end=15 min", "--no-report", "--out", "short")
    assert "not clear after 15 min" in done.stdout and "of the area is clear" in done.stdout
    assert "Ice remains within" in done.stdout
    assert "Warning: 2 output time(s)" in done.stderr
    assert np.isnan(meshio.read(tmp_path / "short" / "map.vtu").point_data["clear_time"]).any()
    assert not (tmp_path / "short" / "report.html").exists()


def test_json_stands_alone_and_strict_tells_of_a_missed_target(command, windshield):
    zone = 'zones.0={name = "low", outline = "all", targets = [{time = 300, fraction = 0.5}]}'
    done = command("run", windshield, *COARSE, "--set", zone, "--json", "--strict", "--no-report")
    assert done.returncode == 3
    assert json.loads(done.stdout)["zones"]["low"]["passed"] is False


def test_check_shows_units_defaults_and_numbers_and_writes_nothing(command, windshield, tmp_path):
    found = json.loads(command("check", windshield, *COARSE, "--json").stdout)
    assert {"name": "ice.melting_point", "value": "0 °C", "remark": "default"} in found["inputs"]
    numbers = {entry["name"]: float(entry["value"]) for entry in found["numbers"]}
    resistance, capacity = 0.0042 / 1.0 + 0.00076 / 0.2, 0.0042 * 2500 * 750 + 0.00076 * 1070 * 2000
    assert numbers["Biot, outside"] == pytest.approx(8 * resistance, rel=0.005)
    assert numbers["Fourier"] == pytest.approx(2400 / (resistance * capacity), rel=0.005)
    assert numbers["Stefan"] == pytest.approx(2050 * (50 - 68 * np.exp(-4.8)) / 333_600, rel=0.005)
    assert [path.name for path in tmp_path.iterdir()] == [windshield]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        (
            "layers.1.conductivty=0.2",
            'windshield.toml, layers.1: unknown key "conductivty". Did you mean "conductivity"?',
        ),
        ("ice.thickness=3 min", 'windshield.toml, ice.thickness: "min" is not a unit of length'),
        ("cabin.htc=open('made', 'w')", "windshield.toml, cabin.htc: a formula may hold only"),
        ("time.step=1e-6", "the limit is 2,000,000"),
        ("layers.7.thickness=1", "no place in a list of 3"),
        ("no equals sign", "is not KEY=VALUE"),
    ],
)
def test_bad_input_exits_with_2_and_says_where_and_what(command, windshield, tmp_path, setting, message):
    done = command("run", windshield, "--set", setting)
    assert done.returncode == 2 and not done.stdout
    assert message in done.stderr and "Traceback" not in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == [windshield]


def test_example_lists_and_copies_but_never_overwrites(command, tmp_path):
    assert "pane-edge" in command("example").stdout
    assert command("example", "pane-edge", "my folder").returncode == 0
    assert command("check", "my folder/pane-edge.toml").returncode == 0
    (tmp_path / "my folder" / "pane-edge.toml").write_text("mine")
    assert command("example", "pane-edge", "my folder").returncode == 2
    assert (tmp_path / "my folder" / "pane-edge.toml").read_text() == "mine"
    assert 'Did you mean "windshield"' in command("example", "windsheild").stderr


SMALL_EXAMPLES = {"heated-refreeze", "heated-sample", "one-triangle", "physical-column", "published-column"}
SMALL_EXAMPLES |= {"curved-section", "side-window", "windshield", "worked-assembly"}


@pytest.mark.parametrize(
    "name", [name if name in SMALL_EXAMPLES else slow(name) for name in example_titles()]
)
def test_every_example_runs_from_its_copy_with_its_energy_balanced(tmp_path, name):
    summary = simulate(load_case(copy_example(name, tmp_path)[0])).summary
    assert summary["energy"]["imbalance"] < 1e-4


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_and_version_import_no_numerical_library(flag):
    call = [sys.executable, "-X", "importtime", "-m", "fem_defrost", flag]
    done = subprocess.run(call, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and not imported & {"numpy", "scipy", "numba", "skfem", "gmsh", "plotly"}
