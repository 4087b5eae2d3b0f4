import math

import numpy as np
import pytest
import vented_panes
from builders import pane, section
from scipy.integrate import solve_ivp
from vented_panes import SQUARE, on_sphere

from fem_defrost import InputError

# The lower edge of its arm lies above the middle of the glass.
CONCAVE = {"kind": "pane", "outline": [[0, 0], [0.4, 0], [0.4, 0.45], [0.9, 0.45], [0.9, 0.65], [0, 0.65]]}


def placed(geometry, between, build=pane, size=0.04, **keys):
    return vented_panes.placed(geometry, vented_panes.slot(between=between, **keys), build, size)


@pytest.mark.parametrize(
    ("between", "direction"),
    [
        ([[0.1, 0], [0.4, 0]], (0, 1)),
        ([[0.1, 0.8], [0.4, 0.8]], (0, -1)),
        ([[0.5, 0.1], [0.5, 0.4]], (-1, 0)),
        ([[-0.5, 0.24], [-0.32, 0]], (0.8, 0.6)),
    ],
)
def test_a_slot_blows_square_to_its_line_toward_the_middle_whichever_end_comes_first(between, direction):
    slot, points, warnings = placed(SQUARE, between)
    assert slot.jet.width == pytest.approx(0.3)
    assert slot.direction[:2] == pytest.approx(direction)
    assert slot.places[:, 1] == pytest.approx((points[:, :2] - np.mean(between, axis=0)) @ direction)
    assert placed(SQUARE, between[::-1])[0].places == pytest.approx(slot.places)
    assert not warnings


def test_a_turn_swings_the_slot_clockwise_as_seen_from_the_cabin(dome):
    slot = placed(SQUARE, [[-0.1, 0.2], [0.1, 0.2]], turn=30)[0]
    assert slot.direction[:2] == pytest.approx([0.5, math.sqrt(0.75)])
    assert slot.points[1, :2] == pytest.approx([0.1 * math.sqrt(0.75), 0.15])
    on_dome = placed(dome, on_sphere(np.array([-0.1, 0.1]), np.zeros(2)).tolist(), turn=30)[0]
    assert on_dome.direction == pytest.approx([0, 0.5, math.sqrt(0.75)], abs=0.02)  # Y is to the right


def test_a_slot_through_the_middle_says_which_way_it_blows():
    slot, _, (warning,) = placed(SQUARE, [[0.2, 0.4], [-0.2, 0.4]])
    assert slot.direction[1] == pytest.approx(1) and "+y" in warning and '"slot"' in warning


def test_on_a_sphere_the_coordinates_from_the_equator_are_longitude_and_latitude(dome):
    slot, points, _ = placed(dome, on_sphere(np.array([0.0, 0.6]), np.zeros(2)).tolist())
    longitude, latitude = np.arctan2(points[:, 1], 1 - points[:, 0]), np.arcsin(points[:, 2])
    assert slot.jet.width == pytest.approx(0.6, abs=1e-3)  # the chord is 9 mm shorter
    misses = np.abs(slot.places - np.column_stack([longitude - 0.3, latitude]))
    assert misses[np.abs(longitude - 0.3) < 0.35].max() < 0.01 * 0.8  # under the jet: 1 % of its length
    assert misses.max() < 0.02  # a metre to its side


def test_on_a_doubly_bent_outline_the_coordinates_follow_its_geodesics():
    across, up = 0.8, 1.2
    slot, points, _ = placed(SQUARE | {"radius_x": across, "radius_y": up, "rake": 50}, [[-0.2, 0], [0.2, 0]])

    def geodesic(_, state):
        """Of the metric dx² + g(x)² dy²."""
        x, _, dx, dy = state
        g, slope = 1 - across * (1 - math.cos(x / across)) / up, -math.sin(x / across) / up
        return dx, dy, g * slope * dy**2, -2 * slope / g * dx * dy

    for node in np.flatnonzero(np.abs(slot.places[:, 0]) < 0.45)[::17]:  # whose geodesics start on the glass
        start, length = slot.places[node]
        stretch = 1 - across * (1 - math.cos(start / across)) / up
        reached = solve_ivp(geodesic, (0, max(length, 1e-9)), [start, 0, 0, 1 / stretch], rtol=1e-8).y[:2, -1]
        assert reached == pytest.approx(points[node, :2], abs=0.003)
    assert np.abs(slot.places - points[:, :2]).max() > 0.05  # the outline's own would not do


def test_the_ends_move_to_an_imported_glass_with_a_warning_if_they_are_far(dome):
    ends = on_sphere(np.array([-0.2, 0.2]), np.full(2, 0.1))
    on_glass, _, warnings = placed(dome, ends.tolist())
    moved, _, (warning,) = placed(dome, (ends + 0.1 * ([1, 0, 0] - ends)).tolist())
    assert np.abs(moved.places - on_glass.places).max() < 0.005
    assert not warnings and "has moved onto it" in warning
    with pytest.raises(InputError, match='vent "slot" has an end'):
        placed(dome, (1000 * ends).tolist())
    with pytest.raises(InputError, match="needs 3 coordinates"):
        placed(dome, ends[:, 1:].tolist())


@pytest.mark.parametrize(("between", "width"), [([0.6, 0.6], math.inf), ([[0.6, -0.1], [0.6, 0.1]], 0.2)])
def test_a_slot_across_a_section_blows_along_it(between, width):
    slot, points, _ = placed({"kind": "section", "length": 0.6, "radius_x": 0.5}, between, section)
    assert slot.jet.width == pytest.approx(width)
    assert slot.places == pytest.approx(np.column_stack([0 * points[:, 0], 0.6 - points[:, 0]]))


@pytest.mark.parametrize(
    ("geometry", "between", "words"),
    [
        (SQUARE, [[0.3, 0], [0.7, 0]], "0.2 m off the glass"),
        (SQUARE, [[0.3, 0], [0.3, 0]], "meet at one point"),
        (SQUARE, [[0, 0], [0.2, -0.3], [0.4, 0]], "a point 0.3 m off the glass"),
        (SQUARE, [[0, 0], [0.4, 0], [0.2, 0]], "doubles back"),
        (SQUARE, [0.1, 0.3], "needs 2 coordinates"),
        ({"kind": "section", "length": 0.6}, [0.1, 0.3], "lies along the section"),
        ({"kind": "section", "length": 0.6}, [0.9, 0.9], "0.3 m off the glass"),
    ],
)
def test_a_slot_that_does_not_fit_the_glass_is_refused_by_name(geometry, between, words):
    with pytest.raises(InputError, match=words) as caught:
        placed(geometry, between)
    assert caught.value.key == "vents.0.between" and '"slot"' in str(caught.value)


@pytest.mark.parametrize("size", [0.04, 0.2])
@pytest.mark.parametrize("y", [0.44, 0.45, 0.47])
def test_a_slot_at_a_concave_edge_blows_onto_the_glass_beside_it(y, size):
    slot, _, warnings = placed(CONCAVE, [[0.5, y], [0.85, y]], size=size)
    assert slot.direction == pytest.approx([0, 1, 0])
    assert not warnings


def test_a_slot_at_the_rim_of_a_large_hole_blows_away_from_the_hole():
    holed = SQUARE | {"holes": [[[-0.3, 0.3], [0.3, 0.3], [0.3, 0.6], [-0.3, 0.6]]]}
    assert placed(holed, [[-0.2, 0.6], [0.2, 0.6]])[0].direction == pytest.approx([0, 1, 0])


def test_points_in_a_line_make_the_straight_slot():
    straight = placed(SQUARE, [[-0.3, 0.1], [0.3, 0.25]], turn=10)[0]
    jointed = placed(SQUARE, [[-0.3, 0.1], [-0.1, 0.15], [-0.1, 0.15], [0.1, 0.2], [0.3, 0.25]], turn=10)[0]
    assert jointed.places == pytest.approx(straight.places)
    assert jointed.jet.width == pytest.approx(straight.jet.width)
    assert jointed.bends == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("blows_outward", [True, False])
def test_from_a_slot_along_a_circle_the_coordinates_are_the_arc_and_the_radial_distance(blows_outward):
    up = 1 if blows_outward else -1
    radius = 1.2
    centre = np.array([0, 0.1 - up * radius])
    angles = np.linspace(-0.3, 0.3, 121)
    between = centre + radius * np.column_stack([np.sin(angles), up * np.cos(angles)])
    slot, points, _ = placed(SQUARE, between.tolist())
    assert slot.jet.width == pytest.approx(0.6 * radius, rel=1e-5)
    assert slot.bends == pytest.approx(math.degrees(0.6), rel=0.01)

    x, y = (points[:, :2] - centre).T
    exact = np.column_stack([radius * np.arctan2(x, up * y), up * (np.hypot(x, y) - radius)])
    is_beside = np.abs(exact[:, 0]) < 0.29 * radius
    assert slot.places[is_beside, 0] == pytest.approx(exact[is_beside, 0], abs=0.005)
    assert slot.places[is_beside, 1] == pytest.approx(exact[is_beside, 1], abs=1e-4)
    assert placed(SQUARE, between[::-1].tolist())[0].places == pytest.approx(slot.places)


def test_on_a_sphere_a_slot_along_a_parallel_blows_along_the_meridians(dome):
    between = on_sphere(np.linspace(-0.3, 0.3, 31), np.full(31, 0.25))
    slot, points, _ = placed(dome, between.tolist())
    assert slot.jet.width == pytest.approx(0.6 * math.cos(0.25), rel=0.003)
    is_beside = np.abs(np.arctan2(points[:, 1], 1 - points[:, 0])) < 0.28
    assert slot.places[is_beside, 1] == pytest.approx(np.arcsin(points[is_beside, 2]) - 0.25, abs=0.005)
