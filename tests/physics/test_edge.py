"""The edge against a fin's exact solution."""

import math

import numpy as np
import pytest
from builders import slow
from made_shapes import grid, write_obj

from fem_defrost import Case, InputError, prepare, simulate

SIDE = 0.4
SQUARE = [[0, 0], [SIDE, 0], [SIDE, SIDE], [0, SIDE]]
SHEET = 20 * 1e-3  # W/K, the conductivity times the thickness
HTC = 8 + 22
FAR = (8 * -18 + 22 * 20) / HTC  # °C, far from the edge
DECAY = math.sqrt(HTC / SHEET)


def sheet(values=None, kind="section"):
    shape = {"length": SIDE} if kind == "section" else {"outline": SQUARE}
    probes = [{"name": f"{mm}", "at": [mm / 1000, SIDE / 2][: 1 + (kind == "pane")]} for mm in (0, 20)]
    return Case(
        geometry={"kind": kind, **shape},
        layers=[{"thickness": 1e-3, "conductivity": 20, "density": 2500, "specific_heat": 750}],
        outside={"temperature": -18, "htc": 8},
        cabin={"temperature": 20, "htc": 22},
        edge={"conductance": 1.5},
        probes=probes,
    ).with_values(values or {})


def fin(distance, body=-18):
    return FAR + (body - FAR) * 1.5 / (1.5 + SHEET * DECAY) * math.exp(-DECAY * distance)


def assert_is_a_fin(summary, body=-18):
    # The fin leaves out the sheet's depth and the strip's width, and T changes by 0.7 K in a millimetre.
    for mm in (0, 20):
        assert summary["probes"][f"{mm}"]["glass_inner"][-1] == pytest.approx(fin(mm / 1000, body), abs=0.2)
    assert summary["energy"]["imbalance"] < 1e-4


@pytest.mark.parametrize("model", ["shell", "solid"])
@pytest.mark.parametrize("element", ["P1", "Q2"])
def test_a_section_is_a_fin_at_both_ends(model, element):
    summary = simulate(sheet({"numerics.model": model, "numerics.element": element})).summary
    assert_is_a_fin(summary)
    assert summary["edge"]["power"] == pytest.approx(2 * 1.5 * (fin(0) + 18), rel=0.02)


@pytest.mark.parametrize("element", ["P1", slow("Q1"), slow("P2")])
def test_a_pane_is_a_fin_along_its_sides(element):
    assert_is_a_fin(simulate(sheet({"numerics.element": element}, "pane")).summary)


def test_the_body_may_have_a_temperature_of_its_own_that_changes():
    values = {"edge.temperature": [[0, -18], [10, 40]], "time": {"end": 2000}}
    assert_is_a_fin(simulate(sheet(values)).summary, body=40)


@pytest.mark.parametrize("kind", ["section", slow("pane")])
def test_the_loss_from_thick_glass_hardly_depends_on_the_mesh(kind):
    glass = {"layers.0.conductivity": 1, "layers.0.thickness": 5e-3}
    fine = simulate(sheet({**glass, "numerics.size": 2.5e-4, "layers.0.cells": 32})).summary
    default = simulate(sheet(glass, kind)).summary
    sides = 1 if kind == "section" else 2 * SIDE  # A corner cools both its sides, which lose a little less.
    assert default["edge"]["power"] == pytest.approx(sides * fine["edge"]["power"], rel=0.04)


def test_thick_glass_loses_about_what_a_fin_does():
    summary = simulate(sheet({"layers.0.conductivity": 1, "layers.0.thickness": 5e-3})).summary
    resistance = 1 / 1.5 + 1 / math.sqrt(HTC * 5e-3)
    assert summary["edge"]["power"] == pytest.approx(2 * (FAR + 18) / resistance, rel=0.03)


def conductance_of(case):
    model = prepare(case)
    (edge,) = (each for each in model.system.phenomena if each.name == "edge")
    return edge.at(0.0, model.temperature).transfer.sum()


@pytest.mark.parametrize("element", ["P1", slow("Q2")])
def test_a_hole_has_no_edge(element):
    hole = [[0.1, 0.1], [0.3, 0.1], [0.2, 0.15]]
    case = sheet({"geometry.holes": [hole], "numerics.size": 0.1, "numerics.element": element}, "pane")
    assert conductance_of(case) == pytest.approx(1.5 * 4 * SIDE)


def test_an_imported_surface_has_an_edge(tmp_path):
    write_obj(tmp_path / "pane.obj", grid(lambda u, v: (0.3 * v, 0.8 * u, 0.4 * v), 4, 4))
    shape = {"kind": "pane", "surface": tmp_path / "pane.obj", "unit": "m"}
    case = sheet({"geometry": shape, "probes": None, "numerics.size": 0.1})
    assert conductance_of(case) == pytest.approx(1.5 * 2 * (0.8 + 0.5))


def test_the_default_mesh_is_fine_at_the_edge_of_glass():
    case = sheet({"geometry.length": 4, "layers.0.conductivity": 1})
    along = prepare(case).domain.surface.sites.coordinates[:, 0]
    fin_length = math.sqrt(1e-3 / HTC)
    assert np.diff(np.sort(along))[[0, -1]].max() < fin_length / 4


@pytest.mark.parametrize(
    ("values", "key", "words"),
    [
        ({"edge.conductance": -1}, "edge.conductance", "at least 0"),
        ({"geometry": {"kind": "column"}, "probes": None}, "edge", "no edge"),
        ({"outside": None}, "edge.temperature", "missing"),
    ],
)
def test_a_bad_edge_is_refused(values, key, words):
    with pytest.raises(InputError, match=words) as error:
        sheet(values)
    assert error.value.key == key
