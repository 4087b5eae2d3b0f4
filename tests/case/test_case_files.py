"""Case files as people write and save them, and cases built in code."""

import numpy as np
import pytest
from builders import column, section

from fem_defrost import Case, InputError, load_case, simulate
from fem_defrost.case.overrides import read_settings
from fem_defrost.case.toml_text import open_for_editing

TEXT = """format = 1
title = "Námraza, −18 °C"

[geometry]
kind = "column"

[ice]
mass_per_area = "0.044 g/cm^2"

[[layers]]
material = "Glass"
thickness = "2100 µm"
conductivity = 0.9

[outside]
temperature = "0 °F"

[time]
end = "0.5 h"
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_units_presets_and_defaults_are_read_however_the_file_is_saved(tmp_path, encoding, newline):
    (path := tmp_path / "case.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding, "replace"))
    case = load_case(path)
    ice, glass = case.stack
    assert ice.thickness == pytest.approx(0.44 / 916.7)
    assert (glass.thickness, glass.conductivity, glass.density) == (pytest.approx(0.0021), 0.9, 2500)
    assert case.outside.temperature.describe() == "-17.7778 °C"
    assert case.output_times == pytest.approx(np.linspace(0, 1800, 21))


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("thickness = 2,1", "with a point"),
        ("thickness = 2.1 mm", "in quotes"),
        ("thickness = “2 mm”", "straight quotes"),
    ],
)
def test_a_slip_in_the_syntax_is_shown_with_its_cure(tmp_path, line, advice):
    (path := tmp_path / "case.toml").write_text(TEXT.replace('thickness = "2100 µm"', line), encoding="utf-8")
    with pytest.raises(InputError, match=advice) as refusal:
        load_case(path)
    assert "case.toml" in str(refusal.value) and line in str(refusal.value)


def test_settings_take_toml_or_bare_text_and_make_missing_tables():
    settings = ["parameters.fan=2", "cabin.htc=20 * fan", "layers.1.material=pvb", "layers.1.thickness=1 mm"]
    case = column(read_settings([*settings, "time.outputs=[1, '2 min']"]))
    assert case.parameters == {"fan": 2} and case.layers[1].conductivity == 0.2
    assert case.output_times == [1, 120]
    assert column().layers[1:] == ()


def test_a_callable_is_the_same_field_as_its_formula():
    by_formula, by_callable = (
        simulate(section({"cabin.htc": field})).summary["clear_time"]
        for field in ("30 + 200 * x + t / 50", lambda t, x: 30 + 200 * x + t / 50)
    )
    assert by_callable == pytest.approx(by_formula, rel=1e-9)


@pytest.mark.parametrize(
    ("values", "key"),
    [
        ({"format": 2}, "format"),
        ({"ice.mass_per_area": 0.4}, "ice"),
        ({"layers.0.density": None}, "layers.0.density"),
        ({"layers.0.thickness": float("nan")}, "layers.0.thickness"),
        ({"layers.0.cells": 2.5}, "layers.0.cells"),
        ({"layers.0.material": "wood"}, "layers.0"),
        ({"cabin.temperature": None}, "cabin"),
        ({"cabin.htc": "20 * fan"}, "cabin.htc"),
        ({"cabin.htc": "1 + " * 2000 + "1"}, "cabin.htc"),
        ({"parameters.x": 1}, "parameters.x"),
        ({"numerics.method": "lagged"}, "numerics.method"),
        ({"time.interval": 1e-3}, "time"),
        ({"regions.ice.material": "ice"}, "regions"),
        ({"probes": [{"name": "twin"}, {"name": "twin"}]}, "probes"),
    ],
)
def test_a_bad_value_is_refused_by_its_key(values, key):
    with pytest.raises(InputError) as refusal:
        column(values)
    assert refusal.value.key == key


def test_a_case_in_code_needs_a_geometry():
    with pytest.raises(InputError, match="geometry: is missing"):
        Case()


def test_no_break_spaces_are_spaces_to_the_editor_and_to_set_as_they_are_to_the_loader():
    document = open_for_editing(TEXT.replace("conductivity = 0.9", "conductivity\u00a0=\u00a00.9 # ours"))
    document["layers"][0]["conductivity"] = 1.1
    assert document.as_string() == TEXT.replace("0.9", "1.1 # ours")
    assert read_settings(["probes.0.at=[1,\u00a02]"]) == {"probes.0.at": [1, 2]}
