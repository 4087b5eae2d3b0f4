"""Outlines from DXF and SVG, against exact areas."""

import math
from contextlib import nullcontext
from itertools import pairwise

import ezdxf
import numpy as np
import pytest
import shapely
from made_shapes import meshed, smallest_angle

from fem_defrost.errors import InputError, collecting_warnings
from fem_defrost.geometry.drawing import layer_curves, read_drawing

BOX = [(0, 0), (1000, 0), (1000, 600), (0, 600)]
PAGE = 'width="1200mm" height="80cm" viewBox="0 0 600 400"'  # 2 mm to a unit


def read(path, parts=(), unit=None):
    warnings = []
    with collecting_warnings(warnings):
        return read_drawing(path, parts, unit).pane, warnings


class DxfFile:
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
    return DxfFile(tmp_path)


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


def origin(dxf):
    return read_drawing(dxf.path, (), None).origin


@pytest.mark.parametrize(("layer", "warnings"), [("A-DIMS", 0), ("Layer2", 1)])
def test_a_dimension_that_joins_the_outline_does_not_enlarge_it(dxf, layer, warnings):
    dxf.lines(*BOX, BOX[0])
    dxf.space.add_lwpolyline([(0, 0), (0, -150), (1000, -150), (1000, 0)], dxfattribs={"layer": layer})
    pane, said = dxf.read()
    assert (pane.area, len(said)) == (exactly(0.6), warnings) and "left out: " in origin(dxf)


def test_lines_that_divide_the_outline_on_its_own_layer_are_warned_of(dxf):
    dxf.lines(*BOX, BOX[0], (0, -150), (1000, -150), (1000, 0))
    assert "divide the outline" in dxf.read()[1][0]


def test_an_outline_may_lie_on_two_layers_and_be_dashed_in_part(dxf):
    dxf.lines(*BOX[:3])
    dxf.space.add_line(BOX[2], BOX[3], {"layer": "Top"})
    dxf.space.add_line(BOX[3], BOX[0], {"linetype": "HIDDEN"})
    pane, warnings = dxf.read()
    assert (pane.area, warnings) == (exactly(0.6), [])


def test_a_hole_that_a_line_ties_to_the_outline_stays_a_hole(dxf):
    dxf.lines(*BOX, BOX[0], (100, 100), (300, 100), (300, 300), (100, 300), (100, 100))
    assert dxf.read()[0].area == exactly(0.56)


def test_dashed_loops_and_frozen_blocks_are_left_out_and_listed(dxf):
    dxf.space.add_lwpolyline(BOX, close=True)
    dxf.document.linetypes.add("Mine", [0.6, 0.5, -0.1])
    dxf.document.layers.add("zone", linetype="Mine")
    dxf.space.add_circle((200, 300), 100, {"layer": "zone"})
    dxf.document.layers.add("old").freeze()
    dxf.document.blocks.new("sensor").add_circle((700, 300), 50, {"layer": "shown"})
    dxf.space.add_blockref("sensor", (0, 0), {"layer": "old"})
    dxf.space.add_text("glass")
    assert dxf.read()[0].area == exactly(0.6)
    assert origin(dxf).endswith("left out: 1 TEXT, 1 hidden curve, 1 dashed curve")


def test_a_frame_with_a_title_block_is_not_the_glass(dxf):
    dxf.space.add_lwpolyline(BOX, close=True)
    for corners in (np.array(BOX) * 3 - 500, [(2500, -500), (2500, -300), (2000, -300), (2000, -500)]):
        dxf.space.add_lwpolyline(corners, close=True)
    with pytest.raises(InputError, match=r"title block.*geometry\.part"):
        dxf.read()


@pytest.mark.parametrize("scale", [2.5, 3])
def test_a_bare_frame_is_questioned_and_refused_if_no_glass_is_that_large(dxf, scale):
    dxf.lines(*BOX, BOX[0])
    dxf.space.add_lwpolyline(np.array(BOX) * scale - 200, close=True)
    with pytest.raises(InputError, match="sheet's frame") if scale == 3 else nullcontext():
        assert "If that is a frame" in dxf.read()[1][0]


def test_an_exploded_dimension_is_not_closed_into_glass(dxf):
    dxf.lines(*BOX, BOX[0], (0, -104))
    dxf.lines((1000, 0), (1000, -104))
    dxf.lines((0, -100), (1000, -100))
    assert dxf.read()[0].area == exactly(0.6)


def test_a_shaped_clip_path_is_warned_of(svg):
    assert "not applied" in read(svg(f'<clipPath id="a"><circle r="9"/></clipPath>{GLASS}'))[1][0]


def test_splines_that_only_their_flag_closes(dxf):
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    dxf.space.add_spline(np.c_[600 * np.cos(angles), 600 * np.sin(angles)]).closed = True
    hole = dxf.space.add_spline()
    hole.dxf.degree, hole.closed = 2, True
    hole.control_points, hole.knots = [(x, y, 0) for x, y in np.array(BOX) / 5], range(5)
    # Parabolas between the middles of the sides cut a sixth off the rectangle.
    assert dxf.read()[0].area == pytest.approx(math.pi * 0.36 - 0.024 * 5 / 6, rel=5e-5)


def test_the_frame_of_a_smoothed_polyline_is_not_on_it(dxf):
    line = dxf.space.add_polyline2d([(-500, -500), *BOX], close=True)
    line.vertices[0].dxf.flags = 16
    assert dxf.read()[0].area == exactly(0.6)


@pytest.mark.parametrize(
    "runs",
    [
        [[(600, 0), (0, 0), (0, 600), (1000, 600), (1000, 0), (400, 0)]],
        [[(-20, 0), (1020, 0)], [(1000, -20), (1000, 620)], [(1020, 600), (0, 600), (0, -20)]],
        [[(4, 0), *BOX[1:], (0, 0)]],
    ],
    ids=["overlap", "overshoot", "gap"],
)
def test_lines_drawn_by_hand_close_the_outline(dxf, runs):
    for run in runs:
        dxf.lines(*run)
    assert dxf.read()[0].area == exactly(0.6)


def test_a_hatch_is_the_glass_only_if_no_outline_is(dxf):
    dxf.space.add_hatch().paths.add_polyline_path(BOX)
    dxf.space.add_circle((500, 300), 50)
    assert dxf.read()[0].area == exactly(0.6 - math.pi * 0.05**2)
    dxf.space.add_lwpolyline(np.array(BOX) * 1.2 - 50, close=True)
    assert dxf.read()[0].area == exactly(0.864 - math.pi * 0.05**2)


@pytest.mark.parametrize(
    ("across", "up"), [((1, 0, 0), (0, 0, 1)), ((0, 1, 0), (0, 0, 1)), ((0, 1, 0), (0.6, 0, 0.8))]
)
def test_a_drawing_in_another_plane_stands_upright(dxf, across, up):
    dxf.space.add_polyline3d(np.array(BOX) @ [across, up], close=True)
    dxf.space.add_line(*np.array([(100, 200), (900, 200)]) @ [across, up], {"layer": "wire"})
    assert dxf.read()[0].bounds == pytest.approx((0, 0, 1, 0.6), abs=1e-9)
    np.testing.assert_allclose(layer_curves(dxf.path, "wire"), [[[0.1, 0.2], [0.9, 0.2]]])


def test_a_layer_gives_its_polylines_and_loops_in_order_and_leaves_the_pane_whole(dxf):
    dxf.space.add_lwpolyline(BOX, close=True)
    for ends in ([(900, 500), (100, 500)], [(100, 100), (900, 100)], [(100, 400), (100, 500)]):
        dxf.space.add_line(*ends, {"layer": "Wires"})
    dxf.space.add_circle((500, 300), 50, {"layer": "Wires"})
    dxf.read()
    bent, straight, loop = layer_curves(dxf.path, "wires")
    np.testing.assert_allclose(bent, [[0.9, 0.5], [0.1, 0.5], [0.1, 0.4]])
    np.testing.assert_allclose(straight, [[0.1, 0.1], [0.9, 0.1]])
    assert (loop[0] == loop[-1]).all() and np.hypot(*(loop - [0.5, 0.3]).T) == exactly(0.05)
    assert read_drawing(dxf.path, (), None, ("Wires", "absent")).pane.area == exactly(0.6)
    with pytest.raises(InputError, match=r'unknown layer "bars".*"0", "Wires"'):
        layer_curves(dxf.path, "bars")


GLASS = '<path d="M50 50H550V350H50z" fill="none" stroke="black"/>'
SPOT = 'x="100" y="100" width="50" height="50"'


@pytest.mark.parametrize(
    "body",
    [
        f'{GLASS}<rect {SPOT} fill="none"/>',
        f'{GLASS}<rect {SPOT} style="fill-opacity:0"/>',
        f'{GLASS}<g opacity="0"><rect {SPOT} opacity="1"/></g>',
        f'{GLASS}<rect {SPOT} fill="none" stroke="red" stroke-width="0"/>',
        f'<rect width="600" height="400" fill="white" stroke="black"/>{GLASS}',
        '<rect width="600" height="400" fill="#222"/><path d="M50 50H550V350H50z" fill="white"/>',
        f'{GLASS}<rect {SPOT} fill="none" stroke="red" stroke-dasharray="4 2"/>',
        f'<rect x="-60" y="-40" width="720" height="480" fill="#fff"/>{GLASS}',
        f'<rect x="20" y="20" width="560" height="360" fill="white"/>{GLASS}',
        f'<rect width="100%" height="100%" fill="#eee"/>{GLASS}',
        '<path d="M50 50H550V350H50" fill="#9cf"/>',
        '<path d="M50 50H550V350"/><path d="M550 350H50V50"/>',
        '<defs><symbol id="a" viewBox="0 0 5 3"><rect width="5" height="3"/></symbol></defs>'
        '<use href="#a" x="50" y="0" width="500" height="400"/>',
        '<svg x="50" y="50" width="500" height="300" viewBox="1 1 10 6"><svg x="1" y="1">'
        '<rect width="100%" height="100%"/></svg></svg>',
    ],
)
def test_an_svg_file_gives_the_glass_that_is_seen(svg, body):
    pane, warnings = read(svg(body))
    assert (pane.area, pane.bounds, warnings) == (exactly(0.6), pytest.approx((0.1, 0.1, 1.1, 0.7)), [])
