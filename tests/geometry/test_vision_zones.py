"""Drawn zones have their exact areas on any mesh."""

import math

import numpy as np
import pytest
import shapely
from made_shapes import RADIUS, grid, layered_case, on_vault, write_obj

from fem_defrost.errors import InputError
from fem_defrost.geometry.domain import mesh_case
from fem_defrost.geometry.vision_zones import zones_of
from fem_defrost.mesh.triangles import area_vectors, border_edges

SQUARE = {"outline": [[0, 0], [1, 0], [1, 1], [0, 1]]}
ELL = [[0.13, 0.11], [0.83, 0.11], [0.83, 0.41], [0.43, 0.41], [0.43, 0.91], [0.13, 0.91]]


def cut(geometry, outline, element="P1", size=0.1):
    case = layered_case(geometry, size, element, zones=[{"name": "z", "outline": outline}])
    surface = mesh_case(case).surface
    return zones_of(case, surface)[0].patch, surface


def border_length(patch, surface):
    ends = patch.at_vertices(surface.sites.positions)[border_edges(patch.simplices)]
    return np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum()


@pytest.mark.parametrize("element", ["P1", "Q1"])
@pytest.mark.parametrize(
    "outline",
    [
        ELL,
        ELL[::-1],
        [[0.2, 0.2], [0.8, 0.2], [0.8, 0.8]],
        [[0.51, 0.52], [0.52, 0.52], [0.52, 0.54]],
        SQUARE["outline"],
    ],
    ids=["concave", "clockwise", "along edges", "within a cell", "whole"],
)
def test_a_zone_has_its_polygons_area_and_border(outline, element):
    patch, surface = cut(SQUARE, outline, element)
    polygon = shapely.Polygon(outline)
    assert patch.area == pytest.approx(polygon.area, rel=1e-9)
    assert border_length(patch, surface) == pytest.approx(polygon.length, rel=1e-9)
    assert (area_vectors(patch.at_vertices(surface.sites.positions)[patch.simplices])[:, 0] > -1e-15).all()


def test_random_zones_have_their_polygons_area_and_border():
    random = np.random.default_rng(5)
    for _ in range(20):
        turns = np.linspace(0, 2 * math.pi, 9)[:-1] + random.uniform(0, 0.5, 8)
        corners = 0.5 + random.uniform(0.15, 0.49, (8, 1)) * np.column_stack([np.cos(turns), np.sin(turns)])
        polygon = shapely.Polygon(corners := corners.round(random.choice([1, 6])))
        if polygon.is_valid:
            patch, surface = cut(SQUARE, corners, "Q1")
            assert (patch.area, border_length(patch, surface)) == pytest.approx(
                (polygon.area, polygon.length)
            )


def test_a_linear_field_is_cut_exactly():
    patch, surface = cut(SQUARE, ELL)
    share = patch.share_above_zero(surface.sites.coordinates[:, 1] - 0.66)
    assert share == pytest.approx(0.3 * 0.25 / 0.36)


def test_one_radius_keeps_a_zones_area():
    assert cut({**SQUARE, "radius_x": 2, "rake": 50}, ELL)[0].area == pytest.approx(0.36, rel=2e-4)


def test_corners_in_space_are_in_the_vehicle_frame_on_an_outline():
    patch, _ = cut({**SQUARE, "rake": 60}, [[-1, y, z / 2] for y, z in ELL])
    assert patch.area == pytest.approx(0.36)


def test_the_part_off_the_glass_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match='Only 25 % of zone "z"'):
        patch, _ = cut(SQUARE, [[0.5, 0.5], [1.5, 0.5], [1.5, 1.5], [0.5, 1.5]])
    assert patch.area == pytest.approx(0.25)


def test_an_outline_is_projected_along_its_normal_onto_an_imported_surface(tmp_path):
    geometry = {"surface": write_obj(tmp_path / "a.obj", grid(on_vault, 120, 1))}
    patch, _ = cut(geometry, [[-1, -0.4, 0.1], [-1, 0.4, 0.1], [-1, 0.4, 0.6], [-1, -0.4, 0.6]], size=0.05)
    assert patch.area == pytest.approx(2 * RADIUS * math.asin(0.4 / RADIUS) * 0.5, rel=1e-4)
    with pytest.raises(InputError, match=r"each corner as \[x, y, z\]"):
        cut(geometry, ELL, size=0.05)


def test_of_glass_that_wraps_around_only_the_nearer_side_is_taken(tmp_path):
    wrapped = grid(lambda a, up: (-math.cos(4.4 * a - 2.2), math.sin(4.4 * a - 2.2), up), 200, 1)
    outline = [[-0.3, 2, 0.2], [0.3, 2, 0.2], [0.3, 2, 0.7], [-0.3, 2, 0.7]]
    patch, surface = cut({"surface": write_obj(tmp_path / "a.obj", wrapped)}, outline)
    assert patch.area == pytest.approx(math.asin(0.3), rel=1e-3)
    assert (patch.at_vertices(surface.sites.positions)[:, 1] > 0).all()


def test_a_sections_zone_is_a_stretch_and_a_columns_is_all_of_it():
    patch, surface = cut({"kind": "section", "length": 1}, ["770 mm", 0.2])
    assert patch.area == pytest.approx(0.57)
    assert patch.share_above_zero(surface.sites.coordinates[:, 0] - 0.75) == pytest.approx(2 / 57)
    assert cut({"kind": "section", "length": 1}, [0.51, 0.52])[0].area == pytest.approx(0.01)
    assert cut({"kind": "column"}, None)[0].area == 1
    assert cut(SQUARE, "all")[0].area == pytest.approx(1)


@pytest.mark.parametrize(
    ("geometry", "outline", "cause"),
    [
        (SQUARE, (1000 * np.array(ELL)).tolist(), r'zone "z" lies off the glass.*x 130 to 830.*x 0 to 1'),
        (SQUARE, [[1, 0], [2, 0], [1, 1]], "lies off the glass"),
        (SQUARE, [[5, 5, 5], [5, 6, 5], [5, 6, 6]], "lies off the glass"),
        (SQUARE, [[0, 0], [1, 1], [1, 0], [0, 1]], "crosses"),
        (SQUARE, [[0, 0, 1], [0, 0, 2], [0, 0, 3]], "no area"),
        (SQUARE, [[0, 0], [1, 1, 1], [1, 0]], "all as"),
        (SQUARE, None, "on a pane"),
        ({"kind": "section", "length": 1}, [2, 3], "lies off the glass"),
        ({"kind": "section", "length": 1}, ELL, "on a section"),
        ({"kind": "column"}, ELL, "a column is one point"),
    ],
)
def test_bad_outlines_are_refused(geometry, outline, cause):
    with pytest.raises(InputError, match=rf"zones\.0\.outline: .*{cause}"):
        cut(geometry, outline)


def test_names_are_unique_and_targets_take_units():
    zone = {"name": "z", "outline": ELL, "targets": [{"time": "20 min", "fraction": "80 %"}]}
    [target] = layered_case(SQUARE, zones=[zone]).zones[0].targets
    assert (target.time, target.fraction) == (1200, 0.8)
    with pytest.raises(InputError, match='already a zone named "z"'):
        layered_case(SQUARE, zones=[zone, zone])
