import math

import numpy as np
import pytest
from builders import pane, section
from made_shapes import grid, halved, write_obj
from scipy.integrate import solve_ivp

from fem_defrost import InputError
from fem_defrost.errors import collecting_warnings
from fem_defrost.geometry.domain import mesh_case
from fem_defrost.physics.vents.slots import slot_of

SQUARE = {"kind": "pane", "outline": [[-0.5, 0], [0.5, 0], [0.5, 0.8], [-0.5, 0.8]]}


def placed(geometry, between, build=pane, size=0.04, **keys):
    """The slot, its nodes' coordinates, and the warnings."""
    vent = {"name": "slot", "between": between, "gap": 0.012, "speed": 7, "temperature": 50, **keys}
    case, warnings = build({"geometry": geometry, "vents": [vent], "cabin.htc": 4, "numerics.size": size}), []
    with collecting_warnings(warnings):
        surface = mesh_case(case).surface
        return slot_of(case, surface, 0), surface.sites.coordinates, warnings


def on_sphere(longitude, latitude, radius=1.0):
    """It bulges forward. Longitude runs to the right."""
    return radius * np.stack(
        [1 - np.cos(longitude) * np.cos(latitude), np.sin(longitude) * np.cos(latitude), np.sin(latitude)],
        axis=-1,
    )


@pytest.fixture(scope="module")
def dome(tmp_path_factory):
    points, quads = grid(lambda across, up: on_sphere(1.4 * across - 0.7, 0.8 * up), 70, 40)
    path = write_obj(tmp_path_factory.mktemp("dome") / "dome.obj", (points, halved(quads)))
    return {"kind": "pane", "surface": path, "unit": "m"}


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
    assert slot.width == pytest.approx(0.3)
    assert slot.direction[:2] == pytest.approx(direction)
    assert slot.places[:, 1] == pytest.approx((points[:, :2] - np.mean(between, axis=0)) @ direction)
    assert placed(SQUARE, between[::-1])[0].places == pytest.approx(slot.places)
    assert not warnings


def test_a_turn_swings_the_slot_clockwise_as_seen_from_the_cabin(dome):
    slot = placed(SQUARE, [[-0.1, 0.2], [0.1, 0.2]], turn=30)[0]
    assert slot.direction[:2] == pytest.approx([0.5, math.sqrt(0.75)])
    assert slot.ends[1, :2] == pytest.approx([0.1 * math.sqrt(0.75), 0.15])
    on_dome = placed(dome, on_sphere(np.array([-0.1, 0.1]), np.zeros(2)).tolist(), turn=30)[0]
    assert on_dome.direction == pytest.approx([0, 0.5, math.sqrt(0.75)], abs=0.02)  # Y is to the right


def test_a_slot_through_the_middle_says_which_way_it_blows():
    slot, _, (warning,) = placed(SQUARE, [[0.2, 0.4], [-0.2, 0.4]])
    assert slot.direction[1] == pytest.approx(1) and "+y" in warning and '"slot"' in warning


def test_on_a_sphere_the_coordinates_from_the_equator_are_longitude_and_latitude(dome):
    slot, points, _ = placed(dome, on_sphere(np.array([0.0, 0.6]), np.zeros(2)).tolist())
    longitude, latitude = np.arctan2(points[:, 1], 1 - points[:, 0]), np.arcsin(points[:, 2])
    assert slot.width == pytest.approx(0.6, abs=1e-3)  # the chord is 9 mm shorter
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
    assert slot.width == pytest.approx(width)
    assert slot.places == pytest.approx(np.column_stack([0 * points[:, 0], 0.6 - points[:, 0]]))


@pytest.mark.parametrize(
    ("geometry", "between", "words"),
    [
        (SQUARE, [[0.3, 0], [0.7, 0]], "0.2 m off the glass"),
        (SQUARE, [[0.3, 0], [0.3, 0]], "meet at one point"),
        (SQUARE, [0.1, 0.3], "needs 2 coordinates"),
        ({"kind": "section", "length": 0.6}, [0.1, 0.3], "lies along the section"),
        ({"kind": "section", "length": 0.6}, [0.9, 0.9], "0.3 m off the glass"),
    ],
)
def test_a_slot_that_does_not_fit_the_glass_is_refused_by_name(geometry, between, words):
    with pytest.raises(InputError, match=words) as caught:
        placed(geometry, between)
    assert caught.value.key == "vents.0.between" and '"slot"' in str(caught.value)
