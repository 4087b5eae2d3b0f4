"""Input that is valid, but probably a slip."""

import pytest
from builders import on_mesh, section, write_box
from cabs import cab, write_door

from fem_defrost import Case, InputError, example_path, load_case, prepare

BUS_BARS = [[[0, 0], [0, 0.2]], [[0.4, 0], [0.4, 0.2]]]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"ice.thickness": 0.5}, 'write "0.5 mm"'),
        ({"cabin.temperature": 313}, 'write "313 K"'),
        ({"ice.latent_heat": 334}, 'write "334 kJ/kg"'),
        ({"layers.0.density": 2.5}, 'write "2.5 g/cm^3"'),
        ({"layers.0.density": 2.5e-9}, 'write "2.5e-09 t/mm^3"'),
        ({"layers.0.strength": 45}, 'write "45 MPa"'),
        ({"layers.0.temperature_limit": 343}, 'write "343 K"'),
        ({"numerics.size": 20}, "more than the whole glass"),
        ({"outside.radiant_temperature": -40}, 'no "emissivity"'),
        ({"parameters": {"jet": 9, "jte": 5}, "cabin.htc": "jet"}, "parameters.jte is used by no formula"),
        ({"cabin.htc": "9 + y"}, "uses y"),
    ],
)
def test_a_likely_slip_gets_one_warning(values, words):
    (warning,) = prepare(section(values)).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("values", "key"),
    [
        ({"stress": {"support": "clamped", "reference_temperature": 293.15}}, "stress.reference_temperature"),
        ({"stress": {"support": "bonded", "bond_stiffness": 5}}, "stress.bond_stiffness"),
        (
            {"heaters.0.thermostat": {"probe": "it", "on_below": 285, "off_above": 287}},
            "thermostat.off_above",
        ),
    ],
)
def test_a_bare_number_in_a_table_of_stress_or_a_heater_gets_a_warning(values, key):
    case = Case(
        geometry={"kind": "pane", "outline": [[0, 0], [0.4, 0], [0.4, 0.2], [0, 0.2]]},
        layers=[{"material": "glass", "thickness": "4 mm"}],
        outside={"temperature": 10, "htc": 20},
        heaters=[{"name": "film", "layer": 0, "sheet_resistance": 4, "voltage": 12, "bus_bars": BUS_BARS}],
        probes=[{"name": "it", "at": [0.2, 0.1]}],
        time={"end": 300},
        numerics={"size": 0.1},
    )
    assert any(key in text and "if you mean" in text for text in prepare(case.with_values(values)).warnings)


def test_units_and_the_thesiss_density_raise_no_doubt():
    assert prepare(section({"ice.thickness": "0.5 m", "cabin.temperature": "313 °C"})).warnings == []
    assert prepare(load_case(example_path("published-column"))).warnings == []


@pytest.mark.parametrize(("place", "count"), [([0.5, 0.3], 1), ([0.45, 0.3], 0)])
def test_a_probe_on_a_contact_is_asked_for_its_side(tmp_path, place, count):
    case = on_mesh(
        write_box(tmp_path / "box.msh", "triangle", 4),
        regions={name: {"conductivity": 1} for name in ("first", "second")},
        contacts=[{"between": ["first", "second"], "htc": 1}],
        boundaries={"left": {"fixed": 0}},
        probes=[{"name": "it", "at": place}],
    )
    assert sum("lies on a contact" in text for text in prepare(case).warnings) == count


@pytest.mark.parametrize("row", ["10 min,40 C", "6OO,4O"])
def test_a_logs_mistyped_last_row_is_not_dropped_as_a_footer(tmp_path, row):
    (tmp_path / "log.csv").write_text(f"time,temp\n0,-18\n300,10\n{row}\n")
    with pytest.raises(InputError, match="line 4"):
        section({"cabin.temperature": {"file": str(tmp_path / "log.csv")}})


def test_wind_on_one_pane_of_a_cab_is_not_taken_for_wind_on_all(tmp_path):
    windy = cab({"outside.speed": 10, "panes": [write_door(tmp_path)]}, tmp_path)
    sheltered = windy.with_values({"panes.door.outside.speed": 0})
    assert any('main pane only, and not on "door"' in text for text in prepare(windy).warnings)
    assert not any("main pane only" in text for text in prepare(sheltered).warnings)
