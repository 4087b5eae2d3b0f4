"""Tracings: how they are read, and how far a run misses them. The edges are exact half circles."""

import json

import ezdxf
import numpy as np
import pytest
import tomlkit
from measurements import written
from traced_circles import CORNERS, TABLES, arc, circles, radius

from fem_defrost import Case, InputError
from fem_defrost.inverse import Tracing, predict
from fem_defrost.inverse.tracings.drawings import time_in_name

HEADER = "time (min),line,x (mm),y (mm)"
MESH_ERROR = 0.002  # m. Straight cells of 60 mm miss a circle of 200 mm by up to h² / 8r.


def entries(data, case=None, **options):
    return predict(case or circles(), data, **options).summary["tracings"]


def on_the_edge(time, points=None):
    """The entry of a tracing that the run matches."""
    entry = {
        "time": time,
        "distance": pytest.approx(0, abs=MESH_ERROR),
        "delay": pytest.approx(0, abs=0.01 * time),
    }
    return entry | ({"points": points} if points else {})


def holds(found, expected):
    return [
        {name: entry[name] for name in own} for entry, own in zip(found, expected, strict=True)
    ] == expected


def table(folder, header=HEADER, time=10, scale=1000):
    points = scale * arc(radius(600))
    rows = [f"{time},1,{x:.5f},{y:.5f}" for x, y in points]
    (folder / "edge.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return folder / "edge.csv"


def test_a_miss_is_the_distance_to_the_edge_and_the_time_until_it_passes():
    ahead, behind = entries([Tracing(600, arc(radius(780))), Tracing("16 min", arc(radius(780), (20, 90)))])
    assert ahead["distance"] == pytest.approx(radius(780) - radius(600), abs=MESH_ERROR)
    assert behind["distance"] == pytest.approx(radius(960) - radius(780), abs=MESH_ERROR)
    assert (ahead["delay"], behind["delay"]) == pytest.approx((180, -180), abs=8)


def test_a_run_without_an_edge_still_has_a_miss_in_time():
    result = predict(circles(), [Tracing(240, arc(radius(600))), Tracing(600, arc(0.48))])
    early, far = result.summary["tracings"]
    assert (early["distance"], early["delay"]) == (None, pytest.approx(360, abs=6))
    assert (far["distance"], far["delay"]) == (pytest.approx(0.48 - radius(600), abs=MESH_ERROR), None)
    assert "no edge" in repr(result) and "not there by 20 min" in repr(result)


def test_the_edge_stands_on_the_border_of_a_swept_area():
    """A blade clears its side at half the melting, as twice the time would."""
    wiper = {"name": "left", "outline": [[-0.5, 0], [0.013, 0], [0.013, 0.5], [-0.5, 0.5]], "removes_at": 0.5}
    border = [[0.013, y] for y in np.linspace(radius(480) + 0.04, radius(960) - 0.04, 8)]
    (entry,) = entries(Tracing(480, border), circles({"wipers": [wiper], "time.step": 10}))
    assert entry["largest_distance"] < 1e-6


def test_a_closed_outline_loses_its_stretch_along_the_frame_and_a_stray_point_moves_onto_the_glass():
    along_frame = [[x, 0.002] for x in np.linspace(-radius(600), radius(600), 12)]
    result = predict(circles(), Tracing(600, [*arc(radius(600)), *along_frame]))
    assert holds(result.summary["tracings"], [on_the_edge(600, points=20)])
    assert "along the edge of the glass for 12 points" in result.summary["warnings"][-1]
    result = predict(circles(), Tracing(600, [[radius(600), -0.05], *arc(radius(600))]))
    assert holds(result.summary["tracings"], [on_the_edge(600, points=21)])
    assert "1 point off the glass" in result.summary["warnings"][-1]


@pytest.mark.parametrize(
    ("header", "time", "scale"),
    [
        ("time,line,x,y", 600, 1),
        ("Zeit [s],Linie,X [in],Y [in]", 600, 1 / 0.0254),
        ("time,piece,x,y (cm)", "0:10:00", 100),
        ("time (mm:ss),line,x_mm,y_mm", "10:00", 1000),
    ],
)
def test_a_table_may_have_any_units(tmp_path, header, time, scale):
    assert holds(entries(table(tmp_path, header, time, scale)), [on_the_edge(600, points=20)])


def test_pieces_are_told_apart_without_a_line_number_and_columns_may_stand_in_any_order(tmp_path):
    points = np.vstack([arc(radius(600), (10, 50), 8), arc(radius(600), (120, 170), 8), arc(radius(960))])
    path = written(tmp_path / "edge.csv", "y,x,time (s)", points[:, ::-1], [600] * 16 + [960] * 20)
    result = predict(circles(), path)
    assert holds(result.summary["tracings"], [on_the_edge(600, 16), on_the_edge(960, 20)])
    assert [len(line) for line in result.picture().view.strokes("tracing")] == [20, 8, 8]
    assert holds(entries(path, until="12 min"), [on_the_edge(600)])


def test_the_layers_of_a_dxf_file_are_laid_on_the_glass_by_its_drawn_edge(tmp_path):
    document = ezdxf.new(units=4)
    space = document.modelspace()
    origin = np.array([2000, 300])
    space.add_lwpolyline(
        (origin + 1000 * np.array(CORNERS)).tolist(), close=True, dxfattribs={"layer": "glass"}
    )
    space.add_arc(origin.tolist(), 1000 * radius(600), 10, 170, dxfattribs={"layer": "ICE_10MIN"})
    for angles in ((10, 60), (100, 150)):
        space.add_arc(origin.tolist(), 1000 * radius(750), *angles, dxfattribs={"layer": "12 min 30 s"})
    space.add_arc(origin.tolist(), 1000 * radius(900), 10, 170, dxfattribs={"layer": "15"})
    document.saveas(tmp_path / "edges.dxf")
    summary = predict(circles(), tmp_path / "edges.dxf").summary
    assert holds(summary["tracings"], [on_the_edge(600), on_the_edge(750)])
    assert '"15" left out' in summary["warnings"][-1]


def svg(folder, name):
    points = " ".join(f"{x:.1f},{500 - y:.1f}" for x, y in 1000 * arc(radius(600)))
    (folder / "edges.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" '
        'xmlns:inkscape="http://www.inkscape.org/namespaces/inkscape" '
        'width="1000mm" height="500mm" viewBox="-500 0 1000 500">'
        f'<g id="layer1" inkscape:label="{name}">'
        f'<polyline id="path12" points="{points}" stroke="red" fill="none"/>'
        "</g></svg>"
    )
    return folder / "edges.svg"


def test_an_svg_file_is_read_by_its_layers_names(tmp_path):
    assert holds(entries(svg(tmp_path, "10 min")), [on_the_edge(600)])
    with pytest.raises(InputError, match=r'edges.svg: none of its layers \("10:00".*such as "10 min"'):
        entries(svg(tmp_path, "10:00"))
    with pytest.raises(InputError, match=r'edges.svg: the time of layer "7_5min" is unclear'):
        entries(svg(tmp_path, "7_5min"))
    assert time_in_name("_x31_0_min") == 600


def test_on_an_imported_surface_a_tracing_has_the_three_coordinates_of_its_file(tmp_path):
    """The pane leans back by 60°, and the tracing lies on its inner face, 5 mm from the surface."""
    up = np.array([np.sin(np.pi / 3), 0, np.cos(np.pi / 3)])
    inward = np.array([up[2], 0, -up[0]])
    corners = "".join("v {} {} {}\n".format(*(y * up + [0, x, 0])) for x, y in CORNERS)
    (tmp_path / "glass.obj").write_text(f"{corners}f 1 2 3\nf 1 3 4\n")
    geometry = {"kind": "pane", "surface": str(tmp_path / "glass.obj"), "unit": "m"}
    case = circles({"geometry": geometry, "cabin.flux": "peak * exp(-sqrt(x^2 + y^2 + z^2) / reach)"})
    points = [y * up + [0, x, 0] + 0.005 * inward for x, y in arc(radius(600))]
    assert holds(entries(Tracing(600, points), case), [on_the_edge(600)])
    with pytest.raises(InputError, match="two coordinates don't fix a point"):
        entries(table(tmp_path), case)


def test_a_further_pane_has_tracings_of_its_own(tmp_path):
    (tmp_path / "door.toml").write_text(tomlkit.dumps(TABLES))
    door = {"name": "door", "case": "door.toml"}
    cab = Case(tmp_path / "cab.toml", **TABLES, panes=[door]).with_values({"parameters.peak": 130})
    found = entries([Tracing(600, arc(radius(780))), f"door={table(tmp_path)}"], cab)
    assert holds(found, [on_the_edge(600) | {"pane": ""}, on_the_edge(600) | {"pane": "door"}])
    with pytest.raises(InputError, match='Did you mean "door"'):
        entries(f"dor={table(tmp_path)}", cab)


def test_glass_that_freezes_again_is_warned_of():
    cold = {"outside.temperature": "where(t < 600, 0, -10)"}
    assert "freezes again" in predict(circles(cold), Tracing(900, arc(0.2))).summary["warnings"][-1]


@pytest.mark.parametrize(
    ("header", "time", "scale", "message"),
    [
        ("time (min),line,x,y", 10, 1000, r"at 10 min lies mostly off the glass.*x -204.*x \(mm\)"),
        (HEADER, 10, 1, "span only.*Check their unit"),
        (HEADER, 21, 1000, "at 21 min lies past the end of the run, at 20 min"),
        (HEADER, 0, 1000, "nothing has happened yet"),
        (HEADER, "", 1000, "line 2 has a reading but no usable"),
        ("time,line,x (mm),y (mm)", 10, 1000, "no unit, and may hold minutes"),
        ("time,line,x (mm),y (mm)", "14:10:00", 1000, "times of day"),
        ("time (min),pane,x (mm),y (mm)", 10, 1000, "NAME=FILE"),
        ("time (min),T (degC),x (mm),y (mm)", 10, 1000, "infrared pictures"),
        ("time (min),line,x (mm),height", 10, 1000, "need the columns x and y"),
        ("number,line,x (mm),y (mm)", 10, 1000, "is the time"),
    ],
)
def test_a_table_that_cannot_be_tracings_of_this_case_is_refused(tmp_path, header, time, scale, message):
    with pytest.raises(InputError, match=f"edge.csv: .*{message}"):
        entries(table(tmp_path, header, time, scale))


@pytest.mark.parametrize(
    ("data", "values", "message"),
    [
        (Tracing(600, [[0, 0.1], [0.2, np.nan]]), {}, "rows of finite numbers"),
        (Tracing("10 m", arc(0.2)), {}, "not a unit of time"),
        (Tracing(600, CORNERS), {}, "only follow the edge of the glass"),
        (arc(0.2), {}, "neither a file nor a Tracing"),
        ([], {}, "no measurements"),
        (Tracing(600, arc(0.2)), {"geometry": {"kind": "section", "length": 1}}, "tracings lie on a pane"),
        (Tracing(600, arc(0.2)), {"time": None}, "steady"),
        (Tracing(600, arc(0.2)), {"ice": None}, "has none"),
    ],
)
def test_tracings_that_make_no_sense_are_refused(data, values, message):
    with pytest.raises(InputError, match=message):
        entries(data, circles(values))


def test_a_run_shows_its_misses_and_draws_the_tracings(command, tmp_path):
    (tmp_path / "case.toml").write_text(tomlkit.dumps(TABLES))
    words = ("run", "case.toml", "--no-estimate", "--out", "out", "--measured", table(tmp_path, time=13))
    printed = command(*words).stdout
    (entry,) = json.loads((tmp_path / "out" / "summary.json").read_text())["measured"]["tracings"]
    assert entry["distance"] == pytest.approx(radius(780) - radius(600), abs=MESH_ERROR)
    assert entry["delay"] == pytest.approx(-180, abs=8)
    assert f"{1000 * entry['distance']:.0f} mm RMS" in printed
    assert f"{-entry['delay'] / 60:.1f} min early" in printed
    assert 'data-kind="tracing"' in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert len((tmp_path / "out" / "misses.csv").read_text().splitlines()) == 21
