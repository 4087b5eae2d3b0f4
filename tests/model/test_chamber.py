"""A case that claims a regulation is told where its weather or its ice is not that of the test."""

import pytest
from builders import column

from fem_defrost import prepare

EU = {"name": "eu", "seat": [0.932, -0.345, -0.2]}
US = {"name": "fmvss103", "eyes": [1, -0.35, 0.4], "vehicle_width": 1.8}
DEMIST = {**EU, "name": "eu-demist"}
WALL = {"kind": "pane", "outline": [[-0.9, 0], [0.9, 0], [0.9, 0.8], [-0.9, 0.8]]}


def warnings_of(values):
    usual = {"geometry": WALL, "numerics.size": 0.3, "regulation": EU, "ice": {"mass_per_area": 0.44}}
    return [text for text in prepare(column(usual | values)).warnings if "legal test" in text]


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"outside.temperature": -8, "ice": {"thickness": "0.48 mm"}},
        {"regulation": US, "ice.mass_per_area": "0.046 g/cm^2"},
        {"regulation": DEMIST, "ice": None, "outside.temperature": -3},
        {"regulation.start": 100, "outside.temperature": [[0, 5], [100, -18]]},
    ],
)
def test_the_tests_own_conditions_bring_no_warning(values):
    assert warnings_of(values) == []


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"outside.temperature": -12}, "is at -8 °C or -18 °C, but the case has -12 °C outside"),
        ({"outside.temperature": [[0, -18], [600, -8]]}, "has -18 to -8 °C"),
        ({"regulation": US, "ice.mass_per_area": 0.46, "outside.temperature": -8}, "is at -17.8 °C"),
        ({"ice.mass_per_area": 0.3}, "weighs 0.044 g/cm², but the case starts with 0.03 g/cm²"),
        ({"ice.mass_per_area": "0.44 + y / 2"}, "0.044 to 0.084 g/cm²"),
        ({"ice": None}, "bare glass"),
        ({"regulation": US}, "0.046 g/cm² (a second-hand figure)"),
        ({"regulation": DEMIST, "outside.temperature": -3}, "has no ice"),
    ],
)
def test_other_conditions_bring_one(values, words):
    (warning,) = warnings_of(values)
    assert words in warning
