"""The geometry behind the pictures, against shapes whose areas and lines are known."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from builders import GLASS, on_mesh, pane, section, write_box
from run_views import answer, contents

from fem_defrost import simulate
from fem_defrost.mesh.triangles import signed_areas
from fem_defrost.model import prepare
from fem_defrost.report import style
from fem_defrost.report.figures.axes import telling_points
from fem_defrost.report.figures.cross_sections import body_views
from fem_defrost.report.figures.descriptions import Line, Plot
from fem_defrost.report.figures.flat_views import pane_view
from fem_defrost.report.stills import still

SQUARE = {"kind": "pane", "outline": [[-0.2, -0.2], [0.2, -0.2], [0.2, 0.2], [-0.2, 0.2]]}


def area(view):
    return np.abs(signed_areas(view.points[view.triangles])).sum()


def enclosed(rings):
    """Holes run clockwise."""
    return sum(shapely.Polygon(ring).area * (1 if shapely.LinearRing(ring).is_ccw else -1) for ring in rings)


def test_clear_times_that_grow_with_the_radius_give_circles_at_their_labels():
    run = simulate(pane({"geometry": SQUARE, "numerics.size": 0.01, "time": {"end": 1200, "step": 600}}))
    radius = np.linalg.norm(run.model.domain.surface.sites.coordinates, axis=1)
    pattern = contents(replace(run, clear_times=3000 * radius))["pattern"]  # 0.02 m a minute
    assert pattern.unit.name == "min"
    assert pattern.levels == pytest.approx(range(0, 18, 2))
    for band in pattern.bands[1:4]:
        assert np.linalg.norm(np.vstack(band.front), axis=1) == pytest.approx(0.02 * band.end, rel=0.01)
        assert enclosed(band.rings) == pytest.approx(np.pi * (0.02 * band.end) ** 2, rel=0.02)
    assert len(pattern.labels) >= 5
    for label in pattern.labels:
        assert np.linalg.norm(label.point) == pytest.approx(0.02 * float(label.text), rel=0.02)


def test_the_painted_area_is_the_cleared_share_and_leaves_the_hole_open(zoned):
    pattern = contents(zoned)["pattern"]
    whole, cleared = 0.52 * 0.35 - 0.07 * 0.06, zoned.summary["cleared_fraction"][-1]
    assert 0.2 < cleared < 0.9
    assert pattern.remaining == "Still ice at 6 min"
    assert enclosed(pattern.glass) == pytest.approx(whole, rel=1e-3)
    assert enclosed(pattern.bands[-1].rings) / whole == pytest.approx(cleared, abs=0.01)


def test_an_imported_pane_is_seen_from_the_cabin_with_the_drivers_right_on_the_right():
    model = prepare(pane({"geometry.radius_x": None, "geometry.rake": 60}))
    surface = model.domain.surface
    view = pane_view(model, replace(surface, is_imported=True))
    assert view.points == pytest.approx(surface.sites.coordinates[:, :2], abs=1e-12)


@pytest.mark.parametrize("kind", ["tetra", "wedge", "hexahedron"])
def test_cuts_through_a_box_have_its_area_and_its_coordinates(tmp_path, kind):
    path = write_box(tmp_path / "box.msh", kind, 4, lambda points: points * [1, 2, 3])
    model = prepare(
        on_mesh(path, regions={"first": GLASS, "second": GLASS}, boundaries={"left": {"fixed": 0}})
    )
    views = body_views(model, model.domain)
    assert [view.name for view in views] == ["z = 1.5 m", "y = 1 m", "x = 0.5 m"]
    assert list(map(area, views)) == pytest.approx([2, 3, 6])
    assert views[0].at_vertices(model.domain.positions[:, 2]) == pytest.approx(1.5, abs=1e-5)
    assert sum(shapely.LineString(line).length for line in views[2].borders) == pytest.approx(10)


def test_a_lighter_view_keeps_its_area_and_its_values():
    model = prepare(pane({"numerics.size": 0.006}))
    full = pane_view(model, model.domain.surface)
    light = full.light(1000)
    assert 500 < len(light.points) <= 1000 < len(full.points)
    assert area(light) == pytest.approx(0.52 * 0.35, rel=5e-3)
    assert light.at_vertices(full.points) == pytest.approx(light.points)


def test_a_long_series_keeps_its_ends_and_its_spikes():
    values = np.sin(np.arange(100_000) / 9000)
    values[[12_345, 77_777]] = 5, -5
    kept = telling_points(values)
    assert len(kept) < 1300
    assert {0, 12_345, 77_777, 99_999} <= set(kept)


def test_the_profile_jumps_by_the_flux_over_the_contacts_coefficient():
    flux = 58 / (1 / 8 + 5e-4 / 2.2 + 1 / 2000 + 4e-3 + 1 / 50)
    profile = contents(simulate(section({"time": None, "cabin.htc": 50})))["profile"]
    (line,) = profile.lines
    assert np.diff(line.y[line.x == 0]) == pytest.approx([flux / 2000], rel=1e-4)
    assert profile.notes[0].text == "jump 0.19 K"


def test_ice_at_both_ends_of_a_section_is_told_as_two_stretches():
    run = simulate(section({"cabin.htc": "where(abs(x - 0.1) < 0.03, 80, 2)"}))
    assert any(
        line.startswith("Ice remains within x = 0.000 to 0.0") and " and 0.1" in line for line in answer(run)
    )


@pytest.mark.parametrize("scale", ["time", "temperature", "heat", "ice"])
def test_lightness_runs_one_way_along_each_colour_map(scale):
    linear = style.colour_map(scale)(np.linspace(0, 1, 20))[:, :3] ** 2.2
    steps = np.diff(np.cbrt(linear @ [0.2126, 0.7152, 0.0722]))
    assert (steps > 0).all() or (steps < 0).all()


def test_the_ticks_of_a_plot_carry_their_whole_value():
    """A common factor would stand above the plot, where the legend hides it."""
    figure = still(Plot("x", "y", [Line("a", np.array([0.0, 1.0]), np.array([0.0, 2e-6]), style.BLUE)]))
    figure.draw_without_rendering()
    axis = figure.axes[0].yaxis
    labels = [float(each.get_text().replace("−", "-")) for each in axis.get_ticklabels()]
    assert labels == pytest.approx(axis.get_ticklocs(), abs=1e-15)
