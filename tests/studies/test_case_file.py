import tomllib

import numpy as np
import pytest
from measurements import glass

from fem_defrost import load_case, units
from fem_defrost.studies.case_file import case_file_text

TEXT = """\
# Test 7, as run
title = 'air.csv'
geometry.kind = "column"
outside = { temperature = "0 °F",   htc = 8 }

[ice]
thickness   = "0.5 mm"   # by the gauge

[[layers]]  # outer ply
thickness = 2.1e-3
material = "glass"

[cabin]
temperature = { file = "logs/air.csv" }  # measured
htc = { file = "logs/air.csv", times = { file = "logs/air.csv" } }
"""


def saved_case(folder, values=None):
    (folder / "logs").mkdir(parents=True)
    (folder / "logs" / "air.csv").write_text("time,air\n0,1\n60,20\n")
    (folder / "case.toml").write_text(TEXT, encoding="utf-8")
    return load_case(folder / "case.toml", values)


def test_only_the_fitted_values_change_and_keep_their_units(tmp_path):
    values = {
        "ice.thickness": (0.00062, units.LENGTH),
        "outside.temperature": (-20.0, units.TEMPERATURE),
        "outside.htc": (17.25, units.HTC),
    }
    expected = TEXT.replace("0.5 mm", "0.62 mm").replace("0 °F", "-4 °F").replace("= 8", "= 17.25")
    assert case_file_text(saved_case(tmp_path), values, tmp_path) == expected


def test_paths_lead_to_the_same_files_from_the_results_and_settings_are_kept(tmp_path):
    settings = {"outside.flux": 40, "time.end": "1 min", "layers.1": {"thickness": 0.001, "material": "pvb"}}
    case, folder = saved_case(tmp_path / "cases", settings), tmp_path / "out" / "deep"
    folder.mkdir(parents=True)
    text = case_file_text(case, {"layers.0.conductivity": (0.9, units.CONDUCTIVITY)}, folder)
    (folder / "fitted.toml").write_text(text, encoding="utf-8")
    fitted = load_case(folder / "fitted.toml")
    assert {path.resolve() for path in fitted.cabin.htc.files} == {tmp_path / "cases" / "logs" / "air.csv"}
    assert [layer.conductivity for layer in fitted.layers] == [0.9, 0.2]
    assert (fitted.title, fitted.time.end, fitted.outside.flux.describe()) == ("air.csv", 60, "40 W/m²")
    assert '{ file = "../../cases/logs/air.csv" }  # measured' in text


def test_a_case_built_in_code_is_written_unless_it_holds_a_function(tmp_path):
    case = glass({"kind": "column"}).with_values({"outside.htc": np.array([[0, 5], [60, 9]])})
    values = {"cabin.htc": (41.0, units.HTC)}
    tables = tomllib.loads(case_file_text(case, values, tmp_path))
    assert (tables["cabin"]["htc"], tables["outside"]["htc"]) == (41, [[0, 5], [60, 9]])
    assert case_file_text(case.with_values({"outside.htc": lambda t: 5 + t}), values, tmp_path) is None


def test_an_outline_that_names_no_file_is_not_taken_for_a_path(tmp_path):
    corners = [["0 mm", "0 mm"], ["900 mm", 0], [0, "1 m"]]
    outlines = {"geometry": {"kind": "pane", "outline": corners}, "zones": [{"name": "A", "outline": "All"}]}
    tables = tomllib.loads(case_file_text(saved_case(tmp_path, outlines), {}, tmp_path / "out"))
    assert (tables["geometry"]["outline"], tables["zones"][0]["outline"]) == (corners, "All")


@pytest.mark.parametrize(
    "stated", ["", "[uncertainty]\nice.thickness = { sd = 1e-4 }\n", '[uncertainty."outside.htc"]\nsd = 3\n']
)
def test_a_new_uncertain_input_takes_one_line(tmp_path, stated):
    saved_case(tmp_path)
    (tmp_path / "case.toml").write_text(TEXT + stated, encoding="utf-8")
    entries = {"outside.htc": {"sd": 2}, "ice.density": {"sd": "5 %", "correlation": {"outside.htc": -0.8}}}
    text = case_file_text(load_case(tmp_path / "case.toml", {"uncertainty": entries}), {}, tmp_path)
    assert tomllib.loads(text)["uncertainty"] == entries
    assert '"ice.density" = {sd = "5 %", correlation = {"outside.htc" = -0.8}}\n' in text
