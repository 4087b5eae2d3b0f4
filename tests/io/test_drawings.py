"""Outlines from DXF and SVG, against exact areas."""

import math
from itertools import pairwise

import ezdxf
import numpy as np
import pytest
import shapely
from made_shapes import meshed, smallest_angle

from fem_defrost.errors import InputError, collecting_warnings
from fem_defrost.geometry.drawing import read_drawing

BOX = [(0, 0), (1000, 0), (1000, 600), (0, 600)]
PAGE = 'width="1200mm" height="80cm" viewBox="0 0 600 400"'  # 2 mm to a unit


def read(path, parts=(), unit=None):
    warnings = []
    with collecting_warnings(warnings):
        return read_drawing(path, parts, unit).pane, warnings


class Sheet:
    def __init__(self, folder):
        self.document, self.path = ezdxf.new(units=4), folder / "pane.dxf"
        self.space = self.document.modelspace()

    def lines(self, *corners):
        for start, end in pairwise(corners):
            self.space.add_line(start, end)

    def read(self, **options):
        self.document.saveas(self.path)
        return read(self.path, **options)


@pytest.fixture
def dxf(tmp_path):
    return Sheet(tmp_path)


@pytest.fixture
def svg(tmp_path):
    def write(body, page=PAGE):
        path = tmp_path / "pane.svg"
        path.write_text(f'<?xml version="1.0"?>\n<svg xmlns="http://www.w3.org/2000/svg" {page}>{body}</svg>')
        return path

    return write


def exactly(area):
    return pytest.approx(area, rel=2e-5)


def test_lines_and_arcs_join_in_any_order_and_direction(dxf):
    dxf.lines((1000, 600), (0, 600))
    dxf.space.add_arc((1000, 300), 300, -90, 90)
    dxf.lines((1000, 0), (0, 0), (0, 600), (0, 0))
    pane, warnings = dxf.read()
    assert pane.area == exactly(0.6 + math.pi * 0.3**2 / 2)
    assert not warnings


def test_a_mirrored_arc_bulges_the_way_that_it_is_drawn(dxf):
    dxf.lines((0, 0), (1000, 0), (1000, 600), (0, 600))
    dxf.space.add_arc((0, 300), 300, -90, 90, dxfattribs={"extrusion": (0, 0, -1)})
    assert dxf.read()[0].bounds == pytest.approx((-0.3, 0, 1, 0.6), abs=1e-5)


@pytest.mark.parametrize("kind", ["add_lwpolyline", "add_polyline2d"])
def test_bulges_are_arcs(dxf, kind):
    getattr(dxf.space, kind)(
        [(0, 0, 0), (1000, 0, -1), (1000, 600, 0), (0, 600, 0)], format="xyb", close=True
    )
    assert dxf.read()[0].area == exactly(0.6 - math.pi * 0.3**2 / 2)


def test_a_spline_with_circles_and_ellipses_as_holes(dxf):
    dxf.space.add_open_spline([(0, 0), (500, 1200), (1000, 0)], degree=2)
    dxf.lines((0, 0), (1000, 0))
    dxf.space.add_circle((500, 400), 50)
    dxf.space.add_ellipse((500, 150), (100, 0), 0.5)
    pane, _ = dxf.read()
    assert pane.area == exactly(2 / 3 * 0.6 - math.pi * (0.05**2 + 0.1 * 0.05))
    assert len(pane.interiors) == 2


def test_nested_blocks_are_scaled_turned_and_repeated(dxf):
    dxf.document.blocks.new("hole").add_circle((0, 0), 10)
    block = dxf.document.blocks.new("pane")
    block.add_lwpolyline(BOX, close=True)
    block.add_blockref("hole", (200, 200), {"xscale": 2}).grid((1, 3), (0, 100))
    dxf.space.add_blockref("pane", (50, 0), {"rotation": 90})
    pane, _ = dxf.read()
    assert pane.area == exactly(0.6 - 3 * math.pi * 0.02 * 0.01)
    assert pane.bounds == pytest.approx((-0.55, 0, 0.05, 1))


def test_small_gaps_are_closed_and_reported(dxf):
    dxf.lines((0.2, 0), (1000, 0), (1000, 600.1))
    dxf.lines((1000, 600), (0, 600), (0, 0))
    assert dxf.read()[0].area == pytest.approx(0.6, rel=2e-4)
    assert "2 gaps of up to 0.2 mm closed" in read_drawing(dxf.path, (), None).origin


def test_an_open_outline_is_refused_with_its_place_though_a_hole_is_closed(dxf):
    dxf.lines(*BOX, (0, 25))
    dxf.space.add_circle((500, 300), 50)
    with pytest.raises(InputError, match=r"outline is open.*\(0, 0\), 25 from .*\(0, 25\)"):
        dxf.read()


def test_an_outline_with_a_gap_at_each_corner_is_not_mistaken_for_marks(dxf):
    for start, end in zip(np.array(BOX), np.roll(BOX, -1, axis=0), strict=True):
        dxf.lines(start, start + 0.99 * (end - start))
    dxf.space.add_circle((500, 300), 50)
    with pytest.raises(InputError, match="outline is open"):
        dxf.read()


def test_an_open_hole_is_refused(dxf):
    dxf.space.add_lwpolyline(BOX, close=True)
    dxf.space.add_arc((500, 300), 50, 0, 350)
    with pytest.raises(InputError, match=r"a hole is open.*\(550, 300\)"):
        dxf.read()


def test_an_outline_that_crosses_itself_is_refused_with_the_place(dxf):
    dxf.lines(*(BOX[at] for at in (0, 1, 3, 2, 0)))
    with pytest.raises(InputError, match=r"crosses itself at \(500, 300\)"):
        dxf.read()


def test_centre_lines_dimensions_and_hidden_layers_are_left_out(dxf):
    dxf.space.add_lwpolyline(BOX, close=True)
    dxf.lines((500, -200), (500, 800))
    dxf.lines((-200, 300), (1200, 300))
    dxf.space.add_text("windshield")
    dxf.space.add_linear_dim((0, -100), (0, 0), (1000, 0)).render()
    dxf.document.layers.add("old").off()
    dxf.space.add_circle((0, 0), 5000, {"layer": "old"})
    pane, [warning] = dxf.read()
    assert pane.area == exactly(0.6)
    assert "2 in all" in warning


def test_a_frame_is_warned_of_and_a_layer_settles_it(dxf):
    dxf.space.add_lwpolyline(BOX, close=True, dxfattribs={"layer": "Glass"})
    dxf.space.add_lwpolyline(np.array(BOX) * 2 - 100, close=True, dxfattribs={"layer": "Frame"})
    assert '"Glass", "Frame"' in dxf.read()[1][0]
    assert dxf.read(parts=("glass",))[0].area == exactly(0.6)


@pytest.mark.parametrize(
    ("code", "unit", "area", "warned"),
    [(1, None, 0.6 * 25.4**2, "odd"), (0, None, 6e5, '"mm"'), (1, 1e-3, 0.6, "its unit is in")],
)
def test_the_cases_unit_goes_before_the_files_and_that_before_metres(dxf, code, unit, area, warned):
    dxf.document.units = code
    dxf.space.add_lwpolyline(BOX, close=True)
    pane, [warning] = dxf.read(unit=unit)
    assert pane.area == exactly(area)
    assert warned in warning


def test_binary_and_resaved_files_are_read_and_a_cut_one_is_not(dxf):
    dxf.space.add_lwpolyline(BOX, close=True)
    dxf.document.saveas(dxf.path, fmt="bin")
    assert read(dxf.path)[0].area == exactly(0.6)
    dxf.read()
    text = dxf.path.read_text()
    dxf.path.write_text(text.replace("\n", "  \n"), encoding="utf-16")
    assert read(dxf.path)[0].area == exactly(0.6)
    dxf.path.write_text(text[: len(text) // 2])
    with pytest.raises(InputError, match="cut off"):
        read(dxf.path)


def test_a_bare_list_of_entities_has_no_unit_of_its_own(tmp_path):
    path = tmp_path / "bare.dxf"
    path.write_text("0 SECTION 2 ENTITIES 0 CIRCLE 8 0 10 0 20 0 40 500 0 ENDSEC 0 EOF".replace(" ", "\n"))
    pane, warnings = read(path, unit=1e-3)
    assert pane.area == exactly(math.pi / 4) and not warnings


def test_drawings_without_a_flat_outline_are_refused(dxf):
    with pytest.raises(InputError, match="no lines or curves"):
        dxf.read()
    dxf.space.add_polyline3d([(x, y, x * y / 1000) for x, y in BOX], close=True)
    with pytest.raises(InputError, match="don't lie flat"):
        dxf.read()


def test_a_block_that_holds_itself_is_refused(dxf):
    dxf.document.blocks.new("loop").add_blockref("loop", (0, 0))
    dxf.space.add_blockref("loop", (0, 0))
    with pytest.raises(InputError, match="nest more than"):
        dxf.read()


def test_a_drawing_is_meshed_with_good_angles_beside_a_tiny_chamfer(dxf):
    dxf.space.add_lwpolyline([(1, 0), *BOX[1:], (0, 1)], close=True)
    dxf.read()
    surface, _ = meshed(outline=dxf.path, holes=[[[0.4, 0.2], [0.6, 0.2], [0.5, 0.4]]])
    assert surface.area == exactly(0.58)
    assert smallest_angle(surface) > 15
    assert surface.origin == "pane.dxf: unit mm (the file's own), 1 × 0.6 m, 0 holes"


def test_svg_y_runs_up_from_the_foot_of_the_page_in_real_units(svg):
    pane, warnings = read(svg('<polygon points="0,400 500,400 100,100"/>'))
    assert shapely.hausdorff_distance(pane, shapely.Polygon([(0, 0), (1, 0), (0.2, 0.6)])) < 1e-9
    assert not warnings


def test_svg_x_keeps_its_own_origin(svg):
    page = 'width="1m" height="0.6m" viewBox="-500 -600 1000 600"'
    pane, _ = read(svg('<path d="M-500 0H500V-600H-500z"/>', page))
    assert pane.bounds == pytest.approx((-0.5, 0, 0.5, 0.6))


def test_svg_curves_transforms_and_copies(svg):
    body = (
        '<rect width="100%" height="100%" fill="white"/>'
        '<defs><circle id="dot" r="10"/></defs><symbol id="tab"><rect width="10" height="10"/></symbol>'
        '<clipPath id="clip"><rect width="900" height="900"/></clipPath>'
        '<g transform="translate(50 200) scale(2)"><path d="M0 0Q100 -150 200 0A100 50 0 0 1 0 0z"/></g>'
        '<use href="#dot" x="250" y="200"/><use href="#tab" x="300" y="200"/>'
        '<circle r="900" style="display:none"/><text>windshield</text>'
    )
    pane, warnings = read(svg(body))
    assert pane.area == exactly(
        (2 / 3 * 400 * 150 + math.pi * 200 * 100 / 2 - math.pi * 100 - 100) * 0.002**2
    )
    assert not warnings


def test_svg_parts_are_ids(svg):
    path = svg(
        '<rect width="590" height="390"/><g id="glass"><rect x="9" y="9" width="500" height="300"/></g>'
    )
    assert read(path, ("glass",))[0].area == exactly(0.6)


def test_a_page_with_no_real_size_is_in_pixels_until_the_case_says(svg):
    path = svg('<rect width="960" height="480"/>', 'viewBox="0 0 1000 500"')
    pane, [warning] = read(path)
    assert pane.area == exactly(50 * 0.0254**2) and "no real size" in warning
    pane, warnings = read(path, unit=1e-3)
    assert pane.area == exactly(0.96 * 0.48) and not warnings


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('<path d="M0 400H500V100H0V380" fill="none" stroke="red"/>', r"open.*\(0, 0\), 20 from"),
        ('<path d="M0 400H500V100', "cut off"),
        ('<path d="M0 400H500V100L7z"/>', "garbled"),
        ('<g id="a"><use href="#a"/></g>', "more than 100,000 elements"),
    ],
)
def test_bad_svg_files_are_refused(svg, body, cause):
    with pytest.raises(InputError, match=cause):
        read(svg(body))
