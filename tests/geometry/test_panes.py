"""Outlines, bending and meshing, with real Gmsh."""

import numpy as np
import pytest
from builders import column, pane
from scipy.integrate import dblquad

from fem_defrost import InputError, simulate
from fem_defrost.geometry.bending import Bend
from fem_defrost.geometry.domain import mesh_case
from fem_defrost.model import prepare

L_SHAPE = [[0, 0], [0, 0.4], [0.2, 0.4], [0.2, 0.2], [0.4, 0.2], [0.4, 0]]  # clockwise
HOLE = [[0.05, 0.05], [0.15, 0.05], [0.15, 0.15], [0.05, 0.15]]
SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]


@pytest.mark.parametrize(("element", "kind"), [("P1", "triangle"), ("Q1", "quad")])
def test_a_concave_outline_with_a_hole_keeps_its_area_and_faces_the_cabin(element, kind):
    shape = {"kind": "pane", "outline": L_SHAPE, "holes": [HOLE], "rake": 40}
    surface = mesh_case(pane({"geometry": shape, "numerics.element": element})).surface
    assert surface.area == pytest.approx(0.12 - 0.01, rel=1e-12)
    assert max(surface.cells, key=len).kind.name == kind
    first, second, third = surface.sites.positions[surface.simplices.T]
    assert (np.cross(second - first, third - first) @ surface.normals[0]).min() > 0


def test_an_outline_may_be_closed_in_millimetres_and_far_from_the_origin():
    corners = [[1000 * x + 5e6, 1000 * y] for x, y in [*L_SHAPE, L_SHAPE[0]]]
    surface = mesh_case(pane({"geometry": {"kind": "pane", "outline": corners, "unit": "mm"}})).surface
    assert surface.area == pytest.approx(0.12, rel=1e-9)


def test_bending_follows_the_torus_and_leans_rearward():
    x, y, lean = 0.6, 0.8, np.radians(55)
    ring = 3 - 2 * (1 - np.cos(x / 2))
    across, up, inward = 2 * np.sin(x / 2), ring * np.sin(y / 3), 3 - ring * np.cos(y / 3)
    expected = [up * np.sin(lean) + inward * np.cos(lean), across, up * np.cos(lean) - inward * np.sin(lean)]
    bend, point = Bend(2, 3, 55), np.array([[x, y]])
    assert bend.positions(point)[0] == pytest.approx(expected)
    along_x, along_y = bend.positions(point + 1e-7 * np.eye(2)) - bend.positions(point)
    normal = np.cross(along_x, along_y)
    assert bend.inward_normals(point)[0] == pytest.approx(normal / np.linalg.norm(normal), abs=1e-6)


def test_a_pane_bent_both_ways_has_the_area_of_its_torus():
    shape = {"kind": "pane", "outline": SQUARE, "radius_x": 1, "radius_y": 2}
    exact, _ = dblquad(lambda y, x: (2 - (1 - np.cos(x))) / 2, 0, 1, 0, 1)
    assert mesh_case(pane({"geometry": shape})).surface.area == pytest.approx(exact, rel=2e-4)


def test_a_narrow_jet_gets_a_finer_default_mesh_where_it_blows():
    shape = {"kind": "section", "length": 2}
    jet = column({"geometry": shape, "cabin.htc": "10 + 80 * exp(-((x - 1) / 0.02)^2)"})
    places = mesh_case(jet).surface.sites.coordinates[:, 0]
    at_peak, far_off = np.diff(places)[np.searchsorted(places, [1, 0.5])]
    curvature = 2 * 80 / 0.02**2  # at the jet's peak of 90
    assert at_peak**2 / 8 * curvature / 90 < 0.01 < far_off**2 / 8 * curvature / 90


@pytest.mark.parametrize("element", ["P1", "Q1"])
def test_a_probe_interpolates_in_the_outlines_own_coordinates(element):
    values = {"initial.temperature": "-30 + 20 * x + 10 * y", "time.end": 1, "numerics.element": element}
    summary = simulate(pane({**values, "probes": [{"name": "it", "at": ["123 mm", 0.21]}]})).summary
    assert summary["probes"]["it"]["glass_inner"][0] == pytest.approx(-30 + 20 * 0.123 + 10 * 0.21)


@pytest.mark.parametrize(
    ("values", "key", "words"),
    [
        ({"geometry.outline": [[0, 0], [1, 1], [1, 0], [0, 1]]}, "geometry.outline", "crosses"),
        ({"geometry.outline": [[0, 0], [1, 1], [2, 2]]}, "geometry.outline", "one line"),
        ({"geometry.holes": [SQUARE]}, "geometry.holes.0", "inside the outline"),
        ({"geometry.holes": [HOLE, HOLE]}, "geometry.holes.1", "overlaps hole 0"),
        ({"geometry.radius_x": 0.05}, "geometry.radius_x", "into itself"),
        ({"geometry.radius_x": 0.2, "geometry.radius_y": 0.1}, "geometry.radius_y", "fold"),
        ({"numerics.size": 1e-6}, "numerics.size", "limit"),
        ({"numerics.size": 5e-4, "numerics.model": "solid"}, "numerics.size", "limit"),
        ({"numerics.size": 2e-3, "time.interval": 0.1}, "time", "fewer outputs"),
        ({"probes": [{"name": "it", "at": [350, 200]}]}, "probes.0.at", "outside the glass"),
        ({"probes": [{"name": "it", "at": [0.1]}]}, "probes.0.at", "2 coordinate"),
        ({"cabin.htc": "10 - 100 * x"}, "cabin.htc", "at x = 0.3"),
        ({"cabin.htc": "10 - t"}, "cabin.htc", "t = "),
        ({"time": None, "cabin": {"flux": 5}, "outside.htc": 0}, "cabin", "anchors"),
    ],
)
def test_a_bad_pane_is_refused_before_solving(values, key, words):
    with pytest.raises(InputError, match=words) as refusal:
        prepare(pane(values))
    assert refusal.value.key == key
