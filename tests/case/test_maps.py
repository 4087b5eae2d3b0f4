import pickle

import meshio
import numpy as np
import pytest
from data_files import DATA, field_from, saved, sites_at, surveyed
from scipy.interpolate import LinearNDInterpolator

from fem_defrost import InputError, units
from fem_defrost.case.fields import SPACE_AND_TEMPERATURE, Surroundings, read_field, timeline
from fem_defrost.mesh.sites import Sites


def grid(across, up, margin=0.0):
    """Points of a pane 1.5 m by 0.8 m."""
    x, y = np.meshgrid(np.linspace(margin, 1.5 - margin, across), np.linspace(margin, 0.8 - margin, up))
    return np.column_stack([x.ravel(), y.ravel()])


def scattered(count):
    return np.random.default_rng(1).random((count, 2)) * [1.5, 0.8]


def bent(flat, off=0.0, radius=1.5):
    """On a cylinder, or `off` outside it."""
    angle = (flat[:, 0] - 0.75) / radius
    return np.column_stack([(radius + off) * np.sin(angle), flat[:, 1], (radius + off) * np.cos(angle)])


def slope(points):
    return 20 + 30 * points[:, 0] + 50 * points[:, 1]


def jet(flat):
    return 10 + 70 * np.exp(-flat[:, 1] / 0.45 - ((flat[:, 0] - 0.75) / 0.6) ** 2)


def written(folder, points, values, header=None):
    header = header or ",".join([*"xyz"[: points.shape[1]], "htc"])
    np.savetxt(
        folder / "map.csv", np.column_stack([points, values]), "%.12g", ",", header=header, comments=""
    )
    return folder / "map.csv"


def mapped(folder, points, values, at, **options):
    return field_from(written(folder, points, values), **options).on(sites_at(at))(0.0)


EXPORTS = [
    *("fluent.csv", "fluent-spaces.txt", "star-ccm.csv", "cfx.csv", "openfoam.raw"),
    *("paraview.csv", "plain.csv", "points.vtu"),
]
GLASS, INNER = grid(31, 17), grid(23, 13, margin=0.06)


@pytest.mark.parametrize("name", EXPORTS)
def test_each_program_s_export_gives_the_same_map(name):
    field, sites = field_from(DATA / name), sites_at([[0, 0.1, 0.4], [0, 0.85, 0.05], [0, 1, 0.5]])
    assert field.on(sites)(0.0) == pytest.approx([43, 48, 75])
    line, warnings = surveyed(field, sites)
    assert "12 rows, 20 to 75 W/(m² K)" in line and "covering 100 %" in line and not warnings


def test_a_flat_map_is_interpolated_as_by_a_delaunay_triangulation(tmp_path):
    points = scattered(1500)
    expected = LinearNDInterpolator(points, jet(points))(INNER)
    assert mapped(tmp_path, points, jet(points), INNER) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("shape", [(2, 2), (16, 9), (600, 3), (3, 600)])
def test_a_regular_grid_of_any_shape_gives_a_slope_exactly(tmp_path, shape):
    points = np.repeat(grid(*shape), 2, axis=0)  # each point twice, as cells that share it write it
    field = field_from(written(tmp_path, points, slope(points)))
    assert field.on(sites_at(GLASS))(0.0) == pytest.approx(slope(GLASS))
    assert surveyed(field, sites_at(GLASS))[1] == []


@pytest.mark.parametrize("radius", [3.0, 0.3], ids=["windshield", "wrapped round"])
@pytest.mark.parametrize("offsets", [[0], [0.004], [-0.004], [0, -0.005], [-0.003, -0.001, 0.002, 0.003]])
def test_points_off_a_curved_surface_count_where_they_are_over_it(tmp_path, offsets, radius):
    flat = scattered(3000)
    points = bent(flat, np.resize(offsets, len(flat)), radius)
    field = field_from(written(tmp_path, points, slope(flat)), is_outline=False)
    errors = field.on(sites_at(bent(INNER, radius=radius)))(0.0) - slope(INNER)
    assert np.abs(errors).max() < np.hypot(30, 50) * 0.001  # the slope over 1 mm; the points are 20 mm apart
    assert surveyed(field, sites_at(bent(GLASS, radius=radius)))[1] == []


def test_the_error_on_a_curved_surface_falls_as_the_square_of_the_spacing(tmp_path):
    at = scattered(500)
    errors = [
        np.abs(mapped(tmp_path, bent(flat, 0.002), jet(flat), bent(at)) - jet(at)).mean()
        for flat in (grid(16, 9), grid(61, 33))
    ]
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.2)


def test_another_surface_in_the_map_does_not_reach_the_glass(tmp_path):
    flat = grid(76, 41)
    points, values = np.vstack([bent(flat), bent(flat, -0.3)]), np.r_[slope(flat), 0 * slope(flat)]
    assert mapped(tmp_path, points, values, bent(INNER)) == pytest.approx(slope(INNER), abs=0.03)


def test_two_faces_with_different_values_get_a_warning(tmp_path):
    flat = scattered(4000)
    is_inner = np.arange(len(flat)) % 2
    field = field_from(written(tmp_path, bent(flat, -0.005 * is_inner), np.where(is_inner, jet(flat), 8)))
    assert "both faces" in surveyed(field, sites_at(bent(GLASS)))[1][0]


@pytest.mark.parametrize("axes", [1, 2])
def test_points_along_a_line_serve_a_section(tmp_path, axes):
    line, at = np.array([[0.9, 0], [0, 0], [0.2, 0]]), [[0.1, 0], [0.55, 0], [1, 0]]
    assert mapped(tmp_path, line[:, :axes], [10, 20, 40], at) == pytest.approx([30, 25, 10])


def test_points_beside_a_curved_line_serve_a_section(tmp_path):
    line, at = grid(76, 1), grid(200, 1)
    assert mapped(tmp_path, bent(line, 0.003), slope(line), bent(at)) == pytest.approx(slope(at), abs=0.03)


@pytest.mark.parametrize(("depth", "is_solid"), [(1.0, False), (1.0, True), (0.005, True)])
def test_points_that_fill_a_volume_are_interpolated_in_it(tmp_path, depth, is_solid):
    points = np.vstack([np.column_stack([grid(9, 6), np.full(54, z)]) for z in np.linspace(0, depth, 6)])
    at = np.random.default_rng(2).random((200, 3)) * [1.5, 0.8, depth]
    rise = np.array([1, 2, 30 / depth])
    assert mapped(tmp_path, points, points @ rise, at, is_outline=False, is_solid=is_solid) == pytest.approx(
        at @ rise
    )


@pytest.mark.parametrize("shape", [(7, 5), (220, 120)], ids=["sparse", "dense"])
def test_beyond_its_rim_a_map_keeps_the_values_there(tmp_path, shape):
    points, at = grid(*shape), np.array([[0.6, -0.01], [1.51, 0.81], [-0.3, 0.5]])
    expected = slope(np.clip(at, 0, [1.5, 0.8]))
    assert mapped(tmp_path, points, slope(points), at) == pytest.approx(expected, rel=0.02)


def test_a_site_s_value_does_not_hang_on_the_other_sites(tmp_path):
    flat, sites, few = scattered(900), sites_at(bent(GLASS)), np.array([0, 77, 400])
    field = field_from(written(tmp_path, bent(flat), jet(flat)))
    sent = pickle.loads(pickle.dumps(field))
    assert sent.on(sites[few])(0.0) == pytest.approx(field.on(sites)(0.0)[few], rel=1e-12)


@pytest.mark.parametrize(
    ("axes", "is_outline", "frame"),
    [(2, True, "coordinates"), (3, True, "positions"), (3, False, "coordinates")],
)
def test_the_geometry_and_the_number_of_coordinates_set_the_frame(tmp_path, axes, is_outline, frame):
    points = np.pad(grid(4, 4), [(0, 0), (0, axes - 2)])
    sites = Sites(np.array([[0.1, 0.2, 0]]), np.array([[0.9, 0.5, 0]]))
    field = field_from(written(tmp_path, points, slope(points)), is_outline=is_outline)
    assert field.on(sites)(0.0) == pytest.approx(slope(getattr(sites, frame)))


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("x,y,htc", {"unit": "mm", "value_unit": "kW/(m^2 K)"}),
        ("X [MM],Y [MM],HTC [KW/M2K]", {}),
        ("x,y (mm),htc (kW/m²/°C)", {}),
        ("u,v,htc (kW/m2K)", {"coordinates": ["u", "v"], "unit": "0.001 m"}),
    ],
)
def test_units_come_from_the_header_or_the_case(tmp_path, header, options):
    field = field_from(written(tmp_path, 1000 * GLASS, slope(GLASS) / 1000, header), **options)
    assert field.on(sites_at(INNER))(0.0) == pytest.approx(slope(INNER))


def test_cell_data_of_a_vtu_file_lie_at_the_cells_centres(tmp_path):
    points = np.pad(grid(16, 9), [(0, 0), (0, 1)])
    quads = np.array([[n, n + 1, n + 17, n + 16] for n in range(16 * 8) if n % 16 < 15])
    cell_data = {"htc": [slope(points[quads].mean(axis=1))]}
    meshio.write(
        path := tmp_path / "map.vtu", meshio.Mesh(points, [("quad", quads)], {"U": points}, cell_data)
    )
    field = field_from(path, column="htc")
    assert field.on(sites_at(INNER))(0.0) == pytest.approx(slope(INNER))
    assert surveyed(field, sites_at(GLASS))[1] == []
    with pytest.raises(InputError, match=r'"U:0".*"htc" could hold the values'):
        field_from(path)
    with pytest.raises(InputError, match="garbled, cut off"):
        field_from(saved(tmp_path, path.read_bytes()[:-200], "cut.vtu"))


@pytest.mark.parametrize("later", [grid(4, 3), grid(3, 5)], ids=["same points", "other points"])
def test_a_map_with_a_time_column_is_linear_in_time(tmp_path, later):
    first = grid(4, 3)
    rows = np.vstack(
        [np.c_[first, np.full(12, 1), slope(first)], np.c_[later, np.full(len(later), 3), 3 * slope(later)]]
    )
    np.random.default_rng(3).shuffle(rows)
    field = field_from(written(tmp_path, rows[:, :3], rows[:, 3], "x,y,time (min),htc"))
    sample = field.on(sites_at(INNER))
    for time, factor in [(0, 1), (90, 1.5), (180, 3), (999, 3)]:
        assert sample(time) == pytest.approx(factor * slope(INNER))
    turns = timeline.scan([field], sites_at(INNER), 240).turns
    assert all(np.abs(turns - time).min() < 10 for time in (60, 180))


@pytest.mark.parametrize("times", [{"file": "fan.csv"}, [[0, 0], [100, 1]], "t / (50 * fan)"])
def test_times_scales_a_map_s_difference_from_its_reference(tmp_path, times):
    saved(tmp_path, "time,fan (%)\n0,0\n100,100\n", "fan.csv")
    path = written(tmp_path, GLASS, slope(GLASS), "x,y,air")
    field = field_from(path, units.TEMPERATURE, times=times, reference="255.15 K")
    expected = -18 + 0.25 * (slope(INNER) + 18)
    assert field.on(sites_at(INNER))(25.0) == pytest.approx(expected)
    assert field.form.history(sites_at(INNER), np.array([25.0]))[0] == pytest.approx(expected)
    assert [path.name for path in field.files] == ["map.csv", "fan.csv"][: 1 + isinstance(times, dict)]


def test_negative_coefficients_are_counted_and_placed_and_can_be_clipped(tmp_path):
    path = saved(tmp_path, "x,y,htc\n0,0,-1\n1,0,-4\n0,1,8\n1,1,8\n")
    found = r"2 of 4 values.*negative, down to -4 W/\(m² K\) at line 3 \(x = 1 m, y = 0 m\)"
    with pytest.raises(InputError, match=f"{found}.*clip = true"):
        field_from(path)
    field, sites = field_from(path, clip=True), sites_at([[0.5, 0], [0.5, 0.5]])
    assert field.on(sites)(0.0) == pytest.approx([0, 4])
    assert "2 of 4 values" in surveyed(field, sites)[1][0]


def test_different_values_at_one_point_are_averaged_with_a_warning(tmp_path):
    field = field_from(saved(tmp_path, "x,htc\n0,10\n0,20\n1,30\n"))
    assert field.on(sites_at([0]))(0.0) == pytest.approx([15])
    assert "2 rows give different values" in surveyed(field, sites_at([0]))[1][0]


@pytest.mark.parametrize(
    ("points", "glass", "options", "message"),
    [
        (bent(GLASS) * 1000, bent(GLASS), {}, 'misses the glass.*would fit with unit = "mm"'),
        (bent(GLASS), bent(GLASS), {"unit": "mm"}, 'misses the glass.*would fit with unit = "m"'),
        (bent(GLASS, 0.1), bent(GLASS), {}, "misses the glass.*same origin and axes"),
        (GLASS + np.array([2, 0]), GLASS, {}, "x 2 to 3.5.*the glass spans x 0 to 1.5"),
        (GLASS * 1000, GLASS, {}, 'far larger than the glass.*unit = "mm"'),
        (bent(GLASS[:1]), bent(GLASS), {}, "misses the glass"),
    ],
)
def test_a_map_that_misses_the_glass_is_refused_by_the_survey(tmp_path, points, glass, options, message):
    field = field_from(written(tmp_path, points, np.full(len(points), 8), None), **options)
    assert field.on(sites_at(glass))(0.0) == pytest.approx(8)
    with pytest.raises(InputError, match=rf"map\.csv, cabin\.htc: .*{message}"):
        field.survey(sites_at(glass))


@pytest.mark.parametrize(
    ("keep", "share"),
    [(lambda x, y: x < 0.75, 0.5), (lambda x, y: np.hypot(x - 0.75, y - 0.4) > 0.3, 1 - np.pi * 0.09 / 1.2)],
    ids=["half", "hole"],
)
def test_a_map_that_covers_a_part_gets_a_warning(tmp_path, keep, share):
    flat = grid(151, 81)
    flat = flat[keep(*flat.T)]
    (warning,) = surveyed(field_from(written(tmp_path, bent(flat), jet(flat))), sites_at(bent(grid(90, 50))))[
        1
    ]
    assert int(warning.split("covers only ")[1][:2]) / 100 == pytest.approx(share, abs=0.06)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,X,htc\n0,0,1,8\n", 'both "x" and "X" could be the x coordinate'),
        ("x,y (kg),htc\n0,0,1\n", '"kg" is not a unit of length'),
        ("x,y,z\n0,0,1\n", "no column for the heat transfer coefficient"),
        ("x,y,t,htc\n0,0,1,8\n1,0,2,8\n", "only one point at 1 s.*time_column = false"),
        ("x,y,htc\n0,0,8\n1e200,0,8\n", "line 3.*too large"),
        ("x,y,htc\n0,0,8\n1,,8\n0,1,8\n", 'empty cells.*line 3 in column "y"'),
    ],
)
def test_a_doubtful_map_is_refused_with_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        field_from(saved(tmp_path, text))


def test_a_conductivity_may_be_a_map_but_not_a_series(tmp_path):
    def conductivity(text):
        given = read_field({"file": saved(tmp_path, text)}, units.CONDUCTIVITY, SPACE_AND_TEMPERATURE)
        return given.resolved("regions.glass.conductivity", Surroundings({}, tmp_path))

    assert conductivity("x,k\n0,1\n1,3\n").on(sites_at([0.5]))(np.array([20.0])) == pytest.approx([2])
    with pytest.raises(InputError, match="can't vary in time"):
        conductivity("time,k\n0,1\n1,3\n")
