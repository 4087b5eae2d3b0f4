"""Zones from sight lines, against areas worked out by hand."""

import math

import numpy as np
import pytest
from made_shapes import grid, layered_case, write_obj
from scipy.integrate import quad

from fem_defrost.errors import InputError
from fem_defrost.geometry.domain import mesh_case
from fem_defrost.geometry.vision_zones import zones_of
from fem_defrost.mesh.triangles import border_edges

# Upright in the plane X = 0, so that a zone seen from 1 m is a rectangle with tangents for sides.
WALL = {"outline": [[-0.9, 0], [0.9, 0], [0.9, 0.8], [-0.9, 0.8]]}
EU = {"name": "eu", "seat": [0.932, -0.345, -0.2]}  # V1 = (1, −0.35, 0.465), V2 = (1, −0.35, 0.389)
US = {"name": "fmvss103", "eyes": [1, -0.35, 0.4], "vehicle_width": "1800 mm"}


def tan(degrees):
    return math.tan(math.radians(degrees))


def zones(regulation, geometry=WALL, size=0.1):
    case = layered_case(geometry, size, regulation=regulation)
    surface = mesh_case(case).surface
    return {zone.name: zone for zone in zones_of(case, surface)}, surface


def assert_rectangle(zone, surface, left, right, bottom, top, within=1e-9):
    points = zone.patch.at_vertices(surface.sites.positions)[:, 1:]
    np.testing.assert_allclose(
        [points.min(axis=0), points.max(axis=0)], [[left, bottom], [right, top]], atol=1e-9
    )
    assert zone.patch.area == pytest.approx((right - left) * (top - bottom), rel=within)
    border = np.linalg.norm(np.diff(points[border_edges(zone.patch.simplices)], axis=1), axis=2).sum()
    assert border == pytest.approx(2 * (right - left + top - bottom), rel=10 * within)


def targets(zone):
    return [(target.time / 60, target.fraction) for target in zone.targets]


@pytest.mark.parametrize("is_right_hand", [False, True])
def test_eu_zones_lie_between_their_planes(is_right_hand):
    found, surface = zones({**EU, "seat": [0.932, 0.345, -0.2]} if is_right_hand else EU)
    left, right = (found[name] for name in (["A_passenger", "A"] if is_right_hand else ["A", "A_passenger"]))
    heights = (0.389 - tan(1), 0.465 + tan(3))
    assert_rectangle(left, surface, -0.35 - tan(13), -0.35 + tan(20), *heights)
    assert_rectangle(right, surface, 0.35 - tan(20), 0.35 + tan(13), *heights)
    assert_rectangle(found["B"], surface, -0.35 - tan(17), 0.35 + tan(17), 0.389 - tan(5), 0.465 + tan(7))
    assert [targets(zone) for zone in found.values()] == [[(20, 0.8)], [(25, 0.8)], [(40, 0.95)]]
    assert ("right-hand drive" in found["A"].note) == is_right_hand


def test_us_zones_keep_clear_of_the_edge():
    found, surface = zones(US)
    assert_rectangle(found["A"], surface, -0.35 - tan(18), 0.875, 0.4 - tan(5), 0.4 + tan(10))
    assert_rectangle(
        found["C_passenger"], surface, 0.35 - tan(15), 0.35 + tan(10), 0.4 - tan(1), 0.4 + tan(5)
    )
    assert {name: targets(zone) for name, zone in found.items()} == {
        "A": [(40, 0.95)],
        "C": [(20, 0.8)],
        "C_passenger": [(25, 0.8)],
    }


@pytest.mark.parametrize(("width", "left", "up"), [(1519, 7, 3), (1630, 8, 4), (1729, 8, 4), (1730, 10, 5)])
def test_us_angles_follow_the_width_and_touch_all_eyes(width, left, up):
    eyes = [[1, -0.38, 0.4], [1, -0.32, 0.4], [1, -0.35, 0.43], [0.9, -0.35, 0.41]]
    found, surface = zones({**US, "eyes": eyes, "vehicle_width": f"{width} mm"})
    assert_rectangle(found["C"], surface, -0.38 - tan(left), -0.32 + tan(15), 0.4 - tan(1), 0.43 + tan(up))


def test_a_case_replaces_figures_and_the_note_says_so():
    changes = {"A": {"left": 10, "targets": [{"time": "15 min", "fraction": 0.9}]}, "B": {"margin": 0.28}}
    found, surface = zones({**EU, "zones": changes})
    assert_rectangle(
        found["A_passenger"], surface, 0.35 - tan(20), 0.35 + tan(10), 0.389 - tan(1), 0.465 + tan(3)
    )
    assert_rectangle(found["B"], surface, -0.62, 0.62, 0.389 - tan(5), 0.52)
    assert (targets(found["A"]), targets(found["A_passenger"])) == ([(15, 0.9)], [(25, 0.8)])
    assert found["A"].note.endswith(
        "the angle right, the angle up, the angle down. Set by the case: the angle left, targets."
    )
    assert list(zones({**US, "zones": {"B": {}}})[0]) == ["A", "B", "C", "C_passenger"]


def test_a_bent_pane_is_cut_where_the_sight_lines_meet_it():
    radius, eye = 2.0, 1.0
    found, _ = zones({**US, "eyes": [eye, 0, 0.4]}, {**WALL, "radius_x": radius}, size=0.03)

    def meeting(degrees):  # the sine rule, in the triangle of the axis, the eye and the glass
        return math.radians(degrees) - math.asin((1 - eye / radius) * math.sin(math.radians(degrees)))

    def height(turn):
        return (eye - radius * (1 - math.cos(turn))) * (tan(5) + tan(1))

    assert found["C"].patch.area == pytest.approx(
        radius * quad(height, -meeting(10), meeting(15))[0], rel=2e-4
    )


def test_an_imported_surface_is_judged_in_the_vehicle_frame(tmp_path):
    path = write_obj(tmp_path / "a.obj", grid(lambda a, up: (0.9 - 1.8 * a, 0, 0.8 * up), 1, 1))
    found, surface = zones(US, {"surface": path, "axes": {"rear": "y", "up": "z"}}, size=0.05)
    assert_rectangle(found["A"], surface, -0.35 - tan(18), 0.875, 0.4 - tan(5), 0.4 + tan(10), within=1e-6)


def test_a_zone_that_the_edge_cuts_short_is_warned_of():
    with pytest.warns(UserWarning, match='cuts zone "A'):
        zones({**EU, "seat": [0.932, -0.75, -0.2]})


@pytest.mark.parametrize(
    ("regulation", "cause"),
    [
        ({**EU, "seat": [-1, -0.35, -0.2]}, 'zone "A" lies off the glass'),
        ({**EU, "seat": [932, -345, -200]}, "bare numbers are metres"),
        ({**EU, "seat": [1, 2]}, r"\[X, Y, Z\]"),
        ({"name": "eu"}, 'give "seat"'),
        ({**US, "vehicle_width": 1800}, "Add its unit"),
        ({**EU, "name": "fmvss103"}, 'takes "eyes" and "vehicle_width"'),
        ({**EU, "zones": {"C": {}}}, 'unknown zone "C"'),
    ],
)
def test_bad_regulations_are_refused(regulation, cause):
    with pytest.raises(InputError, match=f"regulation.*{cause}"):
        zones(regulation)


def test_sight_lines_need_a_pane():
    with pytest.raises(InputError, match="need a whole pane"):
        layered_case({"kind": "column"}, regulation=EU)


def sighted(sight, **zone):
    case = layered_case(WALL, 0.1, zones=[{"name": "operator", "sight": sight, **zone}])
    surface = mesh_case(case).surface
    return zones_of(case, surface)[0], surface


SIGHT = {"eyes": [1, 0.2, 0.4], "left": 18, "right": 30, "up": 10, "down": 5}


def test_a_zones_own_sight_lines_are_not_mirrored_for_a_seat_on_the_right():
    zone, surface = sighted(SIGHT)
    assert_rectangle(zone, surface, 0.2 - tan(18), 0.2 + tan(30), 0.4 - tan(5), 0.4 + tan(10))


def test_a_zones_own_sight_lines_touch_several_eyes_and_keep_a_margin():
    eyes = [[1, -0.1, 0.3], [0.5, 0.1, 0.5]]
    zone, surface = sighted({**SIGHT, "eyes": eyes, "right": 70, "margin": "50 mm"})
    assert_rectangle(zone, surface, -0.1 - tan(18), 0.85, 0.3 - tan(5), 0.5 + 0.5 * tan(10))


@pytest.mark.parametrize(
    ("sight", "zone", "key", "words"),
    [
        ({"eyes": [-1, 0, 0.4]}, {}, "zones.0.sight", "lies off the glass.*zones.0.sight.eyes"),
        ({"margin": 25}, {}, "zones.0.sight", "margin of 25 m"),
        ({"left": -30}, {}, "zones.0.sight", "nothing between them"),
        ({}, {"outline": "all"}, "zones.0", "not both"),
    ],
)
def test_bad_sight_lines_are_refused(sight, zone, key, words):
    with pytest.raises(InputError, match=words) as error:
        sighted({**SIGHT, **sight}, **zone)
    assert error.value.key == key


@pytest.mark.parametrize(
    ("angle", "rearward", "upward"), [(5, -0.186, 0.028), (18.5, -0.0575, 0.014), ("40 deg", 0.123, -0.052)]
)
def test_the_seat_back_moves_the_eye_points(angle, rearward, upward):
    found, surface = zones({**EU, "seat_back": angle})
    away = 1 + rearward
    sides = (-0.35 - away * tan(13), -0.35 + away * tan(20))
    assert_rectangle(
        found["A"], surface, *sides, 0.389 + upward - away * tan(1), 0.465 + upward + away * tan(3)
    )


@pytest.mark.parametrize(
    ("regulation", "words"),
    [
        ({**EU, "seat_back": 4}, "at least 5"),
        ({**EU, "seat_back": 41}, "at most 40"),
        ({**US, "seat_back": 20}, 'you give "eyes"'),
    ],
)
def test_a_seat_back_that_cannot_be_used_is_refused(regulation, words):
    with pytest.raises(InputError, match=words):
        zones(regulation)


def test_one_eye_point_in_an_eu_test_brings_a_warning():
    with pytest.warns(UserWarning, match="two eye points, one 76 mm above the other"):
        zones({"name": "eu", "eyes": [1, -0.35, 0.43]})
