"""An imported surface is mended, reduced to its outer face, and remeshed on itself."""

import math

import meshio
import numpy as np
import pytest
from made_shapes import (
    HEIGHT,
    RADIUS,
    STRIPS,
    SWEEP,
    VAULT_AREA,
    grid,
    halved,
    layered_case,
    meshed,
    on_vault,
    smallest_angle,
    vault,
    write_obj,
)

from fem_defrost.errors import InputError
from fem_defrost.mesh import outline_mesh
from fem_defrost.mesh.triangles import area_vectors, border_edges

SAG = RADIUS * (1 - math.cos(SWEEP / STRIPS / 2))  # of a strip, from the cylinder


@pytest.fixture
def obj(tmp_path):
    return lambda *groups: write_obj(tmp_path / "glass.obj", *groups)


def from_axis(surface):
    return surface.sites.coordinates[:, :2] - [RADIUS, 0]


def border_length(surface):
    return np.linalg.norm(
        np.diff(surface.sites.positions[border_edges(surface.simplices)], axis=1), axis=2
    ).sum()


@pytest.mark.parametrize("element", ["P1", "Q1"])
def test_slivers_become_even_cells_on_the_same_surface(obj, element):
    points, quads = vault()
    triangles = halved(quads)
    triangles[::3] = triangles[::3, ::-1]
    surface, warnings = meshed(0.05, element, surface=obj((points, triangles)))
    radii = np.linalg.norm(from_axis(surface), axis=1)
    assert (radii > RADIUS - SAG - 1e-9).all() and (radii < RADIUS + 1e-9).all()
    assert surface.area == pytest.approx(VAULT_AREA, rel=1e-4)
    assert smallest_angle(surface) > 30
    assert surface.cells[0].kind.name == {"P1": "triangle", "Q1": "quad"}[element]
    assert len(surface) == pytest.approx(VAULT_AREA / 0.05**2, rel=0.4)
    assert np.ptp(surface.simplices, axis=1).max() < len(surface) / 8
    assert surface.is_imported and not warnings


@pytest.mark.parametrize("order", [1, -1])
def test_normals_and_cells_face_the_concave_side(obj, order):
    points, quads = vault()
    surface, _ = meshed(surface=obj((points, quads[:, ::order])))
    np.testing.assert_allclose(surface.normals[:, :2], -from_axis(surface) / RADIUS, atol=SWEEP / STRIPS)
    facing = area_vectors(surface.sites.positions[surface.simplices])
    assert ((facing * surface.normals[surface.simplices[:, 0]]).sum(axis=1) > 0).all()


def test_axes_turn_positions_and_leave_coordinates(obj):
    points, quads = vault()
    in_file = np.column_stack([points[:, 1], points[:, 2], -points[:, 0]]) * [-1000, 1000, 1000]
    surface, _ = meshed(surface=obj((in_file, quads)), unit="mm", axes={"rear": "-z", "up": "Y"})
    x, y, z = surface.sites.coordinates.T
    np.testing.assert_allclose(surface.sites.positions, np.column_stack([-z, -x, y]))
    assert y.max() == pytest.approx(HEIGHT)
    assert (surface.normals[:, 0] > 0.9).all()


def test_a_deep_dome_keeps_good_angles(obj):
    def on_dome(around, down):
        turn, tilt = 2 * math.pi * around, math.pi / 2 * down
        return math.sin(tilt) * math.cos(turn), math.sin(tilt) * math.sin(turn), math.cos(tilt)

    surface, _ = meshed(surface=obj(grid(on_dome, 96, 24)))
    assert surface.area == pytest.approx(2 * math.pi, rel=5e-3)
    assert smallest_angle(surface) > 20
    np.testing.assert_allclose(surface.normals, -surface.sites.positions, atol=0.1)


def test_holes_are_kept(obj):
    points, quads = vault(rows=4)
    surface, _ = meshed(surface=obj((points, np.delete(quads, [21, 25], axis=0))))
    assert surface.area == pytest.approx(VAULT_AREA * 46 / 48, rel=3e-4)
    assert "1 hole" in surface.origin


def test_faces_with_different_tessellations_are_sewn(obj):
    left = grid(lambda across, up: on_vault(across / 2, up), STRIPS // 2, 3)
    points, quads = grid(lambda across, up: on_vault(0.5 + across / 2, up), STRIPS // 2, 7)
    surface, warnings = meshed(surface=obj(left, (points + np.array([5e-5, 5e-5, 0]), quads)))
    assert surface.area == pytest.approx(VAULT_AREA, rel=3e-4)
    assert border_length(surface) == pytest.approx(2 * (HEIGHT + VAULT_AREA / HEIGHT), rel=1e-3)
    assert not warnings


def test_doubled_and_degenerate_faces_change_nothing(obj):
    points, quads = vault(rows=2)
    surface, warnings = meshed(
        surface=obj((points, [*quads, [0, 1, 2], [4, 4, 5]]), (points, quads[:, ::-1]))
    )
    assert surface.area == pytest.approx(VAULT_AREA, rel=3e-4)
    assert not warnings


def test_the_largest_piece_is_taken_with_a_warning_every_time(obj):
    points, quads = vault()
    path = obj((points / 2 + 3, quads, "mirror"), (points, quads, "windshield"))
    for _ in range(2):
        surface, [warning] = meshed(surface=path)
        assert surface.area == pytest.approx(VAULT_AREA, rel=3e-4)
        assert "2 separate pieces" in warning and "80 %" in warning and '"windshield"' in warning


def test_a_rib_across_the_glass_is_left_out(obj):
    rib = grid(lambda deep, up: (0.05 * deep, 0, up * HEIGHT), 1, 1)
    surface, [warning] = meshed(surface=obj(vault(), rib))
    assert surface.area == pytest.approx(VAULT_AREA, rel=3e-4)
    assert "2 separate pieces" in warning


def test_faces_that_meet_at_a_corner_are_one_piece(obj):
    points, quads = grid(lambda x, y: (x, y, 0), 1, 1)
    surface, [warning] = meshed(0.25, surface=obj((points, quads), (points / 2 + [1, 1, 0], quads[:, ::-1])))
    assert surface.area == pytest.approx(1.25)
    np.testing.assert_allclose(surface.normals[:, 2], -1)
    assert "meet only at points" in warning


def thin_solid(steps):
    """The vault, 5 mm thick. Its rim is square with 1 step, and rounded with more."""
    points, quads = vault(rows=4)
    inward = np.array([RADIUS, 0, 0]) - points * [1, 1, 0]
    outward = np.column_stack(
        [
            0 * points[:, 0],
            *(np.sign(values.round(9)) for values in (points[:, 1], points[:, 2] - HEIGHT / 2)),
        ]
    )
    outward[:, 1:] *= np.isclose(np.abs(points[:, 1:] - [0, HEIGHT / 2]), [points[:, 1].max(), HEIGHT / 2])
    turns = np.linspace(0, math.pi, steps + 1)
    levels = [
        points + 0.0025 * ((1 - math.cos(at)) * inward / RADIUS + math.sin(at) * outward) for at in turns
    ]
    edges, count = border_edges(halved(quads)), len(points)
    rim = [np.hstack([edges + count * step, edges[:, ::-1] + count * (step + 1)]) for step in range(steps)]
    used, faces = np.unique(np.vstack([quads, quads + count * steps, *rim]), return_inverse=True)
    return np.vstack(levels)[used], faces


@pytest.mark.parametrize("steps", [1, 2, 12])
def test_a_thin_solid_gives_its_convex_side_without_the_rim(obj, steps):
    surface, warnings = meshed(surface=obj(thin_solid(steps)))
    assert surface.area == pytest.approx(VAULT_AREA, rel=3e-4)
    assert np.linalg.norm(from_axis(surface), axis=1).min() > RADIUS - SAG - 1e-9
    assert "solid about 5 mm thick" in surface.origin and not warnings


def test_a_volume_mesh_gives_its_convex_side(tmp_path):
    layers = [
        grid(lambda a, b, r=RADIUS - depth: on_vault(a, b, r), STRIPS, 2) for depth in (0, 0.002, 0.005)
    ]
    points, quads = layers[0]
    bricks = np.vstack([np.hstack([quads, quads + len(points)]) + len(points) * layer for layer in (0, 1)])
    meshio.write(
        tmp_path / "a.vtu", meshio.Mesh(np.vstack([each for each, _ in layers]), [("hexahedron", bricks)])
    )
    assert meshed(surface=tmp_path / "a.vtu")[0].area == pytest.approx(VAULT_AREA, rel=3e-4)


def test_shapes_that_are_no_pane_are_refused(obj):
    tube = grid(lambda a, up: (math.cos(2 * math.pi * a), math.sin(2 * math.pi * a), up), 24, 2)
    pyramid = (np.vstack([np.eye(3), [0, 0, 0]]), [[0, 1, 2], [0, 1, 3], [1, 2, 3], [0, 2, 3]])
    line = ([[0, 0, 0], [1, 0, 0], [2, 0, 0]], [[0, 1, 2]])
    for shape, cause in ((tube, "wraps all the way round"), (pyramid, "not a thin pane"), (line, "no area")):
        with pytest.raises(InputError, match=cause):
            meshed(surface=obj(shape))


def test_a_size_that_suggests_millimetres_is_warned_of(obj):
    points, quads = vault()
    _, [warning] = meshed(100, surface=obj((1000 * points, quads)))
    assert "1182 m across" in warning and 'geometry.unit = "mm"' in warning


def test_the_size_limit_is_checked_before_meshing(obj, monkeypatch):
    monkeypatch.delattr(outline_mesh, "run_gmsh")
    with pytest.raises(InputError, match=r"numerics\.size.*limit"):
        meshed(1e-5, surface=obj(vault()))


def test_a_file_is_meshed_again_only_when_it_changes(obj):
    points, quads = vault()
    path = obj((points, quads))
    assert meshed(surface=path)[0].cells is meshed(surface=path)[0].cells
    obj((points, quads[:6]))
    assert meshed(surface=path)[0].area == pytest.approx(VAULT_AREA / 2, rel=3e-4)


@pytest.mark.parametrize(
    ("geometry", "cause"),
    [
        ({}, 'either "outline"'),
        ({"surface": "a.stl", "outline": "a.dxf"}, 'either "outline"'),
        ({"surface": "a.stl", "rake": 30}, '"rake" shapes an outline'),
        ({"surface": "a.stl", "axes": {"rear": "x", "up": "-x"}}, "same axis"),
        ({"outline": "a.dxf", "axes": {"rear": "x", "up": "y"}}, '"axes" turns a surface'),
        ({"outline": [[0, 0], [1, 0], [0, 1]], "part": "a"}, '"part" chooses within a file'),
    ],
)
def test_keys_that_would_do_nothing_are_refused(geometry, cause):
    with pytest.raises(InputError, match=cause):
        layered_case(geometry)


@pytest.mark.parametrize(
    ("columns", "signs", "fault", "axes"),
    [
        ([0, 2, 1], [1, 1, -1], "stands on its side", {"rear": "x", "up": "y"}),
        ([1, 0, 2], [-1, 1, 1], "faces sideways", {"rear": "y", "up": "z"}),
        ([0, 1, 2], [-1, -1, 1], "bulges rearward", {"rear": "-x", "up": "z"}),
        ([0, 1, 2], [1, -1, -1], "bulges downward", {"rear": "x", "up": "-z"}),
    ],
)
def test_an_unlikely_attitude_is_questioned_with_the_axes_that_fit(obj, columns, signs, fault, axes):
    points, quads = vault()
    sine, cosine = np.sin(np.radians(60)), np.cos(np.radians(60))
    raked = points @ np.array([[cosine, 0, -sine], [0, 1, 0], [sine, 0, cosine]])
    path = obj((raked[:, columns] * signs, quads))
    _, [warning] = meshed(0.2, surface=path)
    assert fault in warning and f'rear = "{axes["rear"]}", up = "{axes["up"]}"' in warning
    assert not meshed(0.2, surface=path, axes=axes)[1]


def test_glass_wider_than_a_vehicle_is_questioned_until_the_case_gives_a_unit(obj):
    points, quads = vault()
    path = obj((points * 3 / np.ptp(points, axis=0).max(), quads))
    _, [warning] = meshed(0.3, surface=path)
    assert "3 m across" in warning and '"0.5 m"' in warning
    assert not meshed(0.3, surface=path, unit="m")[1]
