import math

import numpy as np
import pytest
from builders import section
from vented_panes import SQUARE, aimed, nozzle, on_sphere, placed, write_dome

from fem_defrost import InputError

CENTRE = np.array([1.0, 0, 0])  # of the dome's sphere
HOLED = SQUARE | {"holes": [[[-0.1, 0.3], [0.1, 0.3], [0.1, 0.5], [-0.1, 0.5]]]}
SECTION = {"kind": "section", "length": 0.6}


@pytest.mark.parametrize(("towards", "ahead"), [(None, (0.8, 0.6)), ([-0.4, 5], (0, 1)), ([0, 0.1], (1, 0))])
def test_a_slanted_jet_heads_for_its_point_or_else_for_the_middle_of_the_glass(towards, ahead):
    outlet, points, warnings = placed(SQUARE, nozzle([-0.4, 0.1], angle=40, towards=towards))
    offsets = points[:, :2] - [-0.4, 0.1]
    assert outlet.direction[:2] == pytest.approx(ahead)
    assert outlet.places[:, 1] == pytest.approx(offsets @ ahead)
    assert outlet.places[:, 0] == pytest.approx(offsets @ [ahead[1], -ahead[0]])
    assert not warnings


def test_only_a_slanted_jet_that_lands_in_the_middle_says_which_way_it_heads():
    outlet, _, (warning,) = placed(SQUARE, nozzle([0, 0.4], angle=40))
    assert outlet.direction == pytest.approx([0, 1, 0])
    assert '"nozzle"' in warning and "+y" in warning
    assert placed(SQUARE, nozzle([0, 0.4]))[2] == []


def test_on_a_sphere_distances_and_bearings_are_those_of_great_circles(dome):
    landing = on_sphere(0.2, 0.3)
    outlet, points, _ = placed(dome, nozzle(landing, angle=40, towards=on_sphere(0.2, 0.7)))
    outward = landing - CENTRE
    north = on_sphere(0.2, 0.3 + math.pi / 2) - CENTRE
    east = on_sphere(0.2 + math.pi / 2, 0.0) - CENTRE
    radii = (points - CENTRE) / np.linalg.norm(points - CENTRE, axis=1, keepdims=True)
    arcs = np.arccos(radii @ outward)
    bearings = np.arctan2(radii @ east, radii @ north)
    exact = arcs[:, None] * np.column_stack([np.sin(bearings), np.cos(bearings)])
    assert np.abs(outlet.places - exact).max() < 0.005  # the longest chord is 30 mm shorter than its arc


def test_a_nozzle_aimed_at_a_raked_pane_is_the_one_placed_by_its_landing_point():
    rake, angle = math.radians(30), math.radians(35)
    up = np.array([math.sin(rake), 0, math.cos(rake)])
    inward = np.array([math.cos(rake), 0, -math.sin(rake)])
    right = np.array([0, 1, 0])
    landing = 0.2 * right + 0.3 * up
    ray = math.cos(angle) * (0.8 * up - 0.6 * right) - math.sin(angle) * inward
    raked = SQUARE | {"rake": 30}
    outlet = placed(raked, aimed(landing - 0.25 * ray, landing - 0.2 * ray))[0]
    given = placed(raked, nozzle([0.2, 0.3], distance=0.25, angle=35, towards=[-0.1, 0.7]))[0]
    assert (outlet.jet.distance, outlet.jet.angle) == pytest.approx((0.25, 35))
    assert outlet.places == pytest.approx(given.places)
    assert outlet.direction == pytest.approx(given.direction)


def test_a_ray_meets_a_bent_pane_where_it_meets_the_cylinder():
    """From 0.3 m beside the axis of a cylinder of 1 m, a ray straight ahead meets it at the arc asin 0.3."""
    outlet = placed(SQUARE | {"radius_x": 1}, aimed([0.5, 0.3, 0.4], [0, 0.3, 0.4]))[0]
    assert outlet.points[0, :2] == pytest.approx([math.asin(0.3), 0.4], abs=1e-3)
    assert outlet.jet.distance == pytest.approx(math.sqrt(0.91) - 0.5, abs=1e-3)
    assert outlet.jet.angle == pytest.approx(math.degrees(math.acos(0.3)), abs=0.05)
    assert outlet.direction == pytest.approx([-1, 0, 0], abs=1e-3)  # toward the bulge


def test_a_nozzle_is_aimed_in_the_vehicle_frame_whatever_the_axes_of_the_file(tmp_path):
    turned = write_dome(tmp_path, lambda points: points[:, [1, 2, 0]]) | {"axes": {"rear": "z", "up": "y"}}
    outlet = placed(turned, aimed([0.5, 0, 0.5], [0, 0, 0.5]))[0]
    assert outlet.points[0] == pytest.approx([0, 0.5, 1 - math.sqrt(0.75)], abs=1e-3)
    assert outlet.jet.angle == pytest.approx(60, abs=0.5)
    assert outlet.direction == pytest.approx([0, -math.sqrt(0.75), -0.5], abs=0.02)  # down the dome


def test_a_landing_point_in_front_of_an_imported_glass_moves_onto_it_but_one_beside_it_misses(dome):
    landing = on_sphere(0.2, 0.3)
    outlet, _, (warning,) = placed(dome, nozzle(landing + 0.1 * (CENTRE - landing)))
    assert outlet.points[0] == pytest.approx(landing, abs=0.005)
    assert "has moved onto it" in warning
    with pytest.raises(InputError, match="misses the glass"):
        placed(dome, nozzle(on_sphere(0.2, -0.04)))


def test_a_nozzle_may_land_on_a_section_or_beside_it():
    outlet, points, _ = placed(SECTION, nozzle([0.1, 0.05], angle=30, towards=[1, 0.05]), section)
    assert outlet.places == pytest.approx(np.column_stack([0 * points[:, 0] + 0.05, points[:, 0] - 0.1]))
    with pytest.raises(InputError, match="can't be aimed at a section"):
        placed(SECTION, aimed([0.3, 0.1, 0], [0, 0.1, 0]), section)


@pytest.mark.parametrize(
    ("geometry", "vent", "key", "words"),
    [
        (SQUARE, nozzle([0.7, 0.2]), "at", "points at [0.7, 0.2], which is 0.2 m off it"),
        (HOLED, nozzle([0, 0.4]), "at", "0.1 m off it"),
        (SQUARE, nozzle([0.2]), "at", "needs 2 coordinates"),
        (SQUARE, nozzle([0, 0.2], angle=30, towards=[0, 0.2]), "towards", "the point at which it lands"),
        (SQUARE, aimed([0.2, 0, 0.3], [0.5, 0, 0.4]), "aim", "rearward and up, along [0.949, 0, 0.316]"),
        (SQUARE, aimed([0.3, 0, 1], [0.2, 0, 1]), "aim", "passes 0.2 m from the glass at [0, 0, 1]"),
        (HOLED, aimed([0.3, 0, 0.4], [0, 0, 0.4]), "aim", "passes 0.1 m from the glass"),
        (SQUARE, aimed([0.3, 0, 0.1], [0.3, 0, 0.5]), "aim", "it points up"),
        (SQUARE, aimed([-0.3, 0, 0.4], [0, 0, 0.4]), "position", "blows at the outer face"),
    ],
)
def test_a_nozzle_that_misses_the_glass_is_refused_with_where_it_points(geometry, vent, key, words):
    with pytest.raises(InputError) as caught:
        placed(geometry, vent)
    assert caught.value.key == f"vents.0.{key}"
    assert '"nozzle"' in str(caught.value) and words in str(caught.value)
