"""Covers against resistances in series."""

import ezdxf
import numpy as np
import pytest
from builders import GLASS, column, pane, section, slow
from made_shapes import grid, write_obj
from scipy.optimize import fsolve

from fem_defrost import Case, InputError, compare, explain, prepare, simulate

RECTANGLE = [[-0.107, 0.093], [0.071, 0.093], [0.071, 0.221], [-0.107, 0.221]]
AREA = 0.178 * 0.128
TO_OUTSIDE = 4e-3 + 1 / 8  # m² K/W, from the cabin face
SIGMA = 5.670374419e-8


def cover(resistance=0.02, name="camera", **keys):
    return {"name": name, "resistance": resistance, **keys}


def steady(values):
    return Case(
        geometry={"kind": "column"},
        layers=[{"thickness": 4e-3, **GLASS}],
        outside={"temperature": -18, "htc": 8},
        cabin={"temperature": 40, "htc": 50},
        probes=[{"name": "point", "at": []}],
    ).with_values(values)


def cabin_face(case, probe="point"):
    return simulate(case).summary["probes"][probe]["glass_inner"][-1]


def in_series(resistance):
    return -18 + 58 * TO_OUTSIDE / (TO_OUTSIDE + resistance + 1 / 50)


@pytest.mark.parametrize("resistance", [0, 0.02, 1e3])
def test_its_resistance_is_in_series_with_the_cabins_h(resistance):
    assert cabin_face(steady({"covers": [cover(resistance)]})) == pytest.approx(in_series(resistance))


def test_covers_on_top_of_each_other_add_up():
    case = steady({"covers": [cover(0.02), cover("500 cm^2 K/W", "trim")]})
    assert cabin_face(case) == pytest.approx(in_series(0.07))


@pytest.mark.parametrize("htc", [None, 5])
def test_the_cover_radiates_at_its_own_temperature_and_a_given_flux_reaches_the_glass(htc):
    def residuals(unknowns):
        glass, face = unknowns
        passed = (htc or 0) * (40 - face) + 0.9 * SIGMA * (333.15**4 - (face + 273.15) ** 4)
        return passed - (face - glass) / 0.1, passed + 100 - (glass + 18) / TO_OUTSIDE

    cabin = {"cabin.htc": htc, "cabin.emissivity": 0.9, "cabin.radiant_temperature": 60, "cabin.flux": 100}
    case = steady({"covers": [cover(0.1)], **cabin})
    assert cabin_face(case) == pytest.approx(fsolve(residuals, [0, 20])[0], abs=1e-3)


@pytest.mark.parametrize(
    "numerics",
    [{}, {"model": "solid"}, {"element": "Q2"}, {"mass": "consistent"}, {"element": "P2", "model": "solid"}],
)
def test_a_section_is_covered_along_a_stretch(numerics):
    values = {
        "geometry": {"kind": "section", "length": 0.6},
        "covers": [cover(outline=[0.3, 0.7])],
        "probes": [{"name": "open", "at": [0]}, {"name": "under", "at": [0.6]}],
        "numerics": numerics,
    }
    probes = simulate(steady(values)).summary["probes"]
    assert probes["open"]["glass_inner"][0] == pytest.approx(in_series(0), abs=1e-3)
    assert probes["under"]["glass_inner"][0] == pytest.approx(in_series(0.02), abs=1e-3)


def transfers(case):
    """The W/K between the cabin's air and the glass, of each phenomenon that has some."""
    model = prepare(case)
    terms = {each.name: each.at(0.0, model.temperature) for each in model.system.phenomena}
    return {name: term.transfer for name, term in terms.items() if term.transfer is not None}


@pytest.mark.parametrize(
    ("element", "size"), [("P1", 0.03), slow("P1", 0.2), slow("Q1", 0.03), slow("Q2", 0.03)]
)
def test_the_covered_area_does_not_depend_on_where_the_nodes_lie(element, size):
    flat = {"geometry.radius_x": None, "cabin.htc": 50, "numerics.size": size, "numerics.element": element}
    found = transfers(pane({**flat, "covers": [cover(outline=RECTANGLE)]}))
    assert found["covers"].sum() == pytest.approx(25 * AREA)
    assert found["cabin"].sum() == pytest.approx(50 * (0.52 * 0.35 - AREA))


def test_a_cover_lies_on_an_imported_surface(tmp_path):
    write_obj(tmp_path / "pane.obj", grid(lambda u, v: (0.3 * v, 0.8 * u, 0.4 * v), 4, 4))
    outline = [[0.06, 0.1, 0.08], [0.06, 0.4, 0.08], [0.18, 0.4, 0.24], [0.18, 0.1, 0.24]]
    shape = {"kind": "pane", "surface": tmp_path / "pane.obj", "unit": "m"}
    case = column({"geometry": shape, "numerics.size": 0.07, "covers": [cover(outline=outline)]})
    assert transfers(case)["covers"].sum() == pytest.approx(25 * 0.3 * 0.2)


def test_a_band_of_trim_comes_from_a_layer_of_the_glasss_own_drawing(tmp_path):
    drawing = ezdxf.new(units=ezdxf.units.MM)
    for layer, (low, high) in (("GLASS", (0, 400)), ("TRIM", (20, 380)), ("TRIM", (50, 350))):
        corners = [(low, low), (high, low), (high, high), (low, high)]
        drawing.modelspace().add_lwpolyline(corners, close=True, dxfattribs={"layer": layer})
    path = tmp_path / "glass.dxf"
    drawing.saveas(path)
    trim = cover(outline={"file": path, "layer": "TRIM"})
    case = column({"geometry": {"kind": "pane", "outline": path}, "numerics.size": 0.05, "covers": [trim]})
    found = transfers(case)
    band = 0.36**2 - 0.3**2
    assert found["covers"].sum() == pytest.approx(25 * band)
    assert found["cabin"].sum() == pytest.approx(50 * (0.4**2 - band))


def test_it_is_in_series_with_the_jet_of_a_vent():
    vent = {"name": "slot", "between": [[0, -0.1], [0, 0.1]], "gap": 0.01, "speed": 6, "temperature": 50}
    case = section({"vents": [vent], "cabin.htc": None})
    bare = transfers(case)["cabin"]
    covered = transfers(case.with_values({"covers": [cover(outline="all")]}))["covers"]
    lengths = np.r_[0.005, np.full(19, 0.01), 0.005]
    np.testing.assert_allclose(lengths / covered, lengths / bare + 0.02)


@pytest.mark.parametrize("emissivity", [0, 0.9])
def test_a_solved_cabin_gives_just_the_heat_that_passes_the_cover(emissivity):
    air = {"volume": 3, "heat_capacity": 1e4, "interior_conductance": 50, "conductance": 20, "gains": 500}
    values = {"cabin": {"htc": 10, "emissivity": emissivity}, "cabin_air": air, "numerics.size": 0.1}
    summary = simulate(pane({**values, "covers": [cover(outline=RECTANGLE)], "time.end": 60})).summary
    assert summary["cabin_air"]["energy"]["imbalance"] < 1e-4
    assert summary["energy"]["imbalance"] < 1e-4


def test_no_mist_forms_under_it():
    values = {
        "ice": None,
        "cabin": {"temperature": 10, "htc": 5, "dew_point": 8},
        "covers": [cover(outline=[0.053, 0.131])],
        "probes": [{"name": "open", "at": [0.02]}, {"name": "under", "at": [0.09]}],
        "numerics.size": None,
        "time.end": 60,
    }
    summary = simulate(section(values)).summary
    assert summary["probes"]["open"]["mist"][-1] > 0
    assert summary["probes"]["under"]["mist"][-1] == 0
    assert summary["misted_fraction"][-1] == pytest.approx(1 - 0.078 / 0.2, abs=0.015)
    assert summary["water"]["imbalance"] < 1e-4


def test_covers_and_an_edge_are_solved_by_the_column_sweeps_as_by_newtons_method():
    values = {"covers": [cover(outline=RECTANGLE)], "edge.conductance": 1, "cabin.emissivity": 0.8}
    case = pane({**values, "time.step": 5, "time.end": 300})
    swept = simulate(case).summary
    direct = simulate(case.with_values({"numerics.solver": "direct"})).summary
    assert swept["solver"]["iteration"] == "column sweeps"
    assert swept["melted_fraction"] == pytest.approx(direct["melted_fraction"], abs=1e-4)
    assert swept["edge"]["energy"] == pytest.approx(direct["edge"]["energy"], rel=1e-4)


def test_explain_sums_its_elements_to_the_matrix_of_a_covered_case():
    case = section({"covers": [cover(outline=[0.05, 0.13])], "edge.conductance": 1, "cabin.emissivity": 0.8})
    assert explain(case).mismatch < 1e-9


@pytest.mark.parametrize(
    ("values", "key"), [({"covers": [cover(outline="all")]}, "covers.0"), ({"edge.conductance": 1}, "edge")]
)
def test_the_finite_differences_refuse_covers_and_edges(values, key):
    with pytest.raises(InputError, match="can't take") as error:
        compare(section(values))
    assert error.value.key == key


@pytest.mark.parametrize(
    ("covers", "key", "words"),
    [
        ([cover(-0.1, outline=RECTANGLE)], "covers.0.resistance", "at least 0"),
        ([cover(outline=[[1, 1], [2, 1], [2, 2]])], "covers.0.outline", 'cover "camera" lies off the glass'),
        ([cover()], "covers.0.outline", "three or more corners"),
        ([cover(outline="all")] * 2, "covers.1.name", "already a cover"),
    ],
)
def test_a_bad_cover_is_refused(covers, key, words):
    with pytest.raises(InputError, match=words) as error:
        prepare(pane({"covers": covers}))
    assert error.value.key == key


def test_a_cover_on_an_insulated_face_is_said_to_have_no_effect():
    warnings = prepare(column({"cabin": None, "covers": [cover()]})).warnings
    assert any("no effect" in text for text in warnings)
