import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from fem_defrost import InputError, load_case
from fem_defrost.studies import saved, saved_cases, sweep

POWER = "layers.0.power"


@pytest.fixture
def run(tmp_path):
    """A sweep into one folder: its result, and how many cases it had to solve."""

    def run(case, vary, **options):
        result = sweep(case, vary, out=tmp_path / "out", workers=0, report=False, **options)
        return result, result.summary["cases"]["computed"]

    return run


def test_an_interrupted_study_computes_only_what_is_missing(lump, run, without_seconds):
    def stop_after_three(done, _):
        if done == 3:
            raise KeyboardInterrupt

    vary = {POWER: [500, 600, 700, 800, 900]}
    with pytest.raises(KeyboardInterrupt):
        run(lump, vary, progress=stop_after_three)
    resumed, computed = run(lump, vary)
    assert (computed, resumed.summary["cases"]["reused"]) == (2, 3)
    assert without_seconds(resumed.rows) == without_seconds(sweep(lump, vary, workers=0).rows)


def test_a_changed_case_is_solved_again_but_a_changed_title_is_not(lump, run):
    run(lump, {POWER: [800]})
    assert run(lump.with_values({"title": "Another"}), {POWER: [800]})[1] == 0
    result, _ = run(lump.with_values({"ice.thickness": "0.5 mm"}), {POWER: [800]})
    assert result.rows[0]["clear_time"] == pytest.approx(300, rel=1e-3)


def test_only_the_cases_that_read_a_changed_file_are_solved_again(lump, run, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text("time,power\n0,800\n9,800\n")
    vary = {POWER: [{"file": "a.csv"}, {"file": "b.csv"}]}
    run(lump, vary)
    (tmp_path / "b.csv").write_text("time,power\n0,500\n9,500\n")
    result, computed = run(lump, vary)
    assert computed == 1
    assert [row["clear_time"] for row in result.rows] == pytest.approx([500, 800], rel=1e-3)


def test_a_file_that_changes_during_a_study_does_not_reach_it(lump_file, run, tmp_path):
    (path := tmp_path / "power.csv").write_text("time,power\n0,800\n9,800\n")
    case = load_case(lump_file, {POWER: {"file": "power.csv"}})
    result, _ = run(
        case, {"ice.cells": [2, 3]}, progress=lambda *_: path.write_text("time,power\n0,1\n9,1\n")
    )
    assert [row["clear_time"] for row in result.rows] == pytest.approx([500, 500], rel=1e-3)


def test_a_case_with_a_function_is_never_reused(lump, run):
    power = [800.0]
    case = lump.with_values({POWER: lambda t: power[0] + 0 * t})
    run(case, {"ice.cells": [2]})
    power[0] = 1600.0
    result, _ = run(case, {"ice.cells": [2]})
    assert result.rows[0]["clear_time"] == pytest.approx(250, rel=1e-3)
    assert "not saved" in result.summary["warnings"][0]


def test_a_line_that_is_cut_short_or_edited_is_solved_again(lump, run, tmp_path):
    vary = {POWER: [500, 800, 1000]}
    run(lump, vary)
    path = tmp_path / "out/saved-cases.jsonl"
    path.write_text(path.read_text().replace('"end_time": 1000', '"end_time": 1001', 1)[:-40])
    assert run(lump, vary)[1] == 2
    assert run(lump, vary)[1] == 0


def test_the_results_of_another_version_are_kept_but_not_reused(lump, run, tmp_path, monkeypatch):
    run(lump, {POWER: [800]})
    monkeypatch.setattr(saved, "__version__", "99.0")
    assert run(lump, {POWER: [800]})[1] == 1
    assert len(list(saved_cases(tmp_path / "out"))) == 2


def test_format_1_stays_readable(lump, run, tmp_path):
    shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "out")
    (record,) = saved_cases(tmp_path / "out")
    assert (record["version"], record["inputs"]) == ("0.1.0", {"layers.1.power": 900})
    assert record["results"]["end_time"] == 2400
    assert run(lump, {POWER: [800]})[1] == 1


@pytest.mark.parametrize(
    ("header", "words"),
    [({"kind": "fem-defrost saved cases", "format": 2}, "Upgrade"), ({"mine": 1}, "no saved cases")],
)
def test_a_later_format_or_a_stranger_is_refused_and_left_alone(lump, run, tmp_path, header, words):
    (path := tmp_path / "out/saved-cases.jsonl").parent.mkdir()
    path.write_text(json.dumps(header))
    with pytest.raises(InputError, match=words):
        run(lump, {POWER: [800]})
    assert path.read_text() == json.dumps(header)


def test_the_buffer_beside_a_gltf_file_goes_with_the_study_and_identifies_its_cases(lump, run, tmp_path):
    def write_square(side):
        points = side * np.array([[0, 0, 0], [0, 1, 0], [0, 1, 1], [0, 0, 1]], "<f4")
        (tmp_path / "glass ü.bin").write_bytes(points[[0, 1, 2, 0, 2, 3]].tobytes())

    scene = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": 6, "type": "VEC3"}],
        "bufferViews": [{"buffer": 0, "byteLength": 72}],
        "buffers": [{"uri": "glass%20ü.bin", "byteLength": 72}],
        "images": [{"uri": "a texture that was not kept.png"}],
    }
    (tmp_path / "glass.gltf").write_text(json.dumps(scene))
    geometry = {"kind": "pane", "surface": "glass.gltf"}
    case = lump.with_values({"geometry": geometry, "numerics.size": 0.3, "time.step": 500})
    for side in (0.5, 1.0):
        write_square(side)
        result, _ = run(case, {POWER: [800]})
        assert result.rows[0]["energy.supplied"] == pytest.approx(800 * 1000 * side**2, rel=1e-3)


def test_the_saved_cases_of_0_2_0_open_and_a_study_goes_on_beside_them(lump, run, tmp_path):
    shutil.copytree(Path(__file__).with_name("release-0.2.0"), tmp_path / "out")
    assert [record["version"] for record in saved_cases(tmp_path / "out")] == ["0.2.0", "0.2.0"]
    result, _ = run(lump, {POWER: [100, 800, 1600]})
    assert [row["status"] for row in result.rows] == ["not clear", "clear", "clear"]
    saved_results = list(saved_cases(tmp_path / "out"))[1]["results"]
    assert saved_results.keys() <= result.rows[1].keys()
    assert result.rows[1]["clear_time"] == pytest.approx(saved_results["clear_time"], rel=1e-3)
